"""The population model for reading: Table 1, what to quote of it, and the tables behind it."""

import math
from typing import Any

import pandas as pd

from apensweep.analysis.population import Standing, beyond_additive
from apensweep.analysis.references import E0Source
from apensweep.formatting import (
    counted,
    estimate,
    first_few,
    fixed,
    listed,
    p_relation,
    paragraph,
    quoted,
    significant,
    whole,
)
from apensweep.pkpd.model import NAMES
from apensweep.pkpd.population import PARAMETERS
from apensweep.report.display import Display
from apensweep.report.results import Results

_MOST_OUTLIERS_NAMED = 3
# Each with its columns for the typical value and for the variance between patients.
_MODELS = {"Mixed model": ("mixed", "mixed_omega2"), "Two steps": ("estimate", "omega2")}
_E0_NOTES = {
    E0Source.FIXED: "E0 is as stated.",
    E0Source.START: "E0 is from the patients' awake start.",
    E0Source.FITTED: "E0 is fitted to the awake values.",
    E0Source.PUBLISHED: "E0 is the index's published awake value.",
}


def whole_fit(study: Results) -> pd.Series:
    """What holds for the whole fit is repeated in each row of table1.csv."""
    return study["table1"].iloc[0]


def what_to_quote(study: Results) -> str:
    """The typical values to quote, those that the data leave open, and the published ke0."""
    lead, published = study.lead_label, study.published_ke0
    values = [f"{name} of {_value(row)}" for name, row in _with(Standing.ESTIMATED, study).items()]
    found = f"a {listed(values)}" if values else "no typical value"
    return paragraph(
        f"The mixed model of {lead} gives {found}{_reservations(study)}."
        if whole_fit(study).mixed_patients
        else f"There is no mixed model of {lead}: it needs two patients who respond.",
        _second_drug(study),
        published and f"The published ke0 is {published.value:g}/min ({published.source}).",
        _kinetic_error(study),
    )


def _advice(study: Results) -> str:
    if not whole_fit(study).mixed_patients:
        return "There is no mixed model to quote: it needs two patients who respond."
    names = listed(list(_with(Standing.ESTIMATED, study)))
    what = f"the mixed model for {names}" if names else "nothing of the mixed model"
    return f"Quote {what}{_reservations(study)}."


def _with(status: Standing, study: Results) -> dict[str, Any]:
    """The rows of the curve's parameters that have this status, by their symbols."""
    rows: list[Any] = list(study["table1"].itertuples())
    of_curve = (row for row in rows if row.parameter in (*NAMES, "c50_second"))
    return {_symbol(row.parameter, study): row for row in of_curve if row.mixed_status == status}


def _reservations(study: Results) -> str:
    given, left_open = (listed(list(_with(one, study))) for one in (Standing.GIVEN, Standing.OPEN))
    no_awake = ", with no awake value," * (whole_fit(study).e0_source == E0Source.UNKNOWN)
    words = given and f", with {given} fixed"
    return words + (left_open and f"; the data{no_awake} leave {left_open} open")


def _second_drug(study: Results) -> str:
    """Why it has no C50, and whether the data contradict the additive model."""
    if not study.second:
        return ""
    agent, fit = study.second.agent, whole_fit(study)
    if _with(Standing.INSEPARABLE, study):
        return (
            f"The concentrations of {study.agent} and {agent} rise and fall together, so the data"
            " cannot part their effects. Neither has a C50, and ke0 and γ are the mixture's."
        )
    return paragraph(
        _with(Standing.NO_EFFECT, study)
        and f"No deepening of the index by {agent} is shown, so it has no C50.",
        (beyond := beyond_additive(fit))
        and "The additive model does not fit: together the drugs do"
        f" {'more' if beyond > 0 else 'less'} than their sum (p {p_relation(fit.p_additive)}), so"
        " its C50s hold only for the mixtures observed.",
    )


def _value(row: Any) -> str:
    """As in "0.39/min (95% CI 0.31 to 0.48)"."""
    unit = "/min" if row.unit == "1/min" else f" {row.unit}".rstrip()
    value, space, interval = quoted(row, "mixed", significant).partition(" ")
    return value + unit + space + interval


def _kinetic_error(study: Results) -> str:
    if study.modelled and study.fixed_ke0 is None:
        return "The concentration is modelled, and that model's error goes into ke0."
    return ""


