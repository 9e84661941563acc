import numpy as np
import pandas as pd
import pytest
import scipy
from in_memory import Study

from apensweep.analysis.agreement import agreement_row, paired_values
from apensweep.config.study import Study as ConfiguredStudy
from apensweep.errors import InputError
from apensweep.stats.agreement import agreement, on_one_scale

PATIENT = np.array([1, 1, 1, 2, 2, 2, 2, 3, 3, 4, 4, 4])
X = np.array([42, 55, 61, 38, 47, 66, 90, 51, 72, 35, 44, 83.0])
Y = np.array([40, 50, 60, 41, 45, 70, 88, 44, 63, 36, 40, 75.0])
PSI = {"name": "psi", "trend": "psi", "direction": "falls"}


def test_the_known_answer():
    """Worked out apart from this code, by Zou's and Lin's formulas."""
    values = [one.value for one in agreement(X, Y, PATIENT)]
    known = [3.39583, 4.42986, -5.2865, 12.0782, 0.958497, 0.973027, 4.0]
    assert values == pytest.approx(known, rel=2e-5)


def test_one_pair_each_is_the_plain_bland_altman_analysis():
    found, difference = agreement(X, Y, np.arange(12)), X - Y
    assert found.sd.value == pytest.approx(difference.std(ddof=1))
    assert found.bias[1:] == pytest.approx(
        scipy.stats.ttest_1samp(difference, 0).confidence_interval()
    )
    variances = 11 * difference.var(ddof=1) / scipy.stats.chi2.ppf([0.975, 0.025], 11)
    assert found.sd[1:] == pytest.approx(np.sqrt(variances))


def test_the_jackknife_leaves_out_whole_patients():
    z = np.arctanh([np.corrcoef(X[one != PATIENT], Y[one != PATIENT])[0, 1] for one in range(1, 5)])
    reach = scipy.stats.t.ppf(0.975, 3) * np.sqrt(3 * z.var())
    expected = np.tanh(np.arctanh(np.corrcoef(X, Y)[0, 1]) + np.array([-reach, reach]))
    assert agreement(X, Y, PATIENT).r[1:] == pytest.approx(expected)


def test_repeating_every_pair_narrows_no_interval():
    once, often = agreement(X, Y, PATIENT), agreement(*(np.repeat(v, 50) for v in (X, Y, PATIENT)))
    for name in ("bias", "concordance", "r", "mae"):
        assert getattr(often, name) == pytest.approx(getattr(once, name))
    assert np.ptp(often.upper_limit) > 0.95 * np.ptp(once.upper_limit)


def test_degenerate_values_give_no_false_number():
    alone = agreement(X, Y, np.ones(12))
    assert np.isnan([*alone.upper_limit, alone.bias.low, alone.mae.low]).all()
    same = agreement(X, X, PATIENT)
    assert same.upper_limit == (0, 0, 0)
    assert (same.concordance.value, same.mae.value) == (1, 0)
    assert np.isnan(agreement(np.full(12, 0.1), Y, PATIENT).r.value)


def test_another_scale_is_told_from_a_mere_bias():
    assert on_one_scale(X + 15, Y)
    assert not on_one_scale(X / 50, Y)
    assert not on_one_scale(X + 100, Y)


@pytest.mark.parametrize("reference", ["effect_site", "bis"])
def test_stated_delays_are_removed_before_values_are_paired(reference):
    custom = [PSI | {"delay_s": 50}]
    indices = {"custom": custom, "bis": {"delay_s": 20}}
    study = Study(
        indices=indices, reference=reference, agreement=[["psi", "bis"]], window={"after_min": 0}
    )
    time = np.arange(0.0, 900, 10)

    def depth(delay):
        return 50 + 30 * np.sin((time - delay) / 40)

    patient = study.patient(
        bis=(time, depth(20)), psi=(time, depth(50) + 3), concentration=(time, time / 200)
    )
    (pair,) = ConfiguredStudy(study.config, has_eeg=False).context(simulated=False).pairs
    other = None if pair.with_reference else study.score(patient, "bis")[1]
    values = pd.DataFrame(paired_values(pair, study.score(patient, "psi")[1], other))
    row = agreement_row(pair, values, patients=2)
    assert (row["bias"], row["mae"], row["r"]) == pytest.approx((3, 3, 1))
    assert row["pairs"] + row["unpaired"] == len(values) > row["pairs"] >= 85
    assert (row["patients_without_pairs"], row["warnings"]) == (1, "")
    shrunk = values.assign(value=values["value"] / 50)
    assert "not to be on one scale" in agreement_row(pair, shrunk, 1)["warnings"]
    assert "never have" in agreement_row(pair, pd.DataFrame(columns=values.columns), 1)["warnings"]


@pytest.mark.parametrize(
    ("pair", "message"),
    [
        (["psi", "narcotrend"], "narcotrend is neither"),
        (["psi", "effect_site"], "effect_site is neither"),
        (["psi", "psi"], "itself"),
        (["suppression_ratio", "bis"], "opposite directions"),
        (["sef95", "bis"], "sef95 is in Hz"),
    ],
)
def test_a_pair_that_cannot_agree_is_refused(pair, message):
    study = Study(
        ["bis", "sef95", "suppression_ratio"], indices={"custom": [PSI]}, agreement=[pair]
    )
    with pytest.raises(InputError, match=message):
        ConfiguredStudy(study.config).context(simulated=False)
