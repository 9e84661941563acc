"""Timing whole commands, and whole runs of the workflow."""

import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

CORES = 2
SMALLEST = ("simulation={patients: 2, minutes: 15}", "sweep={m: [2], r: [0.2], n: [1024]}")
# A child's peak memory starts at its parent's, so a small process stands between the two.
_STOPWATCH = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.call(sys.argv[1:], stdout=sys.stderr)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
megabytes = used.ru_maxrss / (2**20 if sys.platform == "darwin" else 1024)
print(time.perf_counter() - start, used.ru_utime + used.ru_stime, megabytes)
sys.exit(status)
"""


@dataclass(frozen=True)
class Used:
    seconds: float
    cpu_seconds: float
    megabytes: float  # of the largest process

    def __str__(self) -> str:
        digits = 0 if self.seconds >= 10 else 1 if self.seconds >= 1 else 2
        times = f"{self.seconds:.{digits}f} s, {self.cpu_seconds:.{digits}f} s of CPU"
        return f"{times}, {self.megabytes:,.0f} MB"


def measure(*command: object, **environment: str) -> Used:
    words = [sys.executable, "-c", _STOPWATCH, *map(str, command)]
    done = subprocess.run(words, env=os.environ | environment, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    return Used(*map(float, done.stdout.split()))


def apensweep(*words: object, python: str = sys.executable, **environment: str) -> Used:
    return measure(python, "-m", "apensweep", *words, **environment)


def run(out: Path, *words: object, python: str = sys.executable, **environment: str) -> Used:
    return apensweep("run", "--out", out, f"--cores={CORES}", *words, python=python, **environment)


def warm_up(python: str = sys.executable) -> None:
    """So that no measurement holds the compiling, or the search for fonts."""
    with tempfile.TemporaryDirectory() as folder:
        run(Path(folder), "--config", *SMALLEST, python=python)


def by_rule(out: Path) -> pd.DataFrame:
    """Each rule's longest job in seconds, and its largest in MB, by Snakemake's `benchmark:`.

    `summarise` is left out: it is a thread, so its figures are those of all Snakemake.
    """
    logs = out / "logs"
    jobs = pd.DataFrame(
        {"rule": Path(file.relative_to(logs).parts[0]).stem, **pd.read_table(file).iloc[0]}
        for file in logs.rglob("*.tsv")
    )
    return jobs[jobs["rule"] != "summarise"].groupby("rule")[["s", "max_rss"]].max()
