"""The exact Wilcoxon signed-rank test, and Holm's correction."""

import math

import numpy as np

_DECIMALS = 9  # so that differences that are equal on paper tie
FEWEST_PATIENTS = 6
TOO_FEW = (
    f"With fewer than {FEWEST_PATIENTS} patients, a two-sided Wilcoxon test cannot reach 0.05."
)


def wilcoxon(differences: np.ndarray) -> float:
    """The two-sided p over all sign changes. Zeros are left out, and ties share their ranks.

    SciPy's is exact with ties only by enumeration, which stops being practical near 13 patients.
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


def holm(p: np.ndarray) -> np.ndarray:
    """Adjusted p values. A test that could not be made is no member of the family."""
    order = np.argsort(p)[: np.isfinite(p).sum()]
    adjusted = np.full(p.size, np.nan)
    adjusted[order] = np.minimum(1, np.maximum.accumulate(p[order] * np.arange(order.size, 0, -1)))
    return adjusted
