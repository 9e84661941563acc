"""Each tidy table's form for reading, by name."""

from dataclasses import replace
from functools import partial

from apensweep.analysis.context import SIMULATED, Context
from apensweep.analysis.tidy import Tables
from apensweep.report import (
    covariate_tables,
    model_checks,
    paper_tables,
    patient_tables,
    people_tables,
    population_tables,
    ranking_tables,
    second_drug,
)
from apensweep.report.markup import Display

_DISPLAYS = (
    covariate_tables.DISPLAYS
    | model_checks.DISPLAYS
    | paper_tables.DISPLAYS
    | ranking_tables.DISPLAYS
    | patient_tables.DISPLAYS
    | people_tables.DISPLAYS
    | population_tables.DISPLAYS
    | second_drug.DISPLAYS
)


def display(name: str, tables: Tables, context: Context) -> Display:
    """The table whose file has that name, such as `table1` or `selection_<index>`."""
    of_sweeps = {
        sweep.named(kind): partial(show, sweep)
        for sweep in context.sweeps
        for kind, show in ranking_tables.SWEEP_DISPLAYS.items()
    }
    shown = (of_sweeps[name] if name in of_sweeps else _DISPLAYS[name])(tables, context)
    if len(shown.header) < 2:  # the rows' names, and nothing about them
        shown = replace(shown, rows=[])
    return labelled(shown, context)


def labelled(shown: Display, context: Context) -> Display:
    """The table with the label that simulated data must carry."""
    if context.simulated:
        return replace(
            shown, title=f"{shown.title} (simulated)", note=f"{SIMULATED} {shown.note}".strip()
        )
    return shown
