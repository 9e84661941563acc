"""Each index by clinical state, and for two states its ROC curve."""

import math

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from apensweep.plotting.fits import scatter
from apensweep.plotting.saved_study import SavedStudy
from apensweep.plotting.style import (
    BLUE,
    GREY,
    INK,
    ONE_COLUMN,
    ORANGE,
    QUARTILES,
    TWO_COLUMNS,
    wrapped,
)
from apensweep.stats.roc import roc_curve

_COLUMNS = ["index", "primary", "state", "depth", "value"]


def states(study: SavedStudy) -> Figure:
    """A panel for each index. With two states, its ROC curve stands beside it."""
    table = study.tables.series("observations", _COLUMNS)
    table = table[table["primary"].astype(bool)].dropna(subset=["depth", "value"])
    if table.empty:
        return study.placeholder("No observation of a state has a value of any index.")
    names = table.drop_duplicates("depth").set_index("depth")["state"].sort_index()
    if words := study.context.reference.states:
        names = names.map(lambda state: words[round(state)])
    indices = [index for index in study.indices.index if (table["index"] == index).any()]
    two = len(names) == 2
    panels_each = 2 if two else 1
    count = len(indices) * panels_each
    columns = min(count, 4 if two else 3 if len(names) <= 6 else 2)
    rows = math.ceil(count / columns)
    width = ONE_COLUMN if count == 1 else TWO_COLUMNS
    figure, panels = study.subplots(
        width, 0.3 + (1.7 if columns > 2 else 2.4) * rows, rows, columns
    )
    for number, index in enumerate(indices):
        own, place = table[table["index"] == index], number * panels_each
        _by_state(panels[place], own, names, 56 // columns)
        panels[place].set_ylabel(study.axis_label(index, 20), fontsize=7)
        if two:
            _roc(panels[place], panels[place + 1], study, index, own, names.index[-1])
        elif place + columns >= count:
            panels[place].set_xlabel(wrapped(study.context.reference.level_axis, 30), fontsize=7)
    for unused in panels[count:]:
        unused.remove()
    return figure


def _by_state(axes: Axes, own: pd.DataFrame, names: pd.Series, characters: int) -> None:
    """From light to deep: every observation, with the median and the quartiles beside them."""
    place = names.index.get_indexer(own["depth"])
    # seaborn's strip plot takes no seed, so the same table would not give the same figure.
    jitter = np.random.default_rng(0).uniform(-0.3, 0.05, place.size)
    scatter(axes, place + jitter, own["value"])
    sns.lineplot(
        x=place + 0.2, y=own["value"].to_numpy(), estimator="median", errorbar=QUARTILES, ax=axes,
        err_style="bars", color=INK, linestyle="", marker="s", markersize=3, markeredgecolor=INK,
    )  # fmt: skip
    labels = [f"{name:g}" if isinstance(name, float) else wrapped(str(name), 14) for name in names]
    axes.set_xticks(range(len(names)), labels)
    if sum(map(len, labels)) > characters * 1.3:
        axes.set_xticks(range(len(names)), labels, rotation=30, ha="right", rotation_mode="anchor")
    axes.set_xlim(-0.6, len(names) - 0.5)
    axes.locator_params(axis="y", nbins=4)


def _roc(
    values: Axes, axes: Axes, study: SavedStudy, index: str, own: pd.DataFrame, deeper: float
) -> None:
    """The ROC curve for the deeper state, and the cut-off on it and among the values."""
    sign = 1 if study.indices.loc[index, "direction"] == "rises" else -1
    curve = roc_curve(sign * own["value"].to_numpy(), (own["depth"] == deeper).to_numpy())
    axes.plot([0, 1], [0, 1], ":", color=GREY, linewidth=0.8)
    axes.plot(1 - curve.specificity, curve.sensitivity, color=BLUE)
    axes.set(xlim=(-0.04, 1.04), ylim=(-0.04, 1.04), xticks=[0, 0.5, 1], yticks=[0, 0.5, 1])
    axes.set_xlabel("1 − specificity", fontsize=7)
    axes.set_ylabel("Sensitivity", fontsize=7)
    cut_offs = study.tables["cut_offs"].dropna(subset="cut_off")
    for cut in cut_offs[cut_offs["index"] == index].itertuples():
        values.axhline(cut.cut_off, color=ORANGE, linestyle="--", linewidth=0.9)
        axes.plot(1 - cut.specificity, cut.sensitivity, "D", color=ORANGE, markersize=4)
        side = "above" if sign > 0 else "below"
        axes.set_title(f"Deeper {side} {cut.cut_off:.3g}", fontsize=7)
