"""The exact Wilcoxon signed-rank test, and Holm's correction."""

import math

import numpy as np

_DECIMALS = 9  # so that differences that are equal on paper tie
FEWEST_PATIENTS = 6
TOO_FEW = (
    f"With fewer than {FEWEST_PATIENTS} patients, a two-sided Wilcoxon test cannot reach 0.05."
)


def wilcoxon(differences: np.ndarray) -> float:
    """Wilcoxon's signed-rank test of paired differences: two-sided, and exact also with ties.

    Differences are rounded to 9 decimals. Zeros are left out, and ties share their ranks. SciPy's
    test is exact with ties only by enumeration, which stops being practical near 13 patients.

    Parameters
    ----------
    differences : (patient,) array
        In any unit, without NaN.

    Returns
    -------
    float
        The p value over all changes of sign. NaN without any patient.

    References
    ----------
    Wilcoxon, Biometrics Bulletin 1945;1:80. doi:10.2307/3001968
    """
    if not differences.size:
        return math.nan
    rounded = np.round(differences, _DECIMALS)
    nonzero = rounded[rounded != 0]
    _, group, sizes = np.unique(np.abs(nonzero), return_inverse=True, return_counts=True)
    doubled_ranks = (2 * np.cumsum(sizes) - sizes + 1)[group]
    smaller = min(doubled_ranks[nonzero > 0].sum(), doubled_ranks[nonzero < 0].sum())
    chance = np.zeros(smaller + 1)  # of each rank sum up to the observed one
    chance[0] = 1
    for rank in np.sort(doubled_ranks):
        chance[rank:] += chance[:-rank].copy()
        chance /= 2
    return min(1.0, 2 * float(chance.sum()))


def fewest_for_holm(tests: int) -> int:
    """The patients n from which Wilcoxon's smallest p, 2 / 2ⁿ, is under 0.05 after `holm`."""
    return math.floor(math.log2(2 * tests / 0.05)) + 1


def holm(p: np.ndarray) -> np.ndarray:
    """Holm's correction of a family of p values for multiple tests.

    The i-th smallest of k is multiplied by k − i + 1, and is raised to any adjusted value before
    it.

    Parameters
    ----------
    p : (test,) array
        NaN marks a test that could not be made. It is no member of the family.

    Returns
    -------
    (test,) array
        The adjusted p values, at most 1.

    References
    ----------
    Holm, Scand J Stat 1979;6:65.
    """
    order = np.argsort(p)[: np.isfinite(p).sum()]
    adjusted = np.full(p.size, np.nan)
    adjusted[order] = np.minimum(1, np.maximum.accumulate(p[order] * np.arange(order.size, 0, -1)))
    return adjusted
