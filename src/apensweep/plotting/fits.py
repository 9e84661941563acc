"""An index against the reference, and the curves fitted to it: in one patient, and in all."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from apensweep.formatting import counted, fixed
from apensweep.pkpd.identifiability import doubted
from apensweep.pkpd.model import sigmoid
from apensweep.plotting.points import scatter
from apensweep.plotting.saved_study import SavedStudy
from apensweep.plotting.style import (
    BLUE,
    GREY,
    INK,
    ONE_COLUMN,
    ORANGE,
    TWO_COLUMNS,
    letter_panels,
    patient_title,
    time_course,
    wrapped,
)

_RESIDUAL_BINS = 20


def figure1(study: SavedStudy) -> Figure:
    """The reference and the lead index over time, in one patient."""
    if (patient := study.patient or _median_patient(study)) is None:
        return study.placeholder()
    (epochs, _), lead = _epochs_and_scores(study, patient), study.tables.lead
    figure, (top, bottom) = study.subplots(TWO_COLUMNS, 3.6, rows=2, sharex=True)
    time_course(top, epochs["time"] / 60, epochs["reference"], ORANGE)
    top.set(ylabel=wrapped(study.context.reference.level_axis, 24), title=patient_title(patient))
    study.mark_states(top.yaxis)
    time_course(bottom, epochs["time"] / 60, epochs[f"{lead}.value"], BLUE)
    bottom.set(xlabel="Time (min)", ylabel=study.axis_label(lead))
    letter_panels([top, bottom])
    figure.align_ylabels()
    return figure


def figure2(study: SavedStudy) -> Figure:
    """One patient's hysteresis loop against the concentration, and its collapse against Ce."""
    if (patient := study.patient or _median_patient(study)) is None:
        return study.placeholder()
    (epochs, scores), lead = _epochs_and_scores(study, patient), study.tables.lead
    if not study.context.has_eeg:  # a charted index is joined from one value to the next
        epochs = epochs.dropna(subset=f"{lead}.value")
    figure, (loop, closed) = study.subplots(TWO_COLUMNS, 2.9, columns=2, sharex=True, sharey=True)
    for axes, x in ((loop, "reference"), (closed, f"{lead}.ce")):
        axes.plot(
            epochs[x], epochs[f"{lead}.value"], color=BLUE, linewidth=0.4, alpha=0.6, zorder=0.9
        )
        scatter(axes, epochs[x], epochs[f"{lead}.value"])
    fit = scores.loc[lead]
    _curve(closed, epochs[f"{lead}.ce"], fit)
    doubt = " (in doubt)" if "ke0" in doubted(fit["flags"]) else ""
    loop.set(
        xlabel=wrapped(study.context.reference.level_axis, 48),
        ylabel=study.axis_label(lead),
        title=patient_title(patient),
    )
    closed.set(
        xlabel=wrapped(study.context.reference.depth_axis, 48),
        title=f"ke0 = {fixed(fit.ke0, 2)}/min{doubt}",
    )
    letter_panels([loop, closed])
    return figure


def figure3(study: SavedStudy) -> Figure:
    """All patients' values against Ce, with the population's typical curves."""
    epochs = study.tables.series("population", ["ce_typical", "observed"]).dropna()
    if epochs.empty:
        return study.placeholder("The population model could not be fitted.")
    table = study.tables["table1"]
    typical = table.set_index("parameter")["estimate"]
    figure, (axes,) = study.subplots(ONE_COLUMN, 2.9)
    scatter(axes, epochs["ce_typical"], epochs["observed"])
    # A fitted E0 is an extrapolation, so the curve reaches zero only if E0 was measured.
    lowest = 0 if table["volunteers"].iloc[0] else epochs["ce_typical"].min()
    emax = table["emax"].iloc[0]
    ce = np.linspace(lowest, epochs["ce_typical"].max(), 200)
    axes.plot(
        ce,
        sigmoid(ce, typical.c50, typical.gamma, typical.e0, emax),
        color=INK,
        linewidth=1.4,
        label="Naive pooled fit",
    )
    if "mixed" in table and table["mixed"].notna().all():
        mixed = table.set_index("parameter")["mixed"]
        curve = sigmoid(ce, mixed.c50, mixed.gamma, mixed.e0, table["mixed_emax"].iloc[0])
        axes.plot(ce, curve, color=ORANGE, linewidth=1.4, linestyle="--", label="Mixed model")
    axes.set(
        xlabel=wrapped(study.context.reference.depth_axis, 45),
        ylabel=study.axis_label(study.tables.lead),
    )
    kind = "epoch" if study.context.has_eeg else "value"
    axes.set_title(
        f"{counted(len(epochs), kind)} of {counted(table['patients'].iloc[0], 'patient')}"
    )
    figure.legend(ncols=2, loc="outside upper center")  # within, it would lie on the values
    return figure


def figure5(study: SavedStudy) -> Figure:
    """The indices against the reference, in the patient with the median PK."""
    return _indices_against_reference(study, _median_patient(study), "median")


