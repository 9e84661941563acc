"""Each index by clinical state, and for two states its logistic and ROC curves."""

import math

import numpy as np
import pandas as pd
import scipy
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from apensweep.plotting.points import scatter, strips
from apensweep.plotting.saved_study import SavedStudy
from apensweep.plotting.style import BLUE, GREY, INK, ORANGE, QUARTILES, RED, wrapped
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
    height = 0.3 + (1.7 if columns > 2 else 2.4) * rows
    figure, panels = study.subplots(height, count, columns, narrow=count == 1)
    for number, index in enumerate(indices):
        own, place = table[table["index"] == index], number * panels_each
        if two:
            cut_offs = study.tables["cut_offs"].set_index("index")
            cut = cut_offs.loc[index] if index in cut_offs.index else pd.Series()
            _response(panels[place], own, names, cut)
            panels[place].set_xlabel(study.axis_label(index, 24), fontsize=7)
            _roc(panels[place + 1], study, index, own, names.index[-1], cut)
            continue
        _by_state(panels[place], own, names, 56 // columns)
        panels[place].set_ylabel(study.axis_label(index, 20), fontsize=7)
        if place + columns >= count:
            panels[place].set_xlabel(wrapped(study.context.reference.level_axis, 30), fontsize=7)
    return figure


def _by_state(axes: Axes, own: pd.DataFrame, names: pd.Series, characters: int) -> None:
    """From light to deep: every observation, with the median and the quartiles beside them."""
    strips(axes, names.index.get_indexer(own["depth"]), own["value"], "median", QUARTILES)
    labels = _state_labels(names)
    axes.set_xticks(range(len(names)), labels)
    if sum(map(len, labels)) > characters * 1.3:
        axes.set_xticks(range(len(names)), labels, rotation=30, ha="right", rotation_mode="anchor")
    axes.set_xlim(-0.6, len(names) - 0.5)
    axes.locator_params(axis="y", nbins=4)


def _response(axes: Axes, own: pd.DataFrame, names: pd.Series, cut: pd.Series) -> None:
    """The observations below and above the share that is in the deeper state, and its curve."""
    deeper = (own["depth"] == names.index[-1]).to_numpy()
    jitter = np.random.default_rng(0).uniform(0.05, 0.2, deeper.size)
    scatter(axes, own["value"], np.where(deeper, 1 + jitter, -jitter))
    light, deep = _state_labels(names)
    axes.set_yticks([-0.125, 0.5, 1.125], [light, "50%", deep])
    axes.set_ylim(-0.27, 1.27)
    axes.locator_params(axis="x", nbins=3)
    for share in (0.0, 1.0):
        axes.axhline(share, color=GREY, linestyle=":", linewidth=0.8)
    if pd.notna(cut.get("cut_off")):
        axes.axvline(cut["cut_off"], color=ORANGE, linestyle="--", linewidth=0.9)
    if pd.isna(cut.get("slope")):
        axes.set_title(wrapped(str(cut.get("curve_reason", "")).capitalize(), 22), fontsize=7)
        return
    values = np.linspace(own["value"].min(), own["value"].max(), 200)
    axes.plot(values, scipy.special.expit(cut["intercept"] + cut["slope"] * values), color=INK)
    for name, share in (("value50", 0.5), ("value95", 0.95)):
        ends = np.clip([cut[f"{name}_low"], cut[f"{name}_high"]], values[0], values[-1])
        axes.plot(ends, [share, share], color=RED, linewidth=1)
        axes.plot(cut[name], share, "o", color=RED, markersize=3)


def _state_labels(names: pd.Series) -> list[str]:
    return [f"{name:g}" if isinstance(name, float) else wrapped(str(name), 14) for name in names]


def _roc(
    axes: Axes, study: SavedStudy, index: str, own: pd.DataFrame, deeper: float, cut: pd.Series
) -> None:
    """The ROC curve for the deeper state, with the cut-off's held-out rates."""
    sign = 1 if study.indices.loc[index, "direction"] == "rises" else -1
    curve = roc_curve(sign * own["value"].to_numpy(), (own["depth"] == deeper).to_numpy())
    axes.plot([0, 1], [0, 1], ":", color=GREY, linewidth=0.8)
    axes.plot(1 - curve.specificity, curve.sensitivity, color=BLUE)
    axes.set(xlim=(-0.04, 1.04), ylim=(-0.04, 1.04), xticks=[0, 0.5, 1], yticks=[0, 0.5, 1])
    axes.set_xlabel("1 − specificity", fontsize=7)
    axes.set_ylabel("Sensitivity", fontsize=7)
    if pd.notna(cut.get("cut_off")):
        axes.plot(1 - cut["specificity"], cut["sensitivity"], "D", color=ORANGE, markersize=4)
        side = "above" if sign > 0 else "below"
        axes.set_title(f"Deeper {side} {cut['cut_off']:.3g}", fontsize=7)
