from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import routine
import scipy
from model_cohort import BOUNDS, OMEGA2, SIGMA, TYPICAL, drift, exposure, simulate

from apensweep.analysis.population import Awake, awake_value, population_tables
from apensweep.analysis.references import E0Source
from apensweep.pkpd import foce
from apensweep.pkpd.model import Cohort, Observations, effect_site, sigmoid
from apensweep.pkpd.population import Model, fit_population, refit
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
    found = foce.estimate(SUBJECTS, START, mu_limits=np.array([[-9], [9]]))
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
    assert foce.evaluate(SUBJECTS, START)[1].sum(axis=0) == pytest.approx(expected, abs=0.01)


def two_steps(patients, model):
    cohort = Cohort(patients)
    return fit_population(cohort, model, model.pooled(cohort))


def test_planted_variances_are_recovered():
    patients, eta = simulate(np.random.default_rng(0), 100)
    fitted = two_steps(patients, Model(BOUNDS, TYPICAL["e0"]))
    assert fitted.found.converged
    assert fitted.typical.c50 == pytest.approx(TYPICAL["c50"], rel=0.05)
    assert fitted.found.omega2 == pytest.approx(OMEGA2, rel=0.35)
    # Around the pooled values, which are not the patients' mean, the answer is known closely.
    phi = np.log([TYPICAL[name] for name in ("ke0", "c50", "gamma")]) + eta
    assert fitted.found.omega2 == pytest.approx(
        np.mean((phi - fitted.found.mu) ** 2, axis=0), rel=0.08
    )
    assert fitted.found.sigma2 == pytest.approx(SIGMA**2, rel=0.03)


@pytest.mark.parametrize("e0", [TYPICAL["e0"], None])
def test_a_weighted_refit_equals_a_fresh_fit_of_the_resample(e0):
    patients, _ = simulate(np.random.default_rng(1), 6)
    counts = np.array([2, 0, 1, 1, 0, 2])
    model = Model(BOUNDS, e0)
    quick = refit(two_steps(patients, model), counts, model)
    fresh = two_steps([patients[i] for i in np.repeat(range(6), counts)], model)
    assert quick.typical.ke0 == pytest.approx(fresh.typical.ke0, rel=1e-4)
    assert quick.found.omega2 == pytest.approx(fresh.found.omega2, rel=0.02, abs=1e-4)
    assert quick.found.sigma2 == pytest.approx(fresh.found.sigma2, rel=0.002)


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
    model = Model(BOUNDS, None if fit_e0 else e0, None if fit_emax else emax)
    fitted = two_steps(patients, model)
    assert fitted.found.converged
    assert fitted.found.mu.size == 3 + (fit_e0 and e0 > 0)
    assert (fitted.typical.e0, fitted.typical.emax) == pytest.approx((e0, emax), abs=0.03)
    assert np.exp(fitted.found.phi[:, :3]) == pytest.approx(np.exp(phi), rel=0.08)
    assert fitted.found.sigma2 == pytest.approx(0.03**2, rel=0.05)
    again = refit(fitted, np.ones(30, int), model)
    assert again.typical.emax == pytest.approx(fitted.typical.emax, abs=1e-5)
    assert again.found.omega2[:3] == pytest.approx(fitted.found.omega2[:3], rel=0.02)


def test_a_constant_index_has_no_variability():
    patient = exposure(np.random.default_rng(0))
    flat = replace(patient, effect=np.ones(patient.time.size))
    assert two_steps([flat, flat], Model(BOUNDS, 1.4, None)) is None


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
    assert two_steps(patients, Model(BOUNDS, 1.4)).found.converged


def spread_cohort(rng, count, emax=0.0):
    """Steep curves, whose C50 differ by far more than the curves are wide."""
    phi, patients = np.log([0.6, 6.5, 4]) + rng.normal(0, [0.2, 0.45, 0.1], (count, 3)), []
    for ke0, c50, gamma in np.exp(phi):
        patient = exposure(rng, 30)
        patient = replace(patient, concentration=1.8 * (patient.concentration - 3))
        effect = sigmoid(effect_site(patient, ke0), c50, gamma, 1.4, emax)
        patients.append(replace(patient, effect=effect + rng.normal(0, 0.05, effect.size)))
    return patients, phi


