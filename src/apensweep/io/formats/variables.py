"""The named arrays of a MATLAB file of any version, or of a NumPy file, read when asked for."""

import math
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from apensweep.errors import InputError
from apensweep.io.failures import library_errors
from apensweep.io.limits import check_bytes

NUMBERS = ("f", "i", "u")  # NumPy's kinds of type
_KINDS = {"dou": "f", "sin": "f", "int": "i", "uin": "u"}  # by how MATLAB's class begins

Index = tuple[slice | int, ...]


@dataclass(frozen=True)
class Variable:
    """A field of a struct is one too, as in rec.eeg."""

    path: Path
    name: str
    shape: tuple[int, ...]  # as its program shows it
    kind: str  # one of NUMBERS, O for Python's objects, or anything else
    part: Callable[[Index], np.ndarray]

    @property
    def length(self) -> int:
        """The longer side of a matrix is time."""
        return max(self.shape)

    @property
    def rows(self) -> int:
        return math.prod(self.shape) // self.length

    def row(self, number: int = 0) -> np.ndarray:
        along, sizes = self.shape.index(self.length), enumerate(self.shape)
        return self.numbers(*(slice(None) if at == along else number % n for at, n in sizes))

    def numbers(self, *index: slice | int) -> np.ndarray:
        """All of it as float64, or the part that an index for every axis gives."""
        if not index:
            check_bytes(8 * math.prod(self.shape))
        with library_errors(self.path):
            return np.asarray(self.part(index)).astype(np.float64, casting="same_kind")

    def texts(self) -> list[str]:
        """The rows of a matrix of characters. Version 7.3 stores their codes."""
        check_bytes(8 * math.prod(self.shape))
        with library_errors(self.path):
            rows = self.part(())
            if rows.dtype.kind == "u":
                return ["".join(map(chr, row)).strip(" \0") for row in rows]
        return [str(row).strip(" \0") for row in rows.ravel()]


def list_variables(path: Path) -> list[Variable]:
    if path.suffix.lower() != ".mat":
        return list(_in_numpy(path))
    import h5py  # It and scipy.io take long to load, and most studies need neither.

    return list(_in_hdf5(path) if h5py.is_hdf5(path) else _in_classic(path))


def _in_hdf5(path: Path) -> Iterator[Variable]:
    """Version 7.3, of which one row of a matrix can be read. Its axes are stored in reverse."""
    import h5py

    def part(name: str, index: Index) -> np.ndarray:
        with h5py.File(path, "r", locking=False) as file:
            return np.atleast_1d(file[name][index[::-1] if file[name].shape else ()]).T

    with library_errors(path), h5py.File(path, "r", locking=False) as file:
        names: list[str] = []
        file.visit(names.append)
        for name, item in ((name, file[name]) for name in names if not name.startswith("#")):
            if isinstance(item, h5py.Dataset):
                stated = np.bytes_(item.attrs.get("MATLAB_class", "double")).decode()
                is_numbers = stated[:3] in _KINDS and "MATLAB_empty" not in item.attrs
                shape, kind = item.shape[::-1] or (1,), item.dtype.kind if is_numbers else ""
                yield Variable(path, name.replace("/", "."), shape, kind, partial(part, name))


def _in_classic(path: Path) -> Iterator[Variable]:
    """Versions 4 to 7, which can only be read a whole variable at a time."""
    import scipy.io

    with library_errors(path):
        listed = {name: (shape, kind) for name, shape, kind in scipy.io.whosmat(path)}

    @cache
    def load(name: str) -> Any:
        check_bytes(8 * math.prod(listed[name][0]))
        # The warnings are about objects, which are not used.
        with library_errors(path), warnings.catch_warnings(action="ignore"):
            return scipy.io.loadmat(path, variable_names=[name], simplify_cells=True)[name]

    def part(name: str, index: Index) -> np.ndarray:
        shape, kind = listed[name]
        return np.reshape(load(name), shape if kind[:3] in _KINDS else -1)[index]

    if listed:  # Otherwise the variables after a cut would just seem to be absent.
        load(list(listed)[-1])
    for name, (shape, kind) in listed.items():
        if kind == "struct":
            yield from _fields(path, name, load(name))
        else:
            yield Variable(path, name, shape, _KINDS.get(kind[:3], ""), partial(part, name))


def _fields(path: Path, name: str, value: Any) -> Iterator[Variable]:
    if isinstance(value, dict):
        for field, item in value.items():
            yield from _fields(path, f"{name}.{field}", item)
    elif isinstance(value, np.ndarray | int | float):
        array = np.atleast_1d(value)
        if array.dtype.kind in NUMBERS:
            yield Variable(path, name, array.shape, array.dtype.kind, array.__getitem__)


def _in_numpy(path: Path) -> Iterator[Variable]:
    """A .npy file holds one array, which is called data. Objects would run code, if loaded."""
    is_archive = path.suffix.lower() == ".npz"

    @cache
    def load(name: str) -> np.ndarray:
        check_bytes(math.prod(headers[name][0]) * headers[name][1].itemsize)
        if not is_archive:
            return np.load(path, mmap_mode="r", allow_pickle=False)
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            return archive[name]

    def part(name: str, field: str | None, index: Index) -> np.ndarray:
        return np.atleast_1d(load(name)[field] if field else load(name))[index]

    with library_errors(path), path.open("rb") as file:
        if is_archive:
            archive = zipfile.ZipFile(file)
            members = [name for name in archive.namelist() if name.endswith(".npy")]
            headers = {name.removesuffix(".npy"): _header(archive.open(name)) for name in members}
        else:
            headers = {"data": _header(file)}
    for name, (shape, dtype) in headers.items():
        if dtype.hasobject and not is_archive:
            raise InputError("it holds Python objects, which are not read. Save plain numbers.")
        for field in dtype.names or [None]:
            label = f"{name}.{field}" if field else name
            kind = "O" if dtype.hasobject else (dtype[field] if field else dtype).kind
            yield Variable(path, label, shape or (1,), kind, partial(part, name, field))


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    npy = np.lib.format
    is_first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(file)
    return shape, dtype
