"""What a figure is drawn from, and the words that several figures share."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from apensweep.analysis.context import SIMULATED, Context
from apensweep.analysis.eeg_views import Views
from apensweep.analysis.paper import featured
from apensweep.analysis.patient import Unexplained
from apensweep.analysis.tidy import Tables
from apensweep.plotting.style import RED, shortened, wrapped

_MOST_SHOWN = 4


@dataclass(frozen=True)
class SavedStudy:
    """A study's saved tables and EEG, from which every figure is drawn."""

    tables: Tables
    context: Context
    patient: str | None = None  # chosen for Figures 1 and 2
    views: Views = field(default_factory=Views)
    column_mm: tuple[float, float] = (85, 174)  # the journal's widths of one and of two columns

    def figure(self, height: float, narrow: bool = False, layout: Any = None) -> Figure:
        """Two columns wide, or one if `narrow`, and labelled if the data are simulated."""
        figure = Figure(figsize=(self.column_mm[0 if narrow else 1] / 25.4, height), layout=layout)
        if self.context.simulated:
            # Not bold, which would embed a second font in every PDF.
            figure.supxlabel(SIMULATED, x=0.995, ha="right", fontsize=8, color=RED)
        return figure

    def subplots(
        self, height: float, count: int = 1, columns: int = 1, narrow: bool = False, **grid: Any
    ) -> tuple[Figure, list[Axes]]:
        """A figure with `count` panels, in as many rows as they need. Its height is in inches."""
        figure, rows = self.figure(height, narrow, "constrained"), math.ceil(count / columns)
        panels = list(figure.subplots(rows, columns, squeeze=False, **grid).flat)
        for unused in panels[count:]:
            unused.remove()
        return figure, panels[:count]

    def placeholder(
        self, why: str = "No patient has a PK; flagged.csv gives the reasons."
    ) -> Figure:
        """In place of a figure that has no data: one that says why."""
        figure, (axes,) = self.subplots(1, narrow=True)
        axes.set_axis_off()
        axes.text(0.5, 0.5, wrapped(why, 52), ha="center", va="center")
        return figure

    @cached_property
    def indices(self) -> pd.DataFrame:
        return self.tables["indices"].set_index("index")

    @cached_property
    def scores(self) -> pd.DataFrame:
        """Each patient's row for the primary configuration of each index."""
        return self.tables["pk"].query("primary")

    @cached_property
    def left_out(self) -> dict[str, list[Unexplained]]:
        """For each patient, why the recorded drug cannot explain some of their time."""
        cells = self.tables["quality"].set_index("patient")["left_out"].str.split("; ")
        return cells.map(lambda codes: [Unexplained(code) for code in codes if code]).to_dict()

    @property
    def shown(self) -> list[str]:
        """The indices that a figure of one patient has room for."""
        return featured(list(self.indices.index))[:_MOST_SHOWN]

    def name(self, index: str) -> str:
        return str(self.indices.loc[index, "label"])

    def axis_label(self, index: str, width: int = 26) -> str:
        name, unit = self.name(index), self.indices.loc[index, "unit"]
        if not unit:
            return wrapped(name, width, 2)
        unit = f"({unit})"
        if len(name) + len(unit) < width:
            return f"{name} {unit}"
        return f"{wrapped(name, width, 2)}\n{shortened(unit, width)}"

    def pk_axis(self, width: int = 40) -> str:
        return wrapped(f"{self.context.pk.title} against {self.context.reference.name}", width)

    @property
    def combined_axis(self) -> str:
        return f"Both drugs, as effect-site {self.context.agent} ({self.context.unit})"

    def mark_states(self, axis: Any) -> None:
        """Name the levels on an axis of the reference, if they have names."""
        if states := self.context.reference.states:
            axis.set_ticks(range(len(states)), [wrapped(state, 14) for state in states])
