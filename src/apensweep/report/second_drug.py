"""What a second drug adds, for reading: the combined PK, and each index at three levels of it."""

import math
from typing import Any

from apensweep.analysis.context import Context
from apensweep.analysis.second_drug import BAND, THIRDS
from apensweep.analysis.tidy import Tables
from apensweep.formatting import DASH, estimate, fixed, p_relation, p_value, significant
from apensweep.report.columns import index_column
from apensweep.report.markup import Display, TableColumn, from_columns
from apensweep.report.phrases import lead_label

_ASSOCIATION = (
    "In routine care an opioid or other second drug follows the surgery, so this is an association."
)


def combined_result(tables: Tables, context: Context) -> str:
    row, lead = tables["combined"].iloc[0], lead_label(tables, context)
    if math.isnan(row.pk_combined):
        return f"{lead} has no PK against the combined effect, for want of a ratio of the C50s."
    chance = (
        f" By chance it was {fixed(row.chance_combined)} (p {p_relation(row.p_combined_swapped)})."
    )
    return (
        f"The held-out PK of {lead} was {fixed(row.pk_held_out)} against {context.agent} alone,"
        f" and {estimate(row, 'pk_combined', prefix='95% CI ')} against the combined effect of both"
        f" drugs.{'' if math.isnan(row.p_combined_swapped) else chance}"
    )


def level_result(tables: Tables, context: Context) -> str:
    assert context.second
    second = context.second
    row, lead = tables["second_levels"].iloc[0], lead_label(tables, context)
    if math.isnan(row.value_shift):
        return (
            f"Too few patients had both low and high {second.agent} at one level of"
            f" {context.agent} to show whether {lead} means the same under it."
        )
    low, high = (
        f"{significant(row[f'value_{third}'])} with {second.agent}"
        f" {significant(row[f'ce_second_{third}'])} {second.unit}"
        for third in ("lowest", "highest")
    )
    return (
        f"At {context.agent} {row.ce_first:g} {context.unit}, {lead} was {low} and {high}, a"
        f" difference of {estimate(row, 'value_shift', significant, '95% CI ')}. {_ASSOCIATION}"
    )


def _combined(tables: Tables, context: Context) -> Display:
    table, lead = tables["combined"], lead_label(tables, context)
    columns = [
        index_column(context),
        TableColumn(f"Against {context.agent}", lambda row: estimate(row, "pk_held_out")),
        TableColumn("Against both", lambda row: estimate(row, "pk_combined")),
        TableColumn("By chance", lambda row: fixed(row.chance_combined)),
        TableColumn("p against chance", lambda row: p_value(row.p_combined_swapped)),
    ]
    notes = [
        "ke0 and the ratio of the two C50s are the other patients' medians. The PK by chance is"
        " against other patients' records of both drugs. Brackets hold 95% intervals."
    ]
    if len(table) > 1:
        columns += [
            TableColumn("Difference", lambda row: estimate(row, "difference")),
            TableColumn("Holm's p", lambda row: p_value(row.p_holm)),
        ]
        notes.append(f"A positive difference against both drugs favours {lead} (Wilcoxon's test).")
    title = "Held-out PK against the first drug, and against the combined effect"
    return from_columns(title, columns, table, notes)


def _levels(tables: Tables, context: Context) -> Display:
    assert context.second
    second = context.second

    def value(third: str) -> TableColumn:
        def cell(row: Any) -> str:
            if math.isnan(ce := getattr(row, f"ce_second_{third}")):
                return DASH
            return f"{estimate(row, f'value_{third}', significant)} at {significant(ce)}"

        return TableColumn(f"{third.title()} third", cell)

    columns = [
        index_column(context),
        TableColumn(
            f"Ce of {context.agent} ({context.unit})", lambda row: significant(row.ce_first)
        ),
        *map(value, THIRDS),
        TableColumn("Highest − lowest", lambda row: estimate(row, "value_shift", significant)),
    ]
    notes = [
        f"Values within {BAND:.0%} of that effect-site concentration are adjusted to it, and split"
        f" into thirds by {second.agent}. A cell has the mean, its 95% interval, and the third's"
        f" median {second.agent} ({second.unit}). A dash marks a third with too few patients, or"
        " none near that concentration.",
        _ASSOCIATION,
    ]
    title = f"Each index at one level of {context.agent}, and three of {second.agent}"
    return from_columns(title, columns, tables["second_levels"], notes)


DISPLAYS = {"combined": _combined, "second_levels": _levels}
