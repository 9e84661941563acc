"""EDF, EDF+ and BDF, as Kemp and Olivan (2003) describe them.

edfio is not used to read them. It gives no public access to the times of EDF+D's data records, and
unpacks every signal of a BDF file, where only the chosen ones should take memory.
"""

import re
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from apensweep.errors import InputError
from apensweep.io.clock import Moment
from apensweep.io.encoding import decode
from apensweep.io.formats.sampling import join_blocks
from apensweep.io.formats.source import Head, Source, Stored, StoredSeries, StoredSignal, sampled
from apensweep.io.limits import check_span
from apensweep.io.marks import marks_as_bad
from apensweep.io.recording import Span

_BLOCK_BYTES = 2 << 20
_PLUS_DATE, _START, _HEADER_BYTES = slice(88, 168), slice(168, 184), slice(184, 192)
_KIND, _RECORDS = slice(192, 197), slice(236, 244)
_DURATION, _SIGNALS = slice(244, 252), slice(252, 256)
# Each field is given for all signals in turn. Its width, by the widths of all before it:
_FIELDS = {0: 16, 96: 8, 104: 8, 112: 8, 120: 8, 128: 8, 216: 8}
# An annotation is its onset, perhaps a duration, and its texts. A record's first has no text.
_ANNOTATION = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)")


class _Layout(NamedTuple):
    """Where a signal lies in each data record, and how its counts become values."""

    place: slice  # of bytes
    samples: int
    gain: float  # 0 if the header gives no range
    offset: float  # in counts


