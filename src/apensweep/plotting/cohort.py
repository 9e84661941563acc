"""The figures that compare indices and configurations over the cohort.

Every mean and interval is that of a table. seaborn's point plots would estimate their own, so
error bars are drawn with Matplotlib.
"""

import colorsys
import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from apensweep.plotting.saved_study import SavedStudy
from apensweep.plotting.style import BLUE, GREEN, GREY, INK, ORANGE, PALE, shortened, wrapped

_COIN_TOSS: dict[str, Any] = {"color": GREY, "linestyle": ":", "linewidth": 0.8, "zorder": 0}
_MARKERS = "osD^vP<>Xh"
_GROUP = 0.54  # of the distance between two values of r, which their markers share
_MARGINS = 0.7  # inches beside the axes, at most
_MOST_IN_ONE_COLUMN = 15  # markers
_VARIANTS_IN_A_ROW = 4
_MOST_PATIENT_POINTS = 50  # as Figure 4's caption says
_VERDICTS = {"yes": "\n(order holds)", "no": "\n(order changes)"}


def figure4(study: SavedStudy) -> Figure:
    """The PK of each of the paper's indices: every patient's, and the cohort's."""
    summary, pooled = study.tables["pk_by_index"], study.context.by_state
    if summary[study.context.measure].isna().all():
        return study.placeholder()
    figure, (axes,) = study.subplots(2.9, narrow=len(summary) <= 4)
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
    axes.scatter(x, rows["pk"], s=11, alpha=0.7, linewidth=0, color=BLUE, label="Patient")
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
    figure, (axes,) = study.subplots(2.9, narrow=tolerances.size * lengths <= _MOST_IN_ONE_COLUMN)
    # Values of r are evenly spaced and each m has its own lane, which its marker fits.
    lane = _GROUP / max(lengths, 3)
    size = min(4, 0.7 * lane * 72 * (figure.get_figwidth() - _MARGINS) / tolerances.size)
    for place, (m, rows) in enumerate(table.groupby("m")):
        x = np.searchsorted(tolerances, rows["r"]) + (place - (lengths - 1) / 2) * lane
        _error_bars(
            axes, study, x, rows, label=f"m = {m:g}", color=f"C{place}",
            marker=_MARKERS[place % len(_MARKERS)], markersize=size, markeredgewidth=0,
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
    figure, (axes,) = study.subplots(1.1 + (0.17 + 0.05 * len(kinds)) * len(table))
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
    if not study.context.holds_out_ke0:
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
    hue = colorsys.rgb_to_hls(*to_rgb(kind.colour))[0]
    pale = colorsys.hls_to_rgb(hue, 0.87, 0.6)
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
    figure, panels = study.subplots(height, len(variants), columns, sharex=True)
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
