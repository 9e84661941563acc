"""A wave from VitalDB's web interface, which has a time on its first two rows and its last.

A track of numbers has a time on every row, and is an ordinary table.
"""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from apensweep.errors import InputError
from apensweep.io.formats.sampling import Sampling, note_unused_rate, rate_of
from apensweep.io.formats.source import Contents, Head, StoredSeries, StoredSignal
from apensweep.io.formats.text_export import ANY, TextExport
from apensweep.io.limits import check_size
from apensweep.io.settings import InputSettings
from apensweep.notes import Notes

_HEADER = r"Time¦\w[^,;\t]*[,;\t]*$"


def is_wave(head: Head) -> bool:
    header = head.find(_HEADER)
    below = [] if header is None else [line for line in head.lines[header + 1 :] if line][:5]
    return [line[0].isdecimal() for line in below] == [True, True, False, False, False]


class TrackSource:
    def __init__(self, path: Path, settings: InputSettings, notes: Notes):
        self.export, self.notes = TextExport(path, _HEADER, settings, notes), notes
        self.signals = [StoredSignal(self.export.cells()[1])]

    def load(self, eeg: list[int], trends: list[int]) -> Contents:
        if eeg and trends:
            raise InputError("its one wave is named as EEG and as a trend. Correct `trend_names`.")
        export, label = self.export, self.signals[0].label
        timed: list[pd.Series] = []
        rows = export.read(self._blocks(timed), {1: label})
        samples, (stamps,) = rows.values[1], export.columns(pd.concat(timed), {0: "Time"})
        if list(stamps.index) != [rows.lines[0], *rows.lines[1:2], rows.lines[-1]]:
            raise InputError(
                "it does not have times on just its first two rows and its last, as a whole wave "
                "of VitalDB has. Fetch it again."
            )
        times = export.numbers(stamps).tolist()
        sampling = Sampling.even(_rate(times, len(samples)), times[0])
        if not eeg:
            return Contents(
                [], [StoredSeries(sampling.times(len(samples)), samples) for _ in trends]
            )
        check_size(len(samples), sampling.rate)
        note_unused_rate(sampling.rate, export.settings, self.notes)
        return Contents([sampling.channel(label, samples)], [])

    def _blocks(self, timed: list[pd.Series]) -> Iterator[pd.Series]:
        """A missing sample is a row of two empty cells. The rows with a time go into `timed`."""
        for lines in self.export.blocks(1):
            if not (is_whole := self.export.match(lines, f"{ANY}¦{ANY}[¦ ]*$")).all():
                line = lines.index[is_whole.argmin()]
                raise InputError(f"line {line} does not have two cells. Fetch it again.")
            timed.append(lines[self.export.match(lines, "[^¦]")])
            yield lines.str.replace("nan(ind)", "nan", regex=False)


def _rate(times: list[float], count: int) -> float:
    """The second time is that of the second sample, or the step: from 0, these are the same."""
    for rate in (rate_of(step) for step in (times[1] - times[0], times[1]) if step > 0):
        # The last time is written with six digits.
        if abs(times[0] + (count - 1) / rate - times[2]) <= 1.1 / rate + 1e-5 * times[2]:
            return rate
    raise InputError(
        f"its {count:,} rows do not fill the time from {times[0]:g} to {times[2]:g} s at the "
        "step that it gives. Fetch it again, and keep its empty rows."
    )
