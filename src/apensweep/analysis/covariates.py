"""Whether an index holds in everyone: each patient's measures against their age, group and so on.

Every person gives one value of each measure. A number and a group are then treated alike: a group
is a number that is 1 within it, and 0 in the first group.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from apensweep.analysis.comparison import ALPHA
from apensweep.analysis.references import Aligned, Reference
from apensweep.io.characteristics import Characteristic
from apensweep.pkpd.identifiability import doubted
from apensweep.stats.association import basis_of, in_own_unit, slope, steadied, value_at
from apensweep.stats.paired import FEWEST_PATIENTS, holm

FITTED = ("ke0", "c50")  # the measures that come from a patient's own fit
SMALLEST_GROUP = 3
COLUMNS = [
    "index", "covariate", "level", "measure", "patients", "estimate", "estimate_low",
    "estimate_high", "p", "p_holm", "compared_with", "mean", "sd", "no_covariate", "no_measure",
    "flagged_fits", "reference_level", "reason", "robust",
]  # fmt: skip
_ADJUSTED = {
    "estimate": "adjusted", "estimate_low": "adjusted_low", "estimate_high": "adjusted_high",
    "p": "p_adjusted", "p_holm": "p_adjusted_holm", "patients": "adjusted_patients",
    "reason": "adjusted_reason",
}  # fmt: skip
_LEAST_OWN = 0.01  # of a covariate's variance, that what it is adjusted for must leave
_FEW_LEVELS = 8  # a reference with so few is a scale, with nothing between its levels
_REACH = 0.15  # of the span of the middle 90% of the reference


class NoTest(StrEnum):
    """Why a row of covariates.csv has no p."""

    FEW = f"fewer than {FEWEST_PATIENTS} patients"
    SMALL_GROUP = f"fewer than {SMALLEST_GROUP} patients"
    SMALL_FIRST = "the first group is too small"
    NO_VARIATION = "too little variation"
    FEW_TO_ADJUST = "too few patients for so many columns"
    COLLINEAR = "it cannot be told apart from what it is adjusted for"


class Course(NamedTuple):
    """One patient's scored values of an index, beside the reference in its own unit."""

    levels: np.ndarray
    values: np.ndarray


def course(aligned: Aligned, reference: Reference, score: Any) -> Course:
    """`score` is the patient's row of scores. A doubted ke0 gives way to the other patients'."""
    levels = aligned.level[aligned.scored]
    if reference.has_model:
        is_doubted = math.isnan(score.ke0) or "ke0" in doubted(score.flags)
        levels = reference.depth(aligned, score.ke0_others if is_doubted else score.ke0)
    known = ~np.isnan(levels)
    return Course(levels[known], aligned.scored_values[known])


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
    even if `doubtful`: doubts fall mostly on fast patients, so the rest would be a biased sample.
    """
    parts, flat = [], np.array(["flat" in cell.split("; ") for cell in scores["flags"]])
    for measure in ("value", "pk", *fitted):
        flagged = flat & (measure in fitted)
        doubtful = np.array([measure in doubted(cell) for cell in scores["flags"]]) & ~flagged
        found = {"value": scores[measure].mask(flagged), "flagged": flagged, "doubtful": doubtful}
        parts.append(scores[["patient", "person", "index"]].assign(measure=measure, **found))
    return pd.concat(parts, ignore_index=True)


def associations(
    measures: pd.DataFrame,
    covariates: Sequence[Characteristic],
    level: float,
    adjust_for: Sequence[Characteristic] = (),
) -> pd.DataFrame:
    """covariates.csv. All its tests are one family for Holm's correction.

    With `adjust_for`, the adjusted tests take their places in a family of the same size.
    """
    table = _effects(measures, [[one] for one in covariates])
    table["reference_level"] = np.where(table["measure"] == "value", level, math.nan)
    if not adjust_for:
        return table
    models = [[one, *(x for x in adjust_for if x.name != one.name)] for one in covariates]
    names = {one.name: "; ".join(other.name for other in others) for one, *others in models}
    table["adjusted_for"] = table["covariate"].map(names)
    return table.join(_effects(measures, models)[list(_ADJUSTED)].rename(columns=_ADJUSTED))


def _effects(measures: pd.DataFrame, models: Sequence[Sequence[Characteristic]]) -> pd.DataFrame:
    """A model is a covariate, and then what it is adjusted for."""
    rows, by_index = [], measures.groupby("index", sort=False)
    for model, (index, of_index) in itertools.product(models, by_index):
        for measure, own in of_index.groupby("measure", sort=False):
            robust = own["doubtful"].any()  # such a value can lie anywhere, and swamp a mean
            covariate, sample = model[0], Sample.of(own, model, robust)
            has = own["patient"].isin(covariate.values)
            shared = {
                "index": index,
                "covariate": covariate.name,
                "measure": measure,
                "robust": robust,
                **dict.fromkeys(["level", "compared_with", "reason"], ""),
                "no_covariate": (~has).sum(),
                "no_measure": (has & own["value"].isna() & ~own["flagged"]).sum(),
                "flagged_fits": (has & own["flagged"]).sum(),
            }
            found = _groups(sample, covariate.groups) if covariate.groups else [_number(sample)]
            rows += [shared | row for row in found]
    table = pd.DataFrame(rows).reindex(columns=COLUMNS)
    return table.assign(p_holm=holm(table["p"].to_numpy(float)))


class Sample(NamedTuple):
    """The rows of one regression. A person has several only if their covariates differ."""

    person: np.ndarray
    x: np.ndarray
    others: np.ndarray  # (row, term): what is adjusted for
    y: np.ndarray
    fitted: np.ndarray  # of a robust fit, the logarithms that `y` scatters about; otherwise NaN

    @classmethod
    def of(cls, own: pd.DataFrame, columns: Sequence[Characteristic], robust: bool) -> "Sample":
        """From one measure's rows, those with all `columns`. The first column is the covariate."""
        keys = [own["person"], *(own["patient"].map(one.values) for one in columns)]
        values = np.log(own["value"]) if robust else own["value"]
        means = values.groupby(keys, sort=False).mean().dropna()
        person, *cells = (means.index.get_level_values(key).to_numpy() for key in range(len(keys)))
        terms = [
            cell[:, None] == np.array(one.groups, object) if one.groups else cell[:, None]
            for cell, one in zip(cells, columns, strict=True)
        ]
        terms = [term.astype(float) for term in terms]
        y, fitted = means.to_numpy(float), np.full(means.size, math.nan)
        if robust and y.size:
            fitted, influence = steadied(np.hstack(terms), y)
            y = fitted + influence
        return cls(person, cells[0], np.hstack([np.empty((y.size, 0)), *terms[1:]]), y, fitted)

    def where(self, kept: np.ndarray) -> "Sample":
        return Sample(*(column[kept] for column in self))

    @property
    def people(self) -> int:
        return len(set(self.person))

    @property
    def robust(self) -> bool:
        return bool(np.isfinite(self.fitted).any())


