"""Two states: the ROC curve, and a cut-off that is tried on patients who did not choose it.

`positive` marks the higher state. An indicator at or above a threshold calls it. An observation
whose indicator is NaN is left out.
"""

import math
from typing import NamedTuple

import numpy as np

from apensweep.stats.intervals import Bootstrap, Estimate, share_estimate, standard_error

_CUT_OFF_DRAWS = Bootstrap(200, 0)
_UNSEEN_SHARE = 0.5  # of the variance that the cut-off adds; all of it gave about 99% coverage


class Curve(NamedTuple):
    """From an infinite threshold, which calls nothing, down through every observed value."""

    threshold: np.ndarray
    sensitivity: np.ndarray
    specificity: np.ndarray


class CutOff(NamedTuple):
    """Youden's cut-off in the indicator's unit, and its rates as shares from 0 to 1."""

    threshold: float = math.nan  # Youden's: the lowest observed value that is called positive
    midway: float = math.nan  # from there to the next value below, for use in new patients
    sensitivity: float = math.nan  # in the patients who chose it
    specificity: float = math.nan
    held_out_sensitivity: Estimate = Estimate()
    held_out_specificity: Estimate = Estimate()


def roc_curve(indicator: np.ndarray, positive: np.ndarray) -> Curve:
    """The receiver operating characteristic: sensitivity and specificity at every threshold.

    Parameters
    ----------
    indicator : (observation,) array
        The index in any unit, turned so that it rises with the state.
    positive : (observation,) array of bool
        True for the higher of the two states.

    Returns
    -------
    Curve
        The rates are shares from 0 to 1. A state that was never observed has NaN for its rate.
    """
    known = ~np.isnan(indicator)
    levels, rank = np.unique(indicator[known], return_inverse=True)
    called = np.cumsum(_tally(rank, positive[known], levels.size + 1)[:, ::-1], axis=1)
    false, true = called / np.where(called[:, -1:] > 0, called[:, -1:], np.nan)
    return Curve(np.append(np.inf, levels[::-1]), true, 1 - false)


def youden_cut_off(indicator: np.ndarray, positive: np.ndarray, patient: np.ndarray) -> CutOff:
    """The cut-off with the highest sum of sensitivity and specificity.

    For the held-out rates, each patient is called by the midway cut-off of all the others.

    Parameters
    ----------
    indicator : (observation,) array
        The index in any unit, turned so that it rises with the state.
    positive : (observation,) array of bool
        True for the higher of the two states.
    patient : (observation,) array
        Whose each observation is.

    Returns
    -------
    CutOff
        All NaN unless both states and two values of the indicator were observed.

    References
    ----------
    Youden, Cancer 1950;3:32.
    The held-out rates and their intervals are our own.
    """
    known = ~np.isnan(indicator)
    x, truth = indicator[known], positive[known].astype(bool)
    levels, rank = np.unique(x, return_inverse=True)
    tally = _tally(rank, truth, levels.size)
    threshold, midway = _youden(levels, tally)
    if math.isnan(threshold):
        return CutOff()
    who = np.unique(patient[known], return_inverse=True)[1]
    of_others = _midway_without_each(levels, rank, truth, who)[who]
    right, tried = (x >= of_others) == truth, ~np.isnan(of_others)
    added = _UNSEEN_SHARE * _variance_by_cut_off(rank, truth, who)
    return CutOff(
        threshold,
        midway,
        float(np.mean(x[truth] >= threshold)),
        float(np.mean(x[~truth] < threshold)),
        _rate(right[tried & truth], who[tried & truth], added[1]),
        _rate(right[tried & ~truth], who[tried & ~truth], added[0]),
    )


def _midway_without_each(
    levels: np.ndarray, rank: np.ndarray, positive: np.ndarray, who: np.ndarray
) -> np.ndarray:
    """For each patient, the midway cut-off of all the others."""
    # One patient can move Youden's index only so far, which rules out most values at once.
    own, merit = _tally(who, positive, who.max() + 1), _merit(_tally(rank, positive, levels.size))
    totals = own.sum(axis=1, keepdims=True)
    furthest = np.max(np.sum(own / np.maximum(totals - own, 1), axis=0)) * totals.prod()
    least = merit.max() - 2 * furthest if merit.max() > furthest else -np.inf
    first, last = np.flatnonzero(merit >= least)[[0, -1]]
    first, last = max(first - 1, 0), last + own.sum(axis=0).max() + 2
    levels, rank = levels[first : last + 1], rank.clip(first, last) - first
    tally = _tally(rank, positive, levels.size)
    by_patient = np.split(np.argsort(who), np.cumsum(own.sum(axis=0))[:-1])
    others = (tally - _tally(rank[rows], positive[rows], levels.size) for rows in by_patient)
    return np.array([_youden(levels, one)[1] for one in others])


def _tally(rank: np.ndarray, positive: np.ndarray, levels: int) -> np.ndarray:
    """How many negatives, then positives, have each value."""
    return np.bincount(rank + levels * positive.astype(bool), minlength=2 * levels).reshape(2, -1)


def _youden(levels: np.ndarray, tally: np.ndarray) -> tuple[float, float]:
    """The threshold and its midway form. Of equally good ones, the middle one."""
    seen = tally.any(axis=0)
    levels = levels[seen]
    if levels.size < 2 or not tally.any(axis=1).all():
        return math.nan, math.nan
    merit = _merit(tally)[seen][:-1]
    best = np.flatnonzero(merit == merit.max())
    under, over = levels[best[best.size // 2] :][:2].tolist()
    return over, (under + over) / 2


def _merit(tally: np.ndarray) -> np.ndarray:
    """Youden's index of a cut above each value, scaled to whole numbers so that ties are exact."""
    negatives, positives = tally.sum(axis=1)
    return np.cumsum(tally[0] * positives - tally[1] * negatives)


def _variance_by_cut_off(rank: np.ndarray, positive: np.ndarray, who: np.ndarray) -> np.ndarray:
    """Of the negatives' rate, then the positives', as resamples of patients move the cut-off.

    Leaving out one patient seldom moves it, so the jackknife misses most of this.
    """
    levels, draws = int(rank.max()) + 1, _CUT_OFF_DRAWS.counts(int(who.max()) + 1)
    cell = rank + levels * positive
    tallies = (np.bincount(cell, copies[who], 2 * levels) for copies in draws)
    best = [_merit(tally.reshape(2, -1).astype(int)).argmax() for tally in tallies]
    below = np.cumsum(_tally(rank, positive, levels), axis=1)
    return np.var(below[:, best] / below[:, -1:], axis=1)


def _rate(right: np.ndarray, patient: np.ndarray, added_variance: float) -> Estimate:
    who = np.unique(patient, return_inverse=True)[1]
    hits, sizes = np.bincount(who, right), np.bincount(who)
    if sizes.size < 2:
        return Estimate(float(right.mean()) if right.size else math.nan)
    error = standard_error((hits.sum() - hits) / (right.size - sizes))
    error = math.sqrt(error**2 + added_variance)
    return share_estimate(float(right.mean()), error, sizes.size, right.size)
