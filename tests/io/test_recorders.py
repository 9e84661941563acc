"""LabChart, Biopac, the Queensland data set, VitalDB's tracks, WFDB and NumPy."""

import monitor_writers as write
import numpy as np
import pytest
from monitor_writers import eeg, gas, told
from numpy.testing import assert_allclose, assert_array_equal
from recording_writers import save_matlab_73

from apensweep.errors import InputError

FIRST, SECOND = eeg(100)[:500], eeg(100)[500:]


def assert_two_blocks(recording):
    first, second = recording.channels[0].stretches
    assert_allclose([first.start, second.start], [0, 30], atol=1e-3)
    assert_allclose(first.samples, FIRST, atol=1e-9)
    assert_allclose(second.samples, SECOND, atol=1e-9)
    trend = recording.trends["concentration"]
    assert_allclose(trend.value, gas(trend.time + 1e-3))


def test_labchart_text_in_blocks_of_different_units(read, tmp_path):
    lines = write.labchart_block(FIRST) + write.labchart_block(SECOND, 30, "µV")
    assert_two_blocks(read(write.save(tmp_path / "case.txt", lines, "cp1252")))


@pytest.mark.parametrize("settings", [{}, {"rate": 100, "unit": "V"}])
def test_labchart_mat_is_cut_into_its_channels_and_blocks(read, tmp_path, settings):
    path = write.save_mat(tmp_path, write.labchart_variables([(0, FIRST), (30, SECOND)]))
    assert_two_blocks(read(path, **settings))


def test_labchart_mat_of_version_73(read, tmp_path):
    variables = write.labchart_variables([(0, FIRST), (30, SECOND)])
    for name in ("titles", "unittext"):
        variables[name] = np.array([list(map(ord, row)) for row in variables[name]], np.uint16)
    save_matlab_73(tmp_path / "case.mat", variables)
    assert_two_blocks(read(tmp_path / "case.mat"))


def test_labchart_mat_of_16_bits(read, tmp_path):
    variables = write.labchart_variables([(0, FIRST)])
    variables["data"] = np.append(np.rint(FIRST * 20) - 9, np.arange(100, 105)).astype(np.int16)
    with pytest.raises(InputError, match="counts without their scale"):
        read(write.save_mat(tmp_path, variables))
    variables |= {"scaleoffset": [[9.0], [0.0]], "scaleunits": [[5e-8], [0.01]]}
    recording = read(write.save_mat(tmp_path, variables))
    assert_allclose(recording.channels[0].stretches[0].samples, FIRST, atol=1e-9)
    assert_allclose(recording.trends["concentration"].value, gas(np.arange(5)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"dataend": [[9999.0], [505.0]]}, "does not fit its data"),
        ({"titles": ["EEG"]}, "does not fit its data"),
        ({"samplerate": [[100.0]]}, "does not fit its data"),
    ],
)
def test_labchart_mat_that_contradicts_itself(read, tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        read(write.save_mat(tmp_path, write.labchart_variables([(0, FIRST)]) | change))


@pytest.mark.parametrize("writer", [write.labchart_text, write.biopac_text, write.queensland])
def test_missing_rows_are_a_gap(read, tmp_path, writer):
    path = writer(tmp_path)
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join(lines[:-700] + lines[-400:]))
    first, second = read(path, rate=100).channels[0].stretches
    assert (len(first.samples), second.start) == (500, 8)
    assert_allclose(second.samples, eeg(100)[800:], atol=1e-9)


def test_a_header_that_the_times_contradict_is_refused(read, tmp_path):
    path = write.biopac_text(tmp_path)
    path.write_bytes(path.read_bytes().replace(b"10 msec", b"5 msec"))
    with pytest.raises(InputError, match="does not follow on at the file's 200 Hz"):
        read(path)


def test_a_queensland_row_with_a_cell_too_many_is_dropped(read, tmp_path):
    path = write.queensland(tmp_path)
    path.write_bytes(path.read_bytes().replace(b",6000,13:54,", b",6000,13:54,7,"))
    recording = read(path)
    assert [len(stretch.samples) for stretch in recording.channels[0].stretches] == [600, 599]
    assert "1 of 1,200 rows" in told(recording)


def test_a_queensland_case_in_parts(read, tmp_path):
    write.queensland(tmp_path, range(5), 1)
    write.queensland(tmp_path, range(5, 12), 2)
    recording = read(tmp_path, options={"agent": "sevoflurane"})
    stretches = recording.channels[0].stretches
    assert_allclose(np.concatenate([stretch.samples for stretch in stretches]), eeg(100))
    assert stretches[-1].start + len(stretches[-1].samples) / 100 == pytest.approx(12)
    assert_array_equal(recording.trends["concentration"].value, gas(np.arange(12)))


def test_missing_samples_of_a_vitaldb_track_keep_their_places(read, tmp_path):
    samples = eeg(128)
    samples[:40] = samples[700:800] = np.nan
    path = write.vitaldb_track(tmp_path, samples)
    assert_array_equal(read(path).channels[0].stretches[0].samples, samples)
    path.write_bytes(path.read_bytes().rstrip())  # as an editor may save it
    assert_array_equal(read(path).channels[0].stretches[0].samples, samples)
    path.write_bytes(path.read_bytes().replace(b"\n,\r", b""))
    with pytest.raises(InputError, match="keep its empty rows"):
        read(path)


def test_openbci_rows_that_were_lost_are_a_gap(read, tmp_path):
    path = write.openbci(tmp_path)
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join(lines[: 4 + 960] + lines[4 + 1600 :]))
    recording = read(path, start="2024-03-05 00:00:02Z")
    first, second = recording.channels[0].stretches
    assert (len(first.samples), second.start, recording.start) == (960, pytest.approx(6.4), 7)
    assert_array_equal(second.samples, eeg(250)[1600:])


def test_wfdb_by_its_data_file_and_without_it(read, tmp_path):
    header = write.wfdb_record(tmp_path)
    assert_allclose(read(header.with_suffix(".dat")).channels[0].stretches[0].samples, eeg(128))
    header.with_suffix(".dat").unlink()
    with pytest.raises(InputError, match=r"case\.dat: this data file is missing"):
        read(header)


def test_python_objects_in_a_numpy_file_are_not_loaded(read, tmp_path):
    np.save(tmp_path / "a.npy", np.array([{"eeg": 1}], object))
    with pytest.raises(InputError, match="holds Python objects"):
        read(tmp_path / "a.npy")


@pytest.mark.parametrize(
    ("name", "content", "advice"),
    [
        ("a.adicht", "\0\1", "LabChart's own format.*as MATLAB"),
        ("a.f_a", "x", "side file of a BIS export"),
        ("a.edf", "version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        ("a.csv", "%PDF-1.4", "a PDF"),
        ("a.eeg", "EEG-1100A\0", "Nihon Kohden.*EDF"),
    ],
)
def test_a_format_that_cannot_be_read_gets_its_name_and_the_way_out(
    read, save, name, content, advice
):
    with pytest.raises(InputError, match=advice):
        read(save(name, content))
