"""Simulated routine cases: what the recorded drug does not explain is left out."""

import numpy as np
import pandas as pd
import pytest
import scipy
from in_memory import RATE, Study

from apensweep.analysis.preparation import read_patient
from apensweep.analysis.window import DrugCourse
from apensweep.errors import InputError
from apensweep.io.manifest import read_manifest
from apensweep.io.recording import Trend
from apensweep.io.settings import InputSettings
from apensweep.pkpd.model import Observations, effect_site
from apensweep.pkpd.pharmacokinetics import marsh, plasma_curve

TIME = np.arange(0.0, 9000, 10)
ALL, STUDY = np.s_[:], Study()
AFTER_30 = {"start": "drug", "after_min": 30}


def lagged(level, per_minute):
    return scipy.signal.lsim(([per_minute / 60], [1, per_minute / 60]), level, TIME)[1]


def operation(seed=0, bolus=True, ke0=0.3):
    """Propofol at 2 min, if any, and gas from 5 min until the last quarter of an hour."""
    rng = np.random.default_rng(seed)
    dial = np.repeat(rng.uniform(1.4, 3, 10), 90) * ((TIME >= 300) & (TIME < 8100))
    gas = lagged(dial * np.where(TIME < 480, 1.8, 1), 1.5)
    since = np.maximum(TIME - 120, 0)
    propofol = 2.4 * (np.exp(-since / 360) - np.exp(-since / 20)) if bolus else 0
    bis = 97 / (1 + ((lagged(gas, ke0) + propofol) / 1.5) ** 2) + rng.normal(0, 3, TIME.size)
    return gas, np.clip(bis, 0, 100)


def patient_of(study, gas, bis, gas_rows=ALL, bis_rows=ALL, **more):
    return study.patient(
        concentration=(TIME[gas_rows], gas[gas_rows]), bis=(TIME[bis_rows], bis[bis_rows]), **more
    )


def reasons(patient):
    return [str(part.why) for part in patient.info.left_out]


@pytest.mark.parametrize(
    ("residue", "gas_rows", "bis_rows", "why", "e0_source"),
    [
        (0, ALL, ALL, "other_induction", "start"),
        (0.4, ALL, ALL, "other_induction", "published"),
        (0.8, ALL, ALL, "other_induction", "published"),
        (0, np.s_[29:], ALL, "other_induction", "start"),
        (0, np.s_[30:], ALL, "other_induction", "start"),
        (0, np.s_[36:], ALL, "other_induction", "start"),
        (0, np.s_[30:], np.s_[30:], "other_induction", "published"),
        (0, ALL, np.s_[::30], "other_induction", "start"),
        (0, ALL, np.s_[60:], "unseen_induction", "published"),
    ],
    ids=[
        "whole", "residual gas", "much residual gas", "from the last zero", "from the first gas",
        "gas begins late", "both from the first gas", "charted BIS", "BIS begins late",
    ],
)  # fmt: skip
def test_an_unrecorded_bolus_is_left_out(residue, gas_rows, bis_rows, why, e0_source):
    rows = []
    for seed in range(7):
        gas, bis = operation(seed)
        gas = np.where(TIME < 400, np.maximum(gas, residue), gas)
        patient = patient_of(STUDY, gas, bis, gas_rows, bis_rows)
        assert reasons(patient) == [why]
        assert 2100 <= patient.info.window[0] <= 2200
        assert not patient.info.notes.warnings
        rows.append(STUDY.score(patient)[0])
    found = pd.DataFrame(rows)
    assert set(found["e0_source"]) == {e0_source}
    assert found["ke0"].median() == pytest.approx(0.3, rel=0.15)
    assert found["c50"].median() == pytest.approx(1.5, rel=0.05)


def test_a_chart_of_every_five_minutes_loses_its_induction():
    for seed in range(5):
        patient = patient_of(STUDY, *operation(seed), np.s_[20::30], np.s_[20::30])
        assert 2100 <= patient.info.window[0] <= 2400


