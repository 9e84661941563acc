import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

from apensweep.pkpd.model import Bounds, Cohort, Observations, effect_site, fit, sigmoid

BOUNDS = Bounds((0.02, 10), (0.05, 20), (0.1, 20))
DOSE_TIME = np.arange(0, 60.01, 0.1)
TIME = np.arange(0.07, 60, 0.2)
PATIENT = Observations(DOSE_TIME, 6 + 3 * np.sin(DOSE_TIME / 3) + np.sin(DOSE_TIME), TIME, TIME)


def planted(ke0, c50, gamma, e0, emax=0, noise=0):
    return replace(PATIENT, effect=sigmoid(effect_site(PATIENT, ke0), c50, gamma, e0, emax) + noise)


@pytest.mark.parametrize("from_zero", [False, True])
@pytest.mark.parametrize("ke0", [0.02, 0.6, 10])
def test_effect_site_equals_a_numerical_solution_on_an_irregular_clock(ke0, from_zero):
    rng = np.random.default_rng(0)
    clock, level = np.cumsum(rng.exponential(1, 12)), rng.uniform(1, 9, 12)
    time = np.sort([*rng.uniform(clock[0], clock[-1], 20), clock[0], clock[4], clock[-1]])
    solution = solve_ivp(
        lambda t, ce: ke0 * (np.interp(t, clock, level) - ce),
        clock[[0, -1]], [0 if from_zero else level[0]], t_eval=time, rtol=1e-11, atol=1e-11,
    )  # fmt: skip
    found = effect_site(Observations(clock, level, time, time, from_zero), ke0)
    np.testing.assert_allclose(found, solution.y[0], atol=1e-7)


def test_derivatives_equal_finite_differences():
    def predict(p):
        return planted(*np.exp(p[:3]), *p[3:]).effect

    p = np.array([-0.5, 1.8, 0.9, 1.3, 0.2])
    columns = [(predict(p + step) - predict(p - step)) / 2e-6 for step in 1e-6 * np.eye(5)]
    matrix = np.array([*columns, PATIENT.effect - predict(p)])
    np.testing.assert_allclose(
        Cohort([PATIENT]).linearise(p[None])[0], matrix @ matrix.T, rtol=1e-6
    )


@pytest.mark.parametrize(("e0", "emax"), [(1.5, 0.2), (None, 0.2), (1.5, None), (None, None)])
@pytest.mark.parametrize("truth", [(0.05, 6, 8), (0.6, 7, 2.5), (5, 4, 1)])
def test_planted_parameters_are_recovered(truth, e0, emax):
    found = fit(Cohort([planted(*truth, 1.5, 0.2)]), BOUNDS, e0, emax)
    assert (found.ke0, found.c50, found.gamma, found.e0, found.emax) == pytest.approx(
        (*truth, 1.5, 0.2), rel=1e-4
    )
    assert found.flags == ()


@pytest.mark.parametrize("seed", range(12))
def test_scipy_finds_nothing_better_from_many_starts(seed):
    rng = np.random.default_rng(seed)
    noise = np.convolve(rng.normal(0, 0.25, TIME.size), np.ones(7) / 7, "same")
    observed = planted(*np.exp(rng.uniform([-3, 1, 0], [1.5, 2.7, 2])), 1.5, noise=noise)
    c50 = np.multiply(BOUNDS.c50, np.interp(TIME, DOSE_TIME, PATIENT.concentration).mean())
    limits = np.log([BOUNDS.ke0, c50, BOUNDS.gamma]).T
    best = min(
        2
        * least_squares(
            lambda p: planted(*np.exp(p), 1.5).effect - observed.effect,
            np.log(start),
            bounds=limits,
        ).cost
        for start in itertools.product([0.03, 0.3, 3], [3, 12], [1, 8])
    )
    found = fit(Cohort([observed]), BOUNDS, 1.5, 0.0)
    error = np.sum((planted(found.ke0, found.c50, found.gamma, 1.5).effect - observed.effect) ** 2)
    assert error <= best * (1 + 1e-6)
    assert found.r2 == pytest.approx(1 - error / (np.var(observed.effect) * TIME.size))


def test_doubtful_fits_are_flagged():
    def flags(observed):
        return fit(Cohort([observed]), BOUNDS, 1.5, 0.0).flags

    assert flags(planted(100, 6, 2, 1.5)) == ("ke0 at bound",)
    assert flags(replace(PATIENT, effect=np.ones(TIME.size))) == ("flat",)
    assert "flat" in flags(replace(PATIENT, effect=1 + 0.1 * (-1.0) ** np.arange(TIME.size)))


def test_neither_idle_hours_nor_a_dense_record_move_the_bounds_of_c50():
    observed = planted(0.6, 7, 2.5, 1.5)
    idle = np.arange(61, 3000, 0.1)
    dense = np.union1d(DOSE_TIME, np.arange(12, 16, 0.001))
    records = [
        (np.append(DOSE_TIME, idle), np.append(PATIENT.concentration, 0 * idle)),
        (dense, np.interp(dense, DOSE_TIME, PATIENT.concentration)),
    ]
    mean = np.interp(TIME, DOSE_TIME, PATIENT.concentration).mean()
    for drug_time, concentration in records:
        cohort = Cohort([replace(observed, drug_time=drug_time, concentration=concentration)])
        assert fit(cohort, BOUNDS, 1.5, 0.0).c50 == pytest.approx(7)
        assert fit(cohort, replace(BOUNDS, c50=(0.05, 1)), 1.5, 0.0).c50 == pytest.approx(mean)


def test_the_mean_concentration_is_weighted_and_survives_a_washout():
    def constant(level):
        return replace(PATIENT, concentration=np.full(DOSE_TIME.size, level))

    assert Cohort([constant(1), constant(5)], np.array([3, 1])).mean_concentration == 2
    after = np.array([2.0, 3.0])
    washout = Observations(np.array([0, 1, 4]), np.array([6, 0, 0]), after, after)
    assert Cohort([washout]).mean_concentration == 2
