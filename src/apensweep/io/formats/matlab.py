"""MATLAB files of any version, whose variables the user has named."""

import math
import struct
import sys
import warnings
import zlib
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np
import pymatreader
import scipy.io

from apensweep.errors import InputError
from apensweep.io import limits
from apensweep.io.failures import damaged, library_errors
from apensweep.io.formats.arrays import ArraySource, Found, row_of
from apensweep.io.settings import InputSettings

_NUMERIC = ("double", "single", "int", "uint")
_MATRIX, _COMPRESSED, _STRUCT = 14, 15, 2  # two types of element, and a class of matrix
_CHUNK = 1 << 20


def numeric_arrays(path: Path) -> Found:
    return _in_hdf5(path) if h5py.is_hdf5(path) else _in_classic(path)


def variable_shapes(path: Path) -> dict[str, tuple[int, ...]]:
    """The shapes as MATLAB shows them. No values are read."""
    if not h5py.is_hdf5(path):
        _require_whole(path)
        with library_errors(path):
            return {name: shape for name, shape, _ in scipy.io.whosmat(path)}
    with library_errors(path), h5py.File(path, "r", locking=False) as file:
        return {name: getattr(item, "shape", ())[::-1] for name, item in file.items()}


def _read_whole(path: Path, name: str) -> np.ndarray:
    """One matrix, in the type and shape that MATLAB shows."""
    limits.check_bytes(8 * math.prod(variable_shapes(path)[name]))
    if not h5py.is_hdf5(path):
        with library_errors(path):
            return np.asarray(scipy.io.loadmat(path, variable_names=[name], mat_dtype=True)[name])
    with library_errors(path), h5py.File(path, "r", locking=False) as file:
        return file[name][()].T


def read_numbers(path: Path, name: str) -> np.ndarray:
    """One matrix that must hold numbers."""
    matrix = _read_whole(path, name)
    if matrix.dtype.kind not in "fiub":
        raise InputError(f"its variable {name} does not hold numbers. Export it again.")
    return matrix


def read_texts(path: Path, name: str) -> list[str]:
    """The rows of a matrix of characters."""
    rows = _read_whole(path, name)
    if rows.dtype.kind == "u":  # Version 7.3 stores the codes.
        if rows.ndim != 2 or (rows > sys.maxunicode).any():
            raise InputError(f"its variable {name} does not hold text. Export it again.")
        return ["".join(map(chr, row)).strip(" \0") for row in rows]
    return [str(np.squeeze(row)).strip(" \0") for row in rows.ravel()]


def _in_hdf5(path: Path) -> Found:
    """Version 7.3. Unlike pymatreader, h5py can read one row of a matrix."""

    def read(name: str, row: int) -> np.ndarray:
        with library_errors(path):
            file = h5py.File(path, "r", locking=False)
            matrix = file[name]
        with file:
            return row_of(path, matrix, row)

    with library_errors(path), h5py.File(path, "r", locking=False) as file:
        names: list[str] = []
        file.visit(names.append)
        items = {name: file[name] for name in names if not name.startswith("#")}
        datasets = [
            (
                name,
                item.shape,
                item.dtype,
                np.bytes_(item.attrs.get("MATLAB_class", "double")).decode(),
            )
            for name, item in items.items()
            if isinstance(item, h5py.Dataset) and "MATLAB_empty" not in item.attrs
        ]
    for name, shape, dtype, kind in datasets:
        if kind.startswith(_NUMERIC) and dtype.kind in "fiu":
            yield name.replace("/", "."), shape or (1,), partial(read, name)


def _in_classic(path: Path) -> Found:
    """Versions 4 to 7, which can only be read a whole variable at a time."""

    @cache
    def load(name: str) -> Any:
        # The warnings are about objects, which are not used.
        with library_errors(path), warnings.catch_warnings(action="ignore"):
            return pymatreader.read_mat(path, variable_names=[name])[name]

    def read(name: str, shape: tuple[int, ...], row: int) -> np.ndarray:
        limits.check_bytes(8 * math.prod(shape))
        return row_of(path, np.asarray(load(name)), row)

    _require_whole(path)
    _check_structs(path)
    with library_errors(path):
        variables = pymatreader.whosmat(path)
    for name, shape, kind in variables:
        if kind.startswith(_NUMERIC):
            yield name, shape, partial(read, name, shape)
        elif kind == "struct":
            yield from _fields(path, name, load(name))


def _variables(path: Path) -> Iterator[tuple[IO[bytes], str]]:
    """The file at the start of each variable, and its byte order. Version 4 gives none."""
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:])
        while order and (tag := file.read(8)):
            end = file.tell() + struct.unpack(f"{order}II", tag.ljust(8, b"\xff"))[1]
            if end > path.stat().st_size:
                raise InputError("it ends in the middle of a variable. Copy or save it again.")
            file.seek(-8, 1)
            yield file, order
            file.seek(end)


def _require_whole(path: Path) -> None:
    """Otherwise the variables after a cut would just seem to be absent."""
    for _ in _variables(path):
        pass


class _Inflated:
    """A compressed variable, read a little at a time."""

    def __init__(self, file: IO[bytes]):
        self.file, self.inflater = file, zlib.decompressobj()

    def read(self, size: int) -> bytes:
        found = b""
        while len(found) < size and not self.inflater.eof:
            packed = self.inflater.unconsumed_tail or self.file.read(1 << 16)
            found += (more := self.inflater.decompress(packed, size - len(found)))
            if not (packed or more):
                break
        return found


def _check_structs(path: Path) -> None:
    """Libraries give the shapes of a struct's fields only by loading it, so its tags are read."""
    try:
        for file, order in _variables(path):
            kind, size = struct.unpack(f"{order}II", file.read(8))
            content: IO[bytes] | _Inflated = file
            if kind == _COMPRESSED:
                content = _Inflated(file)
                kind, size = struct.unpack(f"{order}II", content.read(8))
            if kind == _MATRIX and size > limits.MAX_SAMPLES:  # A sample takes a byte or more.
                _check_fields(content, size, order)
    except (struct.error, zlib.error):
        raise InputError(damaged(path)) from None


def _check_fields(content: IO[bytes] | _Inflated, left: int, order: str) -> None:
    """A matrix holds its flags, its shape, its name, and then its values or further matrices."""
    if struct.unpack(f"{order}4I", content.read(16))[2] & 0xFF != _STRUCT:
        return
    left, place = left - 16, 1
    while left > 0:
        kind, size = struct.unpack(f"{order}II", content.read(8))
        place = -1 if kind == _MATRIX else place
        # A small element lies within its tag.
        padded = 0 if kind == _MATRIX or kind >> 16 else size + -size % 8
        for first in range(0, padded, _CHUNK):
            values = content.read(min(_CHUNK, padded - first))
            if place == 1 and not first:
                limits.check_samples(max(struct.unpack_from(f"{order}{size // 4}i", values)))
        left, place = left - 8 - padded, place + 1


def _fields(path: Path, name: str, value: Any) -> Found:
    if isinstance(value, dict):
        for field, item in value.items():
            yield from _fields(path, f"{name}.{field}", item)
    elif isinstance(value, np.ndarray | int | float):
        array = np.atleast_1d(value)
        if array.dtype.kind in "fiu":
            yield name, array.shape, partial(row_of, path, array)


def open_matlab(path: Path, settings: InputSettings, notes: list[str]) -> ArraySource:
    return ArraySource(numeric_arrays(path), settings, notes)