def parameter_title(name: str, study: Results) -> str:
    if name == "sigma":
        return "Residual SD σ"
    if study.second and name == "c50_second":
        return f"{_symbol(name, study)} ({study.second.unit})"
    symbol, unit = _symbol(name, study), PARAMETERS[name].unit.format(study.unit)
    return f"{symbol} ({unit})" if unit else symbol


def _symbol(name: str, study: Results) -> str:
    if study.second and name in ("c50", "c50_second"):
        return f"C50 for {study.agent if name == 'c50' else study.second.agent}"
    return PARAMETERS[name].symbol


def _typical(row: Any, column: str, study: Results) -> str:
    if row.mixed_status == Standing.INSEPARABLE:
        return "Cannot be told apart"
    if math.isinf(getattr(row, column)):
        least = getattr(row, f"{column}_low")
        return "No effect shown" + f" (above {significant(least)})" * math.isfinite(least)
    if row.parameter == "ke0" and study.fixed_ke0:
        return f"{study.fixed_ke0:g} (fixed)"
    if row.parameter == "e0" and row.e0_source in (E0Source.FIXED, E0Source.PUBLISHED):
        return significant(getattr(row, column))
    return estimate(row, column, significant)


def table1(study: Results) -> Display:
    rows = [
        (
            "" if place else model,
            parameter_title(str(row.parameter), study),
            _typical(row, typical, study),
            estimate(row, variance, significant),
            fixed(100 * math.sqrt(getattr(row, variance)), 0),
        )
        for model, (typical, variance) in _MODELS.items()
        for place, row in enumerate(study["table1"].itertuples())
    ]
    if ke0 := study.published_ke0:
        rows.append((f"Published ({ke0.source})", "ke0 (1/min)", f"{ke0.value:g}", "", ""))
    title = f"Table 1. Population model of {study.lead_label} against {study.reference.name}"
    header = ["Model", "Parameter", "Typical value (95% CI)", "ω² (95% CI)", "CV (%)"]
    shown = Display(title, pd.DataFrame(rows, columns=header), _advice(study))
    for place, name in enumerate(header):
        (shown.text if place < 2 else shown.number)(name, name)

    fit, outliers = whole_fit(study), list(study["individuals"].query("outlier")["patient"])
    left_out = f"{counted(len(outliers), 'outlier')} ({first_few(outliers, _MOST_OUTLIERS_NAMED)})"
    intervals = {
        "sandwich": "Intervals are from the sandwich variance.",
        "bootstrap": "Intervals are from the sandwich variance, and for the two steps from"
        f" {fit.resamples - fit.resamples_failed} bootstrap samples.",
    }
    return shown.say(
        _kinetic_error(study),
        _second_drug(study),
        any(row.parameter == "c50_second" for row in _with(Standing.ESTIMATED, study).values())
        and "The second drug's C50 is the harmonic mean of the patients' own values.",
        counted(fit.patients, "patient")
        + (f"; the mixed model leaves out {left_out}." if outliers else "."),
        f"E0 is the mean of {counted(fit.volunteers, 'awake recording')}."
        if fit.volunteers
        else _E0_NOTES.get(fit.e0_source),
        (abs(fit.emax) > 0 or abs(fit.mixed_emax) > 0)
        and f"Emax is {significant(fit.mixed_emax)} (two steps: {significant(fit.emax)}).",
        "The two steps are the paper's pooled fit, then the variance between patients (ω²).",
        fit["flags"] and f"Their fit is doubtful: {fit['flags']}.",
        intervals.get(fit.interval_method),
    )


def individuals(study: Results) -> Display:
    table = study["individuals"]
    shown = Display("Each patient's most probable parameters under the mixed model", table)
    shown.text("Patient", lambda row: row.patient + "*" * row.outlier)
    for prefix, model in [("mixed_", ""), *[("", ", two steps")] * study.like_paper]:
        for name in (*PARAMETERS, "c50_second"):
            if name in NAMES or (prefix + name in table and table[prefix + name].nunique() > 1):
                shown.number(parameter_title(name, study) + model, prefix + name, significant)
    return shown.say(
        "Where a patient's data say little, these values are drawn towards Table 1's.",
        table["outlier"].any() and "An outlier (*) has no say in the mixed model.",
    )


def awake(study: Results) -> Display:
    shown = Display("Awake recordings", study["awake"])
    shown.text("Volunteer", "volunteer")
    shown.number(f"{study.row_noun.title()}s", "epochs", whole)
    shown.number("Rejected", "rejected", whole)
    shown.number(f"Mean {study.lead_label}", study.tables.lead, fixed)
    return shown.say(whole_fit(study).volunteers and "E0 is the mean of these means.")
