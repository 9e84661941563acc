"""BIS EEG as the program EEG Analyzer saves it: each row holds 16 samples of one channel."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from apensweep.errors import InputError
from apensweep.io.clock import DAY
from apensweep.io.formats.sampling import Packets, from_packets, note_unused_rate
from apensweep.io.formats.source import Contents, Head, StoredSignal
from apensweep.io.formats.text_export import STAMP, TextExport, row
from apensweep.io.limits import check_text
from apensweep.io.settings import InputSettings
from apensweep.notes import Notes

_HEADER = r"Ch¦Time¦ch\[0\]¦ch\[1\]"
_RATE, _PER_ROW = 128.0, 16
_SLACK = 1.0  # The stamps are whole seconds, and advance by three or four.


def is_export(head: Head) -> bool:
    return head.find(_HEADER) is not None


class AnalyzerSource:
    def __init__(self, path: Path, settings: InputSettings, notes: Notes):
        self.export = TextExport(path, _HEADER, settings, notes)
        names = (re.match(r"(ch\d):", line) for line in self.export.head.lines)
        self.signals = [StoredSignal(name) for name in sorted({name[1] for name in names if name})]

    def load(self, eeg: list[int], trends: list[int]) -> Contents:
        if trends:
            raise InputError("it holds only EEG, and no trend. Correct `trend_names`.")
        export, notes = self.export, self.export.notes
        check_text(export.head.path, _PER_ROW / len(self.signals))
        note_unused_rate(_RATE, export.settings, notes)
        notes.tell(f"it states no rate or unit, so {_RATE:g} Hz and µV are assumed.")
        names = {2 + at: f"ch[{at}]" for at in range(_PER_ROW)}
        channels, origin = [], None
        for label in (self.signals[at].label for at in eeg):
            rows = export.read(self._blocks(label), names, stamp=1)
            stamped, began = rows.packets(None)
            origin = origin or began
            later = (began.since(origin) + DAY / 2) % DAY - DAY / 2
            packets = Packets(stamped.stamps + later, stamped.lengths * _PER_ROW, stamped.lines)
            samples = np.column_stack(list(rows.values.values())).ravel()
            channels.append(from_packets(label, samples, packets, _RATE, _SLACK, notes))
        return Contents(channels, [], origin)

    def _blocks(self, label: str) -> Iterator[pd.Series]:
        export, start = self.export, f"{label}: *¦{STAMP}"
        for lines in export.blocks(1):
            own = export.keep(lines, start, header=r"Ch *¦|ch\d: *¦" + STAMP).copy()
            # A broken row holds its place: the coarse stamps would not show its loss.
            is_broken = ~export.match(own, row(start, 2 + _PER_ROW))
            emptied = (export.split(line)[:2] + [""] * _PER_ROW for line in own[is_broken])
            own.iloc[np.flatnonzero(is_broken)] = list(map(export.separator.join, emptied))
            yield own
