import numpy as np
import pytest
import scipy

from apensweep.stats.logistic import NO_RISE, NOT_REACHED, ONE_STATE, SEPARATED, logistic_curve

# The example in the README of pk4adi
X = np.repeat([1.0, 2, 3, 4, 5, 6], [2, 4, 4, 5, 4, 5])
DEEPER = np.array([1, 1, 1, 1, 1, 2, 1, 1, 3, 3, 2, 2, 2, 2, 2, 1, 3, 3, 3, 3, 3, 3, 3, 3]) >= 2
EACH = np.arange(X.size)


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-6, 0), (1e3, -1e7)])
def test_the_curve_is_that_of_statsmodels_in_any_unit(scale, shift):
    x = np.append(X * scale + shift, np.nan)
    found = logistic_curve(x, np.append(DEEPER, True), np.arange(25))
    assert found.slope * scale == pytest.approx(1.29093, abs=1e-5)
    assert found.intercept + found.slope * shift == pytest.approx(-3.71957, abs=1e-5)
    values = (np.array([found.value50.value, found.value95.value]) - shift) / scale
    np.testing.assert_allclose(values, [2.88131, 5.16217], atol=1e-5)


def test_patients_who_do_not_differ_get_the_plain_profile_likelihood():
    x, deeper = np.tile(X, 5), np.tile(DEEPER, 5)
    found = logistic_curve(x, deeper, np.repeat(np.arange(5), X.size))

    def deviance(value, share):
        def at(slope):
            p = scipy.special.expit(scipy.special.logit(share) + slope * (x - value))
            return -2 * scipy.stats.bernoulli.logpmf(deeper, p).sum()

        return scipy.optimize.minimize_scalar(at, bounds=(0, 5)).fun

    for share, (value, low, high) in ((0.5, found.value50), (0.95, found.value95)):
        assert low < value < high
        rises = [deviance(end, share) - deviance(value, share) for end in (low, high)]
        np.testing.assert_allclose(rises, scipy.stats.t.ppf(0.975, 4) ** 2, rtol=1e-4)


def test_repeating_a_patients_observations_does_not_narrow_the_interval():
    once = logistic_curve(X, DEEPER, EACH)
    tenfold = logistic_curve(*(np.tile(one, 10) for one in (X, DEEPER, EACH)))
    np.testing.assert_allclose(tenfold.value95, once.value95, rtol=1e-4)


@pytest.mark.parametrize(
    ("x", "deeper", "reason"),
    [
        ([1, 2, 3, 4], [0, 0, 1, 1], SEPARATED),
        ([1, 2, 2, 4], [0, 0, 1, 1], SEPARATED),
        ([1, 2, 3, 4], [1, 0, 1, 0], NO_RISE),
        ([0.1] * 4, [0, 1, 1, 1], NO_RISE),
        ([1, 2, 3, np.nan], [0, 0, 0, 1], ONE_STATE),
        ([np.nan] * 4, [0, 0, 1, 1], ONE_STATE),
    ],
)
def test_without_a_curve_the_reason_is_given(x, deeper, reason):
    found = logistic_curve(np.array(x, float), np.array(deeper), np.arange(4))
    assert found.reason == reason
    assert np.isnan([found.slope, *found.value50, *found.value95]).all()


def test_a_weak_index_is_not_extrapolated_and_its_interval_is_open():
    found = logistic_curve(np.arange(6.0), np.arange(6) % 2, np.arange(6))
    assert found.value50 == (pytest.approx(2.5), -np.inf, np.inf)
    assert (found.reason, np.isnan(found.value95).all()) == (NOT_REACHED, True)


def test_two_patients_give_no_interval():
    assert np.isnan(logistic_curve(X, DEEPER, EACH % 2).value50[1:]).all()
