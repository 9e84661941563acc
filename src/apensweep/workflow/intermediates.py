"""Files that jobs hand to each other: prepared patients, grids, and branches' scores and series."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from apensweep.analysis.cohort import join_scores
from apensweep.analysis.patient import Patient, PatientInfo
from apensweep.analysis.references import Aligned
from apensweep.analysis.scoring import Scored, ScoreRow, Scoring
from apensweep.files import atomic, read_json, write_json
from apensweep.indices.index import Index
from apensweep.io.recording import Trend
from apensweep.preprocessing.epochs import Signal

BATCH_INDEX = "patients.json"
_ALIGNMENT = 64  # bytes
_INFO = TypeAdapter(PatientInfo)


def save_patient(patient: Patient, folder: Path, slot: int) -> dict:
    """Write the arrays into one file, and return the entry for BATCH_INDEX. Ids never become paths.

    The entry says where each array lies. A file for each would take longer to open than a branch
    takes to score the patient.
    """
    with (folder / f"{slot}.bin").open("wb") as file:

        def stored(array: np.ndarray) -> dict:
            # Padded before each array, so that it is aligned and the file is never empty.
            file.write(bytes(_ALIGNMENT - file.tell() % _ALIGNMENT))
            place = {"shape": array.shape, "dtype": array.dtype.str, "offset": file.tell()}
            file.write(np.ascontiguousarray(array).data)
            return place

        signal = {field.name: getattr(patient.signal, field.name) for field in fields(Signal)}
        arrays = [name for name, value in signal.items() if isinstance(value, np.ndarray)]
        return {
            "info": asdict(patient.info),
            "arrays": {name: stored(signal.pop(name)) for name in arrays},
            "signal": signal,
            "bands": {name: stored(band.steps) for name, band in patient.bands.items()},
            "trends": {
                name: stored(np.array([trend.time, trend.value], float))
                for name, trend in patient.trends.items()
            },
            "moments": stored(patient.moments),
        }


class Batch:
    """Patients are opened one at a time, so a job's memory does not grow with the batch."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._entries = folder, read_json(folder / BATCH_INDEX)
        self.info: list[PatientInfo] = [
            _INFO.validate_python(entry["info"]) for entry in self._entries
        ]
        self.slots = range(len(self.info))

    def open(self, slot: int) -> Patient:
        entry, file = self._entries[slot], np.memmap(f"{self._folder}/{slot}.bin", mode="r")

        def mapped(place: dict) -> np.ndarray:
            return np.ndarray(buffer=file, **place)

        arrays = {name: mapped(place) for name, place in entry["arrays"].items()}
        signal = Signal(**entry["signal"] | arrays)
        bands = {
            name: replace(signal, scale=1.0, steps=mapped(place))
            for name, place in entry["bands"].items()
        }
        # Copies, since a whole cohort's are kept, and a mapped array holds its file open.
        trends = {name: Trend(*mapped(place).copy()) for name, place in entry["trends"].items()}
        return Patient(self.info[slot], signal, trends, mapped(entry["moments"]).copy(), bands)

    def __iter__(self) -> Iterator[Patient]:
        return map(self.open, self.slots)


@dataclass(frozen=True)
class Grid:
    """An index in each of its configurations, for one batch and one length of epochs."""

    values: Sequence[np.ndarray]  # each patient's, as (configuration, epoch)
    kept: Sequence[np.ndarray]  # each patient's epochs that are not rejected
    awake: Sequence[np.ndarray]  # each volunteer's mean in each configuration

    def save(self, file: Path, index: Index) -> None:
        """Each configuration has an array of its own, so that a branch reads no other."""
        rows: dict[str, Any] = {str(at): row for at, row in enumerate(np.hstack(self.values))}
        rows["configurations"] = list(map(str, index.configurations()))
        rows["starts"] = np.cumsum([one.size for one in self.kept])[:-1]
        with atomic(file) as scratch:
            np.savez(scratch, kept=np.hstack(self.kept), awake=self.awake, **rows)

    @classmethod
    def load(cls, file: Path, index: Index) -> "Grid":
        """The part with that index's configurations."""
        with np.load(file) as stored:
            names, starts = stored["configurations"].tolist(), stored["starts"]
            places = [names.index(str(point)) for point in index.configurations()]
            values = np.hsplit(np.array([stored[str(at)] for at in places]), starts)
            awake = [means[places] for means in stored["awake"]]
            return cls(values, np.split(stored["kept"], starts), awake)


def save_branch(scored: Mapping[tuple[int, int], Scored], scores: Path, series: Path) -> None:
    """`scored` is by slot and epoch length. Each row says where its values lie in `series`."""
    saved = []
    with atomic(series) as scratch, scratch.open("wb") as file:
        for (slot, _), (rows, values) in scored.items():
            for row, own in zip(rows, values, strict=True):
                known = {name: cell for name, cell in row.items() if cell == cell}
                saved.append(known | {"slot": slot, "offset": file.tell()})
                np.save(file, own)
    write_json(scores, saved)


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

    def behind(self, row: Any) -> tuple[int, np.ndarray]:
        """The row's epoch length, and its values."""
        with self._files[row.branch, row.batch].open("rb") as file:
            file.seek(row.offset)
            return self._primary_n if pd.isna(row.n) else int(row.n), np.load(file)


class SavedSeries:
    """From a row of `load_scores` back to that patient's index, beside the reference."""

    def __init__(
        self,
        patients: Iterable[Path],
        series: Iterable[Path],
        indices: Iterable[Index],
        n: int,
        scoring: Scoring,
    ) -> None:
        self.batches = batches = {folder.name: Batch(folder) for folder in patients}
        self._values, self._scoring = BranchSeries(series, n), scoring
        self._indices = {index.name: index for index in indices}
        # A patient's rows often follow each other, and share the cutting of epochs.
        self._open = lru_cache(maxsize=1)(lambda batch, slot: batches[batch].open(slot))

    def aligned(self, row: Any) -> Aligned:
        patient, index = self._open(row.batch, row.slot), self._indices[row.index]
        return self._scoring.align(patient, index, *self._values.behind(row))
