import itertools
import math
from dataclasses import replace

import naive
import numpy as np
import pytest
from in_memory import Study, cycles, response

from apensweep.analysis.between import Scored, against_others, likeness, pooled
from apensweep.analysis.measures import Subject
from apensweep.stats.intervals import Bootstrap
from apensweep.stats.swapped import TOO_ALIKE

TIME = np.arange(0.0, 3000, 10)
STUDY = Study(drug={"agent": "propofol", "unit": "µg/ml"})
INDEX, REFERENCE, BOOTSTRAP = STUDY.indices["bis"], STUDY.scoring.reference, Bootstrap(200, 0)
LEVELS = [cycles(TIME, 900 + 170 * number, number) for number in range(8)]


def cohort(levels, indices, study=STUDY, trend="concentration"):
    scored = [
        study.score(renamed(study.patient(**{trend: level}, bis=index), patient=f"P{number}"))
        for number, (level, index) in enumerate(zip(levels, indices, strict=True))
    ]
    return [Scored(aligned, True, row["ke0"], 0.5, math.nan) for row, aligned in scored]


def renamed(patient, /, **names):
    return replace(patient, info=replace(patient.info, **names))


def again(one):
    patient = renamed(one.aligned.patient, patient=f"{one.person}b", first_recording=one.person)
    return replace(one, aligned=replace(one.aligned, patient=patient))


def responding(levels, sources, scales=np.ones(8)):  # noqa: B008
    indices = [
        (TIME, scale * response(TIME, one, 0.5)) for one, scale in zip(sources, scales, strict=True)
    ]
    return cohort([(TIME, level) for level in levels], indices)


def test_the_own_record_wins_only_if_the_index_is_the_patients_own():
    own = against_others(responding(LEVELS, LEVELS), INDEX, REFERENCE, BOOTSTRAP)
    assert own["pk_own"] > 0.99 > 0.8 > own["pk_swapped"]
    assert own["p_swapped"] == pytest.approx(1 / 24**2)
    assert against_others(responding(LEVELS, LEVELS), INDEX, REFERENCE, BOOTSTRAP, threads=2) == own
    mixed_up = responding(LEVELS, LEVELS[1:] + LEVELS[:1])
    assert against_others(mixed_up, INDEX, REFERENCE, BOOTSTRAP)["p_swapped"] > 0.05


def test_a_copy_of_a_persons_recording_is_no_further_evidence():
    once = responding(LEVELS, LEVELS[:3] + LEVELS[:2:-1], np.linspace(0.4, 1.6, 8))
    twice = [*once, *map(again, once)]
    found = against_others(twice, INDEX, REFERENCE, BOOTSTRAP)
    assert found == pytest.approx(against_others(once, INDEX, REFERENCE, BOOTSTRAP))
    assert pooled(twice, INDEX, REFERENCE) == pytest.approx(pooled(once, INDEX, REFERENCE), 1e-3)


def test_the_chance_of_a_held_out_pk_fits_no_ke0():
    """A fitted ke0 flatters noise against any record. A held-out one does not."""
    noise = [(TIME, 50 + np.random.default_rng(seed).normal(size=TIME.size)) for seed in range(8)]
    patients = cohort([(TIME, level) for level in LEVELS], noise)
    assert against_others(patients, INDEX, REFERENCE, BOOTSTRAP)["chance"] == pytest.approx(
        0.5, abs=0.01
    )
    found = against_others(
        responding(LEVELS[:4], LEVELS[:4], np.ones(4)), INDEX, REFERENCE, BOOTSTRAP
    )
    perfect = [response(TIME, level, 0.5) for level in LEVELS[:4]]  # the others' ke0 is 0.5 too
    wrong = [naive.pk(one, other) for one, other in itertools.permutations(perfect, 2)]
    assert found["chance"] == pytest.approx(np.mean(wrong), abs=1e-3)
    assert found["pk_swapped"] > np.mean(wrong) + 1e-3


def test_the_chance_of_a_pooled_pk_is_pooled():
    """One protocol, and an index that is perfect within each patient but has their own offset."""
    study = Study(reference="score", reference_trend={"kind": "assessments", "direction": "falls"})
    moments, states = np.arange(1, 6) * 100.0 + 5, np.arange(5.0, 0, -1)
    indices = [(TIME[:60], 70 - TIME[:60] / 100 + 3 * number) for number in range(4)]
    patients = cohort([(moments, states)] * 4, indices, study, "score")
    found = against_others(patients, INDEX, study.scoring.reference, BOOTSTRAP)
    pooled_truth = naive.pk(np.add.outer(3 * np.arange(4), states).ravel(), np.tile(states, 4))
    assert found["pk_swapped"] == 1
    assert found["chance"] == found["chance_own"] == pytest.approx(pooled_truth)


def test_one_protocol_for_all_is_too_alike():
    same = responding(LEVELS[:1] * 8, LEVELS[:1] * 8)
    found = against_others(same, INDEX, REFERENCE, BOOTSTRAP)
    assert (found["pk_swapped"], found["p_swapped"]) == (pytest.approx(found["pk_own"]), 1)
    assert likeness(same, REFERENCE) > TOO_ALIKE > likeness(responding(LEVELS, LEVELS), REFERENCE)


def test_swaps_that_cannot_be_scored_prove_nothing():
    """Charted together at odd times, a drift and its reference meet only in the own patient."""
    study, rng = (
        Study(reference="score", reference_trend={"direction": "falls"}),
        np.random.default_rng(0),
    )
    charts = [(np.cumsum(rng.uniform(200, 900, 14)), np.arange(14.0)) for _ in range(8)]
    drifting = cohort(charts, charts, study, "score")
    assert (
        not against_others(drifting, INDEX, study.scoring.reference, BOOTSTRAP)["p_swapped"] < 0.05
    )


def test_pooled_pk_sees_that_a_value_means_different_things():
    patients = responding(LEVELS, LEVELS, np.linspace(0.4, 1.6, 8))
    values = np.concatenate([one.aligned.value for one in patients])
    alike = np.concatenate([response(TIME, level, 0.5) for level in LEVELS])
    found = pooled(patients, INDEX, REFERENCE)
    assert found["pk_pooled"] == pytest.approx(naive.pk(values, alike), abs=1e-4)
    assert found["pk_pooled_low"] < found["pk_pooled"] < found["pk_pooled_high"] < 0.95


def test_a_perfect_index_on_a_plateau_has_a_resolved_pk_of_one():
    level = np.where(TIME < 300, 2.0, 4.0)
    (one,) = cohort([(TIME, level)], [(TIME, response(TIME, level, 1.2).round(1))])
    assert REFERENCE.score(one.aligned, INDEX).pk < 0.9
    pk, share = Subject(one.aligned, INDEX, REFERENCE, one.ke0, 0.05, (one.aligned, INDEX)).resolved
    assert pk == 1
    assert 0.2 < share < 0.3


def test_a_planted_lag_is_found_whichever_way_the_index_moves():
    rising = Study(indices={"custom": [{"name": "up", "trend": "up", "direction": "rises"}]})
    bis = response(TIME, LEVELS[0], 0.5)
    patient = rising.patient(concentration=(TIME, LEVELS[0]), bis=(TIME, bis), up=(TIME + 40, -bis))
    late, lead = ((rising.score(patient, name)[1], rising.indices[name]) for name in ("up", "bis"))
    assert Subject(*late, REFERENCE, 0.5, 0.05, lead).lag() == pytest.approx(40, abs=3)
