"""The exports of LabChart, which records in blocks, each with its own start, rate and units.

In text, each block has lines such as Interval= above its rows. In MATLAB, one vector holds every
channel of every block in turn, or, in the simple export, each block has a matrix.
"""

import re
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import numpy as np

from apensweep.errors import InputError
from apensweep.io.clock import DAY, EXCEL_DAY_ZERO, MATLAB_DAY_ZERO, Moment
from apensweep.io.formats.matlab import open_matlab, read_numbers, read_texts, variable_shapes
from apensweep.io.formats.sampling import Sampling, note_unused_rate, rate_of, sampling_at
from apensweep.io.formats.source import Contents, Head, Source, StoredSeries, StoredSignal
from apensweep.io.formats.text_export import Rows, TextExport, joined
from apensweep.io.limits import check_samples, check_size, check_span
from apensweep.io.names import SECONDS_PER, fold
from apensweep.io.recording import Channel, Stretch
from apensweep.io.settings import MIN_RATE, InputSettings
from apensweep.io.tables.old_times import duration_seconds

_VOLTS = {"v": 0, "mv": -3, "uv": -6, "μv": -6, "nv": -9}
_OVERLAP = 1.0  # seconds that the start of a block may be off
_UNTIMED = "its blocks do not say when they began. Export each block alone."

# The text export
_FIRST, _KEY = "Interval=", r"^[A-Za-z]+=$"
_QUANTITY = re.compile(r"([-+]?[\d.,]+(?:[eE][-+]?\d+)?)\s*(.*)")

BlockHeader = dict[str, list[str]]

# The MATLAB export
_EXPORT_AGAIN = "Export it from LabChart again."
_MISFIT = f"its list of channels and blocks does not fit its data. {_EXPORT_AGAIN}"


@dataclass(frozen=True)
class Block:
    """What one block holds of one signal."""

    sampling: Sampling
    values: np.ndarray
    unit: str


def _as_channel(signal: StoredSignal, blocks: list[Block]) -> Channel:
    label = signal.label
    if not blocks:
        return Channel(label, MIN_RATE, ())
    rate = blocks[0].sampling.rate
    if any(block.sampling.rate != rate for block in blocks):
        raise InputError(f"{label!r} changes its rate between blocks. Export each block alone.")
    check_size(sum(len(block.values) for block in blocks), rate)
    stretches: list[Stretch] = []
    end = -np.inf
    for number, block in enumerate(blocks, 1):
        early = max(0.0, end - float(block.sampling.starts[0]))
        if early > _OVERLAP:
            raise InputError(
                f"block {number} begins {early:.0f} s before the one before it ends. Export each "
                "block alone."
            )
        sampling = Sampling(rate, block.sampling.firsts, block.sampling.starts + early)
        stretches += sampling.channel(label, _in_unit(signal, block)).stretches
        end = stretches[-1].start + len(stretches[-1].samples) / rate
    check_span(end - stretches[0].start)
    return Channel(label, rate, tuple(stretches))


def _as_series(signal: StoredSignal, blocks: list[Block]) -> StoredSeries:
    times = [block.sampling.times(len(block.values)) for block in blocks]
    values = [_in_unit(signal, block) for block in blocks]
    return StoredSeries(np.concatenate([[], *times]), np.concatenate([[], *values]))


def _in_unit(signal: StoredSignal, block: Block) -> np.ndarray:
    label, unit = signal.label, signal.unit or ""
    own, wanted = fold(block.unit), fold(unit)
    if own == wanted:
        return block.values
    if own not in _VOLTS or wanted not in _VOLTS:
        raise InputError(
            f"{label!r} is in {unit!r} in one block and in {block.unit!r} in another. Export each "
            "block alone."
        )
    return block.values * 10.0 ** (_VOLTS[own] - _VOLTS[wanted])


