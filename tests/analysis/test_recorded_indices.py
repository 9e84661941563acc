import numpy as np
import pytest
from in_memory import Study, cycles, noise, response

from apensweep.analysis.summary import describe_quality

TIME = np.arange(0.0, 6000)
LEVEL = cycles(TIME)
BIS = response(TIME, LEVEL, 1.2)
AGAINST_SCORE = {"reference": "score", "reference_trend": {"direction": "falls"}}


@pytest.mark.parametrize("eeg", [None, noise(6000)], ids=["alone", "with EEG"])
@pytest.mark.parametrize(("every", "delay"), [(10, 0), (300, 0), (10, 40), (60, 25)])
def test_a_value_counts_once_at_its_own_time(eeg, every, delay):
    study = Study(indices={"bis": {"delay_s": delay}}, rejection={"enabled": False})
    taken = slice(7, None, every)
    patient = study.patient(eeg, concentration=(TIME, LEVEL), bis=(TIME[taken] + delay, BIS[taken]))
    row, _ = study.score(patient)
    assert row["ke0"] == pytest.approx(1.2, rel=1e-3)
    assert TIME[taken].size - 1 <= row["epochs"] <= TIME[taken].size


def test_a_sparse_reference_is_neither_late_nor_multiplied():
    study = Study(**AGAINST_SCORE, rejection={"enabled": False})
    patient = study.patient(noise(6000), score=(TIME[100::300], BIS[100::300]), bis=(TIME, BIS))
    row, aligned = study.score(patient)
    assert row["epochs"] == 20
    assert np.abs(aligned.series.time[aligned.scored] - TIME[100::300]).max() <= 4.6


def test_indices_that_were_recorded_at_different_times_each_find_the_reference():
    psi = {"name": "psi", "trend": "psi", "direction": "falls"}
    study = Study(**AGAINST_SCORE, indices={"custom": [psi]})
    at = {
        name: (TIME[first::10], BIS[first::10])
        for name, first in [("bis", 0), ("score", 4), ("psi", 5)]
    }
    patient = study.patient(**at)
    assert [study.score(patient, name)[0]["epochs"] for name in ("bis", "psi")] == [600, 600]


def test_without_eeg_every_value_is_scored_or_counted():
    study, bis = Study(), BIS[::10].copy()
    bis[300:305] = np.nan
    patient = study.patient(
        concentration=(TIME[:5000], LEVEL[:5000]),
        bis=(TIME[::10], bis),
        more={"start": 95, "excluded": ((600, 660),)},
    )
    quality = describe_quality(study.score(patient)[1], study.scoring.reference, study.n)
    counts = {"outside_window": 10, "excluded_period": 7, "isolated": 5, "no_reference": 100}
    assert {name: quality[name] for name in counts} == counts
    assert quality["scored"] == 600 - sum(counts.values())


def test_an_index_whose_band_is_empty_is_missing_with_that_reason():
    study = Study(["power_fast_slow", "sef95"])
    patient = study.patient(noise(600, 100), 100, concentration=(TIME, LEVEL))
    assert "sampled at 100 Hz" in study.score(patient, "power_fast_slow")[0]["reason"]
    assert study.score(patient, "sef95")[0]["pk"] > 0


def test_an_index_gets_its_own_band():
    study = Study(["power_fast_slow"], rejection={"enabled": False})
    patient = study.patient(noise(600, 250), 250, concentration=(TIME, LEVEL))
    values = study.score(patient, "power_fast_slow")[1].value
    assert np.nanmean(values) == pytest.approx(np.log10(7 / 46), abs=0.02)  # of white noise


def test_short_gaps_are_named_as_the_cause():
    eeg = noise(600)
    eeg[np.arange(eeg.size) % 625 >= 600] = np.nan
    for bridge, bridged in ((0, 0), (0.2, 73)):
        study = Study(["sef95"], signal={"bridge_gaps_s": bridge})
        aligned = study.score(study.patient(eeg, concentration=(TIME, LEVEL)), "sef95")[1]
        quality = describe_quality(aligned, study.scoring.reference, study.n)
        assert quality["bridged"] == pytest.approx(bridged, abs=1)
        assert ("set signal.bridge_gaps_s" in quality["warnings"]) == (not bridge)
