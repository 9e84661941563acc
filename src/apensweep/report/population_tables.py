"""The population model for reading: Table 1, what to quote of it, and the tables behind it."""

import math
from typing import Any

import pandas as pd

from apensweep.analysis.context import Context
from apensweep.analysis.population import Standing
from apensweep.analysis.references import E0Source
from apensweep.analysis.tidy import Tables
from apensweep.formatting import counted, estimate, first_few, fixed, significant
from apensweep.pkpd.model import NAMES
from apensweep.pkpd.population import PARAMETERS
from apensweep.report.markup import Display, TableColumn, from_columns
from apensweep.report.phrases import lead_label

_MOST_OUTLIERS_NAMED = 3
_E0_NOTES = {
    E0Source.FIXED: "E0 is as stated.",
    E0Source.START: "E0 is from the patients' awake start.",
    E0Source.FITTED: "E0 is fitted to the awake values.",
    E0Source.PUBLISHED: "E0 is the index's published awake value.",
}


def what_to_quote(tables: Tables, context: Context) -> str:
    """The typical values to quote, those that the data leave open, and the published ke0."""
    published = context.published_ke0
    sentences = [
        _advice(tables["table1"], f" of {lead_label(tables, context)}", with_values=True),
        f"The published ke0 is {published.value:g}/min ({published.source})." if published else "",
        _kinetic_error(context),
    ]
    return " ".join(filter(None, sentences))


def _advice(table: pd.DataFrame, subject: str = "", with_values: bool = False) -> str:
    if not table["mixed_patients"].iloc[0]:
        return f"There is no mixed model{subject} to quote: it needs two patients who respond."
    curve = [name for name, parameter in PARAMETERS.items() if not parameter.is_end]
    named: dict[str, list[str]] = {status: [] for status in Standing}
    for row in table[table["parameter"].isin(curve)].itertuples():
        words = PARAMETERS[str(row.parameter)].symbol
        if with_values and row.mixed_status == Standing.ESTIMATED:
            words += f" of {_value(row)}"
        named[str(row.mixed_status)].append(words)
    quoted, left_open = _listed(named[Standing.ESTIMATED]), _listed(named[Standing.OPEN])
    advice = f"Quote {'' if quoted else 'nothing of '}the mixed model{subject}"
    advice += f" for {'its ' * with_values}{quoted}" if quoted else ""
    if named[Standing.GIVEN]:
        advice += f", with {_listed(named[Standing.GIVEN])} fixed"
    if left_open:
        no_awake = table["e0_source"].iloc[0] == E0Source.UNKNOWN
        advice += f"; the data{', with no awake value,' * no_awake} leave {left_open} open"
    return f"{advice}."


def _value(row: Any) -> str:
    """As in "0.39/min (95% CI 0.31 to 0.48)"."""
    unit = "/min" if row.unit == "1/min" else f" {row.unit}".rstrip()
    value, space, interval = estimate(row, "mixed", significant, "95% CI ").partition(" ")
    return value + unit + space + interval


def _no_effect(least_c50: float) -> str:
    bound = f" (above {significant(least_c50)})" if math.isfinite(least_c50) else ""
    return f"No effect shown{bound}"


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _kinetic_error(context: Context) -> str:
    if context.modelled and context.fixed_ke0 is None:
        return "The concentration is modelled, and that model's error goes into ke0."
    return ""


def parameter_title(name: str, context: Context) -> str:
    if name == "sigma":
        return "Residual SD σ"
    if context.second and name == "c50_second":
        return f"{_symbol(name, context)} ({context.second.unit})"
    symbol, unit = _symbol(name, context), PARAMETERS[name].unit.format(context.unit)
    return f"{symbol} ({unit})" if unit else symbol


def _symbol(name: str, context: Context) -> str:
    if context.second and name in ("c50", "c50_second"):
        return f"{context.agent if name == 'c50' else context.second.agent} C50"
    return PARAMETERS[name].symbol


