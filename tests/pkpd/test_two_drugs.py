"""The additive model, on operations with a planted interaction."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from model_cohort import BOUNDS
from scipy.optimize import least_squares
from two_drugs import E0, OMEGA, TYPICAL, lagged, operation, table1

from apensweep.analysis.references import score_against_model
from apensweep.pkpd.identifiability import doubted
from apensweep.pkpd.model import Cohort, fit

ONE = operation(np.random.default_rng(0), "additive")


def cohort(kind, count=16):
    """Centred, so that the planted values are the sample's too."""
    rng = np.random.default_rng(1)
    etas = rng.normal(0, OMEGA, (count, OMEGA.size))
    return [operation(rng, kind, eta=eta) for eta in etas - etas.mean(axis=0)]


def naive(one, p, corner=0):
    """From ln ke0, ln C50, ln γ, E0, Emax and the potency."""
    u = lagged(one.concentration, np.exp(p[0])) / np.exp(p[1]) + p[5] * one.second
    u = u**3 / (u**2 + corner**2) if corner else u
    return p[4] + (p[3] - p[4]) / (1 + np.maximum(u, 0) ** np.exp(p[2]))


@pytest.mark.parametrize("potency", [0.1, 0, -0.03])
def test_values_and_derivatives_equal_a_naive_models(potency):
    p = np.array([-1, 1.3, 0.8, 93, 12, potency])
    columns = [(naive(ONE, p + step) - naive(ONE, p - step)) / 2e-6 for step in 1e-6 * np.eye(6)]
    matrix = np.array([*columns, ONE.effect - naive(ONE, p)])
    np.testing.assert_allclose(Cohort([ONE]).linearise(p[None])[0], matrix @ matrix.T, rtol=1e-5)
    predicted = Cohort([ONE]).predict(np.r_[np.exp(p[:3]), p[3:]][None])[0]
    np.testing.assert_allclose(predicted, naive(ONE, p))


def test_derivatives_hold_with_a_rounded_corner():
    p, rounded = np.array([-1, 1.3, -0.2, 93, 12, 0.02]), partial(naive, ONE, corner=0.3)
    columns = [(rounded(p + step) - rounded(p - step)) / 2e-6 for step in 1e-6 * np.eye(6)]
    matrix = np.array([*columns, ONE.effect - rounded(p)])
    found = Cohort([ONE]).linearise(p[None], corner=0.3)[0]
    np.testing.assert_allclose(found, matrix @ matrix.T, rtol=1e-5)


@pytest.mark.parametrize("one", cohort("additive", 4))
def test_a_patients_fit_is_scipys(one):
    def residuals(x):
        return one.effect - naive(one, [*x[:4], 0, x[4]])

    best = least_squares(residuals, [-1.2, 1.4, 0.7, E0, 0.08], xtol=1e-12, ftol=1e-12).x
    found = fit(Cohort([one]), BOUNDS, None, 0.0)
    values = [found.ke0, found.c50, found.gamma, found.e0, found.potency]
    np.testing.assert_allclose(values, [*np.exp(best[:3]), *best[3:]], rtol=1e-3)


@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_the_second_drugs_unit_does_not_matter(scale):
    patients = cohort("additive", 6)
    scaled = table1([replace(one, second=scale * one.second) for one in patients])
    scaled.loc["c50_second", ["mixed", "mixed_low"]] /= scale
    columns = ["mixed", "mixed_low"]
    np.testing.assert_allclose(scaled[columns], table1(patients)[columns], rtol=1e-3)


def test_both_fits_find_both_planted_c50s():
    table = table1(cohort("additive"), resamples=40)
    for name in ("c50", "c50_second"):
        row = table.loc[name]
        assert row.mixed_status == "estimated"
        assert row.mixed_low < TYPICAL[name] < row.mixed_high < 1.5 * row.mixed_low
        assert row.estimate_low < TYPICAL[name] < row.estimate_high < 2 * row.estimate_low
    assert table["p_additive"].min() > 0.05


def test_an_inert_drug_has_only_a_lower_bound():
    row = table1(cohort("inert")).loc["c50_second"]
    assert (row.mixed_status, row.mixed, row.mixed_high) == ("no effect", np.inf, np.inf)
    assert 50 < row.mixed_low < np.inf


@pytest.mark.parametrize("seed", range(3))
def test_an_inert_drug_that_is_given_first_stalls_no_fit(seed):
    rng = np.random.default_rng(seed)
    table = table1([operation(rng, "inert, given first") for _ in range(8)])
    assert set(table["mixed_flags"]) == {""}
    assert table.loc["c50_second", "mixed_low"] > 50


def test_an_interval_from_no_effect_to_a_large_one_is_left_open():
    rng = np.random.default_rng(3)
    row = table1([operation(rng, "inert", noise=40) for _ in range(3)]).loc["c50_second"]
    assert (row.mixed_status, row.mixed) == ("open", np.inf)


def test_drugs_in_proportion_get_no_c50():
    patients = cohort("correlated")
    table = table1(patients, resamples=5)
    both = table.loc[["c50", "c50_second"]]
    assert set(both["mixed_status"]) == {"inseparable"}
    assert both[["mixed", "estimate", "mixed_low"]].isna().all(axis=None)
    assert table.loc["ke0", "mixed"] == pytest.approx(TYPICAL["ke0"], rel=0.15)
    score = score_against_model(patients[0], "falls", BOUNDS, E0, 0.0)
    assert np.isnan(score.c50_ratio)
    assert doubted("; ".join(score.flags)) == {"c50"}


def test_synergy_shows_as_a_misfit():
    row = table1(cohort("synergistic", 24)).iloc[0]
    assert row.p_additive < 0.01
    assert row.synergy_share > 0.5


def test_patients_who_had_no_second_drug_count_for_the_first():
    patients = cohort("additive", 8)
    patients += [replace(one, second=0 * one.second) for one in cohort("inert", 12)[8:]]
    assert fit(Cohort(patients[-1:]), BOUNDS, E0, 0.0).flags == ()
    row = table1(patients).loc["c50_second"]
    assert row.mixed_low < TYPICAL["c50_second"] < row.mixed_high
    assert table1(patients[8:]).loc["c50_second", "mixed_status"] == "open"


@pytest.mark.parametrize("count", [0, 1])
def test_too_few_patients_leave_it_open(count):
    assert table1([ONE] * count).loc["c50_second", "mixed_status"] == "open"


@pytest.mark.parametrize("resamples", [1, 20])
def test_a_copy_of_each_recording_narrows_no_interval(resamples):
    patients = cohort("additive", 6)
    twice = table1(patients * 2, resamples, list("abcdef") * 2)
    columns = ["patients", "mixed_patients", "mixed_low", "mixed_high", "estimate_low"]
    np.testing.assert_allclose(twice[columns], table1(patients, resamples)[columns], rtol=5e-3)
