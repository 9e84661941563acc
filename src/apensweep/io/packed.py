"""Files that may be packed with gzip."""

import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from apensweep.errors import InputError


def is_packed(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


@contextmanager
def open_bytes(path: Path) -> Iterator[gzip.GzipFile | io.BufferedReader]:
    try:
        with gzip.open(path) if is_packed(path) else path.open("rb") as file:
            yield file
    except EOFError:
        raise InputError("it is packed with gzip, and cut short. Copy it again.") from None
    except (gzip.BadGzipFile, zlib.error):
        raise InputError("it is packed with gzip, and fails gzip's check. Copy it again.") from None
