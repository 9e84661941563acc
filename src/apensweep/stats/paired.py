"""The exact Wilcoxon signed-rank test, and Holm's correction."""

import math
from functools import cache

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
    return min(1.0, 2 * float(_chances(np.sort(doubled_ranks), smaller).sum()))


def _chances(ranks: np.ndarray, largest: int) -> np.ndarray:
    """Of each sum of ranks up to the largest, if each rank counts as often as not."""
    chance = np.zeros(largest + 1)
    chance[0] = 1
    for rank in ranks:
        chance[rank:] += chance[:-rank].copy()
        chance /= 2
    return chance


def median_difference(differences: np.ndarray) -> tuple[float, float, float]:
    """Hodges and Lehmann's estimate, and the 95% interval that belongs to `wilcoxon`.

    The estimate is the median of the means of all pairs. Zeros are left out, as in the test. So the
    interval leaves out zero exactly when p is under 0.05, unless some differences tie in size.

    Parameters
    ----------
    differences : (patient,) array
        In any unit, without NaN.

    Returns
    -------
    three floats
        The estimate, and the ends of its interval. Those are NaN under 6 patients.
    """
    nonzero = differences[np.round(differences, _DECIMALS) != 0]
    if not nonzero.size:
        return 0.0 if differences.size else math.nan, math.nan, math.nan
    means = np.sort((nonzero[:, None] + nonzero)[np.tri(nonzero.size, dtype=bool)]) / 2
    beyond = rare_sums(nonzero.size, 0.05)
    ends = (means[beyond - 1], means[-beyond]) if beyond else (math.nan, math.nan)
    return float(np.median(means)), float(ends[0]), float(ends[1])


@cache
def rare_sums(patients: int, alpha: float) -> int:
    """How many of the smallest sums of ranks give a two-sided p under `alpha`."""
    chance = _chances(np.arange(1, patients + 1), patients * (patients + 1) // 4)
    return int(np.sum(chance.cumsum() < alpha / 2))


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
