"""Telling a fault of the user's file from a fault of this program.

A file is blamed only for what a reader's own checks find, and for what the system or another
project's reader raises about it. Any other exception is a bug here, and propagates as itself.
"""

import errno
import gzip
import importlib
import os
import sys
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from apensweep.errors import InputError
from apensweep.io.packed import is_packed
from apensweep.notes import about

_TOO_LARGE = "it does not fit in memory. Choose fewer `channels`, or split the recording."


@contextmanager
def naming(*files: str, role: str = "") -> Iterator[None]:
    """Say of every InputError which files it is about."""
    with about(*files, role=role):
        try:
            yield
        except MemoryError as error:
            raise InputError(_TOO_LARGE) from error


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Around the reading of a file: name it in errors, and explain what the system refuses."""
    with naming(path.name):
        with library_errors(path):
            is_folder, size = path.is_dir(), path.stat().st_size
        if is_folder:
            raise InputError("this is a folder. Give the path of a file in it.")
        if size == 0:
            raise InputError("the file is empty. Copy or export it again.")
        try:
            yield
        except OSError as error:
            raise InputError(_explain(error, path)) from error


@contextmanager
def library_errors(path: Path) -> Iterator[None]:
    """Around a call of another project's reader, which may raise anything for a damaged file.

    Keep the block to that call, as a bug of ours within it would be blamed on the file.
    """
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(_explain(error, path)) from error


def damaged(path: Path) -> str:
    """What to tell the user when no more is known than that the content is wrong."""
    return (
        f"it is not a whole {path.suffix} file, or holds something else than its suffix says. Copy "
        "or export it again."
    )


def _explain(error: Exception, path: Path) -> str:
    if isinstance(error, FileNotFoundError) and not path.exists():
        return "there is no such file. Check its path, which is relative to the file that names it."
    if isinstance(error, PermissionError):
        return "you may not read this file. Check its permissions, and close other programs on it."
    if isinstance(error, MemoryError):
        return _TOO_LARGE
    if isinstance(error, gzip.BadGzipFile | zlib.error | EOFError) and is_packed(path):
        return "it is packed with gzip, and is cut short or broken. Copy it again."
    if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL, errno.ENOENT):
        return f"the system cannot read it ({os.strerror(error.errno or 0)}). Check the drive."
    return damaged(path)


def import_extra(library: str) -> ModuleType:
    """Import an optional library, or say how to install it."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about its own dependencies
            return importlib.import_module(library)
    except ImportError as error:
        python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
        raise InputError(
            f"the {library} package is needed. Install it with: {python} -m pip install {library}"
        ) from error
