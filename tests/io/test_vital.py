import gzip
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from recording_writers import VITAL_BEGAN, import_vitaldb, save_vital

from apensweep.errors import InputError
from apensweep.io import limits
from apensweep.io.formats.catalogue import open_source
from apensweep.io.settings import InputSettings
from apensweep.notes import Notes

EEG = "BIS/EEG1_WAV"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.vital"


def test_gaps_and_overlaps_keep_true_times(read, path, samples):
    blocks = samples.reshape(10, 128)
    starts = [2, 3.01, 4, 20, 21, 21.5]
    save_vital(path, {EEG: list(zip(starts, blocks, strict=False))}, {}, packed=False)
    recording = read(path)
    stretches = recording.channels[0].stretches
    assert [(s.start, len(s.samples)) for s in stretches] == [(2, 384), (20, 256), (22, 64)]
    assert_allclose(stretches[2].samples, blocks[5, 64:], rtol=1e-6)
    assert "64 samples" in recording.notes.remarks[0].text


def test_second_zero_is_the_start_of_any_track_in_an_old_header(read, path, samples):
    numbers = {"Solar8000/HR": ([0], [70]), "BIS/BIS": ([31.25, 39], [50, 40])}
    save_vital(path, {EEG: [(30, samples)]}, numbers, packed=False)
    content = gzip.decompress(path.read_bytes())
    path.write_bytes(gzip.compress(content[:8] + b"\x0a\0" + content[10:20] + content[37:]))
    recording = read(path)
    assert recording.channels[0].stretches[0].start == 30
    assert_array_equal(recording.trends["bis"].time, [31.25, 39])


def test_a_record_before_the_stated_start_does_not_move_second_zero(read, path, samples):
    save_vital(path, {EEG: [(30, samples)]}, {"BIS/BIS": ([-300, 35], [98, 40])})
    recording = read(path)
    assert recording.channels[0].stretches[0].start == 30
    assert_array_equal(recording.trends["bis"].time, [-300, 35])


def test_integer_waves_are_scaled_and_their_gaps_are_missing(read, path, samples):
    counts = np.rint(samples * 10).astype(np.int16)
    file = import_vitaldb().VitalFile()
    file.dtstart, file.dtend = VITAL_BEGAN, VITAL_BEGAN + 21
    records = [{"dt": VITAL_BEGAN + start, "val": counts} for start in (0, 11)]
    track = file.add_track(EEG, records, srate=128, unit="mV")
    track.fmt, track.gain, track.offset = 5, 1e-4, 0.002
    file.to_vital(str(path))
    expected = np.r_[counts / 10 + 2, np.full(128, np.nan), counts / 10 + 2]
    assert_allclose(read(path).channels[0].stretches[0].samples, expected, atol=1e-9)


def test_a_track_that_is_declared_again_keeps_its_records(read, path, samples):
    bodies = []
    for start in (0, 10):
        save_vital(path, {EEG: [(start, samples)]}, {}, packed=False)
        bodies.append(gzip.decompress(path.read_bytes()))
    path.write_bytes(gzip.compress(bodies[0] + bodies[1][37:]))
    assert len(read(path).channels[0].stretches[0].samples) == 2560


def test_two_tracks_of_one_name_and_two_scales_are_not_mixed(read, path, samples):
    counts, file = np.rint(samples * 10).astype(np.int16), import_vitaldb().VitalFile()
    file.dtstart, file.dtend = VITAL_BEGAN, VITAL_BEGAN + 20
    for name, start, gain in (("BIS/EEG1_WAV", 0, 0.1), ("BIS/EEG2_WAV", 10, 0.2)):
        track = file.add_track(name, [{"dt": VITAL_BEGAN + start, "val": counts}], 128, "uV")
        track.fmt, track.gain = 5, gain
    file.to_vital(str(path), packed=False)
    content = gzip.decompress(path.read_bytes()).replace(b"EEG2_WAV", b"EEG1_WAV")
    declarations, records, at = b"", b"", 37
    while at < len(content):  # Declare both before any record.
        packet = content[at : at + 5 + int.from_bytes(content[at + 1 : at + 5], "little")]
        if packet[0] == 1:
            records += packet
        else:
            declarations += packet
        at += len(packet)
    path.write_bytes(gzip.compress(content[:37] + declarations + records))
    with pytest.raises(InputError, match="changes its rate or scale"):
        read(path)


