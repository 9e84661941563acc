import numpy as np
import pytest
from scipy import stats

from apensweep.stats.intervals import Bootstrap, largest_mean


def test_copies_of_one_difference_get_students_interval():
    values = np.random.default_rng(0).normal(0.05, 0.03, 12)
    found = largest_mean(np.tile(values, (9, 1)).T, Bootstrap(20000, 0))
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert found == pytest.approx((values.mean(), *expected), abs=5e-4)


def test_the_best_of_equals_seldom_seems_ahead():
    studies = np.random.default_rng(0).normal(0.8, 0.05, (300, 12, 30))
    found = np.array([largest_mean(pk - pk[:, :1], Bootstrap(500, 0)) for pk in studies])
    assert found[:, 0].mean() > 0.02
    assert np.mean(found[:, 1] > 0) < 0.05


def test_one_patient_gives_no_interval_and_none_gives_nothing():
    one, none = (largest_mean(np.full((rows, 3), 0.1), Bootstrap(9, 0)) for rows in (1, 0))
    np.testing.assert_array_equal([*one, *none], [0.1] + [np.nan] * 5)