def figure6(study: SavedStudy) -> Figure:
    """The indices against the reference, in the patient with the worst PK."""
    return _indices_against_reference(study, next(iter(_ranked(study)), None), "worst")


def goodness_of_fit(study: SavedStudy) -> Figure:
    """The population model's predictions against the observations, and its residuals."""
    epochs = study.tables.series(
        "population", ["minutes", "observed", "typical", "ce", "individual", "residual"]
    ).dropna()
    if epochs.empty:
        return study.placeholder("The population model could not be fitted.")
    figure, panels = study.subplots(TWO_COLUMNS, 5.2, rows=2, columns=2)
    values = epochs[["observed", "typical", "individual"]].to_numpy()
    lead = study.axis_label(study.tables.lead, 36)
    margin = 0.04 * np.ptp(values)
    limits = (values.min() - margin, values.max() + margin)
    for axes, column in zip(panels, ("typical", "individual"), strict=False):
        scatter(axes, epochs[column], epochs["observed"])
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
    letter_panels(panels)
    return figure


def _ranked(study: SavedStudy) -> list[str]:
    """Patients from the worst PK of the lead index to the best."""
    scored = study.scores[study.scores["index"] == study.tables.lead].dropna(subset="pk")
    return list(scored.sort_values("pk", kind="stable")["patient"])


def _median_patient(study: SavedStudy) -> str | None:
    ranked = _ranked(study)
    return ranked[(len(ranked) - 1) // 2] if ranked else None


def _epochs_and_scores(study: SavedStudy, patient: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The epochs in the analysis window, and the scores by index."""
    columns = ["patient", "time", "in_window", "reference"]
    columns += [f"{name}.{kind}" for name in study.shown for kind in ("value", "ce")]
    epochs = study.tables.series("epochs", columns, [patient])
    scores = study.scores[study.scores["patient"] == patient]
    return epochs[epochs["in_window"] == 1], scores.set_index("index")


def _indices_against_reference(study: SavedStudy, patient: str | None, rank: str) -> Figure:
    if patient is None:
        return study.placeholder()
    epochs, scores = _epochs_and_scores(study, patient)
    names = [name for name in study.shown if name in scores.index]
    scored = _scored(study, patient, epochs, names)
    rows, columns = (2, 2) if len(names) == 4 else (1, len(names))
    width = ONE_COLUMN if columns == 1 else TWO_COLUMNS
    figure, panels = study.subplots(width, 0.4 + 2.2 * rows, rows, columns, sharex=True)
    for number, (axes, name) in enumerate(zip(panels, names, strict=True)):
        x, y = scored[name]
        scatter(axes, x, y)
        _curve(axes, x, scores.loc[name])
        axes.set(ylabel=study.axis_label(name), title=f"PK = {fixed(scores.loc[name, 'pk'], 2)}")
        axes.locator_params(nbins=5)
        study.mark_states(axes.xaxis)
        if len(study.context.reference.states) > 2:
            axes.tick_params(axis="x", labelrotation=30)
        axes.margins(x=0.2 if study.context.by_state else 0.05)
        if number + columns >= len(names):
            axes.set_xlabel(wrapped(study.context.reference.depth_axis, 32))
    title = f"{patient_title(patient)}, with the {rank} PK of {study.name(study.tables.lead)}"
    figure.suptitle(wrapped(title, 45 * min(columns, 2)))
    letter_panels(panels if len(panels) > 1 else [])
    return figure


def _scored(
    study: SavedStudy, patient: str, epochs: pd.DataFrame, names: list[str]
) -> dict[str, tuple[pd.Series, pd.Series]]:
    """Each index's reference and values. A state is observed at another epoch for each index."""
    if not study.context.by_state:
        x = "{}.ce" if study.context.has_model else "reference"
        return {name: (epochs[x.format(name)], epochs[f"{name}.value"]) for name in names}
    columns = ["patient", "index", "primary", "state", "value"]
    seen = study.tables.series("observations", columns, [patient])
    own = {name: seen[seen["primary"].astype(bool) & (seen["index"] == name)] for name in names}
    return {name: (rows["state"], rows["value"]) for name, rows in own.items()}


def _curve(axes: Axes, ce: pd.Series, fit: Any) -> None:
    grid = np.linspace(ce.min(), ce.max(), 200)
    axes.plot(grid, sigmoid(grid, fit.c50, fit.gamma, fit.e0, fit.emax), color=INK, linewidth=1.2)


def _residuals(axes: Axes, x: pd.Series, residual: pd.Series) -> None:
    """The residuals, with a line through the medians of bins that hold equal numbers of points."""
    scatter(axes, x, residual)
    axes.axhline(0, color=GREY, linewidth=0.8, linestyle="--")
    bins = (x.rank(method="first") - 1) * _RESIDUAL_BINS // len(x)
    axes.plot(x.groupby(bins).median(), residual.groupby(bins).median(), color=INK, linewidth=1.2)
