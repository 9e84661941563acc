import csv

import pytest
from crashing import CrashingSurvey

from apensweep.cli import check, main
from apensweep.config.load import load_config
from apensweep.errors import InputError
from apensweep.workflow.plan import Plan


@pytest.fixture
def study(tmp_path):
    """40 patients, each with a row out of order. =1+1 has no file, and P38's kills its reader."""
    names = ["=1+1", *(f"P{number}" for number in range(1, 40))]
    for number in range(1, 40):
        rows = [
            f"{10 * i},{-1 if 0 < i - 60 <= number else i / 50},{97 - i / 3}" for i in range(121)
        ]
        rows.insert(100, rows.pop(50 + number))
        (tmp_path / f"{number}.csv").write_text("\n".join(["time,concentration,bis", *rows]))
    rows = [f"{name},{number}.csv" for number, name in enumerate(names)]
    (tmp_path / "manifest.csv").write_text("\n".join(["patient,trends", *rows]))
    (tmp_path / "study.yaml").write_text("manifest: manifest.csv")
    return tmp_path / "study.yaml"


def test_a_large_cohort_fits_a_screen_and_survives_a_crash(study, monkeypatch, capfd):
    monkeypatch.setattr(check, "Survey", CrashingSurvey)
    table = study.with_name("all.csv")
    assert main(["check", str(study), "--table", str(table), "--cores", "1"]) == 1
    said, errors = capfd.readouterr()
    lines = said.splitlines()
    assert not errors
    assert len(lines) < 15
    assert lines[0] == "40 patients, of whom 38 can be used."
    assert lines[-4].startswith("Warning: 38 patients (P1, P2, P3, P4, P5, …), as in P1: 1.csv")
    assert lines[-3].startswith("Problem: patient =1+1: 0.csv: there is no such file")
    assert lines[-2].startswith("Problem: patient P38: the process")
    assert lines[-1] == "2 problems, 38 warnings."
    rows = list(csv.DictReader(table.read_text("utf-8").splitlines()))
    assert (len(rows), rows[0]["patient"], rows[39]["minutes"]) == (40, "'=1+1", "20")
    assert (rows[39]["impossible_values"], "go back" in rows[39]["warnings"]) == ("39", True)
    check._refuse_to_overwrite(table)


def test_the_table_never_replaces_an_input(study, capsys):
    manifest = study.with_name("manifest.csv")
    before = manifest.read_bytes()
    assert main(["check", str(study), "--table", str(manifest)]) == 1
    assert "another name" in capsys.readouterr().err
    assert manifest.read_bytes() == before


def test_a_terminal_shows_the_progress_and_a_wrong_patient_for_the_figures(
    study, monkeypatch, capfd
):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    study.with_name("manifest.csv").write_text("patient,trends\nP1,1.csv\nP2,2.csv\n")
    study.write_text("manifest: manifest.csv\nfigures: {patient: P3}")
    assert main(["check", str(study), "--cores", "1"]) == 1
    said, errors = capfd.readouterr()
    assert "Reading 2 patients" in errors
    assert "Problem: figures.patient is 'P3'" in said


def test_a_cell_that_only_a_variant_reads_is_checked(study, capfd):
    study.with_name("manifest.csv").write_text(
        "patient,trends,incision\nP1,1.csv,100\nP2,2.csv,soon\nP3,3.csv,\n"
    )
    study.write_text("manifest: manifest.csv\nsensitivity: {surgery: {window: {start: incision}}}")
    assert main(["check", str(study), "--cores", "1"]) == 1
    lines = capfd.readouterr().out.splitlines()
    first, second = (line for line in lines if line.startswith("Problem"))
    assert "patient P2: 2.csv: in the variant surgery, incision is 'soon'" in first
    assert "patient P3: 3.csv: in the variant surgery, incision is empty" in second


def test_repeats_stop_a_study_until_the_manifest_names_each_person(study, capsys):
    def checked(indices, last_column):
        rows = [f"sub-{at // 2}_ses-{at % 2},{at + 1}.csv,{at // 2}," for at in range(6)]
        rows = [f"patient,trends,{last_column},leave_out", *rows, "gone,absent.csv,,no consent"]
        study.with_name("manifest.csv").write_text("\n".join(rows))
        study.write_text(f"manifest: manifest.csv\nindices: {{custom: {indices}}}")
        main(["check", str(study), "--cores", "1"])
        return capsys.readouterr().out

    trained = "[{name: own, model: linear, features: [bis]}]"
    for indices in ("[]", trained):
        said = checked(indices, "site")
        assert "Problem: sub-0_ses-0 and sub-0_ses-1 seem to be one person" in said
        with pytest.raises(InputError, match="seem to be one person"):
            Plan(load_config([study]), study.parent / "out")
    said = checked(trained, "person")
    assert "leave_out takes out 1 row: gone." in said
    assert "the 6 recordings count as 3 patients" in said
    assert "0 problems" in said
