"""Many branches in one job, where starting a job takes longer than a branch does."""

from collections.abc import Sequence
from pathlib import Path

from apensweep.analysis.scoring import Scoring
from apensweep.indices.index import Index
from apensweep.workflow.steps.branches import score_branch


def score_branches(
    patients: Path,
    awake: list[Path],
    scores: list[Path],
    series: list[Path],
    branches: Sequence[tuple[Index, tuple[int, ...]]],
    scoring: Scoring,
    threads: int,
) -> None:
    for own_scores, own_series, (index, lengths) in zip(scores, series, branches, strict=True):
        score_branch(patients, awake, own_scores, own_series, index, lengths, scoring, threads)
