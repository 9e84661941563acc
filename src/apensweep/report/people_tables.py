"""Who was analysed, and how many patients a study needs, for reading."""

import math
from typing import Any

import pandas as pd

from apensweep.analysis.context import Context
from apensweep.analysis.people import OLDEST_SHOWN, Stage
from apensweep.analysis.sample_size import DIFFERENCES, POWERS
from apensweep.analysis.tidy import Tables
from apensweep.formatting import DASH, counted, fixed, significant, span
from apensweep.report.columns import PATIENTS
from apensweep.report.markup import Display, TableColumn, from_columns
from apensweep.report.phrases import lead_label, measure_name
from apensweep.stats.paired import FEWEST_PATIENTS

_STAGES = {
    Stage.LISTED: "Listed",
    Stage.LEFT_OUT: "Left out: {reason}",
    Stage.EXCLUDED: "Excluded: {reason}",
    Stage.INCLUDED: "Included",
    Stage.SCORED: "Scored with {analysis}",
    Stage.NOT_SCORED: "Not scored with {analysis}: {reason}",
    Stage.COMPARED: "{analysis}",
    Stage.ANALYSED: "{analysis}",
    Stage.VOLUNTEER_LEFT_OUT: "Awake volunteers left out: {reason}",
}
_USUAL_DIFFERENCE = 0.05
_MOST_REASONS = 4  # in a sentence


def _stage(tables: Tables, stage: Stage) -> pd.DataFrame:
    return tables["flow"][tables["flow"]["stage"] == stage]


def _has_repeats(tables: Tables) -> bool:
    listed = _stage(tables, Stage.LISTED).iloc[0]
    return bool(listed["recordings"] > listed["patients"])


def is_eventful(tables: Tables) -> bool:
    """Whether the manifest leaves someone out, or has someone twice."""
    stages = {Stage.LEFT_OUT, Stage.VOLUNTEER_LEFT_OUT}
    return _has_repeats(tables) or not stages.isdisjoint(tables["flow"]["stage"])


def who_was_listed(tables: Tables, context: Context) -> str:
    """Those whom the manifest leaves out or has twice. Empty if there are none."""
    noun, said = "recording" if _has_repeats(tables) else "patient", []
    if len(out := _stage(tables, Stage.LEFT_OUT)):
        listed = _stage(tables, Stage.LISTED)["recordings"].item()
        share = f"{out['recordings'].sum():,.0f} of {counted(listed, noun)}"
        reasons = "; ".join(f"{row.reason}: {row.recordings:,.0f}" for row in out.itertuples())
        why = f"({reasons})" if len(out) <= _MOST_REASONS else f"for {len(out):,} reasons"
        said.append(f"Left out by the investigators: {share} {why}.")
    read = _stage(tables, Stage.INCLUDED).iloc[0]
    if read["recordings"] > read["patients"]:
        said.append(
            f"The {read['recordings']:,.0f} recordings are of"
            f" {counted(read['patients'], 'patient')}, and the patient is the unit throughout."
        )
    return " ".join(said)


def _flow(tables: Tables, context: Context) -> Display:
    columns = [
        TableColumn("Stage or analysis", lambda row: _STAGES[row.stage].format(**vars(row)), True),
        PATIENTS,
    ]
    notes = []
    if _has_repeats(tables):
        columns.append(TableColumn("Recordings", lambda row: _whole(row.recordings)))
        notes.append("A patient counts as lost only with the last of their recordings.")
    advice = "flow.csv names those who were lost."
    return from_columns("Who was analysed", columns, tables["flow"], notes, advice=advice)


def _whole(count: float) -> str:
    return DASH if math.isnan(count) else f"{count:,.0f}"


