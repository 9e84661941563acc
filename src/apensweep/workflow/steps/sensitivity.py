"""The same patients and indices under other settings.

A variant scores every index in its primary configuration. It reads the recordings again only if
it changes how they are prepared.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd

from apensweep.analysis import cohort
from apensweep.analysis.comparison import saved_comparison
from apensweep.analysis.context import AS_CONFIGURED, Context
from apensweep.analysis.patient import Patient, PatientInfo
from apensweep.analysis.preparation import read_patient
from apensweep.analysis.scoring import ScoreRow, Scoring, awake_means, score_patient
from apensweep.analysis.summary import observations_table
from apensweep.analysis.tidy import Tables, write_tables
from apensweep.files import atomic, read_json, write_json
from apensweep.indices.index import Index
from apensweep.stats.intervals import Bootstrap
from apensweep.workflow.intermediates import BATCH_INDEX, Batch, save_branch, save_patient
from apensweep.workflow.steps.prepare import Reading, stop_if_unreadable


class VariantScores:
    """The primary scores of some patients under a variant, as `sensitivity` reads them."""

    def __init__(self, n: int, scoring: Scoring) -> None:
        self._n, self._scoring = n, scoring
        self.rows: list[ScoreRow] = []
        self._observed: list[dict[str, np.ndarray]] = []

    def add(self, patient: Patient, index: Index, row: ScoreRow, values: np.ndarray) -> None:
        self.rows.append(row | {"primary": True})
        aligned = self._scoring.align(patient, index, self._n, values)
        self._observed.append(self._scoring.reference.observed(aligned))

    def save(self, folder: Path, unreadable: Sequence[PatientInfo] = ()) -> None:
        pd.DataFrame(self.rows).to_parquet(folder / "pk.parquet")
        observed = list(zip(self.rows, self._observed, strict=True))
        observations_table(observed).to_parquet(folder / "observations.parquet")
        lost = {one.patient: one.excluded.published for one in unreadable if one.excluded}
        write_json(folder / "unreadable.json", lost)


def score_variant(
    patients: Path,
    awake: list[Path],
    scores: Path,
    variant: str,
    reading: Reading | None,
    awake_reading: Reading | None,
    indices: Sequence[Index],
    n: int,
    scoring: Scoring,
    on_unreadable: str,
) -> None:
    unreadable: list[PatientInfo] = []

    def each(prepared: Path, anew: Reading | None) -> Iterator[Patient]:
        if anew is None:
            yield from Batch(prepared)
            return
        for patient, entry in zip(Batch(prepared), anew.rows.read(), strict=True):
            if not patient.info.excluded:
                patient = read_patient(entry, anew.preparation)
                if patient.info.excluded:
                    unreadable.append(patient.info)
            yield patient

    untrained = [index for index in indices if not index.features]
    will_train = len(untrained) < len(indices)  # then `train_variant` needs patients and values
    volunteers = [
        {index.name: awake_means(volunteer, index, n) for index in untrained}
        for folder in awake
        for volunteer in each(folder, awake_reading)
    ]
    found, branch, entries = VariantScores(n, scoring), {}, []
    with atomic(scores) as folder:
        folder.mkdir()
        for slot, patient in enumerate(each(patients, reading)):
            series = []
            for index in untrained:
                means = [volunteer[index.name] for volunteer in volunteers]
                (row,), (values,) = score_patient(patient, index, n, scoring, means)
                found.add(patient, index, row, values)
                series.append(values)
            if will_train:
                branch[slot, n] = found.rows[-len(untrained) :], np.array(series)
            if will_train and reading:
                (folder / scores.name).mkdir(exist_ok=True)
                entries.append(save_patient(patient, folder / scores.name, slot))
        stop_if_unreadable(unreadable, on_unreadable, f"sensitivity, {variant}: ")
        if branch:
            file = folder / "branch" / f"{scores.name}.json"
            save_branch(branch, file, file.with_suffix(".npz"))
        if entries:
            write_json(folder / scores.name / BATCH_INDEX, entries)
        found.save(folder, unreadable)


def sensitivity(
    scores: list[Path],
    variants: list[Path],
    tables: list[Path],
    context: Context,
    bootstrap: Bootstrap,
) -> None:
    study = saved_comparison(Tables.of(scores), bootstrap, context.by_state)
    compared, lost = {AS_CONFIGURED: study}, {}
    by_variant = [list(batches) for _, batches in groupby(variants, lambda path: path.parent)]
    for name, batches in zip(context.variants, by_variant, strict=True):
        pk, observed = (
            pd.concat([pd.read_parquet(batch / f"{kind}.parquet") for batch in batches])
            for kind in ("pk", "observations")
        )
        compared[name] = replace(study, pk=pk, observations=observed if context.by_state else None)
        unreadable = {
            patient: reason
            for batch in batches
            for patient, reason in read_json(batch / "unreadable.json").items()
        }
        lost[name] = _lost(study.pk, pk, unreadable, context.by_state)
    table = cohort.sensitivity(compared, context.measure)
    reasons = [lost.get(row.variant, {}).get(row.index, "") for row in table.itertuples()]
    if any(reasons):
        table["lost"] = reasons
    write_tables({"sensitivity": table}, tables, context.simulated)


def _lost(
    study: pd.DataFrame, variant: pd.DataFrame, unreadable: dict[str, str], by_state: bool
) -> dict[str, str]:
    """For each index, who takes part in the study but not in the variant, and why."""

    def takes_part(scores: pd.DataFrame) -> pd.Series:
        # One observation counts in a pooled PK, though it gives the patient none of their own.
        return scores["epochs"] > 0 if by_state else scores["pk"].notna()

    before = study[study["primary"] & takes_part(study)]
    rows = variant[~takes_part(variant)].merge(before[["patient", "index"]])
    lost = {}
    for index in variant["index"].unique():
        own = rows[rows["index"] == index]
        reasons = dict(zip(own["patient"], own["reason"], strict=True)) | unreadable
        lost[index] = "; ".join(f"{who} ({why.rstrip('.')})" for who, why in reasons.items())
    return lost
