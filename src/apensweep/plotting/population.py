"""The population model: its curve or surface through all patients' values, and its checks."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from apensweep.analysis.model_checks import NEGLIGIBLE, PERCENTILES, Axis, off_trend, outside
from apensweep.formatting import counted
from apensweep.pkpd.model import combined, sigmoid
from apensweep.plotting.points import scatter
from apensweep.plotting.saved_study import SavedStudy
from apensweep.plotting.style import BLUE, GREY, INK, PALE, RED, letter_panels, wrapped

_RESIDUAL_BINS = 20
_CELLS = 16  # along each axis of the surface
_STEPS = 12  # at which its lines are computed, along each side of a cell
_MEDIAN_BAND, _OUTER_BAND = "#7fb9d9", "#c9e0ee"
_NORMAL_95 = 1.645
_TIME_AXIS = "Time in the concentration record (min)"
_NO_MODEL = "The population model could not be fitted."


class _Model(NamedTuple):
    title: str
    prefix: str  # of its columns in the series
    typical: str  # its column in Table 1


_MODELS = (_Model("Mixed model", "mixed_", "mixed"), _Model("Two steps", "", "estimate"))


def _fitted_series(study: SavedStudy, columns: list[str]) -> dict[_Model, pd.DataFrame]:
    """The first model that could be fitted, with its series. A study like the paper shows both."""
    shown = {}
    for model in _MODELS:
        names = {model.prefix + column: column for column in columns}
        series = study.tables.series("population", ["minutes", "observed", "ce_second", *names])
        if len(series := series.dropna()):
            shown[model] = series.rename(columns=names)
            if not study.context.like_paper:
                break
    return shown


def figure3(study: SavedStudy) -> Figure:
    """All patients' values against Ce at the typical ke0, with the typical curve."""
    if not (shown := _fitted_series(study, ["ce_typical", "typical"])):
        return study.placeholder(_NO_MODEL)
    table = study.tables["table1"].set_index("parameter")
    count = len(shown)
    figure, panels = study.subplots(2.9, count, count, narrow=count == 1, sharex=True, sharey=True)
    for axes, (model, series) in zip(panels, shown.items(), strict=True):
        typical, emax = table[model.typical], table[f"{model.prefix}emax"].iloc[0]
        ce = np.linspace(0, series["ce_typical"].max(), 200)
        curve = sigmoid(ce, typical.c50, typical.gamma, typical.e0, emax)
        observed_ce, label = series["ce_typical"].to_numpy(), study.context.reference.depth_axis
        if study.context.second:
            ratio = table[f"{model.prefix}c50_ratio"].iloc[0]
            observed_ce = combined(observed_ce, series["ce_second"].to_numpy(), ratio)
            label = label if np.isnan(ratio) else study.combined_axis
            # The predictions trace the curve even where the drugs have no C50.
            order = np.argsort(observed_ce)[:: max(1, len(series) // 2000)]
            ce, curve = observed_ce[order], series["typical"].to_numpy()[order]
        scatter(axes, observed_ce, series["observed"])
        axes.plot(ce, curve, color=INK, linewidth=1.4)
        values = counted(len(series), study.context.row_noun)
        axes.set_title(
            f"{model.title}\n{values} of {counted(table['patients'].iloc[0], 'patient')}"
        )
        axes.set_xlabel(wrapped(label, 45))
    panels[0].set_ylabel(study.axis_label(study.tables.lead))
    letter_panels(panels if len(panels) > 1 else [])
    return figure


def surface(study: SavedStudy) -> Figure:
    """Two drugs' lines of equal effect, through the cells that have a mean observed value."""
    if not (shown := _fitted_series(study, ["ce_typical"])):
        return study.placeholder(_NO_MODEL)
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
    figure, (axes,) = study.subplots(3, narrow=True)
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


def goodness_of_fit(study: SavedStudy) -> Figure:
    """Each model's predictions against the observations, and its residuals."""
    if not (shown := _fitted_series(study, ["typical", "ce", "individual", "residual"])):
        return study.placeholder(_NO_MODEL)
    # One model has two rows. Two stand side by side, so that each panel has its like beside it.
    height = 5.2 if len(shown) == 1 else 8.4
    figure, panels = study.subplots(height, 4 * len(shown), columns=2)
    for number, (model, series) in enumerate(shown.items()):
        own = panels[number :: len(shown)]
        _predictions(own[:2], series, study)
        _residuals(own[2:], series, study)
        for axes in own:
            axes.set_title(model.title)
            axes.locator_params(nbins=5)
    letter_panels(panels)
    return figure


def _predictions(panels: list[Axes], series: pd.DataFrame, study: SavedStudy) -> None:
    ends = series[["observed", "typical", "individual"]].agg(["min", "max"]).to_numpy()
    lead, margin = study.axis_label(study.tables.lead, 36), 0.04 * np.ptp(ends)
    limits = (ends.min() - margin, ends.max() + margin)
    for axes, column in zip(panels, ("typical", "individual"), strict=True):
        scatter(axes, series[column], series["observed"])
        axes.plot(limits, limits, color=INK, linewidth=0.8)
        axes.set(xlim=limits, xlabel=f"{column.capitalize()} prediction of {lead}")
        axes.set(ylim=limits, ylabel=f"Observed {lead}")


def _residuals(panels: list[Axes], series: pd.DataFrame, study: SavedStudy) -> None:
    """Each with a line through the medians of bins that hold equal numbers of points."""
    residual, lead = series["residual"], study.axis_label(study.tables.lead, 36)
    against = {
        "minutes": _TIME_AXIS,
        "ce": wrapped(study.context.reference.depth_axis, 45),
    }
    for axes, (column, label) in zip(panels, against.items(), strict=True):
        scatter(axes, series[column], residual)
        axes.axhline(0, color=GREY, linewidth=0.8, linestyle="--")
        x, y = series[column].to_numpy(), residual.to_numpy()
        bins = np.array_split(np.argsort(x, kind="stable"), min(_RESIDUAL_BINS, x.size))
        medians = [(np.median(x[rows]), np.median(y[rows])) for rows in bins]
        axes.plot(*np.transpose(medians), color=INK, linewidth=1.2)
        axes.set(xlabel=label, ylabel=f"Individual residual of\n{lead}")


def vpc(study: SavedStudy) -> Figure:
    """The mixed model's visual predictive check and weighted residuals, along each axis."""
    bins = study.tables["series/vpc"]
    if bins.empty:
        return study.placeholder("There is no mixed model to check.")
    second = study.context.second.agent if study.context.second else ""
    labels = {
        Axis.CE: study.context.reference.depth_axis,
        Axis.MINUTES: _TIME_AXIS,
        Axis.SECOND_SHARE: f"Share of {second} in the combined effect (%)",
    }
    count = bins["axis"].nunique()
    figure, panels = study.subplots(4.4, 2 * count, count, sharex="col", sharey="row")
    for place, (axis, own) in enumerate(bins.groupby("axis", sort=False)):
        _percentiles(panels[place], own)
        _weighted_residuals(panels[count + place], own)
        panels[count + place].set_xlabel(wrapped(labels[Axis(str(axis))], 90 // count))
    panels[0].set_ylabel(f"Prediction-corrected\n{study.axis_label(study.tables.lead)}")
    panels[count].set_ylabel("Weighted residual (CWRES)")
    # A bin with three patients has an interval so long that it would flatten the rest.
    reach = 1.2 * max(_NORMAL_95, bins[["cwres", "cwres_5", "cwres_95"]].abs().to_numpy().max())
    panels[count].set_ylim(-reach, reach)
    letter_panels(panels)
    return figure


def _percentiles(axes: Axes, bins: pd.DataFrame) -> None:
    middle = bins["middle"]
    for percent in PERCENTILES:
        observed, is_median = bins[f"observed_{percent}"], percent == 50
        axes.fill_between(
            middle, bins[f"simulated_{percent}_low"], bins[f"simulated_{percent}_high"],
            color=_MEDIAN_BAND if is_median else _OUTER_BAND, linewidth=0, zorder=is_median,
        )  # fmt: skip
        axes.plot(middle, observed, "o-" if is_median else "o--", color=INK, markersize=2.5)
        _ring(axes, middle, observed.where(outside(bins, percent)))


def _weighted_residuals(axes: Axes, bins: pd.DataFrame) -> None:
    middle, mean = bins["middle"], bins["cwres"]
    axes.axhspan(-NEGLIGIBLE, NEGLIGIBLE, color=PALE, linewidth=0, zorder=0)
    for level in (-_NORMAL_95, _NORMAL_95):
        axes.axhline(level, color=GREY, linewidth=0.6, linestyle=":")
    axes.plot(middle, bins[["cwres_5", "cwres_95"]], "--", color=INK)
    axes.errorbar(middle, mean, bins["cwres_high"] - mean, fmt="o-", color=INK, markersize=2.5)
    _ring(axes, middle, mean.where(off_trend(bins)))


def _ring(axes: Axes, x: pd.Series, y: pd.Series) -> None:
    axes.plot(x, y, "o", color=RED, fillstyle="none", markersize=7)
