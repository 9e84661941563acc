"""The export of a BIS Vista or Advance.

The .spa file holds the processed values: a row a second, and a block of columns for each channel.
That of a history export has each minute's mean instead.
The .r2a or .r4a file holds the raw EEG, and side files give its scale and its start.
"""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime

import numpy as np

from apensweep.errors import InputError
from apensweep.io.clock import Moment
from apensweep.io.file_sets import sibling
from apensweep.io.formats.sampling import Sampling, join_blocks
from apensweep.io.formats.source import Head, Source, Stored, StoredSeries, StoredSignal
from apensweep.io.formats.text_export import ANY, FILLED, STAMP, TextSource, row
from apensweep.notes import about

# The processed values
_MEANINGS = {"DB13U01": "bis", "SQI10": "signal_quality"}
_MEANINGS |= {"AVGBIS": "bis", "AVGSQI": "signal_quality"}
_HEX = "BISBIT|ARTF|BILBITS"  # columns in hexadecimal

# The raw EEG
_USUAL_RATE, _USUAL_GAIN = 128.0, 0.05  # Hz, and µV per count
_RATE_AT, _GAINS_AT, _OFFSETS_AT, _HEADER_BYTES = 186, 702, 766, 2048  # in the .h_a
_TIME, _TIME_FORM = r"(\d\d/\d\d/\d{4} \d\d:\d\d:\d\d)", "%m/%d/%Y %H:%M:%S"


class SpaSource(TextSource):
    first_line, skip = r"S_HDR\d|HISTORY", 2
    other_lines = f"(?i:{first_line}|Time)"

    @classmethod
    def recognises(cls, head: Head) -> bool:
        return head.find(r"S_HDR\d|HISTORY¦VISTA") is not None

    def read_header(self) -> list[StoredSignal]:
        blocks = [block.capitalize() for block in self.cells()]
        names = [name.upper() for name in self.cells(1)]
        begins = [at for at, block in enumerate(blocks) if block.startswith("Ch")]
        if blocks[0] == "History":  # Only the second block has a title, if the sensor is bilateral.
            begins = [at for at, name in enumerate(names) if name == "AVGBIS"]
            blocks = ["Right"] * len(names)
            self.notes.tell("it is a history export, whose means of a minute blur fast changes.")
        if "Ch 3" in blocks:
            self.notes.tell(
                "the sensor is bilateral, and the BIS is that of Ch 1, taken to be the left side. "
                "For the other, set `trend_names` to 'Ch 3/DB13U01' and 'Ch 3/SQI10'."
            )
        if names[0] != "TIME" or not begins or begins[-1] >= len(names):
            raise InputError("its header is incomplete. Export it again.")
        # Ch12 combines the two channels of one side of the head.
        main = next((at for at in begins if blocks[at] == "Ch12"), begins[0])
        # Empty cells can end a row, but each block has a signal quality.
        last = max((at for at, name in enumerate(names) if "SQI" in name), default=1)
        self.whole_row = row("¦".join([STAMP, *[ANY] * (last - 1), FILLED]), len(names), last=ANY)
        self.positions = [at for at in range(1, len(names)) if not re.match(_HEX, names[at])]
        signals = []
        for at in self.positions:
            begin = max((first for first in begins if first <= at), default=main)
            is_main = begin == main or names.count(names[at]) == 1
            label = names[at] if is_main else f"{blocks[begin]}/{names[at]}"
            signals.append(StoredSignal(label, None, False, meaning=_MEANINGS.get(label)))
        return signals

    def date_order(self, stamp: str) -> str | None:
        return "mdy" if "/" in stamp else None

    def read(self, eeg: list[int], trends: list[int]) -> list[StoredSeries]:
        if not any(self.head.lines[self.first + 2 :]):  # as after a case of a few seconds
            return [StoredSeries(np.empty(0), np.empty(0)) for _ in trends]
        columns = [(self.positions[at], self.signals[at].label) for at in trends]
        rows = self.read_rows(columns, stamp=0)
        packets = self.packets(rows)
        time = np.repeat(packets.stamps, packets.lengths)
        # The monitor now and then skips a second, and then writes the next one twice.
        steps = np.diff(time)
        time[1:-1] -= (steps[:-1] == 2) & (steps[1:] == 0)
        return [StoredSeries(time, np.where(value < 0, np.nan, value)) for value in rows.values]


