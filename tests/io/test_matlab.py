import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal
from recording_writers import save_matlab_73

from apensweep.errors import InputError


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
    assert "taken as µV" in recording.warnings[0]


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_a_matrix_lies_either_way(read, write, samples, turn):
    data = np.rint([samples, 2 * samples, 3 * samples]).astype(np.int16)
    (channel,) = read(write(data=turn(data), Fs=256.0), channels=["data(2)"]).channels
    assert channel.rate == 256
    assert_array_equal(channel.stretches[0].samples, data[1])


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
    assert recording.warnings == ("case11.mat: bis has a missing code in 150 of 2,750 values.",)
