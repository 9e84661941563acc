import re

import monitor_writers as write
import numpy as np
import pytest
from monitor_writers import PHILIPS, eeg, gas, philips_row, stamp, told
from numpy.testing import assert_allclose, assert_array_equal

from apensweep.errors import InputError


@pytest.fixture
def read_gas(read):
    def read_gas(path, agent="sevoflurane", **keys):
        return read(None, path, ask=["concentration"], options={"agent": agent}, **keys)

    return read_gas


@pytest.mark.parametrize(
    "settings",
    [
        {"time_column": "2", "channels": ["3"]},
        {"time_column": "1", "channels": ["#2"]},
        {"rate": 125},
    ],
)
def test_the_rounded_counter_does_not_make_125_hz(read, tmp_path, settings):
    recording = read(write.vscapture_bis(tmp_path), **settings)
    (channel,) = recording.channels
    assert channel.rate == 128
    assert_array_equal(channel.stretches[0].samples, eeg(128))
    assert "at 128 Hz" in told(recording)


@pytest.mark.parametrize("settings", [{}, {"rate": 125, "channels": ["4"]}])
def test_lost_packets_are_a_gap(read, tmp_path, settings):
    recording = read(write.vscapture_philips(tmp_path, lost=range(10, 20)), **settings)
    first, second = recording.channels[0].stretches
    assert (first.start, len(first.samples), second.start) == (0, 320, 5.12)
    assert_array_equal(second.samples, eeg(125)[640:])


def test_a_wave_after_a_restart(read, tmp_path):
    """The counter begins again, and the computer delivers packets unevenly."""
    delays = np.random.default_rng(0).uniform(0, 0.1, 96)
    lines = []
    for at, value in enumerate(eeg(128)):
        second = at // 16 / 8 + delays[at // 16] + 60 * (at >= 768)
        lines.append(f"{stamp(second)},{at % 768 * 0.008:.3f},{value},")
    first, second = read(write.save(tmp_path / "EEG1WaveExport.csv", lines)).channels[0].stretches
    assert_allclose([first.start, second.start], [0, 66], atol=0.1)
    assert_array_equal(second.samples, eeg(128)[768:])


def test_counts_of_ge_are_scaled_with_a_note(read, tmp_path):
    counts = np.rint(eeg(100) * 10).astype(int)
    recording = read(write.vscapture_ge(tmp_path, "DRI_WF_EEG1WaveExport.csv", counts))
    assert_allclose(recording.channels[0].stretches[0].samples, counts / 10)
    assert "0.1 µV per count is assumed" in " ".join(recording.warnings)


