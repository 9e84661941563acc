"""Whether an index holds in everyone: each patient's measures against their age, group and so on.

Every patient gives one value of each measure. A number and a group are then treated alike: a group
is a number that is 1 within it, and 0 in the first group.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from apensweep.analysis.comparison import ALPHA
from apensweep.analysis.references import Aligned, Reference
from apensweep.io.characteristics import Characteristic
from apensweep.pkpd.identifiability import doubted
from apensweep.stats.association import slope, steadied, value_at
from apensweep.stats.paired import FEWEST_PATIENTS, holm

FITTED = ("ke0", "c50")  # the measures that come from a patient's own fit
SMALLEST_GROUP = 3
COLUMNS = [
    "index", "covariate", "level", "measure", "patients", "estimate", "estimate_low",
    "estimate_high", "p", "p_holm", "compared_with", "mean", "sd", "no_covariate", "no_measure",
    "flagged_fits", "reference_level", "reason",
]  # fmt: skip
_DESCRIBED = {"mean": "mean", "std": "sd", "50%": "median", "25%": "q1", "75%": "q3"}
_DESCRIBED |= {"min": "lowest", "max": "highest"}
_FEW_LEVELS = 8  # a reference with so few is a scale, with nothing between its levels
_REACH = 0.15  # of the span of the middle 90% of the reference


class Course(NamedTuple):
    """One patient's scored values of an index, beside the reference in its own unit."""

    levels: np.ndarray
    values: np.ndarray


def course(aligned: Aligned, reference: Reference, score: Any) -> Course:
    """`score` is the patient's row of scores. A doubted ke0 gives way to the other patients'."""
    values = aligned.value[aligned.scored]
    if not reference.has_model:
        return Course(aligned.level[aligned.scored], values)
    ke0 = score.ke0_others if math.isnan(score.ke0) or "ke0" in doubted(score.flags) else score.ke0
    if math.isnan(ke0) or not values.size:
        return Course(np.empty(0), np.empty(0))
    return Course(reference.depth(aligned, ke0), values)


def common_level(
    courses: Sequence[Course], stated: float | None, by_state: bool
) -> tuple[float, float]:
    """The level at which patients are compared, and how far from it a value may lie.

    Unless it is stated, it is the round level that most patients reach, and of several such the
    one nearest the middle. The values of the index play no part in the choice.
    """
    reached = [one for one in courses if one.levels.size]
    if not reached:
        return math.nan if stated is None else stated, 0.0
    pooled = np.concatenate([one.levels for one in reached])
    candidates, reach = np.unique(pooled), 0.0
    if not by_state and candidates.size > _FEW_LEVELS:
        spread = np.percentile(pooled, np.arange(5, 100, 5))
        reach = _REACH * float(np.ptp(spread) or np.ptp(pooled))
        candidates = np.unique(np.round(spread, -math.floor(math.log10(reach))))
    if stated is not None:
        return stated, reach
    middle = np.median([np.median(one.levels) for one in reached])

    def merit(level: float) -> tuple[int, float, float]:
        patients = sum(math.isfinite(value_at(*one, level, reach)) for one in reached)
        return patients, -abs(level - middle), level

    return float(max(candidates, key=merit)), reach


def patient_measures(scores: pd.DataFrame, fitted: Sequence[str]) -> pd.DataFrame:
    """A row for each patient, index and measure, from primary scores that also have `value`.

    A fit that found no response is `flagged`, and its parameters have no value. Any other counts,
    however doubtful: doubts fall mostly on fast patients, so the rest would be a biased sample.
    """
    parts = []
    for measure in ("value", "pk", *fitted):
        flagged = [measure in fitted and "flat" in cell.split("; ") for cell in scores["flags"]]
        value = scores[measure].mask(flagged)
        parts.append(
            scores[["patient", "index"]].assign(measure=measure, value=value, flagged=flagged)
        )
    return pd.concat(parts, ignore_index=True)


