"""The paper's tables, for reading."""

import math
import re
from collections import Counter
from functools import partial
from typing import Any

import pandas as pd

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
)
from apensweep.pkpd.identifiability import doubted, remedies
from apensweep.report.columns import PATIENTS, index_column
from apensweep.report.markup import Display, TableColumn, from_columns
from apensweep.report.phrases import (
    effect_before_drug,
    intervals,
    lead_label,
    lead_rows,
    measure_name,
)
from apensweep.stats.intervals import verdict
from apensweep.stats.paired import FEWEST_PATIENTS

_MOST_DECIMALS = 6
_SYMBOLS = {"ke0": "ke0", "c50": "C50", "gamma": "γ", "e0": "E0", "emax": "Emax"}
_ROW_TITLES = _SYMBOLS | {"sigma": "Residual SD σ"}
_SANDWICH_NOTES = {
    "bootstrap": "The mixed model's intervals are from the sandwich variance over patients.",
    "sandwich": "All intervals are from the sandwich variance over patients, with no bootstrap.",
}


def _table1(tables: Tables, context: Context) -> Display:
    table, fits = tables["table1"], lead_rows(tables, context).dropna(subset="pk")
    run = table.iloc[0]  # what holds for the whole fit is repeated in each row
    doubts = Counter(name for flags in fits["flags"] for name in doubted(flags))
    starred = [name for name in table["parameter"] if doubts[name] > len(fits) / 2]

    def is_stated(row: Any) -> bool:
        return row.parameter == "e0" and row.e0_source == "fixed"

    rows = [
        [
            _ROW_TITLES[row.parameter]
            + (f" ({row.unit})" if row.unit else "")
            + ("*" if row.parameter in starred else ""),
            significant(row.estimate),
            DASH if is_stated(row) else interval(row, "estimate", significant),
            fixed(row.omega2, 4),
            interval(row, "omega2", partial(fixed, decimals=4)),
            fixed(row.cv_percent, 0),
            significant(row.mixed),
            interval(row, "mixed", significant),
        ]
        for row in table.itertuples()
    ]
    counts = ", ".join(f"{_SYMBOLS[name]} in {doubts[name]:,}" for name in _SYMBOLS if doubts[name])
    in_own_fits = (
        f"Of the {len(fits):,} fits to single patients, some leave a parameter undetermined or on a"
        f" bound: {counts}."
    )
    if starred:
        in_own_fits += (
            " A star (*) marks a parameter for which most do. Do not quote its typical value as a"
            " finding, however narrow the interval."
        )
    cautions = [
        early := effect_before_drug(tables),
        f"The pooled fit or its variances are in doubt: {run['flags']}." if run["flags"] else "",
        _which_to_quote(table, quotable=not early),
        in_own_fits if doubts else "",
        " ".join(remedies(fits["flags"])),
    ]
    return Display(
        f"Table 1. Population model of {lead_label(tables, context)} against"
        f" {context.reference.name}",
        ["Parameter", "Pooled fit", "95% CI", "ω²", "95% CI", "CV (%)", "Mixed model", "95% CI"],
        rows,
        _table1_method(run),
        cautions=list(filter(None, cautions)),
    )


def _which_to_quote(table: pd.DataFrame, quotable: bool) -> str:
    """Advice, if the mixed model is in doubt or disagrees with the pooled fit."""
    if flags := table["mixed_flags"].iloc[0]:
        return (
            f"The mixed model is in doubt ({flags}), so quote neither set of typical values before"
            " you have found the cause."
        )
    outside = (table["estimate"] < table["mixed_low"]) | (table["estimate"] > table["mixed_high"])
    apart = [_SYMBOLS[name] for name in table["parameter"][outside] if name != "sigma"]
    if not (apart and quotable):
        return ""
    return (
        f"For {' and '.join(apart)}, the pooled value lies outside the mixed model's interval."
        " Quote the mixed model: one curve through patients who differ is no patient's curve."
    )


