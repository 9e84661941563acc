"""The branches' scores as one table, and the series behind its rows."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from apensweep.analysis.cohort import join_scores
from apensweep.files import read_json
from apensweep.jobs.branches import load_series


def load_scores(
    branches: Sequence[str], batches: Sequence[str], primaries: Mapping[str, str]
) -> pd.DataFrame:
    tables = [
        pd.DataFrame(
            row | {"branch": branch, "batch": batch}
            for branch in branches
            for row in read_json(f"branches/{branch}/{batch}.json")
        )
        for batch in batches
    ]
    return join_scores(tables, primaries)


def series_behind(row: Any, primary_n: int) -> tuple[int, np.ndarray]:
    """A row's epoch length, and its values."""
    n = primary_n if pd.isna(row.n) else int(row.n)
    return n, load_series(Path(f"branches/{row.branch}/{row.batch}.npz"), row.slot, n)[row.row]
