"""Training an index on the study's own reference, without letting any patient teach their own.

A patient's features come from their signals alone. All that rests on a reference, which is the
target, its ke0 and the scaling, is taken from the training patients of each fold.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from apensweep.analysis.between import without_signal
from apensweep.analysis.patient import Patient
from apensweep.analysis.references import Aligned, Reference
from apensweep.analysis.scoring import Scoring
from apensweep.analysis.series import Series, series_of
from apensweep.errors import InputError
from apensweep.indices.index import Index
from apensweep.indices.trained import Predictor, Rows, held_out, learner
from apensweep.io.recording import Trend
from apensweep.preprocessing.epochs import smooth, twelve_digits
from apensweep.preprocessing.trends import interval, paired_at, partners

FEWEST_TO_TRAIN = 3


@dataclass(frozen=True)
class Feature:
    """Another index in one patient: what `compute` gave, and what its own score found."""

    index: Index
    values: np.ndarray
    pk: float
    ke0: float


@dataclass(frozen=True)
class Case:
    """What training needs of one patient. It holds no EEG, so that a cohort fits in memory."""

    features: np.ndarray  # (epoch, feature): what a model predicts from
    rows: np.ndarray  # (row, feature): what it learns from, for each scored epoch or observation
    aligned: Aligned  # which gives those rows their target
    pk: np.ndarray  # of each feature
    ke0: np.ndarray


@dataclass(frozen=True)
class Trained:
    values: list[np.ndarray]  # of each patient, from the model that was trained without them
    model: Predictor  # of all patients. It is for new ones, and is never scored.
    about: dict[str, Any]  # what that model was trained on


def case_of(
    patient: Patient, index: Index, features: Sequence[Feature], n: int, scoring: Scoring
) -> Case:
    columns: list[np.ndarray] = []
    for feature in features:
        series = series_of(patient, feature.index, n, feature.values, scoring.smoothing)
        values = smooth(series.value, series.width) if index.smoothed else series.value
        columns.append(values if patient.has_eeg else _at_moments(patient, series, columns))
    matrix = np.column_stack(columns)
    matrix[~np.isfinite(matrix).all(axis=1)] = np.nan
    aligned = [scoring.align(patient, index, n, column) for column in matrix.T]
    return Case(
        matrix,
        np.column_stack([one.scored_values for one in aligned]),
        without_signal(aligned[0], scoring.reference),
        np.array([feature.pk for feature in features]),
        np.array([feature.ke0 for feature in features]),
    )


def _at_moments(patient: Patient, series: Series, earlier: list[np.ndarray]) -> np.ndarray:
    """Without EEG, each monitor has its own times. The first feature's make the rows."""
    known = np.isfinite(series.value)
    record = Trend(series.time[known], series.value[known])
    if not earlier:
        return paired_at(record, patient.moments, interval(patient.moments) / 2).value
    rows, column = np.isfinite(earlier[0]), np.full(patient.moments.size, np.nan)
    column[rows] = partners(record, patient.moments[rows])
    return column


def train(
    cases: Sequence[Case], index: Index, reference: Reference, seed: int, threads: int = 1
) -> Trained:
    """Each patient's held-out values of a trained index, and the model of all patients."""
    _refuse_twins(cases, index)

    def rows_of(places: np.ndarray) -> Rows:
        teachers = [cases[place] for place in places if len(cases[place].rows)]
        if len({one.aligned.person for one in teachers}) < FEWEST_TO_TRAIN - 1:
            names = ", ".join(feature.name for feature in index.features)
            raise InputError(
                f"The index {index.name} cannot be trained: it needs {FEWEST_TO_TRAIN} patients "
                f"who have all of {names} and the reference at one time. Take "
                "out a feature that they lack."
            )
        ke0 = _target_ke0(teachers, index) if reference.has_model else math.nan
        depth = np.concatenate([reference.depth(one.aligned, ke0) for one in teachers])
        # The index has the reference's direction, so this puts the target on its scale.
        return np.concatenate([one.rows for one in teachers]), index.rising(depth)

    learn = learner(index, seed)
    person = pd.factorize(pd.Series([one.aligned.person for one in cases]))[0]
    values = held_out([one.features for one in cases], rows_of, learn, threads, person)
    features, target = rows_of(np.arange(len(cases)))
    teachers = [one for one in cases if len(one.rows)]
    people = {one.aligned.person for one in teachers}
    about: dict[str, Any] = {"patients": len(people), "rows": target.size}
    if reference.has_model:
        about["target_ke0_per_min"] = _target_ke0(teachers, index)
    return Trained(list(map(twelve_digits, values)), learn(features, target), about)


def _target_ke0(cases: Sequence[Case], index: Index) -> float:
    """The median ke0 of the feature that has the highest mean PK in these patients."""
    ke0, pk = pd.DataFrame([one.ke0 for one in cases]), pd.DataFrame([one.pk for one in cases])
    if (means := pk.where(ke0.notna()).mean().dropna()).empty:
        raise InputError(
            f"The index {index.name} cannot be trained: none of its features has a ke0, which "
            "the target needs. Run the study without it, and flagged.csv will say why."
        )
    return float(np.exp(np.median(np.log(ke0[means.idxmax()].dropna()))))


def _refuse_twins(cases: Sequence[Case], index: Index) -> None:
    """One recording under two ids would stand on both sides of a split."""
    seen: dict[bytes, str] = {}
    for case in cases:
        known = case.features[np.isfinite(case.features[:, 0])]
        if np.unique(known).size < 20:
            continue  # a short chart of whole numbers can be the same by chance
        name = case.aligned.patient.info.patient
        if (twin := seen.setdefault(known.tobytes(), name)) != name:
            raise InputError(
                f"Patients {twin} and {name} have the same recording, so the index {index.name} "
                "would be tested on what it has learnt. Keep one of their rows in the manifest."
            )
