"""MATLAB files of any version, whose variables the user has named."""

import math
import struct
import warnings
from functools import cache, partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pymatreader
import scipy.io

from apensweep.errors import InputError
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
        return {name: shape for name, shape, _ in scipy.io.whosmat(path)}
    with h5py.File(path, "r", locking=False) as file:
        return {name: getattr(item, "shape", ())[::-1] for name, item in file.items()}


def read_whole(path: Path, name: str) -> np.ndarray:
    """One matrix, in the type and shape that MATLAB shows."""
    check_bytes(8 * math.prod(variable_shapes(path)[name]))
    if not h5py.is_hdf5(path):
        return scipy.io.loadmat(path, variable_names=[name], mat_dtype=True)[name]
    with h5py.File(path, "r", locking=False) as file:
        return file[name][()].T


def read_texts(path: Path, name: str) -> list[str]:
    """The rows of a matrix of characters."""
    rows = read_whole(path, name)
    if rows.dtype.kind == "u":  # Version 7.3 stores the codes.
        return ["".join(map(chr, row)).strip(" \0") for row in rows]
    return [str(np.squeeze(row)).strip(" \0") for row in rows.ravel()]


def _in_hdf5(path: Path) -> Found:
    """Version 7.3. Unlike pymatreader, h5py can read one row of a matrix."""

    def read(name: str, row: int) -> np.ndarray:
        with h5py.File(path, "r", locking=False) as file:
            return row_of(file[name], row)

    with h5py.File(path, "r", locking=False) as file:
        names: list[str] = []
        file.visit(names.append)
        for name in names:
            item = file[name]
            if name.startswith("#") or not isinstance(item, h5py.Dataset):
                continue
            kind = np.bytes_(item.attrs.get("MATLAB_class", "double")).decode()
            is_empty = "MATLAB_empty" in item.attrs
            if kind.startswith(_NUMERIC) and item.dtype.kind in "fiu" and not is_empty:
                yield name.replace("/", "."), item.shape or (1,), partial(read, name)


def _in_classic(path: Path) -> Found:
    """Versions 4 to 7, which can only be read a whole variable at a time."""

    @cache
    def load(name: str) -> Any:
        with warnings.catch_warnings(action="ignore"):  # about objects, which are not used
            return pymatreader.read_mat(path, variable_names=[name])[name]

    def read(name: str, shape: tuple[int, ...], row: int) -> np.ndarray:
        check_bytes(8 * math.prod(shape))
        return row_of(np.asarray(load(name)), row)

    _require_whole(path)
    for name, shape, kind in pymatreader.whosmat(path):
        if kind.startswith(_NUMERIC):
            yield name, shape, partial(read, name, shape)
        elif kind == "struct":
            yield from _fields(name, load(name))


def _require_whole(path: Path) -> None:
    """Otherwise the variables after a cut would just seem to be absent."""
    with path.open("rb") as file:
        byte_order = {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:])
        while byte_order and (tag := file.read(8)):
            if file.seek(struct.unpack(f"{byte_order}II", tag)[1], 1) > path.stat().st_size:
                raise InputError("it ends in the middle of a variable. Copy or save it again.")


def _fields(name: str, value: Any) -> Found:
    if isinstance(value, dict):
        for field, item in value.items():
            yield from _fields(f"{name}.{field}", item)
    elif isinstance(value, np.ndarray | int | float):
        array = np.atleast_1d(value)
        if array.dtype.kind in "fiu":
            yield name, array.shape, partial(row_of, array)


def open_source(path: Path, settings: InputSettings, notes: list[str]) -> ArraySource:
    return ArraySource(numeric_arrays(path), settings, notes)
