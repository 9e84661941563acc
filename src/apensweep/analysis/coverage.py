"""How much was scored at each level of the reference. A loss at one end of it biases PK."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from apensweep.analysis.references import Aligned, Reference

COLUMNS = ["level_from", "level_to", "patients", "total", "scored", "scored_share", "joined"]
_FEW_LEVELS = 8  # so few are each a row of their own
_MOST_STEPS = 6
_OUTLYING = 0.5  # percent at each end, which join the first and the last range
_UNEVEN = 0.5  # of the share that is scored overall
_ENOUGH = 20  # values in a range, for its share to mean something


def scored_levels(aligned: Aligned, reference: Reference, n: int) -> pd.DataFrame:
    """A row for each of a patient's epochs that has a reference, or for each observation."""
    if seen := reference.observed(aligned):
        level, scored = seen["state"], np.isfinite(seen["value"])
        whole = np.where(aligned.patient.joined(n), np.nan, aligned.series.value)
        unjoined = replace(aligned, series=replace(aligned.series, value=whole))
        joined = np.isnan(reference.observed(unjoined)["value"])
    else:
        known = aligned.scorable
        level, scored = aligned.level[known], aligned.scored[known]
        joined = aligned.patient.joined(n)[known]
    patient = aligned.patient.info.person
    return pd.DataFrame(
        {"patient": patient, "level": level, "scored": scored, "joined": scored & joined}
    )


def by_level(values: pd.DataFrame) -> pd.DataFrame:
    """coverage.csv, from all patients' `scored_levels`.

    A range holds its lower end. The last also holds its upper end.
    """
    if values.empty:
        return pd.DataFrame(columns=COLUMNS)
    level = values["level"].to_numpy(float)
    lows, highs = _ranges(level)
    ranges = values.groupby(np.searchsorted(lows, level, side="right") - 1)
    table = ranges.agg(
        patients=("patient", "nunique"),
        total=("scored", "size"),
        scored=("scored", "sum"),
        joined=("joined", "sum"),
    )
    return table.assign(
        level_from=lows[table.index],
        level_to=highs[table.index],
        scored_share=table["scored"] / table["total"],
    )[COLUMNS]


def _ranges(level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lower and upper ends of a few ranges, which meet at round numbers."""
    if (distinct := np.unique(level)).size <= _FEW_LEVELS:
        return distinct, distinct
    low, high = np.percentile(level, [_OUTLYING, 100 - _OUTLYING])
    least = (high - low or np.ptp(level)) / _MOST_STEPS
    decade = 10.0 ** math.floor(math.log10(least))
    step = next(size * decade for size in (1, 2, 5, 10) if size * decade >= least)
    inner = np.round(np.arange(math.floor(low / step) + 1, math.ceil(high / step)) * step, 12)
    return np.r_[distinct[0], inner], np.r_[inner, distinct[-1]]


def thinly_scored(coverage: pd.DataFrame) -> pd.DataFrame:
    """The ranges that lost far more than the study as a whole."""
    overall = coverage["scored"].sum() / max(coverage["total"].sum(), 1)
    return coverage[(coverage["scored_share"] < _UNEVEN * overall) & (coverage["total"] >= _ENOUGH)]