def _number(sample: Sample) -> dict[str, Any]:
    if sample.people < FEWEST_PATIENTS:
        return _summary(sample) | {"reason": NoTest.FEW.value}
    return _summary(sample) | _tested(sample, sample.x.astype(float))


def _groups(sample: Sample, groups: Sequence[str]) -> Iterator[dict[str, Any]]:
    """The first group is the same for every measure, so that a sign always means the same."""
    first = sample.x == groups[0]
    for group in groups:
        own = sample.x == group
        row = _summary(sample.where(own)) | {"level": group}
        if sample.where(own).people < SMALLEST_GROUP:
            row["reason"] = NoTest.SMALL_GROUP.value
        elif sample.where(first).people < SMALLEST_GROUP:
            row["reason"] = NoTest.SMALL_FIRST.value
        elif group != groups[0]:
            row |= _tested(sample.where(own | first), own[own | first].astype(float))
        yield row | {"compared_with": "" if group == groups[0] else groups[0]}


def _summary(sample: Sample) -> dict[str, Any]:
    y = np.exp(sample.fitted) * (1 + sample.y - sample.fitted) if sample.robust else sample.y
    each = pd.Series(y).groupby(sample.person).mean()
    return {"patients": each.size, "mean": each.mean(), "sd": each.std()}


def _tested(sample: Sample, x: np.ndarray) -> dict[str, Any]:
    known = basis_of(sample.others)
    if terms := known.shape[1] - 1:
        if sample.people < FEWEST_PATIENTS + terms:
            return {"reason": NoTest.FEW_TO_ADJUST.value}
        if np.ptp(x) and np.var(x - known @ (x @ known)) < _LEAST_OWN * np.var(x):
            return {"reason": NoTest.COLLINEAR.value}
    found = slope(x, sample.y, sample.others, sample.person)
    if sample.robust and np.ptp(x):
        found = in_own_unit(found, x, sample.fitted)
    return found._asdict() | {"reason": NoTest.NO_VARIATION.value if math.isnan(found.p) else ""}


def series_table(measures: pd.DataFrame, covariates: Sequence[Characteristic]) -> pd.DataFrame:
    """series/covariates.csv: every person's measures beside each covariate."""
    parts = []
    for covariate in covariates:
        own = measures["patient"].map(covariate.values)
        level, number = (own.fillna(""), math.nan) if covariate.groups else ("", own)
        parts.append(measures.assign(covariate=covariate.name, level=level, number=number))
    keys = ["person", "index", "measure", "covariate", "level", "number"]
    each = pd.concat(parts).groupby(keys, sort=False, dropna=False, as_index=False)
    joined = each.agg({"patient": "first", "value": "mean", "flagged": "all"})
    return joined[parts[0].columns.drop(["person", "doubtful"])]


def decisive(table: pd.DataFrame) -> pd.DataFrame:
    """covariates.csv, with the adjusted effects in the place of the plain ones if it has any."""
    if "adjusted" not in table:
        return table.assign(adjusted_for="")
    return table.assign(**{plain: table[adjusted] for plain, adjusted in _ADJUSTED.items()})


def clearest(table: pd.DataFrame, lead: str) -> Mapping[str, Any]:
    """For each covariate that matters, its row with the smallest p: the lead's, if that has one."""
    found = table[table["p_holm"] < ALPHA]
    found = found.assign(other=found["index"] != lead).sort_values(["other", "p"], kind="stable")
    return {row.covariate: row for row in found.drop_duplicates("covariate").itertuples()}
