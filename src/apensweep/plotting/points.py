"""Clouds of points and time courses, which several figures draw."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.path import Path
from matplotlib.ticker import NullLocator

from apensweep.plotting.style import BLUE, INK
from apensweep.preprocessing.epochs import runs

_MOST_POINTS = 5000  # past which they hide each other
_DENSITY_BINS = 70
# From 50 shades on, a PDF draws each colour bar on a bitmap as large as the whole figure.
_SHADES = LinearSegmentedColormap.from_list("density", ["#d3e6f3", "#6db3dc", BLUE], 48)


def scatter(axes: Axes, x: Any, y: Any) -> None:
    """Points, or their density where they are so many that they would hide each other."""
    x, y = np.asarray(x, float), np.asarray(y, float)
    known = np.isfinite(x) & np.isfinite(y)
    x, y = x[known], y[known]
    if x.size > _MOST_POINTS:
        _density(axes, x, y)
    elif x.size:
        diameter = 3.5 if x.size < 60 else 2.2 if x.size < 3000 else 1.3
        axes.scatter(x, y, diameter**2, color=BLUE, linewidth=0, alpha=min(0.6, 25 / x.size**0.5))


def strips(axes: Axes, place: np.ndarray, values: Any, estimator: str, errorbar: Any) -> None:
    """The values of groups 0, 1, 2 and so on, each group with seaborn's estimate beside it."""
    import seaborn as sns  # which takes longer to import than a figure to draw

    # seaborn's strip plot takes no seed, so the same table would not give the same figure.
    scatter(axes, place + np.random.default_rng(0).uniform(-0.3, 0.05, place.size), values)
    sns.lineplot(
        x=place + 0.2, y=np.asarray(values), estimator=estimator, errorbar=errorbar, ax=axes,
        err_style="bars", color=INK, linestyle="", marker="s", markersize=3, markeredgecolor=INK,
    )  # fmt: skip


def time_course(axes: Axes, x: Any, y: Any, colour: Any, model: bool = False, **style: Any) -> None:
    """A line that breaks where `y` is missing, with a point for each value that stands alone.

    A `model` is dashed, and joins its values where most stand alone.
    """
    x, y = np.asarray(x, float), np.asarray(y, float)
    known = np.isfinite(y)
    beside = np.pad(known, 1)
    alone = known & ~beside[:-2] & ~beside[2:]
    sparse = 2 * alone.sum() > known.sum()
    if model:
        style["linestyle"] = "--"
        x, y = (x[known], y[known]) if sparse else (x, y)
    elif alone.any():
        style |= {"marker": "o", "markevery": alone, "markeredgewidth": 0}
        style["markersize"] = 3 if sparse else 1.2
    axes.plot(x, y, color=colour, **style)


def _density(axes: Axes, x: np.ndarray, y: np.ndarray) -> None:
    """The scale is logarithmic and starts at a visible colour, so a single outlier shows."""
    counts, across, up = np.histogram2d(x, y, [_edges(x), _edges(y)])
    scale = ScalarMappable(LogNorm(1, max(counts.max(), 10)), _SHADES)
    shades, ends = scale.to_rgba(counts.T.clip(1), bytes=True), (*across[[0, -1]], *up[[0, -1]])
    image = axes.imshow(shades, origin="lower", aspect="auto", interpolation="nearest", extent=ends)
    image.set_zorder(1)  # with the points, above bands
    # Empty cells are cut out. Transparent ones would have dark rims in a PDF, and an EPS has none.
    filled = [
        [(left, up[first]), (right, up[first]), (right, up[last]), (left, up[last])]
        for (left, right), column in zip(pairwise(across), counts, strict=True)
        for first, last in runs(column > 0)
    ]
    image.set_clip_path(Path.make_compound_path_from_polys(np.array(filled)), axes.transData)
    axes.use_sticky_edges = False
    axes.autoscale()
    bar = axes.figure.colorbar(scale, ax=axes, format="{x:,.0f}", aspect=30, pad=0.02, shrink=0.7)
    bar.ax.collections[-1].set_edgecolor("face")  # or a PDF shows seams between the shades
    bar.set_label("Values in a cell", size=7)
    bar.ax.yaxis.set_minor_locator(NullLocator())
    bar.outline.set_visible(False)


def _edges(values: np.ndarray) -> np.ndarray:
    """Each bin spans a whole number of the values' steps, or rounded values would show stripes."""
    distinct = np.unique(values)
    step = np.median(np.diff(distinct)) if distinct.size > 1 else 1.0
    width = step * max(1, np.round(np.ptp(distinct) / _DENSITY_BINS / step))
    return np.arange(distinct[0] - step / 2, distinct[-1] + step / 2 + width, width)
