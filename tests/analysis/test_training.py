"""A trained index learns, and cannot learn from the patient that it is scored on."""

from dataclasses import replace

import numpy as np
import pytest
import scipy
from in_memory import Study, cycles, response
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from apensweep.analysis import between
from apensweep.analysis.preparation import prepare, recorded_concentration
from apensweep.analysis.references import Consciousness
from apensweep.analysis.scoring import score_patient
from apensweep.analysis.training import Feature, case_of, train
from apensweep.errors import InputError
from apensweep.indices.trained import fit_linear, fold_numbers
from apensweep.io.recording import Channel, Recording, Stretch, Trend
from apensweep.stats.intervals import Bootstrap
from apensweep.stats.pk import prediction_probability
from apensweep.stats.swapped import TRAINED_SPREAD, swap_test

TIME = np.arange(0.0, 1500, 10)
MODELS = """from sklearn.linear_model import LogisticRegression, SGDRegressor
from sklearn.neighbors import KNeighborsRegressor
from sklearn.tree import ExtraTreeRegressor

SHARED = SGDRegressor(warm_start=True, tol=None, max_iter=2)

def shared(): return SHARED
def memory(): return KNeighborsRegressor(1)
def random_tree(): return ExtraTreeRegressor()
def logistic(): return LogisticRegression()
def broken(): return 1 / 0
def no_estimator(): return 3
"""
REFERENCES = {
    "effect_site": {},
    "trend": {"reference": "depth", "reference_trend": {"direction": "falls"}},
    "assessments": {
        "reference": "score",
        "reference_trend": {"kind": "assessments", "direction": "falls"},
    },
    "consciousness": {"reference": "consciousness"},
}
RECORDED = [{"name": name, "trend": name, "direction": "falls"} for name in "ab"]


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    path = tmp_path_factory.mktemp("models") / "models.py"
    path.write_text(MODELS)
    return path


@pytest.fixture(autouse=True)
def _with_loc_and_roc(monkeypatch):
    monkeypatch.setattr("apensweep.config.study._has_events", lambda config: True)


def study_of(kind="trend", model="linear", features="ab", compare=(), **settings):
    own = {"name": "own", "model": model, "features": list(features)}
    return Study(compare, indices={"custom": [*RECORDED, own]}, **REFERENCES[kind], **settings)


def person(study, number, other_reference=False, signal=1.0, ke0=0.5, eeg=False):
    """Two monitors follow the effect site. `other_reference` changes all but their values."""
    rng, level = np.random.default_rng(number), cycles(TIME, 500 + 70 * number, number)
    truth = response(TIME, level, ke0)
    a, b = signal * truth + rng.normal(0, [[3], [9]], (2, TIME.size))
    deep = np.flatnonzero(np.diff(truth < 45, prepend=True))
    loc = TIME[next(at for at in deep[1:] if truth[at] < 45)]
    channels = ()
    if eeg:
        samples = rng.normal(0, 1, 1500 * 125) * np.repeat(5 + truth / 5, 1250)
        channels = (Channel("Fp1", 125, (Stretch(0.0, samples),)),)
    if other_reference:
        level, truth, loc = 9 - level, 100 - truth, loc - 100
    trends = {"a": Trend(TIME, a), "b": Trend(TIME, b), "depth": Trend(TIME, truth)}
    trends["score"] = Trend(TIME[9::9], np.digitize(truth, [40, 60])[9::9].astype(float))
    drug = recorded_concentration(
        Trend(TIME, level), study.config.drug, hold_until=None, clean=False
    )
    recording = Recording(channels, trends, loc=(loc,))
    return prepare(f"P{number}", recording, study.preparation(), drug)


def trained(study, patients):
    index, cases = study.indices["own"], []
    for patient in patients:
        features = []
        for feature in index.features:
            (row,), (values,) = score_patient(patient, feature, study.n, study.scoring)
            features.append(Feature(feature, values, row["pk"], row["ke0"]))
        cases.append(case_of(patient, index, features, study.n, study.scoring))
    return train(cases, index, study.scoring.reference, seed=1, threads=2)


