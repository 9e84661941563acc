"""One case in many files."""

from datetime import datetime, timedelta

import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose

from apensweep.errors import InputError
from apensweep.io.manifest import Entry, read_manifest
from apensweep.io.read import read_recording
from apensweep.io.settings import InputSettings

BEGAN = datetime(2024, 3, 14, 23, 59, 30)


def wave(time):
    return 20 * np.sin(2 * np.pi * 7.3 * time) + 9 * np.sin(2 * np.pi * 0.937 * time) + 40


@pytest.fixture
def case(tmp_path):
    (tmp_path / "case [1]").mkdir()
    return tmp_path / "case [1]"


@pytest.fixture
def part(case):
    def part(name, start, seconds=20, rate=178, gain=1, limit=400, label="EEG L1", late=0):
        values = gain * wave(start + late + np.arange(seconds * rate) / rate)
        began = BEGAN + timedelta(seconds=start)
        signal = edfio.EdfSignal(
            values, rate, label=label, physical_dimension="uV", physical_range=(-limit, limit)
        )
        recording = edfio.Recording(startdate=began.date())
        edfio.Edf([signal], recording=recording, starttime=began.time()).write(case / name)
        return case / name

    return part


def layout(recording):
    """Each stretch's start and length, once its samples are found to be at their true times."""
    (channel,) = recording.channels
    for each in channel.stretches:
        truth = wave(each.start + np.arange(len(each.samples)) / channel.rate)
        assert_allclose(each.samples[30:-30], truth[30:-30], atol=0.1)
    return [(round(s.start, 1), round(len(s.samples) / channel.rate, 1)) for s in channel.stretches]


@pytest.mark.parametrize(
    "cell",
    [
        "case [1]",
        ".",
        "case [1]/*.EDF",
        "c*/?.edf",
        "case [1]/a.edf; case [1]/b.edf;case [1]/c.edf",
    ],
)
def test_parts_are_placed_by_their_starts_whatever_their_names_and_rates(part, save, case, cell):
    paths = [part("c.edf", 0), part("a.edf", 20), part("b.edf", 42, rate=89, limit=100)]
    (case / "._a.edf").write_text("what macOS leaves on a stick")
    manifest = save("m.list", f"patient,eeg\np,{cell}\n")
    (entry,) = read_manifest(manifest, InputSettings())
    assert set(paths) == set(entry.files())
    assert Entry.model_validate_json(entry.model_dump_json()) == entry
    recording = read_recording(entry)
    assert (recording.channels[0].rate, layout(recording)) == (178, [(0, 40), (42, 20)])
    assert "above 44 Hz" in str(recording.notes.remarks)
    assert not recording.warnings


def test_a_copy_is_read_once_and_a_short_overlap_is_kept_apart(read, part, case):
    part("a.edf", 0), part("b.edf", 20), part("c.edf", 5, 40)
    assert layout(read(case)) == [(0, 45)]
    part("d.edf", 43, late=0.4)
    recording = read(case)
    assert [round(each.start, 1) for each in recording.channels[0].stretches] == [0, 45]
    assert "c.edf and d.edf: two files overlap by 2 s" in str(recording.notes.remarks[-1])


def test_different_eeg_for_one_time_is_refused(read, part, case):
    part("a.edf", 0), part("b.edf", 8, late=0.4)
    with pytest.raises(
        InputError, match=r"a\.edf and b\.edf: two files hold different EEG .* 12 s"
    ):
        read(case)


@pytest.mark.parametrize(("gain", "word"), [(2, "rises"), (0.5, "falls")])
def test_a_jump_in_gain_is_named(read, part, case, gain, word):
    part("a.edf", 0), part("b.edf", 20, gain=gain)
    assert f"a.edf and b.edf: the amplitude {word} at least 1.7-fold" in read(case).warnings[0]


def test_a_jump_in_gain_is_seen_across_a_brief_file(read, part, case):
    part("a.edf", 0), part("b.edf", 20, 2, gain=1.5), part("c.edf", 22, gain=2)
    assert "the amplitude rises" in read(case).warnings[0]


def test_an_unreadable_part_is_left_out_unless_it_was_named(read, part, case):
    paths = part("a.edf", 0), part("b.edf", 20), part("c.edf", 40)
    paths[1].write_bytes(b"")
    recording = read(case)
    assert layout(recording) == [(0, 20), (40, 20)]
    assert recording.warnings[0].startswith("b.edf: nothing is taken from one of the files")
    with pytest.raises(InputError, match=r"^b\.edf: the file is empty"):
        read(paths)


def test_a_renamed_channel_is_flagged(read, part, case):
    part("a.edf", 0), part("b.edf", 20, label="EEG Fp1")
    assert "do not all have the same channels" in " ".join(read(case).warnings)


@pytest.mark.parametrize(("name", "words"), [("", "holds no file"), ("*.edf", "no file matches")])
def test_nothing_found(read, case, name, words):
    with pytest.raises(InputError, match=words):
        read(case / name)


def test_numerics_beside_the_waves_share_their_clock(read, part, case):
    part("a.edf", 0)
    (case / "0.csv").write_text("time,bis\n23:59:25,90\n23:59:45,40\n")
    recording = read(case, ask=["bis"])
    assert (recording.trends["bis"].time.tolist(), len(recording.warnings)) == ([-5, 15], 0)
    (case / "0.csv").write_text("time,bis\n0,90\n15,40\n")
    with pytest.raises(InputError, match=r"0\.csv and a\.edf: .* does not say when it began"):
        read(case)
    assert read(case, case / "0.csv", ask=["bis"], offset=0).warnings == ()


def test_trends_in_parts(read, save, tmp_path):
    save("t1.csv", "time,concentration (%)\n22:00:00,1\n23:00:00,2\n")
    save("t2.csv", "time,concentration\n22:00:00,1\n23:00:00,2\n09:00:00,3\n")
    save("t10.csv", "time,concentration,bis\n12:00:00,4,50\n")
    trends = read(None, tmp_path / "t*.csv").trends
    assert (trends["concentration"].time / 3600).tolist() == [0, 1, 11, 14]
    assert (trends["concentration"].unit, trends["bis"].time.tolist()) == ("%", [14 * 3600])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,concentration\n0,3\n50,4\n", "different values of concentration for the same 50 s"),
        ("time,concentration (kPa)\n70,3\n", r"b\.csv: concentration is in % and in kPa"),
    ],
)
def test_trends_that_do_not_follow_on_are_refused(read, save, text, message):
    paths = save("a.csv", "time,concentration (%)\n0,1\n60,2\n"), save("b.csv", text)
    with pytest.raises(InputError, match=message):
        read(None, paths)
