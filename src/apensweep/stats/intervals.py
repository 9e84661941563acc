"""95% intervals with the patient as the unit: a seeded bootstrap, and the jackknife."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
import scipy

from apensweep.stats.paired import FEWEST_PATIENTS

Verdict = Literal["agrees", "differs", "inconclusive"]
_DECIMALS = 9  # so that an end that is on a margin on paper is within it
_BLOCK = 2**21  # numbers


class Estimate(NamedTuple):
    """A value with its 95% interval. What is not known is NaN."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan


def student(patients: int, level: float = 0.975) -> float:
    """Student's t with one degree of freedom less than there are patients; by default, for 95%."""
    return float(scipy.special.stdtrit(patients - 1, level))


def verdict(low: float, high: float, margins: tuple[float, float]) -> Verdict:
    """Whether an interval lies wholly within two margins, wholly outside them, or neither.

    Parameters
    ----------
    low, high : float
        The ends of a 95% interval.
    margins : (float, float)
        In the same unit. A one-sided claim has one infinite margin.

    Returns
    -------
    {"agrees", "differs", "inconclusive"}
        Without an interval, it is "inconclusive".

    References
    ----------
    Our own method. docs/validation/statistics.md gives its calibration on simulated studies.
    """
    if math.isnan(low) or math.isnan(high):
        return "inconclusive"
    low, high, least, most = (round(end, _DECIMALS) for end in (low, high, *margins))
    if least <= low and high <= most:
        return "agrees"
    return "differs" if high < least or low > most else "inconclusive"


@dataclass(frozen=True)
class Bootstrap:
    """Samples of whole patients, drawn with replacement. One seed always gives the same ones."""

    resamples: int
    seed: int

    def counts(self, patients: int) -> np.ndarray:
        """How often each patient is drawn: (resample, patient)."""
        return _counts(patients, self.resamples, self.seed)

    def mean_interval(self, values: np.ndarray) -> tuple[float, float]:
        """The 95% interval of a mean over patients, by the expanded percentile bootstrap.

        Under 6 patients it is Student's interval, as resamples cannot reach beyond the range of the
        values.

        Parameters
        ----------
        values : (patient,) array
            In any unit, without NaN.

        Returns
        -------
        low, high : float
            In that unit. NaN for fewer than 2 patients.

        References
        ----------
        Hesterberg, Am Stat 2015;69:371. doi:10.1080/00031305.2015.1089789
        """
        if values.size < 2:
            return math.nan, math.nan
        if values.size < FEWEST_PATIENTS:
            reach = student(values.size) * values.std(ddof=1) / math.sqrt(values.size)
            return float(values.mean() - reach), float(values.mean() + reach)
        means = np.einsum("rp,p->r", self.counts(values.size), values) / values.size
        return interval(means, values.size)


def interval(estimates: np.ndarray, patients: int) -> tuple[float, float]:
    """The expanded percentile interval of a bootstrap, at 95%.

    The plain percentile interval is too narrow for few patients. With n patients, each tail here
    holds Φ(√(n / (n − 1)) t), where t is the 2.5% point of Student's t with n − 1 degrees of
    freedom.

    Parameters
    ----------
    estimates : (resample,) array
        The estimate in each bootstrap sample. Those that are not finite are left out.
    patients : int
        The number of patients.

    Returns
    -------
    low, high : float
        In the unit of the estimates. NaN for fewer than 2 patients.

    References
    ----------
    Hesterberg, Am Stat 2015;69:371. doi:10.1080/00031305.2015.1089789
    """
    estimates = estimates[np.isfinite(estimates)]
    if patients < 2 or not estimates.size:
        return math.nan, math.nan
    tail = scipy.special.ndtr(math.sqrt(patients / (patients - 1)) * student(patients, 0.025))
    low, high = np.quantile(estimates, [tail, 1 - tail])
    return float(low), float(high)


def variance_interval(variance: float, estimates: np.ndarray, patients: int) -> tuple[float, float]:
    """The 95% interval of a variance between patients: the bootstrap's, widened to the χ² one.

    A few patients who happen to be alike are alike in every resample, so the bootstrap alone falls
    short.

    Parameters
    ----------
    variance : float
        The maximum-likelihood estimate, such as an ω².
    estimates : (resample,) array
        The same in each bootstrap sample.
    patients : int
        The number of patients.

    Returns
    -------
    low, high : float
        In the unit of the variance.

    References
    ----------
    Our own method. docs/validation/statistics.md gives its calibration on simulated studies.
    """
    low, high = interval(estimates, patients)
    if math.isnan(low + variance):
        return math.nan, math.nan
    least, most = (
        patients * variance / scipy.special.chdtri(patients - 1, [0.025, 0.975])
    ).tolist()
    return min(low, least), max(high, most)


