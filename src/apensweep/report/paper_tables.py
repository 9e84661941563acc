"""The paper's tables, for reading."""

import math
import re
from functools import partial
from typing import Any

from apensweep.analysis.context import Context
from apensweep.analysis.tidy import Tables
from apensweep.formatting import (
    DASH,
    counted,
    estimate,
    fixed,
    interval,
    mean_sd,
    significant,
    span,
)
from apensweep.report.markup import Display, TableColumn, from_columns
from apensweep.report.phrases import (
    effect_before_drug,
    intervals,
    lead_label,
    measure_name,
    undetermined_fits,
)
from apensweep.stats.intervals import verdict
from apensweep.stats.paired import FEWEST_PATIENTS

_MOST_DECIMALS = 6
_SYMBOLS = {"ke0": "ke0", "c50": "C50", "gamma": "γ", "e0": "E0", "sigma": "Residual SD σ"}
_SANDWICH_NOTES = {
    "bootstrap": "The mixed model's intervals are from the sandwich variance over patients.",
    "sandwich": "All intervals are from the sandwich variance over patients, with no bootstrap.",
}


def _mixed_notes(table: Any, quotable: bool = True) -> list[str]:
    """What the mixed model is, and which typical values to quote."""
    run = table.iloc[0]
    if math.isnan(run.mixed):
        return []
    notes = ["The mixed model estimates the typical values together with their variances."]
    if run.mixed_emax != run.emax:
        notes.append(f"At full effect it gives {significant(run.mixed_emax)}.")
    outside = (table["estimate"] < table["mixed_low"]) | (table["estimate"] > table["mixed_high"])
    apart = [_SYMBOLS[name] for name in table["parameter"][outside] if name != "sigma"]
    if run.mixed_flags:
        notes.append(
            f"The mixed model is in doubt ({run.mixed_flags}), so quote neither set of typical"
            " values before you have found the cause."
        )
    elif apart and quotable:
        notes.append(
            f"For {', '.join(apart)}, the pooled value lies outside the mixed model's interval."
            " Quote the mixed model: one curve through patients who differ is no patient's curve."
        )
    return notes


def _table1(tables: Tables, context: Context) -> Display:
    table = tables["table1"]
    if "mixed" not in table:  # written before 0.3
        table = table.assign(mixed=math.nan, mixed_low=math.nan, mixed_high=math.nan)
    run = table.iloc[0]
    rows = [
        [
            _SYMBOLS[row.parameter] + (f" ({row.unit})" if row.unit else ""),
            significant(row.estimate),
            interval(row, "estimate", significant),
            fixed(row.omega2, 4),
            interval(row, "omega2", lambda value: fixed(value, 4)),
            fixed(row.cv_percent, 0),
            significant(row.mixed),
            interval(row, "mixed", significant),
        ]
        for row in table.itertuples()
    ]
    notes = [
        early := effect_before_drug(tables),
        (
            f"{counted(run.patients, 'patient')}. In the paper's two steps, typical values are from"
            " the naive pooled fit, and the variance between patients (ω²; CV = 100 ω) and σ from"
            " first-order conditional estimation (FOCE) with those fixed."
        ),
        *_mixed_notes(table, quotable=not early),
        (
            f"E0 is the mean of {counted(run.volunteers, 'awake recording')}."
            if run.volunteers
            else f"E0 is {run.e0_source}."
        ),
        f"At full effect the pooled fit gives {significant(run.emax)}." if run.emax else "",
        (
            f"The two steps' intervals are from {run.resamples} bootstrap samples, of which"
            f" {run.resamples_failed} failed and are left out, and {run.resamples_flagged} were"
            " in doubt and are kept."
            if run.resamples
            else ""
        ),
        _SANDWICH_NOTES.get(run.get("interval_method", ""), ""),
        "Any smoothing shrinks σ and correlates the residuals, which FOCE takes as independent.",
        f"The two steps are in doubt: {run['flags']}." if run["flags"] else "",
        undetermined_fits(tables, context),
    ]
    header = [
        "Parameter",
        "Pooled fit",
        "95% CI",
        "ω²",
        "95% CI",
        "CV (%)",
        "Mixed model",
        "95% CI",
    ]
    return Display(
        f"Table 1. Population model of {lead_label(tables, context)} against"
        f" {context.reference.name}",
        header,
        rows,
        " ".join(filter(None, notes)),
    )


def _table2(tables: Tables, context: Context) -> Display:
    table = tables["table2"]
    cells = {(row.m, row.r): estimate(row, context.measure) for row in table.itertuples()}
    lengths, tolerances = sorted(set(table["m"])), sorted(set(table["r"]))
    fewest, most = table["patients"].min(), table["patients"].max()
    patients = counted(most, "patient")
    if fewest < most:
        patients += f"; some cells have only {fewest}"
    spread = ""
    if not context.by_state and table["pk_sd"].notna().any():
        spread = f" The SD between patients is {span(table['pk_sd'].min(), table['pk_sd'].max())}."
    return Display(
        f"Table 2. {measure_name(context)} of ApEn against {context.reference.name}, by m and r at"
        f" N = {table['n'].iloc[0]:g}",
        ["r (SD)", *(f"m = {m:g}" for m in lengths)],
        [[f"{r:g}", *(cells.get((m, r), DASH) for m in lengths)] for r in tolerances],
        f"{'Pooled over' if context.by_state else 'Mean of'} {patients}."
        f" Brackets hold the 95% CI.{spread} {intervals(context)}",
    )