@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("DRI_WF_ENT_100WaveExport.csv", "%I:%M:%S %p"),
        ("DRI_WF_ENT_100WaveExport.csv", "%H.%M.%S"),
        ("S5DataExport-wave-DRI_WF_ENT_100.csv", "%d.%m.%Y %H:%M:%S"),
        ("renamed.csv", "%H:%M:%S"),
    ],
)
@pytest.mark.parametrize("mark", ".,")
def test_a_ge_wave_in_the_computers_own_habits(read, tmp_path, name, form, mark):
    rows = [(at // 100, f"{value:g}".replace(".", mark)) for at, value in enumerate(eeg(100))]
    lines = [f"{stamp(second, form)},{value}," for second, value in rows if second not in (6, 7, 8)]
    first, second = read(write.save(tmp_path / name, lines, "utf-8-sig")).channels[0].stretches
    assert (first.start, second.start) == (0, 9)
    assert_array_equal(first.samples, eeg(100)[:600])
    assert_array_equal(second.samples, eeg(100)[900:])


def test_the_old_ge_wave_has_titles(read, tmp_path):
    counts = np.rint(eeg(100) * 10)
    lines = ["VitalSignsCaptureWave v1.005", "Datex AS3 Monitor", "Time,EEG1,"]
    lines += [f"{stamp(at // 100, '%H:%M:%S')},{count:g}," for at, count in enumerate(counts)]
    recording = read(write.save(tmp_path / "AS3ExportDataEEG1.csv", lines, "utf-8-sig"), ask=[])
    assert_allclose(recording.channels[0].stretches[0].samples, counts / 10)
    assert len(recording.warnings) == 1


def test_a_philips_wave_with_decimal_commas(read, tmp_path):
    path = write.vscapture_philips(tmp_path)
    path.write_bytes(re.sub(rb"\.(\d+,\r)", rb",\1", path.read_bytes().replace(b".0,\r", b",\r")))
    assert_array_equal(read(path).channels[0].stretches[0].samples, eeg(125))


def test_ge_numerics_with_decimal_commas_are_not_realigned(read_gas, tmp_path):
    path = write.ge_numerics(tmp_path)
    path.write_bytes(re.sub(rb"(,[12])\.", rb"\1,", path.read_bytes()))
    with pytest.raises(InputError, match="decimal commas"):
        read_gas(path)


def test_other_counts_need_a_scale(read, tmp_path):
    rows = enumerate(np.rint(eeg(128) * 20).astype(int))
    lines = [f"{stamp(at // 16 / 8)},{at * 0.008:.3f},{count}," for at, count in rows]
    path = write.save(tmp_path / "EEG1WaveExport.csv", lines)
    with pytest.raises(InputError, match=r"Set `scale`.* 0\.05"):
        read(path)
    assert_allclose(read(path, scale=0.05).channels[0].stretches[0].samples, eeg(128))


def test_another_wave_is_not_taken_for_eeg(read, tmp_path):
    with pytest.raises(InputError, match="no signals look like EEG"):
        read(write.vscapture_ge(tmp_path, "DRI_WF_PLETHWaveExport.csv"))


def test_rows_whose_cells_have_moved_are_dropped_and_counted(read_gas, tmp_path):
    rows = [philips_row(second) for second in range(12)]
    rows[4], rows[7] = rows[4].replace(",110,", ","), rows[7].replace(",110,", ",110,60,")
    recording = read_gas(write.save(tmp_path / "MPDataExport.csv", [PHILIPS, *rows]))
    trend = recording.trends["concentration"]
    assert_array_equal(trend.time, np.delete(np.arange(12), [4, 7]))
    assert_array_equal(trend.value, gas(trend.time))
    assert "2 of 12 rows, from line 6 on" in " ".join(recording.warnings)


@pytest.mark.parametrize("before", ["", "\ufeff", f"{stamp(6)},48", "\0" * 900])
def test_a_restart_with_other_columns(read_gas, tmp_path, before):
    header = "Time,RelativeTime,NOM_CONC_AWAY_SEVOFL_ET,NOM_CONC_AWAY_O2_ET,NOM_PULS_RATE"
    lines = [PHILIPS, *map(philips_row, range(30)), before + header]
    lines += [f"{stamp(second)},0,{gas(second)},45,70" for second in range(38, 42)]
    trend = read_gas(write.save(tmp_path / "MPDataExport.csv", lines)).trends["concentration"]
    assert_array_equal(trend.time, [*range(30), *range(38, 42)])
    assert_array_equal(trend.value, gas(trend.time))


def test_a_header_before_every_row(read_gas, tmp_path):
    lines = [line for second in range(12) for line in (PHILIPS, philips_row(second))]
    trend = read_gas(write.save(tmp_path / "MPDataExport.csv", lines)).trends["concentration"]
    assert_array_equal(trend.value, gas(np.arange(12)))


def test_the_column_of_ge_is_split_by_agent(read_gas, tmp_path):
    path = write.ge_numerics(tmp_path, ["SEV"] * 5 + ["DES"] * 7)
    expected = np.where(np.arange(12) < 5, np.nan, gas(np.arange(12)))
    assert_array_equal(read_gas(path, "Suprane").trends["concentration"].value, expected)
    assert "concentration" not in read_gas(path, "isoflurane").trends
    with pytest.raises(InputError, match="holds DES and SEV in turn"):
        read_gas(path, trend_names={"concentration": "AA_ET"})


def test_the_old_ge_rows_are_realigned_also_by_name(read_gas, tmp_path):
    recording = read_gas(write.ge_old_numerics(tmp_path), trend_names={"concentration": "AA ET"})
    assert_array_equal(recording.trends["concentration"].value, gas(np.arange(12)))
    assert "2 more values" in told(recording)


@pytest.mark.parametrize(
    ("agent", "column", "unit"),
    [
        ("desflurane", "NOM_CONC_AWAY_DESFL_ET", ""),
        ("isoflurane", "etISO", ""),
        ("Sevo", "ExpSevofluranekPa", "kPa"),
        ("desflurane", "Primus/EXP_DES", ""),
        ("propofol", "Orchestra/PPF20_CP", "µg/ml"),
    ],
)
def test_each_monitors_name_for_the_agent(read_gas, save, agent, column, unit):
    others = "inSEV,NOM_CONC_AWAY_DESFL_INSP,Orchestra/PPF20_CE,etHAL"
    path = save("gas.csv", f"time,{others},{column}\n0,9,9,9,9,1.5\n5,9,9,9,9,2.5\n")
    trend = read_gas(path, agent).trends["concentration"]
    assert (list(trend.value), trend.unit) == ([1.5, 2.5], unit)
