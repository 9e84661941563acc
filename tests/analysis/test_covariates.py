"""Covariates from a manifest to their tables and sentence, and MAC by age."""

import numpy as np
import pandas as pd
import pytest
from calibrations.covariates import confounded, effect_on_ke0, own_fits

from apensweep.analysis.covariates import Course, associations, common_level, patient_measures
from apensweep.analysis.people import characteristics
from apensweep.analysis.preparation import read_patient
from apensweep.analysis.tidy import Tables
from apensweep.config.load import load_config
from apensweep.config.study import Study
from apensweep.errors import InputError
from apensweep.io.characteristics import Characteristic, Covariate, read_characteristics
from apensweep.io.manifest import read_manifest
from apensweep.io.settings import InputSettings
from apensweep.plotting.catalogue import draw
from apensweep.plotting.saved_study import SavedStudy
from apensweep.report.covariate_tables import association
from apensweep.report.covariate_tables import covariates as shown
from apensweep.report.results import Results
from apensweep.workflow import layout
from apensweep.workflow.plan import Plan
from apensweep.workflow.steps import branches, prepare, tables
from apensweep.workflow.steps.covariates import covariate_tables


def entries(folder, header, cells):
    rows = [f"P{number},a.csv,{cell}" for number, cell in enumerate(cells)]
    (folder / "m.csv").write_text("\n".join([f"patient,trends,{header}", *rows]))
    return read_manifest(folder / "m.csv", InputSettings())


def read(folder, header, cells, wanted):
    return read_characteristics(entries(folder, header, cells), [Covariate.model_validate(wanted)])[
        0
    ]


@pytest.mark.parametrize(
    ("header", "cells", "wanted", "values", "groups", "unit"),
    [
        ("Age", ["40", ">89", "6 months", "NA"], "age", [40, 90, 0.5], (), "years"),
        ("gender", ["M", "female", "m", "F"], "sex", list("MFMF"), ("F", "M"), ""),
        ("sex", ["2", "1"], "sex", ["2", "1"], ("1", "2"), ""),
        ("Hb (g/dl)", ["13.5", "9", ""], "hb", [13.5, 9], (), "g/dl"),
        ("arm", ["Low", "high", "low"], "arm", ["Low", "high", "Low"], ("high", "Low"), ""),
        ("opioid", ["none", "low", "NA"], "opioid", ["none", "low"], ("low", "none"), ""),
        ("asa", ["1.0", "2"], {"name": "asa", "groups": [2, 1]}, ["1", "2"], ("2", "1"), ""),
    ],
)
def test_a_column_is_read_as_numbers_or_groups(
    tmp_path, header, cells, wanted, values, groups, unit
):
    found = read(tmp_path, header, cells, wanted)
    assert (list(found.values.values()), found.groups, found.unit) == (values, groups, unit)


@pytest.mark.parametrize(
    ("cells", "wanted", "message"),
    [
        (["1", "2E"], "asa", "patient P1: '2E' is not a number.*groups"),
        (["1", "3"], {"name": "asa", "groups": [1, 2]}, "P1 has '3', which is none of 1, 2"),
        (["1", "2"], "bmi", "no column bmi"),
        (["", "NA"], "asa", "is empty"),
        ([f"{n} kg" for n in range(13)], "asa", "13 groups"),
    ],
)
def test_a_doubtful_column_is_refused(tmp_path, cells, wanted, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, "asa", cells, wanted)


def test_flat_fits_missing_values_and_small_groups_are_left_out_and_counted():
    names = list("ABCDEFGHIJ")
    scores = pd.DataFrame({"patient": names, "person": names, "index": "bis", "pk": 0.8})
    scores["ke0"] = [0.2, 0.4, 0.8, 0.4, 0.8, 0.8, 1.6, 10, 0.1, 0.1]
    scores["value"] = [np.nan, *range(9)]
    scores["flags"] = [*[""] * 5, "e0 undetermined", "ke0 undetermined", "flat", "", ""]
    arm = Characteristic("arm", dict(zip(names, "aaabbbbbc", strict=False)), ("a", "b", "c"))
    table = associations(patient_measures(scores, ["ke0"]), [arm], 1.0)
    table = table.set_index(["measure", "level"])
    ke0 = table.loc["ke0"]
    assert list(ke0["mean"]) == pytest.approx([0.4, 0.8, 0.1])
    assert ke0.loc["b", "estimate"] == pytest.approx(0.4)
    assert list(ke0.loc["b", ["patients", "flagged_fits", "no_covariate"]]) == [4, 1, 1]
    assert ke0.loc["c", "reason"] == "fewer than 3 patients"
    assert table.loc[("value", "b"), "reason"] == "the first group is too small"
    assert table["p_holm"].min() == pytest.approx(table["p"].count() * table["p"].min())