class RawSource(Source):
    """The EEG channels, and after them the values of the .spa file."""

    def read_header(self) -> list[StoredSignal]:
        self.channels, self.spa = 4 if self.path.suffix.lower() == ".r4a" else 2, None
        if spa := sibling(self.path, ".spa"):
            with about(spa.name):
                self.spa = SpaSource(Head(spa, self.settings.encoding), self.settings, self.notes)
        eeg = [StoredSignal(f"EEG{n + 1}", "µV", can_be_trend=False) for n in range(self.channels)]
        return eeg + (self.spa.signals if self.spa else [])

    def read(self, eeg: list[int], trends: list[int]) -> Iterator[Stored]:
        pieces = self._pieces()
        self.origin = Moment.of(pieces[0][0]) if pieces else None
        if eeg:
            yield from self._read_eeg(eeg, pieces)
        if self.spa is None or (self.origin and not trends):
            return
        with about(self.spa.path.name):
            values = self.spa.read([], [at - self.channels for at in trends])
        if self.origin is None:
            self.notes.warn(
                "it has no .t_a or .o_a file, so the EEG is taken to begin with the first row of "
                "its .spa file. That can be some seconds off: copy the whole set of files."
            )
            self.origin = self.spa.origin
        shift = self.spa.origin.since(self.origin) if self.spa.origin and self.origin else 0.0
        yield from (StoredSeries(np.asarray(each.time) + shift, each.value) for each in values)

    def _read_eeg(self, eeg: list[int], pieces: list[tuple[datetime, int]]) -> Iterator[Stored]:
        rate, gains, offsets = self._calibration()
        length, rest = divmod(self.path.stat().st_size, 2 * self.channels)
        self.check_eeg(length, rate)
        if not length:
            raise InputError("it ends before its first sample. Copy or export it again.")
        if rest:
            self.notes.warn("the file is cut short, so its end is missing. Copy it again.")
        sampling = self._sampling(pieces, length, rate) if len(pieces) > 1 else Sampling.even(rate)
        counts = np.memmap(self.path, "<i2", "r", shape=(length, self.channels))
        for at in eeg:
            samples = np.array(counts[:, at], np.float64)
            samples -= offsets[at]
            if self.settings.scale is None:  # which is applied later, to the counts
                samples *= gains[at]
            yield sampling.channel(self.signals[at].label, samples)

    def _calibration(self) -> tuple[float, list[float], list[float]]:
        """The rate, and each channel's µV per count and count of 0 µV."""
        usual = f"{_USUAL_RATE:g} Hz and {_USUAL_GAIN} µV per count"
        if (header := sibling(self.path, ".h_a")) is None:
            if self.settings.scale is None:
                self.notes.warn(
                    f"it has no .h_a file, so {usual} are assumed. Some sources give 0.0511; set "
                    "`scale` to choose."
                )
            return _USUAL_RATE, [_USUAL_GAIN] * self.channels, [0.0] * self.channels
        content = Head(header).start.ljust(_HEADER_BYTES, b"\xff")
        (rate,) = struct.unpack_from("<h", content, _RATE_AT)
        gains, offsets = (
            [float(str(x)) for x in np.frombuffer(content, "<f4", self.channels, at)]
            for at in (_GAINS_AT, _OFFSETS_AT)
        )
        is_sound = all(0.001 < gain < 10 for gain in gains) and np.abs(offsets).max() <= 1 << 16
        if rate not in (128, 256) or not is_sound:
            raise InputError(
                "its .h_a file gives no possible rate and scale. Copy it again, or move it away "
                f"to assume {usual}."
            )
        return float(rate), gains, offsets

    def _pieces(self) -> list[tuple[datetime, int]]:
        """The time and the place in the file at which each piece of the EEG begins."""
        if not (rows := self._side_rows(".o_a", r"\s+(\d+)\s+(\d+)")):
            return [(time, 0) for time, _ in self._side_rows(".t_a", "")[:1]]
        if (stated := sum(rows[-1][1])) != (size := self.path.stat().st_size):
            told = f"it has {size:,} bytes, and its .o_a file says {stated:,}. Copy it again."
            self.notes.warn(told, kind="size differs")
        return [(time, offset) for time, (offset, _) in rows]

    def _side_rows(self, suffix: str, numbers: str) -> list[tuple[datetime, list[int]]]:
        """The lines of a side file that hold a time, with the `numbers` that follow it."""
        if (side := sibling(self.path, suffix)) is None:
            return []
        found = [m.groups() for line in Head(side).lines if (m := re.match(_TIME + numbers, line))]
        with suppress(ValueError):
            if found:
                return [(datetime.strptime(t, _TIME_FORM), [*map(int, n)]) for t, *n in found]
        raise InputError(f"its {suffix} file holds no valid time. Copy it again, or move it away.")

    def _sampling(self, pieces: list[tuple[datetime, int]], length: int, rate: float) -> Sampling:
        starts = np.array([(time - pieces[0][0]).total_seconds() for time, _ in pieces])
        firsts, rests = np.divmod([offset for _, offset in pieces], 2 * self.channels)
        lengths = np.diff(firsts[firsts < length], append=length)
        if firsts[0] or rests.any() or (lengths <= 0).any():
            raise InputError("the pieces that its .o_a file lists do not fit. Export it again.")
        return join_blocks(starts[firsts < length], lengths, rate, tolerance=1.5)
