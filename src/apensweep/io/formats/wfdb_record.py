"""PhysioNet's WFDB records, through wfdb."""

import warnings
from datetime import date, datetime
from pathlib import Path
from typing import Any

from apensweep.errors import InputError
from apensweep.io.clock import Moment
from apensweep.io.failures import import_extra, library_errors, naming
from apensweep.io.file_sets import wfdb_files
from apensweep.io.formats.sampling import Sampling, note_unused_rate
from apensweep.io.formats.source import Contents, StoredSeries, StoredSignal
from apensweep.io.limits import check_size, check_span
from apensweep.io.settings import MIN_RATE, InputSettings
from apensweep.notes import Notes


class WfdbSource:
    def __init__(self, path: Path, settings: InputSettings, notes: Notes):
        self.path, self.settings, self.notes = path, settings, notes
        self.library = import_extra("wfdb")
        self.files = wfdb_files(path)
        if absent := [file.name for file in self.files if not file.is_file()]:
            with naming(*absent):
                raise InputError("this data file is missing. Put it beside its header.")
        self.name = str(path.absolute().with_suffix(""))
        with library_errors(path):
            self.header = self.library.rdheader(self.name, rd_segments=True)
        # A record of several segments lists its signals in the first.
        self.layout: Any = next(filter(None, getattr(self.header, "segments", [self.header])), None)
        if not (self.layout and self.layout.sig_name and self.header.fs):
            raise InputError("it lists no signals, or gives them no rate. Copy it again.")
        self.rates = [float(self.header.fs * n) for n in self.layout.samps_per_frame]
        self.signals = [
            StoredSignal(
                name or f"signal {at + 1}",
                self.layout.units[at],
                self.rates[at] >= MIN_RATE,
                abs(1 / self.layout.adc_gain[at]),
            )
            for at, name in enumerate(self.layout.sig_name)
        ]

    def load(self, eeg: list[int], trends: list[int]) -> Contents:
        # Without a stated length, no format takes less than a byte for a sample.
        sizes = (file.stat().st_size for file in self.files)
        frames = self.header.sig_len or max(sizes) // len(self.signals)
        check_span(frames / self.header.fs)
        for at in eeg:
            check_size(frames * self.layout.samps_per_frame[at], self.rates[at])
            note_unused_rate(self.rates[at], self.settings, self.notes)
        positions = sorted(eeg + trends)
        record = self._read(positions)
        values = dict(zip(positions, record.e_p_signal, strict=True))
        for at, unit in zip(positions, record.units, strict=True):
            if unit != self.signals[at].unit:
                raise InputError(f"{self.signals[at].label!r} changes its unit between segments.")
        even = {at: Sampling.even(self.rates[at]) for at in values}
        return Contents(
            [even[at].channel(self.signals[at].label, values[at]) for at in eeg],
            [StoredSeries(even[at].times(len(values[at])), values[at]) for at in trends],
            self._origin(),
        )

    def _read(self, positions: list[int]) -> Any:
        with library_errors(self.path), warnings.catch_warnings(action="ignore"):
            try:
                return self.library.rdrecord(self.name, channels=positions, smooth_frames=False)
            except ValueError as error:
                raise InputError(
                    "its data file does not hold what it says. Copy both again."
                ) from error

    def _origin(self) -> Moment | None:
        if self.header.base_time is None:
            return None
        start = Moment.of(
            datetime.combine(self.header.base_date or date.min, self.header.base_time)
        )
        return start if self.header.base_date else Moment(start.seconds)
