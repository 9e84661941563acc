"""What users stored with a release still opens, and what it wrote is still written."""

import json
import re
import shutil
from pathlib import Path

import pytest
from PIL import Image
from studies import apensweep, planned, snakemake, table

from apensweep.cli import main
from apensweep.config.load import load_config, upgrade_notes
from apensweep.config.migration import FORMAT
from apensweep.datasets.simulator import Simulation, write_cohort
from apensweep.errors import InputError
from apensweep.installation import SNAKEFILE
from apensweep.workflow.saved import saved_figures

FORMATS = FORMAT1, FORMAT2, FORMAT3 = [Path(__file__).with_name(f"format{n}") for n in (1, 2, 3)]
RETIRED = {"pk_unjoined", "value_unjoined", "bears_joins"}  # as docs/upgrade.md says
EACH_FORMAT = pytest.mark.parametrize("stored", FORMATS, ids=lambda path: path.name)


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


@pytest.mark.slow
@pytest.mark.parametrize("stored", [FORMAT3])
def test_a_stored_study_still_gives_every_file_and_column(folder, stored, tmp_path):
    out = tmp_path / "out"
    apensweep("run", folder / "results" / "provenance.json", "--out", out)
    now = json.loads((out / "provenance.json").read_text("utf-8"))
    assert now["format"] == FORMAT
    for release in FORMATS:  # each config asks for the outputs of the one before
        assert missing_files(out, release) == []
        tables = release / "results" / "tables"
        for file in tables.rglob("*.csv"):
            name = file.relative_to(tables).with_suffix("")
            lost = set(table(release / "results", name)) - set(table(out, name)) - RETIRED
            assert {one for one in lost if "permutation_entropy" not in one} == set(), name
        then = json.loads((release / "results" / "provenance.json").read_text("utf-8"))
        assert then.keys() <= now.keys()


def leaves(settings, above=""):
    for key, value in settings.items() if isinstance(settings, dict) else enumerate(settings):
        if isinstance(value, dict | list):
            yield from leaves(value, f"{above}{key}.")
        else:
            yield f"{above}{key}", value


@EACH_FORMAT
def test_its_provenance_keeps_each_setting_that_it_does_not_name(folder, stored):
    path = folder / "results" / "provenance.json"
    then = dict(leaves(json.loads(path.read_text("utf-8"))["config"]))
    config, notes = load_config([path]), " ".join(upgrade_notes([path]))
    now = dict(leaves(config.model_dump(mode="json")))
    changed = {key for key, value in then.items() if now.get(key, "retired") != value}
    unnamed = {key for key in changed if re.sub(r"\.\d+", "", key) not in notes}
    paths, renamed = {"manifest", "awake", "indices.custom.0.function"}, {"figures.svg"}
    assert unnamed <= paths | renamed
    assert config.manifest == folder / "data" / "cohort.csv"
    assert f"only 0.{stored.name[-1]} gives its exact numbers" in notes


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
    before = {file: file.stat().st_mtime_ns for file in out.glob("figures/*.*")}
    changes = "figures={dpi: 120, svg: true, patient: 'B 2'}"
    plain = "-s", SNAKEFILE, "-d", out, "--configfile", out / "provenance.json"
    snakemake("figures/figure1.svg", "figures/figure4.tiff", *plain, "--config", changes)
    drawn = [one for one in out.glob("figures/*.*") if one.stat().st_mtime_ns != before.pop(one, 0)]
    assert ({file.name for file in drawn}, before) == ({"figure1.svg", "figure4.tiff"}, {})
    with Image.open(out / "figures" / "figure4.tiff") as image:
        assert image.width == round(85 / 25.4 * 120)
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
    assert (
        "Inputs: {0} of {0} files match".format(12 + (stored == FORMAT3)) in capsys.readouterr().out
    )


@pytest.mark.parametrize("stored", [FORMAT1])
def test_a_format_is_1_unless_stated_and_a_later_one_is_refused(folder, stored):
    path = folder / "results" / "provenance.json"
    stated, content = load_config([path]), json.loads(path.read_text("utf-8"))
    del content["format"]
    path.write_text(json.dumps(content))
    assert load_config([path]) == stated
    path.write_text(json.dumps(content | {"format": FORMAT + 1}))
    with pytest.raises(InputError, match="Upgrade apensweep"):
        load_config([path])


def test_a_copy_of_the_released_defaults_is_still_a_config():
    assert load_config([FORMAT3 / "defaults.yaml"]).simulates
