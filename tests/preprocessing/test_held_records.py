import numpy as np
import pytest

from apensweep.io.recording import Trend
from apensweep.preprocessing.trends import held, looks_like_steps


def trend(time, value):
    return Trend(np.array(time, float), np.array(value, float))


def test_values_are_held_up_to_each_change_and_to_the_end():
    steps = held(trend([0, 300, 400, 500, 720], [2, 4, np.nan, 4, 3]), until=900)
    assert steps.time.tolist() == [0, 300, 300, 500, 720, 720, 900]
    assert steps.value.tolist() == [2, 2, 4, 4, 4, 3, 3]
    again = held(steps, until=800)
    np.testing.assert_array_equal([again.time, again.value], [steps.time, steps.value])
    assert held(trend([], []), until=900).time.size == 0


@pytest.mark.parametrize(
    ("time", "value", "steps"),
    [
        ([0, 300, 720, 1140, 1560, 2040], [2, 4, 6, 3, 5, 2], True),
        ([0, 600, 1200, 1800, 2400], [1, 1.5, 2, 2.5, 2.5], True),
        ([0, 130, 700, 1020, 2500], [4, 3.2, 2.8, 3.4, 1.2], True),
        ([0, 300, 300, 720, 720], [2, 2, 4, 4, 6], False),  # the steps are written out
        ([0, 5, 10, 15], [2, 4, 6, 3], False),
        ([0, 300, 600, 1200, 1500], [1.2, 1.9, 2.1, 1.8, 0.4], False),  # a chart with a row missed
        ([0, 300, 600, 900, 1200, 1500], [3, 5, 5, 6, 6, 2], False),
        ([60, 120, 300, 900, 1800], [8.13, 5.02, 2.44, 0.97, 0.51], False),  # blood samples
        ([0], [3], False),
        ([], [], False),
    ],
)
def test_what_looks_like_steps(time, value, steps):
    assert looks_like_steps(trend(time, value)) is steps
