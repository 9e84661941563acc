"""How a rule calls its step, and how a failure reaches the log and the user."""

import contextlib
import gc
import inspect
import logging
import sys
import time
import traceback
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError
from threadpoolctl import threadpool_limits

from apensweep.errors import FULL_DISK, InputError, is_full_disk
from apensweep.workflow.edits import guarded
from apensweep.workflow.lock import job_alive

ERROR = "Error: "  # in a job's log, the message for the user follows this
CPU_SECONDS = "CPU seconds in the first thread: "  # which ends the log of a job that went well
Step = Callable[..., None]


def run(step: Step, input: Any, output: Any, params: Any, log: Any, threads: int) -> None:
    """For a `run:` rule. Each parameter of `step` gets the input, output or param of its name.

    Files arrive as a Path, or as a list of them if the parameter's annotation says so.
    """
    log_file = Path(log[0])
    try:
        log_file.touch()
        start = time.thread_time()
        with guarded(output, log_file):
            step(**_arguments(step, input, output, params, threads))
        with log_file.open("a", encoding="utf-8") as file:
            file.write(f"{CPU_SECONDS}{time.thread_time() - start:.2f}\n")
    except Exception as error:
        message = _explain(error, step, log_file)
        details = "" if isinstance(error, InputError) else traceback.format_exc()
        try:
            with log_file.open("a", encoding="utf-8", errors="backslashreplace") as file:
                file.write(f"{details}{ERROR}{message}\n")
        except OSError:
            print(f"{ERROR}{message}", file=sys.__stderr__)
        raise WorkflowError(message) from None


def run_script(step: Step, snakemake: Any) -> None:
    """For a `script:` rule. Notes reach the terminal, and all else that is printed the log."""
    set_up_process()
    job = snakemake.input, snakemake.output, snakemake.params, snakemake.log, snakemake.threads
    with (
        job_alive(),
        Path(snakemake.log[0]).open("a", buffering=1, encoding="utf-8") as log,
        contextlib.redirect_stdout(log),
        contextlib.redirect_stderr(log),
    ):
        try:
            run(step, *job)
        except WorkflowError:
            sys.exit(1)


def _arguments(step: Step, input: Any, output: Any, params: Any, threads: int) -> dict[str, Any]:
    files = dict(**input, **output)
    given = dict(**files, **params, threads=threads)  # fails if the rule uses a name twice
    arguments = {}
    for name, parameter in inspect.signature(step).parameters.items():
        if name not in files:
            arguments[name] = given[name]
        elif parameter.annotation is Path:
            arguments[name] = Path(files[name])
        else:
            paths = [files[name]] if isinstance(files[name], str) else files[name]
            arguments[name] = list(map(Path, paths))
    return arguments


def _explain(error: Exception, step: Step, log: Path) -> str:
    if isinstance(error, InputError):
        return str(error)
    if is_full_disk(error):
        return FULL_DISK
    if isinstance(error, MemoryError):
        return "A job ran out of memory. Run again with fewer --cores, or more memory."
    return (
        f"apensweep failed in {step.__name__}, with {type(error).__name__}: {error}\n"
        f"The details are in {log.absolute()}. Please report them."
    )


@cache
def set_up_process() -> None:
    """Call this before any job's thread starts.

    Listing the loaded libraries, as threadpoolctl does, can deadlock with a thread that loads one.
    """
    logger = logging.getLogger("apensweep")
    logger.addHandler(logging.StreamHandler(sys.stderr))
    logger.setLevel(logging.INFO)
    logger.propagate = False
    # Jobs have threads of their own, and a sum must not depend on the number of cores.
    threadpool_limits(1)
    gc.freeze()  # the imported modules stay, and searching them for garbage slows every job
