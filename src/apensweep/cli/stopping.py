"""Starting Snakemake so that Ctrl-C, SIGTERM and a closed terminal stop it and its jobs."""

import contextlib
import signal
import subprocess
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import psutil

from apensweep.installation import ROOT


@dataclass
class Run:
    process: subprocess.Popen
    interrupted: bool = False


@contextlib.contextmanager
def stoppable(command: list[str], environment: dict[str, str], **streams: Any) -> Iterator[Run]:
    asked = threading.Event()
    # A script's `&` leaves SIGINT ignored, and Snakemake would inherit that. A handler ends it.
    numbers = [signal.SIGINT, signal.SIGTERM]
    numbers += [signal.SIGHUP] * (signal.getsignal(signal.SIGHUP) != signal.SIG_IGN)  # nohup
    previous = {number: signal.signal(number, lambda *_: asked.set()) for number in numbers}
    try:
        with subprocess.Popen(command, env=environment, **streams) as process:
            run = Run(process)
            threading.Thread(target=_stop_when, args=(asked, process), daemon=True).start()
            yield run
        run.interrupted = asked.is_set()
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _stop_when(asked: threading.Event, process: subprocess.Popen) -> None:
    """On SIGINT, Snakemake cancels its jobs on a cluster, but waits for those on this machine."""
    asked.wait()
    process.send_signal(signal.SIGINT)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            for child in psutil.Process(process.pid).children(recursive=True):
                if any(word.startswith(str(ROOT / "scripts")) for word in child.cmdline()):
                    child.terminate()
        time.sleep(0.2)
