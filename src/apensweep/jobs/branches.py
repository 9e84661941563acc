"""A branch's files: its rows of scores, and the series behind them."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from apensweep.analysis.scoring import ScoreRow
from apensweep.files import atomic, write_json


def save_branch(
    scored: dict[tuple[int, int], tuple[list[ScoreRow], np.ndarray]], scores: Path, series: Path
) -> None:
    """`scored` is by slot and epoch length."""
    with atomic(series) as scratch:
        np.savez(scratch, **{_key(*key): values for key, (_, values) in scored.items()})  # type: ignore[arg-type]
    rows = [
        {name: cell for name, cell in row.items() if cell == cell} | {"slot": slot, "row": place}
        for (slot, _), (rows, _) in scored.items()
        for place, row in enumerate(rows)
    ]
    write_json(scores, rows, indent=1)


@lru_cache(maxsize=64)
def load_series(series: Path, slot: int, n: int) -> np.ndarray:
    with np.load(series) as stored:
        return stored[_key(slot, n)]


def _key(slot: int, n: int) -> str:
    return f"patient{slot}_n{n}"
