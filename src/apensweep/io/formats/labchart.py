"""The exports of LabChart, which records in blocks, each with its own start, rate and units.

In text, each block has lines such as Interval= above its rows. In MATLAB, one vector holds every
channel of every block in turn, or, in the simple export, each block has a matrix.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from apensweep.errors import InputError
from apensweep.io.clock import DAY, EXCEL_DAY_ZERO, MATLAB_DAY_ZERO, Moment
from apensweep.io.formats.sampling import Sampling, rate_of, sampling_at
from apensweep.io.formats.source import Head, Source, Stored, StoredSignal, as_series, sampled
from apensweep.io.formats.text_export import ANY, NUMBER, TextSource
from apensweep.io.formats.variables import Variable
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


def _block(signal: StoredSignal, sampling: Sampling, values: np.ndarray, unit: str) -> Channel:
    """What one block holds of a signal, in the unit of the first block."""
    own, wanted = fold(unit), fold(signal.unit or "")
    if own != wanted:
        if not {own, wanted} <= MICROVOLTS_PER.keys():
            raise InputError(
                f"{signal.label!r} is in {signal.unit!r} in one block and in {unit!r} in another. "
                + _EACH_ALONE
            )
        values = values * (MICROVOLTS_PER[own] / MICROVOLTS_PER[wanted])
    return sampling.channel(signal.label, values)


def _joined(signal: StoredSignal, blocks: list[Channel]) -> Channel:
    """The blocks of EEG. One that begins a little early is moved to the end of the last."""
    rate, stretches, end = blocks[0].rate if blocks else signal.rate, list[Stretch](), -np.inf
    for number, block in enumerate(blocks, 1):
        if block.rate != rate:
            raise InputError(f"{signal.label!r} changes its rate between blocks. {_EACH_ALONE}")
        if (early := max(0.0, end - block.span[0])) > _OVERLAP:
            raise InputError(
                f"block {number} begins {early:.0f} s before the one before it ends. {_EACH_ALONE}"
            )
        stretches += (Stretch(each.start + early, each.samples) for each in block.stretches)
        end = stretches[-1].start + len(stretches[-1].samples) / rate
    return Channel(signal.label, rate, tuple(stretches))


def _stored(signals: list[StoredSignal], eeg: list[int], blocks: list[list[Channel]]) -> Stored:
    """From the blocks of each signal that was asked for, the EEG's first."""
    yield from map(_joined, (signals[at] for at in eeg), blocks)
    yield from map(as_series, blocks[len(eeg) :])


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

    def read(self, eeg: list[int], trends: list[int]) -> Stored:
        headers: dict[int, BlockHeader] = {}
        columns = self.columns_of(eeg + trends) + [(self.leading - 1, "time")] * self.is_timed
        lines, values, _ = self.read_rows(columns, self._rows(headers))
        bounds = np.searchsorted(lines, [*headers, np.iinfo(np.intc).max])
        parts = zip(headers.values(), map(slice, bounds, bounds[1:]), strict=True)
        filled = [(header, part) for header, part in parts if part.start < part.stop]
        self.origin = _start(filled[0][0])
        blocks: list[list[Channel]] = [[] for _ in eeg + trends]
        for header, part in filled:
            if len(filled) > 1 and not _start(header):
                raise InputError(_UNTIMED)
            if header.get("ChannelTitle=") != self.titles:
                raise InputError(_DIFFERENT)
            sampling = self._sampling(header, values[-1][part], lines[part])
            for at, own, column in zip(eeg + trends, blocks, values, strict=False):
                own.append(_block(self.signals[at], sampling, column[part], _unit(header, at)))
        return _stored(self.signals, eeg, blocks)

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


def _scaled(data: Variable, stored: np.ndarray, scale: np.ndarray | None) -> np.ndarray:
    """An export of 16 bits holds counts. Its `scale` is a gain and an offset."""
    if scale is None and data.kind != "f":
        raise InputError("it holds counts without their scale. Export it from LabChart again.")
    gain, offset = (1.0, 0.0) if scale is None else scale
    return (stored.astype(np.float64) + offset) * gain


