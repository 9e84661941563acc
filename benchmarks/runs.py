"""Timing whole runs of the workflow."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

CORES = 2


@dataclass(frozen=True)
class Run:
    seconds: float
    cpu_seconds: float
    megabytes: float  # of the largest process since this program began, Snakemake's included
    jobs: pd.DataFrame  # the files of Snakemake's `benchmark:`, with the rule
    megabytes_on_disk: float

    def by_rule(self) -> pd.DataFrame:
        """Each rule's longest job in seconds, and its largest in MB.

        `summarise` is left out: it is a thread, so its figures are those of all Snakemake.
        """
        own = self.jobs[self.jobs["rule"] != "summarise"]
        return own.groupby("rule")[["s", "max_rss"]].max()


def run_study(*arguments: str, compiled: bool = True) -> Run:
    """From an empty folder. Unless `compiled`, the cache of machine code starts empty too."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "results")
        environment = os.environ | ({} if compiled else {"NUMBA_CACHE_DIR": f"{folder}/cache"})
        command = [sys.executable, "-m", "apensweep", "run", "--out", str(out), f"--cores={CORES}"]
        start, cpu = time.perf_counter(), _cpu_seconds()
        done = subprocess.run(
            [*command, *arguments], env=environment, capture_output=True, text=True, check=False
        )
        seconds = time.perf_counter() - start
        if done.returncode:
            raise SystemExit(done.stderr)
        logs = out / "logs"
        jobs = pd.DataFrame(
            {"rule": Path(file.relative_to(logs).parts[0]).stem, **pd.read_table(file).iloc[0]}
            for file in logs.rglob("*.tsv")
        )
        size = sum(path.stat().st_size for path in out.rglob("*") if path.is_file())
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    megabytes = peak / (2**20 if sys.platform == "darwin" else 1024)
    return Run(seconds, _cpu_seconds() - cpu, megabytes, jobs, size / 1e6)


def _cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
