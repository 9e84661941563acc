"""The two drugs' fitted surface, as lines of equal effect over the observed values."""

import numpy as np
from matplotlib.colors import BoundaryNorm, LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from apensweep.pkpd.model import combined, sigmoid
from apensweep.plotting.population import NO_MODEL, fitted_series
from apensweep.plotting.saved_study import SavedStudy
from apensweep.plotting.style import BLUE, INK, ONE_COLUMN, wrapped

_CELLS = 16  # along each axis
_STEPS = 12  # at which the lines are computed, along each side of a cell


def surface(study: SavedStudy) -> Figure:
    """A cell's colour is its mean observed value. Lines run only through cells that have one."""
    if not (shown := fitted_series(study, ["ce_typical"])):
        return study.placeholder(NO_MODEL)
    (model, series), second = next(iter(shown.items())), study.context.second
    assert second
    drugs = series["ce_typical"], series["ce_second"]
    counts, across, up = np.histogram2d(*drugs, _CELLS)
    sums = np.histogram2d(*drugs, _CELLS, weights=series["observed"])[0]
    means = sums / np.where(counts > 0, counts, np.nan)
    # The outer shades end where the means do. A round number may lie beyond the index's scale.
    low, high = np.nanmin(means), np.nanmax(means)
    levels = np.asarray(MaxNLocator(10, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
    bounds = np.unique(levels.clip(low, high)) if low < high else levels
    colours = LinearSegmentedColormap.from_list("effect", [BLUE, "#6db3dc", "#e3eff7"])
    figure, (axes,) = study.subplots(ONE_COLUMN, 3)
    mesh = axes.pcolormesh(across, up, means.T, cmap=colours, norm=BoundaryNorm(bounds, colours.N))
    bar = figure.colorbar(mesh, ax=axes, ticks=levels, spacing="proportional", aspect=30, pad=0.02)
    bar.set_label(f"Mean observed {study.axis_label(study.tables.lead, 36)}")
    bar.minorticks_off()
    bar.outline.set_visible(False)

    table = study.tables["table1"].set_index("parameter")
    typical, run = table[model.typical], table.iloc[0]
    places = (np.arange(_CELLS * _STEPS) + 0.5) / (_CELLS * _STEPS)
    x, y = np.meshgrid(*(edges[0] + places * np.ptp(edges) for edges in (across, up)))
    both = combined(x, y, run[f"{model.prefix}c50_ratio"])
    effect = sigmoid(both, typical.c50, typical.gamma, typical.e0, run[f"{model.prefix}emax"])
    effect[np.isnan(means.T).repeat(_STEPS, 0).repeat(_STEPS, 1)] = np.nan
    if has_surface := np.isfinite(effect).any():
        lines = axes.contour(x, y, effect, levels, colors=INK, linewidths=0.8, linestyles="solid")
        for label in axes.clabel(lines, fmt="%g", fontsize=7):
            label.set(clip_on=False, path_effects=[withStroke(linewidth=1.5, foreground="white")])
    axes.set_title(model.title if has_surface else "The data determine no surface")
    axes.set_xlabel(wrapped(study.context.reference.depth_axis, 40))
    axes.set_ylabel(f"Effect-site {second.agent} ({second.unit})")
    return figure
