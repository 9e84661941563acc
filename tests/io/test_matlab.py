import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal
from recording_writers import save_matlab_73

from apensweep.errors import InputError
from apensweep.io import limits


@pytest.fixture(params=[scipy.io.savemat, save_matlab_73], ids=["v5", "v7.3"])
def write(request, tmp_path):
    def write(**variables):
        request.param(tmp_path / "a.mat", variables)
        return tmp_path / "a.mat"

    return write


def test_vectors_without_times(read, write, samples):
    path = write(EEG=samples, bis=np.array([50.0, -1]))
    with pytest.raises(InputError, match="`rate`"):
        read(path)
    recording = read(path, rate=128, trend_interval=5, missing=[-1])
    assert_array_equal(recording.channels[0].stretches[0].samples, samples)
    assert_array_equal(recording.trends["bis"].time, [0, 5])
    assert_array_equal(recording.trends["bis"].value, [50, np.nan])
    assert "taken as µV" in recording.notes.remarks[0].text


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_a_matrix_lies_either_way(read, write, samples, turn):
    data = np.rint([samples, 2 * samples, 3 * samples]).astype(np.int16)
    (channel,) = read(write(data=turn(data), Fs=256.0), channels=["data(2)"]).channels
    assert channel.rate == 256
    assert_array_equal(channel.stretches[0].samples, data[1])


def test_a_rate_that_the_file_contradicts_is_refused(read, write, samples):
    with pytest.raises(InputError, match="Fs gives 256 Hz, but `rate` is 128"):
        read(write(eeg=samples, Fs=256.0), rate=128)
    assert read(write(eeg=samples, rate=6.0), rate=128).channels[0].rate == 128  # a pump's


def test_each_variable_finds_its_own_times(read, write, samples):
    time = np.arange(1280) / 128 + 60 * (np.arange(1280) >= 640)
    trends = {"bis": [50.0, 40], "t_bis": [1.0, 70], "gas": [1.0, 2], "gas_time": [2.0, 60]}
    recording = read(write(x=samples, t=time, **trends), trend_names={"concentration": "gas"})
    assert [stretch.start for stretch in recording.channels[0].stretches] == [0, 65]
    assert_array_equal(recording.trends["bis"].time, [1, 70])
    assert_array_equal(recording.trends["concentration"].time, [2, 60])


def test_a_short_file_is_refused(read, write, samples):
    path = write(EEG=samples, bis=np.arange(1.0, 99), x=np.zeros(60))
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="again"):
        read(path, rate=128, trend_interval=0.1)


def test_the_fields_of_a_struct(read, samples, tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"rec": {"eeg": samples, "srate": 200, "id": "x"}})
    (channel,) = read(tmp_path / "a.mat").channels
    assert (channel.label, channel.rate) == ("rec.eeg", 200)
    assert_array_equal(channel.stretches[0].samples, samples)


def test_the_times_of_an_eeglab_struct_are_ms(read, samples, tmp_path):
    fields = {"srate": 128.0, "times": np.arange(1280) * 1000 / 128, "data": [samples, -samples]}
    scipy.io.savemat(tmp_path / "a.mat", {"EEG": fields})
    first, second = read(tmp_path / "a.mat").channels
    assert (first.rate, second.rate) == (128, 128)
    assert_array_equal(second.stretches[0].samples, -samples)


@pytest.mark.parametrize("packed", [False, True])
def test_a_struct_past_the_limit_is_refused(read, samples, tmp_path, monkeypatch, packed):
    fields = {"id": "x", "none": [], "fs": 128, "inner": {"a": np.ones((40, 40)), "eeg": samples}}
    scipy.io.savemat(tmp_path / "a.mat", {"n": 1, "rec": fields}, do_compression=packed)
    monkeypatch.setattr(limits, "MAX_SAMPLES", 1280)
    assert read(tmp_path / "a.mat", channels=["eeg"]).channels[0].rate == 128
    monkeypatch.setattr(limits, "MAX_SAMPLES", 1279)
    with pytest.raises(InputError, match="1,280 samples, and the limit"):
        read(tmp_path / "a.mat", channels=["eeg"])


def simple_labchart(block, data, start=0.0):
    return {
        f"data_block{block}": data,
        f"ticktimes_block{block}": start + np.arange(data.shape[1])[None] / 128,
        f"titles_block{block}": ["Fp1", "Fp2"],
        f"units_block{block}": ["V ", "mV"],
    }


def test_the_simple_export_of_labchart(read, samples, tmp_path):
    path, data = tmp_path / "a.mat", np.stack([samples / 1e6, samples / 1e3])
    counts = simple_labchart(2, np.rint([samples * 100 - 7] * 2).astype(np.int16), start=60)
    scale = {"scale_block2": [[1e-8, 7], [1e-5, 7]]}
    scipy.io.savemat(path, simple_labchart(1, data) | counts | scale)
    channels = read(path).channels
    assert [(channel.label, channel.rate) for channel in channels] == [("Fp1", 128), ("Fp2", 128)]
    for channel in channels:
        assert [stretch.start for stretch in channel.stretches] == [0, 60]
        assert_allclose([stretch.samples for stretch in channel.stretches], [samples] * 2)
    scipy.io.savemat(path, simple_labchart(1, data) | simple_labchart(2, data))
    with pytest.raises(InputError, match="do not say when they began"):
        read(path)


def test_the_simple_export_of_labchart_in_version_73(read, samples, tmp_path):
    counts = np.rint([samples * 100 - 7, samples * 100 + 9]).astype(np.int16)
    variables = simple_labchart(1, counts) | {"scale_block1": [[1e-8, 7], [1e-5, -9]]}
    for name in ("titles_block1", "units_block1"):
        variables[name] = np.array([list(map(ord, row)) for row in variables[name]], np.uint16)
    save_matlab_73(tmp_path / "a.mat", variables)
    channels = read(tmp_path / "a.mat").channels
    assert_allclose([channel.stretches[0].samples for channel in channels], [samples] * 2)


def test_a_public_case(read, public_data):
    path = public_data / "eeg-bis" / "case11.mat"
    settings = {
        "channels": ["EEG"],
        "rate": 125,
        "unit": "µV",
        "trend_interval": 5,
        "missing": [-1],
    }
    recording = read(path, ask=["bis"], **settings)
    with h5py.File(path, "r", locking=False) as file:
        eeg, bis = file["EEG"][()].ravel(), file["bis"][()].ravel()
    assert_array_equal(recording.channels[0].stretches[0].samples, eeg)
    assert_array_equal(recording.trends["bis"].value, np.where(bis == -1, np.nan, bis))
    assert (recording.warnings, recording.notes.counts) == ((), {"coded_values": 150})


@pytest.mark.parametrize(
    ("name", "settings", "seconds"),
    [("minutes", {}, 60), ("time_min", {}, 60), ("hours", {"time_column": "hours"}, 3600)],
)
def test_a_time_variable_is_in_the_unit_that_it_names(read, tmp_path, name, settings, seconds):
    path = tmp_path / "chart.mat"
    scipy.io.savemat(path, {name: [0.0, 1, 2], "concentration": [1.0, 2, 3]})
    time = read(None, path, **settings).trends["concentration"].time
    assert time.tolist() == [0, seconds, 2 * seconds]
