"""The text of the OpenBCI GUI: lines of %, then rows of a counter, the channels and a time."""

import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from apensweep.errors import InputError
from apensweep.io.clock import Moment
from apensweep.io.formats.sampling import Packets, from_packets, note_unused_rate
from apensweep.io.formats.source import Contents, Head, StoredSignal
from apensweep.io.formats.text_export import TextExport, joined
from apensweep.io.settings import InputSettings

_PACKET, _SLACK = 32, 0.4  # rows, and seconds: the computer stamps rows as they arrive in bursts
_UNIX_TIMES = (1e9, 4e9)


def is_export(head: Head) -> bool:
    return head.find("%OpenBCI Raw E[EX]G Data") is not None


class OpenBciSource:
    def __init__(self, path: Path, settings: InputSettings, notes: list[str]):
        head, self.settings, self.notes = Head(path, settings.encoding), settings, notes
        first = head.find(r"Sample Index¦|\d")
        top = "\n".join(head.lines[: first or 0])
        rate = re.search(r"Sample Rate = *([1-9]\d*)([.,]0*)? Hz", top)
        count = re.search(r"Number of channels = *(\d\d?)\b", top)
        if first is None or not rate or not count:
            raise InputError("its header gives no rate or number of channels. Convert it to EDF.")
        self.export, self.rate = TextExport(head, first, settings, notes), float(rate[1])
        names = self.export.cells(first)
        has_names = not names[0][:1].isdecimal()
        self.skip, self.width = first + has_names, len(names)
        self.time = names.index("Timestamp") if "Timestamp" in names else self.width - 1
        if self.time <= int(count[1]):
            raise InputError(f"line {first + 1} has too few cells. Export it again.")
        labels = names[1:] if has_names else [f"EXG Channel {at}" for at in range(self.width)]
        self.signals = [StoredSignal(label, "µV") for label in labels[: int(count[1])]]

    def load(self, eeg: list[int], trends: list[int]) -> Contents:
        if trends:
            raise InputError("it holds only EEG, and no trend. Correct `trend_names`.")
        export, lines = self.export, []
        columns = {"counter": 0, "Timestamp": self.time}
        columns |= {self.signals[at].label: 1 + at for at in eeg}
        parts: list[list[np.ndarray]] = [[] for _ in columns]
        for rows in export.batches(self.skip):
            rows = export.keep(rows, (rows.widths == self.width) & rows.match(self.time, r"^\d"))
            lines.append(rows.lines)
            for part, (label, at) in zip(parts, columns.items(), strict=True):
                part.append(export.numbers(rows, at, label))
        counter, time, *values = map(joined, parts)
        export.finish(len(time))
        if time[0] > _UNIX_TIMES[1]:  # Older versions count milliseconds.
            time /= 1000
        if not _UNIX_TIMES[0] < time[0] < _UNIX_TIMES[1]:
            raise InputError(
                "its rows have no Unix time, so gaps would not show. Convert it to EDF."
            )
        steps = np.diff(counter)
        if len(steps) and (skips := int((steps > max(1, np.median(steps))).sum())):
            self.notes.append(f"its counter skips samples in {skips:,} places.")
        note_unused_rate(self.rate, self.settings, self.notes)
        firsts = np.arange(0, len(time), _PACKET)
        lengths = np.diff(firsts, append=len(time))
        packets = Packets(time[firsts] - time[0], lengths, joined(lines)[firsts])
        channels = [
            from_packets(label, samples, packets, self.rate, _SLACK, self.notes)
            for label, samples in zip(list(columns)[2:], values, strict=True)
        ]
        return Contents(channels, [], Moment.of(datetime.fromtimestamp(time[0], UTC)))
