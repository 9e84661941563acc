"""Two states: the logistic curve, and the values at which it reaches a half and 95%."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from apensweep.stats.intervals import Estimate, standard_error, student

SEPARATED = "fully separated"
NO_RISE = "not in the declared direction"
ONE_STATE = "only one state"
NOT_REACHED = "not reached"

_FURTHEST = 100.0  # SDs of the indicator, beyond which an interval counts as open
_ROUNDING = 1e-12


class Logistic(NamedTuple):
    """P(positive) = 1 / (1 + exp(−intercept − slope x)), and the x for two values of P."""

    intercept: float = math.nan
    slope: float = math.nan
    value50: Estimate = Estimate()
    value95: Estimate = Estimate()
    reason: str = ""  # why a value is missing


def logistic_curve(indicator: np.ndarray, positive: np.ndarray, patient: np.ndarray) -> Logistic:
    """The values of an indicator at which half, and 95%, of the observations are positive.

    The curve is the maximum-likelihood fit to all observations. Each 95% interval is that of the
    profile likelihood, widened by as much as the patients' own variance exceeds that of independent
    observations. It uses Student's t, with one degree of freedom less than there are patients.

    Parameters
    ----------
    indicator : (observation,) array
        The index in any unit, turned so that it rises with the state. NaN is left out.
    positive : (observation,) array of bool
        True for the higher of the two states.
    patient : (observation,) array
        Whose each observation is.

    Returns
    -------
    Logistic
        States that do not overlap have no best curve, and a value outside the observed ones is
        not given. An end of an interval that the data do not bound is infinite. Fewer than 3
        patients give no interval.

    References
    ----------
    The allowance for patients is our own. docs/validation/statistics.md gives its calibration.
    """
    known = ~np.isnan(indicator)
    x, y = indicator[known], positive[known].astype(bool)
    if y.all() or not y.any():
        return Logistic(reason=ONE_STATE)
    if np.ptp(x) == 0 or x[y].mean() <= x[~y].mean():  # the slope has the sign of this difference
        return Logistic(reason=NO_RISE)
    if x[y].min() >= x[~y].max():
        return Logistic(reason=SEPARATED)
    centre, scale = float(x.mean()), float(x.std())
    z, who = (x - centre) / scale, np.unique(patient[known], return_inverse=True)[1]
    # A monitor's whole numbers take few values, so equal observations are fitted as one.
    (lows, of_lows), (highs, of_highs) = (np.unique_counts(z[state]) for state in (~y, y))
    levels, copies = np.r_[lows, highs], np.r_[of_lows, of_highs].astype(float)
    sign = np.repeat([-1.0, 1.0], [lows.size, highs.size])
    (intercept, slope), least = _fit(np.array([sign, sign * levels]), 0 * sign, copies, [0, 0])
    logit, patients = intercept + slope * z, int(who.max()) + 1

    def excess(tried: float, target: float, limit: float) -> float:
        """Of the deviance of the best rising curve whose logit is the `target` at that value."""
        (own_slope,), deviance = _fit(sign * (levels - tried)[None], sign * target, copies, [slope])
        return (deviance if own_slope > 0 else _deviance(sign * target, copies)) - limit

    def end(value: float, side: int, *given: float) -> float:
        near, reach = value, 0.5
        while excess(far := value + side * reach, *given) < 0:
            if reach > _FURTHEST:
                return side * math.inf
            near, reach = far, 4 * reach
        return scipy.optimize.brentq(excess, near, far, given, xtol=1e-6)

    def value_at(target: float) -> Estimate:
        if not logit.min() <= target <= logit.max():
            return Estimate()
        found = [value := (target - intercept) / slope]
        if patients >= 3:
            limit = least + student(patients) ** 2 * _design_effect(z - value, logit, y, who)
            found += [end(value, side, target, limit) for side in (-1, 1)]
        return Estimate(*(centre + scale * each for each in found))

    half, most = map(value_at, scipy.special.logit([0.5, 0.95]).tolist())
    reason = NOT_REACHED if math.isnan(half.value + most.value) else ""
    return Logistic(intercept - slope * centre / scale, slope / scale, half, most, reason)


def _deviance(logit: np.ndarray, copies: np.ndarray) -> float:
    """`logit` is that of each observation's own state. This is quicker than np.logaddexp."""
    return 2 * float(copies @ (np.log1p(np.exp(-np.abs(logit))) - np.minimum(logit, 0)))


def _fit(
    terms: np.ndarray, offset: np.ndarray, copies: np.ndarray, guess: list[float]
) -> tuple[list[float], float]:
    """The coefficients and the deviance, by Newton's method with halved steps.

    The logit of each observation's own state is `offset` + coefficients @ `terms`.
    """
    coefficients, gain = np.array(guess, float), math.inf
    deviance, flat = _deviance(offset + coefficients @ terms, copies), _deviance(offset, copies)
    if flat < deviance:
        coefficients, deviance = 0 * coefficients, flat
    while gain > 1e-10:
        missed = (1 - np.tanh((offset + coefficients @ terms) / 2)) / 2
        weighted = terms * (copies * missed)
        gradient = weighted.sum(axis=1)
        step = np.linalg.solve(weighted * (1 - missed) @ terms.T, gradient)
        gain, most = step @ gradient, deviance * (1 + _ROUNDING)
        while (deviance := _deviance(offset + (coefficients + step) @ terms, copies)) > most:
            step /= 2
        coefficients = coefficients + step
    return coefficients.tolist(), deviance


def _design_effect(z: np.ndarray, logit: np.ndarray, y: np.ndarray, who: np.ndarray) -> float:
    """The variance of the logit at z = 0 over patients, as a multiple of the model's; at least 1.

    Each patient is left out in turn, with one Newton step in place of a new fit.
    """
    p, powers = scipy.special.expit(logit), (1, z, z * z)
    scores = np.column_stack([np.bincount(who, (y - p) * power) for power in powers[:2]])
    moments = np.column_stack([np.bincount(who, p * (1 - p) * power) for power in powers])
    own = moments[:, [[0, 1], [1, 2]]]
    information = own.sum(axis=0)
    moves = (np.linalg.pinv(information - own) @ scores[:, :, None])[:, 0, 0]
    return max(1.0, standard_error(moves) ** 2 / np.linalg.inv(information)[0, 0])
