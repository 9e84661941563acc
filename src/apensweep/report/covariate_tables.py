"""The covariates for reading: their table, and the first box's line."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from apensweep.analysis.covariates import SMALLEST_GROUP, clearest, decisive
from apensweep.formatting import (
    counted,
    estimate,
    p_value,
    paragraph,
    quoted,
    significant,
    whole,
)
from apensweep.report.display import Display
from apensweep.report.results import Results

_FEW_CODES = 5  # whole numbers up to this may be the codes of groups


def _in_steps(study: Results) -> pd.DataFrame:
    """covariates.csv, with each slope `per` the power of ten that is nearest the number's SD."""
    table = study["covariates"]
    own = study["characteristics"].drop_duplicates("covariate").set_index("covariate")
    step = table["covariate"].map(10 ** np.log10(own["sd"][own["sd"] > 0]).round()).fillna(1)
    per = (step.map("{:g} ".format) + table["covariate"].map(own["unit"])).str.strip()
    effects = table.filter(regex="^(estimate|adjusted)(_low|_high)?$")
    return table.assign(per=per, **effects.mul(step, axis=0))


def _signed(effect: float) -> str:
    return ("+" if effect > 0 else "") + significant(effect)


def _measure(study: Results, row: Any) -> str:
    names = {"pk": "PK", "ke0": "ke0 (1/min)", "c50": f"C50 ({study.unit})"}
    return names.get(row.measure) or f"Value {study.reference.at(row.reference_level)}"


def association(study: Results) -> str:
    """One sentence that says of each covariate whether it matters."""
    plain, lead = _in_steps(study), study.tables.lead
    table = decisive(plain)
    found, unadjusted = clearest(table, lead), clearest(plain, lead)
    parts, unproven = [], []
    for name, rows in table.groupby("covariate", sort=False):
        adjusted_for = rows["adjusted_for"].iloc[0].replace("; ", ", ")
        after = f" after adjusting for {adjusted_for}" if adjusted_for else ""
        if name in found:
            parts.append(_finding(found[str(name)], study) + after)
        elif not rows["p"].count():
            why = rows.loc[rows["reason"] != "", "reason"].mode()
            parts.append(f"{name} could not be tested{after} ({next(iter(why), 'one group')})")
        elif name in unadjusted:
            parts.append(f"an association with {name} is no longer shown{after}")
        else:
            unproven.append(f"{name}{after}")
    if names := " or ".join(unproven):
        parts.append(f"no association is shown with {names}, which does not rule one out")
    caveat = "" if "adjusted" in plain else ", not adjusted for any other covariate"
    return f"Between patients{caveat if found else ''}, {'; '.join(parts)}."


def _finding(row: Any, study: Results) -> str:
    label = study.labels[row.index]
    measure = f"the {_measure(study, row)} of {label}"
    if row.measure == "value":
        measure = f"{label} {study.reference.at(row.reference_level)}"
    contrast = f"with every {row.per} more of {row.covariate}"
    if row.level:
        contrast = f"in {row.covariate} {row.level} against {row.compared_with}"
    return f"{measure} differs by {quoted(row, 'estimate', _signed)} {contrast}"


def covariates(study: Results) -> Display:
    def effect(column: str, reason: str, row: Any) -> str:
        if why := getattr(row, reason):
            return f"No test: {why}"
        is_first = row.level and not row.compared_with
        return "First group" if is_first else estimate(row, column, _signed)

    def patients(row: Any) -> str:
        complete = getattr(row, "adjusted_patients", row.patients)
        return whole(row.patients) + f" ({whole(complete)} adjusted)" * (complete < row.patients)

    table = _in_steps(study)
    shown = Display("The indices by covariate", table)
    shown.advice = "A large p does not show that there is no effect: read the interval."
    which = np.where(table["level"] == "", ", per " + table["per"], ": " + table["level"])
    shown.text("Covariate", table["covariate"] + which)
    shown.text("Index", table["index"].map(study.labels))
    shown.text("Measure", partial(_measure, study))
    shown.number("Patients", patients)
    shown.number("Mean", "mean", significant)
    shown.text("Slope or difference (95% CI)", partial(effect, "estimate", "reason"))
    shown.number("p", "p", p_value)
    corrected, kind, adjustment = "p_holm", "test", "not adjusted for any other covariate"
    if "adjusted" in table:
        shown.text("Adjusted (95% CI)", partial(effect, "adjusted", "adjusted_reason"))
        shown.number("Adjusted p", "p_adjusted", p_value)
        corrected, kind = "p_adjusted_holm", "adjusted test"
        others = filter(None, table["adjusted_for"].str.split("; ").explode().unique())
        adjustment = f"without and with adjustment for {', '.join(others) or 'nothing'}"
    shown.number("Holm's p", corrected, p_value)
    shown.say(
        "A number has a slope, and a group its difference from the first. Each is an association,"
        f" {adjustment}. An interval and the p beside it are of that test alone. Holm's p allows"
        f" for all {counted(table[corrected].count(), kind)}. The level is that of"
        f" {study.reference.name}."
    )
    if (lacking := table.loc[table["measure"] == "value", "no_measure"].max()) > 0:
        shown.advice += " statistics.covariate_level sets another level."
        shown.say(
            "A patient who was not scored at that level has no value there, which holds for up to"
            f" {whole(lacking)}."
        )
    return shown.say(_left_out(study))


def _left_out(study: Results) -> str:
    table, cohort = study["covariates"], study["characteristics"]
    cohort = cohort[cohort["covariate"].isin(table["covariate"])]
    each = cohort.drop_duplicates("covariate")
    missing = [f"{row.covariate} in {row.missing:,}" for row in each.itertuples() if row.missing]
    groups = cohort[(cohort["level"] != "") & (cohort["patients"] < SMALLEST_GROUP)]
    small = [f"{row.covariate} {row.level} ({row.patients})" for row in groups.itertuples()]
    is_coded = each[["lowest", "highest"]].isin(range(_FEW_CODES + 1)).all(axis=1)
    coded, flat = "; ".join(each.loc[is_coded, "covariate"]), table["flagged_fits"].max()
    return paragraph(
        table["robust"].any()
        and "Where a patient's ke0 or C50 is in doubt, its means and effects are of the typical "
        "value, by robust regression.",
        flat > 0
        and f"A fit that finds no response gives neither, in up to {counted(flat, 'patient')}.",
        missing and f"Patients without a covariate are left out: {'; '.join(missing)}.",
        small and f"Groups too small to test: {'; '.join(small)}.",
        coded and f"Taken as numbers, since no groups were declared: {coded}.",
    )