@pytest.mark.parametrize("ke0", [0.15, 0.6, 3])
@pytest.mark.parametrize(
    ("bolus", "rows", "e0_source"),
    [(False, ALL, "fitted"), (False, np.s_[30:], "published"), (True, np.s_[265:], "published")],
    ids=["gas induction", "from its first gas", "steady anesthesia"],
)
def test_what_the_gas_explains_is_kept(ke0, bolus, rows, e0_source):
    for seed in range(4):
        patient = patient_of(STUDY, *operation(seed, bolus, ke0), rows, rows)
        assert patient.info.window == (None, None)
        row = STUDY.score(patient)[0]
        assert row["e0_source"] == e0_source
        assert row["ke0"] == pytest.approx(ke0, rel=0.2)


def test_ce_starts_at_zero_in_a_patient_who_is_awake_at_the_first_gas():
    gas = np.repeat([3.0, 1.5, 2.5], 300)
    bis = 97 / (1 + (lagged(gas, 0.3) / 1.5) ** 2)
    assert STUDY.score(patient_of(STUDY, gas, bis))[0]["ke0"] == pytest.approx(0.3, rel=0.01)


@pytest.mark.parametrize("lightest", [0.7, 0.9, 1.2])
def test_a_protocol_that_begins_at_its_lightest_level_is_kept(lightest):
    gas = np.interp(TIME % 3000, [600, 1500, 2400], [lightest, 3, lightest])
    bis = 97 / (1 + ((lightest + lagged(gas - lightest, 0.3)) / 1.5) ** 2)
    assert patient_of(STUDY, gas, bis).info.window == (None, None)


def test_a_slow_rise_in_a_volunteer_is_kept():
    gas = np.interp(TIME, [300, 5000, 9000], [0, 4, 0])
    bis = 97 / (1 + (lagged(gas, 0.3) / 1.5) ** 2)
    assert patient_of(STUDY, gas, bis).info.window == (None, None)


@pytest.mark.parametrize(
    ("window", "more", "start", "warned"),
    [
        ({"after_min": 0}, {}, None, True),
        ({}, {"start": 60}, 60, True),
        ({"start": "drug", "after_min": 25}, {}, 1800, False),
        ({"end": "drug"}, {}, None, False),
    ],
)
def test_a_stated_window_wins(window, more, start, warned):
    study = Study(window=window)
    patient = patient_of(study, *operation(), more=more)
    assert (patient.info.window[0], reasons(patient)) == (start, [])
    assert bool(patient.info.notes.warnings) == patient.info.effect_before_drug == warned
    if warned:
        assert study.score(patient)[0]["ke0"] > 0.4


def test_a_case_that_is_all_induction_says_so():
    patient = patient_of(STUDY, *operation(), np.s_[:150], np.s_[:150])
    assert "too little is left to score" in STUDY.score(patient)[0]["reason"]


@pytest.mark.parametrize("bolus", [True, False])
def test_an_index_without_a_known_scale_is_judged_by_its_own_awake_level(bolus):
    study = Study([], indices={"custom": [{"name": "own", "trend": "own", "direction": "rises"}]})
    gas, bis = operation(bolus=bolus)
    patient = study.patient(concentration=(TIME, gas), own=(TIME, 7 - bis / 50))
    assert reasons(patient) == ["other_induction"] * bolus
    assert study.score(patient, "own")[0]["e0"] == pytest.approx(7 - 97 / 50, abs=0.05)


def test_a_slight_lightening_before_the_gas_is_no_awake_start():
    study = Study([], indices={"custom": [{"name": "own", "trend": "own", "direction": "falls"}]})
    gas, own = np.where(TIME < 300, 0, 2 + np.sin(TIME / 500) / 4), np.where(TIME < 400, 43, 40.0)
    patient = study.patient(concentration=(TIME, gas), own=(TIME, own))
    assert (reasons(patient), patient.info.awake_until) == (["unseen_induction"], None)


