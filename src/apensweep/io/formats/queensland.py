"""The University of Queensland Vital Signs Dataset. Alarm texts end a row, in any number."""

from pathlib import Path

import numpy as np

from apensweep.io.formats.sampling import note_unused_rate, sampling_at
from apensweep.io.formats.source import Contents, Head, StoredSeries, StoredSignal
from apensweep.io.formats.text_export import TextExport, joined
from apensweep.io.limits import check_size
from apensweep.io.settings import InputSettings

_HEADER = "Time¦RelativeTimeMilliseconds¦Clock¦"
_RATE = 100.0
_FIRST_SIGNAL = 3


def is_export(head: Head) -> bool:
    return head.find(_HEADER) is not None


class QueenslandSource:
    def __init__(self, path: Path, settings: InputSettings, notes: list[str]):
        head, self.settings, self.notes = Head(path, settings.encoding), settings, notes
        self.header = head.find(_HEADER) or 0
        self.export = TextExport(head, self.header, settings, notes)
        names = self.export.cells(self.header)
        alarms = [at for at, name in enumerate(names) if "alarm" in name.casefold()]
        self.counts = [at for at in alarms if names[at].casefold().startswith("num")]
        self.width = min({*alarms, len(names)} - {*self.counts})
        self.signals = [
            StoredSignal(name, None, "EEG" in name.upper())
            for name in names[_FIRST_SIGNAL : self.width]
        ]

    def load(self, eeg: list[int], trends: list[int]) -> Contents:
        export, times, lines = self.export, [], []
        parts: list[list[np.ndarray]] = [[] for _ in eeg + trends]
        for rows in export.batches(self.header + 1):
            rows = rows[~rows.match(0, "(?i)^Time$")]
            is_sound = (
                (rows.written >= self.width) & rows.match(0, r"^\d+:") & rows.match(1, r"^\d")
            )
            # The counts of alarms, and no number among their texts, show that no cell has moved.
            for at in self.counts:
                is_sound &= rows.match(at, r"^\d+([.,]0+)?$")
            is_sound &= ~rows.match(self.width, r"^[-\d.]+$")
            rows = export.keep(rows, is_sound)
            times.append(export.numbers(rows, 1, "RelativeTimeMilliseconds") / 1000)
            lines.append(rows.lines)
            for part, at in zip(parts, eeg + trends, strict=True):
                part.append(export.numbers(rows, _FIRST_SIGNAL + at, self.signals[at].label))
        time, values = joined(times), [joined(part) for part in parts]
        export.finish(len(time))
        channels = []
        if eeg:
            check_size(len(time), _RATE)
            sampling = sampling_at(_RATE, time, joined(lines))
            channels = list(map(sampling.channel, [self.signals[at].label for at in eeg], values))
            note_unused_rate(_RATE, self.settings, self.notes)
            self.notes.append(
                "this data set's EEG was interpolated to 100 Hz, and states no unit: µV is assumed."
            )
        return Contents(channels, [StoredSeries(time, value) for value in values[len(eeg) :]])
