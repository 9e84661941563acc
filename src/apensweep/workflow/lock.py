"""Telling a live run from a dead one.

Snakemake's own lock keeps two runs apart, but stays when a run is killed. The lock here is the
system's, and so ends with its process.
"""

import contextlib
import os
import shutil
import socket
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import psutil

from apensweep.errors import InputError
from apensweep.files import SCRATCH_PREFIX, try_lock
from apensweep.workflow import layout

# Locked while a run lives. It names that run until its end, so a name without a lock is a death.
RUN_LOCK = f"{layout.RECORD}/lock"
JOBS_LOCK = ".snakemake/apensweep/jobs.lock"  # shared by live jobs, which can outlive their run


class RunLock:
    """Held from Snakemake's `onstart` to its `onsuccess` or `onerror`."""

    def __init__(self, results: Path) -> None:
        self._results = results
        self._file: IO[str] | None = None
        self.taken_at = 0.0  # by the clock of the file system

    def take(self) -> None:
        self._file = (self._results / RUN_LOCK).open("a+")
        if try_lock(self._file) is False or _jobs_live(self._results):
            self._file.close()
            raise in_use(self._results)
        self._file.truncate(0)
        owner = socket.gethostname(), os.getpid(), time.strftime("%F %R")
        print(*owner, sep="\t", file=self._file, flush=True)
        self.taken_at = (self._results / RUN_LOCK).stat().st_mtime

    def release(self) -> None:
        if self._file:
            self._file.truncate(0)
            self._file.close()


@contextlib.contextmanager
def job_alive() -> Iterator[None]:
    Path(JOBS_LOCK).parent.mkdir(parents=True, exist_ok=True)
    with Path(JOBS_LOCK).open("a+") as lock:
        try_lock(lock, shared=True)
        yield


def is_live(results: Path) -> bool:
    """Whether a run on this machine, or one of its jobs, is at work in the folder."""
    with contextlib.suppress(FileNotFoundError), (results / RUN_LOCK).open("r+") as lock:
        locked = try_lock(lock)
        if locked is None and (process := _local_owner(results)):  # there are no locks here
            return psutil.pid_exists(process)
        return locked is False or _jobs_live(results)
    return False


def died_here(results: Path) -> bool:
    """A run on another machine never counts as dead: many file systems lock within one only."""
    return _local_owner(results) is not None and not is_live(results)


def clear_dead_run(results: Path) -> None:
    """Remove the files that it had half written, and its name."""
    pattern = f"{SCRATCH_PREFIX}????????-*"
    within = [path for name in layout.WRITTEN for path in (results / name).rglob(pattern)]
    for path in [*results.glob(pattern), *within]:
        shutil.rmtree(path, ignore_errors=True)
        path.unlink(missing_ok=True)
    with contextlib.suppress(FileNotFoundError):
        os.truncate(results / RUN_LOCK, 0)


def in_use(results: Path) -> InputError:
    return InputError(
        f"Another run is writing to {results.absolute()}. Wait for it, or give another --out."
    )


def _local_owner(results: Path) -> int | None:
    """The process that last took the lock and did not release it, if that was on this machine."""
    with contextlib.suppress(FileNotFoundError, ValueError):
        host, process, _ = (results / RUN_LOCK).read_text().split("\t")
        return int(process) if host == socket.gethostname() else None
    return None


def _jobs_live(results: Path) -> bool:
    with contextlib.suppress(FileNotFoundError), (results / JOBS_LOCK).open("r+") as lock:
        return try_lock(lock) is False
    return False