def eeg_of(bis, seconds):
    white = np.random.default_rng(0).normal(0, 10, seconds * RATE)
    slow = 4 * scipy.signal.sosfilt(scipy.signal.butter(4, 4, fs=RATE, output="sos"), white)
    awake = np.interp(np.arange(white.size) / RATE, TIME, bis / 100) ** 4
    return awake * white + (1 - awake) * slow


@pytest.mark.parametrize(
    ("first_bis", "seconds", "is_kept"), [(56, 1500, True), (56, 3300, False), (50, 1500, False)]
)
def test_a_short_eeg_that_deepens_with_the_gas_is_a_gas_induction(first_bis, seconds, is_kept):
    gas, eeg = np.where(TIME < 300, 0, 2.0), eeg_of(np.where(TIME < 330, first_bis, 50), seconds)
    patient = STUDY.patient(concentration=(TIME, gas), eeg=eeg)
    assert reasons(patient) == ([] if is_kept else ["unseen_induction"])


@pytest.mark.parametrize("bolus", [True, False])
def test_the_eeg_tells_where_bis_begins_late_and_all_indices_share_the_window(bolus):
    gas, bis = operation(bolus=bolus)
    patient = patient_of(STUDY, gas, bis, bis_rows=np.s_[60:], eeg=eeg_of(bis, 2700))
    assert reasons(patient) == ["other_induction"] * bolus
    (apen, seen), (_, other) = (STUDY.score(patient, name) for name in ("apen", "bis"))
    assert apen["e0_source"] == ("start" if bolus else "fitted")
    if bolus:
        assert apen["e0"] == pytest.approx(np.nanmean(seen.series.value[:14]), rel=0.02)
        assert np.sum(seen.in_window != other.in_window) <= 1  # BIS keeps its own times


@pytest.mark.parametrize(("rows", "known"), [(np.s_[250:800], False), (np.s_[250:], True)])
def test_without_an_awake_value_there_is_pk_and_ke0_but_no_c50(rows, known):
    study = Study([], indices={"custom": [{"name": "own", "trend": "own", "direction": "falls"}]})
    gas, bis = operation(bolus=False)
    patient = study.patient(concentration=(TIME[rows], gas[rows]), own=(TIME[rows], bis[rows]))
    row = study.score(patient, "own")[0]
    assert row["pk"] > 0.8
    assert row["ke0"] == pytest.approx(0.3, rel=0.2)
    assert row["e0_source"] == ("fitted" if known else "unknown")  # by the emergence
    assert row["c50"] == pytest.approx(1.5 if known else np.nan, rel=0.05, nan_ok=True)


def test_the_drug_appears_after_noise_and_a_leftover_in_the_circuit():
    level = np.where(TIME >= 600, 2.0, 0.05)
    level[10:13] = 0.8
    assert DrugCourse(Trend(TIME, level)).reaches(0.1) == 600
    assert DrugCourse(Trend(TIME, 0 * level)).reaches(0.1) is None


def from_files(folder, header, row, table=None, **settings):
    gas, bis = operation()
    table = table or {"concentration": gas, "bis": bis}
    pd.DataFrame({"time": TIME} | table).to_csv(folder / "A.csv", index=False)
    (folder / "m.csv").write_text(f"patient,trends,{header}\nA,A.csv,{row}\n")
    study = Study(**settings)
    (entry,) = read_manifest(folder / "m.csv", study.config.input)
    return study, read_patient(entry, study.preparation())


