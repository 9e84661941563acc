"""One wave of a BIS, Philips or GE monitor, as VSCapture writes it: no header, a sample a row."""

import re
from pathlib import Path

import numpy as np

from apensweep.errors import InputError
from apensweep.io.formats.sampling import Packets, note_unused_rate, place, rate_of
from apensweep.io.formats.source import Contents, Head, StoredSignal
from apensweep.io.formats.text_export import STAMP, Stamps, TextExport, joined
from apensweep.io.formats.vscapture_numerics import date_order
from apensweep.io.limits import check_size
from apensweep.io.settings import InputSettings

_DATE_TIME = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T]\d\d?:\d\d:\d\d([.,]\d{1,7})?( [AP]M)?"
_NUMBER = r"(-?\d+([.,]\d+)?|-)"
_ROW = rf"{_DATE_TIME}¦({_NUMBER}¦({_DATE_TIME}¦)?)?{_NUMBER}"
_FILE_NAME = re.compile(r"(?i)((?:NOM|DRI)_\w+|[a-z]+\d?)WaveExport|AS3ExportData([a-z]+\d?)")
_BIS_RATE, _GE_RATE = 128.0, 100.0
_GE_GAIN = 0.1  # µV per count. VSCapture applies it to the entropy module's wave only.
_TICKS_PER_SECOND = 8000  # of Philips


def recognises(head: Head) -> bool:
    first = head.find(_ROW)
    if first is None:
        return False
    if _FILE_NAME.search(head.path.name):
        return True
    # Under another name: no header, a delimiter at each row's end, and packets that share a stamp.
    rows = head.lines[:8]
    is_closed = first == 0 and all(re.search(r"[,;\t]$", row) for row in rows)
    return is_closed and len({row[:19] for row in rows}) <= 2 < len(rows)


class WaveSource:
    def __init__(self, path: Path, settings: InputSettings, notes: list[str]):
        head, self.settings, self.notes = Head(path, settings.encoding), settings, notes
        self.export = TextExport(head, head.find(_ROW) or 0, settings, notes)
        first = next(self.export.batches(0))[:1000]
        first = first[first.match(0, STAMP)]
        if len(first) < 2:
            raise InputError("it ends after its first row. Copy or export it again.")
        self.width = int(np.median(first.widths))
        first = first[first.widths == self.width]
        # Philips repeats its ticks throughout a packet, where the BIS counter goes on.
        is_philips = (
            self.width > 2 and np.mean(np.diff(self.export.numbers(first, 1, "2")) == 0) > 0.5
        )
        self.monitor = "GE" if self.width == 2 else "Philips" if is_philips else "BIS"
        named = _FILE_NAME.search(path.name)
        self.wave = (named[1] or named[2]) if named else None
        self.signals = self._signals()

    def _signals(self) -> list[StoredSignal]:
        is_eeg = self.wave is None or re.search("(?i)EEG|ENT_?100", self.wave) is not None
        asked = {name.lstrip("#") for name in self.settings.channels}
        if not asked & {"2", "3", "4"}:
            return [StoredSignal(self.wave or "EEG", None, is_eeg)]
        # `channels` counts columns, as it does in any table without a header.
        numbers = [str(at + 1) for at in range(self.width)]
        columns = [number for number in numbers if number != self.settings.time_column]
        return [StoredSignal(number, None, number == numbers[-1]) for number in columns]

    def load(self, eeg: list[int], trends: list[int]) -> Contents:
        if trends:
            raise InputError("it holds one wave, and no trend. Correct `trend_names`.")
        export, stamps, ticks, parts = self.export, Stamps(), [], []
        for rows in export.batches(0):
            rows = export.keep(rows, (rows.widths == self.width) & rows.match(0, STAMP))
            stamps.add(rows.column(0).cells, rows.lines)
            parts.append(export.numbers(rows, self.width - 1, "value"))
            if self.monitor == "Philips":
                ticks.append(export.numbers(rows, 1, "ticks"))
        export.finish(stamps.rows)
        samples, order = joined(parts), date_order(stamps.example, self.settings)
        seconds, counts, lines, origin = stamps.read(order)
        packets = Packets(seconds, counts, lines)
        is_coarse = (np.diff(seconds) % 1 == 0).all()
        if self.monitor == "Philips":
            packets, rate, slack = _by_ticks(packets, joined(ticks))
        else:
            rate = _GE_RATE if self.monitor == "GE" else _BIS_RATE
            slack = 0.4 if is_coarse else 0.2
        check_size(len(samples), rate)
        note_unused_rate(rate, self.settings, self.notes)
        self._note_assumptions(samples)
        channel = place(self.signals[eeg[0]].label, samples, packets, rate, slack, self.notes)
        return Contents([channel], [], origin)

    def _note_assumptions(self, samples: np.ndarray) -> None:
        if self.wave is None:
            self.notes.append(
                f"it is read as VSCapture's wave of a {self.monitor} monitor. Only its first name "
                "told which signal that is, so EEG is assumed."
            )
        if self.monitor == "BIS" and self.settings.time_column == "2":
            self.notes.append(
                "column 2 is a rounded counter that suggests 125 Hz, so the monitor's 128 Hz and "
                "the clock in column 1 are used instead."
            )
        if self.settings.scale is not None or self.settings.unit is not None:
            return
        some = samples[:: 1 + len(samples) // 100_000]
        is_whole = np.array_equal(some, np.rint(some), equal_nan=True)
        if self.monitor == "GE" and is_whole:
            samples *= _GE_GAIN
            self.notes.append(
                f"it holds counts, and {_GE_GAIN} µV per count is assumed, as for a GE monitor. "
                "Set `scale` to confirm or correct that."
            )
        elif is_whole:
            raise InputError(
                "it holds whole numbers, as when VSCapture saves raw counts. Set `scale` to the µV "
                f"that one count means{': 0.05 for a BIS monitor' * (self.monitor == 'BIS')}."
            )
        else:
            self.notes.append(
                "it states no unit, so the EEG is taken as µV. Set `unit` to confirm."
            )


open_source = WaveSource


def _by_ticks(stamped: Packets, ticks: np.ndarray) -> tuple[Packets, float, float]:
    """The packets, their rate and their slack. Ticks are exact, until the monitor starts anew."""
    firsts = np.flatnonzero(np.diff(ticks, prepend=np.nan) != 0)
    within = np.searchsorted(np.cumsum(stamped.lengths), firsts, "right")
    seconds, lengths = ticks[firsts] / _TICKS_PER_SECOND, np.diff(firsts, append=len(ticks))
    if len(firsts) < 3 or not np.isfinite(seconds).all():
        raise InputError("it has too few packets with ticks to give a rate. Export it again.")
    rate = rate_of(float(np.median(np.diff(seconds) / lengths[:-1])))
    behind = stamped.stamps[within] - seconds
    runs = np.concatenate([[0], np.flatnonzero(np.abs(np.diff(behind)) > 2) + 1])
    seconds += np.repeat(behind[runs], np.diff(runs, append=len(seconds)))
    return Packets(seconds, lengths, stamped.lines[within]), rate, 0.01
