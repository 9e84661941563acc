"""Trained indices. A fold needs the whole cohort, so training is one job, and scoring another.

The features come from the branches that have computed them already.
"""

from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from apensweep.analysis.scoring import Scoring, primary_settings, score_patient
from apensweep.analysis.training import Feature, Trained, case_of, train
from apensweep.errors import InputError
from apensweep.files import atomic, write_json
from apensweep.indices.index import Index
from apensweep.workflow.intermediates import Batch, BranchSeries, load_scores, save_branch
from apensweep.workflow.steps.sensitivity import save_variant, variant_row


def train_index(
    patients: list[Path],
    scores: list[Path],
    series: list[Path],
    values_held_out: Path,
    model: Path,
    trained_index: Index,
    n: int,
    scoring: Scoring,
    seed: int,
    target: str,
    simulated: bool,
    threads: int,
) -> None:
    index = trained_index  # Snakemake keeps the name `index` for itself
    trained = _trained(patients, scores, series, index, index.features, n, scoring, seed, threads)
    keys = [_key(folder, slot) for folder in patients for slot in Batch(folder).slots]
    names = [feature.name for feature in index.features]
    with atomic(model) as folder:
        folder.mkdir()
        about = {
            "index": index.name,
            "note": "Trained on all patients, for use on new ones. No result of the study comes"
            " from this model, and its fit to these patients is no measure of performance.",
            "data": "simulated" if simulated else "recorded",
            "target": target,
            **trained.about,
            "features": names,
            "feature_settings": {one.name: primary_settings(one, n) for one in index.features},
            "features_are_smoothed": index.smoothed,
            **trained.model.save(folder, names),
        }
        if index.function:
            about["scikit-learn"] = metadata.version("scikit-learn")
        write_json(folder / "model.json", about, indent=1)
    arrays: dict[str, Any] = dict(zip(keys, trained.values, strict=True))
    with atomic(values_held_out) as scratch:
        np.savez(scratch, **arrays)


def score_trained(
    patients: Path,
    values_held_out: Path,
    scores: Path,
    series: Path,
    trained_index: Index,
    n: int,
    scoring: Scoring,
) -> None:
    with np.load(values_held_out) as held_out:
        scored = {
            (slot, n): score_patient(
                patient, trained_index, n, scoring, computed=held_out[_key(patients, slot)][None]
            )
            for slot, patient in enumerate(Batch(patients))
        }
    save_branch(scored, scores, series)


def train_variant(
    patients: list[Path],
    batches: list[Path],
    scores: Path,
    indices: Sequence[Index],
    n: int,
    scoring: Scoring,
    seed: int,
    threads: int,
) -> None:
    """Train anew under a variant's settings. The result is as that of one more of its batches."""
    # A variant keeps patients of its own only if it has read them anew.
    folders = [
        own if (own := batch / batch.name).is_dir() else usual
        for batch, usual in zip(batches, patients, strict=True)
    ]
    files = [batch / "branch" / f"{batch.name}.json" for batch in batches]
    series = [file.with_suffix(".npz") for file in files]
    untrained, found = [index for index in indices if not index.features], []
    for index in (index for index in indices if index.features):
        trained = _trained(folders, files, series, index, untrained, n, scoring, seed, threads)
        everyone = (patient for folder in folders for patient in Batch(folder))
        for patient, values in zip(everyone, trained.values, strict=True):
            (row,), _ = score_patient(patient, index, n, scoring, computed=values[None])
            found.append(variant_row(row, scoring.align(patient, index, n, values)))
    with atomic(scores) as folder:
        folder.mkdir()
        save_variant(found, folder)


def _trained(
    patients: list[Path],
    scores: list[Path],
    series: list[Path],
    index: Index,
    stored: Sequence[Index],
    n: int,
    scoring: Scoring,
    seed: int,
    threads: int,
) -> Trained:
    """`stored` are the indices that the files of scores and series hold."""
    table = load_scores(scores, {one.name: primary_settings(one, n) for one in stored})
    if absent := {feature.name for feature in index.features} - set(table["index"]):
        raise InputError(
            f"No patient has {min(absent)}. Take it out of the features of {index.name}."
        )
    rows = {(row.batch, row.slot, row.index): row for row in table.query("primary").itertuples()}
    values, cases = BranchSeries(series, n), []
    for folder in patients:
        for slot, patient in enumerate(Batch(folder)):
            own = [(one, rows[folder.name, slot, one.name]) for one in index.features]
            features = [Feature(one, values.behind(row)[1], row.pk, row.ke0) for one, row in own]
            cases.append(case_of(patient, index, features, n, scoring))
    return train(cases, index, scoring.reference, seed, threads)


def _key(batch: Path, slot: int) -> str:
    return f"{batch.name}_patient{slot}"
