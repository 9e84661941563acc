"""The paper's tables of PK, and its findings, for reading."""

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
)
from apensweep.report.columns import PATIENTS, index_column
from apensweep.report.markup import Display, TableColumn, from_columns
from apensweep.report.phrases import (
    intervals,
    lead_label,
    measure_name,
)
from apensweep.stats.intervals import verdict
from apensweep.stats.paired import FEWEST_PATIENTS

_MOST_DECIMALS = 6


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


def _verdict(row: Any) -> str:
    """The verdict, with a star where the interval alone would have given another."""
    word = verdict(row.value_low, row.value_high, (row.margin_low, row.margin_high))
    return "inconclusive*" if word != "inconclusive" and row.patients < FEWEST_PATIENTS else word


def _beside_margins(row: Any) -> str:
    """The estimate, with enough decimals to show on which side of a margin each end lies."""
    margins = row.margin_low, row.margin_high
    ends = [end for end in (row.value_low, row.value_high) if end not in margins]
    decimals = 2
    while decimals < _MOST_DECIMALS and any(round(end, decimals) in margins for end in ends):
        decimals += 1
    return estimate(row, "value", partial(fixed, decimals=decimals))


def _findings(tables: Tables, context: Context) -> Display:
    rounded = partial(estimate, name="value", show=partial(fixed, decimals=2))
    columns = [
        TableColumn("Finding", lambda row: row.finding, text=True),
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
    "table2": _table2,
    "pk_by_n": _pk_by_n,
    "pk_by_index": _pk_by_index,
    "findings": _findings,
}
