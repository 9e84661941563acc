"""The figures that compare indices and configurations over the cohort.

Every mean and interval is that of a table. seaborn's point plots would estimate their own, so
error bars are drawn with Matplotlib.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import TwoSlopeNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from apensweep.analysis.context import Sweep
from apensweep.plotting.saved_study import SavedStudy
from apensweep.plotting.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    MARKERS,
    ONE_COLUMN,
    ORANGE,
    PALE,
    PALETTE,
    RED,
    TWO_COLUMNS,
    shortened,
    wrapped,
)

_COIN_TOSS: dict[str, Any] = {"color": GREY, "linestyle": ":", "linewidth": 0.8, "zorder": 0}
_GROUP = 0.54  # of the distance between two values of r, which their markers share
_MARGINS = 0.7  # inches beside the axes, at most
_MOST_IN_ONE_COLUMN = 15  # markers
_VARIANTS_IN_A_ROW = 4
_MOST_PATIENT_POINTS = 50  # as Figure 4's caption says
_VERDICTS = {"yes": "\n(order holds)", "no": "\n(order changes)"}
_MOST_LABELLED_COLUMNS = 12
_MOST_TICKS = 10
_NARROWEST_SCALE = 0.02  # so that a trifle does not look like a difference
_BEST_FRAME: dict[str, Any] = {"fill": False, "edgecolor": RED, "linewidth": 2}
_PRIMARY_FRAME: dict[str, Any] = {"fill": False, "linestyle": (0, (2, 1.5)), "linewidth": 0.7}
_AXIS_TITLES = {("apen", "m"): "m (samples)", ("apen", "r"): "Tolerance r (SD)", ("apen", "n"): "N"}


def figure4(study: SavedStudy) -> Figure:
    """The PK of each of the paper's indices: every patient's, and the cohort's."""
    summary, pooled = study.tables["pk_by_index"], study.context.by_state
    if summary[study.context.measure].isna().all():
        return study.placeholder()
    figure, (axes,) = study.subplots(ONE_COLUMN if len(summary) <= 4 else TWO_COLUMNS, 2.9)
    places = np.arange(len(summary), dtype=float)
    if pooled:
        x, label = places, "All patients, with 95% interval"
    else:
        _patients(axes, study.scores, dict(zip(summary["index"], places, strict=True)))
        x, label = places + 0.14, "Mean ± SD"
    _error_bars(axes, study, x, summary, fmt="s", color=INK, capsize=2, label=label)
    axes.set_xticks(places, [wrapped(label, 11) for label in summary["label"]])
    axes.set(xlabel="", xlim=(-0.6, len(summary) - 0.5))
    _pk_axis_and_legend(axes, study, 2)
    return figure


def _patients(axes: Axes, scores: pd.DataFrame, places: dict[str, float]) -> None:
    """Each patient's points, joined by a line, or their density where they are too many."""
    rows = scores[scores["index"].isin(places)].dropna(subset="pk")
    people = rows.get("person", rows["patient"]).rename("patient")  # each counts once in the mean
    rows = rows.groupby([people, "index"], sort=False)["pk"].mean().reset_index()
    patients, ids = rows["patient"].factorize()
    if len(ids) > _MOST_PATIENT_POINTS:
        names, pks = zip(*rows.groupby("index")["pk"], strict=True)
        positions = [places[str(name)] - 0.17 for name in names]
        shapes: Any = axes.violinplot(pks, positions, widths=0.4, showextrema=False)["bodies"]
        for shape in shapes:  # the edge shows a lone patient, where the shape is thin
            shape.set(facecolor=(BLUE, 0.4), edgecolor=BLUE, linewidth=0.5, alpha=None)
        shapes[0].set_label("Patients")
        return
    # Each patient keeps one offset in every column, and no random jitter is needed.
    x = rows["index"].map(places) + 0.3 * (patients / max(patients.max(), 1)) - 0.32
    sns.scatterplot(
        x=x, y=rows["pk"], s=11, alpha=0.7, linewidth=0, color=BLUE, label="Patient", ax=axes
    )
    points = rows.assign(x=x).pivot(index="patient", columns="index", values=["x", "pk"])
    # A line breaks at an index for which the patient has no PK.
    lines = np.dstack([points[axis].reindex(columns=list(places)) for axis in ("x", "pk")])
    axes.add_collection(LineCollection(list(lines), color=BLUE, alpha=0.3, lw=0.4, zorder=0.9))


