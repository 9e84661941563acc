"""What is published names a recording by patient and role, and never by its file."""

import re
import zipfile
from contextlib import suppress
from dataclasses import replace

import pytest
from monitor_writers import KINDS
from recording_writers import WRITERS, example_signals, write_manifest
from signals import RULES, SETTINGS
from studies import apensweep, patient_signals, table, write_config

from apensweep.analysis.preparation import read_patient
from apensweep.analysis.settings import Preparation
from apensweep.io.manifest import Entry, read_manifest
from apensweep.io.settings import InputSettings
from apensweep.notes import message_cells

NAME = "Mustermann_1964-08-12"
PLANTED = re.compile(rb"Mustermann|1964-08-12", re.IGNORECASE)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", ["edf", "brainvision", "csv", "vital", "matlab5", *KINDS])
def test_no_fault_of_any_file_publishes_a_name(kind, tmp_path):
    folder = tmp_path / NAME
    folder.mkdir()
    if kind in WRITERS:
        row = WRITERS[kind](folder, replace(example_signals(10), patient=NAME)) | {"patient": "p"}
        (entry,) = read_manifest(write_manifest(folder / "list.csv", [row]), InputSettings())
    else:
        files = {"eeg" if KINDS[kind].rate else "trends": KINDS[kind].write(folder)}
        entry = Entry(patient="p", settings=InputSettings(**KINDS[kind].settings), **files)
    preparation = Preparation(SETTINGS, RULES, "concentration", ("bis",), clean_gas=False)
    files, published = entry.files(), []
    for path in files:
        content = path.read_bytes()
        for damaged in (content[: len(content) // 2], b"?" * 300, None):
            path.write_bytes(damaged) if damaged else path.unlink()
            info = read_patient(entry, preparation).info
            published += [*message_cells(info.excluded, info.notes).values(), *info.checksums]
        path.write_bytes(content)
    assert any(published)
    names = {NAME, *(path.stem for path in files if len(path.stem) > 6)}
    assert [text for text in published if any(name in text for name in names)] == []


@pytest.mark.slow
def test_no_published_file_of_a_run_holds_a_name(tmp_path):
    folder, out = tmp_path / NAME, tmp_path / "out"
    folder.mkdir()
    rows = [
        WRITERS["edf"](folder, patient_signals(f"{NAME}_{number}", seed=number))
        | {"patient": f"P{number}"}
        for number in range(3)
    ]
    cut = folder / rows[0]["eeg"]
    cut.write_bytes(cut.read_bytes()[:-300])
    (folder / f"{NAME}_broken.edf").write_text("not an EDF file")
    rows.append({"patient": "P3", "eeg": f"{NAME}_broken.edf"})
    for row in rows:
        row |= {key: f"{NAME}/{row[key]}" for key in row.keys() - {"patient"}}
    write_manifest(tmp_path / "recordings.csv", rows)
    figures = {"dpi": 50, "svg": True}
    config = write_config(
        tmp_path, manifest="recordings.csv", on_unreadable="exclude", figures=figures
    )
    assert f"{NAME}_broken.edf" in apensweep("check", config, "--cores", 1, succeeds=False)
    apensweep("run", config, "--out", out)

    quality = table(out, "quality").set_index("patient")
    assert quality.loc["P0", "warnings"].startswith("EEG file: its header says")
    assert quality.loc["P3", "excluded"].startswith("EEG file: it does not begin like EDF")
    published = [
        path
        for path in out.rglob("*")
        if path.is_file() and not re.match(r"work|\.", path.relative_to(out).parts[0])
    ]
    expected = {"report.html", "manuscript.docx", "provenance.json", "quality.csv"}
    assert expected <= {path.name for path in published}
    assert [path for path in published if PLANTED.search(bytes(path) + content_of(path))] == []


def content_of(path):
    """With what an archive, such as that of the signals, holds packed."""
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return b"".join(name.encode() + archive.read(name) for name in archive.namelist())
    return path.read_bytes()
