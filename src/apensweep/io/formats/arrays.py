"""Named arrays, with a vector for each signal or a matrix of channels.

NumPy's .npy and .npz files are read here. `matlab` finds the arrays of a MATLAB file.
"""

import math
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from apensweep.errors import InputError
from apensweep.io.failures import library_errors
from apensweep.io.formats.sampling import Sampling, infer_sampling, stated_sampling
from apensweep.io.formats.source import Contents, StoredSeries, StoredSignal
from apensweep.io.limits import check_bytes, check_samples
from apensweep.io.names import TIME_NAMES, fold, split_unit, stated_seconds
from apensweep.io.recording import Channel
from apensweep.io.settings import InputSettings
from apensweep.io.units import SECONDS_PER
from apensweep.notes import Notes

_RATE_NAMES = {"fs", "srate", "rate", "fsample", "sfreq", "samplerate", "samplingrate"}
_MAX_ROWS = 1024

Found = Iterator[tuple[str, tuple[int, ...], Callable[[int], np.ndarray]]]  # name, shape, reader

_ONLY_ARRAY = "data"  # the name of what a .npy file holds


@dataclass(frozen=True)
class Variable:
    """A scalar, a vector, or a matrix whose longer side is time."""

    name: str
    rows: int
    length: int
    read: Callable[[int], np.ndarray]  # one row, as float64


def row_of(path: Path, array: Any, row: int) -> np.ndarray:
    """One row, as float64, of an array that may still lie in the file at `path`."""
    if not array.shape:
        with library_errors(path):
            return np.array([array[()]], dtype=np.float64)
    along = int(np.argmax(array.shape))
    index = [slice(None) if at == along else row % size for at, size in enumerate(array.shape)]
    with library_errors(path):
        return np.asarray(array[tuple(index)]).astype(np.float64, casting="same_kind")


