"""The effect site and an index's score from plain arrays, by the code that the workflow uses."""

import math
from functools import cache
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from apensweep.analysis.patient import PatientInfo, without_eeg
from apensweep.analysis.references import Reference, Score
from apensweep.analysis.series import Series
from apensweep.config.choices import chosen_reference
from apensweep.config.load import load_config
from apensweep.indices.index import Direction, Index, usual_plateau
from apensweep.io.recording import Trend
from apensweep.pkpd import model
from apensweep.validation import series_pair


def effect_site(time: ArrayLike, concentration: ArrayLike, ke0: float) -> np.ndarray:
    """Ce at each `time`, in seconds, for a ke0 per minute. It starts at the first concentration.

    The concentration is linear between samples, and two at one time are a step. A row with a
    missing value is left out, and gives NaN.
    """
    if isinstance(ke0, bool) or not isinstance(ke0, Real) or not 0 < float(ke0) < math.inf:
        raise ValueError(f"ke0 must be a number above 0, per minute, not {ke0!r}.")
    drug, known = _concentration(time=time, concentration=concentration)
    minutes, ce = (drug.time - drug.time[0]) / 60, np.full(known.size, np.nan)
    ce[known] = model.effect_site(model.Observations(minutes, drug.value, minutes, minutes), ke0)
    return ce


def score_index(
    time: ArrayLike,
    values: ArrayLike,
    drug_time: ArrayLike,
    concentration: ArrayLike,
    *,
    direction: Direction = "falls",
) -> Score:
    """Fit the model to one patient's index, and give its PK against that fit's Ce.

    Times are in seconds, on one clock. Rows with a missing value are left out, and nothing is
    smoothed or cleaned. Where there is no PK, the score's `reason` says why.
    """
    if not isinstance(direction, str) or direction not in ("falls", "rises"):
        raise ValueError(f'direction must be "falls" or "rises", not {direction!r}.')
    series, _ = _known(time=time, values=values)
    drug, _ = _concentration(drug_time=drug_time, concentration=concentration)
    patient, reference = without_eeg(PatientInfo(""), {"concentration": drug}), _default_reference()
    aligned = reference.align(patient, Series(series.time, series.value))
    return reference.score(aligned, Index("", "", direction, plateau=usual_plateau(direction)))


@cache
def _default_reference() -> Reference:
    return chosen_reference(load_config())


def _known(**pair: ArrayLike) -> tuple[Trend, np.ndarray]:
    (time_name, value_name), (time, value) = pair, series_pair(**pair)
    known = ~(np.isnan(time) | np.isnan(value))
    if not known.any():
        raise ValueError(f"{time_name} and {value_name} have no row without a missing value.")
    for name, array in ((time_name, time), (value_name, value)):
        if np.isinf(array).any():
            raise ValueError(f"{name} must be finite. Mark a missing value with NaN.")
    if np.any(np.diff(time[known]) < 0):
        raise ValueError(f"{time_name} must not run backwards. Sort the rows by it.")
    return Trend(time[known], value[known]), known


def _concentration(**pair: ArrayLike) -> tuple[Trend, np.ndarray]:
    drug, known = _known(**pair)
    if np.any(drug.value < 0):
        raise ValueError("concentration must not be negative. Mark a missing value with NaN.")
    return drug, known
