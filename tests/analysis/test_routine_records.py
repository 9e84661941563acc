"""Simulated routine cases: an unrecorded bolus, and the window that leaves it out."""

import numpy as np
import pandas as pd
import pytest
import scipy
from in_memory import RATE, Study

from apensweep.analysis.onset import SETTING, drug_onset, effect_before_drug
from apensweep.analysis.preparation import read_patient
from apensweep.cli.check import Survey
from apensweep.cli.init import init
from apensweep.config.choices import chosen_preparation
from apensweep.errors import InputError
from apensweep.io.manifest import read_manifest
from apensweep.io.recording import Trend
from apensweep.io.settings import InputSettings

TIME = np.arange(0.0, 9000, 10)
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


def patient_of(study, gas, bis, first=0):
    return study.patient(concentration=(TIME[first:], gas[first:]), bis=(TIME[first:], bis[first:]))


def is_early(study, patient, names=("bis",)):
    indices = [study.indices[name] for name in names]
    return effect_before_drug(patient, indices, study.n, study.scoring)


def test_the_window_recovers_the_ke0_that_a_bolus_hides():
    found = {}
    for name, study in {"whole": Study(), "later": Study(window=AFTER_30)}.items():
        patients = [patient_of(study, *operation(seed)) for seed in range(8)]
        assert [is_early(study, one) for one in patients] == [name == "whole"] * 8
        found[name] = np.median([study.score(one)[0]["ke0"] for one in patients])
    assert found["whole"] > 0.5
    assert found["later"] == pytest.approx(0.3, rel=0.1)


@pytest.mark.parametrize("ke0", [0.15, 0.6, 3])
def test_a_gas_induction_and_a_steady_start_are_not_flagged(ke0):
    study = Study()
    for seed in range(5):
        assert not is_early(study, patient_of(study, *operation(seed, False, ke0)))
        assert not is_early(study, patient_of(study, *operation(seed, True, ke0), first=200))


@pytest.mark.parametrize("bolus", [True, False])
def test_an_index_without_a_known_scale_is_judged_by_its_own_awake_level(bolus):
    study = Study(indices={"custom": [{"name": "own", "trend": "own", "direction": "rises"}]})
    gas, bis = operation(bolus=bolus)
    patient = study.patient(concentration=(TIME, gas), own=(TIME, 7 - bis / 50))
    assert is_early(study, patient, ["bis", "own"]) == bolus
    for seed in range(20):
        unrelated = np.random.default_rng(seed).normal(size=TIME.size)
        patient = study.patient(concentration=(TIME, gas), own=(TIME, unrelated))
        assert not is_early(study, patient, ["own"])


@pytest.mark.parametrize("bolus", [True, False])
def test_apen_shows_it_too(bolus):
    study, (gas, bis) = Study(), operation(bolus=bolus)
    white = np.random.default_rng(0).normal(0, 10, 1500 * RATE)
    slow = 4 * scipy.signal.sosfilt(scipy.signal.butter(4, 4, fs=RATE, output="sos"), white)
    awake = np.interp(np.arange(white.size) / RATE, TIME, bis / 100) ** 2
    patient = study.patient(awake * white + (1 - awake) * slow, concentration=(TIME, gas))
    assert is_early(study, patient, ["apen"]) == bolus


def test_the_drug_appears_after_noise_and_a_leftover_in_the_circuit():
    level = np.where(TIME >= 600, 2.0, 0.05)
    level[10:13] = 0.8
    assert drug_onset(Trend(TIME, level)) == 600
    assert drug_onset(Trend(TIME, 0 * level)) is None


def from_files(folder, header, row, table=None, **settings):
    gas, bis = operation()
    table = table or {"concentration": gas, "bis": bis}
    pd.DataFrame({"time": TIME} | table).to_csv(folder / "A.csv", index=False)
    (folder / "m.csv").write_text(f"patient,trends,{header}\nA,A.csv,{row}\n")
    study = Study(**settings)
    (entry,) = read_manifest(folder / "m.csv", study.config.input)
    return study, read_patient(entry, chosen_preparation(study.config))


@pytest.mark.parametrize("first_bis", [45, 96])
def test_doses_that_begin_after_the_induction_are_flagged_by_check(tmp_path, first_bis):
    (tmp_path / "pump.csv").write_text(
        f"time,rate (mg/h)\n0,{500 if first_bis < 60 else 9000}\n60,500\n"
    )
    bis = 45 + (first_bis - 45) * np.exp(-np.maximum(TIME - 20, 0) / 30)
    drug = {"agent": "propofol", "unit": "µg/ml", "model": "marsh"}
    study, patient = from_files(tmp_path, "doses,weight", "pump.csv,70", {"bis": bis}, drug=drug)
    remarks = Survey(study.config, False, False).of(patient)[1]
    assert any(SETTING in text for _, text in remarks) == (first_bis < 60)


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


@pytest.mark.parametrize("bolus", [True, False])
def test_init_suggests_the_window_where_it_is_needed(tmp_path, capsys, bolus):
    (tmp_path / "data").mkdir()
    gas, bis = operation(bolus=bolus)
    table = pd.DataFrame({"time": TIME, "sevoflurane": gas, "bis": bis})
    table.round(2).to_csv(tmp_path / "data/P1.csv", index=False)
    init(tmp_path / "study", tmp_path / "data")
    assert (SETTING in (tmp_path / "study/config.yaml").read_text()) == bolus
    assert (SETTING in capsys.readouterr().out) == bolus
