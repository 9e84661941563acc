"""What a manifest says of a patient beside the files: covariates, events and periods."""

import datetime
from dataclasses import astuple

import pytest

from apensweep.errors import InputError
from apensweep.io.characteristics import Covariate, Covariates, covariates, read_characteristics
from apensweep.io.manifest import read_manifest
from apensweep.io.read import read_recording
from apensweep.io.settings import InputSettings


@pytest.fixture
def entry(save):
    """The row of a patient with an hour of BIS that begins at 08:30."""
    save("bis.csv", "time,bis\n2024-03-04 08:30:00,90\n2024-03-04 09:30:00,40\n")

    def entry(headers, cells):
        path = save("m.csv", f"patient,trends,{headers}\nP7,bis.csv,{cells}\n")
        return read_manifest(path, InputSettings())[0]

    return entry


def test_a_study_has_eeg_for_all_or_for_none(save):
    def manifest(text):
        return read_manifest(save("m.csv", text), InputSettings())

    for text in ("patient,trends\na,a.csv", "patient,eeg,trends\na,,a.csv"):
        (only,) = manifest(text)
        assert (only.eeg, [file.name for file in only.files()]) == (None, ["a.csv"])
    for text, message in {
        "patient,eeg,trends\na,a.edf,a.csv\nb,,b.csv": "line 3: eeg is empty",
        "patient,trends\na,a.csv\nb,": "line 3: trends is empty",
        "patient,EEG file,trends\na,a.edf,a.csv": "Did you mean eeg",
        "patient,recording,trends\na,a.edf,a.csv": "Did you mean eeg",
        "patient,age\na,50": "no column eeg",
    }.items():
        with pytest.raises(InputError, match=message):
            manifest(text)


def test_columns_that_hold_notes_do_no_harm(entry):
    headers = "age,Age,sex,weight,height,loc,roc,doses,exclude,dose,excluded,col"
    row = entry(headers, "old,50,?,heavy,tall,ward 3,0.8 AUC,two,later,1,no,x")
    assert [file.name for file in row.files()] == ["bis.csv"]
    recording = read_recording(row, ["bis"])
    assert (recording.excluded, recording.loc) == ((), ())
    (warning,) = recording.warnings
    assert "exclude, 'later', gives no period" in warning
    with pytest.raises(InputError, match="loc is 'ward 3' in the manifest"):
        read_recording(row, ["bis"], events=True)


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        ("age,sex,weight,height", "54,F,68,172"),
        ("Age (years),Gender,weight_kg,Height [m]", '54,weiblich,"68,0",1.72'),
        ("age (months),sex (M/F),weight (lb),height", "648,female,149.914,172 cm"),
    ],
)
def test_covariates(entry, headers, cells):
    expected = (54, "f", pytest.approx(68, abs=1e-3), pytest.approx(172))
    assert astuple(covariates(entry(headers, cells)))[:4] == expected


def test_only_needed_covariates_must_be_sound(entry):
    row = entry("age,sex,weight,height", ",1,70,1.72")
    assert covariates(row, ["weight"]) == Covariates(weight=70)
    with pytest.raises(InputError, match=r"age is missing.*M or F.*1\.72 cm is outside"):
        covariates(row)


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        ("loc,roc", "150,3000"),
        ("LOC (min),ROC (min)", "2.5,50"),
        ("loc (mm:ss),roc (mm:ss)", "2:30,50:00"),
        ("loc,roc", "08:32:30,2024-03-04 09:20"),
    ],
)
def test_the_loss_and_return_of_consciousness(entry, headers, cells):
    recording = read_recording(entry(headers, cells), ["bis"], events=True)
    assert (recording.loc, recording.roc, recording.warnings) == ((150,), (3000,), ())


@pytest.mark.parametrize(
    ("headers", "cells", "loc", "roc"),
    [
        ("loc,roc", "150; 900,600;3000;", (150, 900), (600, 3000)),
        ("loc (min),roc (min)", '"2.5, 15",10', (150, 900), (600,)),
        ("loc,roc", "08:32:30; 08:45,10 min; 50 min", (150, 900), (600, 3000)),
        ("loc,roc", "900,600; 3000", (900,), (600, 3000)),
        ("loc,roc", '"2024-03-04, 08:45",', (900,), ()),
    ],
)
def test_several_losses_and_returns(entry, headers, cells, loc, roc):
    recording = read_recording(entry(headers, cells), ["bis"], events=True)
    assert (recording.loc, recording.roc, recording.warnings) == (loc, roc, ())


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("150; 900,", "loc has 2 and roc 0 times"),
        ("150; 500,600; 3000", r"loc \(500\) is not after roc \(600\)"),
        ("2; 15 min,600", "only some times have a unit"),
        ("150; later,600", "loc is '150; later'"),
    ],
)
def test_losses_and_returns_take_turns(entry, cells, message):
    with pytest.raises(InputError, match=message):
        read_recording(entry("loc,roc", cells), ["bis"], events=True)


