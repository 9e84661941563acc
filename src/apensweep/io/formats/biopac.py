"""Biopac's AcqKnowledge: its own .acq files, through bioread, and its two exports.

In text, a header gives the interval and each channel's name and unit. In MATLAB, variables beside
the matrix of channels give the same.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np

from apensweep.errors import InputError
from apensweep.io.clock import Moment
from apensweep.io.failures import damaged, import_extra, library_errors
from apensweep.io.formats.sampling import Sampling, join_blocks, rate_of, sampling_at
from apensweep.io.formats.source import Head, Source, Stored, StoredSignal, sampled
from apensweep.io.formats.text_export import ANY, FILLED, NUMBER, TextSource, row
from apensweep.io.names import fold
from apensweep.io.units import SECONDS_PER

_VALUES = r"[-\d.,;\t]*\d[.,;\t][-\d.,;\t]+"
_START = r"Recording on: *(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(\.\d+)?)"
_SECONDS_PER = SECONDS_PER | {"millisec": 1e-3, "microsec": 1e-6, "hrs": 3600.0}


class BiopacTextSource(TextSource):
    first_line = r"(\d*[.,]?\d+) (m?sec)/sample"

    def read_header(self) -> list[StoredSignal]:
        first, lines = self.first, [line.rstrip(",;\t ") for line in self.head.lines]
        interval = re.match(self.first_line, lines[first], re.IGNORECASE)
        stated = re.fullmatch(r"(\d+) channels?", "".join(lines[first + 1 : first + 2]))
        end = first + 2 + 2 * int(stated[1]) if stated else len(lines)
        names = lines[first + 2 : end]  # each followed by its unit
        if not interval or any(re.fullmatch(_VALUES, n) for n in names) or end + 2 >= len(lines):
            raise InputError("its header is incomplete. Export it again.")
        self.rate = rate_of(float(interval[1].replace(",", ".")) * SECONDS_PER[interval[2].lower()])
        if start := re.search(_START, "\n".join(lines[:first])):
            with suppress(ValueError):
                self.origin = Moment.of(datetime.fromisoformat(start[1]))
        self.begin_at(end)
        counts = self._read_column_names(len(names) // 2)
        # A slower channel may leave its cells empty.
        last = FILLED if len(set(counts)) <= 1 else ANY
        self.whole_row = row(NUMBER if self.is_timed else ANY, self.leading + len(counts), last)
        channels = zip(names[::2], names[1::2], counts, strict=True)
        return [sampled(name, unit, self.rate, count) for name, unit, count in channels]

    def _read_column_names(self, count: int) -> list[int]:
        """Find the time's column and the first row. Return each channel's samples, or zeros."""
        names, below = self.cells(), self.cells(1)
        self.skip = int(names[-1].upper().startswith("CH"))  # Old versions have no such row.
        self.time_unit = _SECONDS_PER.get(fold(names[0]), 0.0)
        self.is_timed = bool(self.skip and self.time_unit)
        self.leading = int(self.is_timed)
        if self.skip and len(names) != self.leading + count:
            raise InputError(f"line {self.first + 1} does not name its columns. Export it again.")
        found = (re.fullmatch(r"(\d+)( samples)?", cell) for cell in below[-count:])
        counts = [int(match[1]) for match in found if match]
        if not self.skip or len(counts) != count or (self.is_timed and below[0]):
            return [0] * count
        self.skip = 2
        return counts

    def read(self, eeg: list[int], trends: list[int]) -> Iterator[Stored]:
        columns = self.columns_of(eeg + trends) + [(0, "time")] * self.is_timed
        lines, values, _ = self.read_rows(columns)
        count, stated = len(lines), max(signal.samples for signal in self.signals)
        if stated and abs(count - stated) > 1:
            told = f"its header says {stated:,} samples, and it holds {count:,}. Export it again."
            if count > stated and not self.is_timed:
                raise InputError(told)
            self.notes.warn(told, kind="size differs")
        sampling = Sampling.even(self.rate)
        if self.is_timed:
            sampling = sampling_at(self.rate, values.pop() * self.time_unit, lines)
        for at, value in zip(eeg + trends, values, strict=True):
            label, samples = self.signals[at].label, self.signals[at].samples
            if samples < stated - 1 and (at in eeg or np.isnan(value[samples:]).all()):
                raise InputError(
                    f"{label!r} has fewer samples than the fastest channel, so their times are "
                    "not known. Export it alone."
                )
            yield sampling.channel(label, value)


class BiopacMatlabSource(Source):
    @classmethod
    def recognises(cls, head: Head) -> bool:
        return {"data", "isi", "isi_units", "labels", "units"} <= head.variables.keys()

    def read_header(self) -> list[StoredSignal]:
        found = self.head.variables
        interval, shape = found["isi"].numbers().ravel(), found["data"].shape
        labels, units = found["labels"].texts(), found["units"].texts()
        if not (interval.size and all(shape) and shape[1:] == (len(labels),) == (len(units),)):
            raise InputError("its interval, labels and units do not fit its data. Export it again.")
        unit = SECONDS_PER.get(fold("".join(found["isi_units"].texts())), np.nan)
        self.rate = rate_of(float(interval[0]) * unit)
        return [sampled(*each, self.rate, shape[0]) for each in zip(labels, units, strict=True)]

    def read(self, eeg: list[int], trends: list[int]) -> Iterator[Stored]:
        data, even = self.head.variables["data"], Sampling.even(self.rate)
        for at in eeg + trends:
            yield even.channel(self.signals[at].label, data.numbers(slice(None), at))


class AcqSource(Source):
    def read_header(self) -> list[StoredSignal]:
        self.bioread = import_extra("bioread")
        with library_errors(self.path):
            self.header = self.bioread.read_headers(str(self.path))
        # The markers follow the samples, so bioread finds none in a file that is cut short.
        if self.header is None or self.header.event_markers is None:
            raise InputError(damaged(self.path))
        signals = []
        for each in self.header.channels:
            rate = rate_of(1 / each.samples_per_second)
            step = each.raw_scale_factor if each.dtype.kind == "i" else 0.0
            signals.append(sampled(each.name, each.units, rate, each.point_count, step))
        return signals

    def read(self, eeg: list[int], trends: list[int]) -> Iterator[Stored]:
        with library_errors(self.path):
            channels = self.bioread.read(str(self.path), sorted({*eeg, *trends})).channels
            values = [np.array(channels[at].data, np.float64) for at in eeg + trends]
        firsts, starts = self._segments()
        for at, value in zip(eeg + trends, values, strict=True):
            signal, own = self.signals[at], -(-firsts // channels[at].frequency_divider)
            lengths = np.diff(own.clip(0, signal.samples), append=signal.samples)
            sampling = Sampling.even(signal.rate)
            if (filled := lengths > 0).any():
                sampling = join_blocks(starts[filled], lengths[filled], signal.rate, tolerance=1.0)
            yield sampling.channel(signal.label, value)

    def _segments(self) -> tuple[np.ndarray, np.ndarray]:
        """The first sample and the second of each. Each restart appends one."""
        begun: dict[int, datetime | None] = {0: None}
        for marker in self.header.event_markers:
            if marker.type_code == "apnd" or re.fullmatch(r"Segment \d+", marker.text):
                # Where a file's start was cut off, the index is negative, and is read unsigned.
                at, when = (marker.sample_index + 2**31) % 2**32 - 2**31, marker.date_created_utc
                cut = timedelta(seconds=max(-at, 0) / self.header.samples_per_second)
                begun[max(at, 0)] = when and when + cut
        firsts, first = np.array(sorted(begun)), begun[0]
        self.origin = Moment.of(first) if first else None
        dates = [when for at in firsts if (when := begun[at])]
        if len(dates) == len(firsts):
            return firsts, np.array([(when - dates[0]).total_seconds() for when in dates])
        if len(firsts) > 1:
            self.paused_at = firsts[1] / self.header.samples_per_second
        return firsts[:1], np.zeros(1)