def tables(patients, awake, resamples=1, sandwich_from=2, bounds=BOUNDS, **model):
    given, bootstrap = Model(bounds, None, **model), Bootstrap(resamples, 0)
    made, residuals = population_tables(
        Cohort(patients), given, awake, bootstrap, "", 1, sandwich_from
    )
    return made["table1"].set_index("parameter"), made["individuals"], residuals


def table1(patients, resamples=1, awake=(), plateau=0.0, **options):
    given = Awake(E0Source.FITTED)
    if len(awake):
        given = Awake(E0Source.AWAKE, np.mean(awake), np.array(awake))
    return tables(patients, given, resamples, emax=plateau, **options)[0]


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


def known_patients(ke0, e0):
    rng, patients = np.random.default_rng(7), []
    for rate, awake in zip(ke0, e0, strict=True):
        one = exposure(rng, 30)
        effect = sigmoid(effect_site(one, rate), 5, 3, awake, 0) + rng.normal(0, 1, one.time.size)
        patients.append(replace(one, effect=effect))
    return patients


def test_the_interval_of_a_fitted_baseline_ends_where_the_index_does():
    patients = known_patients([0.3, 0.4, 0.5, 0.6], [70, 90, 92, 94])
    free = table1(patients, sandwich_from=2).loc["e0"]
    within = table1(patients, sandwich_from=2, index_range=(0, 100)).loc["e0"]
    assert free["mixed_high"] > 105
    assert within["mixed_high"] == pytest.approx(100)
    assert within["mixed_low"] == pytest.approx(free["mixed_low"], rel=1e-3)


STATED = Awake(E0Source.FIXED, routine.TYPICAL["e0"])
CURVE = ["ke0", "c50", "gamma"]


def operations(seed, count=12, from_minute=0):
    rng = np.random.default_rng(seed)
    whole = [routine.operation(rng, step_s=60, bolus=False) for _ in range(count)]
    return [
        replace(one, time=one.time[from_minute:], effect=one.effect[from_minute:]) for one in whole
    ]


def record_ends_early(one):
    """The concentration reads zero from minute 80, while the patient stays anesthetised."""
    level = np.where(one.drug_time < 80, one.concentration, 0)
    return replace(one, concentration=level, effect=np.where(one.time < 80, one.effect, 35))


def in_another_unit(one):
    return replace(one, concentration=10 * one.concentration)


def never_responds(one):
    return replace(one, effect=95 + np.sin(one.time))


@pytest.mark.parametrize("fault", [record_ends_early, in_another_unit, never_responds])
def test_one_odd_patient_is_named_and_does_not_move_the_mixed_model(fault):
    first, *others = operations(0)
    without, nobody, _ = tables(others, STATED)
    table, individuals, _ = tables([fault(first), *others], STATED)
    assert not nobody["outlier"].any()
    assert list(individuals["outlier"]) == [True, *[False] * 11]
    assert list(table[["patients", "mixed_patients"]].iloc[0]) == [12, 11]
    columns = ["mixed", "mixed_low", "mixed_high"]
    np.testing.assert_allclose(table[columns], without[columns], rtol=0.01)


def test_no_patients_parameter_lies_outside_its_range():
    patients = known_patients([0.3, 0.4, 0.5, 0.6, 0.8, 9], [88, 90, 92, 94, 130, 96])
    bounds = replace(BOUNDS, ke0=(0.02, 2))
    own = tables(patients, Awake(E0Source.FITTED), bounds=bounds, index_range=(0, 100))[1]
    for prefix in ("", "mixed_"):
        assert 99 < own[f"{prefix}e0"][4] <= 100
        assert 1.8 < own[f"{prefix}ke0"][5] <= 2
        assert list(own[f"{prefix}ke0"][:4]) == pytest.approx([0.3, 0.4, 0.5, 0.6], rel=0.05)