def _table1(tables: Tables, context: Context) -> Display:
    table, published = tables["table1"], context.published_ke0
    header = ["Model", "Parameter", "Typical value (95% CI)", "ω² (95% CI)", "CV (%)"]
    rows = []
    for model, typical, variance in (
        ("Mixed model", "mixed", "mixed_omega2"),
        ("Two steps", "estimate", "omega2"),
    ):
        for place, row in enumerate(table.itertuples()):
            value = estimate(row, typical, significant)
            if row.mixed_status == Standing.INSEPARABLE:
                value = "Cannot be told apart"
            elif math.isinf(getattr(row, typical)):
                value = _no_effect(getattr(row, f"{typical}_low"))
            elif row.parameter == "ke0" and context.fixed_ke0:
                value = f"{context.fixed_ke0:g} (fixed)"
            elif row.parameter == "e0" and row.e0_source in (E0Source.FIXED, E0Source.PUBLISHED):
                value = significant(getattr(row, typical))
            spread = estimate(row, variance, significant)
            cv = fixed(100 * math.sqrt(getattr(row, variance)), 0)
            rows.append(
                [
                    "" if place else model,
                    parameter_title(str(row.parameter), context),
                    value,
                    spread,
                    cv,
                ]
            )
    if published:
        source = f"Published ({published.source})"
        rows.append([source, parameter_title("ke0", context), f"{published.value:g}", "", ""])
    return Display(
        f"Table 1. Population model of {lead_label(tables, context)} against"
        f" {context.reference.name}",
        header,
        rows,
        " ".join(filter(None, _table1_notes(tables, context))),
        text_columns=(0, 1),
    )


def _table1_notes(tables: Tables, context: Context) -> list[str]:
    run = tables["table1"].iloc[0]  # what holds for the whole fit is repeated in each row
    outliers = list(tables["individuals"].query("outlier")["patient"])
    patients = counted(run.patients, "patient")
    if outliers:
        names = first_few(outliers, _MOST_OUTLIERS_NAMED)
        patients += f"; the mixed model leaves out {counted(len(outliers), 'outlier')} ({names})"
    intervals = {
        "sandwich": "Intervals are from the sandwich variance.",
        "bootstrap": "Intervals are from the sandwich variance, and for the two steps from"
        f" {run.resamples - run.resamples_failed} bootstrap samples.",
    }
    ends = f"Emax is {significant(run.mixed_emax)} (two steps: {significant(run.emax)})."
    return [
        _advice(tables["table1"]),
        _kinetic_error(context),
        f"{patients}.",
        f"E0 is the mean of {counted(run.volunteers, 'awake recording')}."
        if run.volunteers
        else _E0_NOTES.get(run.e0_source, ""),
        ends if abs(run.emax) > 0 or abs(run.mixed_emax) > 0 else "",
        "The two steps are the paper's pooled fit, then the variance between patients (ω²).",
        f"Their fit is doubtful: {run['flags']}." if run["flags"] else "",
        intervals.get(run.interval_method, ""),
    ]


def _individuals(tables: Tables, context: Context) -> Display:
    table = tables["individuals"]
    models = {"mixed_": ""} | ({"": ", two steps"} if context.like_paper else {})

    def parameter(column: str, title: str) -> TableColumn:
        return TableColumn(title, lambda row: significant(getattr(row, column)).replace("inf", "∞"))

    columns = [TableColumn("Patient", lambda row: row.patient + "*" * row.outlier, text=True)]
    columns += [
        parameter(prefix + name, parameter_title(name, context) + suffix)
        for prefix, suffix in models.items()
        for name in (*PARAMETERS, "c50_second")
        if name in NAMES or (prefix + name in table and table[prefix + name].nunique() > 1)
    ]
    notes = [
        "Where a patient's data say little, these values are drawn towards Table 1's.",
        "An outlier (*) has no say in the mixed model." if table["outlier"].any() else "",
    ]
    title = "Each patient's most probable parameters under the mixed model"
    return from_columns(title, columns, table, notes)


def _awake(tables: Tables, context: Context) -> Display:
    table = tables["awake"]
    return Display(
        "Awake recordings",
        [
            "Volunteer",
            "Epochs" if context.has_eeg else "Values",
            "Rejected",
            f"Mean {lead_label(tables, context)}",
        ],
        [
            [row.volunteer, str(row.epochs), str(row.rejected), fixed(mean)]
            for row, mean in zip(table.itertuples(), table[tables.lead], strict=True)
        ],
        "E0 is the mean of these means." if tables["table1"]["volunteers"].iloc[0] else "",
    )


DISPLAYS = {"table1": _table1, "individuals": _individuals, "awake": _awake}