def scored(study, patients):
    index, found = study.indices["own"], []
    for patient, values in zip(patients, trained(study, patients).values, strict=True):
        aligned = study.scoring.align(patient, index, study.n, values)
        score = study.scoring.reference.score(aligned, index)
        found.append(between.Scored(aligned, True, score.ke0, np.nan, np.nan))
    return found


def test_no_recording_of_a_person_teaches_another_of_theirs():
    study = study_of()

    def values_of_first(other_reference):
        second = person(study, 4, other_reference)
        second = replace(second, info=replace(second.info, first_recording="P0"))
        found = trained(study, [*(person(study, number) for number in range(4)), second])
        assert found.about["patients"] == 4
        return found.values[:2]

    (own, other), (own_after, other_after) = values_of_first(False), values_of_first(True)
    assert np.array_equal(own, own_after)
    assert not np.allclose(other, other_after)


def test_the_linear_model_is_ridge_regression_on_standardised_features():
    rng = np.random.default_rng(0)
    features = rng.normal([0, 50, 3, 0.1], [1, 20, 0.01, 0], (200, 4))
    target = features @ [1, 0.1, 40, 0] + rng.normal(size=200)
    peer = make_pipeline(StandardScaler(), Ridge(alpha=0.01 * 200)).fit(features, target)
    model = fit_linear(features, target)
    np.testing.assert_allclose(model.predict(features), peer.predict(features))
    saved = model.save(None, "abcd")
    by_hand = saved["intercept"] + features[0] @ [saved["coefficients"][name] for name in "abcd"]
    assert by_hand == pytest.approx(peer.predict(features)[0])
    assert saved["coefficients"]["d"] == 0


@pytest.mark.parametrize("kind", REFERENCES)
def test_it_follows_each_kind_of_reference_in_its_direction(kind):
    study = study_of(kind)
    index, reference = study.indices["own"], study.scoring.reference
    assert isinstance(reference, Consciousness) == (kind == "consciousness")
    assert index.direction == ("falls" if kind in ("trend", "assessments") else "rises")
    cohort = scored(study, [person(study, number) for number in range(5)])
    assert between.pooled(cohort, index, reference)["pk_pooled"] > 0.85


@pytest.mark.parametrize(
    ("kind", "model"),
    [(kind, model) for kind in REFERENCES for model in ("linear", "memory")]
    + [("trend", "shared"), ("trend", "random_tree")],
)
def test_a_patients_reference_changes_none_of_their_own_values(kind, model, models):
    study = study_of(kind, model if model == "linear" else f"{models}:{model}")
    patients = [person(study, number, ke0=0.3 * (number + 1)) for number in range(4)]
    before = trained(study, patients).values
    patients[2] = person(study, 2, other_reference=True, ke0=0.3 * 3)
    after = trained(study, patients).values
    assert np.isfinite(before[2]).all()
    np.testing.assert_array_equal(after[2], before[2])
    assert not np.array_equal(after[1], before[1])  # the others have learnt from it


def test_a_patients_features_take_no_part_in_their_own_scaling():
    study = study_of()
    patients = [person(study, number) for number in range(4)]
    own = np.column_stack([patients[0].trend(name).value for name in "ab"])
    of_the_others = trained(study, patients[1:]).model
    np.testing.assert_allclose(trained(study, patients).values[0], of_the_others.predict(own))


def test_the_target_has_the_planted_ke0_and_a_trend_keeps_its_scale():
    study = study_of("effect_site")
    found = trained(study, [person(study, number, ke0=0.8) for number in range(4)])
    assert found.about["target_ke0_per_min"] == pytest.approx(0.8, rel=0.1)
    study = study_of()
    patients = [person(study, number) for number in range(4)]
    error = trained(study, patients).values[0] - patients[0].trend("depth").value
    assert np.abs(error).mean() < 3


