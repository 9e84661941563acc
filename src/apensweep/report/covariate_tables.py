"""The covariates for reading: their table, the cohort's description, and the first box's line."""

import math
from typing import Any

from apensweep.analysis.context import Context
from apensweep.analysis.covariates import FITTED, SMALLEST_GROUP, clearest, decisive
from apensweep.analysis.tidy import Tables
from apensweep.formatting import counted, estimate, p_value, significant
from apensweep.report.markup import Display, TableColumn, from_columns
from apensweep.report.phrases import labels

_FEW_CODES = 5  # whole numbers up to this may be the codes of groups


def _step(covariate: str, tables: Tables) -> tuple[float, str]:
    """The power of ten nearest a number's SD, as in "10 years". A slope is shown for that step."""
    table = tables["characteristics"]
    row = next(table[table["covariate"] == covariate].itertuples())
    step = 10.0 ** round(math.log10(row.sd)) if row.sd > 0 else 1.0
    return step, f"{step:g} {row.unit}".strip()


def _effect(row: Any, tables: Tables, prefix: str = "", column: str = "estimate") -> str:
    step = 1.0 if row.level else _step(row.covariate, tables)[0]

    def signed(value: float) -> str:
        return ("+" if value > 0 else "") + significant(step * value)

    return estimate(row, column, signed, prefix)


def _measure(row: Any, context: Context) -> str:
    names = {"pk": "PK", "ke0": "ke0 (1/min)", "c50": f"C50 ({context.unit})"}
    return names.get(row.measure) or f"Value {context.reference.at(row.reference_level)}"


def association(tables: Tables, context: Context) -> str:
    """One sentence that says of each covariate whether it matters."""
    table = decisive(tables["covariates"])
    found, unadjusted = clearest(table, tables.lead), clearest(tables["covariates"], tables.lead)
    parts, unproven = [], []
    for name, rows in table.groupby("covariate", sort=False):
        adjusted_for = rows["adjusted_for"].iloc[0].replace("; ", ", ")
        after = f" after adjusting for {adjusted_for}" if adjusted_for else ""
        if name in found:
            parts.append(_finding(found[str(name)], tables, context) + after)
        elif not rows["p"].count():
            why = rows.loc[rows["reason"] != "", "reason"].mode()
            parts.append(f"{name} could not be tested{after} ({next(iter(why), 'one group')})")
        elif name in unadjusted:
            parts.append(f"an association with {name} is no longer shown{after}")
        else:
            unproven.append(f"{name}{after}")
    if unproven:
        parts.append(
            f"no association is shown with {' or '.join(unproven)}, which does not rule one out"
        )
    caveat = "" if "adjusted" in tables["covariates"] else ", not adjusted for any other covariate"
    return f"Between patients{caveat if found else ''}, {'; '.join(parts)}."


def _finding(row: Any, tables: Tables, context: Context) -> str:
    label = labels(tables)[row.index]
    measure = f"the {_measure(row, context)} of {label}"
    if row.measure == "value":
        measure = f"{label} {context.reference.at(row.reference_level)}"
    if row.level:
        contrast = f"in {row.covariate} {row.level} against {row.compared_with}"
    else:
        contrast = f"with every {_step(row.covariate, tables)[1]} more of {row.covariate}"
    return f"{measure} differs by {_effect(row, tables, '95% CI ')} {contrast}"


def _covariates(tables: Tables, context: Context) -> Display:
    table, names = tables["covariates"], labels(tables)

    def covariate(row: Any) -> str:
        if row.level:
            return f"{row.covariate}: {row.level}"
        return f"{row.covariate}, per {_step(row.covariate, tables)[1]}"

    def effect(row: Any, column: str = "estimate", reason: str = "reason") -> str:
        if why := getattr(row, reason):
            return f"No test: {why}"
        if row.level and not row.compared_with:
            return "First group"
        return _effect(row, tables, column=column)

    def patients(row: Any) -> str:
        complete = getattr(row, "adjusted_patients", row.patients)
        return f"{row.patients:,}" + (
            f" ({complete:,} adjusted)" if complete < row.patients else ""
        )

    columns = [
        TableColumn("Covariate", covariate, text=True),
        TableColumn("Index", lambda row: names[row.index], text=True),
        TableColumn("Measure", lambda row: _measure(row, context), text=True),
        TableColumn("Patients", patients),
        TableColumn("Mean", lambda row: significant(row.mean)),
        TableColumn("Slope or difference (95% CI)", effect, text=True),
        TableColumn("p", lambda row: p_value(row.p)),
    ]
    corrected, kind, adjustment = "p_holm", "test", "not adjusted for any other covariate"
    if "adjusted" in table:
        corrected, kind = "p_adjusted_holm", "adjusted test"
        others = dict.fromkeys(table["adjusted_for"].str.split("; ").explode())
        adjustment = (
            f"without and with adjustment for {', '.join(filter(None, others)) or 'nothing'}"
        )
        columns += [
            TableColumn(
                "Adjusted (95% CI)", lambda row: effect(row, "adjusted", "adjusted_reason"), True
            ),
            TableColumn("Adjusted p", lambda row: p_value(row.p_adjusted)),
        ]
    columns.append(TableColumn("Holm's p", lambda row: p_value(getattr(row, corrected))))
    notes = [
        "A number has a slope, and a group its difference from the first. Each is an association,"
        f" {adjustment}. An interval and the p beside it are of that test alone. Holm's p allows"
        f" for all {counted(table[corrected].count(), kind)}.",
        *_left_out(tables, context),
    ]
    advice = "A large p does not show that there is no effect: read the interval."
    if table.loc[table["measure"] == "value", "no_measure"].any():
        advice += " statistics.covariate_level sets another level."
    return from_columns("The indices by covariate", columns, table, notes, advice=advice)


def _left_out(tables: Tables, context: Context) -> list[str]:
    table, cohort = tables["covariates"], tables["characteristics"]
    cohort = cohort[cohort["covariate"].isin(table["covariate"])]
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
            f" {values['no_measure'].max():,}.",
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


DISPLAYS = {"covariates": _covariates}
