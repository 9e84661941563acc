import numpy as np
import pytest

from apensweep.io.recording import Trend
from apensweep.preprocessing.trends import covered, paired_at


@pytest.mark.parametrize("values", [5, 60, 700])
def test_pairs_are_each_others_nearest_and_keep_the_values_time(values):
    rng = np.random.default_rng(values)
    trend = Trend(np.sort(rng.uniform(-50, 550, values)), np.arange(values, dtype=float))
    times = np.arange(60) * 8.0
    apart = np.abs(times[:, None] - trend.time)
    found = paired_at(trend, times, 3)
    for row, nearest in enumerate(apart.argmin(axis=1)):
        if apart[:, nearest].argmin() == row and apart[row, nearest] <= 3:
            assert (found.time[row], found.value[row]) == (trend.time[nearest], nearest)
        else:
            assert np.isnan(found.value[row])
    assert np.isfinite(found.value).any()


def test_a_trend_is_bridged_but_not_across_a_long_gap():
    trend = Trend(np.array([0, 5, 10, 15, 500, 505.0]), np.arange(6.0))
    times = np.array([-1, 0, 9, 100, 506, 600])
    assert list(covered(trend, times, 300)) == [False, True, True, False, False, False]
    assert covered(trend, times, 600)[3]
