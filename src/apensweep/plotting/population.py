"""Figure 3, and the population model's goodness of fit."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from apensweep.formatting import counted
from apensweep.pkpd.model import sigmoid
from apensweep.plotting.saved_study import SavedStudy
from apensweep.plotting.style import GREY, INK, ONE_COLUMN, TWO_COLUMNS, dots, letter, wrapped

_BINS = 20


def figure3(study: SavedStudy) -> Figure:
    epochs = study.tables.series("population", ["ce_typical", "observed"]).dropna()
    if epochs.empty:
        return study.nothing("The population model could not be fitted.")
    table = study.tables["table1"]
    typical = table.set_index("parameter")["estimate"]
    figure, (axes,) = study.new(ONE_COLUMN, 2.9)
    dots(axes, epochs["ce_typical"], epochs["observed"])
    # A fitted E0 is an extrapolation, so the curve reaches zero only if E0 was measured.
    lowest = 0 if table["volunteers"].iloc[0] else epochs["ce_typical"].min()
    emax = table["emax"].iloc[0] if "emax" in table else 0
    ce = np.linspace(lowest, epochs["ce_typical"].max(), 200)
    axes.plot(
        ce,
        sigmoid(ce, typical.c50, typical.gamma, typical.e0, emax),
        color=INK,
        linewidth=1.4,
        label="Typical curve",
    )
    axes.set(
        xlabel=wrapped(study.context.reference.depth_axis, 45),
        ylabel=study.axis_label(study.tables.lead),
    )
    kind = "epoch" if study.context.has_eeg else "value"
    axes.set_title(
        f"{counted(len(epochs), kind)} of {counted(table['patients'].iloc[0], 'patient')}"
    )
    axes.legend(loc="upper right" if emax < typical.e0 else "lower right")
    return figure


def goodness_of_fit(study: SavedStudy) -> Figure:
    epochs = study.tables.series(
        "population", ["minutes", "observed", "typical", "ce", "individual", "residual"]
    ).dropna()
    if epochs.empty:
        return study.nothing("The population model could not be fitted.")
    figure, panels = study.new(TWO_COLUMNS, 5.2, rows=2, columns=2)
    values = epochs[["observed", "typical", "individual"]].to_numpy()
    lead = study.axis_label(study.tables.lead, 36)
    margin = 0.04 * np.ptp(values)
    limits = (values.min() - margin, values.max() + margin)
    for axes, column in zip(panels, ("typical", "individual"), strict=False):
        dots(axes, epochs[column], epochs["observed"])
        axes.plot(limits, limits, color=INK, linewidth=0.8)
        axes.set(
            xlabel=f"{column.capitalize()} prediction of {lead}",
            ylabel=f"Observed {lead}",
            xlim=limits,
            ylim=limits,
        )
    against = {
        "minutes": "Time in the concentration record (min)",
        "ce": wrapped(study.context.reference.depth_axis, 45),
    }
    for axes, (column, label) in zip(panels[2:], against.items(), strict=True):
        _residuals(axes, epochs[column], epochs["residual"])
        axes.set(xlabel=label, ylabel=f"Individual residual of\n{lead}")
    for axes in panels:
        axes.locator_params(nbins=5)
    letter(panels)
    return figure


def _residuals(axes: Axes, x: pd.Series, residual: pd.Series) -> None:
    dots(axes, x, residual)
    axes.axhline(0, color=GREY, linewidth=0.8, linestyle="--")
    bins = (x.rank(method="first") - 1) * _BINS // len(x)
    axes.plot(x.groupby(bins).median(), residual.groupby(bins).median(), color=INK, linewidth=1.2)
