"""95% intervals with the patient as the unit: a seeded bootstrap, and the jackknife."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import chdtri, ndtr, stdtrit

from apensweep.stats.paired import FEWEST_PATIENTS

Verdict = Literal["agrees", "differs", "inconclusive"]
_DECIMALS = 9  # so that an end that is on a margin on paper is within it


class Estimate(NamedTuple):
    value: float = math.nan
    low: float = math.nan
    high: float = math.nan


def verdict(low: float, high: float, margins: tuple[float, float]) -> Verdict:
    """Whether an interval lies wholly within the margins, wholly outside them, or neither.

    A one-sided claim has one infinite margin. Without an interval, nothing is concluded.
    """
    if math.isnan(low) or math.isnan(high):
        return "inconclusive"
    low, high, least, most = (round(end, _DECIMALS) for end in (low, high, *margins))
    if least <= low and high <= most:
        return "agrees"
    return "differs" if high < least or low > most else "inconclusive"


@dataclass(frozen=True)
class Bootstrap:
    resamples: int
    seed: int

    def counts(self, patients: int) -> np.ndarray:
        """How often each patient is drawn: (resample, patient)."""
        return _counts(patients, self.resamples, self.seed)

    def mean_interval(self, values: np.ndarray) -> tuple[float, float]:
        """Student's interval for very few values, as resamples cannot reach beyond their range."""
        if values.size < 2:
            return math.nan, math.nan
        if values.size < FEWEST_PATIENTS:
            reach = stdtrit(values.size - 1, 0.975) * values.std(ddof=1) / math.sqrt(values.size)
            return float(values.mean() - reach), float(values.mean() + reach)
        means = np.sum(self.counts(values.size) * values, axis=1) / values.size
        return interval(means, values.size)


def interval(estimates: np.ndarray, patients: int) -> tuple[float, float]:
    """Hesterberg's expanded percentile interval; the plain one is too narrow for few patients."""
    estimates = estimates[np.isfinite(estimates)]
    if patients < 2 or not estimates.size:
        return math.nan, math.nan
    tail = ndtr(math.sqrt(patients / (patients - 1)) * stdtrit(patients - 1, 0.025))
    low, high = np.quantile(estimates, [tail, 1 - tail])
    return float(low), float(high)


def variance_interval(variance: float, estimates: np.ndarray, patients: int) -> tuple[float, float]:
    """For a maximum-likelihood variance between patients: no narrower than the χ² interval.

    A few patients who happen to be alike are alike in every resample, so those alone fall short.
    """
    low, high = interval(estimates, patients)
    if math.isnan(low + variance):
        return math.nan, math.nan
    least, most = (patients * variance / chdtri(patients - 1, [0.025, 0.975])).tolist()
    return min(low, least), max(high, most)


@lru_cache(maxsize=4)
def _counts(patients: int, resamples: int, seed: int) -> np.ndarray:
    return np.random.default_rng(seed).multinomial(patients, [1 / patients] * patients, resamples)


def standard_error(left_out: np.ndarray) -> float:
    """From the estimate without each patient."""
    return math.sqrt((left_out.size - 1) * np.var(left_out)) if left_out.size > 1 else math.nan


def lean(estimate: float, left_out: np.ndarray) -> float:
    """How far bias and skew (Cornish and Fisher's first term) move the ends of a 95% interval."""
    patients, error = left_out.size, standard_error(left_out)
    if patients < 3 or not error > 1e-12:
        return 0.0
    influence = left_out.mean() - left_out
    skew = np.mean(influence**3) / influence.std() ** 3
    skew *= math.sqrt(patients * (patients - 1)) / (patients - 2)
    by_skew = error * skew * (2 * stdtrit(patients - 1, 0.975) ** 2 + 1) / (6 * math.sqrt(patients))
    return float((patients - 1) * (estimate - left_out.mean()) + by_skew)


def share_estimate(share: float, error: float, patients: int, observations: int) -> Estimate:
    """Wilson's interval with Student's t, for as many independent trials as would give `error`.

    They are never taken to outnumber the observations. So a perfect score in a few patients,
    which every resample repeats, still gets an interval.
    """
    if patients < 2 or math.isnan(share + error):
        return Estimate(share)
    spread = share * (1 - share)
    per_trial = max(error**2 / spread if spread > 0 else 0, 1 / observations)
    pull = float(stdtrit(patients - 1, 0.975)) ** 2 * per_trial
    centre, reach = share + pull / 2, math.sqrt(pull * spread + pull**2 / 4)
    low, high = (centre - reach) / (1 + pull), (centre + reach) / (1 + pull)
    return Estimate(share, min(max(low, 0.0), share), max(min(high, 1.0), share))


def largest_mean(differences: np.ndarray, bootstrap: Bootstrap) -> Estimate:
    """The largest column mean of (patient, difference), with a 95% interval. No NaN.

    The largest of many is too high by chance. So the low end holds for all columns at once, given
    how they correlate. The high end needs no such allowance.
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
    level = max(ndtr(np.quantile(by_chance, 0.975)), 0.975)
    errors = size / math.sqrt(patients * (patients - 1))
    low = means - stdtrit(patients - 1, level) * errors
    high = means + stdtrit(patients - 1, 0.975) * errors
    return Estimate(float(means.max()), float(low.max()), float(high.max()))
