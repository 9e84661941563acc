from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from in_memory import Study
from scipy import stats

from apensweep.analysis.cohort import index_tables, join_scores, sweep_tables
from apensweep.analysis.comparison import Comparison
from apensweep.analysis.people import characteristics, flow
from apensweep.analysis.sample_size import sample_size
from apensweep.analysis.tidy import Tables
from apensweep.config.study import Study as ConfiguredStudy
from apensweep.io.characteristics import Characteristic
from apensweep.io.manifest import Entry, LeftOutRow, Manifest
from apensweep.plotting.flow import flow as draw_flow
from apensweep.plotting.saved_study import SavedStudy
from apensweep.report import people_tables
from apensweep.report.results import Results
from apensweep.stats.intervals import Bootstrap

CANDIDATES = [("a", "k=1", True), ("a", "k=2", False), ("b", "", True), ("c", "", True)]
CONTEXT = ConfiguredStudy(
    Study(reference="bis2", reference_trend={"direction": "falls"}).config, False
).context(False)


def study(by_state, again=()):
    """Eight people. Those who come `again` have a copy of their recording."""
    rng, rows, seen = np.random.default_rng(0), [], []
    for person in "stuvwxyz":
        for index, settings, primary in CANDIDATES:
            pk, values = rng.uniform(0.7, 0.9), np.arange(6.0) + rng.normal(0, 3, 6)
            for patient in [person, *[f"{person}2"] * (person in again)]:
                names = {"patient": patient, "index": index, "settings": settings}
                names["primary"] = primary
                rows.append(names | {"person": person, "pk": pk, "pk_held_out": pk - 0.01})
                seen += [names | {"depth": at // 3, "value": x} for at, x in enumerate(values)]
    empty = dict.fromkeys(["m", "r", "n", "r2", "pk_resolved", "resolved_share", "lag_s"], np.nan)
    indices = pd.DataFrame({"index": [*"abc"], "label": [*"ABC"], "direction": "rises"})
    pk = pd.DataFrame(rows).assign(flags="", reason="", **empty)
    return Comparison(pk, indices, Bootstrap(200, 0), pd.DataFrame(seen) if by_state else None)


def cohort_tables(results):
    made = index_tables(results, pd.DataFrame(), {}) | sweep_tables(results, "a", True)
    return made | {"sample_size": sample_size(results, made["wilcoxon"])}


@pytest.mark.parametrize(("by_state", "again"), [(False, "suz"), (True, "stuvwxyz")])
def test_a_copy_of_a_recording_changes_no_interval_test_or_choice(by_state, again):
    once, twice = cohort_tables(study(by_state)), cohort_tables(study(by_state, again))
    for name in ("ranking", "wilcoxon", "selection", "sample_size"):
        # A pooled PK's interval has a least width, which depends on the number of observations.
        kept = once[name].columns[
            ~once[name].columns.str.contains("observations|pooled_(?:low|high)")
        ]
        pd.testing.assert_frame_equal(twice[name][kept], once[name][kept])
    chosen = twice["held_out"].set_index("patient")
    assert chosen.loc["s2"].equals(chosen.loc["s"])


def test_the_others_ke0_is_from_other_people_who_each_count_once():
    rows = {"person": [*"aabbbcd"], "ke0": [1, 9, 2, 8, np.nan, 16, np.nan], "slot": range(7)}
    scores = pd.DataFrame(rows).assign(index="x", settings="", absent=False)
    found = join_scores([scores], {"x": ""})["ke0_others"]
    np.testing.assert_allclose(found, [8, 8, *[48**0.5] * 3, 12**0.5, 4])


def test_the_number_needed_is_for_holms_strictest_level_and_this_spread():
    results = study(by_state=False)
    saved = cohort_tables(results)
    row = saved["sample_size"].query("index == 'b' and power == 0.8 and difference == 0.03").iloc[0]
    pk = results.pk.query("primary").pivot(index="patient", columns="index", values="pk")
    sd = (pk["a"] - pk["b"]).std()
    rng = np.random.default_rng(0)
    for column, alpha in (("patients_needed", 0.025), ("patients_needed_alone", 0.05)):
        studies = rng.normal(0.03, sd, (1500, row[column]))
        p = stats.wilcoxon(studies, axis=1, method="approx").pvalue
        assert np.mean(p < alpha) == pytest.approx(0.8, abs=0.035)
    few = replace(results, pk=results.pk[results.pk["person"] < "x"])
    assert cohort_tables(few)["sample_size"]["patients_needed"].isna().all()


@pytest.fixture
def saved():
    """Person a has three recordings, of which one is left out and one cannot be read."""
    quality = pd.DataFrame({"patient": ["a1", "a2", "b", "c", "d"], "person": ["a1", "a1", *"bcd"]})
    quality["exclusion"] = ["unreadable files", "", "unreadable files", "", ""]
    pk = quality.assign(index="x", primary=True, pk=[np.nan, 0.9, np.nan, 0.8, np.nan])
    tables = Tables()
    tables["quality"], tables["pk"] = quality, pk.assign(reason="no value")
    tables["indices"] = pd.DataFrame({"index": ["x"], "label": ["X"]})
    tables["wilcoxon"] = pd.DataFrame(columns=["label", "patients"])
    entries = [Entry(patient=row.patient, person=row.person) for row in quality.itertuples()]
    left_out = [("a3", "a1", "Ketamine"), ("e1", "e1", "ketamine"), ("e2", "e1", "no consent")]
    manifest = Manifest(entries, [LeftOutRow(*row) for row in left_out])
    tables["flow"] = flow(manifest, None, tables, CONTEXT)
    return tables


def test_people_and_recordings_both_add_up(saved):
    assert saved["flow"].fillna("").to_numpy().tolist() == [
        ["listed", "", "", 5, 8, ""],
        ["left_out", "", "Ketamine", 0, 2, "a3; e1"],
        ["left_out", "", "no consent", 1, 1, "e2"],
        ["excluded", "", "unreadable files", 1, 2, "a1; b"],
        ["included", "", "", 3, 3, ""],
        ["scored", "X", "", 2, 2, ""],
        ["not_scored", "X", "no value", 1, 1, "d"],
    ]
    assert people_tables.who_was_listed(Results.of(saved, CONTEXT)) == (
        "Left out by the investigators: 3 of 8 recordings (Ketamine: 2; no consent: 1)."
    )
    texts = [text.get_text() for text in draw_flow(SavedStudy(saved, CONTEXT)).axes[0].texts]
    assert {"Listed: 8 recordings of 5 patients", "Left out: 3 recordings"} <= {*texts}


def test_someone_in_two_groups_counts_once_in_a_covariates_analysis(saved):
    names = {"index": "x", "measure": "pk", "covariate": "visit"}
    points = {"patient": ["a1", "a2", "c", "d"], "level": [*"ABAB"], "value": [1, 1, 1, np.nan]}
    saved["series/covariates"] = pd.DataFrame(points | names).assign(number=np.nan)
    effects = {"patients": [2, 1], "adjusted_patients": [1, 1], "adjusted": np.nan}
    saved["covariates"] = pd.DataFrame(effects | names)
    manifest = Manifest([Entry(patient="a1")], [])
    table = flow(manifest, None, saved, replace(CONTEXT, has_covariates=True))
    assert table[["analysis", "patients"]].tail(2).to_numpy().tolist() == [
        ["X by visit", 2],
        ["X by visit, adjusted", 1],
    ]


def test_the_description_counts_each_person_once_and_hides_a_great_age(saved):
    saved["quality"].loc[0, "exclusion"] = ""
    age = Characteristic("age", {"a1": 40, "a2": 41, "b": 20, "c": 98}, unit="years")
    saved["characteristics"] = characteristics([age], saved["quality"], asked_for=[])
    (row,) = people_tables.characteristics(Results.of(saved, CONTEXT)).rows
    assert (row[1], row[2], row[4], row[5]) == ("2", "69.0 (41.0)", "40.0 to 90.0 or more", "1")
