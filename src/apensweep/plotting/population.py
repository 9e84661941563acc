"""The population model's curve through all patients' values, and its goodness of fit."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from apensweep.formatting import counted
from apensweep.pkpd.model import combined, sigmoid
from apensweep.plotting.points import scatter
from apensweep.plotting.saved_study import SavedStudy
from apensweep.plotting.style import GREY, INK, ONE_COLUMN, TWO_COLUMNS, letter_panels, wrapped

_RESIDUAL_BINS = 20
NO_MODEL = "The population model could not be fitted."


class _Model(NamedTuple):
    title: str
    prefix: str  # of its columns in the series
    typical: str  # its column in Table 1


_MODELS = (_Model("Mixed model", "mixed_", "mixed"), _Model("Two steps", "", "estimate"))


def fitted_series(study: SavedStudy, columns: list[str]) -> dict[_Model, pd.DataFrame]:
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


def combined_axis(study: SavedStudy) -> str:
    return f"Both drugs, as effect-site {study.context.agent} ({study.context.unit})"


def figure3(study: SavedStudy) -> Figure:
    """All patients' values against Ce at the typical ke0, with the typical curve."""
    if not (shown := fitted_series(study, ["ce_typical", "typical"])):
        return study.placeholder(NO_MODEL)
    table = study.tables["table1"].set_index("parameter")
    width, count = ONE_COLUMN if len(shown) == 1 else TWO_COLUMNS, len(shown)
    figure, panels = study.subplots(width, 2.9, count, count, sharex=True, sharey=True)
    for axes, (model, series) in zip(panels, shown.items(), strict=True):
        typical, emax = table[model.typical], table[f"{model.prefix}emax"].iloc[0]
        ce = np.linspace(0, series["ce_typical"].max(), 200)
        curve = sigmoid(ce, typical.c50, typical.gamma, typical.e0, emax)
        observed_ce, label = series["ce_typical"].to_numpy(), study.context.reference.depth_axis
        if study.context.second:
            ratio = table[f"{model.prefix}c50_ratio"].iloc[0]
            observed_ce = combined(observed_ce, series["ce_second"].to_numpy(), ratio)
            label = label if np.isnan(ratio) else combined_axis(study)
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


def goodness_of_fit(study: SavedStudy) -> Figure:
    """Each model's predictions against the observations, and its residuals."""
    if not (shown := fitted_series(study, ["typical", "ce", "individual", "residual"])):
        return study.placeholder(NO_MODEL)
    # One model has two rows. Two stand side by side, so that each panel has its like beside it.
    height = 5.2 if len(shown) == 1 else 8.4
    figure, panels = study.subplots(TWO_COLUMNS, height, 4 * len(shown), columns=2)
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
        "minutes": "Time in the concentration record (min)",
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
