"""How closely two measurements on one scale agree, with several pairs from each patient."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, ndtri

from apensweep.stats.intervals import Estimate, standard_error, student

_Z = float(ndtri(0.975))  # 1.96
_NEARLY_ONE = 1 - 1e-12
_MOST_SPREAD_RATIO = 5


class Agreement(NamedTuple):
    """All but the concordance and r are in the unit of the measurements."""

    bias: Estimate = Estimate()
    sd: Estimate = Estimate()
    lower_limit: Estimate = Estimate()
    upper_limit: Estimate = Estimate()
    concordance: Estimate = Estimate()
    r: Estimate = Estimate()
    mae: Estimate = Estimate()


def agreement(x: np.ndarray, y: np.ndarray, patient: np.ndarray) -> Agreement:
    """Bias, limits of agreement, concordance, correlation and mean absolute error of x − y.

    The bias is the mean of the patients' mean differences. The variance of a difference is the
    variance of those means, plus (1 − 1/h) times the pooled variance within patients, where h is
    the harmonic mean of their numbers of pairs. The limits are the bias ± 1.96 SD. The other three
    measures are over all pairs, so a longer record weighs more in them.

    The limits have Zou's intervals, but for one change. His interval of the variance within
    patients takes their pairs as independent, which successive epochs are not. That interval, and
    those of the other three measures, come from a jackknife of whole patients.

    Parameters
    ----------
    x, y : (pair,) array
        On one scale, without NaN.
    patient : (pair,) array
        Whose each pair is.

    Returns
    -------
    Agreement
        With 95% intervals. One patient has no SD, no limits and no intervals.

    References
    ----------
    Zou, Stat Methods Med Res 2013;22:630. doi:10.1177/0962280211402548
    Lin, Biometrics 1989;45:255. doi:10.2307/2532051
    """
    if not x.size:
        return Agreement()
    who = np.unique(patient, return_inverse=True)[1]
    centre = y.mean()  # so that sums of squares keep their digits
    x, y = x - centre, y - centre
    terms = np.ones(x.size), x, y, x * x, y * y, x * y
    sums = np.array([np.bincount(who, term) for term in terms])
    errors = np.array([sums[0], np.bincount(who, np.abs(x - y))])
    return Agreement(
        *_limits(x - y, who),
        concordance=_jackknifed(_concordance, sums, _fisher_z, np.tanh),
        r=_jackknifed(_correlation, sums, _fisher_z, np.tanh),
        mae=_jackknifed(_ratio, errors, np.log, np.exp),
    )


def on_one_scale(x: np.ndarray, y: np.ndarray) -> bool:
    """False if the middle 90% of the two do not overlap, or one is over 5 times as wide."""
    lows, highs = np.quantile([x, y], [0.05, 0.95], axis=1)
    widths = highs - lows
    return bool(lows.max() <= highs.min() and widths.max() <= _MOST_SPREAD_RATIO * widths.min())


def _limits(
    difference: np.ndarray, who: np.ndarray
) -> tuple[Estimate, Estimate, Estimate, Estimate]:
    """The bias, the SD and both limits. Intervals of sums are joined as in Zou's MOVER."""
    pairs = np.bincount(who)
    means, patients = np.bincount(who, difference) / pairs, pairs.size
    bias = float(means.mean())
    if patients < 2:
        return Estimate(bias), Estimate(), Estimate(), Estimate()
    between = means.var(ddof=1) * np.append(
        1, (patients - 1) / chdtri(patients - 1, [0.025, 0.975])
    )
    within = np.zeros(3)
    if (squares := np.bincount(who, (difference - means[who]) ** 2)).any():
        pooled = _jackknifed(_ratio, np.array([pairs - 1, squares]), np.log, np.exp)
        within = (1 - np.mean(1 / pairs)) * np.array(pooled)
    variance = between[0] + within[0]
    down, up = np.hypot(between[1:] - between[0], within[1:] - within[0])
    sd = Estimate(*np.sqrt([variance, variance - down, variance + up]).tolist())
    reach = student(patients) * math.sqrt(between[0] / patients)
    inward = math.hypot(reach, _Z * (sd.value - sd.low))
    outward = math.hypot(reach, _Z * (sd.high - sd.value))
    lower, upper = bias - _Z * sd.value, bias + _Z * sd.value
    return (
        Estimate(bias, bias - reach, bias + reach),
        sd,
        Estimate(lower, lower - outward, lower + inward),
        Estimate(upper, upper - inward, upper + outward),
    )


def _jackknifed(measure: Callable, sums: np.ndarray, onto: Callable, back: Callable) -> Estimate:
    """A measure of (term, patient) sums, with Student's interval on the scale that `onto` gives."""
    total, patients = sums.sum(axis=1), sums.shape[1]
    with np.errstate(divide="ignore", invalid="ignore"):  # what is undefined stays NaN
        value = float(measure(*total))
        error = standard_error(onto(measure(*(total[:, None] - sums))))
        reach = student(patients) * error
        return Estimate(value, float(back(onto(value) - reach)), float(back(onto(value) + reach)))


def _fisher_z(correlation: np.ndarray) -> np.ndarray:
    return np.arctanh(np.clip(correlation, -_NEARLY_ONE, _NEARLY_ONE))


def _ratio(count: np.ndarray, total: np.ndarray) -> np.ndarray:
    return total / count


def _concordance(*sums: np.ndarray) -> np.ndarray:
    n, x, y, xx, yy, xy = sums
    return 2 * (xy - x * y / n) / (xx + yy - 2 * x * y / n)


def _correlation(*sums: np.ndarray) -> np.ndarray:
    n, x, y, xx, yy, xy = sums
    spreads = np.array([xx - x * x / n, yy - y * y / n])
    varies = np.all(spreads > 1e-12 * np.array([xx, yy]), axis=0)  # by more than rounding error
    return np.where(varies, (xy - x * y / n) / np.sqrt(spreads.prod(axis=0)), np.nan)