def is_text(head: Head) -> bool:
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
        blocks = {
            at: [
                Block(sampling, joined(section.values[index]), _unit(section.header, at))
                for section, sampling in zip(sections, samplings, strict=True)
            ]
            for index, at in enumerate(eeg + trends)
        }
        if eeg:
            note_unused_rate(samplings[0].rate, self.settings, self.notes)
        channels = [_as_channel(self.signals[at], blocks[at]) for at in eeg]
        series = [_as_series(self.signals[at], blocks[at]) for at in trends]
        return Contents(channels, series, origin)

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
            raise InputError(_UNTIMED)
        shift = start.since(origin) if start and origin else 0.0
        if not section.leading:
            return Sampling.even(rate, shift)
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
    return Moment(seconds, int(days) + EXCEL_DAY_ZERO)


def is_matlab(head: Head) -> bool:
    return {"data", "datastart", "dataend"} <= variable_shapes(head.path).keys()


class LabChartMatlabSource:
    def __init__(self, path: Path, settings: InputSettings, notes: list[str]):
        self.path, self.settings, self.notes = path, settings, notes
        self.shapes = variable_shapes(path)
        if absent := {"titles", "samplerate", "unittext", "unittextmap"} - self.shapes.keys():
            raise InputError(f"it lacks {', '.join(sorted(absent))}. {_EXPORT_AGAIN}")
        if len(self.shapes["datastart"]) != 2 or 0 in self.shapes["datastart"]:
            raise InputError(_MISFIT)
        self.firsts, self.lasts, self.rates, unit_map = map(
            self._table, ("datastart", "dataend", "samplerate", "unittextmap")
        )
        titles, units = read_texts(path, "titles"), read_texts(path, "unittext")
        self.filled = self.firsts > 0
        self.units = [
            [units[int(at) - 1] if 1 <= at <= len(units) else "" for at in row] for row in unit_map
        ]
        firsts, lasts = self.firsts[self.filled], self.lasts[self.filled]
        fits = (firsts <= lasts) & (lasts <= np.prod(self.shapes["data"]))
        if len(titles) != len(self.firsts) or not (fits & (self.rates[self.filled] > 0)).all():
            raise InputError(_MISFIT)
        self.signals = [
            StoredSignal(
                title,
                self.units[at][self.filled[at].argmax()],
                bool(self.rates[at].max() >= MIN_RATE),
            )
            for at, title in enumerate(titles)
        ]

    def _table(self, name: str) -> np.ndarray:
        """A value for each channel and block."""
        if np.prod(self.shapes[name]) != np.prod(self.shapes["datastart"]):
            raise InputError(_MISFIT)
        return read_numbers(self.path, name).astype(np.float64).reshape(self.shapes["datastart"])

    def load(self, eeg: list[int], trends: list[int]) -> Contents:
        for at in eeg:
            lengths = (self.lasts[at] - self.firsts[at] + 1)[self.filled[at]]
            check_size(int(lengths.sum()), float(self.rates[at].max()))
            note_unused_rate(float(self.rates[at].max()), self.settings, self.notes)
        starts, origin = self._starts()
        data = read_numbers(self.path, "data").ravel()
        gains, offsets = np.ones_like(self.rates), np.zeros_like(self.rates)
        if {"scaleunits", "scaleoffset"} <= self.shapes.keys():
            gains, offsets = self._table("scaleunits"), self._table("scaleoffset")
        elif data.dtype.kind != "f":
            raise InputError(f"it holds counts without their scale. {_EXPORT_AGAIN}")

        def blocks(at: int) -> list[Block]:
            found = []
            for block in np.flatnonzero(self.filled[at]):
                stored = data[int(self.firsts[at, block]) - 1 : int(self.lasts[at, block])]
                values = (stored.astype(np.float64) + offsets[at, block]) * gains[at, block]
                sampling = Sampling.even(float(self.rates[at, block]), starts[block])
                found.append(Block(sampling, values, self.units[at][block]))
            return found

        channels = [_as_channel(self.signals[at], blocks(at)) for at in eeg]
        return Contents(
            channels, [_as_series(self.signals[at], blocks(at)) for at in trends], origin
        )

    def _starts(self) -> tuple[np.ndarray, Moment | None]:
        count = self.firsts.shape[1]
        has_times = "blocktimes" in self.shapes
        days = read_numbers(self.path, "blocktimes").ravel() if has_times else np.empty(0)
        if len(days) != count or not ((days > 1000) & (days < date.max.toordinal())).all():
            if count > 1:
                raise InputError(_UNTIMED)
            return np.zeros(1), None
        seconds = np.round((days - int(days[0])) * DAY, 4)
        return seconds - seconds[0], Moment(float(seconds[0]), int(days[0]) + MATLAB_DAY_ZERO)