def _characteristics(tables: Tables, context: Context) -> Display:
    rows = []
    for row in tables["characteristics"].itertuples():
        if row.level:
            share = "" if math.isnan(row.share) else f" ({fixed(100 * row.share, 0)}%)"
            cells = [f"{row.covariate}: {row.level}", f"{row.patients:,}{share}", DASH, DASH, DASH]
        else:
            is_hidden = row.covariate == "age" and row.highest == OLDEST_SHOWN
            cells = [
                f"{row.covariate} ({row.unit})" if row.unit else row.covariate,
                f"{row.patients:,}",
                f"{significant(row.mean)} ({significant(row.sd)})",
                f"{significant(row.median)} ({span(row.q1, row.q3, significant)})",
                span(row.lowest, row.highest, significant) + " or more" * is_hidden,
            ]
        rows.append([*cells, f"{row.missing:,}"])
    read = counted(_stage(tables, Stage.INCLUDED)["patients"].item(), "patient")
    notes = [
        f"Of the {read} whose recordings were read. A share is of those without a missing value.",
        "Someone with several recordings counts by their first number, and once in each of their"
        " groups." * _has_repeats(tables),
    ]
    return Display(
        "Characteristics of the patients",
        ["Characteristic", "Patients", "Mean (SD)", "Median (quartiles)", "Range", "Missing"],
        rows,
        " ".join(notes).strip(),
    )


def _at_usual_power(tables: Tables) -> pd.DataFrame:
    return tables["sample_size"][tables["sample_size"]["power"] == POWERS[0]]


def _sample_size(tables: Tables, context: Context) -> Display:
    table = _at_usual_power(tables)
    needed = table.set_index(["index", "difference"])["patients_needed"]

    def needed_for(difference: float) -> TableColumn:
        return TableColumn(
            f"n for {difference:g}", lambda row: _whole(needed[row.index, difference])
        )

    columns = [
        TableColumn("Against", lambda row: context.label(row.index, row.label), text=True),
        PATIENTS,
        TableColumn("SD", lambda row: fixed(row.difference_sd)),
        TableColumn("Smallest difference", lambda row: fixed(row.smallest_difference)),
        *map(needed_for, DIFFERENCES),
    ]
    test = "the paired jackknife test" if context.by_state else "Wilcoxon's test"
    notes = [
        f"The smallest difference is the one that this study had {POWERS[0]:.0%} power to show, and"
        f" n is the number of patients who give that power for the stated one, with {test} at a"
        " two-sided 0.05 after Holm's correction at its strictest.",
        "The SD is the jackknife's standard error times the root of the number of patients."
        if context.by_state
        else "The SD is that of the patients' differences, which are taken to be normal.",
        "It is itself an estimate, and n grows with its square.",
        f"A dash marks fewer than {FEWEST_PATIENTS} patients, too few for any difference to be"
        " significant, or no spread." * bool(table["smallest_difference"].isna().any()),
    ]
    advice = "sample_size.csv also has 90% power, and a study with a single comparison."
    title = (
        f"Patients needed to show a difference in {measure_name(context, True)} from"
        f" {lead_label(tables, context)}"
    )
    return from_columns(title, columns, table.drop_duplicates("index"), notes, advice=advice)


def how_many(tables: Tables, context: Context) -> str:
    """What this study could have shown, and what a usual difference would need."""
    table = _at_usual_power(tables).dropna(subset="smallest_difference")
    if (table := table[table["difference"] == _USUAL_DIFFERENCE]).empty:
        return ""

    def ends(column: str, show: Any) -> str:
        return " to ".join(dict.fromkeys(map(show, table[column].agg(["min", "max"]))))

    return (
        f"With the spread that it found, the study had {POWERS[0]:.0%} power for a difference in"
        f" {measure_name(context, True)} from {lead_label(tables, context)} of"
        f" {ends('smallest_difference', fixed)}{', depending on the index' * (len(table) > 1)}."
        f" A difference of {_USUAL_DIFFERENCE:g} would need {ends('patients_needed', _whole)}"
        " patients."
    )


DISPLAYS = {"flow": _flow, "characteristics": _characteristics, "sample_size": _sample_size}
