"""The export of a BIS Vista or Advance.

The .spa file holds the processed values: a row a second, and a block of columns for each channel.
That of a history export has each minute's mean instead.
The .r2a or .r4a file holds the raw EEG, and side files give its scale and its start.
"""

import re
import struct
from datetime import datetime
from pathlib import Path

import numpy as np

from apensweep.errors import InputError
from apensweep.io.clock import Moment
from apensweep.io.file_sets import sibling
from apensweep.io.formats.sampling import Sampling, join_blocks, note_unused_rate
from apensweep.io.formats.source import Contents, Head, StoredSeries, StoredSignal
from apensweep.io.formats.text_export import ANY, FILLED, STAMP, TextExport, row
from apensweep.io.limits import check_size, check_span
from apensweep.io.recording import Channel
from apensweep.io.settings import InputSettings
from apensweep.notes import Notes, about

# The processed values
_TITLE = r"S_HDR\d|HISTORY"
_MEANINGS = {"DB13U01": "bis", "SQI10": "signal_quality"}
_MEANINGS |= {"AVGBIS": "bis", "AVGSQI": "signal_quality"}
_HEXADECIMAL = ("BISBIT", "ARTF", "BILBITS")

# The raw EEG
_USUAL_RATE, _USUAL_GAIN = 128.0, 0.05  # Hz, and µV per count
_RATE_AT, _GAINS_AT, _OFFSETS_AT, _HEADER_BYTES = 186, 702, 766, 2048  # in the .h_a
_TIME = r"(\d\d/\d\d/\d{4} \d\d:\d\d:\d\d)"


def is_spa(head: Head) -> bool:
    return head.find(r"S_HDR\d|HISTORY¦VISTA") is not None


class SpaSource:
    def __init__(self, path: Path, settings: InputSettings, notes: Notes):
        self.export = TextExport(path, _TITLE, settings, notes)
        blocks = [block.capitalize() for block in self.export.cells()]
        names = [name.upper() for name in self.export.cells(1)]
        begins = [at for at, block in enumerate(blocks) if block.startswith("Ch")]
        if blocks[0] == "History":  # Only the second block has a title, if the sensor is bilateral.
            begins = [at for at, name in enumerate(names) if name == "AVGBIS"]
            blocks = ["Right"] * len(names)
            notes.tell("it is a history export, with one mean a minute, which blurs fast changes.")
        if "Ch 3" in blocks:
            notes.tell(
                "the sensor is bilateral, and the BIS is that of Ch 1, taken to be the left side. "
                "For the other, set `trend_names` to 'Ch 3/DB13U01' and 'Ch 3/SQI10'."
            )
        if names[0] != "TIME" or not begins or begins[-1] >= len(names):
            raise InputError("its header is incomplete. Export it again.")
        # Ch12 combines the two channels of one side of the head.
        main = next((at for at in begins if blocks[at] == "Ch12"), begins[0])
        # Empty cells can end a row, but each block has a signal quality.
        last = max((at for at, name in enumerate(names) if "SQI" in name), default=1)
        self.row = row("¦".join([STAMP, *[ANY] * (last - 1), FILLED]), len(names), last=ANY)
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
        export = self.export
        if not any(export.head.lines[export.first + 2 :]):  # as after a case of a few seconds
            return Contents([], [StoredSeries(np.empty(0), np.empty(0)) for _ in trends])
        whole = (export.keep(lines, self.row, f"(?i:{_TITLE}|Time)") for lines in export.blocks(2))
        names = {self.positions[at]: self.signals[at].label for at in trends}
        rows = export.read(whole, names, stamp=0)
        time, origin = rows.times("mdy" if "/" in rows.stamps.iloc[0] else None)
        # The monitor now and then skips a second, and then writes the next one twice.
        steps = np.diff(time)
        time[1:-1] -= (steps[:-1] == 2) & (steps[1:] == 0)
        values = (rows.values[self.positions[at]] for at in trends)
        return Contents(
            [], [StoredSeries(time, np.where(v < 0, np.nan, v)) for v in values], origin
        )


