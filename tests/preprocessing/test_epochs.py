import numpy as np
import pandas as pd

from apensweep.preprocessing.epochs import Signal, smooth, smoothing_width


def test_smoothing_needs_four_of_seven_and_keeps_a_rejected_epoch_missing():
    rng = np.random.default_rng(0)
    values = np.where(rng.random(400) < 0.35, np.nan, rng.normal(size=400))
    expected = (
        pd.Series(values).rolling(7, center=True, min_periods=4).mean().where(~np.isnan(values))
    )
    np.testing.assert_allclose(smooth(values, 7), expected, rtol=1e-11)


def test_smoothing_keeps_ties():
    assert len(set(smooth(np.full(30, 0.1), 7))) == 1
    assert len(set(smooth(np.tile([0.1, 0.7, 1.3, 2.9, 0.3, 5.1, 0.9], 9), 7)[3:-3])) == 1


def test_a_window_in_seconds_suits_each_epoch_length():
    assert [smoothing_width(7, 57, n / 125) for n in (256, 1024, 2048, 8192)] == [27, 7, 3, 1]


def test_indices_are_averaged_over_the_usable_channels():
    steps = np.repeat([[1, 2, 3], [-3, -4, -5]], 4, axis=1)
    causes = np.zeros((2, 12), np.uint8)
    causes[0, 5] = causes[:, 8] = 3
    values = Signal(0, 1, 10.0, steps, causes).per_epoch(4, lambda rows: np.abs(rows[:, 0]), 1)
    np.testing.assert_array_equal(values, [[20, 40, np.nan]])