@lru_cache(maxsize=2)
def _counts(patients: int, resamples: int, seed: int) -> np.ndarray:
    rng, chances = np.random.default_rng(seed), np.full(patients, 1 / patients)
    counts = np.empty((resamples, patients), np.int16)  # a registry has 20,000 patients
    for rows in in_blocks(counts):
        rows[:] = rng.multinomial(patients, chances, len(rows))
    return counts


def in_blocks(draws: np.ndarray) -> list[np.ndarray]:
    """Views of the rows, each few enough to be held as floats."""
    return np.array_split(draws, 1 + draws.size // _BLOCK)


def standard_error(left_out: np.ndarray) -> float:
    """The jackknife's standard error: √((n − 1) / n × Σ (θi − mean θ)²), for n patients.

    Parameters
    ----------
    left_out : (patient,) array
        The estimate without each patient in turn.

    Returns
    -------
    float
        In the unit of the estimate. NaN for fewer than 2 patients.

    References
    ----------
    Efron and Stein, Ann Stat 1981;9:586. doi:10.1214/aos/1176345462
    """
    return math.sqrt((left_out.size - 1) * np.var(left_out)) if left_out.size > 1 else math.nan


def interval_shift(estimate: float, left_out: np.ndarray) -> float:
    """How far bias and skew move the ends of a 95% jackknife interval.

    It is the jackknife's correction for bias, plus the first term of the Cornish-Fisher expansion.

    Parameters
    ----------
    estimate : float
        The estimate from all patients.
    left_out : (patient,) array
        The estimate without each patient in turn.

    Returns
    -------
    float
        In the unit of the estimate, and positive for a move upward. 0 for fewer than 3 patients.

    References
    ----------
    Our own method. docs/validation/statistics.md gives its calibration on simulated studies.
    """
    patients, error = left_out.size, standard_error(left_out)
    if patients < 3 or not error > 1e-12:
        return 0.0
    influence = left_out.mean() - left_out
    skew = np.mean(influence**3) / influence.std() ** 3
    skew *= math.sqrt(patients * (patients - 1)) / (patients - 2)
    by_skew = error * skew * (2 * student(patients) ** 2 + 1) / (6 * math.sqrt(patients))
    return float((patients - 1) * (estimate - left_out.mean()) + by_skew)


def share_estimate(share: float, error: float, patients: int, observations: int) -> Estimate:
    """A share with Wilson's 95% interval, for observations that are clustered in patients.

    The interval uses Student's t, and as many independent trials as would give `error`. The trials
    never outnumber the observations. So a perfect score in a few patients, which every resample
    repeats, still gets an interval.

    Parameters
    ----------
    share : float
        From 0 to 1.
    error : float
        Its standard error, with the patient as the unit.
    patients, observations : int
        The numbers behind the share.

    Returns
    -------
    Estimate
        Within 0 to 1. It has no interval for fewer than 2 patients.

    References
    ----------
    Wilson, J Am Stat Assoc 1927;22:209. doi:10.1080/01621459.1927.10502953
    The allowance for clusters is our own.
    """
    if patients < 2 or math.isnan(share + error):
        return Estimate(share)
    spread = share * (1 - share)
    per_trial = max(error**2 / spread if spread > 0 else 0, 1 / observations)
    pull = student(patients) ** 2 * per_trial
    centre, reach = share + pull / 2, math.sqrt(pull * spread + pull**2 / 4)
    low, high = (centre - reach) / (1 + pull), (centre + reach) / (1 + pull)
    return Estimate(share, min(max(low, 0.0), share), max(min(high, 1.0), share))


def largest_mean(differences: np.ndarray, bootstrap: Bootstrap) -> Estimate:
    """The largest of several mean differences, with a 95% interval that allows for picking it.

    The largest of many is too high by chance. So the low end holds for all columns at once, given
    how they correlate. The high end needs no such allowance.

    Parameters
    ----------
    differences : (patient, comparison) array
        In any one unit, without NaN.
    bootstrap : Bootstrap
        The number of random draws, and their seed.

    Returns
    -------
    Estimate
        In that unit. It has no interval for fewer than 2 patients.

    References
    ----------
    Our own method. docs/validation/statistics.md gives its calibration on simulated studies.
    """
    if not differences.size:
        return Estimate()
    patients, means = len(differences), differences.mean(axis=0)
    if patients < 2:
        return Estimate(float(means.max()))
    residuals = differences - means
    size = np.sqrt(np.sum(residuals**2, axis=0))
    draws = np.random.default_rng(bootstrap.seed).normal(size=(bootstrap.resamples, patients))
    by_chance = np.max(draws @ (residuals / np.where(size > 1e-9, size, np.inf)), axis=1)
    level = max(scipy.special.ndtr(np.quantile(by_chance, 0.975)), 0.975)
    errors = size / math.sqrt(patients * (patients - 1))
    low = means - student(patients, level) * errors
    high = means + student(patients) * errors
    return Estimate(float(means.max()), float(low.max()), float(high.max()))
