from dataclasses import replace

import numpy as np
import pytest
import scipy
from model_cohort import BOUNDS, OMEGA2, SIGMA, TYPICAL, drift, exposure, simulate

from apensweep.analysis.population import population_tables
from apensweep.pkpd import foce
from apensweep.pkpd.model import Cohort, Observations, effect_site, sigmoid
from apensweep.pkpd.population import fit_population, refit
from apensweep.stats.intervals import Bootstrap

# Wang, J Pharmacokinet Pharmacodyn 2007;34:575: ten subjects, at t = 0 and t = 1.
WANG = np.array([
    [10.68, 10.402, 9.8814, 9.3408, 10.082, 9.8938, 9.8908, 10.234, 9.9882, 9.6736],
    [3.6837, 6.454, 5.8565, 5.6209, 6.7583, 6.5049, 6.9557, 6.4488, 6.7112, 6.6402],
]).T  # fmt: skip


def wang_model(phi, subjects):
    decay = np.exp(phi) * [0, 1]
    prediction = 10 * np.exp(-decay)
    columns = np.stack([-prediction * decay, WANG[subjects] - prediction], axis=2)
    return columns.transpose(0, 2, 1) @ columns


SUBJECTS = foce.Subjects(wang_model, np.full(10, 2), np.ones(10))
START = foce.FoceFit(np.log([0.5]), np.array([0.04]), 0.1, np.full((10, 1), np.log(0.5)))


def test_wangs_objective():
    assert foce.evaluate(SUBJECTS, START)[0].objective == pytest.approx(-2.059, abs=5e-4)


def test_wangs_full_fit():
    found = foce.estimate(SUBJECTS, START, fit_mu=True)
    assert found.converged
    assert found.objective == pytest.approx(-4.242112, abs=1e-5)
    assert (np.exp(found.mu[0]), found.omega2[0], found.sigma2) == pytest.approx(
        (0.47646, 0.07244, 0.11995), abs=3e-5
    )


def test_the_gradient_equals_finite_differences():
    def objective(mu, omega, sigma):
        moved = replace(
            START, mu=START.mu + mu, omega2=START.omega2 * np.exp(omega), sigma2=0.1 * np.exp(sigma)
        )
        return foce.evaluate(SUBJECTS, moved)[0].objective

    expected = [(objective(*step) - objective(*-step)) / 0.02 for step in 0.01 * np.eye(3)]
    assert foce.evaluate(SUBJECTS, START)[1] == pytest.approx(expected, abs=0.01)


def test_planted_variances_are_recovered():
    patients, eta = simulate(np.random.default_rng(0), 100)
    found = fit_population(Cohort(patients), BOUNDS, TYPICAL["e0"])
    assert found.variability.converged
    assert found.typical.c50 == pytest.approx(TYPICAL["c50"], rel=0.05)
    assert found.variability.omega2 == pytest.approx(OMEGA2, rel=0.35)
    # Around the pooled values, which are not the patients' mean, the answer is known closely.
    phi = np.log([TYPICAL[name] for name in ("ke0", "c50", "gamma")]) + eta
    assert found.variability.omega2 == pytest.approx(
        np.mean((phi - found.variability.mu) ** 2, axis=0), rel=0.08
    )
    assert found.variability.sigma2 == pytest.approx(SIGMA**2, rel=0.03)


@pytest.mark.parametrize("e0", [TYPICAL["e0"], None])
def test_a_weighted_refit_equals_a_fresh_fit_of_the_resample(e0):
    patients, _ = simulate(np.random.default_rng(1), 6)
    counts = np.array([2, 0, 1, 1, 0, 2])
    quick = refit(patients, counts, BOUNDS, e0, fit_population(Cohort(patients), BOUNDS, e0))
    fresh = fit_population(Cohort([patients[i] for i in np.repeat(range(6), counts)]), BOUNDS, e0)
    assert quick.typical.ke0 == pytest.approx(fresh.typical.ke0, rel=1e-4)
    assert quick.variability.omega2 == pytest.approx(fresh.variability.omega2, rel=0.02, abs=1e-4)
    assert quick.variability.sigma2 == pytest.approx(fresh.variability.sigma2, rel=0.002)


@pytest.mark.parametrize("fit_e0", [False, True])
@pytest.mark.parametrize("fit_emax", [False, True])
@pytest.mark.parametrize(("e0", "emax"), [(0.3, 1.7), (2.0, 0.6), (-3.0, -1.6), (-1.4, 0.0)])
def test_an_index_may_rise_or_have_another_plateau(e0, emax, fit_e0, fit_emax):
    rng = np.random.default_rng(2)
    phi = np.log([0.6, 6, 5]) + rng.normal(0, 0.08, (30, 3))
    patients = []
    for ke0, c50, gamma in np.exp(phi):
        patient = exposure(rng)
        effect = sigmoid(effect_site(patient, ke0), c50, gamma, e0, emax)
        patients.append(replace(patient, effect=effect + rng.normal(0, 0.03, effect.size)))
    given_e0, given_emax = None if fit_e0 else e0, None if fit_emax else emax
    found = fit_population(Cohort(patients), BOUNDS, given_e0, given_emax)
    assert found.variability.converged
    assert found.variability.mu.size == 3 + (fit_e0 and e0 > 0)
    assert (found.typical.e0, found.typical.emax) == pytest.approx((e0, emax), abs=0.03)
    assert np.exp(found.variability.phi[:, :3]) == pytest.approx(np.exp(phi), rel=0.08)
    assert found.variability.sigma2 == pytest.approx(0.03**2, rel=0.05)
    again = refit(patients, np.ones(30, int), BOUNDS, given_e0, found, given_emax)
    assert again.typical.emax == pytest.approx(found.typical.emax, abs=1e-5)
    assert again.variability.omega2[:3] == pytest.approx(found.variability.omega2[:3], rel=0.02)


