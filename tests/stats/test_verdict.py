from math import inf, nan

import pytest

from apensweep.stats.intervals import verdict

AROUND = (0.86 - 0.06, 0.86 + 0.06)


@pytest.mark.parametrize(
    ("low", "high", "margins", "expected"),
    [
        (0.80, 0.92, AROUND, "agrees"),
        (0.70, 0.87, AROUND, "inconclusive"),
        (0.70, 0.99, AROUND, "inconclusive"),
        (0.70, 0.80, AROUND, "inconclusive"),
        (0.70, 0.79, AROUND, "differs"),
        (0.93, 0.95, AROUND, "differs"),
        (nan, nan, AROUND, "inconclusive"),
        (-0.5, 0.02, (-inf, 0.03), "agrees"),
        (0.04, 0.5, (-inf, 0.03), "differs"),
    ],
)
def test_only_a_whole_interval_decides(low, high, margins, expected):
    assert verdict(low, high, margins) == expected
