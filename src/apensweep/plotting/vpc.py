"""The mixed model's visual predictive check, above its weighted residuals."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from apensweep.analysis.model_checks import NEGLIGIBLE, PERCENTILES, Axis, off_trend, outside
from apensweep.plotting.saved_study import SavedStudy
from apensweep.plotting.style import GREY, INK, PALE, RED, TWO_COLUMNS, letter_panels, wrapped

_MEDIAN_BAND, _OUTER_BAND = "#7fb9d9", "#c9e0ee"
_NORMAL_95 = 1.645


def vpc(study: SavedStudy) -> Figure:
    """A column for each axis along which the observations were binned."""
    bins = study.tables["series/vpc"]
    if bins.empty:
        return study.placeholder("There is no mixed model to check.")
    count = bins["axis"].nunique()
    figure, panels = study.subplots(TWO_COLUMNS, 4.4, 2 * count, count, sharex="col", sharey="row")
    for place, (axis, own) in enumerate(bins.groupby("axis", sort=False)):
        _percentiles(panels[place], own)
        _residuals(panels[count + place], own)
        panels[count + place].set_xlabel(wrapped(_label(str(axis), study), 90 // count))
    panels[0].set_ylabel(f"Prediction-corrected\n{study.axis_label(study.tables.lead)}")
    panels[count].set_ylabel("Weighted residual (CWRES)")
    # A bin with three patients has an interval so long that it would flatten the rest.
    reach = 1.2 * max(_NORMAL_95, bins[["cwres", "cwres_5", "cwres_95"]].abs().to_numpy().max())
    panels[count].set_ylim(-reach, reach)
    letter_panels(panels)
    return figure


def _label(axis: str, study: SavedStudy) -> str:
    if axis == Axis.SECOND_SHARE and study.context.second:
        return f"Share of {study.context.second.agent} in the combined effect (%)"
    if axis == Axis.MINUTES:
        return "Time in the concentration record (min)"
    return study.context.reference.depth_axis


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


def _residuals(axes: Axes, bins: pd.DataFrame) -> None:
    middle, mean = bins["middle"], bins["cwres"]
    axes.axhspan(-NEGLIGIBLE, NEGLIGIBLE, color=PALE, linewidth=0, zorder=0)
    for level in (-_NORMAL_95, _NORMAL_95):
        axes.axhline(level, color=GREY, linewidth=0.6, linestyle=":")
    axes.plot(middle, bins[["cwres_5", "cwres_95"]], "--", color=INK)
    axes.errorbar(middle, mean, bins["cwres_high"] - mean, fmt="o-", color=INK, markersize=2.5)
    _ring(axes, middle, mean.where(off_trend(bins)))


def _ring(axes: Axes, x: pd.Series, y: pd.Series) -> None:
    axes.plot(x, y, "o", color=RED, fillstyle="none", markersize=7)