class RawSource:
    def __init__(self, path: Path, settings: InputSettings, notes: Notes):
        self.path, self.settings, self.notes = path, settings, notes
        self.channels = 4 if path.suffix.lower() == ".r4a" else 2
        spa = sibling(path, ".spa")
        with about(spa.name if spa else path.name):
            self.spa = SpaSource(spa, settings, notes) if spa else None
        self.signals = [StoredSignal(f"EEG{number + 1}", "µV") for number in range(self.channels)]
        self.signals += self.spa.signals if self.spa else []

    def load(self, eeg: list[int], trends: list[int]) -> Contents:
        if any(at < self.channels for at in trends):
            raise InputError("an EEG channel is named as a trend. Correct `trend_names`.")
        pieces = self._pieces()
        origin = Moment.of(pieces[0][0]) if pieces else None
        channels = self._channels(eeg, pieces) if eeg else []
        if self.spa is None or (origin and not trends):
            return Contents(channels, [], origin)
        with about(self.spa.export.head.path.name):
            values = self.spa.load([], [at - self.channels for at in trends])
        if origin is None:
            self.notes.warn(
                "it has no .t_a or .o_a file, so the EEG is taken to begin with the first row of "
                "its .spa file. That can be some seconds off: copy the whole set of files."
            )
        shift = values.origin.since(origin) if origin and values.origin else 0.0
        series = [
            StoredSeries(s.time + shift, s.value) for s in values.trends if s.time is not None
        ]
        return Contents(channels, series, origin or values.origin)

    def _channels(self, eeg: list[int], pieces: list[tuple[datetime, int]]) -> list[Channel]:
        rate, gains, offsets = self._calibration()
        length, rest = divmod(self.path.stat().st_size, 2 * self.channels)
        check_size(length, rate)
        note_unused_rate(rate, self.settings, self.notes)
        if not length:
            raise InputError("it ends before its first sample. Copy or export it again.")
        if rest:
            self.notes.warn("the file is cut short, so its end is missing. Copy it again.")
        sampling = self._sampling(pieces, length, rate)
        counts = np.memmap(self.path, "<i2", "r", shape=(length, self.channels))
        channels = []
        for at in eeg:
            samples = np.array(counts[:, at], np.float64)
            samples -= offsets[at]
            samples *= gains[at]
            channels.append(sampling.channel(self.signals[at].label, samples))
        return channels

    def _calibration(self) -> tuple[float, list[float], list[float]]:
        """The rate, and each channel's µV per count and count of 0 µV."""
        header = sibling(self.path, ".h_a")
        has_scale = self.settings.scale is not None  # It is applied later, to the counts.
        if header is None:
            if not has_scale:
                self.notes.warn(
                    f"it has no .h_a file, so {_USUAL_RATE:g} Hz and {_USUAL_GAIN} µV per count "
                    "are assumed. Some sources give 0.0511; set `scale` to choose."
                )
            gain = 1.0 if has_scale else _USUAL_GAIN
            return _USUAL_RATE, [gain] * self.channels, [0.0] * self.channels
        content = Head(header).start.ljust(_HEADER_BYTES, b"\xff")
        (rate,) = struct.unpack_from("<h", content, _RATE_AT)
        stated, offsets = (
            [float(str(x)) for x in np.frombuffer(content, "<f4", self.channels, at)]
            for at in (_GAINS_AT, _OFFSETS_AT)
        )
        is_sound = all(0.001 < gain < 10 for gain in stated) and np.abs(offsets).max() <= 1 << 16
        if rate not in (128, 256) or not is_sound:
            raise InputError(
                "its .h_a file gives no possible rate and scale. Copy it again, or move it away "
                f"to assume {_USUAL_RATE:g} Hz and {_USUAL_GAIN} µV per count."
            )
        return float(rate), [1.0] * self.channels if has_scale else stated, offsets

    def _pieces(self) -> list[tuple[datetime, int]]:
        """The time and the place in the file at which each piece of the EEG begins."""
        rows = self._side_rows(".o_a", rf"{_TIME}\s+(\d+)\s+(\d+)")
        pieces = [(_parse(time, ".o_a"), int(offset)) for time, offset, _ in rows]
        if rows and (stated := int(rows[-1][1]) + int(rows[-1][2])) != self.path.stat().st_size:
            self.notes.warn(
                f"it has {self.path.stat().st_size:,} bytes, and its .o_a file says {stated:,}. "
                "Copy it again.",
                kind="size differs",
            )
        return pieces or [
            (_parse(time, ".t_a"), 0) for (time,) in self._side_rows(".t_a", _TIME)[:1]
        ]

    def _side_rows(self, suffix: str, pattern: str) -> list[tuple[str, ...]]:
        side = sibling(self.path, suffix)
        lines = Head(side).lines if side else []
        rows = [match.groups() for line in lines if (match := re.match(pattern, line))]
        if side and not rows:
            raise InputError(f"its {suffix} file holds no time. Copy it again, or move it away.")
        return rows

    def _sampling(self, pieces: list[tuple[datetime, int]], length: int, rate: float) -> Sampling:
        if len(pieces) < 2:
            return Sampling.even(rate)
        starts = np.array([(time - pieces[0][0]).total_seconds() for time, _ in pieces])
        firsts, rests = np.divmod([offset for _, offset in pieces], 2 * self.channels)
        there = firsts < length
        lengths = np.diff(firsts[there], append=length)
        is_sound = firsts[0] == 0 and not rests.any() and (lengths > 0).all()
        if is_sound:
            sampling, early = join_blocks(starts[there], lengths, rate, tolerance=1.5)
        if not is_sound or early:
            raise InputError("the pieces that its .o_a file lists do not fit. Export it again.")
        check_span(float(np.ptp(starts)))
        return sampling


def _parse(text: str, suffix: str) -> datetime:
    try:
        return datetime.strptime(text, "%m/%d/%Y %H:%M:%S")
    except ValueError:
        raise InputError(f"{text!r} in its {suffix} file is no time. Copy it again.") from None
