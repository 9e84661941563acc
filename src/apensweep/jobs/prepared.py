"""Prepared patients in files that later jobs map into memory. Ids never become paths."""

from dataclasses import fields, replace
from pathlib import Path

import numpy as np

from apensweep.analysis.patient import Patient, PatientInfo
from apensweep.files import read_json
from apensweep.io.recording import Trend
from apensweep.jobs.transport import decode, encode
from apensweep.preprocessing.epochs import Signal

INDEX_FILE = "patients.json"


def save(patient: Patient, folder: Path, slot: int) -> dict:
    """Write the arrays, and return the patient's entry for INDEX_FILE."""
    trends = patient.trends.values()
    pairs = [np.empty((2, 0)), *(np.array([trend.time, trend.value]) for trend in trends)]
    np.save(folder / f"{slot}.trends.npy", np.concatenate(pairs, axis=1))
    np.save(folder / f"{slot}.moments.npy", patient.moments)
    for name, band in patient.bands.items():
        np.save(folder / f"{slot}.{name}.npy", band.steps)
    return {
        "facts": encode(patient.info),
        "signal": _save_signal(patient.signal, folder / str(slot)),
        "trends": {name: trend.time.size for name, trend in patient.trends.items()},
    }


def _save_signal(signal: Signal, stem: Path) -> dict:
    plain = {field.name: getattr(signal, field.name) for field in fields(signal)}
    for name in [name for name, value in plain.items() if isinstance(value, np.ndarray)]:
        np.save(f"{stem}.{name}.npy", plain.pop(name))
    return plain


def _open_signal(plain: dict, stem: Path) -> Signal:
    arrays = [field.name for field in fields(Signal) if field.name not in plain]
    return Signal(**plain, **{name: np.load(f"{stem}.{name}.npy", "r") for name in arrays})


class _Bands(dict[str, Signal]):
    """Each is opened on first use, since most jobs need none."""

    def __init__(self, main: Signal, stem: Path) -> None:
        self._main, self._stem = main, stem

    def __missing__(self, name: str) -> Signal:
        microvolts = np.load(f"{self._stem}.{name}.npy", "r")
        return self.setdefault(name, replace(self._main, scale=1.0, steps=microvolts))


class Batch:
    """Patients are opened one at a time, so a job's memory does not grow with the batch."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._entries = folder, read_json(folder / INDEX_FILE)
        self.info: list[PatientInfo] = [decode(entry["facts"]) for entry in self._entries]
        self.slots = range(len(self.info))

    def open(self, slot: int) -> Patient:
        entry, pairs, trends = self._entries[slot], np.load(self._folder / f"{slot}.trends.npy"), {}
        for name, size in entry["trends"].items():
            trends[name], pairs = Trend(*pairs[:, :size]), pairs[:, size:]
        signal = _open_signal(entry["signal"], self._folder / str(slot))
        bands = _Bands(signal, self._folder / str(slot))
        moments = np.load(self._folder / f"{slot}.moments.npy")
        return Patient(self.info[slot], signal, trends, moments, bands)
