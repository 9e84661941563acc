"""Prediction probability (PK), over all pairs or over those that an index can resolve."""

import math

import numpy as np
from numpy.typing import ArrayLike

from apensweep.validation import series_pair

FEW_RESOLVED = 0.5  # of all pairs; with fewer resolved, the reference is said to hardly vary
_ROUNDING = 1e-9  # so that states that are one margin apart on paper count


def prediction_probability(indicator: ArrayLike, state: ArrayLike) -> float:
    """Prediction probability (PK): the chance that an indicator puts two states in the right order.

    Of all pairs of observations with different states, PK = (concordant + tied / 2) / pairs. A pair
    is tied if its two values of the indicator are equal.

    Parameters
    ----------
    indicator : (observation,) array_like
        In any unit. Negate an index that falls as the state rises.
    state : (observation,) array_like
        A concentration, a score, or anything else that has an order.

    Returns
    -------
    float
        From 0 to 1: 1 is always right, and 0.5 is a coin toss. A constant indicator gives 0.5. A
        constant state gives NaN. So does a NaN or masked value in either, so leave such
        observations out first.

    References
    ----------
    Smith, Dutton and Smith, Anesthesiology 1996;84:38. doi:10.1097/00000542-199601000-00005

    Examples
    --------
    Of six pairs, five are in the right order and one is tied.

    >>> from apensweep import prediction_probability
    >>> round(prediction_probability(indicator=[1, 2, 2, 4], state=[1, 2, 3, 4]), 3)
    0.917
    """
    x, y = series_pair(indicator=indicator, state=state)
    if np.isnan(x).any() or np.isnan(y).any():
        return math.nan
    halves, pairs = pairs_below(x, y).sum(axis=1).tolist()
    return halves / (2 * pairs) if pairs else math.nan


def resolved_pk(indicator: np.ndarray, state: np.ndarray, margin: float) -> tuple[float, float]:
    """PK over only those pairs whose states differ by at least `margin`.

    On a plateau most pairs differ by next to nothing, and hold even a perfect index below 1.

    Parameters
    ----------
    indicator, state : (observation,) array
        As for `prediction_probability`. Any NaN gives NaN.
    margin : float
        In the unit of `state`. Equal states never count, so 0 gives the plain PK.

    Returns
    -------
    pk : float
        From 0 to 1. NaN if no pair is left.
    share : float
        The share of all pairs that were counted.

    References
    ----------
    Our own method. docs/validation/statistics.md gives its calibration on simulated studies.
    """
    size = len(state)
    if size < 2 or math.isnan(margin) or np.isnan(indicator).any() or np.isnan(state).any():
        return math.nan, math.nan
    halves, pairs = pairs_below(indicator, state, margin * (1 - _ROUNDING)).sum(axis=1).tolist()
    return halves / (2 * pairs) if pairs else math.nan, pairs / math.comb(size, 2)


def pairs_below(indicator: np.ndarray, state: np.ndarray, margin: float = 0.0) -> np.ndarray:
    """Of each observation's pairs with lower states: 2 × concordant + tied, and their number."""
    if indicator.ndim != 1 or indicator.shape != state.shape:
        raise ValueError(f"The series have shapes {indicator.shape} and {state.shape}.")
    order = np.argsort(state)
    return ranked_pairs_below(dense_ranks(indicator), order, state[order], margin)


def dense_ranks(values: np.ndarray) -> np.ndarray:
    """From 0, with one rank for equal values. np.unique needs thrice the memory for them."""
    order, ranks = np.argsort(values), np.zeros(values.size, np.int32)
    rising = values[order]
    ranks[order[1:]] = np.cumsum(rising[1:] != rising[:-1], dtype=np.int32)
    return ranks


def ranked_pairs_below(
    ranks: np.ndarray, order: np.ndarray, states: np.ndarray, margin: float = 0.0
) -> np.ndarray:
    """`pairs_below` from the indicator's `dense_ranks`, and from states that `order` has sorted."""
    from apensweep.stats.pk_loops import count_pairs

    tree, counts = np.zeros(ranks.max(initial=0) + 2, np.int32), np.empty((2, order.size), np.int32)
    count_pairs(ranks, order, states.astype(float, copy=False), float(margin), tree, counts)
    return counts
