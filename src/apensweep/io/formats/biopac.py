"""Biopac's AcqKnowledge: its own .acq files, through bioread, and its two exports.

In text, a header gives the interval and each channel's name and unit. In MATLAB, variables beside
the matrix of channels give the same.
"""

import re
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from apensweep.errors import InputError
from apensweep.io.clock import Moment
from apensweep.io.failures import damaged, import_extra, library_errors
from apensweep.io.formats.matlab import read_numbers, read_texts, variable_shapes
from apensweep.io.formats.sampling import (
    Sampling,
    join_blocks,
    note_unused_rate,
    rate_of,
    sampling_at,
)
from apensweep.io.formats.source import Contents, Head, StoredSeries, StoredSignal
from apensweep.io.formats.text_export import ANY, FILLED, NUMBER, TextExport, row
from apensweep.io.limits import check_samples, check_size, check_span
from apensweep.io.names import fold
from apensweep.io.settings import MIN_RATE, InputSettings
from apensweep.io.units import SECONDS_PER
from apensweep.notes import Notes

_INTERVAL = r"(\d*[.,]?\d+) (m?sec)/sample"
_VALUES = r"[-\d.,;\t]*\d[.,;\t][-\d.,;\t]+"
_SECONDS_PER = SECONDS_PER | {"millisec": 1e-3, "microsec": 1e-6, "hrs": 3600.0}


def is_text(head: Head) -> bool:
    return head.find(_INTERVAL) is not None


class BiopacTextSource:
    def __init__(self, path: Path, settings: InputSettings, notes: Notes):
        self.export = TextExport(path, _INTERVAL, settings, notes)
        first, lines = self.export.first, [line.rstrip(",;\t ") for line in self.export.head.lines]
        interval = re.match(_INTERVAL, lines[first], re.IGNORECASE)
        stated = re.fullmatch(r"(\d+) channels?", "".join(lines[first + 1 : first + 2]))
        skip = first + 2 + 2 * int(stated[1]) if stated else len(lines)
        has_values = any(re.fullmatch(_VALUES, line) for line in lines[first + 2 : skip])
        if not interval or has_values or skip + 2 >= len(lines):
            raise InputError("its header is incomplete. Export it again.")
        self.rate = rate_of(float(interval[1].replace(",", ".")) * SECONDS_PER[interval[2].lower()])
        pairs = zip(lines[first + 2 : skip : 2], lines[first + 3 : skip : 2], strict=True)
        self.signals = [StoredSignal(name, unit, self.rate >= MIN_RATE) for name, unit in pairs]
        self.origin = _start(lines[:first])
        self.export.begin_at(skip)
        self.skip = 0
        self.time_unit: float | None = None
        self.counts: list[int] = []
        self._read_column_names()

    def _read_column_names(self) -> None:
        names, count = self.export.cells(), len(self.signals)
        if not names[-1].upper().startswith("CH"):  # Old versions go straight on to the values.
            return
        if len(names) == count + 1:
            self.time_unit = _SECONDS_PER.get(fold(names[0]))
        below = self.export.cells(1)
        counts = [re.fullmatch(r"(\d+)( samples)?", cell) for cell in below[-count:]]
        if len(names) != count + bool(self.time_unit):
            raise InputError(
                f"line {self.export.first + 1} does not name its columns. Export it again."
            )
        if len(counts) == count and all(counts) and not (self.time_unit and below[0]):
            self.counts = [int(match[1]) for match in counts if match]
        self.skip += 1 + bool(self.counts)

    def load(self, eeg: list[int], trends: list[int]) -> Contents:
        export, leading = self.export, bool(self.time_unit)
        stated = max(self.counts, default=0)
        if eeg:
            check_size(stated, self.rate)
            note_unused_rate(self.rate, export.settings, export.notes)
        # A slower channel may leave its cells empty.
        last = FILLED if len(set(self.counts)) <= 1 else ANY
        pattern = row(NUMBER if leading else ANY, leading + len(self.signals), last)
        names = {leading + at: self.signals[at].label for at in eeg + trends}
        whole = (
            export.keep(lines, pattern, is_timed=leading) for lines in export.blocks(self.skip)
        )
        rows = export.read(whole, names | ({0: "time"} if leading else {}))
        count, values = len(rows.lines), [rows.values[leading + at] for at in eeg + trends]
        for at, value in zip(eeg + trends, values, strict=True):
            is_slower = self.counts and self.counts[at] < stated - 1
            if is_slower and (at in eeg or np.isnan(value[self.counts[at] :]).all()):
                raise InputError(
                    f"{self.signals[at].label!r} has fewer samples than the fastest channel, so "
                    "their times are not known. Export it alone."
                )
        if stated and abs(count - stated) > 1:
            told = f"its header says {stated:,} samples, and it holds {count:,}. Export it again."
            if count > stated and not leading:
                raise InputError(told)
            export.notes.warn(told, kind="size differs")
        check_span(count / self.rate)
        sampling = Sampling.even(self.rate)
        if self.time_unit:
            sampling = sampling_at(self.rate, rows.values[0] * self.time_unit, rows.lines)
        channels = list(map(sampling.channel, [self.signals[at].label for at in eeg], values))
        series = [StoredSeries(sampling.times(count), value) for value in values[len(eeg) :]]
        return Contents(channels, series, self.origin)


