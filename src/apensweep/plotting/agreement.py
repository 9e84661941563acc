"""Bland-Altman plots of the pairs that the config asks for."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from apensweep.formatting import counted, significant
from apensweep.plotting.points import scatter
from apensweep.plotting.saved_study import SavedStudy
from apensweep.plotting.style import INK, ORANGE, RED, wrapped

_LINES = {"upper_limit": "Upper limit", "bias": "Bias", "lower_limit": "Lower limit"}
_LABEL_HEIGHT = 0.13  # of the panel's


def agreement(study: SavedStudy) -> Figure:
    """A panel for each pair: the difference against the mean, with the bias and the limits."""
    table = study.tables["agreement"]
    table = table[table["pairs"] > 0]
    if table.empty:
        return study.placeholder("No pair of indices has values at the same moments.")
    columns = ["patient", "index", "against", "value", "against_value"]
    values = study.tables.series("pairs", columns).groupby(["index", "against"])
    across = min(len(table), 2)
    down = math.ceil(len(table) / across)
    figure, panels = study.subplots(0.2 + 2.9 * down, len(table), across, narrow=across == 1)
    for axes, row in zip(panels, table.itertuples(), strict=True):
        _panel(axes, row, values.get_group((row.index, row.against)))
    return figure


def _panel(axes: Axes, row: Any, values: pd.DataFrame) -> None:
    x, y = values["value"], values["against_value"]
    points = pd.DataFrame({"mean": (x + y) / 2, "difference": x - y})
    scatter(axes, points["mean"], points["difference"])
    patients = points.groupby(values["patient"]).mean()
    size = 3 if len(patients) < 100 else 1.5
    axes.plot(*patients.to_numpy().T, "o", color=INK, markersize=size, markeredgewidth=0)
    levels = [getattr(row, name) for name in _LINES]
    for name, level in zip(_LINES, levels, strict=True):
        low, high = getattr(row, f"{name}_low"), getattr(row, f"{name}_high")
        if math.isfinite(low):
            axes.axhspan(low, high, color=ORANGE, alpha=0.15, linewidth=0, zorder=0)
        if math.isfinite(level):
            axes.axhline(level, color=ORANGE, linestyle="-" if name == "bias" else "--")
    room = _LABEL_HEIGHT * np.ptp(axes.get_ylim())  # narrow limits have their labels further out
    places = max(row.upper_limit, row.bias + room), row.bias, min(row.lower_limit, row.bias - room)
    for title, level, y in zip(_LINES.values(), levels, places, strict=True):
        if math.isfinite(level):
            label = f"{title}\n{significant(level)}"
            axes.text(1.02, y, label, transform=axes.get_yaxis_transform(), va="center", size=7)
    unit = f" ({row.unit})" if row.unit else ""
    axes.set_xlabel(wrapped(f"Mean of {row.label} and {row.against_label}{unit}", 36, 2))
    axes.set_ylabel(wrapped(f"{row.label} − {row.against_label}{unit}", 38, 2))
    if row.warnings:
        axes.set_title("These seem not to be on one scale", fontsize=7, color=RED)
    else:
        counts = f"{counted(row.pairs, 'pair')} from {counted(row.patients, 'patient')}"
        axes.set_title(counts, fontsize=7)
