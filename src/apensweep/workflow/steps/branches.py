"""The fan-out. A branch computes its index, fits the model and scores, for a batch of patients."""

from functools import partial
from pathlib import Path

import numpy as np

from apensweep.analysis.references import score_against_model
from apensweep.analysis.scoring import ScoreRow, Scoring, awake_means, score_patient
from apensweep.files import write_text
from apensweep.indices.entropy import approximate_entropy
from apensweep.indices.index import Index
from apensweep.parallel import in_threads
from apensweep.pkpd.model import Bounds, Observations
from apensweep.workflow.intermediates import Batch, save_branch


def compile_loops(done: Path) -> None:
    """Fill the store of compiled code by calling each loop, so that branches need not wait."""
    ramp = np.arange(1.0, 17.0)
    if done.stem == "kernel":
        approximate_entropy(ramp)
    else:
        bounds = Bounds((0.1, 1), (0.1, 1), (0.1, 1))
        score_against_model(Observations(ramp, ramp, ramp, ramp), "rises", bounds, None, None)
    write_text(done, "compiled\n")


def score_branch(
    patients: Path,
    awake: list[Path],
    scores: Path,
    series: Path,
    eeg_index: Index,
    lengths: tuple[int, ...],
    scoring: Scoring,
    threads: int,
) -> None:
    batch = Batch(patients)
    scored: dict[tuple[int, int], tuple[list[ScoreRow], np.ndarray]] = {}
    volunteers = [Batch(folder) for folder in awake] if eeg_index.baseline is None else []

    def work(n: int, means: list[np.ndarray], slot: int) -> tuple[list[ScoreRow], np.ndarray]:
        return score_patient(batch.open(slot), eeg_index, n, scoring, means)

    for n in lengths:
        means = [awake_means(one, eeg_index, n) for group in volunteers for one in group]
        found = in_threads(partial(work, n, means), batch.slots, threads)
        scored |= {(slot, n): one for slot, one in enumerate(found)}
    save_branch(scored, scores, series)
