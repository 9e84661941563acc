"""Counting concordant pairs in O(n log n).

`states` are sorted, and a Fenwick tree holds the ranks of the observations with lower states.
"""

import numpy as np

from apensweep._native.jit import loop


@loop
def count_pairs(ranks: np.ndarray, states: np.ndarray, tree: np.ndarray, out: np.ndarray) -> None:
    """Add 2 × concordant + tied to out[0], and all pairs to out[1]."""
    entered = 0
    for i in range(ranks.size):
        while states[entered] < states[i]:
            _enter(tree, ranks[entered])
            entered += 1
        out[0] += _halves(tree, ranks[i])
        out[1] += entered


@loop
def count_pairs_of_each(
    ranks: np.ndarray, states: np.ndarray, margin: float, tree: np.ndarray, out: np.ndarray
) -> None:
    """The same counts in out[:, i], for i's pairs with states lower by at least `margin`."""
    entered = 0
    for i in range(ranks.size):
        while states[entered] < states[i] and states[i] - states[entered] >= margin:
            _enter(tree, ranks[entered])
            entered += 1
        out[0, i] = _halves(tree, ranks[i])
        out[1, i] = entered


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
    for node in (rank, rank + 1):
        while node > 0:
            total += tree[node]
            node -= node & -node
    return total
