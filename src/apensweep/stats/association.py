"""How a measure of each patient depends on one covariate: a slope, or a difference of groups."""

import math
from typing import NamedTuple

import numpy as np
import scipy

_ROUNDING = 1e-9
_HUBER = 1.345  # SDs, past which a value pulls no harder; this costs 5% of precision on normal data
_REWEIGHTINGS = 30


class Slope(NamedTuple):
    """With its 95% interval and its two-sided p. What is not known is NaN."""

    estimate: float = math.nan
    estimate_low: float = math.nan
    estimate_high: float = math.nan
    p: float = math.nan


def slope(x: np.ndarray, y: np.ndarray) -> Slope:
    """The least-squares slope of y on x. Where x is 0 or 1, it is the difference of two means.

    Two t tests are made, and the wider interval and the larger p are given. The first has the HC2
    sandwich variance, which for two groups is Welch's, and the degrees of freedom of Bell and
    McCaffrey. It allows for unequal spread, and for a slope that few patients carry. The second is
    the usual one. It guards against a small group whose values happen to agree, as PKs of 1 do.

    Parameters
    ----------
    x, y : (patient,) arrays
        Without NaN.

    Returns
    -------
    Slope
        In the unit of y per unit of x. It has no interval if one patient alone makes x vary, or if
        nothing scatters about the line.

    References
    ----------
    Imbens and Kolesár 2016, doi:10.1162/REST_a_00552, for HC2 with these degrees of freedom.
    """
    if x.size < 3 or np.ptp(x) == 0:
        return Slope()
    centred = x - x.mean()
    weights = centred / (centred @ centred)
    estimate = float(weights @ (y - y.mean()))
    residuals = y - y.mean() - estimate * centred
    leverage = 1 / x.size + weights * centred
    if leverage.max() > 1 - _ROUNDING or np.abs(residuals).max() <= _ROUNDING * np.abs(y).max():
        return Slope(estimate)
    shares = weights**2 / (1 - leverage)
    usual = (weights @ weights) * (residuals @ residuals) / (x.size - 2)
    errors = np.sqrt([shares @ residuals**2, usual])
    # Satterthwaite's tr(G)² / tr(G²) for G = M diag(shares) M, without the n by n matrix M.
    basis = np.array([np.full(x.size, x.size**-0.5), centred / np.linalg.norm(centred)])
    squares = shares**2 @ (1 - 2 * leverage) + np.sum(((basis * shares) @ basis.T) ** 2)
    freedom = np.array([(weights @ weights) ** 2 / squares, x.size - 2])
    reach = float(np.max(scipy.special.stdtrit(freedom, 0.975) * errors))
    t = abs(estimate) / np.maximum(errors, _ROUNDING * errors.max())
    p = 2 * float(np.max(scipy.special.stdtr(freedom, -t)))
    return Slope(estimate, estimate - reach, estimate + reach, p)


def steadied(design: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Stand-ins for a fitted parameter, whose mean and slope are those of its typical value.

    A poorly determined ke0 may lie anywhere up to its bound. Taken as it is, it would swamp a mean.
    Left out, it would leave mostly the slow patients. So the logarithms are fitted by Huber's
    robust regression. A stand-in is the fitted value times one plus the patient's influence on the
    fit, so that `slope` gives that regression's effect and error in the parameter's own unit.

    Parameters
    ----------
    design : (patient, term) array
        A constant and a covariate, or a column of 0 and 1 for each group.
    values : (patient,) array
        Positive, and without NaN.

    Returns
    -------
    (patient,) array
        In the unit of the values.

    References
    ----------
    Huber, Ann Stat 1973;1:799, for the regression and its variance.
    """
    logs, weights = np.log(values), np.ones(values.size)
    if values.size <= design.shape[1]:
        return values
    for _ in range(_REWEIGHTINGS):
        root = np.sqrt(weights)
        fitted = design @ np.linalg.lstsq(design * root[:, None], logs * root)[0]
        distance = np.maximum(np.abs(logs - fitted), _ROUNDING)
        weights = np.minimum(1, _HUBER * np.median(distance) / scipy.special.ndtri(0.75) / distance)
    return np.exp(fitted) * (1 + (logs - fitted) * weights / np.mean(weights == 1))


def value_at(levels: np.ndarray, values: np.ndarray, level: float, reach: float) -> float:
    """One patient's index at a level of the reference, from a line through the values near it.

    Parameters
    ----------
    levels, values : (epoch,) arrays
        The reference and the index, without NaN.
    level, reach : float
        Epochs within `reach` of `level` count. With a reach of 0, the result is their mean.

    Returns
    -------
    float
        NaN unless those epochs lie at the level or on both sides of it: nothing is extrapolated.
    """
    near = np.abs(levels - level) <= reach
    x, y = levels[near] - level, values[near]
    if not x.size or x.min() > 0 or x.max() < 0:
        return math.nan
    centred = x - x.mean()
    rise = (centred @ y) / (centred @ centred) if np.ptp(x) > _ROUNDING * reach else 0.0
    return float(y.mean() - rise * x.mean())
