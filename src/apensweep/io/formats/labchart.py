"""The exports of LabChart, which records in blocks, each with its own start, rate and units.

In text, each block has lines such as Interval= above its rows. In MATLAB, one vector holds every
channel of every block in turn, or, in the simple export, each block has a matrix.
"""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from apensweep.errors import InputError
from apensweep.io.clock import DAY, EXCEL_DAY_ZERO, MATLAB_DAY_ZERO, Moment
from apensweep.io.formats.sampling import Sampling, rate_of, sampling_at
from apensweep.io.formats.source import Head, Source, Stored, StoredSignal, as_series, sampled
from apensweep.io.formats.text_export import ANY, NUMBER, TextSource
from apensweep.io.formats.variables import Index, Variable
from apensweep.io.names import fold
from apensweep.io.recording import Channel, Stretch
from apensweep.io.tables.columns import matches
from apensweep.io.tables.times import duration_seconds
from apensweep.io.units import MICROVOLTS_PER, SECONDS_PER

_OVERLAP = 1.0  # seconds that the start of a block may be off
_EACH_ALONE = "Export each block alone."
_UNTIMED = f"its blocks do not say when they began. {_EACH_ALONE}"
_DIFFERENT = f"its blocks have different channels. {_EACH_ALONE}"
_MISFIT = "its list of channels and blocks does not fit its data. Export it from LabChart again."

BlockHeader = dict[str, list[str]]  # of the text: the cells after each key


def _joined(
    signal: StoredSignal, blocks: Iterable[tuple[Sampling, np.ndarray, str]], is_eeg: bool
) -> Stored:
    """One signal, from the times, values and unit that each block gives it."""
    label = signal.label
    parts = [own.channel(label, _in_unit(signal, values, unit)) for own, values, unit in blocks]
    if not is_eeg:
        return as_series(parts)
    stretches, end = list[Stretch](), -np.inf
    for number, part in enumerate(parts, 1):
        if part.rate != signal.rate:
            raise InputError(f"{label!r} changes its rate between blocks. {_EACH_ALONE}")
        if (early := max(0.0, end - part.span[0])) > _OVERLAP:
            raise InputError(f"block {number} begins {early:.0f} s too early. {_EACH_ALONE}")
        stretches += (Stretch(each.start + early, each.samples) for each in part.stretches)
        end = stretches[-1].start + len(stretches[-1].samples) / part.rate
    return Channel(label, signal.rate, tuple(stretches))


def _in_unit(signal: StoredSignal, values: np.ndarray, unit: str) -> np.ndarray:
    own, wanted = fold(unit), fold(signal.unit or "")
    if own == wanted:
        return values
    if not {own, wanted} <= MICROVOLTS_PER.keys():
        raise InputError(f"{signal.label!r} changes from {signal.unit} to {unit}. {_EACH_ALONE}")
    return values * (MICROVOLTS_PER[own] / MICROVOLTS_PER[wanted])


