"""How a script gets its files and settings from its rule, and how it reports a failure."""

import contextlib
import gc
import os
import sys
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from apensweep.errors import FULL_DISK, InputError, is_full_disk
from apensweep.files import can_write, try_lock, write_text
from apensweep.jobs.transport import decode

FAILURES = Path("work/failures")  # a note from each failed job, which the terminal then shows
JOBS_LOCK = "work/jobs.lock"  # which every live job shares


class Job:
    """The arguments: `--name value...` for each group of files, and `--settings` as JSON."""

    def __init__(self, arguments: list[str]) -> None:
        self._groups: dict[str, list[str]] = {}
        for argument in arguments:
            if argument.startswith("--"):
                group = self._groups[argument[2:]] = []
            elif argument:
                group.append(argument)
        self.settings: Any = decode(self._groups.get("settings", ["{}"])[0]).get("settings")
        self.threads = int(self._groups["threads"][0])
        self.results = Path(*self._groups.get("results", []))  # a module's prefix

    def paths(self, name: str) -> list[Path]:
        """Relative to the results folder, in which the job runs."""
        return [Path(os.path.relpath(value, self.results)) for value in self._groups.get(name, [])]

    def path(self, name: str) -> Path:
        (path,) = self.paths(name)
        return path

    def progress(self) -> contextlib.AbstractContextManager:
        """Within this, lines on stderr reach the terminal, and not only the log."""
        sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
        return contextlib.redirect_stderr(sys.stdout)


def run(main: Callable[[Job, Any], None]) -> None:
    job, started = Job(sys.argv[1:]), time.perf_counter()
    os.chdir(job.results)
    _keep_compiled_code_somewhere()
    try:
        Path(JOBS_LOCK).parent.mkdir(exist_ok=True)
        with Path(JOBS_LOCK).open("a+") as lock:
            try_lock(lock, shared=True)
            main(job, job.settings)
    except InputError as error:
        _fail(job, str(error))
    except Exception as error:
        if is_full_disk(error):
            _fail(job, FULL_DISK)
        if isinstance(error, MemoryError):
            _fail(job, "A job ran out of memory. Run again with fewer --cores, or more memory.")
        _fail(
            job,
            f"{Path(sys.argv[0]).stem} failed with {type(error).__name__}: {error}\n"
            f"The details are in {job.path('log').absolute()}. Please report them.",
            traceback.format_exc(),
        )
    print(
        f"{Path(sys.argv[0]).stem} took {time.perf_counter() - started:.2f} s after its imports "
        f"({time.process_time():.2f} s of CPU) and {peak_megabytes():.0f} MB",
        file=sys.stderr,
    )
    gc.freeze()  # spares a last sweep over all imported modules


def peak_megabytes(status: Path = Path("/proc/self/status")) -> float:
    with contextlib.suppress(OSError, IndexError):  # getrusage would count the parent's peak too
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 1024)


def _fail(job: Job, message: str, details: str = "") -> None:
    try:
        with job.path("log").open("a", encoding="utf-8") as log:
            log.write(f"{details}{message}\n")
        write_text(FAILURES / "-".join(job.path("log").parts), message)
    except OSError:
        print(message, flush=True)  # there is no room for a note; stderr is the log, stdout is not
    sys.exit(1)


def _keep_compiled_code_somewhere() -> None:
    """With a read-only home, each job would compile again: use the results folder instead."""
    from apensweep._native.cache import cache_folder

    if not can_write(cache_folder()):
        os.environ["APENSWEEP_CACHE"] = "work/compiled/cache"