def figure7(study: SavedStudy) -> Figure:
    """The PK of ApEn by m and r, at the N of Table 2."""
    table = study.tables["configurations"].dropna(subset=study.context.measure)
    table = table[table["n"].isin(study.tables["table2"]["n"])].sort_values("r")
    if table.empty:
        return study.placeholder()
    tolerances, lengths = np.unique(table["r"]), table["m"].nunique()
    width = ONE_COLUMN if tolerances.size * lengths <= _MOST_IN_ONE_COLUMN else TWO_COLUMNS
    figure, (axes,) = study.subplots(width, 2.9)
    # Values of r are evenly spaced and each m has its own lane, which its marker fits.
    lane = _GROUP / max(lengths, 3)
    size = min(4, 0.7 * lane * 72 * (figure.get_figwidth() - _MARGINS) / tolerances.size)
    for place, (m, rows) in enumerate(table.groupby("m")):
        x = np.searchsorted(tolerances, rows["r"]) + (place - (lengths - 1) / 2) * lane
        _error_bars(
            axes, study, x, rows, label=f"m = {m:g}", color=PALETTE[place % len(PALETTE)],
            marker=MARKERS[place % len(MARKERS)], markersize=size, markeredgewidth=0,
            linewidth=0.7, elinewidth=0.6,
        )  # fmt: skip
    step = math.ceil(tolerances.size / 16)
    axes.set_xticks(range(0, tolerances.size, step), [f"{r:g}" for r in tolerances[::step]])
    axes.set_xlabel(f"Tolerance r (SD of the epoch), at N = {table['n'].iloc[0]:g}")
    axes.set_xlim(-0.5, tolerances.size - 0.5)
    _pk_axis_and_legend(axes, study, min(lengths, 4))
    return figure


def _error_bars(
    axes: Axes, study: SavedStudy, x: np.ndarray, rows: pd.DataFrame, **style: Any
) -> None:
    """The SD between patients, as in the paper. A pooled PK has none, and gets its interval."""
    pk, spread = rows[study.context.measure], rows["pk_sd"].to_numpy()
    if study.context.by_state:
        spread = np.abs([pk - rows["pk_pooled_low"], rows["pk_pooled_high"] - pk])
    axes.errorbar(x, pk, spread, **style)


def _pk_axis_and_legend(axes: Axes, study: SavedStudy, legend_columns: int) -> None:
    axes.axhline(0.5, **_COIN_TOSS)
    axes.set(ylabel=study.pk_axis(), ylim=(min(0.47, axes.get_ylim()[0]), 1.01))
    axes.legend(ncols=legend_columns, loc="lower center", bbox_to_anchor=(0.5, 1), columnspacing=1)


class _Kind(NamedTuple):
    """A PK of the ranking, with the column that holds its own level of chance."""

    column: str
    label: str
    colour: str
    marker: str
    chance: str = ""
    chance_label: str = "Chance"


def ranking(study: SavedStudy) -> Figure:
    """Each index's PK with its interval, beside its level of chance."""
    table = study.tables["ranking"].dropna(subset=study.context.measure)
    if table.empty:
        return study.placeholder()
    kinds = [kind for kind in _kinds_of_pk(study) if table[kind.column].notna().any()]
    figure, (axes,) = study.subplots(TWO_COLUMNS, 1.1 + (0.17 + 0.05 * len(kinds)) * len(table))
    shown = table[[kind.column for kind in kinds]].notna().to_numpy()
    lanes = shown.cumsum(axis=1) - (shown.sum(axis=1, keepdims=True) + 1) / 2
    keys, chance_keys = {}, {}
    for lane, kind in zip(lanes.T, kinds, strict=True):
        y = np.arange(len(table)) + 0.28 * lane
        keys[kind.label] = _intervals(axes, table, kind.column, y, kind.colour, kind.marker)
        if kind.chance and table[kind.chance].notna().any():
            chance_keys[kind.chance_label] = _chance(axes, table, y, kind)
    _index_rows(axes, study, table, 44)
    for text, best in zip(axes.get_yticklabels(), table["as_good_as_best"], strict=True):
        text.set_fontweight("bold" if best == "yes" else "normal")
    axes.set_xlabel(f"{study.pk_axis(60)}, with 95% interval")
    if len(keys := keys | chance_keys) > 1:
        figure.legend(keys.values(), keys, ncols=2, loc="outside upper right", columnspacing=1)
    return figure


