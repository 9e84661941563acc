"""What users stored with a release still opens, and what it wrote is still written."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from studies import apensweep, planned, table

from apensweep.cli import main
from apensweep.config.load import load_config
from apensweep.config.stored import FORMAT
from apensweep.datasets.simulator import Simulation, write_cohort
from apensweep.errors import InputError
from apensweep.provenance.released import vouches_for_tables
from apensweep.reruns.checksums import Checksums

STORED = Path(__file__).with_name("format1")


@pytest.fixture
def folder(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "study")
    write_cohort(folder / "data", Simulation(1, 3, 12, 2, 1))
    provenance = folder / "results" / "provenance.json"  # it was written in /study
    provenance.write_text(provenance.read_text("utf-8").replace("/study/", f"{folder}/"), "utf-8")
    return folder


def test_its_config_still_gives_every_file_and_column(folder, tmp_path):
    out = tmp_path / "out"
    apensweep("run", folder / "config.yaml", "--out", out)
    files = (STORED / "files.txt").read_text().split()
    assert [name for name in files if not (out / name).is_file()] == []
    for name in (name[7:-4] for name in files if name.endswith(".csv")):
        assert set(table(STORED / "results", name)) <= set(table(out, name)), name
    now, then = (
        json.loads((path / "provenance.json").read_text("utf-8"))
        for path in (out, STORED / "results")
    )
    assert now["format"] == FORMAT
    assert then.keys() <= now.keys()


def test_its_provenance_repeats_the_run(folder, tmp_path):
    apensweep("run", folder / "results/provenance.json", "--out", tmp_path / "out", "tables/pk.csv")
    now, then = (table(out, "pk") for out in (tmp_path / "out", STORED / "results"))
    assert list(now["patient"] + now["index"]) == list(then["patient"] + then["index"])
    computed = then["index"] != "bis"  # a recorded index is no longer late by half its interval
    for column in ("pk", "epochs", "pk_held_out"):
        np.testing.assert_allclose(now[column][computed], then[column][computed], rtol=1e-3)
    free = computed & ~then["flags"].str.contains("c50")  # that bound was corrected
    np.testing.assert_allclose(now["ke0"][free], then["ke0"][free], rtol=1e-3)


def test_its_tables_still_give_the_figures(folder):
    arguments = folder / "config.yaml", "--out", folder / "results", "figures"
    apensweep("run", *arguments)
    assert not (folder / "results" / "branches").exists()
    files = [name for name in (STORED / "files.txt").read_text().split() if "figures/" in name]
    assert [name for name in files if not (folder / "results" / name).is_file()] == []
    assert table(folder / "results", "pk").equals(table(STORED / "results", "pk"))
    assert "prepare" in planned(*arguments[:-1], "tables")


def test_its_tables_count_only_while_its_provenance_matches(folder):
    def vouches(**changes):
        config, out = load_config([folder / "config.yaml"], changes), folder / "results"
        return vouches_for_tables(out, config, Checksums(out))

    assert vouches(figures={"dpi": 100})
    assert not vouches(smoothing={"epochs": 3})
    assert not vouches(rejection={"blink_ratio": 5})
    assert not vouches(awake=None)
    (folder / "data" / "sim01.csv").write_bytes((folder / "data" / "sim02.csv").read_bytes())
    assert not vouches()
    assert "prepare" in planned(folder / "config.yaml", "--out", folder / "results", "figures")


def test_its_inputs_can_be_verified(folder, capsys):
    assert main(["verify", str(folder / "results")]) == 0
    assert "Inputs: 12 of 12 files match" in capsys.readouterr().out


def test_a_format_is_1_unless_stated_and_a_later_one_is_refused(folder):
    path = folder / "results" / "provenance.json"
    stated, stored = load_config([path]), json.loads(path.read_text("utf-8"))
    assert (stated.rejection.blink_ratio, len(stated.indices.compare)) == (None, 3)
    del stored["format"]
    path.write_text(json.dumps(stored))
    assert load_config([path]) == stated
    path.write_text(json.dumps(stored | {"format": FORMAT + 1}))
    with pytest.raises(InputError, match="Upgrade apensweep"):
        load_config([path])
