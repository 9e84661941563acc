"""BIS EEG as the program EEG Analyzer saves it: each row holds 16 samples of one channel."""

import re
from pathlib import Path

import numpy as np

from apensweep.errors import InputError
from apensweep.io.clock import DAY
from apensweep.io.formats.sampling import Packets, from_packets, note_unused_rate
from apensweep.io.formats.source import Contents, Head, StoredSignal
from apensweep.io.formats.text_export import STAMP, Stamps, TextExport, joined
from apensweep.io.limits import check_text
from apensweep.io.settings import InputSettings

_HEADER = r"Ch¦Time¦ch\[0\]¦ch\[1\]"
_RATE, _PER_ROW = 128.0, 16
_SLACK = 1.0  # The stamps are whole seconds, and advance by three or four.


def is_export(head: Head) -> bool:
    return head.find(_HEADER) is not None


class AnalyzerSource:
    def __init__(self, path: Path, settings: InputSettings, notes: list[str]):
        head, self.settings, self.notes = Head(path, settings.encoding), settings, notes
        self.header = head.find(_HEADER) or 0
        self.export = TextExport(head, self.header, settings, notes)
        names = (re.match(r"(ch\d):", line) for line in head.lines)
        self.signals = [StoredSignal(name) for name in sorted({name[1] for name in names if name})]

    def load(self, eeg: list[int], trends: list[int]) -> Contents:
        if trends:
            raise InputError("it holds only EEG, and no trend. Correct `trend_names`.")
        check_text(self.export.head.path, _PER_ROW / len(self.signals))
        export, labels = self.export, [self.signals[at].label for at in eeg]
        stamps = [Stamps() for _ in eeg]
        parts: list[list[np.ndarray]] = [[] for _ in eeg]
        known = "|".join(signal.label for signal in self.signals)
        for rows in export.batches(self.header + 1):
            rows = rows[~rows.match(0, "^Ch$")]
            is_placed = rows.match(0, f"^({known}):$") & rows.match(1, STAMP)
            rows = export.keep(rows, is_placed)
            for label, own_stamps, part in zip(labels, stamps, parts, strict=True):
                own = rows[rows.match(0, f"^{label}:")]
                own_stamps.add(own.column(1).cells, own.lines)
                # A broken row holds its place: the coarse stamps would not show its loss.
                values = np.full((len(own), _PER_ROW), np.nan)
                is_whole = own.widths == 2 + _PER_ROW
                for at in range(_PER_ROW):
                    values[is_whole, at] = export.numbers(own[is_whole], 2 + at, f"ch[{at}]")
                part.append(values.ravel())
        export.finish(min(each.rows for each in stamps))
        note_unused_rate(_RATE, self.settings, self.notes)
        self.notes.append(f"it states no rate or unit, so {_RATE:g} Hz and µV are assumed.")
        read = [each.read(None) for each in stamps]
        origin, channels = read[0][3], []
        for label, part, (seconds, counts, lines, began) in zip(labels, parts, read, strict=True):
            later = (began.since(origin) + DAY / 2) % DAY - DAY / 2
            packets = Packets(seconds + later, counts * _PER_ROW, lines)
            samples = joined(part)
            channels.append(from_packets(label, samples, packets, _RATE, _SLACK, self.notes))
            if _jumps_between(packets, samples):
                self.notes.append(
                    f"{label!r} jumps at each new time stamp, so a few samples are lost there. "
                    "Epochs reach across these jumps."
                )
        return Contents(channels, [], origin)


def _jumps_between(packets: Packets, samples: np.ndarray) -> bool:
    """As in published files, where 3 s of samples take 3.09 s of stamps."""
    firsts = np.cumsum(packets.lengths)[:-1]
    across, within = (
        np.abs(samples[at] - samples[at - 1]) for at in (firsts, firsts + _PER_ROW // 2)
    )
    known = np.isfinite(across + within)
    return known.sum() >= 20 and bool(np.median(across[known]) > 2 * np.median(within[known]))
