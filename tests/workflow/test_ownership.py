"""A run replaces or removes only files that its study wrote, and never an input."""

import re
import shutil
from pathlib import Path

import pytest
from studies import apensweep, snakemake, write_config

from apensweep.config.load import load_config
from apensweep.datasets.simulator import Simulation, write_cohort
from apensweep.errors import InputError
from apensweep.files import write_text
from apensweep.installation import ROOT, SNAKEFILE
from apensweep.workflow.claim import Owner, claim, replacing
from apensweep.workflow.ownership import Record

RELEASED = Path(__file__).parents[1] / "released"
OURS = r"(^|/)\.|checksums.json"  # for keeping track
SCORES = ["tables/ranking.csv", "report.html"]


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    named = {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}
    return {name: content for name, content in named.items() if not re.search(OURS, name)}


def plant(folder, *names):
    for name in names:
        write_text(folder / name, "mine")


def score(out, table, text):
    with replacing(out, table, SCORES):
        for name in SCORES:
            write_text(out / name, text)


@pytest.fixture
def table(tmp_path):
    plant(tmp_path, "values.csv")
    return tmp_path / "values.csv"


def test_recordings_where_the_run_writes_are_refused_and_stay(tmp_path):
    write_cohort(tmp_path / "signals" / "batch1", Simulation(1, 1, 10, 0, 1))
    rows = "patient,eeg,trends\nA,signals/batch1/sim01.edf,signals/batch1/sim01.csv\n"
    write_text(tmp_path / "cohort.csv", rows)
    config = write_config(tmp_path, manifest="cohort.csv")
    before = contents(tmp_path)
    said = apensweep("run", config, "--out", ".", cwd=tmp_path, succeeds=False)
    assert "sim01.edf is an input, and lies where the run writes" in said
    assert contents(tmp_path) == before


@pytest.mark.parametrize("as_module", [False, True])
def test_plain_snakemake_refuses_what_its_rules_would_replace(tmp_path, as_module):
    shutil.copytree(ROOT / "examples" / "module", tmp_path / "larger")
    out = tmp_path / "larger" / "results" / "study"
    harmed = [
        "report.html",
        "tables/table1.tex",
        "figures/patients/batch7/a.txt",
        "logs/gather.log",
    ]
    spared = ["figures/figure3.svg", "signals/P01.edf", "logs/mine.log"]
    plant(out, *harmed, *spared)
    arguments = [] if as_module else ["-s", SNAKEFILE, "-d", out]
    said = snakemake(*arguments, cwd=tmp_path / "larger", succeeds=False)
    assert [name for name in harmed + spared if name in said] == harmed
    assert contents(out) == dict.fromkeys(harmed + spared, b"mine")


@pytest.mark.parametrize(
    "name", ["report.html", "previous_results/report.html", "previous_results/a"]
)
def test_a_file_that_was_edited_or_added_is_refused(tmp_path, table, name):
    out = tmp_path / "out"
    score(out, table, "first")
    score(out, table, "second")
    plant(out, name)
    before = contents(out)
    with pytest.raises(InputError, match=name):
        score(out, table, "third")
    assert contents(out) == before


def test_a_note_added_during_the_run_stops_it_before_anything_moves(tmp_path):
    record, pages = Record(tmp_path), tmp_path / "figures" / "patients" / "batch1"
    with record.writing([pages]):
        plant(pages, "001_a.png")
    plant(pages, ".DS_Store", "Thumbs.db", "sub/.note")
    with pytest.raises(InputError, match=r"since:\n  \S+sub/.note\nMove"):
        record.retire_results()
    assert (pages / "001_a.png").exists()


def test_unfinished_results_never_displace_the_last_whole_ones(tmp_path, table):
    out = tmp_path / "out"
    plant(out, "tables/mine.csv")
    score(out, table, "first")
    score(out, table, "second")
    with pytest.raises(KeyboardInterrupt), replacing(out, table, SCORES):  # noqa: PT012
        write_text(out / SCORES[0], "half")
        raise KeyboardInterrupt
    score(out, table, "third")
    assert contents(out / "previous_results") == dict.fromkeys(SCORES, b"second")
    assert contents(out / "tables") == {"mine.csv": b"mine", "ranking.csv": b"third"}


