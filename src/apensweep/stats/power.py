"""How large a difference a paired test can show, and how many patients it needs for one."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
import scipy

from apensweep.stats.paired import rare_sums

_EFFICIENCY = 3 / math.pi  # of Wilcoxon's test beside the t test, for normal differences
_SIMULATED_UP_TO = 25  # patients, beyond which that ratio is accurate
_STUDIES = 10_000

# From patients, alpha and power to the smallest difference, in SDs, that a two-sided test shows.
# It is infinite if the test shows none.
Reach = Callable[[int, float, float], float]


def jackknife_reach(patients: int, alpha: float, power: float) -> float:
    """The `Reach` of `pooled_difference`, whose p is never under 0.5^(n − 1)."""
    return _t_reach(patients, alpha, power) if 0.5 ** (patients - 1) < alpha else math.inf


@cache
def wilcoxon_reach(patients: int, alpha: float, power: float) -> float:
    """The `Reach` of the exact signed-rank test, if the differences are normal.

    The sum of the negative ranks is the number of pairwise means below 0. So the shift that makes
    a study significant is one of those means, and the reach is its quantile over simulated studies.

    Parameters
    ----------
    patients : int
    alpha, power : float
        The two-sided level, and the share of studies that are to be significant.

    Returns
    -------
    float
        In SDs of the differences.

    References
    ----------
    Our own method. docs/validation/statistics.md gives its calibration on simulated studies.
    """
    if patients > _SIMULATED_UP_TO:
        return _t_reach(patients * _EFFICIENCY, alpha, power)
    if not (rare := rare_sums(patients, alpha)):
        return math.inf
    return float(np.quantile(_significant_from(patients, rare), power))


@cache
def _significant_from(patients: int, rare: int) -> np.ndarray:
    """The least shift with which each simulated study has one of the `rare` sums of ranks."""
    noise = np.random.default_rng(0).standard_normal((_STUDIES, patients), np.float32)
    first, second = np.triu_indices(patients)
    sums = noise.take(first, axis=1)
    sums += noise.take(second, axis=1)
    sums.partition(rare - 1)
    return -sums[:, rare - 1] / 2


def _t_reach(patients: float, alpha: float, power: float) -> float:
    critical = scipy.special.stdtrit(patients - 1, 1 - alpha / 2)
    return float(scipy.special.nctdtrinc(patients - 1, 1 - power, critical)) / math.sqrt(patients)


def patients_needed(reach: Reach, difference: float, alpha: float, power: float) -> int:
    """The fewest patients with whom the test shows a `difference`, which is in SDs."""
    with_known_sd = (
        (scipy.special.ndtri(1 - alpha / 2) + scipy.special.ndtri(power)) / difference
    ) ** 2
    patients = max(2, math.floor(with_known_sd))
    while (shown := reach(patients, alpha, power)) > difference:
        # The reach falls with the root of the number, which saves steps in a large study.
        is_large = patients > _SIMULATED_UP_TO
        patients += max(1, int(patients * (shown / difference - 1))) if is_large else 1
    return patients
