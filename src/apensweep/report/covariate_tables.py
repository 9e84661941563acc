"""The covariates for reading: their table, the cohort's description, and the first box's line."""

import math
from typing import Any

from apensweep.analysis.context import Context
from apensweep.analysis.covariates import FITTED, SMALLEST_GROUP, clearest
from apensweep.analysis.tidy import Tables
from apensweep.formatting import DASH, counted, estimate, fixed, p_value, significant, span
from apensweep.report.columns import PATIENTS
from apensweep.report.markup import Display, TableColumn, from_columns
from apensweep.report.phrases import labels

_FEW_CODES = 5  # whole numbers up to this may be the codes of groups


def _step(covariate: str, tables: Tables) -> tuple[float, str]:
    """The power of ten nearest a number's SD, as in "10 years". A slope is shown for that step."""
    table = tables["characteristics"]
    row = next(table[table["covariate"] == covariate].itertuples())
    step = 10.0 ** round(math.log10(row.sd)) if row.sd > 0 else 1.0
    return step, f"{step:g} {row.unit}".strip()


def _effect(row: Any, tables: Tables, prefix: str = "") -> str:
    step = 1.0 if row.level else _step(row.covariate, tables)[0]

    def signed(value: float) -> str:
        return ("+" if value > 0 else "") + significant(step * value)

    return estimate(row, "estimate", signed, prefix)


def _measure(row: Any, context: Context) -> str:
    names = {"pk": "PK", "ke0": "ke0 (1/min)", "c50": f"C50 ({context.unit})"}
    return names.get(row.measure) or f"Value {context.reference.at(row.reference_level)}"


def association(tables: Tables, context: Context) -> str:
    """One sentence on the covariates that matter, or none."""
    parts, names = [], labels(tables)
    for covariate, row in clearest(tables["covariates"], tables.lead).items():
        measure = f"the {_measure(row, context)} of {names[row.index]}"
        if row.measure == "value":
            measure = f"{names[row.index]} {context.reference.at(row.reference_level)}"
        if row.level:
            contrast = f"in {covariate} {row.level} against {row.compared_with}"
        else:
            contrast = f"with every {_step(covariate, tables)[1]} more of {covariate}"
        parts.append(f"{measure} differs by {_effect(row, tables, '95% CI ')} {contrast}")
    if not parts:
        return ""
    kind = "these are associations" if parts[1:] else "this is an association"
    return f"Between patients, {'; '.join(parts)}: {kind}, not adjusted for any other covariate."


def _covariates(tables: Tables, context: Context) -> Display:
    table, names = tables["covariates"], labels(tables)

    def covariate(row: Any) -> str:
        if row.level:
            return f"{row.covariate}: {row.level}"
        return f"{row.covariate}, per {_step(row.covariate, tables)[1]}"

    def effect(row: Any) -> str:
        if row.reason:
            return f"No test: {row.reason}"
        return "First group" if row.level and not row.compared_with else _effect(row, tables)

    columns = [
        TableColumn("Covariate", covariate, text=True),
        TableColumn("Index", lambda row: names[row.index], text=True),
        TableColumn("Measure", lambda row: _measure(row, context), text=True),
        PATIENTS,
        TableColumn("Mean", lambda row: significant(row.mean)),
        TableColumn("Slope or difference (95% CI)", effect, text=True),
        TableColumn("p (Holm)", lambda row: p_value(row.p_holm)),
    ]
    notes = [
        "A number has a slope, and a group its difference from the first. Each is an association,"
        " not adjusted for any other covariate. A large p does not show that there is none: read"
        f" the interval. Holm's correction is over {counted(table['p'].count(), 'test')}; the"
        " intervals are not corrected.",
        *_left_out(tables, context),
    ]
    return from_columns("The indices by covariate", columns, table, notes)


def _left_out(tables: Tables, context: Context) -> list[str]:
    cohort, table = tables["characteristics"], tables["covariates"]
    each = cohort.drop_duplicates("covariate")
    missing = [f"{row.covariate} in {row.missing:,}" for row in each.itertuples() if row.missing]
    groups = cohort[(cohort["level"] != "") & (cohort["patients"] < SMALLEST_GROUP)]
    small = [f"{row.covariate} {row.level} ({row.patients})" for row in groups.itertuples()]
    ends = each[["lowest", "highest"]]
    coded = each.loc[ends.isin(range(_FEW_CODES + 1)).all(axis=1), "covariate"]
    values = table[table["measure"] == "value"]
    notes = [
        (True, f"The level is that of {context.reference.name}."),
        (
            values["no_measure"].any(),
            "A patient who was not scored at that level has no value there, which holds for up to"
            f" {values['no_measure'].max():,}; statistics.covariate_level sets another level.",
        ),
        (
            table["measure"].isin(FITTED).any(),
            "For ke0 and C50, means and effects are of the typical value, by robust regression.",
        ),
        (
            table["flagged_fits"].any(),
            "A fit that finds no response gives neither, in up to"
            f" {counted(table['flagged_fits'].max(), 'patient')}.",
        ),
        (missing, f"Patients without a covariate are left out: {'; '.join(missing)}."),
        (small, f"Groups too small to test: {'; '.join(small)}."),
        (len(coded), f"Taken as numbers, since no groups were declared: {'; '.join(coded)}."),
    ]
    return [sentence for applies, sentence in notes if applies]


def _characteristics(tables: Tables, context: Context) -> Display:
    table, rows = tables["characteristics"], []
    for row in table.itertuples():
        if row.level:
            share = "" if math.isnan(row.share) else f" ({fixed(100 * row.share, 0)}%)"
            cells = [f"{row.covariate}: {row.level}", f"{row.patients:,}{share}", DASH, DASH, DASH]
        else:
            cells = [
                f"{row.covariate} ({row.unit})" if row.unit else row.covariate,
                f"{row.patients:,}",
                f"{significant(row.mean)} ({significant(row.sd)})",
                f"{significant(row.median)} ({span(row.q1, row.q3, significant)})",
                span(row.lowest, row.highest, significant),
            ]
        rows.append([*cells, f"{row.missing:,}"])
    read = counted((tables["quality"]["excluded"] == "").sum(), "patient")
    return Display(
        "Characteristics of the patients",
        ["Characteristic", "Patients", "Mean (SD)", "Median (quartiles)", "Range", "Missing"],
        rows,
        f"Of the {read} whose recordings were read. A share is of those without a missing value.",
    )


DISPLAYS = {"covariates": _covariates, "characteristics": _characteristics}
