"""Whatever happens to a study between two runs, its tables are those of a fresh run."""

import json
import os
import shutil
import time
from pathlib import Path

import pytest
from studies import apensweep, planned, snakemake, table, table_bytes, write_config

from apensweep.cli import main
from apensweep.datasets.simulator import Simulation, write_cohort
from apensweep.installation import SNAKEFILE

PK = Path("tables/pk.csv")


class Study:
    def __init__(self, folder):
        self.folder, self.patients = folder, ["sim01", "sim02", "sim03"]
        self.settings = {"manifest": "data/cohort.csv", "indices": {"compare": []}}

    @property
    def out(self):
        return self.folder / "results"

    def config(self):
        rows = "".join(f"{name},{name}.edf,{name}.csv\n" for name in self.patients)
        (self.folder / "data" / "cohort.csv").write_text("patient,eeg,trends\n" + rows)
        return write_config(self.folder, **self.settings)

    def planned(self, *arguments, **options):
        return planned(self.config(), "--out", self.out, *arguments, **options)

    def run(self, plain=False):
        if plain:
            return snakemake(
                "tables", "-s", SNAKEFILE, "--configfile", self.config(), cwd=self.folder
            )
        return apensweep("run", self.config(), "--out", self.out, "tables")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    study = Study(tmp_path_factory.mktemp("secret ward"))
    write_cohort(study.folder / "data", Simulation(1, 3, 10, 0, 1))
    for file in study.folder.glob("data/*.edf"):
        os.utime(file, (1, 1))
    study.run()
    return study


@pytest.fixture
def study(finished, tmp_path):
    return Study(shutil.copytree(finished.folder, tmp_path / "study"))


def drop_a_patient(study):
    study.patients.pop()


def trade_recordings(study):
    first, second = (study.folder / "data" / f"{name}.edf" for name in study.patients[:2])
    assert first.stat().st_size == second.stat().st_size
    spare = first.rename(first.with_name("spare"))
    second.rename(first)
    spare.rename(second)


def change_the_reference(study):
    study.settings["reference"] = "bis"


def change_a_setting(study):
    study.settings["smoothing"] = {"epochs": 3}


def copy_without_hidden_files(study):
    hidden, copy = shutil.ignore_patterns(".*"), study.folder.with_name(study.folder.name + "+")
    study.folder = shutil.copytree(study.folder, copy, ignore=hidden, copy_function=shutil.copy)


def date_in_the_future(study):
    for file in study.out.rglob("*"):
        os.utime(file, (time.time() + 10**7,) * 2)


def lose_the_metadata(study):
    shutil.rmtree(study.out / ".snakemake")


def copy_over_a_dry_run(study):
    elsewhere = study.out.rename(study.folder / "elsewhere")
    study.planned()
    hidden = shutil.ignore_patterns(".snakemake")
    shutil.copytree(
        elsewhere, study.out, ignore=hidden, copy_function=shutil.copy, dirs_exist_ok=True
    )


def lose_the_intermediates(study):
    for name in ("work", "branches"):
        shutil.rmtree(study.out / name)


@pytest.mark.slow
def test_a_sequence_of_changes_gives_the_tables_of_a_fresh_run(study, tmp_path):
    # One change at a time, since a change that is noticed would cover for one that is not.
    steps = [
        (trade_recordings,),
        (lose_the_intermediates, drop_a_patient),
        (copy_without_hidden_files, date_in_the_future, change_a_setting),
    ]
    for number, happenings in enumerate(steps):
        before = table_bytes(study.out)
        for happening in happenings:
            happening(study)
        study.run(plain=number % 2)
        assert table_bytes(study.out)[PK] != before[PK], happenings
        assert table_bytes(study.out / "previous_results") == before
    apensweep("run", study.config(), "--out", tmp_path / "fresh", "tables")
    assert table_bytes(study.out) == table_bytes(tmp_path / "fresh")


def test_a_forgotten_config_does_not_replace_the_study(study):
    before = table_bytes(study.out)
    assert "this is another study" in apensweep("run", cwd=study.folder, succeeds=False)
    assert table_bytes(study.out) == before


@pytest.mark.parametrize("mishap", [lose_the_metadata, lose_the_intermediates, copy_over_a_dry_run])
def test_a_change_is_noticed_for_a_single_file_too(study, mishap):
    mishap(study)
    change_the_reference(study)
    assert study.planned("tables/pk.csv")["apen"] == 1


