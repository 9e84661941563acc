"""Files that jobs hand to each other: prepared patients, and each branch's scores and series."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, fields, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from apensweep.analysis.cohort import join_scores
from apensweep.analysis.patient import Patient, PatientInfo
from apensweep.analysis.scoring import ScoreRow
from apensweep.files import atomic, read_json, write_json
from apensweep.io.recording import Trend
from apensweep.preprocessing.epochs import Signal

BATCH_INDEX = "patients.json"
_INFO = TypeAdapter(PatientInfo)


def save_patient(patient: Patient, folder: Path, slot: int) -> dict:
    """Write the arrays, and return the entry for BATCH_INDEX. Ids never become paths."""
    trends = patient.trends.values()
    pairs = [np.empty((2, 0)), *(np.array([trend.time, trend.value]) for trend in trends)]
    np.save(folder / f"{slot}.trends.npy", np.concatenate(pairs, axis=1))
    np.save(folder / f"{slot}.moments.npy", patient.moments)
    for name, band in patient.bands.items():
        np.save(folder / f"{slot}.{name}.npy", band.steps)
    return {
        "info": asdict(patient.info),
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
        self._folder, self._entries = folder, read_json(folder / BATCH_INDEX)
        self.info: list[PatientInfo] = [
            _INFO.validate_python(entry["info"]) for entry in self._entries
        ]
        self.slots = range(len(self.info))

    def open(self, slot: int) -> Patient:
        entry, pairs, trends = self._entries[slot], np.load(self._folder / f"{slot}.trends.npy"), {}
        for name, size in entry["trends"].items():
            trends[name], pairs = Trend(*pairs[:, :size]), pairs[:, size:]
        signal = _open_signal(entry["signal"], self._folder / str(slot))
        bands = _Bands(signal, self._folder / str(slot))
        moments = np.load(self._folder / f"{slot}.moments.npy")
        return Patient(self.info[slot], signal, trends, moments, bands)

    def __iter__(self) -> Iterator[Patient]:
        return map(self.open, self.slots)


def save_branch(
    scored: Mapping[tuple[int, int], tuple[list[ScoreRow], np.ndarray]], scores: Path, series: Path
) -> None:
    """`scored` is by slot and epoch length."""
    arrays: dict[str, Any] = {_key(*key): values for key, (_, values) in scored.items()}
    with atomic(series) as scratch:
        np.savez(scratch, **arrays)
    rows = [
        {name: cell for name, cell in row.items() if cell == cell} | {"slot": slot, "row": place}
        for (slot, _), (rows, _) in scored.items()
        for place, row in enumerate(rows)
    ]
    write_json(scores, rows, indent=1)


def load_scores(files: Sequence[Path], primaries: Mapping[str, str]) -> pd.DataFrame:
    """From branches/BRANCH/BATCH.json, in the order of the batches."""
    batches: dict[str, list[ScoreRow]] = {}
    for file in files:
        origin = {"branch": file.parent.name, "batch": file.stem}
        batches.setdefault(file.stem, []).extend(row | origin for row in read_json(file))
    return join_scores([pd.DataFrame(rows) for rows in batches.values()], primaries)


class BranchSeries:
    """The values behind the rows of `load_scores`, from the files that a rule declares."""

    def __init__(self, files: Iterable[Path], primary_n: int) -> None:
        self._files = {(file.parent.name, file.stem): file for file in files}
        self._primary_n = primary_n
        self._load = lru_cache(maxsize=64)(_load_series)

    def behind(self, row: Any) -> tuple[int, np.ndarray]:
        """The row's epoch length, and its values."""
        n = self._primary_n if pd.isna(row.n) else int(row.n)
        return n, self._load(self._files[row.branch, row.batch], row.slot, n)[row.row]


def _load_series(file: Path, slot: int, n: int) -> np.ndarray:
    with np.load(file) as stored:
        return stored[_key(slot, n)]


def _key(slot: int, n: int) -> str:
    return f"patient{slot}_n{n}"