class LabChartTextSource(TextSource):
    first_line, skip = "Interval=¦", 0

    def read_header(self) -> list[StoredSignal]:
        header = {key: cells for key, *cells in map(self.cells, reversed(range(12)))}
        self.titles = header.get("ChannelTitle=", [])
        if not self.titles:
            raise InputError("it names no channels. Export it again, with the block header.")
        # Before the channels stand a time, and perhaps a date. A comment may follow them.
        rows = [cells for cells in map(self.cells, range(200)) if cells[0][-1:] not in ("", "=")]
        widths = [sum(not cell.startswith("#") for cell in cells) for cells in rows]
        self.leading = min(max(int(np.median(widths or [0])) - len(self.titles), 0), 2)
        self.is_timed = self.leading > 0
        cells = [ANY, NUMBER][2 - self.leading :] + [" *(?:[^#¦ ][^¦]*)?"] * (len(self.titles) - 1)
        self.whole_row = "¦".join([*cells, " *[^#¦ ][^¦]*"]) + "[¦ ]*(?:$|¦ *#)"
        return [sampled(t, _unit(header, at), _rate(header)) for at, t in enumerate(self.titles)]

    def read(self, eeg: list[int], trends: list[int]) -> Iterator[Stored]:
        headers: dict[int, BlockHeader] = {}
        columns = self.columns_of(eeg + trends) + [(self.leading - 1, "time")] * self.is_timed
        lines, values, _ = self.read_rows(columns, self._rows(headers))
        bounds = np.searchsorted(lines, [*headers, np.iinfo(np.intc).max])
        parts = zip(headers.values(), map(slice, bounds, bounds[1:]), strict=True)
        filled = [(header, part) for header, part in parts if part.start < part.stop]
        self.origin = _start(filled[0][0])
        if len(filled) > 1 and not all(_start(header) for header, _ in filled):
            raise InputError(_UNTIMED)
        if any(header.get("ChannelTitle=") != self.titles for header, _ in filled):
            raise InputError(_DIFFERENT)
        timed = [(h, part, self._sampling(h, values[-1][part], lines[part])) for h, part in filled]
        for at, column in zip(eeg + trends, values, strict=False):
            blocks = [(sampling, column[part], _unit(h, at)) for h, part, sampling in timed]
            yield _joined(self.signals[at], blocks, at in eeg)

    def numbers(self, column: pd.Series) -> np.ndarray:
        """A time has minutes and hours only once they are not 0."""
        if column.name != "time" or not (has_minutes := matches(column, ":")).any():
            return super().numbers(column)
        values = super().numbers(column.mask(has_minutes))
        values[has_minutes] = duration_seconds(column[has_minutes], "s")
        return values

    def _rows(self, headers: dict[int, BlockHeader]) -> Iterator[pd.Series]:
        """The whole rows. Each block's header goes into `headers`, by its first line."""
        for lines in self.blocks():
            is_key = self.match(lines, r"[A-Za-z]+= *(?:¦|$)")
            for number, line in lines[is_key].items():
                key, *values = self.split(line)
                if not headers or key in headers[max(headers)]:
                    headers[number] = {}
                headers[max(headers)][key] = values
            yield self.keep(lines[~is_key])

    def _sampling(self, header: BlockHeader, time: np.ndarray, lines: np.ndarray) -> Sampling:
        """Of one block. `time` is not used if its rows have none."""
        rate, start = _rate(header), _start(header)
        shift = start.since(self.origin) if start and self.origin else 0.0
        if not self.is_timed:
            return Sampling.even(rate, shift)
        if header.get("TimeFormat=") == ["TimeOfDay"]:
            time += np.cumsum(np.diff(time, prepend=time[0]) < -DAY / 2) * DAY
        sampling = sampling_at(rate, time, lines)
        if header.get("TimeFormat=", ["StartOfBlock"]) != ["StartOfBlock"]:
            shift -= time[0]
        return replace(sampling, starts=sampling.starts + shift)


def _quantity(cells: list[str]) -> tuple[float, str]:
    """The number and the unit of the first cell, as in '2.000 mV'."""
    first = "".join(cells[:1]).replace(",", ".")
    match = re.fullmatch(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d.].*|)", first)
    return (float(match[1]), match[2].strip()) if match else (np.nan, "")


def _rate(header: BlockHeader) -> float:
    interval, unit = _quantity(header.get("Interval=", []))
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


class _Block(NamedTuple):
    """What a MATLAB export says of one channel in one block."""

    sampling: Sampling
    unit: str
    samples: int
    data: Variable
    place: Index  # within `data`
    scale: np.ndarray | None  # the gain and offset of the counts in an export of 16 bits

    def read(self) -> tuple[Sampling, np.ndarray, str]:
        if self.scale is None and self.data.kind != "f":
            raise InputError("it holds counts without their scale. Export it from LabChart again.")
        gain, offset = (1.0, 0.0) if self.scale is None else self.scale
        values = self.data.numbers(*self.place).ravel()
        values += offset
        values *= gain
        return self.sampling, values, self.unit