class EdfSource(Source):
    @classmethod
    def recognises(cls, head: Head) -> bool:
        return bool(re.match(rb"(?s)(0[ \0]{7}|\xffBIOSEMI).{160}\d\d.\d\d.", head.start))

    def read_header(self) -> list[StoredSignal]:
        self.header, fields = _read_header(self.path, self.settings.encoding)
        self.width = 3 if self.header.startswith(b"\xff") else 2  # bytes of a sample
        self.is_discontinuous = self.header[_KIND].endswith(b"+D")
        self.duration = _stated(self.header[_DURATION], "duration of a data record")
        sizes = [int(_stated(size, "number of samples in a data record")) for *_, size in fields]
        self.record_bytes = sum(sizes) * self.width
        self.records = self._count_records()
        signals, self.layouts, self.annotations, end = [], list[_Layout](), list[slice](), 0
        for (label, unit, *ranges, _), size in zip(fields, sizes, strict=True):
            place = slice(end, end := end + size * self.width)
            if label.endswith("DF Annotations"):
                self.annotations.append(place)
                continue
            self.layouts.append(layout := _Layout(place, size, *_scale(*map(_number, ranges))))
            rate = size / self.duration if self.duration else 0.0
            signals.append(sampled(label, unit, rate, self.records * size, layout.gain))
        if not signals:
            raise InputError("it holds only annotations. Name the file that has the signals.")
        has_moments = self.is_discontinuous and all(each.samples == 1 for each in self.layouts)
        if not (self.duration or has_moments):
            raise InputError(
                "its data records last 0 s, which only EDF+D with one value a record allows, so "
                "its rate is not known. Export it again."
            )
        return signals

    def read(self, eeg: list[int], trends: list[int]) -> Iterator[Stored]:
        check_span(self.records * self.duration)
        for at in eeg + trends:
            if not (self.layouts[at].gain and self.layouts[at].samples):
                raise InputError(
                    f"the header gives {self.signals[at].label!r} no range or no samples, so it "
                    "has no values. Export the file again."
                )
        values, texts = self._read_records([self.layouts[at] for at in eeg + trends])
        onsets = self._onsets(texts)
        first = float(onsets[0]) if self.duration else 0.0
        self.origin = self._origin(first)
        bad = _bad_periods(texts, {self.signals[at].label for at in eeg})
        self.bad = [(start - first, end - first) for start, end in bad]
        for signal, value in zip((self.signals[at] for at in eeg + trends), values, strict=True):
            if not self.duration:  # Each record holds the values of one moment.
                yield StoredSeries(onsets, value.ravel())
                continue
            lengths, tolerance = np.full(len(onsets), value.shape[1]), min(0.5 / signal.rate, 0.01)
            sampling = join_blocks(onsets - first, lengths, signal.rate, tolerance)
            yield sampling.channel(signal.label, value.ravel())

    def _count_records(self) -> int:
        if not self.record_bytes:
            raise InputError("its header gives its data records no samples. Export it again.")
        whole, rest = divmod(self.path.stat().st_size - len(self.header), self.record_bytes)
        if whole < 1:
            raise InputError("it ends before its first data record. Copy or export it again.")
        stated = _stated(self.header[_RECORDS], "number of data records", least=-1)
        if rest or stated not in (whole, -1):
            self.notes.warn(
                f"its header says {stated:,.0f} data records, and it holds {whole:,} whole ones, "
                "which are used. If it was cut short, copy it again.",
                kind="cut short",
            )
        return whole

    def _read_records(self, layouts: list[_Layout]) -> tuple[list[np.ndarray], list[bytes]]:
        """Each signal's values with a row for each data record, and each record's annotations."""
        values = [np.empty((self.records, layout.samples)) for layout in layouts]
        texts: list[bytes] = []
        size = max(1, _BLOCK_BYTES // self.record_bytes)
        with self.path.open("rb") as file:
            file.seek(len(self.header))
            for first in range(0, self.records, size):
                content = file.read(min(size, self.records - first) * self.record_bytes)
                block = np.frombuffer(content, np.uint8).reshape(-1, self.record_bytes)
                for layout, value in zip(layouts, values, strict=True):
                    counts = _counts(block[:, layout.place], self.width)
                    value[first : first + size] = (counts + layout.offset) * layout.gain
                if self.annotations:
                    rows = np.hstack([block[:, place] for place in self.annotations])
                    texts += [row.tobytes().rstrip(b"\0") for row in rows]
        return values, texts

    def _onsets(self, texts: list[bytes]) -> np.ndarray:
        """The time of each data record; if the file is continuous, only that of the first."""
        stamps = list(map(_ANNOTATION.match, texts if self.is_discontinuous else texts[:1]))
        found = [float(stamp[1]) for stamp in stamps if stamp]
        if len(found) < (self.records if self.is_discontinuous else len(stamps)):
            raise InputError("a data record has no time stamp. Export it again.")
        check_span(max(found, default=0) - min(found, default=0))
        return np.array(found or [0.0])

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


def _read_header(path: Path, code_page: str | None) -> tuple[bytes, list[list[str]]]:
    """The header, and each signal's label, unit, four ends of its ranges, and samples a record."""
    with path.open("rb") as file:
        header = file.read(256)
        if not header.startswith((b"0", b"\xffBIOSEMI")):
            raise InputError("it does not begin like EDF or BDF. Check its format.")
        count = int(_stated(header[_SIGNALS].strip(b"\0"), "number of signals", least=1))
        header = (header + file.read(256 * min(count, 9999))).replace(b"\0", b" ")  # as padding
    if len(header) < 256 * (1 + count):
        raise InputError("it ends within its header. Copy or export it again.")
    if _stated(header[_HEADER_BYTES], "size of its own") != len(header):
        raise InputError("its header's size does not fit its signals. Copy or export it again.")

    cells = [
        cell.replace(b"\n", b" ")
        for before, width in _FIELDS.items()
        for cell in np.frombuffer(header, f"S{width}", count, 256 + before * count)
    ]
    texts = decode(b"\n".join(cells), code_page or "latin_1").split("\n")
    if len(texts) != len(cells):
        raise InputError("its header is not text. Copy or export it again.")
    return header, [[text.strip() for text in texts[at::count]] for at in range(count)]


def _number(field: bytes | str) -> float:
    """Some programs write a decimal comma."""
    text = field if isinstance(field, str) else field.decode("latin-1")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return np.nan


def _stated(field: bytes | str, what: str, least: float = 0) -> float:
    if not least <= (number := _number(field)) < 1e8:
        raise InputError(f"its header gives no {what}. Copy or export it again.")
    return number


def _scale(low: float, high: float, low_count: float, high_count: float) -> tuple[float, float]:
    gain = (high - low) / (high_count - low_count) if high_count != low_count else 0.0
    return (gain, high / gain - high_count) if gain and np.isfinite(gain) else (0.0, 0.0)


def _counts(stored: np.ndarray, width: int) -> np.ndarray:
    """From rows of bytes, which hold little-endian signed integers of that width."""
    if width == 2:
        return stored.view("<i2")
    return stored[:, 0::3] + 256.0 * stored[:, 1::3] + 65536.0 * stored[:, 2::3].view(np.int8)


def _bad_periods(texts: list[bytes], used: set[str]) -> Iterator[Span]:
    for onset, duration, said in (found for text in texts for found in _ANNOTATION.findall(text)):
        for text in filter(None, said.split(b"\x14")):
            # MNE names the channel of a mark after @@.
            name, _, channel = text.decode("utf-8", "replace").partition("@@")
            if marks_as_bad(name) and (not channel or channel in used):
                yield float(onset), float(onset) + float(duration or 0)
