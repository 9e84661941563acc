"""Pooled PK and the ROC curve. The example is from the README of pk4adi, after Smith's macro."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from apensweep.stats.intervals import Bootstrap, interval_shift, share_estimate, standard_error
from apensweep.stats.pk import prediction_probability
from apensweep.stats.pooled import (
    pooled_choice,
    pooled_difference,
    pooled_p_of_being_best,
    pooled_pk,
)
from apensweep.stats.roc import roc_curve, youden_cut_off

X, Y1, Y2 = (
    np.array(list(digits), dtype=float)
    for digits in (
        "112222333344444555566666",
        "111112113322222133333333",
        "112112123322122233332332",
    )
)
EACH = np.arange(24)
BOOTSTRAP = Bootstrap(200, 0)
VALUES = st.sampled_from([np.nan, 0.0, 1.0, 2.0, 3.0])
ROWS = st.lists(st.tuples(VALUES, VALUES, st.integers(0, 4)), max_size=20).map(
    lambda rows: np.reshape(rows, (-1, 3)).T
)


def two_states(rng, gains, patients=12):
    state, patient = np.tile([0.0, 1.0], patients), np.repeat(np.arange(patients), 2)
    return np.outer(state, gains) + rng.normal(size=(state.size, len(gains))), state, patient


@pytest.mark.parametrize(
    ("state", "expected"),
    [(Y1, (0.867021, 0.866485, 0.070118)), (Y2, (0.797872, 0.798913, 0.072748))],
)
def test_with_one_observation_each_it_is_smiths_jackknife(state, expected):
    found = pooled_pk(X, state, EACH)
    jackknifed = 24 * found.pk - 23 * found.left_out.mean()
    assert (found.pk, jackknifed, standard_error(found.left_out)) == pytest.approx(
        expected, abs=1e-6
    )
    assert found.pseudo_values.mean() == pytest.approx(expected[0], abs=1e-6)
    assert stats.sem(found.pseudo_values) == pytest.approx(expected[2], abs=1e-6)


@given(ROWS)
def test_equals_scoring_again_without_each_patient(rows):
    found = pooled_pk(*rows)
    x, y, patient = rows[:, ~np.isnan(rows).any(axis=0)]
    without = [
        prediction_probability(x[patient != one], y[patient != one]) for one in found.patients
    ]
    assert (found.observations, list(found.patients)) == (x.size, sorted(set(patient)))
    np.testing.assert_allclose(
        [found.pk, *found.left_out], [prediction_probability(x, y), *without]
    )
    pk, low, high = found.estimate
    assert np.isnan(low) or 0 <= low <= pk <= high <= 1


@given(ROWS)
def test_all_patients_at_once_equals_scoring_each_alone(rows):
    x, y, patient = rows[:, ~np.isnan(rows).any(axis=0)]
    found = pooled_pk(*rows)
    patients, pk = found.patients, found.within
    assert list(patients) == sorted(set(patient))
    alone = [prediction_probability(x[patient == one], y[patient == one]) for one in patients]
    np.testing.assert_array_equal(pk, alone)


def test_offsets_between_patients_lower_it_and_repeated_epochs_do_not_narrow_it():
    state, patient = np.tile(np.arange(20.0), 8), np.repeat(list("abcdefgh"), 20)
    index = state + np.repeat(np.random.default_rng(0).normal(0, 10, 8), 20)
    once = pooled_pk(index, state, patient).estimate
    assert once.high < 0.95
    repeated = pooled_pk(*(np.repeat(one, 9) for one in (index, state, patient))).estimate
    assert repeated == pytest.approx(once, abs=0.01)


def test_a_perfect_score_in_few_patients_is_not_certain():
    _, state, patient = two_states(np.random.default_rng(0), [1])
    assert pooled_pk(state, state, patient).estimate == pytest.approx((1, 0.832, 1), abs=1e-3)
    assert pooled_choice(state[:, None], state, patient, BOOTSTRAP).held_out.low < 0.85
    both = pooled_difference(state, state, state, patient)
    np.testing.assert_array_equal([both.p, *both.estimate], [1, 0, np.nan, np.nan])
    assert pooled_difference(state, 0 * state, state, patient).p == 2 / 2**12


def test_the_lean_of_a_variance_is_its_bias_and_skew():
    values = np.random.default_rng(0).normal(size=12)
    left_out = np.array([np.delete(values, one).var() for one in range(12)])
    pseudo = 12 * values.var() - 11 * left_out
    by_skew = stats.sem(pseudo) * stats.skew(pseudo, bias=False) / 12**0.5
    by_skew *= (2 * stats.t.ppf(0.975, 11) ** 2 + 1) / 6
    assert interval_shift(values.var(), left_out) == pytest.approx(
        values.var(ddof=1) - values.var() + by_skew
    )


def test_one_unlike_patient_lengthens_the_lower_side():
    state, patient = np.tile(np.arange(200.0), 8), np.repeat(np.arange(8), 200)
    found = pooled_pk(state + 150 * (patient == 0), state, patient)
    plain = share_estimate(found.pk, standard_error(found.left_out), 8, state.size)
    assert found.estimate.low < plain.low - 0.02
    assert found.estimate.high == plain.high


def test_independent_trials_get_wilsons_interval():
    wilson = stats.binomtest(4000, 5000).proportion_ci(method="wilson")
    assert share_estimate(0.8, 0, 5000, 5000)[1:] == pytest.approx(tuple(wilson), abs=1e-5)


def test_a_difference_is_the_paired_t_of_pseudo_values_on_common_observations():
    indices, state, patient = two_states(np.random.default_rng(0), [2, 0.5])
    indices[0, 0] = indices[[4, 5], 1] = np.nan
    kept = ~np.isnan(indices).any(axis=1)
    expected = stats.ttest_rel(
        *(pooled_pk(one[kept], state[kept], patient[kept]).pseudo_values for one in indices.T)
    )
    found = pooled_difference(*indices.T, state, patient)
    assert (found.first.patients.size, found.second.observations) == (11, 21)
    assert found.p == pytest.approx(expected.pvalue)
    assert found.estimate[1:] == pytest.approx(tuple(expected.confidence_interval()))


def test_a_worse_candidate_is_told_apart_and_an_empty_one_has_no_p():
    indices, state, patient = two_states(np.random.default_rng(0), [2, 2, 0, np.nan], 40)
    indices[:4, 1] = np.nan
    p = pooled_p_of_being_best([pooled_pk(one, state, patient) for one in indices.T], BOOTSTRAP)
    assert p[:2].min() > 0.05 > p[2]
    assert np.isnan(p[3])


def test_a_clear_choice_keeps_its_pk_and_a_choice_among_noise_gains_nothing():
    rng = np.random.default_rng(0)
    indices, state, patient = two_states(rng, [np.nan, 0, 2.5, 0], 30)
    clear = pooled_choice(indices, state, patient, BOOTSTRAP)
    assert {clear.best, *clear.chosen} == {2}
    assert clear.held_out.value == pytest.approx(prediction_probability(indices[:, 2], state))
    noise = [pooled_choice(*two_states(rng, [0] * 15), BOOTSTRAP) for _ in range(80)]
    assert np.mean([one.naive.pk for one in noise]) > 0.65
    assert np.mean([one.held_out.value for one in noise]) == pytest.approx(0.5, abs=0.05)


@given(ROWS)
def test_scanty_observations_give_nan_or_a_number_in_range(rows):
    x, state, patient = rows
    p = pooled_difference(x, x[::-1], state, patient).p
    best = pooled_p_of_being_best([pooled_pk(*rows)], Bootstrap(5, 0))
    choice = pooled_choice(np.column_stack([x, x[::-1]]), state, patient, Bootstrap(5, 0))
    cut = youden_cut_off(x, state > 1, patient)
    shares = [p, *best, *(choice.held_out if choice else ()), *cut.held_out_sensitivity]
    shares += list(roc_curve(x, state > 1).specificity)
    assert not any(share < 0 or share > 1 for share in shares)


def test_the_area_and_youdens_cut_off_of_the_example():
    curve, cut = roc_curve(X, Y1 >= 2), youden_cut_off(X, Y1 >= 2, EACH)
    assert np.trapezoid(curve.sensitivity, 1 - curve.specificity) == 0.8828125
    assert pooled_pk(X, 1.0 * (Y1 >= 2), EACH).pk == 0.8828125
    assert (cut.threshold, cut.midway, cut.sensitivity, cut.specificity) == (4, 3.5, 0.8125, 0.875)
    at = curve.threshold == 4
    assert (curve.sensitivity[at], curve.specificity[at]) == (0.8125, 0.875)


@pytest.mark.parametrize(("patients", "rise"), [(8, 1), (60, 2), (60, -2)])
@pytest.mark.parametrize("seed", range(5))
def test_held_out_rates_equal_choosing_again_without_each_patient(seed, patients, rise):
    rng = np.random.default_rng(seed)
    patient, positive = rng.integers(0, patients, 61), rng.random(61) < 0.4
    x, called = rise * positive + rng.normal(size=61), np.zeros(61, dtype=bool)
    for one in range(patients):
        others, truth = x[patient != one], positive[patient != one]
        cuts = np.convolve(np.sort(others), [0.5, 0.5], "valid")
        merit = np.array([np.mean(others[truth] > c) + np.mean(others[~truth] < c) for c in cuts])
        best = cuts[merit > merit.max() - 1e-9]
        called[patient == one] = x[patient == one] > best[best.size // 2]
    found = youden_cut_off(x, positive, patient)
    assert found.held_out_sensitivity.value == pytest.approx(called[positive].mean())
    assert found.held_out_specificity.value == pytest.approx(1 - called[~positive].mean())


def test_held_out_rates_allow_for_the_chance_in_the_cut_off():
    rng, found = np.random.default_rng(0), []
    for _ in range(150):
        index, state, patient = two_states(rng, [1.8], 60)
        found.append(youden_cut_off(index[:, 0], state > 0, patient))
    truth = stats.norm.sf([one.midway for one in found], 1.8).mean()
    _, low, high = np.transpose([one.held_out_sensitivity for one in found])
    assert np.mean((low <= truth) & (truth <= high)) > 0.93


def test_a_constant_index_or_a_single_state_has_no_cut_off():
    assert np.isnan(youden_cut_off(0 * X, Y1 >= 2, EACH).threshold)
    assert np.isnan(youden_cut_off(X, Y1 >= 0, EACH).threshold)