def associations(
    measures: pd.DataFrame, covariates: Sequence[Characteristic], level: float
) -> pd.DataFrame:
    """covariates.csv. All its tests are one family for Holm's correction."""
    rows = []
    for covariate in covariates:
        for index, of_index in measures.groupby("index", sort=False):
            for measure, own in of_index.groupby("measure", sort=False):
                x, y = own["patient"].map(covariate.values), own["value"]
                known = x.notna() & y.notna()
                shared = {
                    "index": index,
                    "covariate": covariate.name,
                    "measure": measure,
                    **dict.fromkeys(["level", "compared_with", "reason"], ""),
                    "no_covariate": x.isna().sum(),
                    "no_measure": (x.notna() & y.isna() & ~own["flagged"]).sum(),
                    "flagged_fits": (x.notna() & own["flagged"]).sum(),
                    "reference_level": level if measure == "value" else math.nan,
                }
                pairs = x[known].to_numpy(), y[known].to_numpy(float)
                if measure in FITTED:
                    pairs = pairs[0], steadied(_design(pairs[0], covariate.groups), pairs[1])
                found = _groups(*pairs, covariate.groups) if covariate.groups else _number(*pairs)
                rows += [shared | row for row in found]
    table = pd.DataFrame(rows).reindex(columns=COLUMNS)
    return table.assign(p_holm=holm(table["p"].to_numpy(float)))


def _design(x: np.ndarray, groups: Sequence[str]) -> np.ndarray:
    return x[:, None] == np.unique(x) if groups else np.vander(x.astype(float), 2)


def _number(x: np.ndarray, y: np.ndarray) -> Iterator[dict[str, Any]]:
    if y.size < FEWEST_PATIENTS:
        yield _summary(y) | {"reason": f"fewer than {FEWEST_PATIENTS} patients"}
    else:
        yield _summary(y) | _tested(x.astype(float), y)


def _groups(x: np.ndarray, y: np.ndarray, groups: Sequence[str]) -> Iterator[dict[str, Any]]:
    """The first group is the same for every measure, so that a sign always means the same."""
    first = x == groups[0]
    for group in groups:
        own = x == group
        row = _summary(y[own]) | {"level": group}
        if own.sum() < SMALLEST_GROUP:
            row["reason"] = f"fewer than {SMALLEST_GROUP} patients"
        elif first.sum() < SMALLEST_GROUP:
            row["reason"] = "the first group is too small"
        elif group != groups[0]:
            row |= _tested(own[own | first].astype(float), y[own | first])
        yield row | {"compared_with": "" if group == groups[0] else groups[0]}


def _summary(y: np.ndarray) -> dict[str, Any]:
    mean, sd = y.mean() if y.size else math.nan, y.std(ddof=1) if y.size > 1 else math.nan
    return {"patients": y.size, "mean": mean, "sd": sd}


def _tested(x: np.ndarray, y: np.ndarray) -> dict[str, Any]:
    found = slope(x, y)
    return found._asdict() | {"reason": "too little variation" if math.isnan(found.p) else ""}


def characteristics(covariates: Sequence[Characteristic], patients: Sequence[str]) -> pd.DataFrame:
    """characteristics.csv: a row for each number, and for each group."""
    rows = []
    for covariate in covariates:
        known = pd.Series([covariate.values[one] for one in patients if one in covariate.values])
        shared = {
            "covariate": covariate.name,
            "level": "",
            "unit": covariate.unit,
            "patients": known.size,
            "missing": len(patients) - known.size,
        }
        for group in covariate.groups:
            own = known == group
            rows.append(shared | {"level": group, "patients": own.sum(), "share": own.mean()})
        if not covariate.groups:
            rows.append(shared | known.astype(float).describe().rename(_DESCRIBED).to_dict())
    columns = ["covariate", "level", "unit", "patients", "missing", "share", *_DESCRIBED.values()]
    return pd.DataFrame(rows).reindex(columns=columns)


def series_table(measures: pd.DataFrame, covariates: Sequence[Characteristic]) -> pd.DataFrame:
    """series/covariates.csv: every patient's measures beside each covariate."""
    parts = []
    for covariate in covariates:
        own = measures["patient"].map(covariate.values)
        level, number = (own.fillna(""), math.nan) if covariate.groups else ("", own)
        parts.append(measures.assign(covariate=covariate.name, level=level, number=number))
    return pd.concat(parts)


def clearest(table: pd.DataFrame, lead: str) -> Mapping[str, Any]:
    """For each covariate that matters, its row with the smallest p: the lead's, if that has one."""
    found = table[table["p_holm"] < ALPHA]
    found = found.assign(other=found["index"] != lead).sort_values(["other", "p"], kind="stable")
    return {row.covariate: row for row in found.drop_duplicates("covariate").itertuples()}
