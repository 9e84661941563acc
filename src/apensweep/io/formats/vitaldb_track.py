"""A wave from VitalDB's web interface, which has a time on its first two rows and its last.

A track of numbers has a time on every row, and is an ordinary table.
"""

from pathlib import Path

import numpy as np

from apensweep.errors import InputError
from apensweep.io.formats.sampling import Sampling, note_unused_rate, rate_of
from apensweep.io.formats.source import Contents, Head, StoredSeries, StoredSignal
from apensweep.io.formats.text_export import TextExport, joined
from apensweep.io.limits import check_size
from apensweep.io.settings import InputSettings

_HEADER = r"Time¦\w[^,;\t]*[,;\t]*$"


def is_wave(head: Head) -> bool:
    header = head.find(_HEADER)
    below = [] if header is None else [line for line in head.lines[header + 1 :] if line][:5]
    return [line[0].isdecimal() for line in below] == [True, True, False, False, False]


class TrackSource:
    def __init__(self, path: Path, settings: InputSettings, notes: list[str]):
        head, self.settings, self.notes = Head(path, settings.encoding), settings, notes
        self.header = head.find(_HEADER) or 0
        self.export = TextExport(head, self.header, settings, notes)
        self.signals = [StoredSignal(self.export.cells(self.header)[1])]

    def load(self, eeg: list[int], trends: list[int]) -> Contents:
        if eeg and trends:
            raise InputError("its one wave is named as EEG and as a trend. Correct `trend_names`.")
        export, label = self.export, self.signals[0].label
        parts, timed, times, count = [], [], [], 0
        # A missing sample is a row of two empty cells.
        for rows in export.batches(self.header + 1, keep_empty=True):
            if (rows.widths > 2).any():
                line = rows.lines[(rows.widths > 2).argmax()]
                raise InputError(f"line {line} has more than two cells. Fetch it again.")
            rows = rows[(rows.written > 1) | (rows.widths > 0)]
            sound = ~rows.match(1, r"(?i)nan\(ind\)")
            values = np.full(len(rows), np.nan)
            values[sound] = export.numbers(rows[sound], 1, label)
            has_time = rows.match(0, ".")
            timed += (count + np.flatnonzero(has_time)).tolist()
            times += export.numbers(rows[has_time], 0, "Time").tolist()
            parts.append(values)
            count += len(rows)
        if timed[:2] != [0, 1] or len(timed) > 3:
            raise InputError("it has more times than a wave of VitalDB has. Fetch it again.")
        samples = joined(parts)[: timed[2] + 1 if len(timed) == 3 else None]
        sampling = Sampling.even(self._rate(times, len(samples)), times[0])
        if count > len(samples) and len(timed) == 3:
            self.notes.append(f"{count - len(samples):,} rows after its last time are left out.")
        if not eeg:
            return Contents(
                [], [StoredSeries(sampling.times(len(samples)), samples) for _ in trends]
            )
        check_size(len(samples), sampling.rate)
        note_unused_rate(sampling.rate, self.settings, self.notes)
        return Contents([sampling.channel(label, samples)], [])

    def _rate(self, times: list[float], count: int) -> float:
        """The second time is that of the second sample, or the step: from 0, these are the same."""
        steps = [step for step in (times[1] - times[0], times[1]) if step > 0]
        if len(times) == 2:
            self.notes.append("its last row has no time, so the file may be cut short.")
            return rate_of(steps[0] if steps else 0)
        for rate in map(rate_of, steps):
            # The last time is written with six digits.
            if abs(times[0] + (count - 1) / rate - times[2]) <= 1.1 / rate + 1e-5 * times[2]:
                return rate
        raise InputError(
            f"its {count:,} rows do not fill the time from {times[0]:g} to {times[2]:g} s at the "
            "step that it gives. Fetch it again, and keep its empty rows."
        )