def test_a_constant_index_has_no_variability():
    patient = exposure(np.random.default_rng(0))
    flat = replace(patient, effect=np.ones(patient.time.size))
    assert fit_population(Cohort([flat, flat]), BOUNDS, 1.4, None).variability is None


def drifting_cohort(rng):
    """As in routine care: the concentration hardly moves, and the index wanders."""
    clock, patients = np.arange(0, 40, 0.15), []
    for _ in range(8):
        levels = rng.uniform(4, 7) * rng.normal(1, 0.12, 5)
        level = levels[np.searchsorted(np.sort(rng.uniform(0, 40, 4)), clock)]
        effect = rng.normal(0.9, 0.12) + drift(rng, clock.size, 0.1, 0.99)
        patients.append(Observations(clock, level, clock, effect))
    return patients


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_model_that_fits_badly_still_converges(seed):
    patients = drifting_cohort(np.random.default_rng(seed))
    assert fit_population(Cohort(patients), BOUNDS, 1.4).variability.converged


def spread_cohort(rng, count, emax=0.0):
    """Steep curves, whose C50 differ by far more than the curves are wide."""
    phi, patients = np.log([0.6, 6.5, 4]) + rng.normal(0, [0.2, 0.45, 0.1], (count, 3)), []
    for ke0, c50, gamma in np.exp(phi):
        patient = exposure(rng, 30)
        patient = replace(patient, concentration=1.8 * (patient.concentration - 3))
        effect = sigmoid(effect_site(patient, ke0), c50, gamma, 1.4, emax)
        patients.append(replace(patient, effect=effect + rng.normal(0, 0.05, effect.size)))
    return patients, phi


def table1(patients, resamples=1, awake=(), **options):
    named = {str(place): one for place, one in enumerate(patients)}
    bootstrap = Bootstrap(resamples, 0)
    tables, _ = population_tables(named, np.array(awake), BOUNDS, bootstrap, "", 1, **options)
    return tables["table1"].set_index("parameter")


@pytest.mark.parametrize(("emax", "plateau"), [(0.0, 0.0), (0.3, None), (2.5, None)])
def test_the_mixed_model_finds_the_steepness_that_pooling_flattens(emax, plateau):
    patients, phi = spread_cohort(np.random.default_rng(3), 40, emax)
    table = table1(patients, plateau=plateau, sandwich_from=40)
    assert table.loc["gamma", "estimate_high"] < 3.5
    assert table["mixed"].to_numpy() == pytest.approx([*np.exp(phi.mean(0)), 1.4, 0.05], rel=0.02)
    assert table["mixed_emax"].iloc[0] == pytest.approx(emax, abs=0.02)
    assert table.loc["c50", "mixed_omega2"] == pytest.approx(phi[:, 1].var(), rel=0.05)
    # Each patient's C50 is known closely, so the interval is Student's for their logarithms.
    student = scipy.stats.ttest_1samp(phi[:, 1], 0).confidence_interval()
    ends = table.loc["c50", ["mixed_low", "mixed_high"]].to_numpy(float)
    assert ends == pytest.approx(np.exp(student), rel=0.015)


def test_the_sandwich_agrees_with_the_bootstrap():
    rng = np.random.default_rng(4)
    patients, awake = spread_cohort(rng, 30)[0], rng.normal(1.4, 0.3, 20)
    drawn, direct = (table1(patients, 100, awake, sandwich_from=least) for least in (31, 30))
    assert (drawn["interval_method"].iloc[0], drawn["resamples"].iloc[0]) == ("bootstrap", 100)
    assert (direct["interval_method"].iloc[0], direct["resamples"].iloc[0]) == ("sandwich", 0)
    assert list(direct["estimate"]) == list(drawn["estimate"])
    widths = [(one["estimate_high"] - one["estimate_low"]).to_numpy() for one in (drawn, direct)]
    assert widths[1][:4] == pytest.approx(widths[0][:4], rel=0.25)


def test_no_resamples_means_no_intervals():
    table = table1(spread_cohort(np.random.default_rng(5), 5)[0], 0, sandwich_from=2)
    assert table["mixed"].notna().all()
    assert table.filter(regex="_low|_high").isna().all(axis=None)


def test_typical_ends_stay_within_the_range_of_the_index():
    patients = spread_cohort(np.random.default_rng(6), 8)[0]
    table = table1(patients, sandwich_from=2, index_range=(0, 1.2))
    assert table.loc["e0", ["estimate", "mixed"]].tolist() == pytest.approx([1.2, 1.2])
    assert table.loc["e0", ["estimate_low", "mixed_low"]].isna().all()
    assert table.loc["c50", ["estimate_low", "mixed_low"]].notna().all()
    assert table["mixed_flags"].iloc[0] == "e0 at bound"


def test_the_interval_of_a_fitted_baseline_ends_where_the_index_does():
    patients = spread_cohort(np.random.default_rng(6), 8)[0]
    free = table1(patients, sandwich_from=2).loc["e0"]
    top = (free["mixed"] + free["mixed_high"]) / 2
    within = table1(patients, sandwich_from=2, index_range=(0, top)).loc["e0"]
    assert within["mixed_high"] == top
    assert within["mixed_low"] == pytest.approx(free["mixed_low"], rel=1e-3)
