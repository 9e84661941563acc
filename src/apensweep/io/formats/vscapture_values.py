"""A Philips monitor's numbers in VSCapture's long mode: no header, and one named value a row."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from apensweep.io.formats.source import Contents, Head, StoredSeries, StoredSignal
from apensweep.io.formats.text_export import STAMP, Rows, Stamps, TextExport, joined
from apensweep.io.formats.vscapture_numerics import date_order
from apensweep.io.settings import InputSettings

_TIME = r"\d[-/. \d]+:\d\d:\d\d([.,]\d+)?( [AP]M)?"
_ROW = rf"{_TIME}¦\d+¦({_TIME}¦)?NOM_\w+¦[-\d]"  # time, ticks, the computer's time, name, value


def recognises(head: Head) -> bool:
    return head.find(_ROW) is not None


class ValuesSource:
    def __init__(self, path: Path, settings: InputSettings, notes: list[str]):
        head, self.settings = Head(path, settings.encoding), settings
        self.skip = head.find(_ROW) or 0
        self.export = TextExport(head, self.skip, settings, notes)
        self.name_at = 3 if ":" in self.export.cells(self.skip)[2] else 2
        names: dict[str, None] = {}
        for rows in self._batches():
            names |= dict.fromkeys(pc.unique(rows.column(self.name_at).cells).to_pylist())
        self.signals = [StoredSignal(name, None, False) for name in names]

    def load(self, eeg: list[int], trends: list[int]) -> Contents:
        stamps, labels = Stamps(), [self.signals[at].label for at in trends]
        places: list[list[np.ndarray]] = [[] for _ in trends]
        parts: list[list[np.ndarray]] = [[] for _ in trends]
        for rows in self._batches():
            for label, place, part in zip(labels, places, parts, strict=True):
                is_own = rows.match(self.name_at, f"^{label}$")
                place.append(stamps.rows + np.flatnonzero(is_own))
                part.append(self.export.numbers(rows[is_own], self.name_at + 1, label))
            stamps.add(rows.column(0).cells, rows.lines)
        self.export.finish(stamps.rows)
        time, origin = stamps.of_each_row(date_order(stamps.example, self.settings))
        pairs = zip(places, parts, strict=True)
        return Contents(
            [], [StoredSeries(time[joined(at)], joined(part)) for at, part in pairs], origin
        )

    def _batches(self) -> Iterator[Rows]:
        for rows in self.export.batches(self.skip):
            is_sound = rows.match(0, STAMP) & rows.match(self.name_at, r"^\w+$")
            yield self.export.keep(rows, is_sound & (rows.widths == self.name_at + 2))


open_source = ValuesSource
