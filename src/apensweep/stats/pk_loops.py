"""Counting concordant pairs in O(n log n), with a Fenwick tree of the lower states' ranks."""

import numpy as np

from apensweep.compiled import loop, stored


@stored
def count_pairs(
    ranks: np.ndarray, order: np.ndarray, states: np.ndarray, margin: float, tree: np.ndarray,
    out: np.ndarray,
) -> None:  # fmt: skip
    """Of i's pairs with states lower by `margin` or more: 2 × concordant + tied, and their number.

    `states` have been sorted by `order`. `ranks` and out[:, i] are in the original order.
    """
    entered = 0
    for place in range(order.size):
        while states[entered] < states[place] and states[place] - states[entered] >= margin:
            _enter(tree, ranks[order[entered]])
            entered += 1
        out[0, order[place]] = _halves(tree, ranks[order[place]])
        out[1, order[place]] = entered


@loop
def _enter(tree: np.ndarray, rank: int) -> None:
    node = rank + 1
    while node < tree.size:
        tree[node] += 1
        node += node & -node


@loop
def _halves(tree: np.ndarray, rank: int) -> int:
    """Two for each lower rank in the tree, and one for each equal one."""
    total = 0
    for first in range(rank, rank + 2):
        node = first
        while node > 0:
            total += tree[node]
            node -= node & -node
    return total
