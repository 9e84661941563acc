"""Periods and channels that a file marks as bad, or as no EEG."""

from dataclasses import replace
from datetime import datetime

import edfio
import eeglabio.raw
import mne
import numpy as np
import pybv
import pytest
from signals import RATE, RULES, SETTINGS, eeg

from apensweep.analysis.preparation import read_patient
from apensweep.analysis.settings import Preparation
from apensweep.errors import InputError
from apensweep.io.manifest import Entry
from apensweep.preprocessing.epochs import Cause

VOLTS = eeg(60)[None] * 1e-6


def fif(folder):
    """Cropped, with a mark for an unused channel and one that is not bad."""
    info = mne.create_info(["Fp1", "Fp2"], RATE, "eeg")
    raw = mne.io.RawArray(np.vstack([VOLTS, VOLTS]), info, first_samp=7 * RATE, verbose="error")
    names, channels = ["BAD_move", "BAD_lead", "incision"], [[], ["Fp2"], []]
    raw.set_annotations(mne.Annotations([30, 10, 50], [4, 2, 2], names, ch_names=channels))
    raw.save(folder / "a_raw.fif", verbose="error")
    return folder / "a_raw.fif", (30, 34)


def brainvision(folder):
    """Paused for 20 s before the mark."""
    pybv.write_brainvision(
        data=VOLTS,
        sfreq=RATE,
        ch_names=["Fp1"],
        fname_base="a",
        folder_out=folder,
        meas_date=datetime(2024, 3, 14, 8, 30),
    )
    with (folder / "a.vmrk").open("a") as markers:
        markers.write(f"Mk2=New Segment,,{20 * RATE + 1},1,0,20240314083040000000\n")
        markers.write(f"Mk3=Bad Interval,Userdefined,{30 * RATE + 1},{4 * RATE},0\n")
    return folder / "a.vhdr", (50, 54)


def eeglab(folder):
    events = [["bad"], np.array([30.0]), np.array([4.0])]
    eeglabio.raw.export_set(str(folder / "a.set"), VOLTS, RATE, ["Fp1"], annotations=events)
    return folder / "a.set", (30, 34)


def save_edf(path, labels=("Fp1",), annotations=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    signals = [
        edfio.EdfSignal(eeg(60, seed), RATE, label=label, physical_dimension="uV")
        for seed, label in enumerate(labels)
    ]
    edfio.Edf(signals, annotations=annotations).write(path)
    return path


def edf(folder):
    marks = [(30, 2, "BAD_move"), (32, 2, "Artefakt"), (10, 2, "BAD@@Fp2"), (50, 2, "no artifact")]
    annotations = [edfio.EdfAnnotation(*mark) for mark in marks]
    return save_edf(folder / "a.edf", ("Fp1", "Fp2"), annotations), (30, 34)


def bids(folder):
    events = "onset\tduration\ttrial_type\n5\tn/a\tincision\n30\t4.0\tBAD_cautery\n"
    (folder / "sub-1_task-op_events.tsv").write_text(events)
    (folder / "sub-2_task-op_events.tsv").write_text(events.replace("30", "10"))
    return save_edf(folder / "sub-1_task-op_eeg.edf"), (30, 34)


@pytest.mark.parametrize("write", [fif, brainvision, eeglab, edf, bids])
def test_the_marked_period_is_rejected_unless_that_is_turned_off(write, tmp_path):
    path, (start, end) = write(tmp_path)
    entry = Entry(patient="p", eeg=path, settings={"channels": ["Fp1"]})

    def marked(is_on):
        rules = replace(RULES, marked_bad=is_on)
        patient = read_patient(entry, Preparation(SETTINGS, rules, None, (), clean_gas=False))
        return np.flatnonzero(patient.signal.causes[0] == Cause.MARKED_BAD).tolist()

    assert marked(False) == []
    assert marked(True) == list(range(start * RATE, end * RATE))


def labels(recording):
    return [channel.label for channel in recording.channels]


@pytest.mark.parametrize("place", ["sub-1/eeg/sub-1_task-op_channels.tsv", "task-op_channels.tsv"])
def test_a_channel_that_bids_calls_bad_or_no_eeg_is_left_out(read, remarks, tmp_path, place):
    path = save_edf(tmp_path / "sub-1/eeg/sub-1_task-op_eeg.edf", ("Fp1", "Fp2", "Fz", "F7"))
    rows = [
        "name\ttype\tstatus",
        "Fp1\tEEG\tgood",
        "Fp2\tEEG\tbad",
        "Fz\tEEG\tn/a",
        "F7\tECG\tgood",
    ]
    (tmp_path / place).write_text("\r\n".join(rows), "utf-8-sig")
    recording = read(path, ask=[])
    assert (labels(recording), recording.warnings) == (["Fp1", "Fz"], ())
    assert "marks Fp2 as bad" in remarks(recording)
    assert labels(read(path, channels=["Fp1-Fz", "Fp2-Fz", "F7"])) == ["Fp1-Fz", "F7"]
    with pytest.raises(InputError, match="marks Fp2 as bad, which leaves no EEG"):
        read(path, channels=["Fp2"])
    assert tmp_path / place in Entry(patient="p", eeg=path).files()  # so that an edit reruns it


@pytest.mark.parametrize("events", ["onset\tduration\n", "onset\tduration\n1\t2\n"])
def test_events_that_mark_nothing(read, tmp_path, events):
    (tmp_path / "sub-1_events.tsv").write_text(events)
    assert read(save_edf(tmp_path / "sub-1_eeg.edf")).marked_bad == ()


def test_a_channel_that_fif_calls_bad_or_no_eeg_is_left_out(read, tmp_path):
    info = mne.create_info(["Fp1", "Fp2", "F7"], RATE, ["eeg", "eeg", "emg"])
    info["bads"] = ["Fp1"]
    raw = mne.io.RawArray(np.vstack([VOLTS] * 3), info, verbose="error")
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    assert labels(read(tmp_path / "a_raw.fif")) == ["Fp2"]
