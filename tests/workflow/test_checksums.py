import os

import pytest

from apensweep.files import checksum
from apensweep.workflow import checksums
from apensweep.workflow.checksums import Checksums


@pytest.fixture
def reads(monkeypatch):
    """The files that get read. All count as written long enough ago."""
    read = []
    monkeypatch.setattr(checksums, "_SETTLED_NS", -1)
    monkeypatch.setattr(checksums, "checksum", lambda path: read.append(path) or checksum(path))
    return read


def start(folder, *names):
    known = Checksums(folder / "out")
    found = known.of_each(folder / name for name in names)
    known.save()
    return found


def test_a_second_start_reads_no_file(tmp_path, reads):
    (tmp_path / "a").write_text("one")
    assert start(tmp_path, "a") == start(tmp_path, "a") == [checksum(tmp_path / "a")]
    assert len(reads) == 1


def test_files_of_equal_size_and_date_cannot_trade_names_unseen(tmp_path, reads):
    for name, text in (("a", "one"), ("b", "two")):
        (tmp_path / name).write_text(text)
        os.utime(tmp_path / name, (1, 1))
    before = start(tmp_path, "a", "b")
    for old, new in ("ac", "ba", "cb"):
        (tmp_path / old).rename(tmp_path / new)
    assert start(tmp_path, "a", "b") == before[::-1]


def test_an_edit_in_place_is_seen_though_the_date_is_put_back(tmp_path, reads):
    file = tmp_path / "a"
    file.write_text("one")
    status, before = file.stat(), start(tmp_path, "a")
    while file.stat().st_ctime_ns == status.st_ctime_ns:
        file.write_text("two")
        os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert start(tmp_path, "a") != before


def test_a_file_that_was_just_written_is_not_remembered(tmp_path, monkeypatch):
    monkeypatch.setattr(checksums, "_SETTLED_NS", 3600 * 10**9)
    (tmp_path / "a").write_text("one")
    start(tmp_path, "a")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("damaged", ["", "[1]", '{"x"'])
def test_a_damaged_cache_and_a_missing_file_are_no_errors(tmp_path, damaged):
    (tmp_path / "out" / ".apensweep").mkdir(parents=True)
    (tmp_path / "out" / ".apensweep" / "checksums.json").write_text(damaged)
    (tmp_path / "a").write_text("one")
    assert start(tmp_path, "a", "gone") == [checksum(tmp_path / "a"), None]
