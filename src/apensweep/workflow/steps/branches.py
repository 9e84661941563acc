"""The fan-out. A branch takes one index's values, fits the model and scores, for a batch.

One pass of the kernel over an epoch serves every m and r, in far less time than a pass for each
would take. So ApEn's branches of one N read their values from a grid that they share.
"""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from apensweep.analysis.references import score_against_model
from apensweep.analysis.scoring import Scored, Scoring, awake_means, score_patient
from apensweep.analysis.series import compute
from apensweep.files import write_text
from apensweep.indices.entropy import approximate_entropy
from apensweep.indices.index import Index
from apensweep.parallel import in_threads
from apensweep.pkpd.model import Bounds, Observations
from apensweep.preprocessing.epochs import Cause
from apensweep.workflow.intermediates import Batch, Grid, save_branch


def compile_loops(done: Path) -> None:
    """Fill the store of compiled code by calling each loop, so that branches need not wait."""
    ramp = np.arange(1.0, 17.0)
    if done.stem == "kernel":
        approximate_entropy(ramp)
    else:
        bounds = Bounds((0.1, 1), (0.1, 1), (0.1, 1))
        score_against_model(Observations(ramp, ramp, ramp, ramp), "rises", bounds, None, None)
    write_text(done, "compiled\n")


def save_grid(
    patients: Path, awake: list[Path], grid: Path, eeg_index: Index, n: int, threads: int
) -> None:
    _computed(Batch(patients), awake, eeg_index, n, threads).save(grid, eeg_index)


def score_branch(
    patients: Path,
    awake: list[Path],
    scores: Path,
    series: Path,
    eeg_index: Index,
    lengths: tuple[int, ...],
    scoring: Scoring,
    threads: int,
    grids: Sequence[Path] = (),
) -> None:
    """With one of `grids` for each length, it computes no values itself."""
    batch, scored = Batch(patients), {}

    def score(n: int, grid: Grid, slot: int) -> Scored:
        found = grid.awake, grid.values[slot], grid.kept[slot]
        return score_patient(batch.open(slot), eeg_index, n, scoring, *found)

    for place, n in enumerate(lengths):
        if grids:
            grid = Grid.load(grids[place], eeg_index)
        else:
            grid = _computed(batch, awake, eeg_index, n, threads)
        for slot, one in enumerate(in_threads(partial(score, n, grid), batch.slots, threads)):
            scored[slot, n] = one
    save_branch(scored, scores, series)


def score_branches(
    patients: Path,
    awake: list[Path],
    scores: list[Path],
    series: list[Path],
    branches: Sequence[tuple[Index, tuple[int, ...]]],
    scoring: Scoring,
    threads: int,
) -> None:
    """Many branches in one job, where starting a job takes longer than a branch does."""
    for own_scores, own_series, (index, lengths) in zip(scores, series, branches, strict=True):
        score_branch(patients, awake, own_scores, own_series, index, lengths, scoring, threads)


def _computed(batch: Batch, awake: list[Path], index: Index, n: int, threads: int) -> Grid:
    def of_patient(slot: int) -> tuple[np.ndarray, np.ndarray]:
        patient = batch.open(slot)
        return compute(patient, index, n), patient.rejections(n) == Cause.NONE

    groups = map(Batch, awake if index.baseline is None else [])
    means = [awake_means(volunteer, index, n) for group in groups for volunteer in group]
    values, kept = zip(*in_threads(of_patient, batch.slots, threads), strict=True)
    return Grid(values, kept, means)
