import importlib.util
from pathlib import Path

import pytest
from recording_writers import WRITERS
from studies import apensweep, patient_signals, planned, snakemake

from apensweep.cli.run import sort_arguments
from apensweep.installation import SLURM_PROFILE, SNAKEFILE


def test_init_gives_files_that_check_and_run_accept(tmp_path):
    folder = tmp_path / "my study"
    assert "apensweep check" in apensweep("init", folder)
    assert "P01.edf" in apensweep("check", folder / "config.yaml", succeeds=False)
    (folder / "data").mkdir()
    WRITERS["edf"](folder / "data", patient_signals("P01", minutes=10))
    assert "0 problems" in apensweep("check", folder / "config.yaml")
    assert planned(folder / "config.yaml", "--out", folder / "results")["apen"] == 4
    assert "would be overwritten" in apensweep("init", folder, succeeds=False)


def test_a_bad_config_is_refused_before_anything_is_written(tmp_path):
    (tmp_path / "bad.yaml").write_text("sweep: {fanout: [n]}")
    assert "Did you mean sweep.fan_out?" in apensweep(
        "run", "bad.yaml", cwd=tmp_path, succeeds=False
    )
    assert "none.yaml: No such file" in apensweep("run", "none.yaml", cwd=tmp_path, succeeds=False)
    assert [path.name for path in tmp_path.iterdir()] == ["bad.yaml"]


def test_arguments_are_sorted(tmp_path):
    words = ["--cores=2", "a.yaml", "--configfile", "b.yml", "--config", "sweep.m=[2]"]
    found = sort_arguments([*words, "tables", str(tmp_path / "tables/pk.csv")], tmp_path)
    assert found.files == [Path("a.yaml"), Path("b.yml")]
    assert found.overrides == ["sweep.m=[2]"]
    assert found.forwarded == ["--cores", "2", "tables", "tables/pk.csv"]


@pytest.mark.parametrize("out", [".", "results"])
def test_the_slurm_profile_is_ours_unless_the_user_has_one(tmp_path, monkeypatch, out):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: True)

    def profile():
        return sort_arguments(["--profile", "slurm"], Path(out).absolute()).forwarded[1]

    assert profile() == str(SLURM_PROFILE)
    own = tmp_path / "config" / "snakemake" / "slurm" / "config.yaml"
    own.parent.mkdir(parents=True)
    own.touch()
    assert profile() == "slurm"


def test_a_dry_run_shows_the_plan_however_its_flag_is_written(tmp_path):
    said = apensweep("run", "--out", tmp_path, "work/compiled/kernel.txt", "-kn")
    assert "rule compile:" in said
    assert "Done" not in said


def test_a_job_also_runs_as_a_process_of_its_own(tmp_path):
    target = "work/compiled/kernel.txt"
    snakemake(target, "-s", SNAKEFILE, "--workflow-profile", "none", cwd=tmp_path)
    assert (tmp_path / "results" / target).exists()


def test_a_run_needs_no_writable_home(tmp_path):
    (tmp_path / "file").touch()  # even root cannot make a folder within it
    home = {"HOME": str(tmp_path / "file" / "home"), "XDG_CACHE_HOME": ""}
    # Snakemake would take a folder of this name for a profile.
    apensweep("run", "--out", "default", "work/compiled/kernel.txt", environment=home, cwd=tmp_path)
    assert (tmp_path / "default" / "work" / "compiled" / "kernel.txt").exists()
