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
from apensweep.analysis.people import takes_part
from apensweep.analysis.preparation import read_patient
from apensweep.analysis.references import Aligned
from apensweep.analysis.scoring import ScoreRow, Scoring, awake_means, score_patient
from apensweep.analysis.series import compute
from apensweep.analysis.shared_epochs import unshared
from apensweep.analysis.summary import observations_table
from apensweep.analysis.tidy import Tables, write_tables
from apensweep.files import atomic, write_json
from apensweep.indices.index import Index
from apensweep.stats.intervals import Bootstrap
from apensweep.workflow.intermediates import BATCH_INDEX, Batch, save_branch, save_patient
from apensweep.workflow.steps.prepare import Reading, stop_if_unreadable

Found = tuple[ScoreRow, dict[str, np.ndarray]]  # a row of scores, and its observations


def variant_row(row: ScoreRow, aligned: Aligned) -> Found:
    excluded = aligned.patient.info.excluded
    reason = excluded.published if excluded else row["reason"]
    return row | {"reason": reason, "primary": True}, aligned.observed


def save_variant(found: Sequence[Found], folder: Path) -> None:
    pd.DataFrame(row for row, _ in found).to_parquet(folder / "pk.parquet")
    observations_table(found).to_parquet(folder / "observations.parquet")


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
    found, branch, entries = [], {}, []
    with atomic(scores) as folder:
        folder.mkdir()
        for slot, patient in enumerate(each(patients, reading)):
            series, rows = np.vstack([compute(patient, index, n) for index in untrained]), []
            lost = [
                unshared(scoring.align(patient, index, n, values), index, n, scoring.reference)
                for index, values in zip(untrained, series, strict=True)
            ]
            series[:, np.any(lost, axis=0)] = np.nan
            for index, values in zip(untrained, series, strict=True):
                means = [volunteer[index.name] for volunteer in volunteers]
                rows += score_patient(patient, index, n, scoring, means, values[None])[0]
                found.append(variant_row(rows[-1], scoring.align(patient, index, n, values)))
            if will_train:
                branch[slot, n] = rows, series
            if will_train and reading:
                (folder / scores.name).mkdir(exist_ok=True)
                entries.append(save_patient(patient, folder / scores.name, slot))
        stop_if_unreadable(unreadable, on_unreadable, f"sensitivity, {variant}: ")
        if branch:
            file = folder / "branch" / f"{scores.name}.json"
            save_branch(branch, file, file.with_suffix(".npz"))
        if entries:
            write_json(folder / scores.name / BATCH_INDEX, entries)
        save_variant(found, folder)


def sensitivity(
    scores: list[Path],
    variants: list[Path],
    tables: list[Path],
    context: Context,
    bootstrap: Bootstrap,
) -> None:
    study = saved_comparison(Tables.of(scores), bootstrap)
    compared, lost = {AS_CONFIGURED: study}, {}
    by_variant = [list(batches) for _, batches in groupby(variants, lambda path: path.parent)]
    for name, batches in zip(context.variants, by_variant, strict=True):
        pk, observed = (
            pd.concat([pd.read_parquet(batch / f"{kind}.parquet") for batch in batches])
            for kind in ("pk", "observations")
        )
        compared[name] = replace(study, pk=pk, observations=observed if context.by_state else None)
        lost[name] = _lost(study.pk, pk, context.by_state)
    table = cohort.sensitivity(compared)
    table["lost"] = [lost.get(row.variant, {}).get(row.index, "") for row in table.itertuples()]
    write_tables({"sensitivity": table}, tables, context.simulated)


def _lost(study: pd.DataFrame, variant: pd.DataFrame, by_state: bool) -> dict[str, str]:
    """For each index, who takes part in the study but not in the variant, and why."""
    before = study[study["primary"] & takes_part(study, by_state)]
    rows = variant[~takes_part(variant, by_state)].merge(before[["patient", "index"]])
    said = rows["patient"] + " (" + rows["reason"].str.rstrip(".") + ")"
    return said.groupby(rows["index"]).agg("; ".join).to_dict()
