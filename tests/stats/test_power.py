import math

import numpy as np
import pytest
from scipy import stats

from apensweep.stats.paired import wilcoxon
from apensweep.stats.power import jackknife_reach, patients_needed, wilcoxon_reach


@pytest.mark.parametrize(("patients", "alpha"), [(8, 0.05), (12, 0.005), (26, 0.005), (40, 0.05)])
def test_the_smallest_difference_is_shown_with_the_stated_power(patients, alpha):
    noise = np.random.default_rng(1).normal(size=(1200, patients))
    shown = [wilcoxon(one) < alpha for one in noise + wilcoxon_reach(patients, alpha, 0.8)]
    assert np.mean(shown) == pytest.approx(0.8, abs=0.035)


def test_six_patients_must_all_lean_one_way_and_five_show_nothing():
    assert stats.norm.cdf(wilcoxon_reach(6, 0.05, 0.9)) ** 6 == pytest.approx(0.9, abs=0.01)
    assert wilcoxon_reach(5, 0.05, 0.8) == jackknife_reach(5, 0.05, 0.8) == math.inf
    assert patients_needed(wilcoxon_reach, 100, 0.05 / 13, 0.8) == 10  # 2 / 2¹⁰ × 13 < 0.05


@pytest.mark.parametrize("difference", [0.03, 0.2, 0.5, 0.8])
def test_the_number_is_the_fewest_with_which_a_t_test_has_the_power(difference):
    def power(n):
        return stats.nct.sf(stats.t.isf(0.025, n - 1), n - 1, difference * math.sqrt(n))

    needed = patients_needed(jackknife_reach, difference, 0.05, 0.8)
    assert power(needed - 1) < 0.8 <= power(needed)
