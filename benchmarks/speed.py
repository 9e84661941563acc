"""apensweep beside antropy and neurokit2, in one run of about ten minutes: `make benchmark`."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from peers import seconds_an_epoch
from runs import CORES, run_study

from apensweep.config.load import load_config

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


def studies() -> None:
    peers, quick = [peers_seconds()], ("--config", "sweep.fan_out=[n]")
    runs = {"Default study, first run ever": run_study(compiled=False)}
    runs["`fan_out: [n]`, first run ever"] = run_study(*quick, compiled=False)
    peers.append(peers_seconds())
    run_study("work/compiled/kernel.txt", "work/compiled/scoring.txt")
    runs["Default study"] = run_study()
    runs["`fan_out: [n]`"] = run_study(*quick)
    peers.append(peers_seconds())

    print(
        f"\nThe peers on {CORES} cores: {np.mean(peers):.0f} s ({min(peers):.0f} to"
        f" {max(peers):.0f})\n"
    )
    print("| Work | Time | Ratio |\n|:--|--:|--:|")
    for name, run in runs.items():
        print(f"| {name} | {run.seconds:.0f} s | {np.mean(peers) / run.seconds:.0f}× |")


if __name__ == "__main__":
    kernel()
    studies()
