"""PK over the settings of a sweep."""

import math
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.colors import TwoSlopeNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from apensweep.analysis.context import Sweep
from apensweep.plotting.saved_study import SavedStudy
from apensweep.plotting.style import INK, RED, shortened, wrapped

_MOST_LABELLED_COLUMNS = 12
_MOST_TICKS = 10
_NARROWEST_SCALE = 0.02  # so that a trifle does not look like a difference
_BEST_FRAME: dict[str, Any] = {"fill": False, "edgecolor": RED, "linewidth": 2}
_PRIMARY_FRAME: dict[str, Any] = {"fill": False, "linestyle": (0, (2, 1.5)), "linewidth": 0.7}
_AXIS_TITLES = {("apen", "m"): "m (samples)", ("apen", "r"): "Tolerance r (SD)", ("apen", "n"): "N"}


def heatmap(study: SavedStudy, sweep: Sweep) -> Figure:
    """PK over a sweep: its first setting down, its second across, and a panel for any others."""
    table = study.tables[sweep.named("configurations")]
    table = table.assign(shown=table[study.context.measure], best=_is_best(study, sweep))
    if table["shown"].isna().all():
        return study.placeholder()
    names = {axis: _AXIS_TITLES.get((sweep.index, axis), axis) for axis in sweep.axes}
    down, across, *apart = sweep.axes if len(sweep.axes) > 1 else ("", *sweep.axes)
    levels = {axis: _levels(table[axis]) for axis in sweep.axes} | {"": [""]}
    table[""] = ""
    groups = list(table.groupby(apart, dropna=False)) if apart else [((), table)]
    columns = min(len(groups), 2 if len(levels[across]) > 5 or len(groups) == 4 else 3)
    rows = math.ceil(len(groups) / columns)
    narrow = columns == 1 and len(levels[across]) <= 5
    height = max(2, 0.55 + rows * (0.7 + 0.27 * len(levels[down])))
    figure, panels = study.subplots(height, len(groups), columns, narrow)
    scale = colour_scale(table["shown"].to_numpy())
    for number, (axes, (values, cells)) in enumerate(zip(panels, groups, strict=True)):
        y, x = (pd.Index(levels[axis]).get_indexer(cells[axis]) for axis in (down, across))
        _heatmap_panel(axes, cells.assign(x=x, y=y), levels[down], levels[across], scale)
        if number + columns >= len(groups):
            axes.set_xlabel(shortened(names[across], 30))
        if down and number % columns == 0:
            axes.set_ylabel(shortened(names[down], 30))
        settings = (f"{names[a]} = {_text(v)}" for a, v in zip(apart, values, strict=True))
        axes.set_title(wrapped(", ".join(settings), 90 // columns))
    keys = {
        "Best": Rectangle((0, 0), 1, 1, **_BEST_FRAME),
        "Not shown to be worse": Line2D([], [], color=INK, linestyle="", marker="o", ms=1.5),
        "Primary": Rectangle((0, 0), 1, 1, edgecolor=INK, **_PRIMARY_FRAME),
    }
    figure.legend(
        keys.values(), keys, title=shortened(sweep.label, 45), title_fontsize=8, ncols=3,
        loc="outside upper center", columnspacing=1, handlelength=1.4, handletextpad=0.5,
    )  # fmt: skip
    ticks = scale.inverse(np.linspace(0, 1, 5))
    figure.colorbar(
        panels[0].collections[0],
        ax=panels,
        label=study.pk_axis(round(11 * height)),
        ticks=ticks,
        format="{x:.2f}" if ticks[-1] - ticks[-2] > 0.02 else "{x:.3f}",
        fraction=0.04,
        pad=0.02,
    ).outline.set_visible(False)
    return figure


def _is_best(study: SavedStudy, sweep: Sweep) -> pd.Series:
    """Which configuration the report names, among the patients who have a PK for every one."""
    table, selection = (study.tables[sweep.named(name)] for name in ("configurations", "selection"))
    best = selection[selection["estimate"] == "naive_best"].dropna(subset=study.context.measure)
    return pd.concat([table[axis].isin(best[axis]) for axis in sweep.axes], axis=1).all(axis=1)


def colour_scale(pk: np.ndarray) -> TwoSlopeNorm:
    """Over all PKs. The poorest quarter gets at most half the colours, so the rest stay apart."""
    high = np.nanmax(pk)
    low = min(np.nanmin(pk), high - _NARROWEST_SCALE)
    middle = np.clip(np.nanquantile(pk, 0.25), (low + high) / 2, high - _NARROWEST_SCALE / 2)
    return TwoSlopeNorm(middle, low, high)


def _heatmap_panel(
    axes: Axes, cells: pd.DataFrame, down: list[Any], across: list[Any], scale: TwoSlopeNorm
) -> None:
    """A thick frame marks the best cell, a dot each that is as good, and dashes the primary one."""
    grid = np.full((len(down), len(across)), np.nan)
    grid[cells["y"], cells["x"]] = cells["shown"]
    sns.heatmap(
        pd.DataFrame(grid, list(map(_text, down)), list(map(_text, across))),
        ax=axes, cmap="mako", norm=scale, vmin=scale.vmin, vmax=scale.vmax, cbar=False,
        xticklabels=math.ceil(len(across) / _MOST_TICKS),
        yticklabels=math.ceil(len(down) / _MOST_TICKS),
        annot=len(across) <= _MOST_LABELLED_COLUMNS, fmt=".3f" if len(across) <= 5 else ".2f",
        annot_kws={"size": 6, "va": "center_baseline", "in_layout": False},
    )  # fmt: skip
    axes.tick_params(length=0, labelrotation=0)
    cells = cells.dropna(subset="shown")
    good = cells[cells["as_good_as_best"] == "yes"]
    ink = np.where(np.asarray(scale(grid)) > 0.6, "black", "white")
    for text in axes.texts:  # seaborn's own choice is white on the middle colours, which is faint
        x, y = map(int, text.get_position())
        text.set_color(ink[y, x])
    axes.scatter(good["x"] + 0.5, good["y"] + 0.2, s=3, c=ink[good["y"], good["x"]], linewidth=0)
    frames = []
    for x, y in cells.loc[cells["best"], ["x", "y"]].to_numpy():
        frames.append(Rectangle((x, y), 1, 1, **_BEST_FRAME))
    for x, y in cells.loc[cells["primary"].astype(bool), ["x", "y"]].to_numpy():
        frames.append(Rectangle((x + 0.05, y + 0.08), 0.9, 0.84, ec=ink[y, x], **_PRIMARY_FRAME))
    for frame in frames:
        axes.add_artist(frame).set(clip_on=False, in_layout=False, zorder=3)


def _levels(values: pd.Series) -> list[Any]:
    distinct = values.drop_duplicates()
    return list(distinct.sort_values() if pd.api.types.is_numeric_dtype(values) else distinct)


def _text(value: Any) -> str:
    if pd.isna(value):
        return "none"
    return f"{value:g}" if isinstance(value, float) else shortened(str(value), 12)
