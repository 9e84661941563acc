"""Words that several tables and the report share."""

from typing import Any

import pandas as pd

from apensweep.analysis import onset
from apensweep.analysis.cohort import main_rows
from apensweep.analysis.context import Context, Sweep
from apensweep.analysis.tidy import Tables
from apensweep.formatting import DASH, counted

AS_GOOD = (
    "A p against the best under 0.05 means that the row is worse than the best. That test is"
    " one-sided, and allows for the number compared."
)
HELD_OUT = (
    "The held-out PK is the one to expect in a new patient: it takes ke0 from the other patients."
)


def intervals(context: Context) -> str:
    if context.by_state:
        return "Intervals are from leaving out one whole patient at a time."
    return "Intervals are from a bootstrap over patients."


def measure_name(context: Context, within_sentence: bool = False) -> str:
    return ("pooled PK" if within_sentence else "Pooled PK") if context.by_state else "PK"


def labels(tables: Tables) -> dict[str, str]:
    return dict(zip(tables["indices"]["index"], tables["indices"]["label"], strict=True))


def lead_label(tables: Tables, context: Context) -> str:
    return context.label(tables.lead, labels(tables)[tables.lead])


def lead_rows(tables: Tables, context: Context) -> pd.DataFrame:
    """Each patient's row of pk.csv for the lead index."""
    main = main_rows(tables["pk"], context.primary)
    return main[main["index"] == tables.lead]


def effect_before_drug(tables: Tables) -> str:
    """The caution, if any patient needs it."""
    early = tables["quality"]["effect_before_drug"] == "yes"
    if not early.any():
        return ""
    return (
        f"The effect comes before the drug in {early.sum():,} of {counted(early.size, 'patient')}."
        f" {onset.ADVICE}"
    )


def axes_title(sweep: Sweep) -> str:
    return "(m, r, N)" if sweep.index == "apen" else f"({', '.join(sweep.axes)})"


def configuration(row: Any, sweep: Sweep) -> str:
    values = [getattr(row, axis) for axis in sweep.axes]
    if pd.isna(values[0]):
        return DASH
    shown = [f"{value:g}" if isinstance(value, float) else str(value) for value in values]
    return f"({', '.join(shown)})"
