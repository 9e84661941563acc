import openpyxl
import pytest
from recording_writers import write_manifest

from apensweep.errors import InputError
from apensweep.io.manifest import Entry, read_manifest
from apensweep.io.settings import InputSettings

DEFAULTS = InputSettings()
CLEAN = "patient,eeg,trends,start,end\n007,a.edf,a.csv,1.5,900\nB,sub/b.edf,,,\n"


def test_paths_are_relative_to_the_manifest(save, tmp_path):
    assert read_manifest(save("m.csv", CLEAN), DEFAULTS) == [
        Entry(patient="007", eeg=tmp_path / "a.edf", trends=tmp_path / "a.csv", start=1.5, end=900),
        Entry(patient="B", eeg=tmp_path / "sub" / "b.edf"),
    ]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN, "utf-16"),
        (CLEAN.replace(",", ";").replace("1.5", "1,5"), "cp1252"),
        ("sep=;\r\n" + CLEAN.replace(",", ";").replace("\n", "\r\n"), "utf-8"),
        (CLEAN.replace(",", "\t").replace("/", "\\"), "utf-8"),
        ("Patient list, März\n\n" + CLEAN.replace("\n", "\n,,,,\n\n"), "cp1252"),
        (CLEAN.replace("patient,eeg,trends,start", " Patient , EEG,TRENDS,Start (s)"), "utf-8"),
        (CLEAN.replace(",,,", ",NA,NA,NA"), "utf-8"),
    ],
)
def test_however_it_is_saved_it_reads_like_the_clean_one(save, text, encoding):
    clean = read_manifest(save("clean.csv", CLEAN), DEFAULTS)
    assert read_manifest(save("m.csv", text, encoding), DEFAULTS) == clean


