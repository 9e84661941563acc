import numpy as np
import pytest
from in_memory import Study, noise

from apensweep.config.study import Study as ConfiguredStudy
from apensweep.errors import InputError

TIME = np.arange(0.0, 901, 10)
STEP = np.append(0, TIME), np.append(0, np.full(TIME.size, 4.0))  # from 0 to 4 at time 0
SCORES = np.array([30.0, 120, 600]), np.array([5.0, 3, 1])


def study(ke0=0.5, indices=None, **settings):
    indices = {"effect_site": {"ke0": ke0}} | (indices or {})
    usual = {"reference": "moaas", "reference_trend": {"kind": "assessments"}}
    return Study(indices=indices, **usual | settings)


def observed(own, patient, index="effect_site"):
    row, aligned = own.score(patient, index)
    return row, aligned.observed["value"]


def exact(seconds, ke0=0.5):
    return 4 * (1 - np.exp(-ke0 * np.asarray(seconds) / 60))


@pytest.mark.parametrize("others", [{}, {"bis": (TIME, 90 - TIME / 20)}])
def test_ce_has_the_stated_ke0_whatever_the_states(others):
    for states, pk in ((SCORES[1], 1), (SCORES[1][::-1], 0)):
        patient = study().patient(concentration=STEP, moaas=(SCORES[0], states), **others)
        row, values = observed(study(), patient)
        np.testing.assert_allclose(values, exact(SCORES[0]))
        assert row["pk"] == pk


def test_ce_adds_no_moments_to_those_of_a_recorded_index():
    patient = study().patient(concentration=STEP, moaas=SCORES, bis=(TIME, 90 - TIME / 20))
    np.testing.assert_array_equal(patient.moments, TIME)


def test_with_eeg_ce_is_that_of_the_last_usable_epoch():
    eeg = noise(900)
    eeg[500 * 125 : 700 * 125] = np.nan
    _, values = observed(study(), study().patient(eeg, concentration=STEP, moaas=SCORES))
    np.testing.assert_allclose(values, exact([29, 119, np.nan]))  # centres at 28.7 and 118.8 s


def test_ce_starts_as_the_model_says():
    own = study(model={"initial_ce": "zero"})
    patient = own.patient(concentration=(TIME, np.full(TIME.size, 4.0)), moaas=SCORES)
    np.testing.assert_allclose(observed(own, patient)[1], exact(SCORES[0]))


def test_ce_is_unknown_in_a_long_gap_and_without_a_record():
    kept = TIME[(TIME < 300) | (TIME > 800)]
    patient = study().patient(concentration=(kept, kept / 200), moaas=SCORES)
    assert np.isnan(observed(study(), patient)[1]).tolist() == [False, False, True]
    bis = TIME, 90 - TIME / 20
    for drug in ({}, {"concentration": (TIME + 5000, TIME / 200)}):
        patient = study().patient(moaas=SCORES, bis=bis, **drug)
        assert observed(study(), patient)[0]["reason"] == "not recorded"


def test_the_drug_is_not_even_read_unless_it_is_asked_for():
    assert "effect_site" not in study(None).indices
    assert study(None).preparation().drug is None
    assert study().preparation().drug is not None


def test_what_cannot_be_meant_is_refused():
    with pytest.raises(InputError, match="against itself"):
        Study(indices={"effect_site": {"ke0": 0.5}})
    with pytest.raises(InputError, match="Rename yours"):
        study(indices={"custom": [{"name": "pump", "trend": "effect_site", "direction": "rises"}]})
    variant = {"name": "quick", "indices": {"effect_site": {"ke0": 1}}}
    with pytest.raises(InputError, match="must be set in the study too"):
        ConfiguredStudy(study(None, sensitivity=[variant]).config).context(False)
