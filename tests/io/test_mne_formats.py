"""BrainVision, EEGLAB and FIF."""

from datetime import UTC, datetime

import eeglabio.raw
import mne
import numpy as np
import pybv
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from apensweep.errors import InputError

GAS = np.repeat(np.arange(10.0), 128)


def starts(recording):
    return [(s.start, len(s.samples)) for s in recording.channels[0].stretches]


@pytest.fixture
def brainvision(tmp_path, samples):
    with pytest.warns(UserWarning, match="unsupported non-voltage"):
        pybv.write_brainvision(
            data=np.array([samples * 1e-6, GAS]),
            sfreq=128,
            ch_names=["Fp1", "concentration"],
            unit=["µV", "%"],
            fmt="binary_int16",
            fname_base="a",
            folder_out=tmp_path,
            meas_date=datetime(2024, 3, 14, 8, 30),
        )
    return tmp_path / "a.vhdr"


def test_a_brainvision_pause_keeps_true_times(read, brainvision, save):
    with brainvision.with_suffix(".vmrk").open("a") as markers:
        markers.write("Mk2=New Segment,,513,1,0,20240314083104000000\n")
    recording = read(brainvision, save("bis.csv", "time,bis\n08:30:02,50\n08:31:06,40\n"))
    assert starts(recording) == [(0, 512), (64, 768)]
    assert_array_equal(recording.trends["bis"].time, [2, 66])
    assert_array_equal(recording.trends["concentration"].time[3:5], [3, 64])
    assert_allclose(recording.trends["concentration"].value, np.arange(10), atol=1e-6)


def test_a_pause_of_unknown_length_is_reported(read, brainvision):
    with brainvision.with_suffix(".vmrk").open("a") as markers:
        markers.write("Mk2=New Segment,,513,1,0\n")
    recording = read(brainvision)
    assert starts(recording) == [(0, 512), (4, 768)]
    assert "unknown length" in recording.warnings[0]


def test_what_follows_such_a_pause_is_not_matched_with_another_file(read, brainvision, save):
    with brainvision.with_suffix(".vmrk").open("a") as markers:
        markers.write("Mk2=New Segment,,513,1,0\n")
    recording = read(brainvision, save("bis.csv", "time,bis\n08:30:02,50\n08:30:06,40\n"))
    assert starts(recording) == [(0, 512)]
    assert recording.trends["concentration"].time.max() < 4
    assert "0.1 min after it" in recording.warnings[0]


@pytest.mark.parametrize("unit", ["%", "vol%", "mmHg", "kPa", "ng/ml", "µg/ml"])
def test_a_brainvision_trend_keeps_its_unit(read, brainvision, unit):
    brainvision.write_text(brainvision.read_text("utf-8").replace(",%", f",{unit}"), "utf-8")
    trend = read(brainvision).trends["concentration"]
    assert trend.unit == unit
    assert_allclose(trend.value, np.arange(10), atol=1e-6)


@pytest.mark.parametrize(
    ("scale", "encoding"),
    [
        ("0.1,µV", "utf-8"),
        ("0.1,µV", "cp1252"),
        ("0.1,μV", "shift_jis"),
        ("0.1,", "utf-8"),
        ("0.1", "utf-8"),
        ("100,nV,more", "utf-8"),
    ],
)
def test_brainvision_eeg_is_read_in_its_unit(read, brainvision, samples, scale, encoding):
    header = brainvision.read_text("utf-8")
    assert "0.1,µV" in header
    header = header.replace("[Comment]", "[Coordinates]\nCh1=1,-90,-72\nCh2=0,0,0\n[Comment]")
    brainvision.write_text(header.replace("0.1,µV", scale), encoding, newline="\r\n")
    assert_allclose(read(brainvision).channels[0].stretches[0].samples, samples, atol=0.11)


def test_a_comment_in_another_encoding_leaves_the_units_whole(read, brainvision, samples):
    brainvision.write_bytes(brainvision.read_bytes() + "Resolution: 0.1 µV\n".encode("cp1252"))
    assert_allclose(read(brainvision).channels[0].stretches[0].samples, samples, atol=0.11)


def test_a_short_data_file_gives_its_whole_samples(read, brainvision):
    data = brainvision.with_suffix(".eeg")
    data.write_bytes(data.read_bytes()[:4002])
    recording = read(brainvision)
    assert starts(recording) == [(0, 1000)]
    assert "cut short" in recording.warnings[0]


def test_a_missing_side_file_is_named(read, brainvision):
    brainvision.with_suffix(".eeg").unlink()
    with pytest.raises(InputError, match=r"^a\.eeg: this data file is missing"):
        read(brainvision)


@pytest.mark.parametrize("apart", [False, True], ids=["one file", "with fdt"])
def test_what_eeglab_cut_out_is_a_gap(read, samples, tmp_path, apart):
    path, data = tmp_path / "a.set", np.array([samples, GAS])
    events = [["boundary"], np.array([511.5 / 128]), np.array([60.0])]
    eeglabio.raw.export_set(
        str(path), data * 1e-6, 128, ["Fp1", "concentration"], annotations=events
    )
    if apart:
        fields = {k: v for k, v in scipy.io.loadmat(path).items() if not k.startswith("__")}
        scipy.io.savemat(path, fields | {"data": "a.fdt"}, appendmat=False)
        data.T.astype("<f4").tofile(tmp_path / "a.fdt")
    recording = read(path)
    assert starts(recording) == [(0, 512), (64, 768)]
    assert_allclose(recording.channels[0].stretches[1].samples, samples[512:], atol=1e-4)
    assert_allclose(recording.trends["concentration"].value, np.arange(10), atol=1e-6)


def test_a_cropped_fif_file_with_a_skip(read, samples, tmp_path, save):
    info = mne.create_info(["Fp1"], 128, "eeg")
    raw = mne.io.RawArray(samples[None] * 1e-6, info, first_samp=1280, verbose="error")
    raw.set_meas_date(datetime(2024, 3, 14, 8, 30, tzinfo=UTC))
    raw.set_annotations(mne.Annotations([4], [2], ["BAD_ACQ_SKIP"]))
    raw.save(tmp_path / "a.fif", verbose="error")
    recording = read(tmp_path / "a.fif", save("bis.csv", "time,bis\n08:30:11Z,50\n08:30:19Z,40\n"))
    samples[512:768] = np.nan
    assert_allclose(recording.channels[0].stretches[0].samples, samples, atol=1e-4)
    assert_array_equal(recording.trends["bis"].time, [1, 9])


def test_a_short_fif_file_is_reported(read, samples, tmp_path):
    path = tmp_path / "a_raw.fif"
    info = mne.create_info(["Fp1"], 128, "eeg")
    mne.io.RawArray(samples[None] * 1e-6, info, verbose="error").save(path, verbose="error")
    path.write_bytes(path.read_bytes()[:-700])
    recording = read(path)
    assert_allclose(recording.channels[0].stretches[0].samples, samples[:1024], atol=1e-4)
    assert any("cut short" in warning for warning in recording.warnings)
