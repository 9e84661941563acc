"""PhysioNet's WFDB records, through wfdb."""

import warnings
from collections.abc import Iterator
from datetime import date, datetime
from typing import Any

from apensweep.errors import InputError
from apensweep.io.clock import Moment
from apensweep.io.failures import import_extra, library_errors
from apensweep.io.file_sets import require, wfdb_files
from apensweep.io.formats.sampling import Sampling
from apensweep.io.formats.source import Source, Stored, StoredSignal, sampled


class WfdbSource(Source):
    def read_header(self) -> list[StoredSignal]:
        self.wfdb, self.name = import_extra("wfdb"), str(self.path.absolute().with_suffix(""))
        require(files := wfdb_files(self.path))
        with library_errors(self.path):
            header = self.wfdb.rdheader(self.name, rd_segments=True)
        # A record of several segments lists its signals in the first.
        layout: Any = next(filter(None, getattr(header, "segments", [header])), None)
        if not (layout and layout.sig_name and header.fs):
            raise InputError("it lists no signals, or gives them no rate. Copy it again.")
        if header.base_time is not None:
            start = Moment.of(datetime.combine(header.base_date or date.min, header.base_time))
            self.origin = start if header.base_date else Moment(start.seconds)
        # Without a stated length, no format takes less than a byte for a sample.
        frames = header.sig_len or max(f.stat().st_size for f in files) // len(layout.sig_name)
        fields = layout.sig_name, layout.units, layout.samps_per_frame, layout.adc_gain
        return [
            sampled(name or f"signal {at}", unit, float(header.fs * size), frames * size, 1 / gain)
            for at, (name, unit, size, gain) in enumerate(zip(*fields, strict=True), 1)
        ]

    def read(self, eeg: list[int], trends: list[int]) -> Iterator[Stored]:
        positions = sorted({*eeg, *trends})
        with library_errors(self.path), warnings.catch_warnings(action="ignore"):
            try:
                record = self.wfdb.rdrecord(self.name, channels=positions, smooth_frames=False)
            except ValueError:
                raise InputError("its data file does not fit it. Copy both again.") from None
        for at in eeg + trends:
            signal, own = self.signals[at], positions.index(at)
            if record.units[own] != signal.unit:
                raise InputError(f"{signal.label!r} changes its unit between segments.")
            yield Sampling.even(signal.rate).channel(signal.label, record.e_p_signal[own])
