"""Words that several tables and the report share."""

from typing import Any

import pandas as pd

from apensweep.analysis.context import Context, Sweep
from apensweep.analysis.patient import WHY_LEFT_OUT
from apensweep.analysis.tidy import Tables
from apensweep.formatting import DASH, counted
from apensweep.stats.paired import fewest_for_holm

SAME_PK = 0.02  # below which the PK over the time that records share needs no mention
AS_GOOD = (
    "A p against the best under 0.05 means that the row is worse than the best. That test is"
    " one-sided, and allows for the number compared."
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


def question(tables: Tables, context: Context) -> str:
    """The title of the report and the manuscript."""
    subject = "do EEG indices" if context.has_eeg else "do recorded indices"
    if len(tables["indices"]) == 1:
        subject = f"does {lead_label(tables, context)}"
    return f"How well {subject} track {context.reference.name}?"


def listed(words: list[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def lead_rows(tables: Tables, context: Context) -> pd.DataFrame:
    """Each patient's row of pk.csv for the lead index."""
    pk = tables["pk"]
    return pk[pk["primary"] & (pk["index"] == tables.lead)]


def left_out(tables: Tables) -> dict[str, list[str]]:
    """Why time was left out that the drug does not explain, and for whom."""
    codes = tables["quality"].set_index("patient")["left_out"].str.split("; ").explode()
    return {
        why: list(codes.index[codes == code].unique())
        for code, why in WHY_LEFT_OUT.items()
        if (codes == code).any()
    }


def tested_difference(context: Context) -> str:
    """The column of wilcoxon.csv whose interval belongs to the p."""
    return "difference" if context.by_state else "median_difference"


def too_few_for_holm(tables: Tables, context: Context) -> str:
    """If some family of Wilcoxon's tests could not reach 0.05 whatever the data."""
    if context.by_state:
        return ""
    families = tables["wilcoxon"].dropna(subset="p").groupby("family")["patients"]
    limits = [(tests.size, tests.max(), fewest_for_holm(tests.size)) for _, tests in families]
    if not (unmet := [one for one in limits if one[1] < one[2]]):
        return ""
    tests, patients, needed = max(unmet)
    return (
        f"The study is too small for Holm's p to reach 0.05: a family of {counted(tests, 'test')}"
        f" needs {needed} patients, and it has {patients}."
    )


def swept(tables: Tables, context: Context) -> list[Sweep]:
    """The sweeps that have more than one configuration to choose from."""
    return [one for one in context.sweeps if len(tables[one.named("configurations")]) > 1]


def axes_title(sweep: Sweep) -> str:
    return f"({', '.join('N' if axis == 'n' else axis for axis in sweep.axes)})"


def configuration(row: Any, sweep: Sweep) -> str:
    values = [getattr(row, axis) for axis in sweep.axes]
    if pd.isna(values[0]):
        return DASH
    shown = [f"{value:g}" if isinstance(value, float) else str(value) for value in values]
    return f"({', '.join(shown)})"
