"""The exports of LabChart, which records in blocks, each with its own start, rate and units.

In text, each block has lines such as Interval= above its rows. In MATLAB, one vector holds every
channel of every block in turn, or, in the simple export, each block has a matrix.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from apensweep.errors import InputError
from apensweep.io.clock import DAY, EXCEL_DAY_ZERO, MATLAB_DAY_ZERO, Moment
from apensweep.io.formats.matlab import read_numbers, read_texts, variable_shapes
from apensweep.io.formats.sampling import Sampling, note_unused_rate, rate_of, sampling_at
from apensweep.io.formats.source import Contents, Head, StoredSeries, StoredSignal
from apensweep.io.formats.text_export import ANY, NUMBER, Rows, TextExport
from apensweep.io.limits import check_samples, check_size, check_span
from apensweep.io.names import fold
from apensweep.io.recording import Channel, Stretch
from apensweep.io.settings import MIN_RATE, InputSettings
from apensweep.io.units import MICROVOLTS_PER, SECONDS_PER
from apensweep.notes import Notes

_OVERLAP = 1.0  # seconds that the start of a block may be off
_UNTIMED = "its blocks do not say when they began. Export each block alone."
_DIFFERENT = "its blocks have different channels. Export each block alone."

# The text export
_FIRST, _KEY = "Interval=", r"[A-Za-z]+= *(?:¦|$)"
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


def _contents(
    signals: list[StoredSignal],
    eeg: list[int],
    trends: list[int],
    blocks: dict[int, list[Block]],
    origin: Moment | None = None,
) -> Contents:
    channels = [_as_channel(signals[at], blocks[at]) for at in eeg]
    return Contents(channels, [_as_series(signals[at], blocks[at]) for at in trends], origin)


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
    if not {own, wanted} <= MICROVOLTS_PER.keys():
        raise InputError(
            f"{label!r} is in {unit!r} in one block and in {block.unit!r} in another. Export each "
            "block alone."
        )
    return block.values * (MICROVOLTS_PER[own] / MICROVOLTS_PER[wanted])


def is_text(head: Head) -> bool:
    return head.find(_FIRST + "¦") is not None


class LabChartTextSource:
    def __init__(self, path: Path, settings: InputSettings, notes: Notes):
        self.export, self.notes = TextExport(path, _FIRST, settings, notes), notes
        header = {key: cells for key, *cells in map(self.export.cells, reversed(range(12)))}
        self.titles = header.get("ChannelTitle=", [])
        if not self.titles:
            raise InputError("it names no channels. Export it again, with the block header.")
        is_fast = _rate(header) >= MIN_RATE
        self.signals = [
            StoredSignal(title, _unit(header, at), is_fast) for at, title in enumerate(self.titles)
        ]
        # Before the channels stand a time, and perhaps a date. A comment may follow them.
        below = (self.export.cells(at) for at in range(200))
        widths = [
            sum(not cell.startswith("#") for cell in cells)
            for cells in below
            if cells[0] and not cells[0].endswith("=")
        ]
        self.leading = min(max(int(np.median(widths or [0])) - len(self.titles), 0), 2)

    def load(self, eeg: list[int], trends: list[int]) -> Contents:
        headers: dict[int, BlockHeader] = {}
        names = {self.leading + at: self.titles[at] for at in eeg + trends}
        timed = {self.leading - 1: "time"} if self.leading else {}
        rows = self.export.read(self._blocks(headers), names | timed)
        bounds = np.searchsorted(rows.lines, [*headers, np.iinfo(np.intc).max])
        parts = zip(headers.values(), map(slice, bounds, bounds[1:]), strict=True)
        filled = [(header, part) for header, part in parts if part.start < part.stop]
        origin = _start(filled[0][0])
        if len(filled) > 1 and not all(_start(header) for header, _ in filled):
            raise InputError(_UNTIMED)
        blocks: dict[int, list[Block]] = {at: [] for at in eeg + trends}
        for header, part in filled:
            if header.get("ChannelTitle=") != self.titles:
                raise InputError(_DIFFERENT)
            sampling = self._sampling(header, origin, rows, part)
            for at, own in blocks.items():
                own.append(Block(sampling, rows.values[self.leading + at][part], _unit(header, at)))
        if eeg:
            note_unused_rate(sampling.rate, self.export.settings, self.notes)
        return _contents(self.signals, eeg, trends, blocks, origin)

    def _blocks(self, headers: dict[int, BlockHeader]) -> Iterator[pd.Series]:
        """The whole rows. Each block's header goes into `headers`, by its first line."""
        export, value = self.export, " *(?:[^#¦ ][^¦]*)?"
        cells = [ANY, NUMBER][2 - self.leading :] + [value] * (len(self.titles) - 1)
        pattern = "¦".join([*cells, " *[^#¦ ][^¦]*"]) + "[¦ ]*(?:$|¦ *#)"
        for lines in export.blocks():
            is_key = export.match(lines, _KEY)
            for number, line in lines[is_key].items():
                key, *values = export.split(line)
                if not headers or key in headers[max(headers)]:
                    headers[number] = {}
                headers[max(headers)][key] = values
            yield export.keep(lines[~is_key], pattern, is_timed=self.leading > 0)

    def _sampling(
        self, header: BlockHeader, origin: Moment | None, rows: Rows, part: slice
    ) -> Sampling:
        rate, start = _rate(header), _start(header)
        shift = start.since(origin) if start and origin else 0.0
        if not self.leading:
            return Sampling.even(rate, shift)
        time = rows.values[self.leading - 1][part]
        if header.get("TimeFormat=") == ["TimeOfDay"]:
            time += np.cumsum(np.diff(time, prepend=time[0]) < -DAY / 2) * DAY
        sampling = sampling_at(rate, time, rows.lines[part])
        if header.get("TimeFormat=", ["StartOfBlock"]) != ["StartOfBlock"]:
            shift -= time[0]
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
    def __init__(self, path: Path, settings: InputSettings, notes: Notes):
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

        return _contents(self.signals, eeg, trends, {at: blocks(at) for at in eeg + trends}, origin)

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


class SimpleMatlabSource:
    def __init__(self, path: Path, settings: InputSettings, notes: Notes):
        self.path, self.settings, self.notes = path, settings, notes
        self.shapes, self.blocks = variable_shapes(path), _simple_blocks(path)
        titles = read_texts(path, f"titles{self.blocks[0]}")
        self.units = {block: read_texts(path, f"units{block}") for block in self.blocks}
        for block in self.blocks:
            if read_texts(path, f"titles{block}") != titles:
                raise InputError(_DIFFERENT)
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
        return _contents(self.signals, eeg, trends, found)