def test_an_input_is_refused_even_if_the_study_wrote_it_or_a_link_leads_there(tmp_path, table):
    score(tmp_path / "out", table, "first")
    table.unlink()
    table.symlink_to(tmp_path / "out" / SCORES[0])
    with pytest.raises(InputError, match="is an input"):
        score(tmp_path / "out", table, "second")


@pytest.mark.parametrize(
    ("config", "settings", "renamed", "accepted"),
    [
        (None, {}, None, False),
        ("a.yaml", {"manifest": None}, None, False),
        ("a.yaml", {"manifest": "b.csv"}, None, False),
        ("b.yaml", {"manifest": "a.csv"}, None, False),
        ("a.yaml", {"manifest": "a.csv", "reference": "bis"}, None, True),
        ("a.yaml", {"manifest": "b.csv"}, "a.csv", True),
        ("b.yaml", {"manifest": "a.csv"}, "a.yaml", True),
        ("out/provenance.json", {"manifest": "a.csv"}, None, True),
    ],
)
def test_another_study_is_told_from_a_changed_one(tmp_path, config, settings, renamed, accepted):
    def start(config, settings):
        files = [tmp_path / config] if config else []
        claim(out, Owner.of(load_config((), settings, tmp_path), out, files), [], [])

    out = tmp_path / "out"
    plant(tmp_path, "a.csv", "b.csv", "a.yaml", "b.yaml")
    start(None, {})  # a dry run of the simulated study binds nothing
    start("a.yaml", {"manifest": "a.csv"})
    with Record(out).writing([out / "tables/pk.csv"]):
        plant(out, "tables/pk.csv")
    if renamed:
        (tmp_path / renamed).unlink()
    if accepted:
        start(config, settings)
    else:
        with pytest.raises(InputError, match=r"a\.yaml\), and this is another study"):
            start(config, settings)


@pytest.mark.parametrize("number", [1, 2, 3])
def test_an_earlier_releases_results_are_ours_but_for_the_users_own(tmp_path, number):
    folder = shutil.copytree(RELEASED / f"format{number}", tmp_path / "study")
    out = folder / "results"
    for name in (folder / "files.txt").read_text().split():
        if not (out / name).exists():
            write_text(out / name, f"by apensweep 0.{number}")
    theirs = contents(out)
    own = ["figures/figure3.svg", "figures/mine.png", "tables/mine.csv", "tables/cut_offs.tex"]
    plant(out, *(name for name in own if name not in theirs))
    mine = {name: content for name, content in contents(out).items() if name not in theirs}
    with pytest.raises(InputError, match="another study"):
        claim(out, Owner.of(load_config(), out), [], [])
    claim(out, Owner.of(load_config([folder / "config.yaml"]), out), [], [])
    Record(out).retire_results()
    assert contents(out / "previous_results") == theirs
    assert {name: text for name, text in contents(out).items() if "previous" not in name} == mine


def test_a_folder_that_score_of_an_earlier_release_wrote_is_used_again(tmp_path, table):
    for name in SCORES:
        write_text(tmp_path / "out" / name, "with apensweep 0.3.0")
    plant(tmp_path / "out", "tables/table1.csv", "figures/figure1.png", "figures/figure1.pdf")
    score(tmp_path / "out", table, "new")
    assert set(contents(tmp_path / "out" / "previous_results")) == set(SCORES)


def test_of_two_earlier_drawings_only_ours_is_removed(tmp_path):
    record, drawings = Record(tmp_path), [tmp_path / f"figures/figure{n}.svg" for n in (1, 3)]
    with record.writing(drawings[:1]):
        plant(tmp_path, *drawings)
    for drawing in drawings:
        record.remove(drawing)
    assert [drawing.exists() for drawing in drawings] == [False, True]
