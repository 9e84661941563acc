import subprocess
import sys

import numpy as np
import pytest
from scipy import signal

from apensweep import approximate_entropy, approximate_entropy_grid, effect_site, score_index

DRUG_TIME = np.arange(0, 3600, 10.0)
GAS = 5 + 3 * np.sin(DRUG_TIME / 200)
TIME = DRUG_TIME[2::3]
CE = GAS[0] + signal.lsim(([0.4 / 60], [1, 0.4 / 60]), GAS - GAS[0], DRUG_TIME)[1]
VALUES = (1.5 / (1 + (CE / 6) ** 2))[2::3]


def test_the_effect_site_is_that_of_a_linear_system():
    np.testing.assert_allclose(effect_site(DRUG_TIME + 500, GAS, 0.4), CE, rtol=1e-9)


def test_two_values_at_one_time_are_a_step():
    ce = effect_site([0, 60, 60, 180], [0, 0, 4, 4], 0.5)
    np.testing.assert_allclose(ce, [0, 0, 0, 4 * (1 - np.exp(-1))], atol=1e-11)


@pytest.mark.parametrize(("sign", "direction"), [(1, "falls"), (-1, "rises")])
def test_a_planted_index_gives_back_its_parameters(sign, direction):
    values = VALUES if sign > 0 else 2 - VALUES
    score = score_index(TIME, values, DRUG_TIME, GAS, direction=direction)
    assert (score.ke0, score.c50, score.gamma, score.r2) == pytest.approx((0.4, 6, 2, 1), rel=1e-3)
    assert (score.pk > 0.999, score.flags) == (True, ())


def test_an_index_that_moves_the_wrong_way_scores_below_chance():
    assert score_index(TIME, VALUES, DRUG_TIME, GAS, direction="rises").pk < 0.01


def test_a_masked_value_is_left_out_like_nan():
    bad, wrong = np.arange(GAS.size) % 7 == 3, np.arange(VALUES.size) % 5 == 0
    gas = np.ma.masked_array(np.where(bad, 99, GAS), bad)
    ce = effect_site(DRUG_TIME, gas, 0.4)
    assert np.isnan(ce[bad]).all()
    assert list(ce[~bad]) == list(effect_site(DRUG_TIME[~bad], GAS[~bad], 0.4))
    masked = score_index(TIME, np.ma.masked_array(VALUES + 9 * wrong, wrong), DRUG_TIME, gas)
    assert masked == score_index(TIME[~wrong], VALUES[~wrong], DRUG_TIME[~bad], GAS[~bad])
    rows = approximate_entropy_grid([gas, np.ma.masked_array(GAS)], [2], [0.2])
    assert list(np.isnan(rows).ravel()) == [True, False]


def test_a_score_without_a_pk_says_why():
    score = score_index(TIME, VALUES, DRUG_TIME, GAS * 0 + 2)
    assert np.isnan(score.pk)
    assert score.reason == "the concentration never varies"


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: effect_site(DRUG_TIME, GAS, 0), "ke0"),
        (lambda: effect_site(DRUG_TIME, GAS, "fast"), "ke0"),
        (lambda: effect_site(DRUG_TIME[::-1], GAS, 1), "time"),
        (lambda: effect_site(DRUG_TIME, -GAS, 1), "concentration"),
        (lambda: effect_site([], [], 1), "time and concentration"),
        (lambda: effect_site(DRUG_TIME.astype("m8[s]"), GAS, 1), "time"),
        (lambda: score_index(TIME, VALUES[1:], DRUG_TIME, GAS), "time and values"),
        (lambda: score_index(TIME, ["deep"] * TIME.size, DRUG_TIME, GAS), "values"),
        (lambda: score_index(TIME, VALUES, DRUG_TIME + np.inf, GAS), "drug_time"),
        (lambda: score_index(TIME, VALUES, DRUG_TIME, GAS, direction="down"), "direction"),
        (lambda: approximate_entropy(GAS, r=15), "r"),
        (lambda: approximate_entropy(GAS, m="2"), "m"),
    ],
)
def test_a_bad_argument_is_named(call, named):
    with pytest.raises(ValueError, match=f"^{named} "):
        call()


def test_scoring_imports_no_snakemake():
    code = """
import sys, apensweep
assert apensweep.score_index(range(20), range(20, 0, -1), [0, 20], [1, 2]).pk == 1
assert "snakemake" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)
