import itertools

import numpy as np
import pytest

from apensweep.stats.intervals import Bootstrap
from apensweep.stats.swapped import swap_blocks, swap_matrix, swap_test

BOOTSTRAP = Bootstrap(500, 0)


@pytest.mark.parametrize("patients", [0, 1, 3, 4, 7, 8, 11, 12, 1001])
def test_blocks_hold_everyone_once_in_order_of_duration(patients):
    durations = np.random.default_rng(0).random(patients)
    blocks = swap_blocks(durations)
    assert [durations[one] for block in blocks for one in block] == sorted(durations)
    assert all(min(4, patients) <= block.size <= 7 for block in blocks)


def test_an_index_is_laid_on_the_records_clock_over_the_common_span():
    laid = {}

    def score(index, record, time):
        laid[index, record] = list(time)
        return 10 * index + record

    matrix = swap_matrix([np.array([5.0, 6, 8, 9]), np.array([100.0, 102, 103])], score)
    assert matrix.tolist() == [[0, 1], [10, 11]]
    assert laid == {
        (0, 0): [5, 6, 8],
        (0, 1): [100, 101, 103],
        (1, 0): [5, 7, 8],
        (1, 1): [100, 102, 103],
    }


def test_rejected_first_epochs_do_not_shift_an_index():
    times = [np.array([7.0, 8, 9]), np.array([100.0, 101, 102, 103]), np.array([20.0, 21])]
    first_laid = swap_matrix(times, lambda index, record, time: time[0], [5, 100, 0])
    np.testing.assert_array_equal(first_laid, [[7, 102, 2], [5, 100, 0], [np.nan] * 3])


def test_at_most_one_order_of_the_records_in_twenty_is_significant():
    matrix = np.random.default_rng(0).random((5, 5))
    p = [swap_test([matrix[:, order]], BOOTSTRAP).p for order in itertools.permutations(range(5))]
    assert sorted(p) == pytest.approx(np.arange(1, 121) / 120)


def test_p_equals_enumeration_with_nan_as_a_half():
    matrices = np.random.default_rng(0).integers(4, 9, (2, 4, 4)) / 10
    matrices[0, 1, 1] = matrices[1, 2, 0] = np.nan
    filled, own = np.nan_to_num(matrices, nan=0.5), np.eye(4, dtype=bool)
    totals = [
        round(np.trace(filled[0][:, one]) + np.trace(filled[1][:, other]), 6)
        for one, other in itertools.product(itertools.permutations(range(4)), repeat=2)
    ]
    found = swap_test(list(matrices), BOOTSTRAP)
    assert found.p == pytest.approx(np.mean(np.array(totals) >= totals[0]))
    assert (found.patients, found.own) == (7, pytest.approx(np.nanmean(matrices[:, own])))
    assert found.swapped.value == pytest.approx(np.nanmean(matrices[:, ~own]))


@pytest.mark.parametrize(("blocks", "least"), [(1, 1 / 24), (3, 1 / 24**3), (10, 1 / 501)])
def test_the_least_p_and_identical_records(blocks, least):
    assert swap_test([0.6 + 0.2 * np.eye(4)] * blocks, BOOTSTRAP).p == pytest.approx(least)
    alike = np.tile([[0.9], [0.8], [0.7], [0.95]], 4)
    assert swap_test([alike] * blocks, BOOTSTRAP).p == 1


def test_good_indices_and_easy_records_alone_are_not_taken_for_a_match():
    rng = np.random.default_rng(0)
    parts = [rng.normal(0, 0.04, (300, 5, *shape)) for shape in ((4, 1), (1, 4), (4, 4))]
    found = [swap_test(list(study), BOOTSTRAP) for study in 0.7 + sum(parts)]
    assert 0.02 < np.mean([one.p < 0.05 for one in found]) < 0.08
    assert 0.91 < np.mean([one.swapped.low < 0.7 < one.swapped.high for one in found]) < 0.99


@pytest.mark.parametrize("matrices", [[], [np.array([[0.9]])], [np.full((4, 4), np.nan)]])
def test_nothing_to_swap_gives_nan(matrices):
    found = swap_test(matrices, BOOTSTRAP)
    assert np.isnan([found.p, *found.swapped]).all()