def _start(lines: list[str]) -> Moment | None:
    match = re.search(r"Recording on: *(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(\.\d+)?)", "\n".join(lines))
    try:
        return Moment.of(datetime.fromisoformat(match[1])) if match else None
    except ValueError:
        return None


def is_matlab(head: Head) -> bool:
    return {"data", "isi", "isi_units", "labels", "units"} <= variable_shapes(head.path).keys()


class BiopacMatlabSource:
    def __init__(self, path: Path, settings: InputSettings, notes: Notes):
        self.path, self.settings, self.notes = path, settings, notes
        unit = SECONDS_PER.get(fold("".join(read_texts(path, "isi_units"))), np.nan)
        interval, shape = read_numbers(path, "isi").ravel(), variable_shapes(path)["data"]
        if not interval.size or len(shape) != 2 or 0 in shape:
            raise InputError("it has no interval, or no matrix of channels. Export it again.")
        self.rate = rate_of(float(interval[0]) * unit)
        self.length, count = shape
        labels, units = read_texts(path, "labels"), read_texts(path, "units")
        if not len(labels) == len(units) == count:
            raise InputError("its labels and units do not fit its data. Export it again.")
        is_fast = self.rate >= MIN_RATE
        self.signals = [StoredSignal(*each, is_fast) for each in zip(labels, units, strict=True)]

    def load(self, eeg: list[int], trends: list[int]) -> Contents:
        if eeg:
            check_size(self.length, self.rate)
            note_unused_rate(self.rate, self.settings, self.notes)
        data = read_numbers(self.path, "data").reshape(self.length, -1)
        sampling = Sampling.even(self.rate)
        return Contents(
            [sampling.channel(self.signals[at].label, data[:, at].astype(float)) for at in eeg],
            [StoredSeries(sampling.times(self.length), data[:, at].astype(float)) for at in trends],
        )


class AcqSource:
    def __init__(self, path: Path, settings: InputSettings, notes: Notes):
        self.path, self.settings, self.notes = path, settings, notes
        self.library = import_extra("bioread")
        with library_errors(path):
            self.header = self.library.read_headers(str(path))
        # The markers follow the samples, so bioread finds none in a file that is cut short.
        if self.header is None or self.header.event_markers is None:
            raise InputError(damaged(path))
        self.signals = [
            StoredSignal(
                each.name,
                each.units,
                each.samples_per_second >= MIN_RATE,
                abs(each.raw_scale_factor) if each.dtype.kind == "i" else 0.0,
            )
            for each in self.header.channels
        ]

    def load(self, eeg: list[int], trends: list[int]) -> Contents:
        channels = self.header.channels
        for at in eeg + trends:
            check_samples(channels[at].point_count)
        for at in eeg:
            check_size(channels[at].point_count, channels[at].samples_per_second)
            note_unused_rate(channels[at].samples_per_second, self.settings, self.notes)
        with library_errors(self.path):
            read = self.library.read(str(self.path), sorted({*eeg, *trends})).channels
            values = {at: np.array(read[at].data, np.float64) for at in eeg + trends}
        firsts, starts, origin = self._segments()
        samplings = {at: _in_segments(channels[at], firsts, starts) for at in values}
        return Contents(
            [samplings[at].channel(self.signals[at].label, values[at]) for at in eeg],
            [StoredSeries(samplings[at].times(len(values[at])), values[at]) for at in trends],
            origin,
        )

    def _segments(self) -> tuple[np.ndarray, np.ndarray, Moment | None]:
        """The first sample and the second of each, and the start. Each restart appends one."""
        begun: dict[int, datetime | None] = {0: None}
        for marker in self.header.event_markers:
            if marker.type_code == "apnd" or re.fullmatch(r"Segment \d+", marker.text):
                # Where a file's start was cut off, the index is negative, and is read unsigned.
                at, when = (marker.sample_index + 2**31) % 2**32 - 2**31, marker.date_created_utc
                cut = timedelta(seconds=max(-at, 0) / self.header.samples_per_second)
                begun[max(at, 0)] = when and when + cut
        firsts, first = np.array(sorted(begun)), begun[0]
        origin = Moment.of(first) if first else None
        if first and all(begun.values()):
            starts = np.array(
                [(when - first).total_seconds() for at in firsts if (when := begun[at])]
            )
            check_span(float(np.ptp(starts)))
            return firsts, starts, origin
        if len(firsts) > 1:
            self.notes.warn(
                f"it has {len(firsts)} segments, and does not say how long the pauses between them "
                "were. They are taken as 0 s, so another file's times fit only the first segment. "
                "Save each segment alone.",
                kind="undated segments",
            )
        return firsts[:1], np.zeros(1), origin


def _in_segments(channel: Any, firsts: np.ndarray, starts: np.ndarray) -> Sampling:
    rate, own = rate_of(1 / channel.samples_per_second), -(-firsts // channel.frequency_divider)
    lengths = np.diff(own.clip(0, channel.point_count), append=channel.point_count)
    if not lengths.any():
        return Sampling.even(rate)
    sampling, early = join_blocks(starts[lengths > 0], lengths[lengths > 0], rate, tolerance=1.0)
    if early:
        raise InputError("its segments overlap in time. Save each segment alone.")
    return sampling