@pytest.mark.parametrize(("flag", "robust"), [("e0 undetermined", False), ("c50 at bound", True)])
def test_an_effect_is_the_plain_slope_unless_a_fit_is_in_doubt(flag, robust):
    names, age = list("ABCDEFGH"), np.arange(20.0, 100, 10)
    c50 = [1.9, 1.6, 1.7, 1.4, 1.3, 1.3, 1.0, 9.0]
    scores = pd.DataFrame({"patient": names, "person": names, "index": "bis", "c50": c50})
    measures = patient_measures(scores.assign(pk=0.8, value=1, flags=[*[""] * 7, flag]), ["c50"])
    row = associations(measures, [Characteristic("age", dict(zip(names, age, strict=True)))], 1.0)
    assert row["robust"].tolist() == [False, False, robust]
    assert (row["estimate"].iloc[-1] == pytest.approx(np.polyfit(age, c50, 1)[0])) != robust


@pytest.mark.parametrize("per_year", [0, -0.02])
def test_an_effect_on_ke0_rests_on_fast_and_slow_patients_alike(per_year):
    age = np.linspace(20, 80, 200)
    typical = 0.3 * np.exp(per_year * (age - 50))
    fits = own_fits(np.random.default_rng(0), typical)
    assert fits.loc[~fits["in_doubt"], "ke0"].mean() < 0.2
    row = effect_on_ke0(fits, age)
    assert row["patients"] > 190
    assert row["mean"] == pytest.approx(typical.mean(), rel=0.2)
    assert row["estimate_low"] < np.polyfit(age, typical, 1)[0] < row["estimate_high"]
    assert (row["p"] < 0.05) == bool(per_year)


def test_the_level_is_one_that_most_patients_reach():
    ranges = [(0.2, 1.0, 2000), (0.7, 1.5, 50), (0.8, 2.0, 50)]
    courses = [Course(np.linspace(*one), np.zeros(one[2])) for one in ranges]
    assert 0.8 <= common_level(courses, None, False)[0] <= 1
    assert common_level(courses, 1.7, False)[0] == 1.7


def run(folder, **settings):
    """BIS is 0.3 higher with each year of age, at any concentration. The last file is absent."""
    time, rng = np.arange(0.0, 2400, 10), np.random.default_rng(0)
    rows = ["patient,trends,age,sex"]
    for number, age in enumerate(range(20, 90, 5)):
        level = 4 + 2.5 * np.sin(time / 200 + number)
        bis = 85 / (1 + (level / 4) ** 2) + 0.3 * (age - 50) + rng.normal(0, 1, time.size)
        score = np.where(time % 60 == 0, np.round(5 - level / 2), np.nan)
        table = pd.DataFrame({"time": time, "concentration": level, "bis": bis, "score": score})
        table.to_csv(folder / f"{number}.csv", index=False)
        rows.append(f"{number:03},{number}.csv,{age},{'=-'[number % 2]}x")
    (folder / "m.csv").write_text("\n".join([*rows, "lost,absent.csv,99,=x"]))
    settings |= {"manifest": "m.csv", "covariates": ["age", "sex"], "on_unreadable": "exclude"}
    plan = Plan(load_config(overrides=settings, folder=folder), folder)
    batch, scores, gathered = folder / "batch1", folder / "bis/batch1.json", folder / "all.parquet"
    series, rows, n = scores.with_suffix(".npy"), plan.cohort.rows("batch1"), plan.config.primary.n
    prepare.prepare([], batch, rows, plan.preparation("batch1"), "exclude", 1)
    branches.score_branch(batch, [], scores, series, plan.indices[0], (n,), plan.scoring, 1)
    tables.gather_scores([scores], gathered, plan.branches.primaries, folder)
    made = [folder / name for name in layout.csv(layout.COVARIATE_TABLES)]
    covariate_tables(
        gathered, [batch], [series], made,
        folder / layout.COVARIATE_POINTS, rows, plan.config.covariates, plan.config.adjust_for,
        None, plan.indices, n, plan.scoring, False,
    )  # fmt: skip
    saved = Tables(folder / "tables")
    quality = pd.DataFrame({"patient": [f"{number:03}" for number in range(14)], "exclusion": ""})
    given = read_characteristics(rows.read(), plan.config.covariates)
    saved["characteristics"] = characteristics(given, quality.assign(person=quality["patient"]), ())
    saved["indices"] = pd.DataFrame({"index": ["bis"], "label": "BIS", "unit": ""})
    return saved, plan.context


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"reference": "concentration"},
        {"reference": "score", "reference_trend": {"kind": "assessments", "direction": "falls"}},
    ],
)
def test_a_planted_effect_of_age_is_found_against_every_kind_of_reference(tmp_path, settings):
    saved, context = run(tmp_path, **settings)
    row = next(saved["covariates"].query("covariate == 'age' and measure == 'value'").itertuples())
    assert row.estimate == pytest.approx(0.3, abs=0.05)
    assert row.patients == 14
    sentence = association(Results.of(saved, context))
    assert "10 years more of age" in sentence
    assert "no association is shown with sex" in sentence
    assert "not adjusted" in sentence
    cohort = saved["characteristics"]
    assert list(cohort["level"]) == ["", "-x", "=x"]
    assert list(cohort["patients"]) == [14, 7, 7]
    assert list(cohort.loc[0, ["mean", "median", "highest"]]) == [52.5, 52.5, 85]
    assert len(shown(Results.of(saved, context)).rows) == len(saved["covariates"])
    axes = draw("covariates", SavedStudy(saved, context)).axes[0]
    line = axes.lines[0].get_ydata()
    assert line[-1] - line[0] == pytest.approx(65 * row.estimate)
    band = axes.collections[-1].get_paths()[0].vertices
    ages = np.arange(20, 90, 5)  # the textbook's margin at the youngest, from the slope's
    margin = (row.estimate_high - row.estimate) * np.sqrt(ages.var() + 32.5**2)
    assert np.ptp(band[band[:, 0] == 20, 1]) == pytest.approx(2 * margin)