@pytest.mark.parametrize(("kind", "width"), [("trend", 1), ("assessments", 7)])
def test_features_of_the_eeg_are_smoothed_once_and_never_past_an_assessment(kind, width):
    study = study_of(kind, features=["shannon_entropy"], compare=["shannon_entropy"])
    cohort = scored(study, [person(study, number, eeg=True) for number in range(3)])
    own, feature = cohort[0].aligned, study.score(cohort[0].aligned.patient, "shannon_entropy")[1]
    assert own.series.width == width
    assert np.corrcoef(own.value[own.scored], feature.value[own.scored])[0, 1] > 1 - 1e-9


def test_noise_gets_no_claim_even_from_a_model_that_memorises(models):
    study = study_of(model=f"{models}:memory")
    patients = [person(study, number, signal=0) for number in range(8)]
    index, reference = study.indices["own"], study.scoring.reference
    cohort, bootstrap = scored(study, patients), Bootstrap(500, 1)
    found = between.against_others(cohort, index, reference, bootstrap)
    as_untrained = between.against_others(cohort, replace(index, features=()), reference, bootstrap)
    assert abs(found["p_swapped"] - 0.5) < abs(as_untrained["p_swapped"] - 0.5)
    assert found["pk_own"] == pytest.approx(0.5, abs=0.03)
    assert found["p_swapped"] > 0.05
    # The model that has seen the patient would claim perfection.
    own = np.column_stack([patients[0].trend(name).value for name in "ab"])
    seen = trained(study, patients).model.predict(own)
    assert prediction_probability(seen, patients[0].trend("depth").value) == 1


def test_chance_has_twice_the_variance_for_a_trained_index():
    """With many blocks the orders' sums are normal, so the trained index's z is lower by √2."""
    rng = np.random.default_rng(0)
    matrices = list(rng.normal(0.5, 0.1, (60, 4, 4)) + 0.012 * np.eye(4))
    p = [swap_test(matrices, Bootstrap(20_000, 1), spread).p for spread in (1, TRAINED_SPREAD)]
    plain, doubled = scipy.stats.norm.isf(p)
    assert plain > 1
    assert doubled == pytest.approx(plain / np.sqrt(2), abs=0.05)


def test_a_classifier_gives_its_expected_state(models):
    study = study_of("consciousness", f"{models}:logistic")
    values = trained(study, [person(study, number) for number in range(4)]).values[0]
    assert 0 < values.min() < 0.5 < values.max() < 1
    assert np.unique(values).size > 100


def test_many_patients_share_twenty_folds():
    assert np.bincount(fold_numbers(45)).tolist() == [3] * 5 + [2] * 15


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("broken", "models.py, line 11: ZeroDivisionError"),
        ("no_estimator", "models.py, line 12: TypeError.*return a scikit-learn estimator"),
        ("logistic", "models.py, line 10: ValueError.*failed to learn"),
        ("absent", r"models.py has no function absent. Define absent\(\)"),
    ],
)
def test_a_model_that_fails_names_its_file_and_line(name, message, models):
    study = study_of(model=f"{models}:{name}")
    with pytest.raises(InputError, match=message):
        trained(study, [person(study, number) for number in range(3)])


@pytest.mark.parametrize(
    ("numbers", "message"), [([0, 1], "needs 3 patients"), ([0, 1, 2, 1], "the same recording")]
)
def test_a_cohort_that_cannot_be_split_is_refused(numbers, message):
    study = study_of()
    patients = [person(study, number) for number in numbers]
    patients[-1] = replace(patients[-1], info=replace(patients[-1].info, patient="last"))
    with pytest.raises(InputError, match=message):
        trained(study, patients)


@pytest.mark.parametrize(
    ("feature", "settings"),
    [
        ("own", {}),
        ("sef95", {}),
        ("bis", {"reference": "bis"}),
        ("drug", {}),
    ],
)
def test_no_index_learns_from_the_reference_or_from_a_trained_one(feature, settings):
    custom = [
        {"name": "drug", "trend": "concentration", "direction": "rises"},
        {"name": "own", "model": "linear", "features": ["apen", feature]},
    ]
    with pytest.raises(InputError, match=f"cannot learn from {feature}"):
        Study(indices={"custom": custom}, **settings)