def _summaries(title: str, first: TableColumn, table: Any, context: Context) -> Display:
    def value(row: Any) -> str:
        return fixed(row.pk_pooled) if context.by_state else mean_sd(row)

    columns = [
        first,
        TableColumn("Patients", lambda row: str(row.patients)),
        TableColumn(measure_name(context), value),
        TableColumn("95% CI", lambda row: interval(row, context.measure)),
    ]
    if context.has_model:
        columns.append(TableColumn("r²", lambda row: mean_sd(row, "r2", 2)))
    notes = [intervals(context)] if context.by_state else ["Mean ± SD.", intervals(context)]
    return from_columns(f"{measure_name(context)} of {title}", columns, table, notes)


def _pk_by_n(tables: Tables, context: Context) -> Display:
    title = (
        f"ApEn (m = {context.primary.m}, r = {context.primary.r:g}) against"
        f" {context.reference.name}, by epoch length"
    )
    first = TableColumn("N (samples)", lambda row: f"{row.n:g}", text=True)
    return _summaries(title, first, tables["pk_by_n"], context)


def _pk_by_index(tables: Tables, context: Context) -> Display:
    first = TableColumn("Index", lambda row: context.label(row.index, row.label), text=True)
    shown = context.featured if len(tables["pk_by_index"]) > 1 else lead_label(tables, context)
    title = f"{shown} against {context.reference.name}"
    return _summaries(title, first, tables["pk_by_index"], context)


def _margins(rule: str) -> tuple[float, float]:
    """From their words in findings.csv, such as "0.80 to 0.92" or "at most 0.03"."""
    numbers = [float(text) for text in re.findall(r"-?\d+\.\d+", rule.replace("−", "-"))]
    least = -math.inf if rule.startswith("at most") else numbers[0]
    return least, math.inf if rule.startswith("at least") else numbers[-1]


def _verdict(row: Any) -> str:
    """With a star where the interval alone would have given another."""
    word = str(row.verdict).partition(" (")[0]
    decided = verdict(row.value_low, row.value_high, _margins(row.rule)) != "inconclusive"
    return f"{word}*" if decided and word == "inconclusive" else word


def _beside_margins(row: Any) -> str:
    """With enough decimals to show on which side of a margin each end of the interval lies."""
    margins = _margins(row.rule)
    ends = [end for end in (row.value_low, row.value_high) if end not in margins]
    decimals = 2
    while decimals < _MOST_DECIMALS and any(round(end, decimals) in margins for end in ends):
        decimals += 1
    return estimate(row, "value", partial(fixed, decimals=decimals))


def _findings(tables: Tables, context: Context) -> Display:
    columns = [
        TableColumn("Finding", lambda row: row.finding.removesuffix(", N = 1024"), text=True),
        TableColumn("Paper", lambda row: row.paper),
        TableColumn("This run (95% CI)", _beside_margins),
    ]
    if context.like_paper:
        columns += [
            TableColumn("Margins", lambda row: row.rule),
            TableColumn("Verdict", _verdict, text=True),
        ]
    table = tables["findings"].rename(columns={"low": "value_low", "high": "value_high"})
    absent = int(table["value"].isna().sum())
    notes = [
        "The paper is Bruhn, Röpcke and Hoeft, Anesthesiology 2000;92:715; r² is from Bruhn and"
        " others, Anesthesiology 2001;95:30. N is 1024 unless it is stated.",
    ]
    if context.like_paper:
        notes.append(
            "A run agrees if its whole interval lies within the margins, which are fixed"
            " beforehand, and differs if it lies wholly outside them. Otherwise it is"
            f" inconclusive, as is any finding that rests on under {FEWEST_PATIENTS} patients (*)."
        )
    else:
        notes.append(
            "The paper scored against effect-site desflurane and this run against"
            f" {context.reference.name}, so there is no verdict."
        )
    if context.simulated and context.like_paper:
        notes.append(
            "Agreement on simulated data is no evidence that the paper is right, nor is a"
            " difference evidence against it."
        )
    if absent:
        notes.append(f"Not in this run: {counted(absent, 'further finding')}.")
    title = "The paper's findings beside this run"
    return from_columns(title, columns, table.dropna(subset="value"), notes)


DISPLAYS = {
    "table1": _table1,
    "table2": _table2,
    "pk_by_n": _pk_by_n,
    "pk_by_index": _pk_by_index,
    "findings": _findings,
}