@pytest.mark.parametrize("sandwich_from", [2, None])
def test_a_fixed_ke0_is_everyones_in_both_models(sandwich_from):
    bounds = replace(BOUNDS, ke0=(0.3, 0.3))
    table, individuals, _ = tables(operations(1), STATED, 10, sandwich_from, bounds)
    assert individuals[["ke0", "mixed_ke0"]].to_numpy() == pytest.approx(0.3)
    assert list(table.loc["ke0", ["estimate", "mixed"]]) == pytest.approx([0.3, 0.3])
    assert table.loc["ke0"].filter(regex="omega2|mixed_low").isna().all()
    assert list(table.loc[CURVE, "mixed_status"]) == ["given", "estimated", "estimated"]
    assert table.loc["c50", "mixed_low"] < routine.TYPICAL["c50"] < table.loc["c50", "mixed_high"]


def test_without_an_awake_value_there_is_a_ke0_and_no_c50():
    patients = operations(2, 20, from_minute=30)
    table, individuals, _ = tables(patients, Awake(E0Source.UNKNOWN), index_range=(0, 100))
    assert table.loc["ke0", "mixed_low"] < routine.TYPICAL["ke0"] < table.loc["ke0", "mixed_high"]
    assert list(table.loc[CURVE, "mixed_status"]) == ["estimated", "open", "open"]
    assert (
        table.loc[["c50", "gamma", "e0"]]
        .filter(regex="estimate|omega2|^mixed$")
        .isna()
        .all(axis=None)
    )
    assert list(individuals.dropna(axis=1)) == ["patient", "ke0", "mixed_ke0", "outlier"]


def test_each_patients_own_awake_value_gives_their_own_c50():
    rng, e0, patients = np.random.default_rng(8), np.linspace(1, 1.8, 8), []
    for own in e0:
        one = exposure(rng, 30)
        effect = sigmoid(effect_site(one, 0.6), 6, 3, own, 0) + rng.normal(0, 0.02, one.time.size)
        patients.append(replace(one, effect=effect))
    scores = pd.DataFrame({"e0": e0, "e0_source": ["fitted", *["start"] * 7]})
    table, individuals, residuals = tables(
        patients, awake_value(scores, np.empty(0), None), 5, None
    )
    assert list(individuals["mixed_e0"]) == pytest.approx(e0)
    assert list(individuals["mixed_c50"]) == pytest.approx([6] * 8, rel=0.01)
    assert table.loc["e0", "mixed"] == pytest.approx(1.4)
    assert pd.concat(residuals)["mixed_residual"].std() == pytest.approx(0.02, rel=0.05)


@pytest.mark.parametrize(
    ("e0", "sources", "volunteers", "baseline", "expected"),
    [
        ([90, 94], ["fixed"] * 2, [80], 97, ("fixed", 97)),
        ([90, 94], ["start"] * 2, [80, 84], None, ("awake", 82)),
        ([90, np.nan], ["start", "unknown"], [], None, ("start", 90)),
        ([90, 94], ["fitted"] * 2, [], None, ("fitted", None)),
        ([97, 97], ["published"] * 2, [], None, ("published", 97)),
        ([np.nan] * 2, ["unknown"] * 2, [], None, ("unknown", None)),
    ],
)
def test_where_e0_comes_from(e0, sources, volunteers, baseline, expected):
    scores = pd.DataFrame({"e0": e0, "e0_source": sources})
    found = awake_value(scores, np.array(volunteers), baseline)
    assert (found.source, found.value) == expected


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_an_index_that_only_wanders_leaves_ke0_and_c50_open(seed):
    table = tables(drifting_cohort(np.random.default_rng(seed)), Awake(E0Source.FIXED, 1.4))[0]
    assert list(table.loc[["ke0", "c50"], "mixed_status"]) == ["open", "open"]
