"""A damaged file gets a message that names it. A bug of ours is never blamed on a file."""

import os
import random
import re
from contextlib import suppress

import pyarrow as pa
import pyarrow.parquet
import pytest
import xlwt
from monitor_writers import KINDS
from recording_writers import WRITERS, example_signals, write_manifest
from signals import RULES, SETTINGS

from apensweep.analysis.preparation import read_patient
from apensweep.analysis.settings import Preparation
from apensweep.errors import InputError
from apensweep.io.discovery.contents import look_into
from apensweep.io.manifest import Entry, read_manifest
from apensweep.io.read import read_recording
from apensweep.io.settings import InputSettings

TRIALS = int(os.environ.get("APENSWEEP_TRIALS", "5"))
FORMATS = [*WRITERS, *KINDS, "xls"]
PREPARATION = Preparation(SETTINGS, RULES, "concentration", ("bis",), clean_gas=False)


def written(name, folder):
    if name in WRITERS:
        row = WRITERS[name](folder, example_signals(seconds=10))
        (entry,) = read_manifest(write_manifest(folder / "list.csv", [row]), InputSettings())
        return entry
    if name == "xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("gas")
        for at, row in enumerate([("time", "concentration"), *((5 * n, n / 2) for n in range(9))]):
            for column, cell in enumerate(row):
                sheet.write(at, column, cell)
        book.save(folder / "gas.xls")
        return Entry(patient="p", trends=folder / "gas.xls")
    kind = KINDS[name]
    files = {"eeg" if kind.rate else "trends": kind.write(folder)}
    return Entry(patient="p", settings=InputSettings(**kind.settings), **files)


def damaged(content, draw):
    """Cut, overwritten, shortened or with a wrong number, and mostly within the header."""
    at = draw.randrange(min(len(content), draw.choice([100, 300, 1200, 10**9])))
    how = draw.choice(["cut", "overwrite", "overwrite", "remove", "number"])
    if how == "cut":
        return content[:at]
    if how == "remove":
        return content[:at] + content[at + draw.choice([1, 4, 30, 300]) :]
    if how == "number":
        number = draw.choice([b"", b"0", b"-1", b"nan", b"inf", b"1e300", b"9" * 20])
        return content[:at] + re.sub(rb"[\d.]+", number, content[at:], count=1)
    byte = draw.choice([*b'\0\xff x09-,"\n', draw.randrange(256)])
    junk = bytes([byte]) * draw.choice([1, 1, 2, 8, 100])
    return content[:at] + junk + content[at + len(junk) :]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", FORMATS)
def test_a_damaged_file_is_read_or_refused_with_a_message(name, tmp_path):
    entry, draw = written(name, tmp_path), random.Random(name)
    for _ in range(TRIALS):
        path = draw.choice(entry.files())
        content = path.read_bytes()
        path.write_bytes(damaged(content, draw))
        with suppress(InputError):  # Any other exception fails the test.
            read_recording(entry, ["concentration", "bis"], agent="sevoflurane")
        path.write_bytes(content)


@pytest.mark.parametrize(
    ("at", "field", "cause"),
    [
        (184, b"256     ", "size does not fit"),
        (236, b"many    ", "no number of data records"),
        (244, b"nan     ", "no duration of a data record"),
        (256 + 2 * 216, b"x       ", "no number of samples"),
        (256 + 2 * 216, b"0       " * 2, "no samples"),
    ],
)
def test_planted_damage_excludes_the_patient_with_its_cause(at, field, cause, tmp_path):
    entry = written("edf", tmp_path)
    content = entry.eeg.read_bytes()
    entry.eeg.write_bytes(content[:at] + field + content[at + len(field) :])
    assert re.match(
        f"{entry.eeg.name}: .*{cause}", str(read_patient(entry, PREPARATION).info.excluded)
    )


@pytest.mark.parametrize("cell", [[1.0], {"a": 1}, b"\xff"])
def test_a_parquet_column_of_another_type_is_named(cell, read, tmp_path):
    table = pa.table({"time": [0, 5], "concentration": [cell, cell]})
    pyarrow.parquet.write_table(table, tmp_path / "a.parquet")
    with pytest.raises(InputError, match=r"^a\.parquet: row 1, column 'concentration'"):
        read(None, tmp_path / "a.parquet")


def test_a_name_that_is_too_long_for_the_system_excludes_the_patient(tmp_path):
    entry = Entry(patient="p", eeg=tmp_path / f"{'9' * 400}.edf")
    assert read_patient(entry, PREPARATION).info.excluded.files == (entry.eeg.name,)


def bug(*arguments, **keys):
    raise ValueError("planted")


@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("edf", "io.formats.edf.join_blocks"),
        ("csv", "io.formats.table.infer_sampling"),
        ("xlsx", "io.tables.excel._shown"),
        ("matlab5", "io.formats.arrays.untimed_sampling"),
        ("matlab73", "io.formats.arrays.untimed_sampling"),
        ("vital", "io.formats.vital.join_blocks"),
        ("brainvision", "io.formats.mne_raw._segments"),
        ("edf", "io.input_file.derive"),
        ("edf", "analysis.preparation.conditioned"),
    ],
)
def test_a_planted_bug_excludes_nobody(name, place, tmp_path, monkeypatch):
    entry = written(name, tmp_path)
    assert not read_patient(entry, PREPARATION).info.excluded
    monkeypatch.setattr(f"apensweep.{place}", bug)
    with pytest.raises(ValueError, match=r"^planted$"):
        read_patient(entry, PREPARATION)


def test_a_planted_bug_is_blamed_on_no_manifest_or_folder(tmp_path, monkeypatch):
    entry = written("edf", tmp_path)
    monkeypatch.setattr("apensweep.io.manifest.known_column", bug)
    monkeypatch.setattr("apensweep.io.formats.edf._scale", bug)
    with pytest.raises(ValueError, match=r"^planted$"):
        read_manifest(tmp_path / "list.csv", InputSettings())
    with pytest.raises(ValueError, match=r"^planted$"):
        look_into(entry.eeg)
