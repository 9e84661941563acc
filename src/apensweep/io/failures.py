"""Turning what goes wrong in other libraries into messages for the user."""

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
from apensweep.io.file_sets import is_packed


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Put the file's name before every failure. Its folder stays out, as reports are shared."""
    try:
        if path.is_dir():
            raise InputError("this is a folder. Give the path of a file in it.")
        if path.stat().st_size == 0:
            raise InputError("the file is empty. Copy or export it again.")
        yield
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from error
    except Exception as error:
        raise InputError(f"{path.name}: {_explain(error, path)}") from error


def _explain(error: Exception, path: Path) -> str:
    if isinstance(error, FileNotFoundError) and not path.exists():
        return "there is no such file. Check its path, which is relative to the file that names it."
    if isinstance(error, PermissionError):
        return "you may not read this file. Check its permissions, and close other programs on it."
    if isinstance(error, MemoryError):
        return "it does not fit in memory. Choose fewer `channels`, or split the recording."
    if isinstance(error, gzip.BadGzipFile | zlib.error | EOFError) and is_packed(path):
        return "it is packed with gzip, and is cut short or broken. Copy it again."
    if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL, errno.ENOENT):
        return f"the system cannot read it ({os.strerror(error.errno or 0)}). Check the drive."
    return (
        f"it is not a whole {path.suffix} file, or holds something else than its suffix says. Copy "
        "or export it again."
    )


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
