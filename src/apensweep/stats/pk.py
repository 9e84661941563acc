"""Prediction probability (PK), over all pairs or over those that an index can resolve."""

import math

import numpy as np
from numpy.typing import ArrayLike

from apensweep._native.routine import Routine
from apensweep.validation import series_pair

FEW_RESOLVED = 0.5  # of all pairs; with fewer resolved, the reference is said to hardly vary
_count_pairs = Routine("apensweep.stats.pk_loops", "count_pairs")

_count = Routine("apensweep.stats.pk_loops", "count_pairs_of_each")
_ROUNDING = 1e-9  # so that states that are one margin apart on paper count


def prediction_probability(indicator: ArrayLike, state: ArrayLike) -> float:
    """PK: above 0.5 when indicator and state rise together.

    Of the pairs with different states, it is the share that the indicator puts in the right
    order, a tie counting half. A constant indicator gives 0.5. A constant state gives NaN, and so
    does a NaN or masked value in either: leave such observations out first.
    """
    x, y = series_pair(indicator=indicator, state=state)
    if np.isnan(x).any() or np.isnan(y).any():
        return math.nan
    levels, ranks = np.unique(x, return_inverse=True)
    order, counts = np.argsort(y), np.zeros(2, dtype=np.int64)
    tree = np.zeros(levels.size + 1, dtype=np.int64)
    _count_pairs(ranks[order].astype(np.int64), y[order], tree, counts)
    halves, pairs = counts.tolist()
    return halves / (2 * pairs) if pairs else math.nan


def resolved_pk(indicator: np.ndarray, state: np.ndarray, margin: float) -> tuple[float, float]:
    """PK over the pairs whose states differ by at least `margin`, and their share of all pairs.

    Equal states never count, so a margin of 0 gives the plain PK. As there, any NaN gives NaN.
    """
    size = len(state)
    if size < 2 or math.isnan(margin) or np.isnan(indicator).any() or np.isnan(state).any():
        return math.nan, math.nan
    halves, pairs = pairs_below(indicator, state, margin * (1 - _ROUNDING)).sum(axis=1).tolist()
    return halves / (2 * pairs) if pairs else math.nan, pairs / math.comb(size, 2)


def pairs_below(indicator: np.ndarray, state: np.ndarray, margin: float = 0.0) -> np.ndarray:
    """Of each observation's pairs with lower states: 2 × concordant + tied, and their number."""
    x, y = np.asarray(indicator, dtype=np.float64), np.asarray(state, dtype=np.float64)
    if x.ndim != 1 or x.shape != y.shape:
        raise ValueError(f"Expected two series of one length, not shapes {x.shape} and {y.shape}.")
    levels, ranks = np.unique(x, return_inverse=True)
    order, tree = np.argsort(y), np.zeros(levels.size + 1, dtype=np.int64)
    by_state, counts = np.empty((2, 2, x.size), dtype=np.int64)
    _count(ranks[order].astype(np.int64), y[order], float(margin), tree, by_state)
    counts[:, order] = by_state
    return counts