class LabChartMatlabSource(Source):
    @classmethod
    def recognises(cls, head: Head) -> bool:
        is_usual = {"data", "datastart", "dataend"} <= head.variables.keys()
        return is_usual or bool(_numbered_blocks(head.variables))

    def read_header(self) -> list[StoredSignal]:
        found = self.head.variables
        titles, self.blocks = self._usual(found) if "datastart" in found else _simple(found)
        signals = []
        for title, own in zip(titles, self.blocks, strict=True):
            unit, rate = (own[0].unit, own[0].sampling.rate) if own else ("", 0.0)
            signals.append(sampled(title, unit, rate, sum(block.samples for block in own)))
        return signals

    def read(self, eeg: list[int], trends: list[int]) -> Iterator[Stored]:
        for at in eeg + trends:
            yield _joined(self.signals[at], map(_Block.read, self.blocks[at]), at in eeg)

    def _usual(self, found: dict[str, Variable]) -> tuple[list[str], list[list[_Block]]]:
        """Tables, with a row for each channel and a column for each block, cut up the vector."""
        if not {"titles", "samplerate", "unittext", "unittextmap"} <= found.keys():
            raise InputError(_MISFIT)
        data, shape, titles = found["data"], found["datastart"].shape, found["titles"].texts()
        names = ["datastart", "dataend", "samplerate", "unittextmap", "scaleunits", "scaleoffset"]
        tables = [found[name].numbers() for name in names if name in found]
        fits = len(shape) == 2 and all(0 < table.size == math.prod(shape) for table in tables)
        if not fits or len(titles) != shape[0] or min(data.shape) != 1:
            raise InputError(_MISFIT)
        units, starts = dict(enumerate(found["unittext"].texts(), 1)), self._starts(shape[1])
        blocks: list[list[_Block]] = [[] for _ in titles]
        cells = np.dstack([table.reshape(shape) for table in tables])
        for at, number in np.argwhere(cells[..., 0] > 0):  # An empty one begins at -1.
            first, last, rate, unit = cells[at, number, :4].tolist()
            if not (first <= last <= data.length and rate > 0):
                raise InputError(_MISFIT)
            place = tuple(slice(int(first) - 1, int(last)) if n > 1 else 0 for n in data.shape)
            sampling, samples = Sampling.even(rate, starts[number]), int(last - first) + 1
            scale = cells[at, number, 4:] if len(tables) == len(names) else None
            blocks[at].append(_Block(sampling, units.get(unit, ""), samples, data, place, scale))
        return titles, blocks

    def _starts(self, count: int) -> np.ndarray:
        times = self.head.variables.get("blocktimes")
        days = times.numbers().ravel() if times else np.empty(0)
        if len(days) != count or not ((days > 1000) & (days < date.max.toordinal())).all():
            if count > 1:
                raise InputError(_UNTIMED)
            return np.zeros(1)
        seconds = np.round((days - int(days[0])) * DAY, 4)
        self.origin = Moment(float(seconds[0]), int(days[0]) + MATLAB_DAY_ZERO)
        return seconds - seconds[0]


def _numbered_blocks(variables: dict[str, Variable]) -> list[dict[str, Variable]]:
    """Each block's variables, by their names without its number, if no block lacks one."""
    blocks: dict[int, dict[str, Variable]] = {}
    for name, variable in variables.items():
        if match := re.fullmatch(r"(\w+)_block(\d+)", name):
            blocks.setdefault(int(match[2]), {})[match[1]] = variable
    filled = [blocks[number] for number in sorted(blocks) if "data" in blocks[number]]
    return filled if all({"ticktimes", "titles", "units"} <= b.keys() for b in filled) else []


def _simple(variables: dict[str, Variable]) -> tuple[list[str], list[list[_Block]]]:
    """The titles, and each channel's blocks."""
    numbered, before = _numbered_blocks(variables), -np.inf
    titles = numbered[0]["titles"].texts()
    blocks: list[list[_Block]] = [[] for _ in titles]
    for found in numbered:
        data, units = found["data"], found["units"].texts()
        ticks, scale = found["ticktimes"].numbers().ravel(), found.get("scale")
        if found["titles"].texts() != titles:
            raise InputError(_DIFFERENT)
        if data.shape != (len(titles), len(ticks)) or len(ticks) < 2 or len(units) != len(titles):
            raise InputError(_MISFIT)
        rate = rate_of(float(ticks[-1] - ticks[0]) / (len(ticks) - 1))
        if not (np.abs(np.diff(ticks) * rate - 1) < 0.5).all():
            raise InputError(f"{found['ticktimes'].name} is uneven. Export it again.")
        if ticks[0] <= before:
            raise InputError(_UNTIMED)
        sampling, before = Sampling.even(rate, ticks[0]), ticks[0]
        for at, own in enumerate(blocks):
            own_scale = scale.numbers()[at] if scale and scale.shape == (len(titles), 2) else None
            own.append(_Block(sampling, units[at], len(ticks), data, (at, slice(None)), own_scale))
    return titles, blocks