def test_adjusting_reaches_the_table_the_sentence_and_the_figure(tmp_path):
    saved, context = run(tmp_path, adjust_for=["Age", "sex"])
    table = saved["covariates"].query("measure == 'value' and p == p").set_index("covariate")
    assert list(table["adjusted_for"]) == ["sex", "age"]
    assert table.loc["age", "adjusted"] == pytest.approx(0.3, abs=0.05)
    # The sexes alternate, so one is five years younger.
    assert table.loc["sex", "estimate"] < -1 < table.loc["sex", "adjusted"] < 1
    assert saved["covariates"]["p_adjusted_holm"].count() == saved["covariates"]["p"].count()
    sentence = association(Results.of(saved, context))
    assert "more of age after adjusting for sex" in sentence
    assert "no association is shown with sex after adjusting for age" in sentence
    assert shown(Results.of(saved, context)).header[-3:] == [
        "Adjusted (95% CI)", "Adjusted p", "Holm's p",
    ]  # fmt: skip
    assert "Adjusted" in draw("covariates", SavedStudy(saved, context)).axes[0].get_title()


@pytest.mark.parametrize("effect", [0, 1])
def test_adjusting_removes_a_planted_confounder_and_keeps_a_planted_effect(effect):
    for row in confounded(np.random.default_rng(0), 400, effect).itertuples():
        assert row.estimate_low > row.planted
        assert row.adjusted_low < row.planted < row.adjusted_high
        assert (row.p_adjusted < 0.05) == bool(effect)


def adjusted(values, x, other, people=None):
    names = [str(number) for number in range(len(values))]
    scores = pd.DataFrame({"patient": names, "person": people or names, "index": "bis"})
    measures = scores.assign(measure="c50", value=values, flagged=False, doubtful=True)
    x, other = (
        Characteristic(name, dict(zip(names, cells, strict=False)))
        for name, cells in (("x", x), ("other", other))
    )
    return associations(measures, [x], np.nan, [other]).iloc[0]


def test_too_few_patients_and_twin_columns_get_a_reason_in_place_of_a_number():
    values, x, other = np.random.default_rng(0).lognormal(size=(3, 12))
    assert adjusted(values, x, other[:7])[["patients", "adjusted_patients"]].tolist() == [12, 7]
    assert np.isfinite(adjusted(values, x, other[:7])["p_adjusted"])
    for column, reason in ((other[:6], "too few"), (12 * x + 0.01 * other, "told apart")):
        row = adjusted(values, x, column)
        assert reason in row["adjusted_reason"]
        assert np.isfinite(row["p"])
        assert np.isnan(row["adjusted"])


def test_a_second_recording_of_the_same_person_adds_no_evidence():
    once = np.random.default_rng(0).lognormal(size=(3, 10))
    twice = adjusted(*np.c_[once, once[:, :6]], people=list("ABCDEFGHIJABCDEF"))
    pd.testing.assert_series_equal(twice, adjusted(*once))


def in_mac(folder, header, age, agent="isoflurane"):
    (folder / "a.csv").write_text(f"time,{header},bis\n0,1.034,50\n10,2.068,40\n")
    drug = {"agent": agent, "unit": "MAC"}
    config = load_config(overrides={"manifest": "m.csv", "drug": drug})
    return read_patient(entries(folder, "age", [age])[0], Study(config).preparation())


@pytest.mark.parametrize(
    ("unit", "first", "mac"),
    [("vol%", 1, 1.034), ("kPa", 1 / 1.01325, 1.034), ("MAC", 1.034, 0)],
)
def test_a_vapor_becomes_mac_by_age(tmp_path, unit, first, mac):
    patient = in_mac(tmp_path, f"concentration ({unit})", "60")
    assert patient.trend("concentration").value == pytest.approx([first, 2 * first], rel=5e-4)
    assert (patient.info.drug.mac or 0) == pytest.approx(mac, rel=5e-4)


@pytest.mark.parametrize(
    ("age", "agent", "message"),
    [
        ("", "isoflurane", "age is missing"),
        ("6 months", "isoflurane", "under 1"),
        ("60", "xenon", "the agent's MAC"),
    ],
)
def test_mac_is_refused_where_the_rule_does_not_hold(tmp_path, age, agent, message):
    assert message in in_mac(tmp_path, "concentration (%)", age, agent).info.excluded.text


def test_a_vapor_without_a_unit_is_not_taken_for_mac_in_silence(tmp_path):
    patient = in_mac(tmp_path, "concentration", "60")
    assert "states no unit" in patient.info.excluded.text
