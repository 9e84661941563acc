"""How a measure of each patient depends on a covariate: a slope, or a difference of groups."""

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


def slope(
    x: np.ndarray, y: np.ndarray, others: np.ndarray | None = None, people: np.ndarray | None = None
) -> Slope:
    """The least-squares slope of y on x. Where x is 0 or 1, it is the difference of two means.

    Two t tests are made, and the wider interval and the larger p are given. The first has the HC2
    sandwich variance, which for two groups is Welch's, and the degrees of freedom of Bell and
    McCaffrey. It allows for unequal spread, and for a slope that few patients carry. The second is
    the usual one. It guards against a small group whose values happen to agree, as PKs of 1 do.

    Parameters
    ----------
    x, y : (row,) arrays
        Without NaN.
    others : (row, term) array, optional
        What the slope is adjusted for. The terms may be collinear with each other, but not with x.
    people : (row,) array, optional
        Whose each row is. If someone has several, only the first test holds, with clusters (CR2).

    Returns
    -------
    Slope
        In the unit of y per unit of x. It has no interval if one person alone makes x vary, or if
        nothing scatters about the line.

    References
    ----------
    Imbens and Kolesár 2016, doi:10.1162/REST_a_00552, for HC2, CR2 and the degrees of freedom.
    """
    if x.size < 3 or np.ptp(x) == 0:
        return Slope()
    known = basis_of(np.empty((x.size, 0)) if others is None else others)
    own = x - known @ (x @ known)
    weights, basis = own / (own @ own), np.column_stack([known, own / np.linalg.norm(own)])
    estimate, residuals = float(weights @ (y - y.mean())), y - basis @ (y @ basis)
    person = np.unique(np.arange(x.size) if people is None else people, return_inverse=True)[1]
    scaled = _unshrunk(weights, basis, person)
    if np.isnan(scaled).any() or np.abs(residuals).max() <= _ROUNDING * np.abs(y).max():
        return Slope(estimate)

    # Satterthwaite's tr(G)² / tr(G²), for G = diag(sizes) − shared' shared, person by person.
    sizes = np.bincount(person, scaled**2)
    shared = np.array([np.bincount(person, scaled * column) for column in basis.T])
    squares = sizes @ (sizes - 2 * np.sum(shared**2, axis=0)) + np.sum((shared @ shared.T) ** 2)
    variances = [np.sum(np.bincount(person, scaled * residuals) ** 2)]
    freedom = [(weights @ weights) ** 2 / squares]
    if sizes.size == x.size:
        freedom.append(x.size - basis.shape[1])
        variances.append((weights @ weights) * (residuals @ residuals) / freedom[-1])
    errors = np.maximum(np.sqrt(variances), _ROUNDING * np.sqrt(max(variances)))
    reach = float(np.max(scipy.special.stdtrit(freedom, 0.975) * errors))
    p = 2 * float(np.max(scipy.special.stdtr(freedom, -abs(estimate) / errors)))
    return Slope(estimate, estimate - reach, estimate + reach, p)


def basis_of(terms: np.ndarray) -> np.ndarray:
    """Orthonormal columns that span a constant and these (row, term) values, in whatever unit."""
    varying = terms[:, np.ptp(terms, axis=0) > 0]
    standard = (varying - varying.mean(axis=0)) / varying.std(axis=0)
    return scipy.linalg.orth(np.column_stack([np.ones(len(terms)), standard]), _ROUNDING)


def _unshrunk(weights: np.ndarray, basis: np.ndarray, person: np.ndarray) -> np.ndarray:
    """Each person's weights times (I − H)^−½, which undoes the fit's pull on their residuals.

    They are NaN if the fit passes through a person who has a say in the slope.
    """
    scaled = np.empty(weights.size)
    counts = np.bincount(person)
    for count in np.unique(counts):  # those with equally many rows at once
        theirs = np.flatnonzero(counts[person] == count)
        rows = theirs[np.argsort(person[theirs], kind="stable")].reshape(-1, count)
        left, axes = np.linalg.eigh(np.eye(count) - basis[rows] @ basis[rows].mT)
        along = np.einsum("pij,pi->pj", axes, weights[rows])
        exact = left < _ROUNDING
        along[exact] = np.where(np.abs(along[exact]) > 1e-6 * np.abs(weights).max(), np.nan, 0)
        scaled[rows] = np.einsum("pij,pj->pi", axes, along / np.sqrt(np.maximum(left, _ROUNDING)))
    return scaled


def steadied(terms: np.ndarray, logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Huber's robust regression of the logarithm of a fitted parameter.

    A poorly determined ke0 may lie anywhere up to its bound. Taken as it is, it would swamp a mean.
    Left out, it would leave mostly the slow patients.

    Parameters
    ----------
    terms : (patient, term) array
        What is regressed on, besides a constant.
    logs : (patient,) array
        Without NaN.

    Returns
    -------
    two (patient,) arrays
        The fitted logarithms, and each patient's influence on them. Of their sum, `slope` gives
        this regression's effect and error.

    References
    ----------
    Huber, Ann Stat 1973;1:799, for the regression and its variance.
    """
    weights, basis = np.ones(logs.size), basis_of(terms)
    for _ in range(_REWEIGHTINGS):
        root = np.sqrt(weights)
        fitted = basis @ np.linalg.lstsq(basis * root[:, None], logs * root)[0]
        distance = np.maximum(np.abs(logs - fitted), _ROUNDING)
        weights = np.minimum(1, _HUBER * np.median(distance) / scipy.special.ndtri(0.75) / distance)
    full = np.mean(weights == 1)
    few_patients = 1 + basis.shape[1] / logs.size * (1 - full) / full  # Huber's correction
    return fitted, (logs - fitted) * weights * few_patients / full


def in_own_unit(of_logs: Slope, x: np.ndarray, fitted: np.ndarray) -> Slope:
    """A slope of logarithms, as that of the typical value in patients who differ only in x.

    `fitted` has the patients' fitted logarithms. The typical value is uncertain too, by the slope's
    margin times the SD of x. That widens each end in proportion to its distance from zero, so the
    interval still holds zero exactly when p is over 0.05.
    """
    estimate, low, high, p = of_logs
    centred, margin = x - x.mean(), high - estimate
    typical = np.exp(fitted - estimate * centred).mean()

    def converted(of_log: float) -> float:
        return float(typical * (centred @ np.expm1(of_log * centred)) / (centred @ centred))

    def end(of_log: float, side: int) -> float:
        widened = of_log + side * (math.hypot(margin, margin * x.std() * of_log) - margin)
        return converted(widened if widened * of_log > 0 else of_log)

    return Slope(converted(estimate), end(low, -1), end(high, 1), p)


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
