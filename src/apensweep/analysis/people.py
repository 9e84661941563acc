"""Who was analysed: from the manifest's rows to each analysis's number, and what they were like."""

from collections.abc import Collection, Iterator, Sequence
from enum import StrEnum, auto

import pandas as pd

from apensweep.analysis.context import AS_CONFIGURED, Context
from apensweep.analysis.tidy import Tables
from apensweep.io.characteristics import Characteristic
from apensweep.io.manifest import Manifest

OLDEST_SHOWN = 90  # years; a higher age could identify a patient
_FLOW = ["stage", "analysis", "reason", "patients", "recordings", "patient_ids"]
_DESCRIBED = {"mean": "mean", "std": "sd", "50%": "median", "25%": "q1", "75%": "q3"}
_DESCRIBED |= {"min": "lowest", "max": "highest"}

Row = dict[str, object]


class Stage(StrEnum):
    """The kinds of row in flow.csv, in their order."""

    LISTED = auto()
    LEFT_OUT = auto()  # by the manifest
    EXCLUDED = auto()  # by the run
    INCLUDED = auto()
    SCORED = auto()  # with one index
    NOT_SCORED = auto()
    COMPARED = auto()  # with two indices
    ANALYSED = auto()  # in any further analysis
    VOLUNTEER_LEFT_OUT = auto()


def flow(
    manifest: Manifest, awake: Manifest | None, tables: Tables, context: Context
) -> pd.DataFrame:
    """flow.csv. A person counts as lost only with the last of their recordings."""
    quality = tables["quality"].set_index("patient")
    left_out = _left_out(manifest)
    people, kept = pd.concat([left_out["person"], quality["person"]]), quality["person"]
    read = kept[quality["exclusion"] == ""]
    rows = [
        _counts(Stage.LISTED, people),
        *_losses(Stage.LEFT_OUT, people, left_out["reason"]),
        *_losses(Stage.EXCLUDED, kept, quality["exclusion"].drop(read.index)),
        _counts(Stage.INCLUDED, read),
        *_indices(tables, context, read),
    ]
    lead = tables["indices"]["label"].iloc[0]
    for row in tables["wilcoxon"].itertuples():
        analysis = f"{lead} against {row.label}"
        rows.append({"stage": Stage.COMPARED, "analysis": analysis, "patients": row.patients})
    for analysis, patients in _analyses(tables, context, lead):
        rows.append({"stage": Stage.ANALYSED, "analysis": analysis, "patients": patients})
    if awake:
        volunteers = _left_out(awake)
        rows += _losses(Stage.VOLUNTEER_LEFT_OUT, volunteers["person"], volunteers["reason"])
    return pd.DataFrame(rows, columns=_FLOW).astype({"patients": int})


def _left_out(manifest: Manifest) -> pd.DataFrame:
    rows = pd.DataFrame(manifest.left_out, columns=["patient", "person", "reason"], dtype=str)
    return rows.set_index("patient")


def _counts(stage: Stage, people: pd.Series) -> Row:
    return {"stage": stage, "patients": people.nunique(), "recordings": people.size}


def _losses(stage: Stage, people: pd.Series, reasons: pd.Series) -> Iterator[Row]:
    """A row for each reason, whatever its case. Both series are by the recording's id."""
    lost, staying = people[reasons.index], people.drop(reasons.index)
    is_last = ~(lost.isin(staying) | lost.duplicated(keep="last"))
    for _, alike in reasons.groupby(reasons.str.casefold(), sort=False):
        counts = {"patients": is_last[alike.index].sum(), "recordings": alike.size}
        named = {"reason": alike.iloc[0], "patient_ids": "; ".join(alike.index)}
        yield {"stage": stage} | counts | named


