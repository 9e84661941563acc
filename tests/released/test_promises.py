"""What users stored with a release still opens, and what it wrote is still written."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from studies import apensweep, planned, snakemake, table

from apensweep.cli import main
from apensweep.config.load import load_config
from apensweep.config.stored import FORMAT
from apensweep.datasets.simulator import Simulation, write_cohort
from apensweep.errors import InputError
from apensweep.installation import SNAKEFILE
from apensweep.workflow.saved import saved_figures

FORMAT1, FORMAT2 = (Path(__file__).with_name(f"format{number}") for number in (1, 2))
EACH_FORMAT = pytest.mark.parametrize("stored", [FORMAT1, FORMAT2], ids=lambda path: path.name)


@pytest.fixture
def folder(tmp_path, stored):
    folder = shutil.copytree(stored, tmp_path / "study")
    write_cohort(folder / "data", Simulation(1, 3, 12, 2, 1))
    provenance = folder / "results" / "provenance.json"  # format 1 was written in /study
    provenance.write_text(provenance.read_text("utf-8").replace("/study/", f"{folder}/"), "utf-8")
    return folder


def missing_files(out, stored, within=""):
    files = [name for name in (stored / "files.txt").read_text().split() if name.startswith(within)]
    assert files
    return [name for name in files if not (out / name).is_file()]


@pytest.mark.parametrize("stored", [FORMAT2])
def test_a_stored_config_still_gives_every_file_and_column(folder, stored, tmp_path):
    out = tmp_path / "out"
    apensweep("run", folder / "config.yaml", "--out", out)
    now = json.loads((out / "provenance.json").read_text("utf-8"))
    assert now["format"] == FORMAT
    for release in (FORMAT1, FORMAT2):  # the second config only adds to the first
        assert missing_files(out, release) == []
        tables = release / "results" / "tables"
        for file in tables.rglob("*.csv"):
            name = file.relative_to(tables).with_suffix("")
            assert set(table(release / "results", name)) <= set(table(out, name)), name
        then = json.loads((release / "results" / "provenance.json").read_text("utf-8"))
        assert then.keys() <= now.keys()


@EACH_FORMAT
def test_its_provenance_repeats_the_run(folder, stored, tmp_path):
    apensweep("run", folder / "results/provenance.json", "--out", tmp_path / "out", "tables/pk.csv")
    now, then = (table(out, "pk") for out in (tmp_path / "out", stored / "results"))
    assert list(now["patient"] + now["index"]) == list(then["patient"] + then["index"])
    same = free = then["index"] != ""
    if stored == FORMAT1:
        same = then["index"] != "bis"  # a recorded index is no longer late by half its interval
        free = same & ~then["flags"].str.contains("c50")  # that bound was corrected
    for column in ("pk", "epochs", "pk_held_out"):
        np.testing.assert_allclose(now[column][same], then[column][same], rtol=1e-3)
    np.testing.assert_allclose(now["ke0"][free], then["ke0"][free], rtol=1e-3)


@pytest.mark.parametrize("stored", [FORMAT1])
def test_its_tables_give_the_figures_and_nothing_else(folder, stored):
    out = folder / "results"
    apensweep("run", folder / "config.yaml", "--out", out, "figures")
    assert not (out / "branches").exists()
    assert missing_files(out, stored, "figures/") == []
    assert table(out, "pk").equals(table(stored / "results", "pk"))
    assert "prepare" in planned(folder / "config.yaml", "--out", out, "tables")


def test_figures_need_no_manifest_and_take_another_dpi_format_and_patient(tmp_path):
    out = shutil.copytree(FORMAT2 / "results", tmp_path / "shared")
    assert "from the saved tables" in apensweep(
        "run", "--out", out, "figures", "-C", "figures.dpi=60"
    )
    assert missing_files(out, FORMAT2, "figures/") == []
    pixels = len(Image.open(out / "figures" / "figure1.png").tobytes())
    changes = "figures={dpi: 120, svg: true, patient: 'B 2'}"
    plain = "-s", SNAKEFILE, "-d", out, "--configfile", out / "provenance.json"
    snakemake("figures/figure1.svg", *plain, "--config", changes)
    assert len(Image.open(out / "figures" / "figure1.png").tobytes()) > 3 * pixels
    assert "B 2" in (out / "figures" / "figure1.svg").read_text("utf-8")
    assert table(out, "pk").equals(table(FORMAT2 / "results", "pk"))


@EACH_FORMAT
def test_its_tables_count_only_while_its_provenance_matches(folder, stored):
    def serve(**changes):
        return bool(
            saved_figures(load_config([folder / "config.yaml"], changes), folder / "results")
        )

    assert serve(figures={"dpi": 100})
    assert not serve(smoothing={"epochs": 3})
    assert not serve(rejection={"blink_ratio": 5})
    assert not serve(awake=None)
    (folder / "data" / "sim01.csv").write_bytes((folder / "data" / "sim02.csv").read_bytes())
    assert not serve()
    shutil.rmtree(folder / "data")
    assert serve()
    with pytest.raises(InputError, match=r"another smoothing\.epochs"):
        serve(smoothing={"epochs": 3})


@EACH_FORMAT
def test_its_inputs_can_be_verified(folder, stored, capsys):
    assert main(["verify", str(folder / "results")]) == 0
    assert "Inputs: 12 of 12 files match" in capsys.readouterr().out


@pytest.mark.parametrize("stored", [FORMAT1])
def test_a_format_is_1_unless_stated_and_a_later_one_is_refused(folder, stored):
    path = folder / "results" / "provenance.json"
    stated, content = load_config([path]), json.loads(path.read_text("utf-8"))
    assert (stated.rejection.blink_ratio, len(stated.indices.compare)) == (None, 3)
    assert stated.rejection.skip_share == 0
    assert load_config([FORMAT2 / "results" / "provenance.json"]).rejection.skip_share == 0
    del content["format"]
    path.write_text(json.dumps(content))
    assert load_config([path]) == stated
    path.write_text(json.dumps(content | {"format": FORMAT + 1}))
    with pytest.raises(InputError, match="Upgrade apensweep"):
        load_config([path])
