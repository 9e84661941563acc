"""What must hold for every monitor's export: as it comes, saved again, and damaged."""

import gzip
import os
import random
import re

import numpy as np
import pytest
from monitor_writers import KINDS, SECONDS, eeg, stamp, told
from numpy.testing import assert_allclose

from apensweep.errors import InputError
from apensweep.io import limits
from apensweep.io.formats.text_export import TextSource
from apensweep.io.manifest import Entry
from apensweep.io.read import read_recording
from apensweep.io.settings import InputSettings

TEXT = [name for name, kind in KINDS.items() if kind.delimiter]
TRIALS = int(os.environ.get("APENSWEEP_TRIALS", "5"))


def read(kind, path, **row):
    row |= {"eeg" if kind.rate else "trends": path, "settings": InputSettings(**kind.settings)}
    return read_recording(Entry(patient="p", **row), list(kind.trends), agent="sevoflurane")


def assert_whole(kind, recording):
    if kind.rate:
        (stretch,) = recording.channels[0].stretches
        assert (recording.channels[0].rate, stretch.start) == (kind.rate, 0)
        assert_allclose(stretch.samples, eeg(kind.rate), rtol=0, atol=1e-9)
    for name, truth in kind.trends.items():
        trend = recording.trends[name]
        assert_allclose(trend.time[-SECONDS:], np.arange(SECONDS), rtol=0, atol=1e-9)
        assert_allclose(trend.value, truth(trend.time), rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", KINDS)
def test_values_and_times_with_no_setting(name, tmp_path):
    path = KINDS[name].write(tmp_path)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    recording = read(KINDS[name], path)
    assert_whole(KINDS[name], recording)
    assert "They are left out" not in " ".join([*recording.warnings, told(recording)])
    assert before == {file: file.read_bytes() for file in tmp_path.iterdir()}


@pytest.mark.parametrize("name", [name for name, kind in KINDS.items() if kind.has_clock])
def test_the_clock_time_of_the_start(name, tmp_path):
    recording = read(KINDS[name], KINDS[name].write(tmp_path), start=stamp(7, "%Y-%m-%d %H:%M:%S"))
    assert recording.start == pytest.approx(7, abs=1e-3)


def with_decimal_commas(text, delimiter):
    text = text.replace(delimiter, ";")
    return re.sub(r"(?<![\d.])(\d+)\.(\d+)(?![\d.])", r"\1,\2", text).encode()


def quoted(text, delimiter):
    rows = [line.split(delimiter) for line in text.splitlines()]
    return "".join(",".join(f'"{cell}"' for cell in row) + "\n" for row in rows).encode()


def padded(text, delimiter):
    """A spreadsheet gives every row as many cells as the longest has."""
    rows = [line.rstrip(delimiter).split(delimiter) for line in text.splitlines()]
    width = max(map(len, rows))
    return "".join(",".join(row + [""] * (width - len(row))) + "\n" for row in rows).encode()


SAVED_AGAIN = {
    "utf-16": lambda text, _: text.encode("utf-16"),
    "cp1252": lambda text, _: text.encode("cp1252"),
    "lf": lambda text, _: text.replace("\r\n", "\n").encode("utf-8-sig"),
    "cr": lambda text, _: text.replace("\r\n", "\r").encode(),
    "tabs": lambda text, delimiter: text.replace(delimiter, "\t").encode(),
    "decimal commas": with_decimal_commas,
    "spaces": lambda text, delimiter: text.replace(delimiter, f"{delimiter} ").encode(),
    "quoted": quoted,
    "padded": padded,
    "gzip": lambda text, _: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("name", TEXT)
def test_text_that_was_saved_again(name, tmp_path):
    kind = KINDS[name]
    path = kind.write(tmp_path)
    text = path.read_bytes().decode("utf-8-sig")
    for way, change in SAVED_AGAIN.items():
        (tmp_path / way).mkdir()
        again = tmp_path / way / (path.name + ".gz" * (way == "gzip"))
        again.write_bytes(change(text, kind.delimiter))
        print(way)
        assert_whole(kind, read(kind, again))


def test_decimal_commas_within_quotation_marks(tmp_path):
    kind = KINDS["ge_numerics"]
    path = kind.write(tmp_path)
    path.write_bytes(re.sub(rb",(\d+)\.(\d+)", rb',"\1,\2"', path.read_bytes()))
    assert_whole(kind, read(kind, path))


@pytest.mark.parametrize("name", [name for name in TEXT if name != "draeger_numerics"])
def test_text_is_recognised_under_any_name(name, tmp_path):
    path = KINDS[name].write(tmp_path).rename(tmp_path / "patient 7.log")
    assert_whole(KINDS[name], read(KINDS[name], path))


@pytest.mark.parametrize("name", TEXT)
def test_batches_may_end_anywhere(name, tmp_path, monkeypatch):
    path = KINDS[name].write(tmp_path)
    size = max(300, path.stat().st_size // 7)
    monkeypatch.setattr("apensweep.io.tables.delimited.BLOCK_CHARACTERS", size)
    assert_whole(KINDS[name], read(KINDS[name], path))


def cut(content, draw):
    return content[: draw.randrange(len(content))]


def repeat(content, draw):
    """Write a run of lines twice, or the whole file."""
    lines = content.splitlines(keepends=True)
    first = draw.randrange(len(lines))
    end = first + draw.choice([1, 2, 40, 400])
    return content * 2 if draw.random() < 0.1 else b"".join(lines[:end] + lines[first:])


def garble(content, draw):
    """Overwrite a stretch. Another digit in place of a digit is beyond any reader."""
    at = draw.randrange(min(len(content), draw.choice([300, 10**9])))
    junk = draw.choice([b"\0", b"\xff", b"x", b"@"]) * draw.choice([1, 1, 3, 200])
    return content[:at] + junk + content[at + len(junk) :]


def assert_true(kind, recording):
    """Whatever was read is in the recording, at the time that is claimed for it."""
    truth = eeg(kind.rate or 1)
    order = np.argsort(truth)
    offsets = []
    for stretch in recording.channels[0].stretches if kind.rate else ():
        known = np.flatnonzero(np.isfinite(stretch.samples))
        found = np.searchsorted(truth[order], stretch.samples[known] - 1e-6)
        which = order[found.clip(max=len(truth) - 1)]
        assert_allclose(stretch.samples[known], truth[which], rtol=0, atol=1e-9)
        offsets += list((which - known) / kind.rate - stretch.start)
    # A clock starts with the first row that is left.
    shift = offsets[0] if offsets and kind.has_clock and kind.slack > 0.001 else 0
    assert np.abs(np.array(offsets) - shift).max(initial=0) <= kind.slack
    for name, trend in recording.trends.items():
        known = np.isfinite(trend.value)
        time, value = trend.time[known] + 1e-6, trend.value[known]
        fits = (
            [np.isclose(value, kind.trends[name](time + shift - by)) for by in (0, kind.slack)]
            for shift in ([0] if kind.rate else range(SECONDS))
        )
        assert any(np.any(fit, axis=0).all() for fit in fits)


@pytest.mark.parametrize("damage", [cut, repeat, garble])
@pytest.mark.parametrize("name", TEXT)
def test_damaged_text_gives_right_data_or_a_cause(name, damage, tmp_path):
    kind, draw = KINDS[name], random.Random(name)
    path = kind.write(tmp_path)
    content = path.read_bytes()
    for trial in range(TRIALS):
        path.write_bytes(damage(content, draw))
        print("trial", trial)
        try:
            assert_true(kind, read(kind, path))
        except InputError as error:
            if not isinstance(error.__cause__, InputError | None):
                raise


@pytest.mark.parametrize("name", [name for name in KINDS if name not in TEXT])
def test_a_cut_binary_file_gives_right_data_or_is_refused(name, tmp_path):
    kind, draw = KINDS[name], random.Random(name)
    path = kind.write(tmp_path)
    for file in sorted(tmp_path.iterdir()):
        content = file.read_bytes()
        for _ in range(TRIALS):
            file.write_bytes(cut(content, draw))
            try:
                assert_true(kind, read(kind, path))
            except InputError as error:
                if not str(error).startswith(f"{path.stem}.") or "Error" in str(error):
                    raise
        file.write_bytes(content)


@pytest.mark.parametrize("suffix", [".h_a", ".t_a", ".spa"])
def test_a_garbled_side_file_gives_right_data_or_a_cause(suffix, tmp_path):
    kind, draw = KINDS["r2a"], random.Random(suffix)
    path = kind.write(tmp_path)
    content = path.with_suffix(suffix).read_bytes()
    for _ in range(3 * TRIALS):
        path.with_suffix(suffix).write_bytes(garble(content, draw))
        try:
            assert_true(kind, read(kind, path))
        except InputError as error:
            if not isinstance(error.__cause__, InputError | None):
                raise


@pytest.mark.parametrize("name", [name for name, kind in KINDS.items() if kind.rate])
def test_a_file_past_the_limit_is_refused_before_its_samples_are_read(name, tmp_path, monkeypatch):
    kind = KINDS[name]
    path = kind.write(tmp_path)
    monkeypatch.setattr(limits, "MAX_SAMPLES", 1000)
    monkeypatch.setattr(TextSource, "blocks", None)
    monkeypatch.setattr("apensweep.io.formats.sampling.Sampling.channel", None)
    with pytest.raises(InputError, match="limit"):
        read(kind, path)
    if kind.delimiter:
        path.write_bytes(gzip.compress(path.read_bytes()))
        with pytest.raises(InputError, match="limit"):
            read(kind, path)
