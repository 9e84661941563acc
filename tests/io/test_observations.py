"""What a table or a manifest says beside its values is honoured, or named."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from apensweep.errors import InputError
from apensweep.io.manifest import read_manifest
from apensweep.io.settings import InputSettings
from apensweep.notes import Count
from apensweep.pkpd.drug import Drug, patients_drug

NAN = np.nan


@pytest.mark.parametrize(
    ("name", "cells", "concentration", "bis"),
    [
        ("valid", "1 0 1", [1, NAN, 3], [90, NAN, 70]),
        ("Exclude", "- x -", [1, NAN, 3], [90, NAN, 70]),
        ("bis_artifact", "FALSE TRUE FALSE", [1, 2, 3], [90, NAN, 70]),
        ("gas status", "ok calibrating ok", [1, NAN, 3], [90, 80, 70]),
        ("BLQ", "0 1 0", [1, NAN, 3], [90, 80, 70]),
        ("MDV", "0 1 0", [1, NAN, 3], [90, 80, 70]),
        ("EVID", "0 2 0", [1, NAN, 3], [90, 80, 70]),
        ("quality", "good good 17", [1, 2, 3], [90, 80, 70]),
    ],
)
def test_a_row_that_is_no_observation(read, save, name, cells, concentration, bis):
    rows = map(",".join, zip(["0,1,90", "5,2,80", "9,3,70"], cells.split(), strict=True))
    path = save("t.csv", "\n".join([f"time (s),concentration,bis,{name}", *rows]))
    recording = read(None, path)
    assert_array_equal(recording.trends["concentration"].value, concentration)
    assert_array_equal(recording.trends["bis"].value, bis)
    marked = np.isnan([concentration, bis]).sum()
    assert recording.notes.counts.get(Count.MARKED_ROWS, 0) == marked
    assert (repr(name) in " ".join(recording.warnings)) == (not marked)
    ignored = read(None, path, ignore_columns=[name])
    assert (ignored.trends["concentration"].value.tolist(), ignored.warnings) == ([1, 2, 3], ())


def test_another_signal_s_flag_changes_nothing(read, save):
    recording = read(None, save("t.csv", "time,bis,spo2_valid\n0,90,0\n5,80,0\n"), ask=["bis"])
    assert (recording.trends["bis"].value.tolist(), recording.warnings) == ([90, 80], ())


def test_eeg_samples_that_are_marked_invalid_are_missing(read, eeg_table, samples):
    cells = [f"{value},{int(not 100 <= at < 200)}" for at, value in enumerate(samples)]
    (channel,) = read(eeg_table(values=cells, header="time,left,valid"), ask=[]).channels
    assert_array_equal(np.flatnonzero(np.isnan(channel.stretches[0].samples)), range(100, 200))


def test_nonmem_s_levels_are_read_as_they_come(read, save):
    path = save("t.csv", "#ID,TIME,AMT,DV\np,0,100,0\np,1,0,4\np,2,50,0\np,3,.,5\nq,0,.,9\n")
    level = read(None, path, trend_time_unit="min").trends["concentration"]
    assert_array_equal([level.time, level.value], [[0, 60, 120, 180], [NAN, 4, NAN, 5]])
    with pytest.raises(InputError, match="line 3, column 'DVID': '2' is a second kind of DV"):
        read(None, save("t.csv", "TIME (h),DV,DVID\n0,3,1\n1,45,2\n"))


@pytest.mark.parametrize("times", [[0, 1, 2, 5, 10, 30], range(0, 120, 2), range(0, 2880, 60)])
def test_nonmem_s_minutes_do_not_pass_for_seconds(read, save, times):
    path = save("t.csv", "TIME,DV,MDV\n" + "".join(f"{time},2,0\n" for time in times))
    with pytest.raises(InputError, match=r"no unit.*`trend_time_unit`"):
        read(None, path)
    assert (
        read(None, path, trend_time_unit="min").trends["concentration"].time[-1] == 60 * times[-1]
    )


def test_the_numbers_of_doses_do_not_pass_for_patients(read, save):
    def boluses(header):
        doses = save("d.csv", f"{header},time,bolus (mg)\n1,0,100\n2,60,20\n3,90,30\n")
        asked = {"ask": ["bis"], "options": {"agent": "propofol", "doses": True}}
        trends = save("t.csv", "time,bis\n0,90\n200,40\n")
        return read(None, trends, patient="2", doses=doses, **asked).doses.boluses.value.tolist()

    assert boluses("patient") == [20]
    with pytest.raises(InputError, match="'id' may hold patients with one dose each, or number"):
        boluses("id")


@pytest.mark.parametrize(
    ("name", "warns"),
    [
        ("Propofol Ce", True),
        ("PPF20_CE", True),
        ("effect-site", True),
        ("Cp", False),
        ("trace", False),
    ],
)
def test_an_effect_site_value_as_the_concentration(read, save, name, warns):
    path = save("t.csv", f"time,{name}\n0,1\n5,2\n")
    recording = read(None, path, trend_names={"concentration": name})
    assert ("a ke0 in it already" in " ".join(recording.warnings)) == warns


@pytest.mark.parametrize(
    ("window", "warning"),
    [
        ({"end": 900}, "end is at 900 s"),
        ({"start": -60}, "start is at -60 s"),
        ({"start": 0, "end": 10}, ""),
    ],
)
def test_a_time_without_effect(read, eeg_table, window, warning):
    said = " ".join(read(eeg_table(), ask=[], **window).warnings)
    assert warning in said
    assert bool(said) == bool(warning)


@pytest.fixture
def drug_by(save):
    def drug_by(header, cell, model="eleveld"):
        path = save("m.csv", f"patient,trends,{header}\n1,t.csv,{cell}\n")
        (entry,) = read_manifest(path, InputSettings())
        return patients_drug(Drug("propofol", "µg/ml", model, "10 mg/ml", False), entry)

    return drug_by


def test_the_drug_s_settings_can_differ_between_patients(drug_by):
    assert drug_by("strength", "2%").strength == "20 mg/ml"
    assert drug_by("drug.strength (mg/ml)", "20").strength == "20 mg/ml"
    assert drug_by("strength", "").strength == "10 mg/ml"
    assert drug_by("Opioids", "yes").opioids
    assert not drug_by("opioids", "some", model="marsh").opioids
    assert drug_by("drug,model", "Diprivan,BIS Vista").agent == "propofol"


@pytest.mark.parametrize(
    ("header", "cell", "message"),
    [
        ("agent", "sevoflurane", "agent is 'sevoflurane' in the manifest, but drug.agent is"),
        ("model", "Marsh", "model is 'Marsh' in the manifest, but drug.model is"),
        ("drug unit", "ng/ml", "but drug.unit is"),
        ("strength", "20", "strength is '20' in the manifest"),
        ("opioids", "some", "opioids is 'some' in the manifest"),
        ("delay_s", "20", "'delay_s' is a setting of the whole study"),
        ("signal.band", "1-30", "'signal.band' is a setting of the whole study"),
    ],
)
def test_other_settings_are_refused_in_the_manifest(drug_by, header, cell, message):
    with pytest.raises(InputError, match=message):
        drug_by(header, cell)
