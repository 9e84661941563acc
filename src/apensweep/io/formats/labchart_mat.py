"""LabChart's MATLAB export, in which one vector holds every channel of every block in turn."""

from pathlib import Path

import numpy as np

from apensweep.errors import InputError
from apensweep.io.clock import DAY, Moment
from apensweep.io.formats.labchart_blocks import Block, as_channel, as_series
from apensweep.io.formats.matlab import read_texts, read_whole, variable_shapes
from apensweep.io.formats.sampling import Sampling, note_unused_rate
from apensweep.io.formats.source import Contents, Head, StoredSignal
from apensweep.io.limits import check_size
from apensweep.io.settings import MIN_RATE, InputSettings

_MATLAB_DAY_ZERO = -366
_EXPORT_AGAIN = "Export it from LabChart again."
_MISFIT = f"its list of channels and blocks does not fit its data. {_EXPORT_AGAIN}"


def recognises(head: Head) -> bool:
    return {"data", "datastart", "dataend"} <= variable_shapes(head.path).keys()


class LabChartMatSource:
    def __init__(self, path: Path, settings: InputSettings, notes: list[str]):
        self.path, self.settings, self.notes = path, settings, notes
        self.shapes = variable_shapes(path)
        if absent := {"titles", "samplerate", "unittext", "unittextmap"} - self.shapes.keys():
            raise InputError(f"it lacks {', '.join(sorted(absent))}. {_EXPORT_AGAIN}")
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
        return read_whole(self.path, name).astype(np.float64).reshape(self.shapes["datastart"])

    def load(self, eeg: list[int], trends: list[int]) -> Contents:
        for at in eeg:
            lengths = (self.lasts[at] - self.firsts[at] + 1)[self.filled[at]]
            check_size(int(lengths.sum()), float(self.rates[at].max()))
            note_unused_rate(float(self.rates[at].max()), self.settings, self.notes)
        starts, origin = self._starts()
        data = read_whole(self.path, "data").ravel()
        gains, offsets = np.ones_like(self.rates), np.zeros_like(self.rates)
        if {"scaleunits", "scaleoffset"} <= self.shapes.keys():
            gains, offsets = self._table("scaleunits"), self._table("scaleoffset")
        elif data.dtype.kind != "f":
            raise InputError(f"it holds counts without their scale. {_EXPORT_AGAIN}")

        def blocks(at: int) -> tuple[str, list[Block], str]:
            found = []
            for block in np.flatnonzero(self.filled[at]):
                stored = data[int(self.firsts[at, block]) - 1 : int(self.lasts[at, block])]
                values = (stored.astype(np.float64) + offsets[at, block]) * gains[at, block]
                rate = float(self.rates[at, block])
                sampling = Sampling(rate, np.zeros(1, int), starts[block : block + 1])
                found.append(Block(sampling, values, self.units[at][block]))
            return self.signals[at].label, found, self.signals[at].unit or ""

        channels = [as_channel(*blocks(at)) for at in eeg]
        return Contents(channels, [as_series(*blocks(at)) for at in trends], origin)

    def _starts(self) -> tuple[np.ndarray, Moment | None]:
        count = self.firsts.shape[1]
        has_times = "blocktimes" in self.shapes
        days = read_whole(self.path, "blocktimes").ravel() if has_times else np.empty(0)
        if len(days) != count or not (days > 1000).all():
            if count > 1:
                raise InputError("its blocks do not say when they began. Export each block alone.")
            return np.zeros(1), None
        seconds = np.round((days - int(days[0])) * DAY, 4)
        return seconds - seconds[0], Moment(float(seconds[0]), int(days[0]) + _MATLAB_DAY_ZERO)


open_source = LabChartMatSource
