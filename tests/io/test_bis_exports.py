import monitor_writers as write
import numpy as np
import pytest
from monitor_writers import bis, eeg, stamp, told
from numpy.testing import assert_allclose, assert_array_equal

from apensweep.errors import InputError
from apensweep.io.manifest import Entry


@pytest.mark.parametrize("suffix", [".r2a", ".spa", ".h_a", ".t_a", "folder"])
def test_any_file_of_the_set_gives_all_on_one_clock(read, tmp_path, suffix):
    path = write.bis_export(tmp_path)
    named = tmp_path if suffix == "folder" else path.with_suffix(suffix)
    recording = read(named, ask=["bis", "signal_quality"])
    for seed, channel in enumerate(recording.channels):
        assert_allclose(channel.stretches[0].samples, eeg(128, seed=seed), atol=1e-9)
    assert [channel.label for channel in recording.channels] == ["EEG1", "EEG2"]
    assert_array_equal(recording.trends["bis"].time, np.arange(-3, 12))
    assert_array_equal(recording.trends["bis"].value, bis(np.arange(-3, 12)))
    assert_array_equal(recording.trends["signal_quality"].value, 90)
    assert not recording.warnings
    assert set(Entry(patient="p", eeg=named).files()) >= set(tmp_path.iterdir())


def test_names_in_upper_case(read, tmp_path):
    write.bis_export(tmp_path, gain=0.025)
    for file in list(tmp_path.iterdir()):
        file.rename(tmp_path / file.name.upper())
    recording = read(tmp_path / "L03042359.SPA", ask=["bis"])
    assert_allclose(recording.channels[0].stretches[0].samples, eeg(128), atol=1e-9)
    assert recording.trends["bis"].time[0] == -3


def test_without_side_files_it_says_what_it_assumed(read, tmp_path):
    path = write.bis_export(tmp_path, offset=0)
    path.with_suffix(".h_a").unlink()
    path.with_suffix(".t_a").unlink()
    recording = read(path, ask=["bis"])
    assert_allclose(recording.channels[0].stretches[0].samples, eeg(128), atol=1e-9)
    assert recording.trends["bis"].time[0] == 0
    scale, start = recording.warnings
    assert "0.05 µV per count are assumed" in scale
    assert "taken to begin with the first row" in start
    scaled = read(path, scale=0.0511).channels[0].stretches[0].samples
    assert_allclose(scaled, eeg(128) / 0.05 * 0.0511)


def test_pieces_keep_their_times(read, tmp_path):
    path = write.bis_export(tmp_path)
    pieces = [(0, 0, 2048), (9, 2048, 4096)]
    rows = [f"{stamp(at, '%m/%d/%Y %H:%M:%S')}\t{first}\t{size}" for at, first, size in pieces]
    write.save(path.with_suffix(".o_a"), ["# offsets", "Time Offset Size", *rows])
    first, second = read(path).channels[0].stretches
    assert (first.start, len(first.samples), second.start) == (0, 512, 9)
    assert_allclose(second.samples, eeg(128)[512:], atol=1e-9)


def test_a_header_with_no_possible_scale_is_refused(read, tmp_path):
    path = write.bis_export(tmp_path)
    path.with_suffix(".h_a").write_bytes(bytes(2048))
    with pytest.raises(InputError, match="gives no possible rate and scale"):
        read(path)


def test_other_columns_by_their_own_names(read, tmp_path):
    trends = read(None, write.spa(tmp_path), ask=["SEF08", "sr12", "Ch 2/SEF08"]).trends
    assert_array_equal(trends["SEF08"].value, 20 - np.arange(12) / 4)
    assert_array_equal(trends["sr12"].value, 0)
    assert np.isnan(trends["Ch 2/SEF08"].value).all()


def test_a_skipped_and_a_doubled_second(read, tmp_path):
    path = write.spa(tmp_path)
    path.write_bytes(path.read_bytes().replace(b"23:59:57", b"23:59:58"))
    recording = read(None, path, ask=["bis"])
    assert_array_equal(recording.trends["bis"].time, np.arange(12))
    assert not recording.warnings


def test_blocks_of_other_sensors(read, tmp_path):
    short = write.spa(tmp_path, blocks=("Ch1", "Ch2"))
    assert_array_equal(read(None, short).trends["bis"].value, bis(np.arange(12)))
    both = write.spa(tmp_path, blocks=("Ch 1", "Ch 2", "Ch 3", "Ch 4"))
    assert "the sensor is bilateral" in told(read(None, both))
    chosen = read(None, both, trend_names={"bis": "Ch 4/DB13U01"})
    assert_array_equal(chosen.trends["bis"].value, bis(np.arange(12)) - 10)


def test_a_spa_of_only_its_header_leaves_the_eeg(read, tmp_path):
    path = write.bis_export(tmp_path)
    write.spa(tmp_path, seconds=())
    recording = read(path, ask=["bis"])
    assert len(recording.channels) == 2
    assert "bis has no values" in told(recording)


def test_eeg_analyzer_with_samples_lost_at_each_stamp(read, tmp_path):
    """As in the published files: 3.09 s pass for every 3 s of samples."""
    time = (np.arange(200)[:, None] * 3.09 + np.arange(384) / 128).ravel()
    samples = (30 * np.sin(2 * np.pi * 3 * time)).round(2)
    recording = read(write.eeg_analyzer(tmp_path, samples, 3.09))
    stretches = recording.channels[0].stretches
    placed = np.concatenate([s.start + np.arange(len(s.samples)) / 128 for s in stretches])
    assert_array_equal(np.concatenate([s.samples for s in stretches]), samples)
    assert np.abs(placed - time).max() < 2.5  # unheeded, the loss would make 18 s


def test_a_history_export_gives_each_minutes_mean(read, save):
    lines = [
        "HISTORY |VISTA|3.50| | |RIGHT| | |",
        "Time|SENSOR" + "|AVGBIS|MINBIS|AVGSQI" * 2 + "|",
    ]
    lines += [
        f"03/04/2024 08:3{at}:00|147|{62 - at}.0|50.0|90.0|70.0|60.0|90.0|" for at in range(3)
    ]
    path = save("H03040830.spa", "\r\n".join([*lines, ""]))
    recording = read(None, path, ask=["bis", "Right/AVGBIS"])
    bis, right = recording.trends.values()
    assert (list(bis.time), list(bis.value), right.value[0]) == ([0, 60, 120], [62, 61, 60], 70)
    assert "history export" in told(recording)
