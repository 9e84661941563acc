"""MATLAB files of any version, whose variables the user has named."""

import math
import sys
import warnings
from functools import cache, partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io

from apensweep.errors import InputError
from apensweep.io import limits
from apensweep.io.failures import library_errors
from apensweep.io.formats.arrays import ArraySource, Found, row_of
from apensweep.io.settings import InputSettings
from apensweep.notes import Notes

_NUMERIC = ("double", "single", "int", "uint")


def numeric_arrays(path: Path) -> Found:
    return _in_hdf5(path) if h5py.is_hdf5(path) else _in_classic(path)


def variable_shapes(path: Path) -> dict[str, tuple[int, ...]]:
    """The shapes as MATLAB shows them. No values are read."""
    if not h5py.is_hdf5(path):
        with library_errors(path):
            return {name: shape for name, shape, _ in scipy.io.whosmat(path)}
    with library_errors(path), h5py.File(path, "r", locking=False) as file:
        return {name: getattr(item, "shape", ())[::-1] for name, item in file.items()}


def _read_whole(path: Path, name: str) -> np.ndarray:
    """One matrix, in the type and shape that MATLAB shows."""
    shapes = variable_shapes(path)
    limits.check_bytes(8 * math.prod(shapes[name]))
    if not h5py.is_hdf5(path):
        # The last one too, or else the variables after a cut would just seem to be absent.
        return np.asarray(_load(path, name, list(shapes)[-1], mat_dtype=True)[name])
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
    """Version 7.3, of which one row of a matrix can be read."""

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


def _load(path: Path, *names: str, **options: bool) -> dict[str, Any]:
    # The warnings are about objects, which are not used.
    with library_errors(path), warnings.catch_warnings(action="ignore"):
        found = scipy.io.loadmat(path, variable_names=set(names), **options)
        return {name: found[name] for name in names}


def _in_classic(path: Path) -> Found:
    """Versions 4 to 7, which can only be read a whole variable at a time."""
    with library_errors(path):
        variables = scipy.io.whosmat(path)
    shapes = {name: shape for name, shape, _ in variables}

    @cache
    def load(name: str) -> Any:
        limits.check_bytes(8 * math.prod(shapes[name]))
        return _load(path, name, simplify_cells=True)[name]

    def read(name: str, row: int) -> np.ndarray:
        return row_of(path, np.asarray(load(name)), row)

    if variables:  # Otherwise the variables after a cut would just seem to be absent.
        load(variables[-1][0])
    for name, shape, kind in variables:
        if kind.startswith(_NUMERIC):
            yield name, shape, partial(read, name)
        elif kind == "struct":
            yield from _fields(path, name, load(name))


def _fields(path: Path, name: str, value: Any) -> Found:
    if isinstance(value, dict):
        for field, item in value.items():
            yield from _fields(path, f"{name}.{field}", item)
    elif isinstance(value, np.ndarray | int | float):
        array = np.atleast_1d(value)
        if array.dtype.kind in "fiu":
            yield name, array.shape, partial(row_of, path, array)


def open_matlab(path: Path, settings: InputSettings, notes: Notes) -> ArraySource:
    return ArraySource(numeric_arrays(path), settings, notes)