def is_simple_matlab(head: Head) -> bool:
    return bool(_simple_blocks(head.path))


def _simple_blocks(path: Path) -> list[str]:
    """The blocks' suffixes, in order, if each has its times, titles and units."""
    names = variable_shapes(path).keys()
    found = [match for name in names if (match := re.fullmatch(r"data(_block(\d+))", name))]
    blocks = [match[1] for match in sorted(found, key=lambda match: int(match[2]))]
    needed = {kind + block for block in blocks for kind in ("ticktimes", "titles", "units")}
    return blocks if needed <= names else []


def open_simple_matlab(path: Path, settings: InputSettings, notes: list[str]) -> Source:
    # The settings may name the matrix, as they do in any MATLAB file.
    named = (*settings.channels, *settings.trend_names.values())
    if any(name.startswith("data_block") for name in named):
        return open_matlab(path, settings, notes)
    return SimpleMatlabSource(path, settings, notes)


class SimpleMatlabSource:
    def __init__(self, path: Path, settings: InputSettings, notes: list[str]):
        self.path, self.settings, self.notes = path, settings, notes
        self.shapes, self.blocks = variable_shapes(path), _simple_blocks(path)
        titles = read_texts(path, f"titles{self.blocks[0]}")
        self.units = {block: read_texts(path, f"units{block}") for block in self.blocks}
        for block in self.blocks:
            if read_texts(path, f"titles{block}") != titles:
                raise InputError("its blocks have different channels. Export each block alone.")
            ticks = np.prod(self.shapes[f"ticktimes{block}"])
            fits = self.shapes[f"data{block}"] == (len(titles), ticks)
            if not fits or ticks < 2 or len(self.units[block]) != len(titles):
                raise InputError(_MISFIT)
        check_samples(sum(self.shapes[f"data{block}"][1] for block in self.blocks))
        self.samplings = {block: self._sampling(block) for block in self.blocks}
        self.rate = self.samplings[self.blocks[0]].rate
        pairs = zip(titles, self.units[self.blocks[0]], strict=True)
        self.signals = [StoredSignal(*each, self.rate >= MIN_RATE) for each in pairs]

    def _sampling(self, block: str) -> Sampling:
        ticks = read_numbers(self.path, f"ticktimes{block}").ravel().astype(np.float64)
        rate = rate_of(float(ticks[-1] - ticks[0]) / (len(ticks) - 1))
        if not (np.abs(np.diff(ticks) * rate - 1) < 0.5).all():
            raise InputError(f"ticktimes{block} is not evenly spaced. {_EXPORT_AGAIN}")
        return Sampling.even(rate, ticks[0])

    def load(self, eeg: list[int], trends: list[int]) -> Contents:
        if eeg:
            note_unused_rate(self.rate, self.settings, self.notes)
        if (np.diff([each.starts[0] for each in self.samplings.values()]) <= 0).any():
            raise InputError(_UNTIMED)
        found: dict[int, list[Block]] = {at: [] for at in eeg + trends}
        for block in self.blocks:
            data = read_numbers(self.path, f"data{block}")
            scales = np.tile([1.0, 0.0], (len(data), 1))  # a gain and an offset
            if self.shapes.get(f"scale{block}") == scales.shape:
                scales = read_numbers(self.path, f"scale{block}")
            elif data.dtype.kind != "f":
                raise InputError(f"it holds counts without their scale. {_EXPORT_AGAIN}")
            for at, own in found.items():
                values = (data[at].astype(np.float64) + scales[at, 1]) * scales[at, 0]
                own.append(Block(self.samplings[block], values, self.units[block][at]))
        channels = [_as_channel(self.signals[at], found[at]) for at in eeg]
        return Contents(channels, [_as_series(self.signals[at], found[at]) for at in trends])
