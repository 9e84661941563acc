"""How large a difference a paired test can show, and how many patients it needs for one."""

import math
from functools import cache
from typing import Protocol

import numpy as np
from scipy.special import nctdtrinc, ndtri, stdtrit

_EFFICIENCY = 3 / math.pi  # of Wilcoxon's test beside the t test, for normal differences
_SIMULATED_UP_TO = 25  # patients, beyond which that ratio is accurate
_STUDIES = 10_000


class Reach(Protocol):
    """The smallest difference, in SDs, that a two-sided test shows. Infinite if it shows none."""

    def __call__(self, patients: int, alpha: float, power: float) -> float: ...


def jackknife_reach(patients: int, alpha: float, power: float) -> float:
    """The `Reach` of `pooled_difference`, whose p is never under 0.5^(n − 1)."""
    return _t_reach(patients, alpha, power) if 0.5 ** (patients - 1) < alpha else math.inf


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
    shifts = _significant_from(patients, alpha)
    return float(np.quantile(shifts, power)) if shifts.size else math.inf


@cache
def _significant_from(patients: int, alpha: float) -> np.ndarray:
    """The least shift with which each simulated study is significant. Empty if none can be."""
    chance = np.ones(1)  # of each rank sum
    for rank in range(1, patients + 1):
        chance = (np.pad(chance, (0, rank)) + np.pad(chance, (rank, 0))) / 2
    if (most := np.count_nonzero(2 * np.cumsum(chance) < alpha) - 1) < 0:
        return np.empty(0)
    noise = np.random.default_rng(0).standard_normal((_STUDIES, patients), np.float32)
    first, second = np.triu_indices(patients)
    sums = noise.take(first, axis=1)
    sums += noise.take(second, axis=1)
    sums.partition(most)
    return -sums[:, most] / 2


def _t_reach(patients: float, alpha: float, power: float) -> float:
    critical = stdtrit(patients - 1, 1 - alpha / 2)
    return float(nctdtrinc(patients - 1, 1 - power, critical)) / math.sqrt(patients)


def patients_needed(reach: Reach, difference: float, alpha: float, power: float) -> int:
    """The fewest patients with whom the test shows a `difference`, which is in SDs."""
    with_known_sd = ((ndtri(1 - alpha / 2) + ndtri(power)) / difference) ** 2
    patients = max(2, math.floor(with_known_sd))
    while (shown := reach(patients, alpha, power)) > difference:
        # The reach falls with the root of the number, which saves steps in a large study.
        is_large = patients > _SIMULATED_UP_TO
        patients += max(1, int(patients * (shown / difference - 1))) if is_large else 1
    return patients
