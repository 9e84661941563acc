"""EDF, EDF+ and BDF, through edfio."""

import re
import warnings
from collections.abc import Callable, Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from apensweep.errors import InputError
from apensweep.io.clock import Moment
from apensweep.io.failures import library_errors
from apensweep.io.formats.sampling import Sampling, join_blocks, note_unused_rate
from apensweep.io.formats.source import Contents, Head, StoredSeries, StoredSignal
from apensweep.io.limits import check_size, check_span
from apensweep.io.settings import MIN_RATE, InputSettings

# edfio maps or unpacks all channels of what it is given, so it is given a block at a time.
_BLOCK_BYTES = 2 << 20
# The header fields that edfio does not show as they are in the file.
_PLUS_DATE, _START, _KIND = slice(88, 168), slice(168, 184), slice(192, 197)
_RECORDS, _DURATION, _SIGNALS = slice(236, 244), slice(244, 252), slice(252, 256)
_HEADER_BYTES = slice(184, 192)
_ONSET = re.compile(rb"[+-]\d+(\.\d*)?(?=\x14\x14)")


def is_edf(head: Head) -> bool:
    return re.match(rb"(0[ \0]{7}|\xffBIOSEMI).{160}\d\d.\d\d.", head.start, re.DOTALL) is not None


class EdfSource:
    def __init__(self, path: Path, settings: InputSettings, notes: list[str]):
        self.path, self.settings, self.notes = path, settings, notes
        with path.open("rb") as file:
            self.header = file.read(256)
            if not self.header.startswith((b"0", b"\xffBIOSEMI")):
                raise InputError("it does not begin like EDF or BDF. Check its format.")
            count = _count_signals(self.header)
            self.header = _as_standard(self.header + file.read(256 * count), count)
        # edfio looks for the samples where the header says that it ends.
        if _number(int, self.header[_HEADER_BYTES], "size of its own") != len(self.header):
            raise InputError("its header's size does not fit its signals. Copy or export it again.")
        self.is_bdf = self.header.startswith(b"\xff")
        labels = _fields(self.header[256:], 16, count)
        fields = _fields(self.header[256 + 216 * count :], 8, count)
        sizes = [_number(int, field, "number of samples in a data record") for field in fields]
        if min(sizes) < 0 or not any(sizes):
            raise InputError("its header gives its data records no samples. Export it again.")
        bounds = np.cumsum([0, *sizes]) * (3 if self.is_bdf else 2)
        self.record_bytes = int(bounds[-1])
        stamps = [at for at, label in enumerate(labels) if label.endswith(b"DF Annotations")]
        self.stamp_at = int(bounds[stamps[0]]) if stamps else None
        self.records = self._count_records()
        # EDF+ gives records no duration if each holds the values of one moment, or only notes.
        self.has_moments = _number(float, self.header[_DURATION], "duration of a data record") == 0
        if self.has_moments:
            self._require_moments([size for at, size in enumerate(sizes) if at not in stamps])
            self.header = (
                self.header[: _DURATION.start] + b"1       " + self.header[_DURATION.stop :]
            )
        with path.open("rb") as file:
            file.seek(len(self.header))
            self.first = self._parse(file.read(self.record_bytes))
        self.signals = [_signal(signal) for signal in self.first.signals]

    def load(self, eeg: list[int], trends: list[int]) -> Contents:
        signals = self.first.signals
        if not self.has_moments:
            check_span(self.records * self.first.data_record_duration)
        for at in eeg:
            rate = signals[at].sampling_frequency
            check_size(self.records * signals[at].samples_per_data_record, rate)
            note_unused_rate(rate, self.settings, self.notes)
        for at in eeg + trends:
            if not self.signals[at].step:
                raise InputError(
                    f"the header gives {self.signals[at].label!r} no range, so its values have no "
                    "scale. Export the file again."
                )
        values, onsets = self._read(eeg + trends)
        if self.has_moments:
            return Contents(
                [], [StoredSeries(onsets, value) for value in values], self._origin(0.0)
            )
        samplings = [self._sampling(signals[at], onsets - onsets[0]) for at in eeg + trends]
        loaded = list(zip(eeg + trends, samplings, values, strict=True))
        return Contents(
            [how.channel(self.signals[at].label, value) for at, how, value in loaded[: len(eeg)]],
            [StoredSeries(how.times(len(value)), value) for _, how, value in loaded[len(eeg) :]],
            self._origin(float(onsets[0])),
        )

    def _count_records(self) -> int:
        whole, rest = divmod(self.path.stat().st_size - len(self.header), self.record_bytes)
        stated = _number(int, self.header[_RECORDS], "number of data records")
        if whole < 1:
            raise InputError("it ends before its first data record. Copy or export it again.")
        if rest or stated not in (whole, -1):
            self.notes.append(
                f"its header says {stated:,} data records, and it holds {whole:,} whole ones"
                f"{' and part of one' if rest else ''}. The whole records are used."
            )
        return whole

    def _require_moments(self, sizes: list[int]) -> None:
        if not sizes:
            raise InputError("it holds only annotations. Name the file that has the signals.")
        if set(sizes) != {1} or not self.header[_KIND].endswith(b"+D"):
            raise InputError(
                "its data records last 0 s, which only EDF+D with one value a record allows, so "
                "its rate is not known. Export it again."
            )

    def _parse(self, block: bytes) -> Any:
        read = edfio.read_bdf if self.is_bdf else edfio.read_edf
        # edfio warns that a block is not the whole file.
        with library_errors(self.path), warnings.catch_warnings(action="ignore"):
            return read(self.header + block, header_encoding="latin-1")

    def _blocks(self) -> Iterator[tuple[int, bytes]]:
        size = max(1, _BLOCK_BYTES // self.record_bytes)
        with self.path.open("rb") as file:
            file.seek(len(self.header))
            for first in range(0, self.records, size):
                yield first, file.read(min(size, self.records - first) * self.record_bytes)

    def _read(self, positions: list[int]) -> tuple[list[np.ndarray], np.ndarray]:
        """The signals' values, and the time of each data record."""
        sizes = [self.first.signals[at].samples_per_data_record for at in positions]
        values = [np.empty(self.records * size) for size in sizes]
        onsets = np.arange(self.records) * float(self.first.data_record_duration)
        for first, block in self._blocks():
            signals = self._parse(block).signals
            for at, size, value in zip(positions, sizes, values, strict=True):
                with library_errors(self.path):
                    data = signals[at].data
                value[first * size : first * size + len(data)] = data
            if self.header[_KIND].endswith(b"+D"):  # discontinuous
                found = self._onsets(block, first)
                onsets[first : first + len(found)] = found
            elif first == 0 and self.stamp_at is not None:
                onsets += self._onsets(block, first)[0]
        check_span(float(np.ptp(onsets)))
        return values, onsets

    def _onsets(self, block: bytes, first: int) -> list[float]:
        onsets = []
        for record, start in enumerate(range(0, len(block), self.record_bytes), first + 1):
            match = None if self.stamp_at is None else _ONSET.match(block, start + self.stamp_at)
            if match is None:
                raise InputError(f"data record {record:,} has no time stamp. Export it again.")
            onsets.append(float(match[0]))
        return onsets

    def _sampling(self, signal: Any, onsets: np.ndarray) -> Sampling:
        rate = signal.sampling_frequency
        lengths = np.full(self.records, signal.samples_per_data_record)
        sampling, early = join_blocks(onsets, lengths, rate, tolerance=min(0.5 / rate, 0.01))
        if early:
            raise InputError(
                f"{early:,} data records begin before the one before has ended. Export it again."
            )
        return sampling

    def _origin(self, first_onset: float) -> Moment | None:
        """None where anonymisation has left no start."""
        try:
            numbers = [int(self.header[_START][at : at + 2]) for at in (0, 3, 6, 8, 11, 14)]
            day, month, year, hour, minute, second = numbers
            year += 1900 if year >= 85 else 2000
            start = Moment.of(datetime(year, month, day, hour, minute, second))
        except ValueError:
            return None
        if self.header[_PLUS_DATE].startswith(b"Startdate X") or (year, month, day) == (1985, 1, 1):
            return Moment(start.seconds + first_onset) if start.seconds else None
        return Moment(start.seconds + first_onset, start.day)


def _count_signals(header: bytes) -> int:
    stated = header[_SIGNALS].strip(b" \0")
    if not stated.isdigit() or not int(stated):
        raise InputError("its header does not say how many signals it has. Copy it again.")
    return int(stated)


def _number(kind: Callable[[bytes], Any], field: bytes, what: str) -> Any:
    try:
        number = kind(field)
    except ValueError:
        number = np.nan
    if not np.isfinite(number):
        raise InputError(f"its header gives no {what}. Copy or export it again.")
    return number


def _as_standard(header: bytes, count: int) -> bytes:
    """Some programs pad with zeros, or write a decimal comma in the duration and the ranges."""
    if len(header) < 256 * (1 + count):
        raise InputError("it ends within its header. Copy or export it again.")
    mended = bytearray(header.replace(b"\0", b" "))
    for numbers in (_DURATION, slice(256 + 104 * count, 256 + 136 * count)):
        mended[numbers] = mended[numbers].replace(b",", b".")
    return bytes(mended)


def _fields(raw: bytes, width: int, count: int) -> list[bytes]:
    return [raw[at * width : (at + 1) * width].strip() for at in range(count)]


def _signal(signal: Any) -> StoredSignal:
    try:
        physical, digital = signal.physical_range, signal.digital_range
        step = abs((physical.max - physical.min) / (digital.max - digital.min))
    except (ValueError, ZeroDivisionError):
        step = 0.0  # edfio would give the raw counts
    label, unit = map(_mend, (signal.label, signal.physical_dimension))
    return StoredSignal(label, unit, signal.sampling_frequency >= MIN_RATE, step)


def _mend(text: str) -> str:
    """Headers should be ASCII, but µ is found in them as Latin-1 and as UTF-8."""
    try:
        return text.encode("latin-1").decode("utf-8").strip(" \0")
    except UnicodeError:
        return text.strip(" \0")