def test_a_window_cannot_choose_among_several_times(entry):
    with pytest.raises(InputError, match="loc has several times"):
        read_recording(entry("loc,roc", "150; 900,600"), ["bis"], window_columns=("loc", "end"))


def test_minutes_and_seconds_typed_into_a_workbook(entry, workbook):
    rows = [["patient", "trends", "loc (mm:ss)"], ["P7", "bis.csv", datetime.time(2, 30)]]
    (row,) = read_manifest(workbook(rows), InputSettings())
    assert read_recording(row, ["bis"], events=True).loc == (150,)


def test_events_that_cannot_be_meant_are_named(entry):
    (warning,) = read_recording(entry("loc", "2:30"), ["bis"], events=True).warnings
    assert "loc (2:30) is at -21600 s" in warning
    assert read_recording(entry("loc", "150"), ["bis"]).loc == (150,)  # no epoch reaches across it
    with pytest.raises(InputError, match="a fraction or thousands"):
        read_recording(entry("loc", "1.200"), ["bis"], events=True)
    with pytest.raises(InputError, match=r"roc \(100\) is not after loc \(150\)"):
        read_recording(entry("loc,roc", "150,100"), ["bis"], events=True)


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("exclude", "600-660; 1200-1500"),
        ("exclude", '"1200 – 1500, 600 to 640, 630-660"'),
        ("exclude", "10-11 min; 20-25 min"),
        ("exclude (min)", "10-11;20-25"),
        ("exclude (mm:ss)", "10:00-11:00; 20:00-25:00"),
        ("exclude", "08:40-08:41; 2024-03-04 08:50:00 - 2024-03-04T08:55:00"),
    ],
)
def test_excluded_periods(entry, header, cell):
    recording = read_recording(entry(header, cell), ["bis"])
    assert (recording.excluded, recording.warnings) == (((600, 660), (1200, 1500)), ())


@pytest.mark.parametrize(
    ("cell", "message"), [("600-660; 1200", "'1200' is no period"), ("660-600", "does not end")]
)
def test_a_faulty_period_is_refused(entry, cell, message):
    with pytest.raises(InputError, match=message):
        read_recording(entry("exclude", cell), ["bis"])


def characteristic(save, name, cells, **settings):
    rows = "".join(f"P{at},t.csv,{cell}\n" for at, cell in enumerate(cells.split(";")))
    path = save("m.csv", f"patient,trends,{name}\n{rows}")
    entries = read_manifest(path, InputSettings(**settings))
    return read_characteristics(entries, [Covariate(name=name.split(" (")[0])])[0]


@pytest.mark.parametrize(
    ("name", "cells", "values"),
    [
        ("age", "32;0;56;-99", [32, 56]),
        ("age", "0;1;4", [0, 1, 4]),
        ("BMI", "21.5;999;30;0", [21.5, 30]),
        ("weight (lb)", "9999;220.46226", [pytest.approx(100)]),
        ("ASA", "1;2;9", [1, 2]),
        ("arm", "control;#NULL!;ketamine;Unknown", ["control", "ketamine"]),
    ],
)
def test_a_code_for_unknown_is_no_value_of_a_covariate(save, name, cells, values):
    assert list(characteristic(save, name, cells).values.values()) == values


@pytest.mark.parametrize(
    ("name", "cells", "code"), [("anxiety", "20;-99;45", -99), ("sex", "1;9;2", 9)]
)
def test_a_likely_code_in_any_other_covariate_is_asked_about(save, name, cells, code):
    with pytest.raises(InputError, match=f"{name}: it is {code} in 1 of 3 values.*`missing`"):
        characteristic(save, name, cells)
    assert list(characteristic(save, name, cells, missing=[code]).values) == ["P0", "P2"]
    assert len(characteristic(save, name, cells, check_ranges=False).values) == 3


def test_between_samples_can_differ_by_patient(entry):
    assert entry("between_samples", "Hold").settings.between_samples == "hold"
    assert entry("between_samples", "").settings.between_samples is None
