"""Indices that are computed from epochs compete only on the epochs in which all have a value."""

from dataclasses import replace

import numpy as np

from apensweep.analysis.patient import Patient
from apensweep.analysis.references import Aligned, Reference
from apensweep.indices.index import Index
from apensweep.preprocessing.epochs import Cause


def restricts(index: Index, undefined: int, scored: int, reference: Reference) -> bool:
    """Whether the others lose what it lacks. A trend has its own times, and takes nothing away."""
    enough = scored >= (1 if reference.by_state else reference.fewest)
    return bool(undefined) and enough and not (index.trend or index.features)


def unshared(patient: Patient, n: int, values: np.ndarray) -> np.ndarray:
    """The usable epochs in which an index, or one of several rows of them, has no value."""
    return np.isnan(np.atleast_2d(values)).any(axis=0) & (patient.rejections(n) == Cause.NONE)


def without(aligned: Aligned, lost: np.ndarray, n: int, reference: Reference) -> Aligned:
    """Less the `lost` epochs of n samples. An epoch of another length goes by its centre."""
    series, signal = aligned.series, aligned.patient.signal
    if series.epoch_s:
        lost = np.append(lost, False)[((series.time - signal.start) * signal.rate // n).astype(int)]
    values = np.where(lost, np.nan, series.value)
    return reference.align(aligned.patient, replace(series, value=values))