def test_a_gas_file_is_aligned_by_the_recorder_s_time_zone(read, path, save, samples):
    save_vital(path, {EEG: [(0, samples)]}, {})  # 01:00 UTC, in a zone 9 hours ahead
    gas = save("gas.csv", "time,concentration\n10:00:01,1\n10:00:09,2\n")
    assert_array_equal(read(path, gas).trends["concentration"].time, [1, 9])


def test_a_short_file_gives_its_whole_records(read, path, samples):
    save_vital(path, {EEG: list(enumerate(samples.reshape(10, 128)))}, {}, packed=False)
    path.write_bytes(gzip.compress(gzip.decompress(path.read_bytes())[:-100]))
    recording = read(path)
    assert_allclose(recording.channels[0].stretches[0].samples, samples[:-128], rtol=1e-6)
    assert "cut short" in recording.warnings[0]


def test_a_wrong_checksum_is_refused(read, path, samples):
    save_vital(path, {EEG: [(0, samples)]}, {}, packed=False)
    content = path.read_bytes()
    path.write_bytes(content[:-8] + bytes(4) + content[-4:])  # the checksum
    with pytest.raises(InputError, match="fails gzip"):
        read(path)


def test_a_monitor_s_file(read, public_data):
    path = public_data / "vital" / "test_data_demo.vital"
    with pytest.raises(InputError, match=r"no signals look like EEG.*'Intellivue/ECG_II'"):
        read(path)
    (channel,) = read(path, channels=["ECG_II"]).channels
    with warnings.catch_warnings(action="ignore"):  # vitaldb leaves the file open
        millivolts = import_vitaldb().VitalFile(str(path)).to_numpy("Intellivue/ECG_II", 1 / 500)
    assert channel.rate == 500
    expected = 1000 * millivolts[~np.isnan(millivolts)]
    (stretch,) = channel.stretches
    assert len(stretch.samples) == 137 * 128  # records, and samples in each
    # Further on, to_numpy() rounds some records' times so that they overwrite a sample.
    assert_allclose(stretch.samples[:600], expected[:600], atol=0.02)


@pytest.mark.filterwarnings("ignore")  # vitaldb leaves the file open
def test_every_track_of_real_files_is_as_vitaldb_reads_it(public_data):
    for path in (public_data / "vital").glob("*.vital"):
        source = open_source(path, InputSettings(), Notes())
        peer = import_vitaldb().VitalFile(str(path)).trks
        labels = [signal.label for signal in source.signals]
        assert labels == [name for name, track in peer.items() if track.type in (1, 2)]
        numbers = [at for at, name in enumerate(labels) if peer[name].type == 2]
        for at, series in zip(numbers, source.load([], numbers).trends, strict=True):
            records = peer[labels[at]].recs
            assert_array_equal(series.value, [record["val"] for record in records])
            assert_allclose(np.diff(series.time), np.diff([record["dt"] for record in records]))


def test_one_eeg_track_is_enough_if_the_other_is_empty(read, path, samples):
    nothing = np.full(len(samples), np.nan)
    save_vital(path, {EEG: [(0, samples)], "BIS/EEG2_WAV": [(0, nothing)]}, {})
    recording = read(path)
    assert [channel.label for channel in recording.channels] == [EEG]
    assert "no samples in 'BIS/EEG2_WAV'" in recording.notes.remarks[0].text


@pytest.mark.parametrize("packed", [False, True])
def test_a_wave_past_the_limit_is_never_loaded(read, path, samples, monkeypatch, packed):
    save_vital(path, {EEG: list(enumerate(samples.reshape(10, 128)))}, {}, packed=packed)
    monkeypatch.setattr(limits, "MAX_SAMPLES", 1279)
    monkeypatch.setattr("apensweep.io.formats.vital.VitalSource._values", None)
    with pytest.raises(InputError, match="1,280 samples, and the limit"):
        read(path)
