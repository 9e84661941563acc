"""One patient's scores for each configuration of an index."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from apensweep.analysis.patient import Patient
from apensweep.analysis.references import Aligned, Reference
from apensweep.analysis.series import compute, series_of
from apensweep.analysis.settings import Smoothing
from apensweep.indices.index import Index, settings_text
from apensweep.preprocessing.epochs import Cause

ScoreRow = dict[str, object]  # of a table
Scored = tuple[list[ScoreRow], np.ndarray]  # a row and a series for each configuration


@dataclass(frozen=True)
class Scoring:
    """How a study scores an index: against what, and after how much smoothing."""

    reference: Reference
    smoothing: Smoothing

    def align(self, patient: Patient, index: Index, n: int, values: np.ndarray) -> Aligned:
        return self.reference.align(patient, series_of(patient, index, n, values, self.smoothing))


def score_patient(
    patient: Patient,
    index: Index,
    n: int,
    scoring: Scoring,
    awake: Sequence[np.ndarray] = (),
    computed: np.ndarray | None = None,
    kept: np.ndarray | None = None,
) -> Scored:
    """The patient's rows of pk.csv. `awake` has each volunteer's `awake_means`.

    The values, and which epochs are not rejected, are found here unless they are given.
    """
    computed = compute(patient, index, n) if computed is None else computed
    kept = patient.rejections(n) == Cause.NONE if kept is None else kept
    rows = []
    for place, configuration in enumerate(index.configurations()):
        aligned = scoring.align(patient, index, n, computed[place])
        awake_mean = known_mean(np.array([means[place] for means in awake]))
        rows.append(
            {"patient": patient.info.patient, "person": patient.info.person, "index": index.name}
            | named_point(index, configuration, n)
            | score_cells(aligned, index, scoring.reference, awake_mean)
            | {"absent": bool(aligned.series.lack)}
            | {"undefined": int(np.sum(kept & aligned.in_window & np.isnan(computed[place])))}
        )
    return rows, computed


def score_cells(
    aligned: Aligned, index: Index, reference: Reference, awake_mean: float
) -> ScoreRow:
    score = reference.score(aligned, index, awake_mean)
    return vars(score) | {"flags": "; ".join(score.flags), "e0_source": str(score.e0_source)}


def named_point(index: Index, configuration: ScoreRow, n: int) -> ScoreRow:
    """The axes of an index that is also swept over the epoch's length are columns of their own."""
    if index.one_pass:
        return {**configuration, "n": n, "settings": settings_text({**configuration, "n": n})}
    return {"settings": settings_text(configuration)} | ({} if index.trend else {"n": n})


def primary_settings(index: Index, n: int) -> str:
    return str(named_point(index, index.configurations()[0], n)["settings"])


def awake_means(volunteer: Patient, index: Index, n: int) -> np.ndarray:
    """An awake volunteer's mean index in each configuration, over epochs of `n` samples."""
    in_window = volunteer.in_window(volunteer.times(n))
    return np.array([known_mean(row[in_window]) for row in compute(volunteer, index, n)])


def known_mean(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    return math.fsum(known.tolist()) / known.size if known.size else math.nan
