"""An index against the reference, and the curve fitted to it, in single patients."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from apensweep.formatting import fixed
from apensweep.pkpd.identifiability import doubted
from apensweep.pkpd.model import combined, sigmoid
from apensweep.plotting.points import scatter, time_course
from apensweep.plotting.saved_study import SavedStudy
from apensweep.plotting.style import BLUE, INK, ORANGE, PALE, letter_panels, patient_title, wrapped


def figure1(study: SavedStudy) -> Figure:
    """The reference and the lead index over time, in one patient."""
    if (patient := study.patient or _patient(study)) is None:
        return study.placeholder()
    lead, left_out = study.tables.lead, bool(study.left_out[patient])
    epochs = _epochs_and_scores(study, patient, whole=left_out)[0]
    figure, (top, bottom) = study.subplots(3.6, count=2, sharex=True)
    time_course(top, epochs["time"] / 60, epochs["reference"], ORANGE)
    top.set(ylabel=wrapped(study.context.reference.level_axis, 24), title=patient_title(patient))
    study.mark_states(top.yaxis)
    time_course(bottom, epochs["time"] / 60, epochs[f"{lead}.value"], BLUE)
    bottom.set(xlabel="Time (min)", ylabel=study.axis_label(lead))
    if left_out:
        for axes in (top, bottom):
            axes.fill_between(
                epochs["time"] / 60, 0, 1, where=epochs["in_window"] == 0, color=PALE, zorder=0.5,
                transform=axes.get_xaxis_transform(), label="Left out",
            )  # fmt: skip
        top.legend(borderaxespad=0, loc="lower right", bbox_to_anchor=(1, 1))
    letter_panels([top, bottom])
    figure.align_ylabels()
    return figure


def figure2(study: SavedStudy) -> Figure:
    """One patient's hysteresis loop against the concentration, and its collapse against Ce."""
    if (patient := study.patient or _patient(study)) is None:
        return study.placeholder()
    (epochs, scores), lead = _epochs_and_scores(study, patient), study.tables.lead
    if not study.context.has_eeg:  # a charted index is joined from one value to the next
        epochs = epochs.dropna(subset=f"{lead}.value")
    figure, (loop, closed) = study.subplots(2.9, 2, columns=2, sharex=True, sharey=True)
    fit, depth_axis = scores.loc[lead], study.context.reference.depth_axis
    if study.context.second and pd.notna(fit.c50_ratio):
        both = combined(epochs[f"{lead}.ce"], epochs["ce_second"], fit.c50_ratio)
        epochs, depth_axis = epochs.assign(**{f"{lead}.ce": both}), study.combined_axis
    for axes, x in ((loop, "reference"), (closed, f"{lead}.ce")):
        axes.plot(
            epochs[x], epochs[f"{lead}.value"], color=BLUE, linewidth=0.4, alpha=0.6, zorder=0.9
        )
        scatter(axes, epochs[x], epochs[f"{lead}.value"])
    _curve(closed, epochs[f"{lead}.ce"], fit)
    remark = " (without a curve)" if pd.isna(fit.c50) else ""
    if study.context.fixed_ke0 or "ke0" in doubted(fit["flags"]):
        remark = " (fixed)" if study.context.fixed_ke0 else " (in doubt)"
    loop.set(
        xlabel=wrapped(study.context.reference.level_axis, 48),
        ylabel=study.axis_label(lead),
        title=patient_title(patient),
    )
    closed.set(xlabel=wrapped(depth_axis, 48), title=f"ke0 = {fixed(fit.ke0, 2)}/min{remark}")
    letter_panels([loop, closed])
    return figure


def figure5(study: SavedStudy) -> Figure:
    """The indices against the reference, in the patient with the median PK."""
    return _indices_against_reference(study, "median")


def figure6(study: SavedStudy) -> Figure:
    """The indices against the reference, in the patient with the worst PK."""
    return _indices_against_reference(study, "worst")


def _patient(study: SavedStudy, rank: str = "median") -> str | None:
    """The one with the median or the worst PK of the lead index."""
    scored = study.scores[study.scores["index"] == study.tables.lead].dropna(subset="pk")
    ranked = list(scored.sort_values("pk", kind="stable")["patient"])
    return ranked[(len(ranked) - 1) // 2 if rank == "median" else 0] if ranked else None


def _epochs_and_scores(
    study: SavedStudy, patient: str, whole: bool = False
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The epochs in the analysis window or the `whole` record, and the scores by index."""
    columns = ["patient", "time", "in_window", "reference", "ce_second"]
    columns += [f"{name}.{kind}" for name in study.shown for kind in ("value", "ce")]
    epochs = study.tables.series("epochs", columns, [patient])
    scores = study.scores[study.scores["patient"] == patient]
    return epochs[whole | (epochs["in_window"] == 1)], scores.set_index("index")


def _indices_against_reference(study: SavedStudy, rank: str) -> Figure:
    if (patient := _patient(study, rank)) is None:
        return study.placeholder()
    epochs, scores = _epochs_and_scores(study, patient)
    names = [name for name in study.shown if name in scores.index]
    scored = _scored(study, patient, epochs, names)
    height, columns = (4.8, 2) if len(names) == 4 else (2.6, len(names))
    figure, panels = study.subplots(height, len(names), columns, narrow=columns == 1, sharex=True)
    for number, (axes, name) in enumerate(zip(panels, names, strict=True)):
        x, y = scored[name]
        scatter(axes, x, y)
        _curve(
            axes, x, scores.loc[name], epochs["ce_second"].median() if study.context.second else 0
        )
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


def _curve(axes: Axes, ce: pd.Series, fit: Any, second_ce: float = 0) -> None:
    grid = np.linspace(ce.min(), ce.max(), 200)
    both = combined(grid, second_ce, fit.c50_ratio) if second_ce else grid
    axes.plot(grid, sigmoid(both, fit.c50, fit.gamma, fit.e0, fit.emax), color=INK, linewidth=1.2)
