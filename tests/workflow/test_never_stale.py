"""Whatever happens to a study between two runs, its tables are those of a fresh run."""

import json
import os
import random
import shutil
import time

import pytest
from studies import apensweep, planned, snakemake, table_bytes, write_config

from apensweep.cli import main
from apensweep.datasets.simulator import Simulation, write_cohort
from apensweep.installation import SNAKEFILE

SEED = 3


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


def lose_the_record(study):
    (study.out / "record.tsv").unlink()


def lose_the_intermediates(study):
    for name in ("work", "branches"):
        shutil.rmtree(study.out / name)


def test_a_random_sequence_of_changes_gives_the_tables_of_fresh_runs(study, tmp_path):
    # One change at a time, since a change that is noticed would cover for one that is not.
    changes = [drop_a_patient, trade_recordings, change_the_reference, change_a_setting]
    mishaps = [
        copy_without_hidden_files,
        date_in_the_future,
        lose_the_record,
        lose_the_intermediates,
    ]
    shuffled = random.Random(SEED).sample
    for step, pair in enumerate(zip(shuffled(mishaps, 4), shuffled(changes, 4), strict=True)):
        before = table_bytes(study.out)
        for happening in pair:
            happening(study)
        study.run(plain=step % 2)
        apensweep("run", study.config(), "--out", tmp_path / f"fresh{step}", "tables")
        assert before != table_bytes(study.out) == table_bytes(tmp_path / f"fresh{step}"), pair


def test_what_changes_no_result_reruns_nothing(study):
    copy_without_hidden_files(study)
    date_in_the_future(study)
    lose_the_intermediates(study)
    assert "Nothing to be done" in study.run()


def test_an_edited_table_is_made_again_and_a_dry_run_touches_nothing(study, finished):
    file = study.out / "tables" / "ranking.csv"
    file.write_text(file.read_text("utf-8").replace("0.", "1."), encoding="utf-8")
    (study.out / "tables" / "mine.csv").write_text("the user's own")
    before = table_bytes(study.out)
    jobs = planned(study.config(), "--out", study.out, "tables")
    assert (jobs["cohort_tables"], jobs["apen"], table_bytes(study.out)) == (1, 0, before)
    study.run()
    assert file.read_bytes() == (finished.out / "tables" / "ranking.csv").read_bytes()
    assert (study.out / "tables" / "mine.csv").exists()


def test_a_run_that_cannot_read_its_inputs_leaves_the_results(study):
    before = table_bytes(study.out)
    (study.folder / "data" / "sim01.edf").unlink()
    apensweep("run", study.config(), "--out", study.out, "tables", succeeds=False)
    assert table_bytes(study.out) == before


def test_provenance_names_no_place_and_is_verified_elsewhere(study, capsys):
    text = (study.out / "provenance.json").read_text("utf-8")
    assert json.loads(text)["config"]["manifest"] == "../data/cohort.csv"
    assert '"/' not in text
    assert "secret" not in text + (study.out / "record.tsv").read_text()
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
