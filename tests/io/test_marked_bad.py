"""`rejection.marked_bad`, from a file's own marks to the rejected samples."""

from dataclasses import replace
from datetime import datetime

import eeglabio.raw
import mne
import numpy as np
import pybv
import pytest
from signals import RATE, RULES, SETTINGS, eeg

from apensweep.analysis.preparation import read_patient
from apensweep.analysis.settings import Preparation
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


@pytest.mark.parametrize("write", [fif, brainvision, eeglab])
def test_the_marked_period_is_rejected_only_on_request(write, tmp_path):
    path, (start, end) = write(tmp_path)
    entry = Entry(patient="p", eeg=path, settings={"channels": ["Fp1"]})

    def marked(is_on):
        rules = replace(RULES, marked_bad=is_on)
        patient = read_patient(entry, Preparation(SETTINGS, rules, None, (), clean_gas=False))
        assert any("1 periods as bad" in warning.text for warning in patient.info.notes.warnings)
        return np.flatnonzero(patient.signal.causes[0] == Cause.MARKED_BAD).tolist()

    assert marked(False) == []
    assert marked(True) == list(range(start * RATE, end * RATE))
