"""An index's values over one patient's epochs."""

from dataclasses import dataclass

import numpy as np

from apensweep.analysis.joins import without_biased_joins
from apensweep.analysis.patient import Patient, band_name
from apensweep.analysis.settings import Smoothing
from apensweep.indices.index import Index, epoch_function
from apensweep.io.recording import Trend
from apensweep.preprocessing.epochs import Cause, smoothing_width
from apensweep.preprocessing.trends import paired_at


@dataclass(frozen=True)
class Series:
    """A value or NaN for each epoch, before smoothing, at the time of the EEG that it describes."""

    time: np.ndarray
    value: np.ndarray
    width: int = 1  # epochs over which it is to be smoothed
    lack: str = ""  # why the patient has no values at all
    epoch_s: float = 0.0  # that each value spans; a recorded one has only its moment


def compute(patient: Patient, index: Index, n: int) -> np.ndarray:
    """The index in each epoch of `n` samples, unsmoothed, and NaN where it has no value.

    The shape is (configuration, epoch), in the order of `index.configurations()`. One patient
    alone, such as an awake volunteer, has no values of a trained index: see `training`.
    """
    count = len(index.configurations())
    if index.features or _lack(patient, index):
        return np.full((count, patient.times(n).size), np.nan)
    if index.trend:
        # On the same epochs as the computed indices, so that comparisons are paired throughout.
        values = _recorded(patient, index, n).value
        return np.where(patient.rejections(n) == Cause.NONE, values, np.nan)[None]
    signal = patient.bands[band_name(index.band)] if index.band else patient.signal
    function = epoch_function(index, signal.rate)
    values = signal.per_epoch(n, function, count)
    return without_biased_joins(signal, n, function, values) if index.user_file else values


def series_of(
    patient: Patient, index: Index, n: int, values: np.ndarray, smoothing: Smoothing
) -> Series:
    """One row of what `compute` gave, with its times and the width of its smoothing.

    A recorded index is not smoothed, since its monitor has done that.
    """
    if lack := _lack(patient, index):
        return Series(patient.times(n), values, lack=lack, epoch_s=patient.epoch_s(n))
    if index.trend:
        return Series(_recorded(patient, index, n).time, values)
    if index.smoothed:
        return Series(patient.times(n), values, epoch_s=patient.epoch_s(n))
    width = smoothing_width(smoothing.epochs, smoothing.seconds, patient.epoch_s(n))
    return Series(patient.times(n), values, width, epoch_s=patient.epoch_s(n))


def _lack(patient: Patient, index: Index) -> str:
    if index.features:
        lacks = [f"{one.name}: {lack}" for one in index.features if (lack := _lack(patient, one))]
        return f"it lacks the feature {lacks[0]}" if lacks else ""
    if index.trend:
        return "" if patient.trend(index.trend).time.size else "not recorded"
    if not patient.has_eeg:
        return "there is no EEG"
    return patient.info.empty_bands.get(band_name(index.band), "") if index.band else ""


def _recorded(patient: Patient, index: Index, n: int) -> Trend:
    """Each epoch takes at most one value, which keeps its own time."""
    record = patient.trend(str(index.trend))
    earlier = Trend(record.time - index.delay_s, record.value)
    times = patient.times(n) - (0 if patient.has_eeg else index.delay_s)
    return paired_at(earlier, times, patient.epoch_s(n) / 2)
