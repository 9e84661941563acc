"""Which files a user's code reads, and whether it was running when the process ended.

Python's audit events tell what it imports and opens. A C library opens files unseen, so while the
code is loaded and first called, each path that it holds or hands to a function counts as read too.
"""

import contextlib
import os
import site
import subprocess
import sys
import sysconfig
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path, PurePath
from types import FrameType
from typing import IO, Any

from apensweep.files import file_state
from apensweep.installation import PACKAGE

_WRITING = os.O_WRONLY | os.O_CREAT | os.O_TRUNC  # not O_RDWR, with which NumPy maps a file
_NAMING_EVENTS = {"import", "ctypes.dlopen", "sqlite3.connect", "subprocess.Popen"}
_EVENTS = {"open", "exec", "os.rename", *_NAMING_EVENTS}
# Installed packages are tracked by their versions.
_NOT_THE_USERS = tuple(
    f"{folder}{os.sep}"
    for folder in (
        *site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib"), PACKAGE,
        "/proc", "/sys", "/dev", "/etc", "/usr/share", "/usr/lib",
    )
)  # fmt: skip


class Trace:
    """Of one process. It does nothing until a job has called `start`."""

    def __init__(self) -> None:
        self.sources: set[Path] = set()  # the files that the config names
        self.read: dict[Path, str] = {}  # each as it was when first seen
        self.written: set[Path] = set()
        self.imported: set[Path] = set()
        self._code: set[str] = set()
        self._started: set[tuple[Path, str]] = set()
        self._log: Path | None = None

    def start(self, log: Path) -> None:
        self._log = log

    @contextlib.contextmanager
    def following(self, source: Path, function: str = "") -> Iterator[None]:
        """Around the loading of a user's file, and each call of a function in it."""
        if not self._log or (source, function) in self._started:
            yield
            return
        if not self.sources:
            sys.addaudithook(self._audit)
        self._started.add((source, function))
        self.sources.add(source)
        self._code.add(str(source))
        self._note(source)
        earlier = sys.gettrace()
        sys.settrace(self._trace)
        try:
            yield
        finally:
            sys.settrace(earlier)

    @contextlib.contextmanager
    def if_it_crashes(self, message: str) -> Iterator[None]:
        """Should the process end within the block, the job's log gets the message."""
        if self._log:
            print(f"Error: {message}", file=_last_line_to(self._log), flush=True)
        try:
            yield
        finally:
            if self._log:
                print(file=_last_line_to(self._log), flush=True)

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event not in _EVENTS or not self._is_asked_by_user(sys._getframe(1)):
            return
        if event == "exec":  # of a module, which may have come from its bytecode
            if self._note_named(name := getattr(arguments[0], "co_filename", "")):
                self._code.add(name)
                self.imported.add(Path(name))
        elif event == "os.rename" or (event == "open" and arguments[2] & _WRITING):
            if path := _users_path(arguments[1 if event == "os.rename" else 0]):
                self.written.add(path)
        elif event == "open":  # a missing file counts too, since it may appear
            self._note(_users_path(arguments[0]))
        else:
            for argument in arguments:
                for one in argument if isinstance(argument, list) else [argument]:
                    self._note_named(one)

    def _is_asked_by_user(self, frame: FrameType | None) -> bool:
        while frame and frame.f_code.co_filename not in self._code:
            if frame.f_code.co_name == "<module>":  # a library is setting itself up
                return False
            frame = frame.f_back
        return frame is not None

    def _trace(self, frame: FrameType, event: str, result: Any) -> Callable | None:
        """Looks into the user's frames and those that they call, as these start and return."""
        is_users = frame.f_code.co_filename in self._code
        if not (is_users or (frame.f_back and frame.f_back.f_code.co_filename in self._code)):
            return None
        frame.f_trace_lines = False
        constants = frame.f_code.co_consts if is_users else ()
        for value in (result, *frame.f_locals.values(), *constants):
            self._note_named(value)
        return self._trace

    def _note_named(self, value: object) -> bool:
        # A path that is being built has no parts yet.
        with contextlib.suppress(AttributeError):
            if isinstance(value, str | PurePath) and os.path.isabs(value) and os.path.isfile(value):  # noqa: PTH113, PTH117
                return self._note(_users_path(value))
        return False

    def _note(self, path: Path | None) -> bool:
        if path and path not in self.read:
            self.read[path] = file_state(path)
        return bool(path)


def _users_path(name: Any) -> Path | None:
    if isinstance(name, int):  # a file that is open already
        return None
    path = os.path.abspath(os.fsdecode(name))  # noqa: PTH100  (a link may be pointed elsewhere)
    is_users = not (path.startswith(_NOT_THE_USERS) or "__pycache__" in path or os.path.isdir(path))  # noqa: PTH112
    return Path(path) if is_users else None


@cache
def _last_line_to(log: Path) -> IO[str]:
    """A pipe whose last line reaches the log when this process ends, however it does."""
    with log.open("a") as file:
        tail = subprocess.Popen(["tail", "-n", "1"], stdin=subprocess.PIPE, stdout=file, text=True)
    assert tail.stdin is not None
    return tail.stdin


TRACE = Trace()
