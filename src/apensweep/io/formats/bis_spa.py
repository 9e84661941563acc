"""The processed values of a BIS Vista or Advance: a row a second, and a block for each channel."""

from pathlib import Path

import numpy as np

from apensweep.errors import InputError
from apensweep.io.formats.source import Contents, Head, StoredSeries, StoredSignal
from apensweep.io.formats.text_export import STAMP, Stamps, TextExport, joined
from apensweep.io.settings import InputSettings

_TITLE = r"S_HDR\d"
_MEANINGS = {"DB13U01": "bis", "SQI10": "signal_quality"}
_HEXADECIMAL = ("BISBIT", "ARTF", "BILBITS")


def recognises(head: Head) -> bool:
    return head.find(_TITLE) is not None


class SpaSource:
    def __init__(self, path: Path, settings: InputSettings, notes: list[str]):
        head, self.notes = Head(path, settings.encoding), notes
        title = head.find(_TITLE)
        if title is None:
            raise InputError(f"{path.name} does not begin like a BIS export. Copy it again.")
        self.export, self.skip = TextExport(head, title, settings, notes), title + 2
        blocks = [block.capitalize() for block in self.export.cells(title)]
        names = [name.upper() for name in self.export.cells(title + 1)]
        begins = [at for at, block in enumerate(blocks) if block.startswith("Ch")]
        if names[0] != "TIME" or not begins or begins[-1] >= len(names):
            raise InputError(f"the header of {path.name} is incomplete. Export it again.")
        # Ch12 combines the two channels of one side of the head.
        main = next((at for at in begins if blocks[at] == "Ch12"), begins[0])
        self.is_bilateral, self.width = "Ch 3" in blocks, len(names)
        # Empty cells can end a row, but each block has a signal quality.
        self.least_width = max((at for at, n in enumerate(names) if n == "SQI10"), default=0) + 1
        self.positions = [
            at for at in range(1, len(names)) if not names[at].startswith(_HEXADECIMAL)
        ]
        self.signals = []
        for at in self.positions:
            begin = max((first for first in begins if first <= at), default=main)
            if begin == main or names.count(names[at]) == 1:
                self.signals.append(
                    StoredSignal(names[at], None, False, meaning=_MEANINGS.get(names[at]))
                )
            else:
                self.signals.append(StoredSignal(f"{blocks[begin]}/{names[at]}", None, False))

    def load(self, eeg: list[int], trends: list[int]) -> Contents:
        export, stamps = self.export, Stamps()
        parts: list[list[np.ndarray]] = [[] for _ in trends]
        for rows in export.batches(self.skip):
            rows = rows[~rows.match(0, f"(?i)^({_TITLE}|Time$)")]
            fits = (rows.widths >= self.least_width) & (rows.widths <= self.width)
            rows = export.keep(rows, fits & rows.match(0, STAMP) & (rows.written >= self.width))
            stamps.add(rows.column(0).cells, rows.lines)
            for part, at in zip(parts, trends, strict=True):
                part.append(export.numbers(rows, self.positions[at], self.signals[at].label))
        if not (stamps.rows or export.left_out):  # as after a case of a few seconds
            return Contents([], [StoredSeries(np.empty(0), np.empty(0)) for _ in trends])
        export.finish(stamps.rows)
        time, origin = stamps.of_each_row("mdy" if "/" in stamps.example else None)
        # The monitor now and then skips a second, and then writes the next one twice.
        steps = np.diff(time)
        time[1:-1] -= (steps[:-1] == 2) & (steps[1:] == 0)
        if self.is_bilateral and any(self.signals[at].meaning for at in trends):
            self.notes.append(
                "the sensor is bilateral, and the BIS is that of Ch 1, taken to be the left side. "
                "For the other, set `trend_names` to 'Ch 3/DB13U01' and 'Ch 3/SQI10'."
            )
        values = [np.where(value < 0, np.nan, value) for value in map(joined, parts)]
        return Contents([], [StoredSeries(time, value) for value in values], origin)


open_source = SpaSource
