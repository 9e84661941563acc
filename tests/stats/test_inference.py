import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from model_cohort import noise_study
from scipy import stats

from apensweep.stats.intervals import Bootstrap, interval, variance_interval
from apensweep.stats.paired import holm, median_difference, wilcoxon
from apensweep.stats.selection import (
    best_of_others,
    ke0_of_others,
    p_of_being_best,
    resampled_held_out,
)


@given(st.lists(st.integers(-4, 4), min_size=1, max_size=10))
def test_wilcoxon_equals_enumeration_with_ties_and_zeros(steps):
    nonzero = np.array([step for step in steps if step])
    ranks = stats.rankdata(np.abs(nonzero))
    sums = np.abs([np.dot(signs, ranks) for signs in itertools.product([-1, 1], repeat=len(ranks))])
    bases = np.linspace(0.5, 0.9, len(steps))  # so that equal differences differ by rounding
    differences = (bases + np.array(steps) / 100) - bases
    assert wilcoxon(differences) == pytest.approx(
        np.mean(sums >= abs(np.dot(np.sign(nonzero), ranks)))
    )


def test_wilcoxon_equals_scipy_without_ties():
    differences = np.random.default_rng(0).normal(0.3, 1, 40)
    assert wilcoxon(differences) == pytest.approx(
        stats.wilcoxon(differences, method="exact").pvalue
    )
    assert wilcoxon(np.arange(1.0, 6)) == 0.0625


def test_holm():
    np.testing.assert_allclose(
        holm(np.array([0.04, np.nan, 0.01, 0.03, 0.9])), [0.09, np.nan, 0.04, 0.09, 0.9]
    )


def test_intervals_cover_the_mean_of_skewed_values_in_twelve_patients():
    cohorts, bootstrap = np.random.default_rng(0).beta(8.6, 1.4, (1000, 12)), Bootstrap(1000, 0)
    low, high = np.array([bootstrap.mean_interval(cohort) for cohort in cohorts]).T
    assert 0.91 < np.mean((low <= 0.86) & (high >= 0.86)) < 0.97


@given(st.lists(st.sampled_from([np.nan, 0.1, 0.2, 0.5, 3.0]), min_size=1, max_size=9))
def test_ke0_of_others_is_their_median(ke0):
    others = [[k for k in ke0[:i] + ke0[i + 1 :] if not np.isnan(k)] for i in range(len(ke0))]
    expected = [np.exp(np.median(np.log(known))) if known else np.nan for known in others]
    np.testing.assert_allclose(ke0_of_others(np.array(ke0)), expected)


def test_a_patient_has_no_say_in_their_own_configuration():
    assert list(best_of_others(np.array([[0.1, 0.9], [0.6, 0.5], [0.6, 0.5]]))) == [0, 1, 1]


def test_equal_candidates_are_rarely_told_apart_and_a_worse_one_is():
    rng = np.random.default_rng(0)
    shift = np.append(np.zeros(19), -0.1)
    p = np.array(
        [p_of_being_best(rng.normal(0.8, 0.02, (12, 20)) + shift, 300, 0) for _ in range(100)]
    )
    assert np.mean(p[:, :-1] < 0.05) < 0.065
    assert np.mean(p[:, -1] < 0.05) > 0.95


def test_resampled_held_out_equals_choosing_again_in_each_sample():
    rng = np.random.default_rng(0)
    pk, scored = rng.random((2, 7, 5))
    scored[2] = np.nan
    counts, expected = Bootstrap(30, 0).counts(7), []
    for copies in counts:
        drawn = np.repeat(np.arange(7), copies)
        values = [scored[one, pk[drawn[drawn != one]].mean(axis=0).argmax()] for one in drawn]
        expected.append(np.nanmean(values))
    assert resampled_held_out(pk, scored, counts) == pytest.approx(expected)


def test_a_patient_drawn_alone_keeps_the_first_choice():
    pk = np.array([[0.5, 0.9, 0.7], [0.5, 0.6, 0.8]])
    means = resampled_held_out(pk, pk, np.array([[2, 0], [0, 2], [1, 1]]))
    assert means == pytest.approx([0.7, 0.6, 0.65])


def test_the_held_out_interval_covers_the_truth_among_equal_configurations():
    studies = np.random.default_rng(0).normal(0.5, 0.05, (100, 12, 120))
    counts = Bootstrap(200, 0).counts(12)
    low, high = np.array([interval(resampled_held_out(pk, pk, counts), 12) for pk in studies]).T
    assert np.mean((low <= 0.5) & (high >= 0.5)) >= 0.9


def test_on_noise_the_naive_best_beats_chance_and_the_fully_held_out_does_not():
    rng = np.random.default_rng(0)
    studies = [noise_study(rng, configurations=12) for _ in range(12)]
    naive, held_out = (
        np.mean([study[name] for study in studies], axis=1)
        for name in ("naive_best", "fully_held_out")
    )
    assert naive.min() > 0.5
    assert naive.mean() > 0.53
    assert abs(held_out.mean() - 0.5) < 0.02


def test_very_few_patients_get_students_interval():
    values = np.array([0.8, 0.83, 0.9])
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert Bootstrap(200, 0).mean_interval(values) == pytest.approx(tuple(expected))


def test_a_variance_between_twelve_patients_is_covered():
    counts, covered = Bootstrap(300, 0).counts(12), []
    for eta in np.random.default_rng(0).normal(size=(500, 12)):
        resampled = counts @ eta**2 / 12 - (counts @ eta / 12) ** 2
        ends = interval(resampled, 12), variance_interval(eta.var(), resampled, 12)
        covered.append([low <= 1 <= high for low, high in ends])
    plain, widened = np.mean(covered, axis=0)
    assert plain < 0.88
    assert 0.94 < widened < 0.99


@pytest.mark.parametrize("patients", [6, 12, 25])
def test_the_median_differences_interval_ends_where_the_rank_test_turns(patients):
    differences = np.random.default_rng(patients).lognormal(size=patients)
    estimate, low, high = median_difference(differences)
    pairs = itertools.combinations_with_replacement(differences, 2)
    assert estimate == pytest.approx(np.median([np.mean(pair) for pair in pairs]))
    for inside, outside in ((low + 1e-7, low - 1e-7), (high - 1e-7, high + 1e-7)):
        p_inside, p_outside = (stats.wilcoxon(differences - at).pvalue for at in (inside, outside))
        assert p_outside < 0.05 <= p_inside
    assert np.isnan(median_difference(differences[:5])[1:]).all()
