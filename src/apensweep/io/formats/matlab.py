"""MATLAB files of any version, whose variables the user has named."""

import math
import struct
import sys
import warnings
from functools import cache, partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pymatreader
import scipy.io

from apensweep.errors import InputError
from apensweep.io.failures import library_errors
from apensweep.io.formats.arrays import ArraySource, Found, row_of
from apensweep.io.limits import check_bytes
from apensweep.io.settings import InputSettings

_NUMERIC = ("double", "single", "int", "uint")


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
    check_bytes(8 * math.prod(variable_shapes(path)[name]))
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
        check_bytes(8 * math.prod(shape))
        return row_of(path, np.asarray(load(name)), row)

    _require_whole(path)
    with library_errors(path):
        variables = pymatreader.whosmat(path)
    for name, shape, kind in variables:
        if kind.startswith(_NUMERIC):
            yield name, shape, partial(read, name, shape)
        elif kind == "struct":
            yield from _fields(path, name, load(name))


def _require_whole(path: Path) -> None:
    """Otherwise the variables after a cut would just seem to be absent."""
    with path.open("rb") as file:
        byte_order = {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:])
        while byte_order and (tag := file.read(8)):
            is_cut = len(tag) < 8
            if (
                is_cut
                or file.seek(struct.unpack(f"{byte_order}II", tag)[1], 1) > path.stat().st_size
            ):
                raise InputError("it ends in the middle of a variable. Copy or save it again.")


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