def _kinds_of_pk(study: SavedStudy) -> list[_Kind]:
    """The first is the one that the report quotes."""
    tuned = _Kind("pk_tuned", "PK with settings chosen on the others", GREEN, "s")
    if study.context.by_state:
        return [_Kind(study.context.measure, "Pooled PK", BLUE, "o", "chance"), tuned]
    if not study.context.has_model or study.context.fixed_ke0:
        return [_Kind("pk", "Mean PK", BLUE, "o", "pk_swapped"), tuned]
    others, own = "with the others' ke0", "with each patient's own ke0"
    return [
        _Kind("pk_held_out", f"PK {others}", ORANGE, "D", "chance", f"Chance {others}"),
        _Kind("pk", f"PK {own}", BLUE, "o", "pk_swapped", f"Chance {own}"),
        tuned,
    ]


def _chance(axes: Axes, table: pd.DataFrame, y: np.ndarray, kind: _Kind) -> Any:
    """The PK with other patients' records, in the lane and colour of the PK that it belongs to."""
    (tick,) = axes.plot(table[kind.chance], y, "|", color=kind.colour, ms=6, mew=1.5)
    if f"{kind.chance}_low" not in table:
        return tick
    pale = sns.set_hls_values(kind.colour, l=0.87, s=0.6)
    low, high = table[f"{kind.chance}_low"], table[f"{kind.chance}_high"]
    axes.hlines(y, low, high, color=pale, linewidth=3.5, zorder=1)
    return Line2D([], [], color=pale, linewidth=3.5), tick


def sensitivity(study: SavedStudy) -> Figure:
    """A panel for each variant of the config, with the indices in the study's own order."""
    table, measure = study.tables["sensitivity"], study.context.measure
    if table[measure].isna().all():
        return study.placeholder()
    variants = list(table.groupby("variant", sort=False))
    indices = table.drop_duplicates("index").set_index("index")[["label"]]
    indices["usual"] = variants[0][1].set_index("index")[measure]
    indices = indices.sort_values("usual", ascending=False, kind="stable")
    rows = math.ceil(len(variants) / _VARIANTS_IN_A_ROW)
    columns = math.ceil(len(variants) / rows)
    height = 0.5 + rows * (0.7 + 0.14 * len(indices))
    figure, panels = study.subplots(TWO_COLUMNS, height, len(variants), columns, sharex=True)
    places = np.arange(len(indices))
    for number, (axes, (variant, own)) in enumerate(zip(panels, variants, strict=True)):
        title = wrapped(str(variant), 80 // columns)
        if number:
            axes.plot(indices["usual"], places, "|", color=GREY, markersize=7)
            title += _VERDICTS.get(own["order_holds"].iloc[0], "")
        scores = own.set_index("index").reindex(indices.index)
        _intervals(axes, scores, measure, places, BLUE, "o")
        best = (scores[measure] == scores[measure].max()).to_numpy()
        axes.plot(scores[measure][best], places[best], "D", color=ORANGE, markersize=4, zorder=4)
        _index_rows(axes, study, indices.reset_index(), 32, labelled=not number % columns)
        axes.set_title(title, fontsize=7)
        axes.locator_params(axis="x", nbins=4)
        if number + columns >= len(variants):
            axes.tick_params(labelbottom=True)
            axes.set_xlabel(study.pk_axis(80 // columns), fontsize=7)
    return figure


def _intervals(
    axes: Axes, table: pd.DataFrame, column: str, y: np.ndarray, colour: str, marker: str
) -> Line2D:
    axes.hlines(y, table[f"{column}_low"], table[f"{column}_high"], color=colour, linewidth=1.2)
    return axes.plot(table[column], y, marker, color=colour, zorder=3)[0]


def _index_rows(
    axes: Axes, study: SavedStudy, table: pd.DataFrame, width: int, labelled: bool = True
) -> None:
    labels = map(study.context.label, table["index"], table["label"])
    if labelled:
        axes.set_yticks(range(len(table)), [shortened(label, width) for label in labels])
    else:
        axes.set_yticks([])  # ticks are slow, even without labels
    axes.hlines(
        range(len(table)), 0, 1, color=PALE, linewidth=0.4, zorder=0,
        transform=axes.get_yaxis_transform(),
    )  # fmt: skip
    axes.axvline(0.5, **_COIN_TOSS)
    axes.set_ylim(len(table) - 0.4, -0.6)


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
    width = ONE_COLUMN if narrow else TWO_COLUMNS
    figure, panels = study.subplots(width, height, len(groups), columns)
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
