"""LabChart's text export: each block has lines such as Interval= above its rows."""

import re
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import numpy as np

from apensweep.errors import InputError
from apensweep.io.clock import DAY, Moment
from apensweep.io.formats.labchart_blocks import Block, as_channel, as_series
from apensweep.io.formats.sampling import Sampling, note_unused_rate, rate_of, sampling_at
from apensweep.io.formats.source import Contents, Head, StoredSignal
from apensweep.io.formats.text_export import Rows, TextExport, joined
from apensweep.io.names import SECONDS_PER, fold
from apensweep.io.settings import MIN_RATE, InputSettings
from apensweep.io.tables.times import duration_seconds

_FIRST, _KEY = "Interval=", r"^[A-Za-z]+=$"
_QUANTITY = re.compile(r"([-+]?[\d.,]+(?:[eE][-+]?\d+)?)\s*(.*)")
_DAY_ZERO = date(1899, 12, 30).toordinal()

BlockHeader = dict[str, list[str]]


def recognises(head: Head) -> bool:
    return head.find(_FIRST + "¦") is not None


@dataclass
class _Section:
    """One block, while it is being read."""

    header: BlockHeader
    values: list[list[np.ndarray]]
    leading: int | None = None  # cells before the first channel: a time, and perhaps a date
    times: list[np.ndarray] = field(default_factory=list)
    lines: list[np.ndarray] = field(default_factory=list)


class LabChartTextSource:
    def __init__(self, path: Path, settings: InputSettings, notes: list[str]):
        head, self.settings, self.notes = Head(path, settings.encoding), settings, notes
        self.skip = head.find(_FIRST) or 0
        self.export = TextExport(head, self.skip, settings, notes)
        header: BlockHeader = {}
        for at in range(self.skip, self.skip + 12):
            key, *cells = self.export.cells(at)
            header.setdefault(key, cells)
        self.titles = header.get("ChannelTitle=", [])
        if not self.titles:
            raise InputError("it names no channels. Export it again, with the block header.")
        is_fast = _rate(header) >= MIN_RATE
        self.signals = [
            StoredSignal(title, _unit(header, at), is_fast) for at, title in enumerate(self.titles)
        ]

    def load(self, eeg: list[int], trends: list[int]) -> Contents:
        sections = self._read(eeg + trends)
        origin = _start(sections[0].header)
        samplings = [self._sampling(section, origin, len(sections)) for section in sections]
        blocks = [
            [
                Block(sampling, joined(section.values[index]), _unit(section.header, at))
                for section, sampling in zip(sections, samplings, strict=True)
            ]
            for index, at in enumerate(eeg + trends)
        ]
        chosen = [
            (self.titles[at], own, self.signals[at].unit or "")
            for at, own in zip(eeg + trends, blocks, strict=True)
        ]
        if eeg:
            note_unused_rate(samplings[0].rate, self.settings, self.notes)
        channels = [as_channel(*each) for each in chosen[: len(eeg)]]
        return Contents(channels, [as_series(*each) for each in chosen[len(eeg) :]], origin)

    def _read(self, positions: list[int]) -> list[_Section]:
        sections: list[_Section] = []
        for rows in self.export.batches(self.skip):
            first = 0
            for at in np.flatnonzero(rows.match(0, _KEY)).tolist():
                if at > first:
                    self._add(sections[-1], rows[first:at], positions)
                key, *cells = rows.row(at)
                if not sections or key in sections[-1].header:
                    sections.append(_Section({}, [[] for _ in positions]))
                sections[-1].header[key], first = cells, at + 1
            if first < len(rows):
                self._add(sections[-1], rows[first:], positions)
        counts = [sum(map(len, section.lines)) for section in sections]
        self.export.finish(sum(counts))
        return [section for section, count in zip(sections, counts, strict=True) if count]

    def _add(self, section: _Section, rows: Rows, positions: list[int]) -> None:
        if section.header.get("ChannelTitle=") != self.titles:
            raise InputError(
                f"line {rows.lines[0]}: this block has other channels than the first. Export each "
                "block alone."
            )
        widths = rows.widths.copy()
        for at in reversed(range(len(self.titles), min(int(widths.max()), len(self.titles) + 3))):
            widths[rows.match(at, "^#")] = at  # a comment
        if section.leading is None:
            section.leading = min(max(int(np.median(widths)) - len(self.titles), 0), 2)
        fits = widths == section.leading + len(self.titles)
        if section.leading:
            rows = self.export.keep(rows, fits & rows.match(section.leading - 1, r"^-?[\d.,]"))
            section.times.append(self._times(rows, section.leading - 1))
        elif not fits.all():
            raise InputError(
                f"line {rows.lines[fits.argmin()]} does not have one value for each channel. "
                "Export it again, with times."
            )
        section.lines.append(rows.lines)
        for part, at in zip(section.values, positions, strict=True):
            part.append(self.export.numbers(rows, section.leading + at, self.titles[at]))

    def _times(self, rows: Rows, at: int) -> np.ndarray:
        if not (is_clock := rows.match(at, ":")).any():
            return self.export.numbers(rows, at, "time")
        times = np.empty(len(rows))  # LabChart leaves out the minutes and hours while they are 0.
        times[~is_clock] = self.export.numbers(rows[~is_clock], at, "time")
        times[is_clock] = duration_seconds(rows[is_clock].column(at, "time"), "s", [])
        return times

    def _sampling(self, section: _Section, origin: Moment | None, blocks: int) -> Sampling:
        rate, start, lines = _rate(section.header), _start(section.header), joined(section.lines)
        if blocks > 1 and not (start and origin):
            raise InputError("its blocks do not say when they began. Export each block alone.")
        shift = 0.0
        if start and origin:
            shift = start.seconds - origin.seconds + ((start.day or 0) - (origin.day or 0)) * DAY
        if not section.leading:
            return Sampling(rate, np.zeros(1, int), np.array([shift]))
        time = joined(section.times)
        if section.header.get("TimeFormat=") == ["TimeOfDay"]:
            time += np.cumsum(np.diff(time, prepend=time[0]) < -DAY / 2) * DAY
        sampling = sampling_at(rate, time, lines)
        if section.header.get("TimeFormat=", ["StartOfBlock"]) != ["StartOfBlock"]:
            shift -= time[0]
        elif time[0] and start:
            self.notes.append(
                f"a block's rows begin at {time[0]:g} s. Its clock time is taken as that of 0 s."
            )
        return Sampling(rate, sampling.firsts, sampling.starts + shift)