class MatlabSource(Source):
    """Tables, with a row for each channel and a column for each block, cut up the vector."""

    @classmethod
    def recognises(cls, head: Head) -> bool:
        return {"data", "datastart", "dataend"} <= head.variables.keys()

    def read_header(self) -> list[StoredSignal]:
        found = self.head.variables
        if not {"titles", "samplerate", "unittext", "unittextmap"} <= found.keys():
            raise InputError(_MISFIT)
        self.firsts, self.lasts, self.rates, unit_map = map(
            self._table, ("datastart", "dataend", "samplerate", "unittextmap")
        )
        titles, units = found["titles"].texts(), dict(enumerate(found["unittext"].texts(), 1))
        self.units = [[units.get(number, "") for number in row] for row in unit_map]
        self.filled = self.firsts > 0
        lengths = np.where(self.filled, self.lasts - self.firsts + 1, 0)
        fits = (lengths > 0) & (self.lasts <= math.prod(found["data"].shape)) & (self.rates > 0)
        if len(titles) != len(self.firsts) or not fits[self.filled].all():
            raise InputError(_MISFIT)
        return [
            sampled(title, units[filled.argmax()], float(rates.max()), int(samples.sum()))
            for title, units, filled, rates, samples in zip(
                titles, self.units, self.filled, self.rates, lengths, strict=True
            )
        ]

    def _table(self, name: str) -> np.ndarray:
        table, shape = self.head.variables[name].numbers(), self.head.variables["datastart"].shape
        if len(shape) != 2 or not 0 < table.size == math.prod(shape):
            raise InputError(_MISFIT)
        return table.astype(np.float64).reshape(shape)

    def read(self, eeg: list[int], trends: list[int]) -> Stored:
        data, starts, scales = self.head.variables["data"], self._starts(), None
        if {"scaleunits", "scaleoffset"} <= self.head.variables.keys():
            scales = np.dstack([self._table("scaleunits"), self._table("scaleoffset")])
        vector = data.numbers().ravel()

        def block(at: int, number: np.intp) -> Channel:
            stored = vector[int(self.firsts[at, number]) - 1 : int(self.lasts[at, number])]
            values = _scaled(data, stored, None if scales is None else scales[at, number])
            sampling = Sampling.even(float(self.rates[at, number]), starts[number])
            return _block(self.signals[at], sampling, values, self.units[at][number])

        blocks = [[block(at, n) for n in np.flatnonzero(self.filled[at])] for at in eeg + trends]
        return _stored(self.signals, eeg, blocks)

    def _starts(self) -> np.ndarray:
        count, times = self.firsts.shape[1], self.head.variables.get("blocktimes")
        days = times.numbers().astype(np.float64).ravel() if times and times.kind else np.empty(0)
        if len(days) != count or not ((days > 1000) & (days < date.max.toordinal())).all():
            if count > 1:
                raise InputError(_UNTIMED)
            return np.zeros(1)
        seconds = np.round((days - int(days[0])) * DAY, 4)
        self.origin = Moment(float(seconds[0]), int(days[0]) + MATLAB_DAY_ZERO)
        return seconds - seconds[0]


def _simple_blocks(variables: dict[str, Variable]) -> list[dict[str, Variable]]:
    """Each block's variables, by their names without its number, if no block lacks one."""
    blocks: dict[int, dict[str, Variable]] = {}
    for name, variable in variables.items():
        if match := re.fullmatch(r"(\w+)_block(\d+)", name):
            blocks.setdefault(int(match[2]), {})[match[1]] = variable
    filled = [blocks[number] for number in sorted(blocks) if "data" in blocks[number]]
    return filled if all({"ticktimes", "titles", "units"} <= b.keys() for b in filled) else []


class SimpleMatlabSource(Source):
    @classmethod
    def recognises(cls, head: Head) -> bool:
        return bool(_simple_blocks(head.variables))

    def read_header(self) -> list[StoredSignal]:
        self.blocks = _simple_blocks(self.head.variables)
        titles, self.samplings = self.blocks[0]["titles"].texts(), []
        for block in self.blocks:
            if block["titles"].texts() != titles:
                raise InputError(_DIFFERENT)
            ticks = block["ticktimes"].numbers().astype(np.float64).ravel()
            fits = block["data"].shape == (len(titles), len(ticks))
            if not fits or len(ticks) < 2 or len(block["units"].texts()) != len(titles):
                raise InputError(_MISFIT)
            rate = rate_of(float(ticks[-1] - ticks[0]) / (len(ticks) - 1))
            if not (np.abs(np.diff(ticks) * rate - 1) < 0.5).all():
                raise InputError(f"{block['ticktimes'].name} is uneven. Export it again.")
            self.samplings.append(Sampling.even(rate, ticks[0]))
        rate, samples = self.samplings[0].rate, sum(each["data"].shape[1] for each in self.blocks)
        units = self.blocks[0]["units"].texts()
        return [sampled(*each, rate, samples) for each in zip(titles, units, strict=True)]

    def read(self, eeg: list[int], trends: list[int]) -> Stored:
        if (np.diff([each.starts[0] for each in self.samplings]) <= 0).any():
            raise InputError(_UNTIMED)
        found: list[list[Channel]] = [[] for _ in eeg + trends]
        for block, sampling in zip(self.blocks, self.samplings, strict=True):
            data, units, scale = block["data"].numbers(), block["units"].texts(), block.get("scale")
            scales = scale.numbers() if scale and scale.shape == (len(data), 2) else None
            for at, own in zip(eeg + trends, found, strict=True):
                values = _scaled(block["data"], data[at], None if scales is None else scales[at])
                own.append(_block(self.signals[at], sampling, values, units[at]))
        return _stored(self.signals, eeg, found)
