"""Indices that are computed from epochs compete only on the epochs in which all have a value."""

from dataclasses import replace

import numpy as np

from apensweep.analysis.references import Aligned, Reference
from apensweep.indices.index import Index
from apensweep.preprocessing.epochs import Cause


def unshared(aligned: Aligned, index: Index, n: int, reference: Reference) -> np.ndarray:
    """The usable epochs that the others lose, since this index has no value in them.

    A trend has its own times, and takes nothing away. Nor does an index that cannot take part.
    """
    lacking = np.isnan(aligned.series.value) & (aligned.patient.rejections(n) == Cause.NONE)
    takes_part = aligned.scored.sum() >= (1 if aligned.observed else reference.fewest)
    is_computed = not (index.trend or index.features)
    return lacking & (is_computed and takes_part and lacking[aligned.in_window].any())


def without(aligned: Aligned, lost: np.ndarray, n: int, reference: Reference) -> Aligned:
    """Less the `lost` epochs of n samples. An epoch of another length goes by its centre."""
    series, signal = aligned.series, aligned.patient.signal
    if series.epoch_s:
        lost = np.append(lost, False)[((series.time - signal.start) * signal.rate // n).astype(int)]
    values = np.where(lost, np.nan, series.value)
    return reference.align(aligned.patient, replace(series, value=values))
