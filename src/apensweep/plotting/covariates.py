"""Each patient's measures against each covariate."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from apensweep.analysis.covariates import clearest, decisive
from apensweep.formatting import p_relation, p_value
from apensweep.plotting.points import scatter, strips
from apensweep.plotting.saved_study import SavedStudy
from apensweep.plotting.style import GREY, INK, PALE, QUARTILES, shortened, wrapped

_COLUMNS = ["covariate", "index", "measure", "level", "number", "value"]


def covariates(study: SavedStudy) -> Figure:
    """A row for each covariate. It shows the lead, unless the covariate matters only to another."""
    table, lead = study.tables["covariates"], study.tables.lead
    points = study.tables.series("covariates", _COLUMNS).dropna(subset="value")
    described = dict(study.tables["characteristics"][["covariate", "unit"]].to_numpy())
    units = {name: described[name] for name in table["covariate"].unique()}
    shown = {name: row.index for name, row in clearest(decisive(table), lead).items()}
    measures = table["measure"].unique()
    height, count = 0.3 + 1.9 * len(units), len(units) * len(measures)
    figure, panels = study.subplots(height, count, len(measures))
    places = iter(panels)
    for name, unit in units.items():
        for measure in measures:
            axes, key = next(places), [name, shown.get(name, lead), measure]
            rows, own = (one[(one[_COLUMNS[:3]] == key).all(axis=1)] for one in (table, points))
            if not rows["patients"].any():
                axes.text(0.5, 0.5, "No patient", ha="center", color=GREY, transform=axes.transAxes)
                axes.set(xticks=[], yticks=[])
            elif rows["level"].iloc[0]:
                _groups(axes, own, rows, 100 // len(measures))
            else:
                _regression(axes, own.dropna(subset="number"), rows.iloc[0])
            if rows["robust"].any() and rows["patients"].any():
                axes.set_yscale("log")
                axes.yaxis.set_major_formatter("{x:g}")
                narrow = own["value"].max() < 10 * own["value"].min()
                ticks = MaxNLocator(5) if narrow else LogLocator(subs=(1, 3), numticks=20)
                axes.yaxis.set_major_locator(ticks)
                axes.minorticks_off()
            axes.set_xlabel(wrapped(f"{name} ({unit})" if unit else name, 24, 2), fontsize=7)
            axes.set_ylabel(_axis(study, next(rows.itertuples())), fontsize=7)
            axes.set_title(_p_title(rows), fontsize=7)
    return figure


def _axis(study: SavedStudy, row: Any) -> str:
    if row.measure == "value":
        level = study.context.reference.at(row.reference_level)
        return f"{study.axis_label(row.index)}\n{shortened(level, 28)}"
    names = {"pk": "PK", "ke0": "ke0 (1/min)", "c50": f"C50 ({study.context.unit})"}
    return wrapped(f"{names[row.measure]} of {study.name(row.index)}", 26)


def _p_title(rows: pd.DataFrame) -> str:
    """The p of what is drawn, and Holm's of the test that decides."""
    if not rows["p"].count():
        return "No test"
    own = f"{'Smallest p' if rows['p'].count() > 1 else 'p'} {p_relation(rows['p'].min())}"
    corrected = decisive(rows)["p_holm"].min()
    label = "Adjusted, Holm" if "adjusted" in rows else "Holm"
    return f"{own}\n{label}: {p_value(corrected)}"


def _regression(axes: Axes, own: pd.DataFrame, row: pd.Series) -> None:
    """The line with its 95% band, which is as wide as the slope's interval makes it."""
    scatter(axes, own["number"], own["value"])
    x = own["number"].to_numpy()
    along = np.linspace(x.min(), x.max(), 50)
    margin = (row["estimate_high"] - row["estimate"]) * np.hypot(x.std(), along - x.mean())
    rises = row["estimate"] * (along - x.mean()) + np.outer([0, -1, 1], margin)
    if row["robust"]:  # a straight line on the log scale
        centre = row["mean"] / np.exp(row["estimate"] * (x - x.mean()) / row["mean"]).mean()
        line, low, high = centre * np.exp(rises / row["mean"])
    else:
        line, low, high = row["mean"] + rises
    axes.plot(along, line, color=INK)
    axes.fill_between(along, low, high, color=PALE, linewidth=0, zorder=0)


def _groups(axes: Axes, own: pd.DataFrame, rows: pd.DataFrame, characters: int) -> None:
    own, groups = own[own["level"] != ""], list(rows["level"])
    summary = ("median", QUARTILES) if rows["robust"].any() else ("mean", "sd")
    strips(axes, pd.Index(groups).get_indexer(own["level"]), own["value"], *summary)
    labels = [wrapped(group, 12) for group in groups]
    crowded = len(labels) * max(map(len, "\n".join(labels).splitlines())) > characters
    axes.set_xticks(range(len(groups)), labels, rotation=90 if crowded else 0)
    axes.set_xlim(-0.6, len(groups) - 0.5)
