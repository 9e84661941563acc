"""A process that imports each script's modules once, and forks for each job of a local run.

Most jobs take less time than their imports. The other end is scripts/start.py.
"""

import contextlib
import gc
import marshal
import os
import runpy
import select
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from apensweep.jobs.job import Job
from apensweep.sources import source_digest

_ADDRESS = "APENSWEEP_WARM"
# Once the first is loaded, jobs would go on to load the others.
_LOADED_LATE = {
    "apensweep._native.routine": ("apensweep._native.machine", "numpy.ma"),
    "pandas": ("pyarrow.parquet", "pyarrow.dataset", "pyarrow.pandas_compat"),
    "matplotlib": ("matplotlib.backends.backend_agg", "matplotlib.backends.backend_pdf"),
}
# A library's pool of threads would not survive a fork. Jobs have threads of their own.
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMEXPR")}


@contextlib.contextmanager
def warm_process() -> Iterator[None]:
    """Without it, jobs merely start more slowly. The libraries of macOS do not allow a fork."""
    with contextlib.ExitStack() as stack:
        if sys.platform == "linux" and os.environ.get("APENSWEEP_FORK") != "0":
            with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
                # Only its owner can enter the folder.
                address = f"{stack.enter_context(tempfile.TemporaryDirectory())}/warm"
                listener.bind(address)
                listener.listen(socket.SOMAXCONN)
                process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__, str(listener.fileno())],
                    env=os.environ | _ONE_THREAD,
                    pass_fds=[listener.fileno()],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )
                stack.enter_context(process)  # closes its input, and waits for it
                os.environ[_ADDRESS] = address
                stack.callback(os.environ.pop, _ADDRESS)
        yield


def _serve(listener: socket.socket) -> None:
    """Until the run closes standard input, as it does by dying too."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    loaded = set()
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        with listener.accept()[0] as line:
            streams = socket.recv_fds(line, 1, 2)[1]
            with contextlib.suppress(EOFError, OSError), line.makefile("rb") as request:
                arguments, folder, environment = marshal.load(request)
                if arguments[0] not in loaded:
                    loaded.add(arguments[0])
                    _load(arguments)
                if not os.fork():
                    listener.close()
                    _be_job(line, streams, arguments, folder, environment)
            for stream in streams:
                os.close(stream)
        _collect(os.WNOHANG)
    _collect(0)


def _collect(option: int) -> None:
    with contextlib.suppress(ChildProcessError):
        while os.waitpid(-1, option)[0]:
            pass


def _load(arguments: list[str]) -> None:
    with contextlib.suppress(Exception):  # the job will meet the same error, and report it
        runpy.run_path(arguments[0])
        source_digest(Path(arguments[0]))  # compiled code is found by the digests of its source
        Job(arguments[1:])  # the types of its settings
        for first, others in _LOADED_LATE.items():
            for name in others * (first in sys.modules):
                import_module(name)
    gc.freeze()  # or each fork would copy all memory that the collector touches


def _be_job(
    line: socket.socket, streams: list[int], arguments: list[str], folder: str, environment: dict
) -> NoReturn:
    status = 1
    try:
        line.sendall(b"\0")
        threading.Thread(target=_end_with, args=(line,), daemon=True).start()
        for number, stream in enumerate([os.open(os.devnull, os.O_RDONLY), *streams]):
            os.dup2(stream, number)
        os.chdir(folder)
        os.environ.update(environment)
        sys.argv = arguments
        runpy.run_path(arguments[0], run_name="__main__")
        status = 0
    except SystemExit as stop:
        status = int(bool(stop.code))
    except BaseException:
        traceback.print_exc()
    finally:
        with contextlib.suppress(OSError, ValueError):
            sys.stdout.flush()
            sys.stderr.flush()
        with contextlib.suppress(OSError):
            line.sendall(bytes([status]))
        os._exit(status)


def _end_with(line: socket.socket) -> None:
    """Snakemake knows only start.py, so whatever stops that must stop the job."""
    with contextlib.suppress(OSError):
        line.recv(1)
    os._exit(1)


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])))
    os._exit(0)  # spares unloading all those modules
