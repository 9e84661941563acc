"""The text exports that take only a short description of their rows and times."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from apensweep.errors import InputError
from apensweep.io.clock import DAY, Moment
from apensweep.io.formats.sampling import Packets, Sampling, from_packets, rate_of, sampling_at
from apensweep.io.formats.source import Head, Stored, StoredSeries, StoredSignal
from apensweep.io.formats.text_export import ANY, NUMBER, STAMP, TextSource, row
from apensweep.io.limits import check_text


class AnalyzerSource(TextSource):
    """BIS EEG as the program EEG Analyzer saves it: each row holds 16 samples of one channel."""

    first_line = r"Ch¦Time¦ch\[0\]¦ch\[1\]"
    other_lines = r"Ch *¦|ch\d: *¦" + STAMP
    RATE, PER_ROW = 128.0, 16
    SLACK = 1.0  # The stamps are whole seconds, and advance by three or four.

    def read_header(self) -> list[StoredSignal]:
        labels = sorted({line[:3] for line in self.head.lines if re.match(r"ch\d:", line)})
        return [StoredSignal(label, rate=self.RATE, can_be_trend=False) for label in labels]

    def read(self, eeg: list[int], trends: list[int]) -> Iterator[Stored]:
        check_text(self.path, self.PER_ROW / len(self.signals))
        self.notes.tell(f"it states no rate or unit, so {self.RATE:g} Hz and µV are assumed.")
        columns, origin = [(2 + at, f"ch[{at}]") for at in range(self.PER_ROW)], None
        for label in (self.signals[at].label for at in eeg):
            self.whole_row = f"{label}: *¦{STAMP}"
            rows = self.read_rows(columns, self._rows_of_channel(), stamp=1)
            stamped = self.packets(rows)
            # Each channel has its own first stamp, and all count from the first channel's.
            if origin and self.origin:
                stamped.stamps[:] += (self.origin.since(origin) + DAY / 2) % DAY - DAY / 2
            self.origin = origin = origin or self.origin
            packets = Packets(stamped.stamps, stamped.lengths * self.PER_ROW, stamped.lines)
            samples = np.column_stack(rows.values).ravel()
            yield from_packets(label, samples, packets, self.RATE, self.SLACK, self.notes)

    def _rows_of_channel(self) -> Iterator[pd.Series]:
        """A broken row holds its place, since the coarse stamps would not show its loss."""
        for lines in self.blocks():
            own = self.keep(lines).copy()
            is_broken = ~self.match(own, row(self.whole_row, 2 + self.PER_ROW))
            emptied = (self.split(line)[:2] + [""] * self.PER_ROW for line in own[is_broken])
            own.iloc[np.flatnonzero(is_broken)] = list(map(self.separator.join, emptied))
            yield own


class OpenBciSource(TextSource):
    """The OpenBCI GUI: lines of %, then rows of a counter, the channels and a Unix time."""

    first_line, leading = r"Sample Index¦|\d", 1
    PACKET, SLACK = 32, 0.4  # rows, and seconds: the computer stamps rows as they arrive in bursts
    EARLIEST, LATEST = 1e9, 4e9  # Unix times

    @classmethod
    def recognises(cls, head: Head) -> bool:
        return head.find("%OpenBCI Raw E[EX]G Data") is not None

    def read_header(self) -> list[StoredSignal]:
        top, names = "\n".join(self.head.lines[: self.first]), self.cells()
        rate = re.search(r"Sample Rate = *([1-9]\d*)([.,]0*)? Hz", top)
        count = re.search(r"Number of channels = *(\d\d?)\b", top)
        self.time = names.index("Timestamp") if "Timestamp" in names else len(names) - 1
        if not rate or not count or self.time <= int(count[1]):
            raise InputError("its header gives no rate, or not its channels. Convert it to EDF.")
        self.rate = float(rate[1])
        self.whole_row = row("¦".join([ANY] * self.time + [NUMBER]), len(names))
        if names[0][:1].isdecimal():  # Older versions name no columns.
            self.skip, names = 0, [f"EXG Channel {at - 1}" for at in range(len(names))]
        labels = names[1 : 1 + int(count[1])]
        return [StoredSignal(label, "µV", rate=self.rate, can_be_trend=False) for label in labels]

    def read(self, eeg: list[int], trends: list[int]) -> Iterator[Stored]:
        lines, (time, *values), _ = self.read_rows([(self.time, "time"), *self.columns_of(eeg)])
        if time[0] > self.LATEST:  # Older versions count milliseconds.
            time /= 1000
        if not self.EARLIEST < time[0] < self.LATEST:
            raise InputError("it has no Unix times, so gaps would not show. Convert it to EDF.")
        self.origin = Moment.of(datetime.fromtimestamp(time[0], UTC))
        firsts = np.arange(0, len(time), self.PACKET)
        packets = Packets(time[firsts] - time[0], np.diff(firsts, append=len(time)), lines[firsts])
        for (_, label), samples in zip(self.columns_of(eeg), values, strict=True):
            yield from_packets(label, samples, packets, self.rate, self.SLACK, self.notes)


class QueenslandSource(TextSource):
    """The University of Queensland Vital Signs Dataset. Alarm texts end a row, in any number."""

    first_line = other_lines = "Time¦RelativeTimeMilliseconds¦Clock¦"
    leading = 3
    RATE = 100.0

    def read_header(self) -> list[StoredSignal]:
        # The counts of alarms, and no number among their texts, show that no cell has moved.
        signals, cells = [], [rf"\d+:{ANY}", NUMBER, ANY]
        for name in self.cells()[self.leading :]:
            is_alarm = "alarm" in name.casefold()
            if is_alarm and not name.casefold().startswith("num"):
                break
            cells.append(r" *\d+(?:\.0+)?" if is_alarm else ANY)
            signals.append(StoredSignal(name, None, "EEG" in name.upper(), rate=self.RATE))
        self.whole_row = "¦".join(cells) + r"(?:$|¦ *(?:$|¦|[^¦]*[A-Za-z]))"
        return signals

    def read(self, eeg: list[int], trends: list[int]) -> Iterator[Stored]:
        columns = [(1, "RelativeTimeMilliseconds"), *self.columns_of(eeg + trends)]
        lines, (time, *values), _ = self.read_rows(columns)
        time /= 1000
        if eeg:
            self.notes.tell(
                "this data set's EEG was interpolated to 100 Hz, and states no unit: µV is assumed."
            )
            sampling = sampling_at(self.RATE, time, lines)
            yield from map(sampling.channel, (self.signals[at].label for at in eeg), values)
        yield from (StoredSeries(time, value) for value in values[len(eeg) :])


class TrackSource(TextSource):
    """A wave from VitalDB's web interface, which has a time on its first two rows and its last.

    A missing sample is a row of two empty cells. A track of numbers is an ordinary table.
    """

    first_line = r"Time¦\w[^,;\t]*[,;\t]*$"
    whole_row = f"{ANY}¦{ANY}[¦ ]*$"
    is_timed, needs_last_row = False, True

    @classmethod
    def recognises(cls, head: Head) -> bool:
        header = cls.find_start(head)
        below = [] if header is None else [line for line in head.lines[header + 1 :] if line][:5]
        return [line[0].isdecimal() for line in below] == [True, True, False, False, False]

    def read_header(self) -> list[StoredSignal]:
        return [StoredSignal(self.cells()[1])]

    def read(self, eeg: list[int], trends: list[int]) -> Iterator[Stored]:
        if eeg and trends:
            raise InputError("its one wave is named as EEG and as a trend. Correct `trend_names`.")
        label, timed = self.signals[0].label, list[pd.Series]()
        lines, (samples,), _ = self.read_rows([(1, label)], self._rows(timed))
        (stamps,) = self.cut(pd.concat(timed), [(0, "Time")])
        if list(stamps.index) != [lines[0], *lines[1:2], lines[-1]]:
            raise InputError(
                "it does not have times on just its first two rows and its last, as a whole wave "
                "of VitalDB has. Fetch it again."
            )
        first, second, last = self.numbers(stamps).tolist()
        # The second time is that of the second sample, or the step: from 0, these are the same.
        for rate in (rate_of(step) for step in (second - first, second) if step > 0):
            # The last time is written with six digits.
            if abs(first + (len(samples) - 1) / rate - last) <= 1.1 / rate + 1e-5 * last:
                if eeg:
                    self.check_eeg(len(samples), rate)
                yield from [Sampling.even(rate, first).channel(label, samples)] * len(eeg + trends)
                return
        raise InputError(
            f"its {len(samples):,} rows do not fill the time from {first:g} to {last:g} s at the "
            "step that it gives. Fetch it again, and keep its empty rows."
        )

    def _rows(self, timed: list[pd.Series]) -> Iterator[pd.Series]:
        """Those with a time also go into `timed`."""
        for lines in map(self.keep, self.blocks()):
            timed.append(lines[self.match(lines, "[^¦]")])
            yield lines.str.replace("nan(ind)", "nan", regex=False)