open_source = LabChartTextSource


def _quantity(cells: list[str]) -> tuple[float, str]:
    """The number and the unit of the first cell, as in '2.000 mV'."""
    match = _QUANTITY.fullmatch(cells[0]) if cells else None
    try:
        return (float(match[1].replace(",", ".")), match[2]) if match else (np.nan, "")
    except ValueError:
        return np.nan, ""


def _rate(header: BlockHeader) -> float:
    interval, unit = _quantity(header.get(_FIRST, []))
    return rate_of(interval * SECONDS_PER.get(fold(unit), np.nan))


def _unit(header: BlockHeader, at: int) -> str:
    (name,) = header.get("UnitName=", [])[at : at + 1] or ["*"]
    return name if name not in ("", "*") else _quantity(header.get("Range=", [])[at:])[1]


def _start(header: BlockHeader) -> Moment | None:
    """From the day number, which has no date order, if the text beside it agrees."""
    cells = header.get("ExcelDateTime=", [])
    days = _quantity(cells)[0]
    if not 1 < days < 200_000:
        return None
    seconds = round(days % 1 * DAY, 4)
    shown = re.search(r"\d:(\d\d):(\d\d)", " ".join(cells[1:]))
    if shown and 1.5 < (seconds - int(shown[1]) * 60 - int(shown[2])) % 3600 < 3599:
        raise InputError(
            "the two times after ExcelDateTime= differ, as when a spreadsheet has rounded the "
            "first. Use the file as LabChart exported it."
        )
    return Moment(seconds, int(days) + _DAY_ZERO)
