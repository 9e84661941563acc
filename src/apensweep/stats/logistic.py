"""Two states: the logistic curve, and the values at which it reaches a half and 95%."""

import math
from dataclasses import dataclass, field

import numpy as np
import scipy

from apensweep.stats.intervals import Estimate, standard_error

SEPARATED = "fully separated"
NO_RISE = "not in the declared direction"
ONE_STATE = "only one state"
NOT_REACHED = "not reached"

_FURTHEST = 100.0  # SDs of the indicator, beyond which an interval counts as open


@dataclass(frozen=True)
class Logistic:
    """P(positive) = 1 / (1 + exp(−intercept − slope x)), and the x for two values of P."""

    intercept: float = math.nan
    slope: float = math.nan
    value50: Estimate = field(default_factory=Estimate)
    value95: Estimate = field(default_factory=Estimate)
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
    (intercept, slope), _ = _fit(np.column_stack([np.ones(z.size), z]), y)
    half, most = (
        Estimate(*(centre + scale * end for end in _value_at(share, intercept, slope, z, y, who)))
        for share in (0.5, 0.95)
    )
    reason = NOT_REACHED if math.isnan(half.value + most.value) else ""
    return Logistic(intercept - slope * centre / scale, slope / scale, half, most, reason)


def _deviance(logit: np.ndarray, y: np.ndarray) -> float:
    return 2 * float(np.logaddexp(0, np.where(y, -logit, logit)).sum())


def _fit(design: np.ndarray, y: np.ndarray, offset: float = 0) -> tuple[list[float], float]:
    """The coefficients and the deviance, by Newton's method with halved steps."""
    coefficients, logit = np.zeros(design.shape[1]), np.full(y.size, float(offset))
    deviance, gain = _deviance(logit, y), math.inf
    while gain > 1e-10:
        p = scipy.special.expit(logit)
        step = np.linalg.solve(design.T * (p * (1 - p)) @ design, design.T @ (y - p))
        while (lower := _deviance(logit + design @ step, y)) > deviance:
            step /= 2
        coefficients, logit = coefficients + step, logit + design @ step
        deviance, gain = lower, deviance - lower
    return coefficients.tolist(), deviance


def _value_at(
    share: float, intercept: float, slope: float, z: np.ndarray, y: np.ndarray, who: np.ndarray
) -> Estimate:
    target, logit = float(scipy.special.logit(share)), intercept + slope * z
    if not logit.min() <= target <= logit.max():
        return Estimate()
    value, patients = (target - intercept) / slope, int(who.max()) + 1
    if patients < 3:
        return Estimate(value)
    allowance = scipy.special.stdtrit(patients - 1, 0.975) ** 2
    limit = _deviance(logit, y) + allowance * _design_effect(z - value, logit, y, who)

    def excess(tried: float) -> float:
        """Of the best rising curve that reaches the share at that value."""
        (own_slope,), deviance = _fit((z - tried)[:, None], y, target)
        return (deviance if own_slope > 0 else _deviance(np.full(y.size, target), y)) - limit

    def end(side: int) -> float:
        near, reach = value, 0.5
        while excess(far := value + side * reach) < 0:
            if reach > _FURTHEST:
                return side * math.inf
            near, reach = far, 4 * reach
        return scipy.optimize.brentq(excess, near, far, xtol=1e-6)

    return Estimate(value, end(-1), end(1))


def _design_effect(z: np.ndarray, logit: np.ndarray, y: np.ndarray, who: np.ndarray) -> float:
    """The variance of the logit at z = 0 over patients, as a multiple of the model's; at least 1.

    Each patient is left out in turn, with one Newton step in place of a new fit.
    """
    p, powers = scipy.special.expit(logit), z ** np.arange(3)[:, None]
    scores = np.column_stack([np.bincount(who, (y - p) * power) for power in powers[:2]])
    moments = np.column_stack([np.bincount(who, p * (1 - p) * power) for power in powers])
    own = moments[:, [[0, 1], [1, 2]]]
    information = own.sum(axis=0)
    moves = (np.linalg.pinv(information - own) @ scores[:, :, None])[:, 0, 0]
    return max(1.0, standard_error(moves) ** 2 / np.linalg.inv(information)[0, 0])
