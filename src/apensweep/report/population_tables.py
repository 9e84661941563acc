"""The population model for reading: Table 1, what to quote of it, and the tables behind it."""

import math
from typing import Any

import pandas as pd

from apensweep.analysis.context import Context
from apensweep.analysis.population import Standing, beyond_additive
from apensweep.analysis.references import E0Source
from apensweep.analysis.tidy import Tables
from apensweep.formatting import counted, estimate, first_few, fixed, p_relation, significant
from apensweep.pkpd.model import NAMES
from apensweep.pkpd.population import PARAMETERS
from apensweep.report.markup import Display, TableColumn, from_columns
from apensweep.report.phrases import lead_label, listed

_MOST_OUTLIERS_NAMED = 3
_E0_NOTES = {
    E0Source.FIXED: "E0 is as stated.",
    E0Source.START: "E0 is from the patients' awake start.",
    E0Source.FITTED: "E0 is fitted to the awake values.",
    E0Source.PUBLISHED: "E0 is the index's published awake value.",
}


def what_to_quote(tables: Tables, context: Context) -> str:
    """The typical values to quote, those that the data leave open, and the published ke0."""
    table, lead, published = tables["table1"], lead_label(tables, context), context.published_ke0
    values = [
        f"{_symbol(row.parameter, context)} of {_value(row)}"
        for row in _with(Standing.ESTIMATED, table)
    ]
    found = f"a {listed(values)}" if values else "no typical value"
    sentences = [
        f"The mixed model of {lead} gives {found}{_reservations(table, context)}."
        if table["mixed_patients"].iloc[0]
        else f"There is no mixed model of {lead}: it needs two patients who respond.",
        _second_drug(table, context),
        f"The published ke0 is {published.value:g}/min ({published.source})." if published else "",
        _kinetic_error(context),
    ]
    return " ".join(filter(None, sentences))


def _advice(table: pd.DataFrame, context: Context) -> str:
    if not table["mixed_patients"].iloc[0]:
        return "There is no mixed model to quote: it needs two patients who respond."
    quoted = _symbols(Standing.ESTIMATED, table, context)
    what = f"the mixed model for {quoted}" if quoted else "nothing of the mixed model"
    return f"Quote {what}{_reservations(table, context)}."


def _with(status: Standing, table: pd.DataFrame) -> list[Any]:
    """The rows of the curve's parameters that have this status."""
    of_curve = table["parameter"].isin([*NAMES, "c50_second"])
    return list(table[of_curve & (table["mixed_status"] == status)].itertuples())


def _symbols(status: Standing, table: pd.DataFrame, context: Context) -> str:
    return listed([_symbol(row.parameter, context) for row in _with(status, table)])


def _reservations(table: pd.DataFrame, context: Context) -> str:
    given, left_open = (_symbols(one, table, context) for one in (Standing.GIVEN, Standing.OPEN))
    no_awake = ", with no awake value," * (table["e0_source"].iloc[0] == E0Source.UNKNOWN)
    words = f", with {given} fixed" if given else ""
    return words + (f"; the data{no_awake} leave {left_open} open" if left_open else "")


def _second_drug(table: pd.DataFrame, context: Context) -> str:
    """Why it has no C50, and whether the data contradict the additive model."""
    if not context.second:
        return ""
    agent, run = context.second.agent, table.iloc[0]
    if _with(Standing.INSEPARABLE, table):
        return (
            f"The concentrations of {context.agent} and {agent} rise and fall together, so the data"
            " cannot part their effects. Neither has a C50, and ke0 and γ are the mixture's."
        )
    sentences = []
    if _with(Standing.NO_EFFECT, table):
        sentences.append(f"No deepening of the index by {agent} is shown, so it has no C50.")
    if beyond := beyond_additive(run):
        more = "more" if beyond > 0 else "less"
        sentences.append(
            f"The additive model does not fit: together the drugs do {more} than their sum"
            f" (p {p_relation(run.p_additive)}), so its C50s hold only for the mixtures observed."
        )
    return " ".join(sentences)


def _value(row: Any) -> str:
    """As in "0.39/min (95% CI 0.31 to 0.48)"."""
    unit = "/min" if row.unit == "1/min" else f" {row.unit}".rstrip()
    value, space, interval = estimate(row, "mixed", significant, "95% CI ").partition(" ")
    return value + unit + space + interval


def _no_effect(least_c50: float) -> str:
    bound = f" (above {significant(least_c50)})" if math.isfinite(least_c50) else ""
    return f"No effect shown{bound}"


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
        return f"C50 for {context.agent if name == 'c50' else context.second.agent}"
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
        advice=_advice(table, context),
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
        _kinetic_error(context),
        _second_drug(tables["table1"], context),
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
