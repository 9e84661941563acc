import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from apensweep.stats.pk import prediction_probability, resolved_pk


@given(
    st.lists(st.tuples(st.integers(0, 5), st.integers(0, 9)), min_size=2, max_size=25),
    st.integers(0, 10),
)
def test_equals_counting_every_pair_even_at_exactly_the_margin(rows, margin):
    scores = [
        (1 + np.sign((x1 - x2) * (y1 - y2))) / 2
        for (x1, y1), (x2, y2) in itertools.combinations(rows, 2)
        if abs(y1 - y2) >= max(margin, 1)
    ]
    x, y = np.array(rows).T
    expected = np.mean(scores) if scores else np.nan, 2 * len(scores) / (x.size * (x.size - 1))
    np.testing.assert_allclose(resolved_pk(x, y / 10, margin / 10), expected)


def test_a_perfect_index_is_not_blamed_for_rounding_on_a_plateau():
    level = np.concatenate([np.linspace(0, 3, 100), np.full(200, 3.0)])
    recorded = level + np.random.default_rng(0).normal(0, 0.002, level.size)
    assert prediction_probability(level, recorded) < 0.8
    assert resolved_pk(level, recorded, 0)[0] == prediction_probability(level, recorded)
    assert resolved_pk(level, recorded, 0.05 * recorded.mean())[0] == 1


@pytest.mark.parametrize(
    ("x", "y", "margin"),
    [([], [], 1), ([1], [1], 1), ([1, np.nan], [1, 2], 1), ([1, 2], [1, 2], np.nan)],
)
def test_nothing_to_count_gives_nan(x, y, margin):
    assert np.isnan(resolved_pk(np.array(x), np.array(y), margin)).all()
