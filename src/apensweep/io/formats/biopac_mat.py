"""AcqKnowledge's MATLAB export: a matrix of channels, with their labels, units and interval."""

from pathlib import Path

import numpy as np

from apensweep.errors import InputError
from apensweep.io.formats.matlab import read_texts, read_whole, variable_shapes
from apensweep.io.formats.sampling import Sampling, note_unused_rate, rate_of
from apensweep.io.formats.source import Contents, Head, StoredSeries, StoredSignal
from apensweep.io.limits import check_size
from apensweep.io.names import SECONDS_PER, fold
from apensweep.io.settings import MIN_RATE, InputSettings


def recognises(head: Head) -> bool:
    return {"data", "isi", "isi_units", "labels", "units"} <= variable_shapes(head.path).keys()


class BiopacMatSource:
    def __init__(self, path: Path, settings: InputSettings, notes: list[str]):
        self.path, self.settings, self.notes = path, settings, notes
        unit = SECONDS_PER.get(fold("".join(read_texts(path, "isi_units"))), np.nan)
        self.rate = rate_of(float(read_whole(path, "isi").ravel()[0]) * unit)
        self.length, count = variable_shapes(path)["data"]
        labels, units = read_texts(path, "labels"), read_texts(path, "units")
        if not len(labels) == len(units) == count:
            raise InputError("its labels and units do not fit its data. Export it again.")
        # The settings may name the matrix, as they do in any MATLAB file.
        if any(
            name.startswith("data") for name in (*settings.channels, *settings.trend_names.values())
        ):
            labels = [f"data({at + 1})" if count > 1 else "data" for at in range(count)]
        is_fast = self.rate >= MIN_RATE
        self.signals = [StoredSignal(*each, is_fast) for each in zip(labels, units, strict=True)]

    def load(self, eeg: list[int], trends: list[int]) -> Contents:
        if eeg:
            check_size(self.length, self.rate)
            note_unused_rate(self.rate, self.settings, self.notes)
        data = read_whole(self.path, "data").reshape(self.length, -1)
        sampling = Sampling(self.rate, np.zeros(1, int), np.zeros(1))
        return Contents(
            [sampling.channel(self.signals[at].label, data[:, at].astype(float)) for at in eeg],
            [StoredSeries(sampling.times(self.length), data[:, at].astype(float)) for at in trends],
        )


open_source = BiopacMatSource