class ArraySource:
    def __init__(self, found: Found, settings: InputSettings, notes: Notes):
        self.settings, self.notes = settings, notes
        variables = [
            Variable(name, math.prod(shape) // max(shape), max(shape), read)
            for name, shape, read in found
            if 0 not in shape and sum(size > 1 for size in shape) <= 2
        ]
        self.rates = [v for v in variables if v.length == 1 and _last_name(v) in _RATE_NAMES]
        arrays = [v for v in variables if v.length > 1 and v.rows <= _MAX_ROWS]
        self.times = [v for v in arrays if v.rows == 1 and self._is_time(v)]
        self.rows = [(v, row) for v in arrays if v not in self.times for row in range(v.rows)]
        longest = max((variable.length for variable, _ in self.rows), default=0)
        self.signals = [
            StoredSignal(
                f"{v.name}({row + 1})" if v.rows > 1 else v.name, None, v.length * 20 > longest
            )
            for v, row in self.rows
        ]

    def load(self, eeg: list[int], trends: list[int]) -> Contents:
        samplings: dict[int, Sampling] = {}  # by length
        channels: list[Channel] = []
        for at in eeg:
            variable, row = self.rows[at]
            if variable.length not in samplings:
                if samplings and self._time_of(variable) is None:
                    raise InputError("the EEG variables differ in length. Correct `channels`.")
                samplings[variable.length] = self._sampling(variable)
            channels.append(
                samplings[variable.length].channel(self.signals[at].label, variable.read(row))
            )
        if eeg and self.settings.unit is None and self.settings.scale is None:
            self.notes.tell("it states no unit, so the EEG is taken as µV.")
        return Contents(channels, [self._series(*self.rows[at], samplings) for at in trends])

    def _is_time(self, variable: Variable) -> bool:
        if fold(self.settings.time_column or "") in (fold(variable.name), _last_name(variable)):
            return True
        words = split_unit(variable.name.rpartition(".")[2])[0].casefold().split("_")
        return words[0] in TIME_NAMES or words[-1] in TIME_NAMES or words[-1].endswith("time")

    def _time_of(self, variable: Variable) -> Variable | None:
        """The time vector of the same length; of several, the one that carries its name."""
        fitting = [time for time in self.times if time.length == variable.length]
        if len(fitting) > 1:
            chosen = {fold(self.settings.time_column or "")}
            named = [time for time in fitting if _last_name(variable) in fold(time.name)]
            named = named or [time for time in fitting if fold(time.name) in chosen]
            if len(named) != 1:
                raise InputError(
                    f"any of {', '.join(time.name for time in fitting)} could be the times of "
                    f"{variable.name}. Set `time_column`."
                )
            return named[0]
        return fitting[0] if fitting else None

    def _seconds(self, time: Variable, unit: str | None = None) -> np.ndarray:
        stated = stated_seconds(time.name.rpartition(".")[2])
        seconds = time.read(0) * (stated or SECONDS_PER[unit or "s"])
        if not np.isfinite(seconds).all():
            at = int(np.isfinite(seconds).argmin()) + 1
            raise InputError(f"{time.name}({at}) is not a number. Correct it, or remove it.")
        return seconds

    def _sampling(self, variable: Variable) -> Sampling:
        check_samples(variable.length)
        rate = self.settings.rate
        stated = {float(each.read(0)[0]): each.name for each in self.rates}
        if time := self._time_of(variable):
            seconds = self._seconds(time)
            step = float(np.median(np.diff(seconds[:1000])))
            if any(math.isclose(step * each, 1000, rel_tol=0.01) for each in stated):
                seconds /= 1000  # The file's own rate shows that these are ms, as EEGLAB's are.
            return infer_sampling(seconds, rate, lambda at: f"{time.name}({at + 1})", self.notes)
        if rate is None and len(stated) == 1:
            (rate,) = stated
        elif rate is not None and stated and rate not in stated:
            found = ", ".join(f"{name} is {value:g}" for value, name in stated.items())
            self.notes.warn(f"`rate` ({rate:g} Hz) is used, although {found}. Check which is true.")
        return stated_sampling(rate, variable.length, self.settings.time_column)

    def _series(self, variable: Variable, row: int, samplings: dict[int, Sampling]) -> StoredSeries:
        if variable.length in samplings:
            return StoredSeries(
                samplings[variable.length].times(variable.length), variable.read(row)
            )
        time = self._time_of(variable)
        seconds = self._seconds(time, self.settings.trend_time_unit) if time else None
        return StoredSeries(seconds, variable.read(row))


def _last_name(variable: Variable) -> str:
    return fold(variable.name.rpartition(".")[2])


def open_numpy(path: Path, settings: InputSettings, notes: Notes) -> ArraySource:
    return ArraySource(_numpy_arrays(path, notes), settings, notes)


def _numpy_arrays(path: Path, notes: Notes) -> Found:
    is_archive = path.suffix.lower() == ".npz"

    @cache
    def load(name: str) -> np.ndarray:
        with library_errors(path):
            if not is_archive:
                return np.load(path, mmap_mode="r", allow_pickle=False)
            with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                return archive[name]

    def read(name: str, field: str | None, size: int, row: int) -> np.ndarray:
        check_bytes(size)
        return row_of(path, load(name)[field] if field else load(name), row)

    for name, (shape, kind) in _headers(path, is_archive).items():
        if kind.hasobject:  # Loading these would run code from the file.
            told = f"{name} holds Python objects, which are not read."
            if not is_archive:
                raise InputError(f"{told} Save a plain array of numbers.")
            notes.tell(told)
            continue
        for field in kind.names or [None]:
            if (kind[field] if field else kind).kind in "fiu":
                reader = partial(read, name, field, math.prod(shape) * kind.itemsize)
                yield f"{name}.{field}" if field else name, shape or (1,), reader


def _headers(path: Path, is_archive: bool) -> dict[str, tuple[tuple[int, ...], np.dtype]]:
    if not is_archive:
        with library_errors(path), path.open("rb") as file:
            return {_ONLY_ARRAY: _header(file)}
    headers = {}
    with library_errors(path), zipfile.ZipFile(path) as archive:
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
