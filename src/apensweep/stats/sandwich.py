"""Intervals for estimates that solve equations summed over patients, without a refit."""

from collections.abc import Callable

import numpy as np

from apensweep.stats.intervals import student

_STEP = 1e-4


def sandwich_margins(
    equations: Callable[[np.ndarray], np.ndarray],
    estimates: np.ndarray,
    solved: np.ndarray,
    given_margins: np.ndarray,
) -> np.ndarray:
    """Half the width of each estimate's 95% interval, from the sandwich variance A⁻¹ B A⁻ᵀ.

    A is the derivative of the summed equations, and B the sum of squares of the patients' terms. So
    only the patients need be independent: the model may be wrong, and its residuals correlated. For
    n patients, the variance is multiplied by n / (n − 1), and t has n − 1 degrees of freedom.

    Parameters
    ----------
    equations : callable
        Takes the parameters, and gives each patient's terms as (patient, parameter).
    estimates : (parameter,) array
        At which the terms add up to zero. They must be on a scale on which 0.0001 is a small step.
    solved : (parameter,) array of bool
        The parameters that the equations determine. The others' equations are ignored.
    given_margins : (parameter,) array
        The margin of each parameter that was estimated from other data, and zero for the rest.

    Returns
    -------
    (parameter,) array
        NaN for a parameter that is neither solved nor given, and for all if A is singular.
    """
    terms = equations(estimates)[:, solved]
    patients, given = len(terms), given_margins > 0
    slopes = np.zeros((solved.sum(), estimates.size))
    for place in np.flatnonzero(solved | given):
        moved = estimates + _STEP * (np.arange(estimates.size) == place)
        slopes[:, place] = (equations(moved)[:, solved] - terms).sum(axis=0) / _STEP
    margins = np.where(given, given_margins, np.nan)
    try:
        inverse = np.linalg.inv(slopes[:, solved])
    except np.linalg.LinAlgError:
        return np.full(estimates.size, np.nan)
    variance = patients * np.var(terms @ inverse.T, axis=0, ddof=1)
    passed_on = np.sum((inverse @ slopes * given_margins) ** 2, axis=1)
    margins[solved] = np.sqrt(student(patients) ** 2 * variance + passed_on)
    return margins