@pytest.mark.parametrize(
    ("logged", "bis_from", "last_rate", "expected"),
    [
        (ALL, 0, None, []),
        (ALL, 60, None, []),
        (np.s_[60:], 0, None, ["late_doses"]),
        (np.s_[60:], 60, None, ["late_doses"]),
        (np.s_[60:], 90, None, ["unseen_induction"]),
        (np.s_[:450], 0, 0, ["early_end"]),
        (np.s_[:450], 0, None, ["early_end"]),
    ],
    ids=[
        "whole", "BIS begins late", "doses begin late", "both begin late", "BIS later still",
        "ends with a zero", "breaks off",
    ],
)  # fmt: skip
def test_doses_lose_the_time_that_they_cannot_model(
    tmp_path, logged, bis_from, last_rate, expected
):
    rate = np.repeat([600.0, 400, 650, 350, 600, 400, 650, 450, 0, 0], 90) * (TIME >= 120)
    rate[12:18] = 9000
    plasma = plasma_curve(marsh(70), TIME, rate / 3600, 0 * TIME)
    ce = effect_site(Observations(plasma.time / 60, plasma.value, TIME / 60, TIME), 0.3)
    bis = np.where(10 * bis_from <= TIME, 97 / (1 + (ce / 2.5) ** 2), np.nan)
    log = pd.DataFrame({"time": TIME, "rate (mg/h)": rate})[logged]
    if last_rate is not None:
        log.iloc[-2:, 1] = last_rate
    log.to_csv(tmp_path / "pump.csv", index=False)
    drug = {"agent": "propofol", "unit": "µg/ml", "model": "marsh"}
    study, patient = from_files(tmp_path, "doses,weight", "pump.csv,70", {"bis": bis}, drug=drug)
    assert reasons(patient) == expected
    row = study.score(patient)[0]
    late = logged.start is not None  # what was given before the log is still missing
    assert row["c50"] == pytest.approx(2.5, rel=0.08 if late else 0.01)
    assert row["ke0"] == pytest.approx(0.3, rel=0.12 if late else 0.01)


def test_a_gas_that_ends_under_another_drug_loses_its_end():
    gas, bis = operation(bolus=False)
    gas = np.where(TIME < 6000, gas, gas[600] * np.exp(-(np.maximum(TIME, 6000) - 6000) / 60))
    for patient in (
        patient_of(STUDY, gas, bis),
        STUDY.patient(eeg_of(bis, 7500)[: 7500 * RATE], concentration=(TIME, gas)),
    ):
        assert reasons(patient) == ["early_end"]
        assert patient.info.window[1] == pytest.approx(6000, abs=60)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, (100, 8000)),
        ({"window": {"after_min": 2}}, (220, 8000)),
        ({"window": {"start": "incision", "end": "Skin closed"}}, (1200, 7000)),
        ({"window": {"start": "loc", "after_min": 1}}, (210, 8000)),
        ({"window": {"end": "drug"}}, (100, 310)),
        ({"window": AFTER_30}, (2110, 8000)),
        ({"window": AFTER_30, "reference": "bis"}, (2110, 8000)),
    ],
)
def test_the_window_follows_any_column_or_the_drug(tmp_path, settings, expected):
    header = "start,end,Incision (min),note skin_closed,loc"
    table = {"concentration": np.where(TIME >= 310, 2, 0), "bis": operation()[1]}
    patient = from_files(tmp_path, header, "100,8000,20,7000,150", table, **settings)[1]
    assert patient.info.window == expected
    assert patient.trend("concentration").time[0] == 0


@pytest.mark.parametrize(
    ("cell", "name", "message"),
    [
        ("", "incision", "incision is empty"),
        ("soon", "incision", "incision is 'soon'"),
        ("600", "incison", "no column incison. Add it, or name one of incision"),
    ],
)
def test_a_missing_event_never_means_the_whole_record(tmp_path, cell, name, message):
    assert (
        message
        in from_files(tmp_path, "incision", cell, window={"start": name})[1].info.excluded.text
    )


def test_further_columns_are_kept_as_text(tmp_path):
    (tmp_path / "m.csv").write_text("patient,trends,ASA,Gender,dose (mg),site\nA,a.csv,02,F,5,NA\n")
    (entry,) = read_manifest(tmp_path / "m.csv", InputSettings())
    texts = [entry.column(name) for name in ("asa", "sex", "dose", "site")]
    assert texts == ["02", "F", "5 (mg)", None]


def test_a_custom_range_bounds_the_fit():
    own = {"name": "psi", "trend": "psi", "direction": "falls", "range": [0, 80]}
    study, (gas, bis) = Study(indices={"custom": [own]}), operation(bolus=False)
    row = study.score(study.patient(concentration=(TIME, gas), psi=(TIME, bis)), "psi")[0]
    assert (row["e0"], row["flags"]) == (80, "e0 at bound")
    with pytest.raises(InputError, match="baseline must lie within range"):
        Study(indices={"custom": [own | {"baseline": 97}]})


