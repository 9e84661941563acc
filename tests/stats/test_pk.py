import naive
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.stats import somersd

from apensweep import prediction_probability

# The example of pk4adi, a port of Smith's macro.
X = [1, 1, 2, 2, 2, 2, 3, 3, 3, 3, 4, 4, 4, 4, 4, 5, 5, 5, 5, 6, 6, 6, 6, 6]
Y1 = [1, 1, 1, 1, 1, 2, 1, 1, 3, 3, 2, 2, 2, 2, 2, 1, 3, 3, 3, 3, 3, 3, 3, 3]
Y2 = [1, 1, 2, 1, 1, 2, 1, 2, 3, 3, 2, 2, 1, 2, 2, 2, 3, 3, 3, 3, 2, 3, 3, 2]


@pytest.mark.parametrize(("state", "expected"), [(Y1, 0.867021), (Y2, 0.797872)])
def test_published_values(state, expected):
    assert prediction_probability(X, state) == pytest.approx(expected, abs=5e-7)
    assert prediction_probability(X, state) == pytest.approx((1 + somersd(state, X).statistic) / 2)


@given(st.lists(st.tuples(st.integers(-5, 5), st.integers(0, 8)), min_size=2, max_size=80))
def test_equals_counting_every_pair(pairs):
    indicator, state = np.array(pairs).T
    assume(np.ptp(state))
    assert prediction_probability(indicator, state) == pytest.approx(
        naive.pk(indicator, state), abs=1e-15
    )


def test_constant_missing_and_mismatched():
    assert prediction_probability([2, 2, 2], [1, 2, 3]) == 0.5
    assert np.isnan(prediction_probability([1, 2, 3], [2, 2, 2]))
    assert np.isnan(prediction_probability([1, np.nan, 3], [1, 2, 3]))
    assert np.isnan(prediction_probability([], []))
    with pytest.raises(ValueError, match="one length"):
        prediction_probability([1, 2], [1, 2, 3])


def test_a_masked_value_is_missing():
    masked = np.ma.masked_array([1, 2, 3, 0], [0, 0, 0, 1])
    assert np.isnan(prediction_probability(masked, [1, 2, 3, 4]))
    assert np.isnan(prediction_probability([1, 2, 3, 4], masked))
