"""NumPy's .npy and .npz files. Their arrays are read like the variables of a MATLAB file."""

import math
import zipfile
from functools import cache, partial
from pathlib import Path
from typing import IO

import numpy as np

from apensweep.errors import InputError
from apensweep.io.formats.arrays import ArraySource, Found, row_of
from apensweep.io.limits import check_bytes
from apensweep.io.settings import InputSettings

_ONLY_ARRAY = "data"  # the name of what a .npy file holds


def open_source(path: Path, settings: InputSettings, notes: list[str]) -> ArraySource:
    return ArraySource(_arrays(path, notes), settings, notes)


def _arrays(path: Path, notes: list[str]) -> Found:
    is_archive = path.suffix.lower() == ".npz"

    @cache
    def load(name: str) -> np.ndarray:
        if not is_archive:
            return np.load(path, mmap_mode="r", allow_pickle=False)
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            return archive[name]

    def read(name: str, field: str | None, size: int, row: int) -> np.ndarray:
        check_bytes(size)
        return row_of(load(name)[field] if field else load(name), row)

    for name, (shape, kind) in _headers(path, is_archive).items():
        if kind.hasobject:  # Loading these would run code from the file.
            told = f"{name} holds Python objects, which are not read."
            if not is_archive:
                raise InputError(f"{told} Save a plain array of numbers.")
            notes.append(told)
            continue
        for field in kind.names or [None]:
            if (kind[field] if field else kind).kind in "fiu":
                reader = partial(read, name, field, math.prod(shape) * kind.itemsize)
                yield f"{name}.{field}" if field else name, shape or (1,), reader


def _headers(path: Path, is_archive: bool) -> dict[str, tuple[tuple[int, ...], np.dtype]]:
    if not is_archive:
        with path.open("rb") as file:
            return {_ONLY_ARRAY: _header(file)}
    headers = {}
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            if name.endswith(".npy"):
                with archive.open(name) as member:
                    headers[name.removesuffix(".npy")] = _header(member)
    return headers


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    npy = np.lib.format
    read = (
        npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    )
    shape, _, kind = read(file)
    return shape, kind
