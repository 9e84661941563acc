"""apensweep beside antropy and neurokit2, and beside another release: `make benchmark`.

The installations take turns at each job, so that a change in the machine's speed hits all.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from peers import seconds_an_epoch
from routine import CASES, write_cohort
from runs import CORES, Used, apensweep, measure, run, warm_up

from apensweep.config.load import load_config

Job = Callable[[Path, str], Used]  # of an empty folder, and the Python of an installation
_QUICK = "--config", "sweep.fan_out=[n]"
_LONG_SERIES = """
import time, apensweep, numpy as np
from memory import peak_megabytes
x, start = np.random.default_rng(0).normal(size=200_000), time.perf_counter()
apensweep.approximate_entropy(x)
seconds = time.perf_counter() - start
print(f"One series of 200,000 samples: {seconds:.1f} s, {peak_megabytes():.0f} MB")
"""


def peers_seconds() -> float:
    """For the default study's ApEn values, with each core busy, scaled from a sample of epochs."""
    size = load_config().simulation
    samples, channels = size.minutes * 60 * 125, 2 * size.patients
    workers = Parallel(CORES)(delayed(seconds_an_epoch)(12) for _ in range(CORES))
    totals = [sum(samples // n * each for n, each in worker.items()) for worker in workers]
    return float(np.mean(totals)) * channels / CORES


def kernel() -> None:
    avx2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2"}
    for title, cpu in (("As this CPU allows", {}), ("With AVX2 alone", avx2)):
        print(f"\n{title}:\n", flush=True)
        environment = os.environ | cpu | {"OMP_NUM_THREADS": "1"}
        subprocess.run(
            [sys.executable, Path(__file__).with_name("kernel.py")], env=environment, check=True
        )
    subprocess.run(
        [sys.executable, "-c", "print()" + _LONG_SERIES], cwd=Path(__file__).parent, check=True
    )


def in_turns(job: Job, pythons: list[str], rounds: int) -> list[Used]:
    """Each installation's round of median length."""
    found: dict[str, list[Used]] = {python: [] for python in pythons}
    for python in pythons * rounds:
        with tempfile.TemporaryDirectory() as folder:
            found[python].append(job(Path(folder), python))
    return [sorted(each, key=lambda used: used.seconds)[rounds // 2] for each in found.values()]


def report(name: str, found: list[Used]) -> None:
    print(f"| {name} | {' | '.join(map(str, found))} |", flush=True)


def default_study(out: Path, python: str) -> Used:
    return run(out, python=python)


def quick_study(out: Path, python: str) -> Used:
    return run(out, *_QUICK, python=python)


def first_study(folder: Path, python: str) -> Used:
    return run(folder / "results", python=python, NUMBA_CACHE_DIR=str(folder / "cache"))


def routine_cases(folder: Path, python: str) -> Used:
    return run(folder / "results", write_cohort(folder, CASES), python=python)


def one_figure(out: Path, python: str) -> Used:
    run(out, *_QUICK, python=python)
    (out / "figures/figure1.png").unlink()
    return run(out, "figures/figure1.png", *_QUICK, python=python)


def studies(pythons: list[str]) -> None:
    peers, seconds = [peers_seconds()], {}
    for name, job in (("The default study", default_study), ("With `fan_out: [n]`", quick_study)):
        report(name, found := in_turns(job, pythons, 3))
        seconds[name] = [used.seconds for used in found]
        peers.append(peers_seconds())
    report("A machine's first run", in_turns(first_study, pythons[:1], 1))
    mean = float(np.mean(peers))
    print(f"\nThe peers on {CORES} cores: {mean:.0f} s ({min(peers):.0f} to {max(peers):.0f})")
    for name, times in seconds.items():
        print(f"{name}: {' and '.join(f'{mean / one:.0f}×' for one in times)}\n")


def waits(pythons: list[str]) -> None:
    report(f"{CASES:,} routine cases", in_turns(routine_cases, pythons, 1))
    report("One figure again", in_turns(one_figure, pythons, 1))
    report("`--help`", in_turns(lambda _, one: apensweep("--help", python=one), pythons, 9))
    report("`import`", in_turns(lambda _, one: measure(one, "-c", "import apensweep"), pythons, 9))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", metavar="PYTHON", help="that of another release")
    parser.add_argument("--only", choices=["kernel", "studies", "waits"])
    given = parser.parse_args()
    pythons = [sys.executable, *filter(None, [given.against])]
    if given.only in (None, "kernel"):
        kernel()
    for part in (studies, waits):
        if given.only in (None, part.__name__):
            for python in pythons:
                warm_up(python)
            part(pythons)


if __name__ == "__main__":
    main()
