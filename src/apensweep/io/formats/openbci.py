"""The text of the OpenBCI GUI: lines of %, then rows of a counter, the channels and a time."""

import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from apensweep.errors import InputError
from apensweep.io.clock import Moment
from apensweep.io.formats.sampling import Packets, from_packets, note_unused_rate
from apensweep.io.formats.source import Contents, Head, StoredSignal
from apensweep.io.formats.text_export import ANY, NUMBER, TextExport, row
from apensweep.io.settings import InputSettings
from apensweep.notes import Notes

_PACKET, _SLACK = 32, 0.4  # rows, and seconds: the computer stamps rows as they arrive in bursts
_UNIX_TIMES = (1e9, 4e9)


def is_export(head: Head) -> bool:
    return head.find("%OpenBCI Raw E[EX]G Data") is not None


class OpenBciSource:
    def __init__(self, path: Path, settings: InputSettings, notes: Notes):
        self.export = TextExport(path, r"Sample Index¦|\d", settings, notes)
        top = "\n".join(self.export.head.lines[: self.export.first])
        rate = re.search(r"Sample Rate = *([1-9]\d*)([.,]0*)? Hz", top)
        count = re.search(r"Number of channels = *(\d\d?)\b", top)
        if not rate or not count:
            raise InputError("its header gives no rate or number of channels. Convert it to EDF.")
        self.rate, names = float(rate[1]), self.export.cells()
        has_names = not names[0][:1].isdecimal()
        self.skip, self.width = int(has_names), len(names)
        self.time = names.index("Timestamp") if "Timestamp" in names else self.width - 1
        if self.time <= int(count[1]):
            raise InputError("its rows have too few cells. Export it again.")
        labels = names[1:] if has_names else [f"EXG Channel {at}" for at in range(self.width)]
        self.signals = [StoredSignal(label, "µV") for label in labels[: int(count[1])]]

    def load(self, eeg: list[int], trends: list[int]) -> Contents:
        if trends:
            raise InputError("it holds only EEG, and no trend. Correct `trend_names`.")
        export, names = self.export, {1 + at: self.signals[at].label for at in eeg}
        pattern = row("¦".join([ANY] * self.time + [NUMBER]), self.width)
        whole = (export.keep(lines, pattern) for lines in export.blocks(self.skip))
        rows = export.read(whole, {self.time: "Timestamp"} | names)
        time, *values = rows.values.values()
        if time[0] > _UNIX_TIMES[1]:  # Older versions count milliseconds.
            time /= 1000
        if not _UNIX_TIMES[0] < time[0] < _UNIX_TIMES[1]:
            raise InputError(
                "its rows have no Unix time, so gaps would not show. Convert it to EDF."
            )
        note_unused_rate(self.rate, export.settings, export.notes)
        firsts = np.arange(0, len(time), _PACKET)
        lengths = np.diff(firsts, append=len(time))
        packets = Packets(time[firsts] - time[0], lengths, rows.lines[firsts])
        channels = [
            from_packets(label, samples, packets, self.rate, _SLACK, export.notes)
            for label, samples in zip(names.values(), values, strict=True)
        ]
        return Contents(channels, [], Moment.of(datetime.fromtimestamp(time[0], UTC)))
