import numpy as np
import pytest
from in_memory import Study

from apensweep.analysis.patient import PatientInfo, without_eeg
from apensweep.analysis.preparation import consciousness_record
from apensweep.analysis.references import Consciousness
from apensweep.analysis.series import Series
from apensweep.io.recording import Trend

CENTRES = np.arange(200) * 8.0 + 4
MOMENTS, SCORES = np.array([203, 500, 805, 1100, 1400.0]), np.array([5, 3, 0, 2, 4.0])
CONSCIOUSNESS = Consciousness("consciousness", 2, 60, 0, "rises", ())


def assessments(name="moaas", **settings):
    return Study(
        reference=name, reference_trend={"kind": "assessments"} | settings
    ).scoring.reference


def observed(reference, record, values, width=7, time=CENTRES, epoch_s=8):
    patient = without_eeg(PatientInfo("P"), {reference.trend: record})
    return reference.align(patient, Series(time, values, width, "", epoch_s)).observed


@pytest.mark.parametrize("width", [1, 3, 7, 51])
def test_an_assessment_takes_the_last_whole_epochs_before_it(width):
    values = np.random.default_rng(0).normal(size=200)
    values[[23, 60, 61]] = np.nan
    expected = []
    for moment in MOMENTS:
        before = values[(moment >= CENTRES + 4) & (moment - 60 <= CENTRES - 4)]
        expected.append(before[~np.isnan(before)][-width:].mean())
    found = observed(assessments(), Trend(MOMENTS, SCORES), values, width)
    np.testing.assert_allclose(found["value"], expected)
    assert list(found["depth"]) == list(-SCORES)


def test_the_arousal_that_follows_never_reaches_back():
    roused = ((CENTRES[:, None] + 4 > MOMENTS) & (CENTRES[:, None] < MOMENTS + 90)).any(axis=1)
    assert set(observed(assessments(), Trend(MOMENTS, SCORES), 1 + 99.0 * roused)["value"]) == {1}


def test_a_value_that_was_charted_with_the_score_counts_and_only_once():
    record = Trend(np.array([100, 110, 400, 900.0]), np.array([5, 4, 1, 3.0]))
    found = observed(
        assessments(), record, np.array([90, 40, 70.0]), 1, np.array([100, 400, 901.0]), 0
    )
    np.testing.assert_array_equal(found["value"], [90, np.nan, 40, np.nan])


def test_ramsay_and_words_rise_with_depth():
    assert (
        assessments("Ramsay").direction == assessments(words=["awake", "deep"]).direction == "rises"
    )
    assert assessments("RASS").direction == "falls"


def test_the_windows_of_consciousness_lie_wholly_on_each_side():
    found = observed(CONSCIOUSNESS, consciousness_record([203], [1200]), CENTRES)
    assert list(found["state"]) == [0, 1, 1, 0]
    # Whole epochs: 144 to 200, 208 to 256, 1144 to 1200 and 1200 to 1256.
    assert list(found["value"]) == [172, 232, 1172, 1228]


def test_a_brief_loss_is_shared_and_a_missing_return_is_left_out():
    assert list(observed(CONSCIOUSNESS, consciousness_record([200], [264]), CENTRES)["value"]) == [
        172, 216, 248, 292,
    ]  # fmt: skip
    assert list(observed(CONSCIOUSNESS, consciousness_record([200], []), CENTRES)["state"]) == [
        0,
        1,
    ]


def test_every_loss_and_return_gives_two_observations():
    found = observed(CONSCIOUSNESS, consciousness_record([200, 864], [800, 1200]), CENTRES)
    assert list(found["state"]) == [0, 1, 1, 0, 0, 1, 1, 0]
    # The 64 s awake are shared between the return and the second loss.
    assert list(found["value"]) == [172, 228, 772, 816, 848, 892, 1172, 1228]