def _table1_method(run: pd.Series) -> str:
    notes = [
        f"{counted(run.patients, 'patient')}. In the paper's two steps, typical values are from"
        " the naive pooled fit, and the variance between patients (ω²; CV = 100 ω) and σ from"
        " first-order conditional estimation (FOCE) with those fixed. The mixed model estimates the"
        " typical values together with their variances.",
        f"E0 is the mean of {counted(run.volunteers, 'awake recording')}."
        if run.volunteers
        else f"E0 is {run.e0_source}.",
    ]
    if run.emax or run.mixed_emax:
        notes.append(
            f"Emax is {significant(run.emax)} in the pooled fit, and {significant(run.mixed_emax)}"
            " in the mixed model."
        )
    if run.resamples:
        notes.append(
            f"The two steps' intervals are from {run.resamples} bootstrap samples, of which"
            f" {run.resamples_failed} failed and are left out, and {run.resamples_flagged} were"
            " in doubt and are kept."
        )
    notes += [
        _SANDWICH_NOTES.get(run.interval_method, ""),
        "Any smoothing shrinks σ and correlates the residuals, which FOCE takes as independent.",
    ]
    return " ".join(filter(None, notes))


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
        ends = dict.fromkeys(map(fixed, table["pk_sd"].agg(["min", "max"])))
        spread = f" The SD between patients is {' to '.join(ends)}."
    return Display(
        f"Table 2. {measure_name(context)} of ApEn against {context.reference.name}, by m and r at"
        f" N = {table['n'].iloc[0]:g}",
        ["r (SD)", *(f"m = {m:g}" for m in lengths)],
        [[f"{r:g}", *(cells.get((m, r), DASH) for m in lengths)] for r in tolerances],
        f"{'Pooled over' if context.by_state else 'Mean of'} {patients}."
        f" Brackets hold the 95% CI.{spread} {intervals(context)}",
    )


def _summaries(title: str, first: TableColumn, table: pd.DataFrame, context: Context) -> Display:
    def value(row: Any) -> str:
        return fixed(row.pk_pooled) if context.by_state else mean_sd(row)

    columns = [
        first,
        PATIENTS,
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
    shown = context.featured if len(tables["pk_by_index"]) > 1 else lead_label(tables, context)
    title = f"{shown} against {context.reference.name}"
    return _summaries(title, index_column(context), tables["pk_by_index"], context)


def _margins(rule: str) -> tuple[float, float]:
    """The ends of a `rule` of findings.csv, such as "0.80 to 0.92" or "at most 0.03"."""
    numbers = [float(text) for text in re.findall(r"-?\d+\.\d+", rule.replace("−", "-"))]
    least = -math.inf if rule.startswith("at most") else numbers[0]
    return least, math.inf if rule.startswith("at least") else numbers[-1]


def _verdict(row: Any) -> str:
    """The verdict, with a star where the interval alone would have given another."""
    word = str(row.verdict).partition(" (")[0]
    decided = verdict(row.value_low, row.value_high, _margins(row.rule)) != "inconclusive"
    return f"{word}*" if decided and word == "inconclusive" else word


def _beside_margins(row: Any) -> str:
    """The estimate, with enough decimals to show on which side of a margin each end lies."""
    margins = _margins(row.rule)
    ends = [end for end in (row.value_low, row.value_high) if end not in margins]
    decimals = 2
    while decimals < _MOST_DECIMALS and any(round(end, decimals) in margins for end in ends):
        decimals += 1
    return estimate(row, "value", partial(fixed, decimals=decimals))


def _findings(tables: Tables, context: Context) -> Display:
    rounded = partial(estimate, name="value", show=partial(fixed, decimals=2))
    columns = [
        TableColumn("Finding", lambda row: row.finding.removesuffix(", N = 1024"), text=True),
        TableColumn("Paper", lambda row: row.paper),
        TableColumn("This run (95% CI)", _beside_margins if context.like_paper else rounded),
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
    if context.by_state:
        notes.append(
            "As in the paper, a PK here is the mean of single patients' PK, so it is not the pooled"
            " PK of the other tables. A difference between two indices is that of their pooled PK."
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