def induced(folder, seed, dose="120,propofol,140", agent="propofol", model="marsh", rows=ALL):
    """The operation's gas, after 140 mg of propofol at 2 min. The doses may record another."""
    gas = operation(seed)[0]
    flows = np.array([[-0.2729, 0.055, 0.0033], [0.112, -0.055, 0], [0.0419, 0, -0.0033]]) / 60
    start = [140 / (0.228 * 70), 0, 0]
    system = flows, np.zeros((3, 1)), [[1, 0, 0]], 0
    plasma = scipy.signal.lsim(system, 0 * TIME, TIME, start)[1]
    propofol = np.r_[np.zeros(12), lagged(plasma, 0.26)[:-12]]
    noise = np.random.default_rng(seed).normal(0, 3, TIME.size)
    bis = 97 / (1 + (lagged(gas, 0.3) / 1.5 + propofol / 2) ** 2) + noise
    table = pd.DataFrame({"time": TIME, "bis": bis.clip(1, 100)})
    table.assign(concentration=pd.Series(gas)[rows]).to_csv(folder / "A.csv", index=False)
    (folder / "doses.csv").write_text(f"time,drug,bolus (mg)\n{dose}\n")
    (folder / "m.csv").write_text(
        "patient,trends,doses,age,sex,weight,height\nA,A.csv,doses.csv,40,F,70,170\n"
    )
    study = Study(
        drug={"agent": "sevoflurane"}, second_drug={"agent": agent, "unit": "µg/ml", "model": model}
    )
    (entry,) = read_manifest(folder / "m.csv", InputSettings())
    return study, read_patient(entry, study.preparation())


@pytest.mark.parametrize("rows", [ALL, np.s_[29:]], ids=["whole", "gas is measured later"])
def test_a_recorded_bolus_gives_the_gas_its_ke0_over_the_whole_case(tmp_path, rows):
    found = []
    for seed in range(5):
        study, patient = induced(tmp_path, seed, rows=rows)
        row, aligned = study.score(patient)
        assert (reasons(patient), patient.info.notes.warnings) == ([], [])
        assert aligned.scored.all()
        assert patient.info.awake_until <= 120
        found.append([row["ke0"], row["c50"], row["c50"] / row["c50_ratio"]])
    assert np.median(found, axis=0) == pytest.approx([0.3, 1.5, 2], rel=0.1)


@pytest.mark.parametrize(
    "record",
    [
        {"dose": "100,remifentanil,0.07", "agent": "remifentanil", "model": "minto"},
        {"dose": "280,propofol,30"},
        {"dose": "4000,propofol,50"},
        {"dose": "100,fentanyl,0.1"},
    ],
    ids=["an opioid", "once asleep", "during the operation", "no propofol"],
)
def test_other_doses_do_not_explain_an_induction(tmp_path, record):
    assert reasons(induced(tmp_path, 0, **record)[1]) == ["other_induction"]


@pytest.mark.parametrize(
    ("agent", "remains", "left_out"),
    [("remifentanil", 0.4, []), ("remifentanil", 0, ["early_end"]), ("ketamine", 0, [])],
)
def test_a_second_drug_can_explain_why_the_patient_stays_asleep(agent, remains, left_out):
    study = Study(
        drug={"agent": "propofol", "unit": "µg/ml"},
        second_drug={"agent": agent, "unit": "ng/ml", "ke0": 0.6},
    )
    first = 3.0 * (TIME >= 120) * np.where(TIME < 6000, 1, remains)
    second = (TIME >= 120) * np.where(TIME < 6000, 2.0, 8.0)
    bis = np.where(TIME < 160, 95.0, 45.0)
    patient = patient_of(study, first, bis, second_concentration=(TIME, second))
    assert reasons(patient) == left_out
