"""What must hold for every format."""

import sys

import numpy as np
import pytest
from recording_writers import WRITERS, example_signals, write_manifest

from apensweep.errors import InputError
from apensweep.io.manifest import read_manifest
from apensweep.io.read import read_recording
from apensweep.io.settings import InputSettings

SIGNALS = example_signals()
TRENDS = ("concentration", "bis")
each_format = pytest.mark.parametrize("kind", WRITERS)


def written(kind, folder, **settings):
    manifest = write_manifest(folder / "manifest.csv", [WRITERS[kind](folder, SIGNALS)])
    return read_manifest(manifest, InputSettings(**settings))[0]


@each_format
def test_gives_back_what_was_written_and_leaves_the_files_alone(kind, tmp_path):
    entry = written(kind, tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    recording = read_recording(entry, TRENDS)

    precision = np.ptp(SIGNALS.eeg) / 2**16 if kind.startswith("edf") else 2e-5
    for channel, samples in zip(recording.channels, SIGNALS.eeg, strict=True):
        (stretch,) = channel.stretches
        assert (channel.rate, stretch.start, stretch.samples.dtype) == (128, 0, np.float64)
        np.testing.assert_allclose(stretch.samples, samples, rtol=0, atol=precision)
    for name in TRENDS:
        np.testing.assert_array_equal(recording.trends[name].time, SIGNALS.trend_time)
        np.testing.assert_allclose(recording.trends[name].value, SIGNALS.trends[name], rtol=1e-6)
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert set(entry.files()) == set(before) - {tmp_path / "manifest.csv"}


@each_format
def test_a_bipolar_pair_by_position(kind, tmp_path):
    first = 3 if kind in ("vital", "matlab73") else 1  # these list the two trends first
    entry = written(kind, tmp_path, channels=[f"{first + 1}-{first}"])
    (channel,) = read_recording(entry).channels
    expected = SIGNALS.eeg[1] - SIGNALS.eeg[0]
    np.testing.assert_allclose(channel.stretches[0].samples, expected, atol=0.01)


@each_format
@pytest.mark.parametrize("damage", ["noise", "start only", "empty", "absent"])
def test_a_broken_file_is_named_without_its_folder(kind, damage, tmp_path):
    entry = written(kind, tmp_path)
    content = entry.eeg.read_bytes()
    entry.eeg.unlink()
    if damage != "absent":
        broken = {"noise": np.random.default_rng(0).bytes(5000), "start only": content[:12]}
        entry.eeg.write_bytes(broken.get(damage, b""))
    with pytest.raises(InputError, match=f"^{entry.eeg.name}: ") as error:
        read_recording(entry, TRENDS)
    assert tmp_path.name not in str(error.value)


def test_a_missing_extra_gives_the_command_that_installs_it(tmp_path, monkeypatch):
    entry = written("fif", tmp_path)
    monkeypatch.setitem(sys.modules, "mne", None)
    with pytest.raises(InputError, match=r"-m pip install mne$") as error:
        read_recording(entry)
    assert sys.executable in str(error.value)


@pytest.mark.parametrize(("name", "advice"), [("a.eeg", r"\.vhdr"), ("a.abc", r"one of .*\.xlsx")])
def test_another_suffix_gets_advice(read, save, name, advice):
    with pytest.raises(InputError, match=advice):
        read(save(name, "content"))
