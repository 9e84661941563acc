"""The PK that chance gives: each patient's index against other patients' records.

Patients share a protocol, and any drift follows it, so that PK is above 0.5. Records are swapped
within small blocks, which keeps the cost linear. A block's matrix is (index, record).
"""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from apensweep.parallel import in_threads
from apensweep.stats.intervals import Bootstrap, Estimate

SMALLEST_BLOCK = 4  # the fewest patients whose orders can give a p below 0.05
TOO_ALIKE = 0.9  # the swapped PK of a perfect index, from which on the test has little power
_MOST_ENUMERATED = 200_000
# In a trained index, each of two patients teaches the other's model. Their chance agreement then
# counts twice, which can double the variance of the sum of the PKs.
TRAINED_SPREAD = math.sqrt(2)


class Swapped(NamedTuple):
    """The result of `swap_test`."""

    patients: int
    own: float  # the mean PK with the own record, over the same spans
    swapped: Estimate
    p: float  # one-sided, for the own record doing no better


def swap_blocks(*sizes: np.ndarray) -> list[np.ndarray]:
    """Patients' places, in blocks of 4 to 7 of like size. Fewer than 4 make one block.

    `sizes` are such as the duration. The first matters most.
    """
    order = np.lexsort(sizes[::-1])
    return np.array_split(order, max(order.size // SMALLEST_BLOCK, 1)) if order.size else []


def swap_matrix(
    times: Sequence[np.ndarray],
    score: Callable[[int, int, np.ndarray], Any],
    starts: Sequence[float] | None = None,
    shape: tuple[int, ...] = (),
) -> np.ndarray:
    """The PK of each index against each record in one block, over the span that all of them have.

    Parameters
    ----------
    times : sequence of arrays
        The times of each patient's scored epochs, in seconds.
    score : callable
        `score(index, record, time)` gives the PK of the first `time.size` values of one patient's
        index, laid at `time` on the clock of a record.
    starts : sequence of float, optional
        In seconds; by default the first scored epochs. Give them if earlier epochs were rejected.
        Otherwise only the own record keeps in step with the protocol, and wins unfairly.
    shape : tuple of int
        Of what `score` gives, if that is several kinds of PK. It adds axes to the result.

    Returns
    -------
    (index, record) array
        The diagonal holds each patient's PK against their own record.

    References
    ----------
    Our own method. docs/validation/statistics.md gives its calibration on simulated studies.
    """
    starts = [time[0] for time in times] if starts is None else starts
    elapsed = [time - start for time, start in zip(times, starts, strict=True)]
    span = min(one[-1] for one in elapsed)
    matrix = np.full((len(times), len(times), *shape), np.nan)
    for index, record in np.ndindex(matrix.shape[:2]):
        if (shared := elapsed[index][elapsed[index] <= span]).size:
            laid = np.minimum(starts[record] + shared, times[record][-1])
            matrix[index, record] = score(index, record, laid)
    return matrix


def swap_people(
    person: Sequence[str],
    durations: Sequence[float],
    matrix_of: Callable[[list[int]], np.ndarray],
    threads: int = 1,
) -> list[np.ndarray]:
    """Each block's matrix, with a row and a column for each person.

    A person's recordings are swapped together, so none meets another of their own. A block's
    first recordings are swapped with each other, then its second ones, and so on, and the matrices
    are averaged. Someone with fewer recordings starts again with their first.

    Parameters
    ----------
    person, durations : sequence
        Whose each recording is, and its length.
    matrix_of : callable
        Gives the `swap_matrix` of the recordings at these places.
    threads : int
        How many blocks are scored at once.

    Returns
    -------
    list of (person, person) arrays

    References
    ----------
    Our own method. docs/validation/statistics.md gives its calibration on simulated studies.
    """
    places: dict[str, list[int]] = {}
    for place, name in enumerate(person):
        places.setdefault(name, []).append(place)
    people = list(places.values())
    counts = np.array([len(own) for own in people])
    shortest = np.array([min(durations[place] for place in own) for own in people])

    def of_block(block: np.ndarray) -> np.ndarray:
        turns = range(counts[block].max())
        matrices = [matrix_of([people[who][turn % counts[who]] for who in block]) for turn in turns]
        return np.ma.masked_invalid(matrices).mean(axis=0).filled(np.nan)

    return in_threads(of_block, swap_blocks(counts, shortest), threads)


def mean_swapped(matrices: Sequence[np.ndarray]) -> float:
    """The mean off the diagonals, without NaN."""
    return _mean([_off_diagonal(matrix).ravel() for matrix in matrices])


def mean_own(matrices: Sequence[np.ndarray]) -> float:
    """The mean on the diagonals, without NaN."""
    return _mean([np.diag(matrix) for matrix in matrices])


def swap_test(matrices: Sequence[np.ndarray], bootstrap: Bootstrap, spread: float = 1.0) -> Swapped:
    """Test whether an index follows the patient's own record better than other patients' records.

    It is a permutation test. p is the share of all orders of the records, within blocks, that score
    as well as the true order. Beyond 200,000 orders, they are sampled.

    Parameters
    ----------
    matrices : sequence of (index, record) arrays
        Each block's `swap_matrix`. NaN is left out of the means. In the test it counts as 0.5, so
        that every order has a sum.
    bootstrap : Bootstrap
        The number of random draws, and their seed.
    spread : float
        The factor by which the orders' scores are spread about their mean, before the true order
        is ranked among them. An index that was trained on these patients needs `TRAINED_SPREAD`.

    Returns
    -------
    Swapped
        The mean PK with the own record, that with the others and its 95% interval, and p.

    References
    ----------
    Our own method. docs/validation/statistics.md gives its calibration on simulated studies.
    """
    own, swapped = mean_own(matrices), mean_swapped(matrices)
    patients = sum(np.count_nonzero(~np.isnan(np.diag(matrix))) for matrix in matrices)
    if math.isnan(swapped):
        return Swapped(int(patients), own, Estimate(), math.nan)
    estimate = Estimate(swapped, *_interval(matrices, swapped, bootstrap))
    p = math.nan if math.isnan(own) else _p(matrices, bootstrap.resamples, bootstrap.seed, spread)
    return Swapped(int(patients), own, estimate, p)


def _interval(matrices: Sequence[np.ndarray], mean: float, bootstrap: Bootstrap) -> list[float]:
    """A patient moves the mean twice, by their index and by their record. Both are resampled."""
    deviations = [_off_diagonal(matrix) - mean for matrix in matrices]
    cells = sum(np.count_nonzero(~np.isnan(block)) for block in deviations)
    pull = np.concatenate([np.nansum(one, axis=0) + np.nansum(one, axis=1) for one in deviations])
    if pull.size < 3:  # two patients share both their cells
        return [math.nan, math.nan]
    return np.clip(bootstrap.mean_interval(mean + pull * pull.size / cells), 0, 1).tolist()


def _p(matrices: Sequence[np.ndarray], resamples: int, seed: int, spread: float) -> float:
    """The share of all orders of the records within blocks that score as well as the true one."""
    sums = [
        np.nan_to_num(matrix, nan=0.5)[np.arange(len(matrix)), _orders(len(matrix))].sum(axis=1)
        for matrix in matrices
    ]
    if math.prod(block.size for block in sums) <= _MOST_ENUMERATED:
        totals = np.zeros(1)
        for block in sums:
            totals = np.add.outer(totals, block).ravel()
    else:
        rng, totals = np.random.default_rng(seed), np.zeros(resamples + 1)
        for block in sums:
            totals += np.append(block[0], rng.choice(block, resamples))
    by_chance = totals + (spread - 1) * (totals - totals.mean())
    return float(np.mean(by_chance >= totals[0] - 1e-9))


@cache
def _orders(size: int) -> np.ndarray:
    """The true order comes first."""
    return np.array(list(itertools.permutations(range(size))))


def _off_diagonal(matrix: np.ndarray) -> np.ndarray:
    return np.where(np.eye(len(matrix), dtype=bool), np.nan, matrix)


def _mean(parts: list[np.ndarray]) -> float:
    values = np.concatenate([[], *parts])
    return math.nan if np.isnan(values).all() else float(np.nanmean(values))