def test_a_moved_study_is_current_even_without_its_intermediates(study):
    lose_the_intermediates(study)
    assert "Nothing to be done" in study.run()


def test_a_partial_run_leaves_the_tables_and_cannot_make_them_current(study):
    before = table_bytes(study.out)
    study.settings["signal"] = {"band": [1, 20]}
    apensweep("run", study.config(), "--out", study.out, "--until", "prepare")
    assert table_bytes(study.out) == before
    assert study.planned()["prepare"] == 0
    shutil.rmtree(study.out / "work")
    assert study.planned("tables/pk.csv")["apen"] == 1


@pytest.mark.slow
def test_snakemakes_own_ways_to_skip_a_rerun_work(study):
    change_a_setting(study)
    assert not study.planned("tables", "--rerun-triggers", "mtime")
    assert study.planned("tables")["apen"] == 1
    apensweep("run", study.config(), "--out", study.out, "tables", "--touch")
    assert not study.planned("tables")


@pytest.mark.parametrize(
    ("profile", "flag"),
    [
        ("{immediate-submit: true, notemp: true}", "--immediate-submit"),
        ("{drop-metadata: true}", "--drop-metadata"),
    ],
)
def test_what_would_let_old_results_pass_is_refused_even_in_a_profile(study, profile, flag):
    (study.folder / "profile").mkdir()
    (study.folder / "profile" / "config.yaml").write_text(profile)
    arguments = study.config(), "--out", study.out, "--profile", study.folder / "profile", "-c1"
    assert f"With {flag}" in apensweep("run", *arguments, succeeds=False)


def test_another_version_of_a_library_computes_everything_again(study, tmp_path):
    installed = tmp_path / "site" / "scipy-99.dist-info"
    installed.mkdir(parents=True)
    (installed / "METADATA").write_text("Name: scipy\nVersion: 99\n")
    path = os.pathsep.join([str(installed.parent), os.environ.get("PYTHONPATH", "")])
    assert study.planned("tables", environment={"PYTHONPATH": path})["prepare"] == 1


@pytest.mark.parametrize("on_unreadable", ["stop", "exclude"])
def test_a_variant_loses_no_patient_in_silence(study, on_unreadable):
    study.settings["sensitivity"] = {"other lead": {"input": {"channels": ["Oz"]}}}
    study.settings["on_unreadable"] = on_unreadable
    arguments = "run", study.config(), "--out", study.out, "tables/sensitivity.md"
    said = apensweep(*arguments, succeeds=on_unreadable == "exclude")
    if on_unreadable == "stop":
        assert "sensitivity, other lead: patient sim01" in said
    else:
        assert list(table(study.out, "sensitivity")["lost"].str.count("Oz") >= 3) == [False, True]
        assert "other lead loses patients" in (study.out / arguments[-1]).read_text("utf-8")


def test_a_run_that_cannot_read_its_inputs_leaves_the_results(study):
    before = table_bytes(study.out)
    (study.folder / "data" / "sim01.edf").unlink()
    apensweep("run", study.config(), "--out", study.out, "tables", succeeds=False)
    assert table_bytes(study.out) == before


def test_provenance_names_no_place_and_is_verified_elsewhere(study, capsys):
    text = (study.out / "provenance.json").read_text("utf-8")
    assert json.loads(text)["config"]["manifest"] == "../data/cohort.csv"
    assert '"/' not in text
    assert "secret" not in text
    shutil.rmtree(study.out / "work")
    assert main(["verify", str(study.out)]) == 0
    assert "Inputs: 7 of 7 files match" in capsys.readouterr().out

    trade_recordings(study)
    (study.out / "tables" / "pk.csv").write_text("edited")
    (study.out / "tables" / "quality.csv").rename(study.out / "tables" / "extra.csv")
    assert main(["verify", str(study.out)]) == 1
    assert [line.strip() for line in capsys.readouterr().out.splitlines() if line[0] == " "] == [
        "patient sim01: sim01.edf has changed.",
        "patient sim02: sim02.edf has changed.",
        "tables/pk.csv has changed.",
        "tables/quality.csv is missing.",
        "tables/extra.csv is new.",
    ]
