"""Each patient's measures against each covariate."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from apensweep.analysis.covariates import clearest
from apensweep.formatting import p_relation
from apensweep.plotting.points import scatter, strips
from apensweep.plotting.saved_study import SavedStudy
from apensweep.plotting.style import GREY, INK, TWO_COLUMNS, shortened, wrapped

_COLUMNS = ["covariate", "index", "measure", "level", "number", "value"]


def covariates(study: SavedStudy) -> Figure:
    """A row for each covariate. It shows the lead, unless the covariate matters only to another."""
    table, lead = study.tables["covariates"], study.tables.lead
    points = study.tables.series("covariates", _COLUMNS).dropna(subset="value")
    units = dict(study.tables["characteristics"][["covariate", "unit"]].to_numpy())
    shown = {name: row.index for name, row in clearest(table, lead).items()}
    measures = table["measure"].unique()
    figure, panels = study.subplots(TWO_COLUMNS, 0.3 + 1.9 * len(units), len(units), len(measures))
    places = iter(panels)
    for name, unit in units.items():
        for measure in measures:
            axes, key = next(places), [name, shown.get(name, lead), measure]
            rows, own = (one[(one[_COLUMNS[:3]] == key).all(axis=1)] for one in (table, points))
            if not rows["patients"].any():
                axes.text(0.5, 0.5, "No patient", ha="center", color=GREY, transform=axes.transAxes)
                axes.set(xticks=[], yticks=[])
            elif rows["level"].iloc[0]:
                _groups(axes, own, list(rows["level"]), 100 // len(measures))
            else:
                _regression(axes, own.dropna(subset="number"), rows["estimate"].iloc[0])
            axes.set_xlabel(wrapped(f"{name} ({unit})" if unit else name, 24, 2), fontsize=7)
            axes.set_ylabel(_axis(study, next(rows.itertuples())), fontsize=7)
            axes.set_title(_p_title(rows["p_holm"].dropna()), fontsize=7)
    return figure


def _axis(study: SavedStudy, row: Any) -> str:
    if row.measure == "value":
        level = study.context.reference.at(row.reference_level)
        return f"{study.axis_label(row.index)}\n{shortened(level, 28)}"
    names = {"pk": "PK", "ke0": "ke0 (1/min)", "c50": f"C50 ({study.context.unit})"}
    return wrapped(f"{names[row.measure]} of {study.name(row.index)}", 26)


def _p_title(p: pd.Series) -> str:
    if p.empty:
        return "No test"
    return f"{'Smallest p' if p.size > 1 else 'p'} (Holm) {p_relation(p.min())}"


def _regression(axes: Axes, own: pd.DataFrame, slope: float) -> None:
    scatter(axes, own["number"], own["value"])
    ends = own["number"].agg(["min", "max"])
    axes.plot(ends, own["value"].mean() + slope * (ends - own["number"].mean()), color=INK)


def _groups(axes: Axes, own: pd.DataFrame, groups: list[str], characters: int) -> None:
    own = own[own["level"] != ""]
    place = pd.Index(groups).get_indexer(own["level"])
    strips(axes, place, own["value"], "mean", "sd")
    labels = [wrapped(group, 12) for group in groups]
    crowded = len(labels) * max(map(len, "\n".join(labels).splitlines())) > characters
    axes.set_xticks(range(len(groups)), labels, rotation=90 if crowded else 0)
    axes.set_xlim(-0.6, len(groups) - 0.5)
