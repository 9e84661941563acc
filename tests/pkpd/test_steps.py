"""Two concentrations at one time are a step, as in a record of set targets."""

from dataclasses import replace

import numpy as np
import pytest

from apensweep.pkpd.model import Bounds, Cohort, Observations, effect_site, fit, sigmoid

# Steps at the first and last times, equal waits between steps, and three samples at one time.
CLOCK = np.array([0, 0, 10, 10, 20, 20, 30, 30, 30, 47.5, 47.5, 60, 60])
LEVEL = np.array([1, 4, 4, 9, 9, 2, 2, 50, 7, 7, 3, 3, 8.0])
TIME = np.arange(0, 60.1, 0.25)  # some lie on a step
STEPS = Observations(CLOCK, LEVEL, TIME, TIME)


def summed_responses(ke0, start=LEVEL[0]):
    waits = np.maximum(TIME[:, None] - CLOCK, 0)
    return start - np.expm1(-ke0 * waits) @ np.diff(LEVEL, prepend=start)


@pytest.mark.parametrize("from_zero", [False, True])
@pytest.mark.parametrize("ke0", [0.02, 0.6, 10])
def test_the_effect_site_is_exact(ke0, from_zero):
    found = effect_site(replace(STEPS, starts_at_zero=from_zero), ke0)
    expected = summed_responses(ke0, 0 if from_zero else LEVEL[0])
    np.testing.assert_allclose(found, expected, rtol=0, atol=2e-12)


def test_derivatives_equal_finite_differences():
    def predict(p):
        return sigmoid(summed_responses(np.exp(p[0])), *np.exp(p[1:3]), *p[3:])

    p = np.array([-0.5, 1.8, 0.9, 1.3, 0.2])
    columns = [(predict(p + step) - predict(p - step)) / 2e-6 for step in 1e-6 * np.eye(5)]
    matrix = np.array([*columns, STEPS.effect - predict(p)])
    np.testing.assert_allclose(Cohort([STEPS]).linearise(p[None])[0], matrix @ matrix.T, rtol=1e-6)


def test_planted_parameters_are_recovered():
    patient = replace(STEPS, effect=sigmoid(summed_responses(0.4), 5, 3, 1.5, 0.2))
    found = fit(Cohort([patient, patient]), Bounds((0.02, 10), (0.05, 20), (0.1, 20)), None, None)
    assert (found.ke0, found.c50, found.gamma, found.e0, found.emax) == pytest.approx(
        (0.4, 5, 3, 1.5, 0.2), rel=1e-6
    )
    assert found.flags == ()
