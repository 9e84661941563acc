"""Choosing channels, and getting them into µV."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from apensweep.errors import InputError
from apensweep.io.formats.source import StoredSignal
from apensweep.io.selection import choose_channels
from apensweep.io.settings import InputSettings
from apensweep.notes import Notes


def choose(labels, *channels):
    signals = [StoredSignal(label) for label in labels]
    return choose_channels(signals, InputSettings(channels=list(channels)), set(), Notes())


@pytest.mark.parametrize(
    ("labels", "channels", "expected"),
    [
        (["ECG", "Fp1", "Fp2", "temperature"], [], [(1,), (2,)]),
        (["EEG FP1-REF", "EEG EKG1-REF", "EEG EMG-REF", "EEG ECGL", "EEG_ecg"], [], [(0,)]),
        (["EEG LOC-REF", "EEG HEOG", "EEG PHOTIC-REF", "EEG RESP1-REF", "EEG T3-LE"], [], [(4,)]),
        (["EEG Fp1", "EEG EKG1"], ["EKG1"], [(1,)]),
        (["left", "right", "BIS", "Marker"], [], [(0,), (1,)]),
        (["EEG Fp1-Ref", "EEG Fz-Ref"], ["fz", "Fp1 - Fz"], [(1,), (0, 1)]),
        (["Fp1", "Fz", "Fp1-Fz"], ["Fp1-Fz"], [(2,)]),
        (["A-1", "B-1"], ["B-1-A-1"], [(1, 0)]),
        (["EEG", "EEG", ""], [2, "#3"], [(1,), (2,)]),
        (["0", "1"], [1, "#1"], [(1,), (0,)]),
        (["x(1)", "x(2)", "y"], ["x"], [(0,), (1,)]),
    ],
)
def test_choice(labels, channels, expected):
    assert choose(labels, *channels) == expected


@pytest.mark.parametrize(
    ("labels", "channels"),
    [
        (["EEG", "EEG"], []),
        (["EEG", "EEG"], ["EEG"]),
        (["Fp1", "Fp2"], ["Fp3"]),
        (["Fp1", "Fp2"], [0]),
        (["Fp1", "Fp2"], ["Fp1-Fz"]),
        (["ECG", ""], []),
        ([f"F{number}" for number in range(9)], []),
    ],
)
def test_an_unclear_choice_lists_the_labels(labels, channels):
    with pytest.raises(InputError, match=f"#1 '{labels[0]}', #2 '{labels[1]}'"):
        choose(labels, *channels)


@pytest.mark.parametrize(
    ("factor", "settings"),
    [(1e-6, {"unit": "V"}), (1e-3, {"unit": "mV"}), (1e3, {"unit": "nV"}), (64, {"scale": 1 / 64})],
)
def test_amplitudes_that_cannot_be_microvolts_need_a_scale(
    read, eeg_table, samples, factor, settings
):
    path = eeg_table(values=samples * factor)
    with pytest.raises(InputError, match=r"'Fp1' would have an SD of .*`unit`.*`scale`"):
        read(path)
    assert_allclose(read(path, **settings).channels[0].stretches[0].samples, samples)


def test_converter_counts_are_caught_even_under_a_cohort_unit(read, eeg_table, samples):
    counts = np.rint(2048 + 4 * samples)
    with pytest.raises(InputError, match=r"raw converter counts.*`scale`"):
        read(eeg_table(values=counts), unit="µV")
    recording = read(eeg_table(values=counts), unit="µV", scale=0.25)
    assert_allclose(recording.channels[0].stretches[0].samples, counts / 4)


def test_an_unknown_unit_needs_a_scale(read, eeg_table):
    with pytest.raises(InputError, match=r"unknown unit 'ADU'.*`scale`"):
        read(eeg_table(header="time,Fp1 (ADU)"))


def test_suppression_padding_and_artifacts_are_not_taken_for_a_wrong_unit(read, eeg_table, samples):
    values = np.r_[np.zeros(6400), samples / 200, samples, samples * 100]
    assert_allclose(read(eeg_table(values=values)).channels[0].stretches[0].samples, values)
