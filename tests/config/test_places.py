"""The paths in a provenance.json."""

import json

import pytest

from apensweep.config.load import load_config
from apensweep.config.stored import published, remember_places


def save(config, results):
    results.mkdir(parents=True, exist_ok=True)
    provenance = {"format": 2, "packages": {}, "config": published(config, results)}
    (results / "provenance.json").write_text(json.dumps(provenance))
    return results / "provenance.json"


@pytest.fixture
def config(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "alice"))
    folder = tmp_path / "alice" / "ward"
    folder.mkdir(parents=True)
    for name in ("cases.csv", "own.py"):
        (folder / name).touch()
    own = {"name": "own", "function": "own.py:own", "direction": "falls"}
    return load_config((), {"manifest": "cases.csv", "indices": {"custom": [own]}}, folder)


def test_a_study_that_is_moved_whole_finds_its_files(config, tmp_path):
    save(config, config.manifest.parent / "results")
    moved = config.manifest.parent.rename(tmp_path / "elsewhere")
    again = load_config([moved / "results" / "provenance.json"])
    assert again.manifest == moved / "cases.csv"
    assert again.indices.custom[0].function == f"{moved}/own.py:own"


def test_results_far_from_the_inputs_give_only_names_and_still_find_them(config, tmp_path):
    file = save(config, tmp_path / "scratch")
    assert "alice" not in file.read_text()
    remember_places(config, file.parent)
    assert load_config([file]) == config


def test_a_servers_password_and_the_cache_are_left_out(tmp_path):
    source = {"url": "http://me:secret@127.0.0.1:9/x", "cache": str(tmp_path)}
    found = published(load_config((), {"vitaldb": source}), tmp_path)["vitaldb"]
    assert (found["url"], found["cache"]) == ("http://127.0.0.1:9/x", None)