def test_a_workbook_reads_as_it_is_shown(save, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the study"])
    sheet = book.create_sheet()
    for row in (["Title"], [], CLEAN.split()[0].split(","), [7, "a.edf", "a.csv", 1.5, 900]):
        sheet.append(row)
    sheet.append(["B", "sub/b.edf"])
    sheet["A4"].number_format = "000"
    book.save(tmp_path / "m.xlsx")
    clean = read_manifest(save("clean.csv", CLEAN), DEFAULTS)
    assert read_manifest(tmp_path / "m.xlsx", DEFAULTS) == clean


def test_ids_are_kept_as_typed(tmp_path):
    ids = ["007", "7", "A_1", "NA", "Müller 2", "=1+1", "<b>", "../x", "1.50", 'a,"b"', "#3"]
    path = write_manifest(tmp_path / "m.csv", [{"patient": id_, "eeg": "a.edf"} for id_ in ids])
    assert [entry.patient for entry in read_manifest(path, DEFAULTS)] == ids


def test_a_code_page_is_guessed_or_can_be_set(save):
    (guessed,) = read_manifest(save("m.csv", "patient,eeg\nMüller,a.edf", "cp1252"), DEFAULTS)
    path = save("m.csv", "patient,eeg\nЗора,a.edf", "cp1251")
    (told,) = read_manifest(path, InputSettings(encoding="cp1251"))
    assert (guessed.patient, told.patient) == ("Müller", "Зора")


@pytest.mark.parametrize(("row", "cells"), [("a,a.edf,1,5", 4), ("a,a.edf", 2)])
def test_a_row_with_too_few_or_too_many_cells_is_refused(save, row, cells):
    with pytest.raises(InputError, match=f"line 3 has {cells} cells, and the header has 3"):
        read_manifest(save("m.csv", f"patient,eeg,start\nb,b.edf,\n{row}\nc,c.edf,\n"), DEFAULTS)


@pytest.mark.parametrize(
    ("header", "kept", "out"), [("include", 1, 0), ("exclude", "no", "yes"), ("filter_$", 1, 0)]
)
def test_a_marked_patient_is_neither_analysed_nor_lost(save, header, kept, out):
    text = f"patient,eeg,{header}\na,a.edf,{kept}\n"
    assert read_manifest(save("m.csv", text), DEFAULTS)[0].exclude is None
    with pytest.raises(InputError, match=f"line 3, .*'{out}' takes this patient out"):
        read_manifest(save("m.csv", f"{text}b,b.edf,{out}\n"), DEFAULTS)


def test_a_hidden_patient_is_neither_analysed_nor_lost(workbook):
    book = openpyxl.load_workbook(path := workbook([["patient", "eeg"], [1, "a"], [2, "b"]]))
    book.active.row_dimensions[3].hidden = True
    book.save(path)
    with pytest.raises(InputError, match="hides 1 row"):
        read_manifest(path, DEFAULTS)


def test_columns_override_the_settings_and_survive_json(save):
    defaults = InputSettings(rate=125, scale=0.5, trend_names={"bis": "BIS1"})
    text = (
        "patient,eeg,age,start,rate,unit,channels,missing,trend_names\n"
        "a,a.mat,50,08:30:00,256,uV,Fp1-Fz; 3,-1; 999,concentration=et DES\nb,b.mat,60,,,,,,\n"
    )
    first, second = read_manifest(save("m.csv", text), defaults)
    assert first.settings == InputSettings(
        rate=256,
        unit="µV",
        channels=["Fp1-Fz", 3],
        missing=[-1, 999],
        trend_names={"bis": "BIS1", "concentration": "et DES"},
    )
    assert second.settings == defaults
    assert Entry.model_validate(first.model_dump(mode="json")) == first


def test_all_problems_come_at_once(save):
    text = "patient,eeg,start,end,rate\na,a.edf,x,,\na,b.edf,,,\n,c.edf,,,\nd,,9,5,\ne,e.edf,,,3\n"
    with pytest.raises(InputError) as error:
        read_manifest(save("m.csv", text), DEFAULTS)
    expected = [
        "m.csv: 6 problems",
        "line 2: start 'x' is not a number",
        "line 3: patient 'a' is also on line 2",
        "line 4: patient is empty",
        "line 5: eeg is empty",
        "line 5: end (5 s) is not after start (9 s)",
        "line 6: rate is 3.0, but must be from 50",
    ]
    for line, start in zip(str(error.value).splitlines(), expected, strict=True):
        assert line.strip().startswith(start)


@pytest.mark.parametrize(
    ("header", "meant"),
    [
        ("trend", "trends"),
        ("trends_file", "trends"),
        ("strat", "start"),
        ("start (min)", "start"),
        ("Start time", "start"),
        ("stop", "end"),
        ("edn", "end"),
        ("sampling_rate", "rate"),
        ("channel", "channels"),
        ("ofset", "offset"),
    ],
)
def test_a_near_miss_is_not_ignored(save, header, meant):
    with pytest.raises(InputError, match=f"Did you mean {meant}\\?"):
        read_manifest(save("m.csv", f"patient,eeg,{header}\na,a.edf,1\n"), DEFAULTS)


def test_unrelated_columns_are_allowed(save):
    others = "age,sex,date,weight (kg),ASA,site,race,heart rate,patient_age,note start,agent"
    assert (
        len(read_manifest(save("m.csv", f"patient,eeg,{others}\na,a.edf{',' * 11}\n"), DEFAULTS))
        == 1
    )


def test_thousands_or_a_fraction_needs_the_decimal_mark(save):
    path = save("m.csv", "patient;eeg;end\na;a.edf;3.600\n")
    with pytest.raises(InputError, match="`decimal`"):
        read_manifest(path, DEFAULTS)
    assert read_manifest(path, InputSettings(decimal=","))[0].end == 3600
    assert read_manifest(path, InputSettings(decimal="."))[0].end == 3.6


def test_a_failed_formula_does_not_pass_for_the_default(save):
    with pytest.raises(InputError, match="line 2: offset '#VALUE!' is not a number"):
        read_manifest(save("m.csv", "patient,eeg,offset\na,a.edf,#VALUE!\n"), DEFAULTS)


def test_an_open_quote_cannot_swallow_patients(save):
    with pytest.raises(InputError, match="line 2: a quotation mark"):
        read_manifest(save("m.csv", 'patient,eeg,note\na,a.edf,"tall\nb,b.edf,x\n'), DEFAULTS)
