"""The University of Queensland Vital Signs Dataset. Alarm texts end a row, in any number."""

from pathlib import Path

from apensweep.io.formats.sampling import note_unused_rate, sampling_at
from apensweep.io.formats.source import Contents, Head, StoredSeries, StoredSignal
from apensweep.io.formats.text_export import ANY, NUMBER, TextExport
from apensweep.io.limits import check_size
from apensweep.io.settings import InputSettings
from apensweep.notes import Notes

_HEADER = "Time¦RelativeTimeMilliseconds¦Clock¦"
_RATE = 100.0
_FIRST_SIGNAL = 3


def is_export(head: Head) -> bool:
    return head.find(_HEADER) is not None


class QueenslandSource:
    def __init__(self, path: Path, settings: InputSettings, notes: Notes):
        self.export = TextExport(path, _HEADER, settings, notes)
        self.signals = []
        # The counts of alarms, and no number among their texts, show that no cell has moved.
        cells = [rf"\d+:{ANY}", NUMBER, ANY]
        for name in self.export.cells()[_FIRST_SIGNAL:]:
            is_alarm = "alarm" in name.casefold()
            if is_alarm and not name.casefold().startswith("num"):
                break
            cells.append(r" *\d+(?:\.0+)?" if is_alarm else ANY)
            self.signals.append(StoredSignal(name, None, "EEG" in name.upper()))
        self.row = "¦".join(cells) + r"(?:$|¦ *(?:$|¦|[^¦]*[A-Za-z]))"

    def load(self, eeg: list[int], trends: list[int]) -> Contents:
        export = self.export
        names = {_FIRST_SIGNAL + at: self.signals[at].label for at in eeg + trends}
        whole = (export.keep(lines, self.row, _HEADER) for lines in export.blocks(1))
        rows = export.read(whole, {1: "RelativeTimeMilliseconds"} | names)
        time, values = (
            rows.values[1] / 1000,
            [rows.values[_FIRST_SIGNAL + at] for at in eeg + trends],
        )
        channels = []
        if eeg:
            check_size(len(time), _RATE)
            sampling = sampling_at(_RATE, time, rows.lines)
            channels = list(map(sampling.channel, [self.signals[at].label for at in eeg], values))
            note_unused_rate(_RATE, export.settings, export.notes)
            export.notes.tell(
                "this data set's EEG was interpolated to 100 Hz, and states no unit: µV is assumed."
            )
        return Contents(channels, [StoredSeries(time, value) for value in values[len(eeg) :]])
