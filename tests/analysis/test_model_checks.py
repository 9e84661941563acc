"""The mixed model's checks, against whole matrices, refits and planted cohorts."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from calibrations.model_checks import checked, cohort, mixed_fit
from model_cohort import drift
from scipy import linalg
from todays_results import todays_context

from apensweep.analysis import model_checks
from apensweep.analysis.model_checks import check_model
from apensweep.pkpd.diagnostics import Individual, Noise, noise_of
from apensweep.pkpd.model import effect_site, sigmoid
from apensweep.pkpd.population import PARAMETERS
from apensweep.report.model_checks import how_it_fits
from apensweep.report.results import Results

NAMES = list("ABCDEFGHIJKL")


@cache
def right():
    patients, e0 = cohort(np.random.default_rng(0), "right", len(NAMES))
    mixed = mixed_fit(patients, e0)
    return patients, e0, mixed, check_model(mixed, NAMES, 0, PARAMETERS)


def sentence(tables):
    given = {"table1": pd.DataFrame(index=[0])} | tables
    return how_it_fits(Results.of(given, todays_context()))


def test_weighted_residuals_and_shrinkage_are_those_of_the_whole_matrices():
    patients, e0, mixed, _ = right()
    one, found = patients[0], mixed.found

    def curve(phi):
        ke0, c50, gamma = np.exp(phi)
        return sigmoid(effect_site(one, ke0), c50, gamma, e0, 0)

    phi, omega, noise = found.phi[0], np.diag(found.omega2), Noise(0.7, 3)
    slopes = np.array([curve(phi + step) - curve(phi - step) for step in 1e-5 * np.eye(3)]).T / 2e-5
    covariance = slopes @ omega @ slopes.T + found.sigma2 * np.eye(one.time.size)
    deviations = one.effect - curve(phi) + slopes @ (phi - found.mu)
    sizes, axes = linalg.eigh(covariance)
    individual = Individual(mixed, 0)
    assert individual.weighted_residuals() == pytest.approx(
        axes @ (deviations @ axes / np.sqrt(sizes)), abs=1e-3
    )
    to_eta = linalg.solve(covariance, slopes @ omega).T
    error = found.sigma2 * np.diag(to_eta @ noise.correlations(one.time) @ to_eta.T)
    assert individual.error_variance(noise) == pytest.approx(error / found.omega2, rel=1e-3)


def test_the_planted_memory_of_the_noise_is_found():
    rng, time = np.random.default_rng(0), np.arange(0, 240, 0.5)
    noise = [drift(rng, 480, 2, np.exp(-0.5 / 3)) + rng.normal(size=480) for _ in range(60)]
    found = noise_of([time] * 60, noise)
    assert (found.slow, found.memory) == pytest.approx((0.8, 3), rel=0.1)


def test_the_patient_who_moves_a_value_most_moves_it_as_a_refit_does():
    patients, e0, _, tables = right()
    for row in tables["model_checks"].dropna(subset="without").iloc[::3].itertuples():
        rest = [one for name, one in zip(NAMES, patients, strict=True) if name != row.patient]
        refitted = getattr(mixed_fit(rest, e0).typical, row.parameter)
        assert row.without - row.mixed == pytest.approx(refitted - row.mixed, rel=0.1)


def test_a_right_model_with_slow_noise_looks_right():
    tables = right()[-1]
    run = tables["model_checks"].iloc[0]
    assert run["percentiles_inside"] >= 46
    assert run["shrinkage_correlated"] > 3 * run["shrinkage"]
    assert sentence(tables).endswith("show no trend.")


def test_the_bands_are_wider_for_slow_noise_than_for_white(monkeypatch):
    mixed = right()[2]
    alike = replace(mixed, found=replace(mixed.found, omega2=np.full(3, 1e-8)))
    widths = []
    for noise in (Noise(), Noise(0.99, 5)):
        monkeypatch.setattr(model_checks, "noise_of", lambda *_, noise=noise: noise)
        bins = check_model(alike, NAMES, 0, ())["vpc"]
        widths.append((bins["simulated_50_high"] - bins["simulated_50_low"]).mean())
    assert widths[1] > 3 * widths[0]


@pytest.mark.parametrize(
    ("design", "axis", "words"),
    [
        ("plateau", "ce", "near a Ce of"),
        ("tolerance", "minutes", "near minute"),
    ],
)
def test_a_wrong_model_looks_wrong_along_the_axis_of_its_fault(design, axis, words):
    tables = checked(*cohort(np.random.default_rng(0), design, 12))
    assert tables["model_checks"]["trend_axis"].iloc[0] == axis
    assert words in sentence(tables)


def test_an_additive_model_looks_wrong_for_drugs_that_do_more_than_add_up():
    tables = checked(*cohort(np.random.default_rng(0), "synergy", 20))
    assert "do not simply add up" in sentence(tables)
    # The index lies above the model where one drug prevails, and below it between.
    cwres = tables["vpc"].query("axis == 'second_share'")["cwres"].to_numpy()
    assert min(cwres[0], cwres[-1]) > 0 > cwres[2:6].mean()
    second = tables["model_checks"].query("parameter == 'c50_second'")
    assert list(second["without"]) == pytest.approx(list(second["mixed"]), rel=0.1)
    assert second["mixed"].iloc[0] == pytest.approx(tables["table1"].loc[5, "mixed"])


def test_the_person_is_the_unit():
    patients, e0, _, once = right()
    twice = check_model(mixed_fit(2 * patients, e0), 2 * NAMES, 0, PARAMETERS)
    assert twice["vpc"]["patients"].max() == len(NAMES)
    for table, column in (("vpc", "cwres_high"), ("model_checks", "without")):
        assert list(twice[table][column].dropna()) == pytest.approx(
            list(once[table][column].dropna()), abs=0.03
        )


def test_without_a_mixed_model_nothing_is_said():
    tables = check_model(None, ["A"], 0, PARAMETERS)
    assert tables["vpc"].empty
    assert sentence(tables) == ""
