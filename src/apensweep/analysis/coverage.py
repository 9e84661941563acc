"""How much was scored at each level of the reference. A loss at one end of it biases PK."""

import math
from typing import Any

import numpy as np
import pandas as pd

from apensweep.analysis.references import Aligned, Reference
from apensweep.analysis.shared_epochs import without

COLUMNS = ["level_from", "level_to", "patients", "total", "scored", "scored_share", "joined"]
_FEW_LEVELS = 8  # so few are each a row of their own
_MOST_STEPS = 6
_OUTLYING = 0.5  # percent at each end, which join the first and the last range
_UNEVEN = 0.5  # of the share that is scored overall
_ENOUGH = 20  # values in a range, for its share to mean something


def scored_levels(aligned: Aligned, reference: Reference, n: int) -> dict[str, Any]:
    """A row for each of a patient's epochs that has a reference, or for each observation."""
    if seen := aligned.observed:
        level, scored = seen["state"], np.isfinite(seen["value"])
        unjoined = without(aligned, aligned.patient.joined(n), n, reference)
        joined = np.isnan(unjoined.observed["value"])
    else:
        known = aligned.scorable
        level, scored = aligned.level[known], aligned.scored[known]
        joined = aligned.patient.joined(n)[known]
    return {"patient": aligned.person, "level": level, "scored": scored, "joined": scored & joined}


def by_level(*parts: pd.DataFrame | dict[str, Any]) -> pd.DataFrame:
    """coverage.csv, from all patients' `scored_levels`, in any number of parts.

    A range holds its lower end. The last also holds its upper end.
    """
    level = np.concatenate([part["level"] for part in parts])
    if not level.size:
        return pd.DataFrame(columns=COLUMNS)
    lows, highs = _ranges(level)
    counts = pd.concat(
        pd.DataFrame(part)
        .assign(range=np.searchsorted(lows, part["level"], side="right") - 1, total=1)
        .groupby(["range", "patient"], observed=True, as_index=False)
        .sum()
        for part in parts
        if len(part["level"])
    ).groupby("range")
    table = counts[["total", "scored", "joined"]].sum().assign(patients=counts["patient"].nunique())
    return table.assign(
        level_from=lows[table.index],
        level_to=highs[table.index],
        scored_share=table["scored"] / table["total"],
    )[COLUMNS]


def _ranges(level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lower and upper ends of a few ranges, which meet at round numbers. It sorts `level`."""
    level.sort()
    if (distinct := level[np.r_[True, level[1:] > level[:-1]]]).size <= _FEW_LEVELS:
        return distinct, distinct
    low, high = np.percentile(level, [_OUTLYING, 100 - _OUTLYING], overwrite_input=True)
    least = (high - low or np.ptp(level)) / _MOST_STEPS
    decade = 10.0 ** math.floor(math.log10(least))
    step = next(size * decade for size in (1, 2, 5, 10) if size * decade >= least)
    inner = np.round(np.arange(math.floor(low / step) + 1, math.ceil(high / step)) * step, 12)
    return np.r_[distinct[0], inner], np.r_[inner, distinct[-1]]


def thinly_scored(coverage: pd.DataFrame) -> pd.DataFrame:
    """The ranges that lost far more than the study as a whole."""
    overall = coverage["scored"].sum() / max(coverage["total"].sum(), 1)
    return coverage[(coverage["scored_share"] < _UNEVEN * overall) & (coverage["total"] >= _ENOUGH)]