def _indices(tables: Tables, context: Context, read: pd.Series) -> Iterator[Row]:
    primary = tables["pk"].query("primary")
    for index in tables["indices"].itertuples():
        own = primary[primary["index"] == index.index].set_index("patient").loc[read.index]
        scored, name = takes_part(own, context.by_state), {"analysis": index.label}
        yield _counts(Stage.SCORED, read[scored]) | name
        yield from (row | name for row in _losses(Stage.NOT_SCORED, read, own["reason"][~scored]))


def takes_part(scores: pd.DataFrame, by_state: bool) -> pd.Series:
    """One observation counts in a pooled PK, though it gives the patient none of their own."""
    return scores["epochs"] > 0 if by_state else scores["pk"].notna()


def _analyses(tables: Tables, context: Context, lead: str) -> Iterator[tuple[str, int]]:
    """Each number is taken from the analysis's own table, so the two cannot differ."""
    for sweep in context.sweeps:
        if len(tables[sweep.named("configurations")]) > 1:
            patients = tables[sweep.named("selection")].set_index("estimate")["patients"]
            yield f"Choice of settings for {sweep.label}", patients["held_out_configuration"]
    if context.has_model:
        everyone, mixed = tables["table1"][["patients", "mixed_patients"]].iloc[0]
        yield "Population model", everyone
        if 0 < mixed < everyone:
            yield "Mixed model, without outliers", mixed
    if context.second:
        combined = tables["combined"].set_index("index")["pk_combined_patients"]
        yield f"PK of {lead} against both drugs", combined[tables.lead]
    if context.has_covariates:
        yield from _by_covariate(tables, context, lead)
    for row in tables["agreement"].itertuples() if context.pairs else ():
        yield f"Agreement of {row.label} with {row.against_label}", row.patients
    for row in tables["sensitivity"].itertuples() if context.variants else ():
        if row.index == tables.lead and row.variant != AS_CONFIGURED:
            yield f"{lead} in the variant {row.variant}", row.patients


def _by_covariate(tables: Tables, context: Context, lead: str) -> Iterator[tuple[str, int]]:
    """People are counted from the points, since one can be in several groups."""
    measure = "value" if context.by_state else "pk"
    points, effects = (
        table[(table["index"] == tables.lead) & (table["measure"] == measure)]
        for table in (tables["series/covariates"], tables["covariates"])
    )
    points = points[points["value"].notna() & (points["number"].notna() | (points["level"] != ""))]
    people = points["patient"].map(tables["quality"].set_index("patient")["person"])
    for covariate, rows in effects.groupby("covariate", sort=False):
        patients = people[points["covariate"] == covariate].nunique()
        yield f"{lead} by {covariate}", patients
        if "adjusted" in rows and (lost := (rows["patients"] - rows["adjusted_patients"]).sum()):
            yield f"{lead} by {covariate}, adjusted", patients - lost


def characteristics(
    found: Sequence[Characteristic], quality: pd.DataFrame, asked_for: Collection[str]
) -> pd.DataFrame:
    """characteristics.csv: a row for each number, and for each group.

    It describes those whose recordings were read, each by their first number, or in each of their
    groups.
    """
    read, rows = quality[quality["exclusion"] == ""], []
    for one in found:
        recordings = read["patient"].map(one.values)
        values = recordings.groupby(read["person"]).first()
        known = values.dropna()
        shared = {"covariate": one.name, "level": "", "unit": one.unit, "patients": known.size}
        shared["missing"] = values.size - known.size
        for group in one.groups:
            own = (recordings == group).groupby(read["person"]).any()[known.index]
            rows.append(shared | {"level": group, "patients": own.sum(), "share": own.mean()})
        if not one.groups:
            described = known.astype(float).describe().rename(_DESCRIBED)
            if one.name == "age" and one.name not in asked_for:
                described["highest"] = min(described["highest"], OLDEST_SHOWN)
            rows.append(shared | described.to_dict())
    columns = ["covariate", "level", "unit", "patients", "missing", "share", *_DESCRIBED.values()]
    return pd.DataFrame(rows).reindex(columns=columns)
