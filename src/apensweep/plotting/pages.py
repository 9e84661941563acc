"""A page for each patient: the reference, the EEG, the indices, and what was rejected."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path as Outline

from apensweep.analysis.context import page_name
from apensweep.analysis.eeg_views import View
from apensweep.analysis.patient import WHY_LEFT_OUT, Unexplained
from apensweep.formatting import fixed
from apensweep.pkpd.model import combined, sigmoid
from apensweep.plotting.eeg_panels import (
    SPECTRAL_EDGES,
    colour_bar,
    draw_excerpts,
    draw_spectrogram,
    excerpts_height,
    mark_excerpts,
    spectrogram_keys,
)
from apensweep.plotting.saved_study import SavedStudy
from apensweep.plotting.saving import save
from apensweep.plotting.style import (
    BLUE,
    INK,
    ORANGE,
    PALE,
    RED,
    TWO_COLUMNS,
    patient_title,
    shortened,
    time_course,
    wrapped,
)
from apensweep.preprocessing.epochs import CAUSE_LABELS, runs

_SCREEN_DPI = 150  # the PDF beside it is for print
_JOINED = "Kept by skipping"
_SHADE: dict[str, Any] = {"color": PALE, "zorder": 0.5}  # behind what is not analysed
_VEIL: dict[str, Any] = {"color": "white", "alpha": 0.6, "zorder": 3}  # and over its spectrogram
# In inches.
_LEFT, _WIDTH, _TOP, _GAP, _TIME_AXIS, _FOOT = 1.0, 5.2, 0.66, 0.12, 0.4, 0.2
_REFERENCE, _PANEL, _SPECTROGRAM, _CAUSE = 1.0, 0.85, 1.35, 0.115


@dataclass(frozen=True)
class Page:
    """What one patient's page shows."""

    number: int
    patient: str
    epochs: pd.DataFrame  # the patient's rows of the table of epochs
    result: str = ""
    fit: Any = None  # the lead index's row of pk.csv
    view: View | None = None
    left_out: Sequence[Unexplained] = ()


def saved_pages(study: SavedStudy, rows: slice) -> Iterable[Page]:
    """The pages of the patients in those rows of quality.csv."""
    numbered = list(enumerate(study.tables["quality"]["patient"], 1))[rows]
    lead = study.tables.lead
    columns = ["patient", "time", "in_window", "rejected", "joined", "reference", f"{lead}.ce"]
    columns += [f"{name}.value" for name in study.shown]
    columns += ["ce_second"] if study.context.second else []
    series = study.tables.series("epochs", columns, [patient for _, patient in numbered])
    fits = study.scores[study.scores["index"] == lead].set_index("patient")
    places = series.groupby("patient").indices
    for number, patient in numbered:
        fit = fits.loc[patient]
        result = f"PK of {study.name(lead)} {fixed(fit.pk, 2)}"
        result += ", with no curve" if pd.notna(fit.ke0) and pd.isna(fit.c50) else ""
        result = f"no PK ({fit.reason})" if fit.reason else result
        epochs = series.iloc[places.get(patient, [])]
        view, left_out = study.views.get(patient), study.left_out(patient)
        yield Page(number, patient, epochs, result, fit, view, left_out)


def write_pages(
    study: SavedStudy, pages: Iterable[Page], folder: Path, vectors: Collection[str], dpi: int
) -> list[Path]:
    """Draw each page into the folder, and return the PNG files."""
    layout, paths = PageLayout(study), []
    for page in pages:
        paths.append(folder / f"{page_name(page.number, page.patient)}.png")
        layout.fill(page)
        files = [paths[-1].with_suffix(f".{kind}") for kind in ("png", *vectors)]
        save(layout.figure, files, min(_SCREEN_DPI, dpi))
    return paths


class PageLayout:
    """One figure, filled anew for each patient: building its axes takes longer than drawing."""

    def __init__(self, study: SavedStudy) -> None:
        self._study, self.figure = study, study.figure(TWO_COLUMNS, 1)
        self._drawn: list[Artist] = []
        names = [name for name in study.shown if name not in SPECTRAL_EDGES]
        self._reference = self._panel(wrapped(study.context.reference.level_axis, 21))
        study.mark_states(self._reference.yaxis)
        if study.context.reference.states:
            self._reference.set_ylabel("")
        self._drugs = [self._reference]
        if second := study.context.second:
            self._drugs.append(self._panel(wrapped(f"Ce of {second.agent} ({second.unit})", 14)))
        self._spectrogram, self._causes = self._panel("Frequency (Hz)"), self._panel("")
        self._indices = {name: self._panel(study.axis_label(name, 18)) for name in names}
        self._causes.tick_params(axis="y", length=0, labelsize=6.5)
        self._causes.set_visible(study.context.has_eeg)
        last = list(self._indices.values())[-1]
        last.xaxis.set_visible(True)
        last.set_xlabel("Time (min)")
        self._colours = colour_bar(self.figure)
        self._traces = self.figure.add_axes((0, 0, 1, 1))
        self._traces.set_axis_off()

    def _panel(self, label: str) -> Axes:
        axes = self.figure.add_axes((0, 0, 1, 1))
        axes.set_ylabel(label, fontsize=7)
        axes.yaxis.set_label_coords(-0.085, 0.5)  # fixed places spare measuring every tick
        axes.locator_params(axis="y", nbins=4)
        axes.xaxis.set_visible(False)
        return axes

    def fill(self, page: Page) -> None:
        for artist in self._drawn:
            artist.remove()
        epochs, view = page.epochs, page.view
        edges = _edges(epochs["time"].to_numpy(float) / 60)
        causes = _rows_of_causes(epochs)
        self._drawn = self._courses(page) + self._rejections(edges, causes)
        if view:
            self._drawn += draw_spectrogram(self._spectrogram, view, epochs)
            self._drawn += mark_excerpts(self._reference, view)
            self._drawn += draw_excerpts(self._traces, view, epochs, self._study.context)
        panels = self._arrange(len(causes), view)
        left_out = (epochs["in_window"] == 0) | (epochs["rejected"] == "excluded_period")
        for axes in panels:
            axes.set_xlim(edges[0], edges[-1])
            style = _VEIL if axes is self._spectrogram else _SHADE
            self._drawn += _spans(axes, edges, left_out, 0, 1, **style)
        self._drawn += _ticks(panels)
        if view:
            rejected = epochs["rejected"] != ""
            self._drawn += _spans(self._spectrogram, edges, rejected, 1.01, 1.05, color=RED)
        self._drawn += self._heading(page, bool(left_out.any()))

    def _courses(self, page: Page) -> list[Artist]:
        epochs, fit, lead = page.epochs, page.fit, self._study.tables.lead
        minutes = epochs["time"] / 60
        lines = [(self._reference, epochs["reference"], ORANGE, False)]
        lines += [(a, epochs[f"{name}.value"], BLUE, False) for name, a in self._indices.items()]
        lines += [(axes, epochs["ce_second"], ORANGE, False) for axes in self._drugs[1:]]
        if self._is_fitted(page):
            ce = epochs[f"{lead}.ce"].to_numpy()
            acting = ce
            if self._study.context.second:
                acting = combined(ce, epochs["ce_second"].to_numpy(), fit.c50_ratio)
            predicted = sigmoid(acting, fit.c50, fit.gamma, fit.e0, fit.emax)
            lines += [(self._reference, ce, INK, True), (self._indices[lead], predicted, INK, True)]
        drawn: list[Artist] = [
            time_course(axes, minutes, values, colour, model, linewidth=0.8)
            for axes, values, colour, model in lines
        ]
        for axes in (*self._drugs, *self._indices.values()):
            axes.set_ylim(0, 1, auto=True)  # for a patient without values, not the last one's
            axes.relim()
            axes.autoscale_view(scalex=False)
            known = any(np.isfinite(line.get_ydata()).any() for line in axes.lines)
            axes.tick_params(left=known, labelleft=known)
            if not known:
                drawn.append(
                    axes.text(0.5, 0.5, "No values", ha="center", transform=axes.transAxes)
                )
        if states := self._study.context.reference.states:
            self._reference.set_ylim(-0.4, len(states) - 0.6)
        return drawn

    def _is_fitted(self, page: Page) -> bool:
        column = f"{self._study.tables.lead}.ce"
        return page.fit is not None and column in page.epochs and page.epochs[column].notna().any()

    def _rejections(self, edges: np.ndarray, causes: dict[str, pd.Series]) -> list[Artist]:
        count = max(len(causes), 1)
        self._causes.set_yticks(range(count), list(causes) or ["None rejected"])
        self._causes.set_ylim(count - 0.5, -0.5)
        drawn = []
        for row, (label, marked) in enumerate(causes.items()):
            low, high = 1 - (row + 0.85) / count, 1 - (row + 0.15) / count
            colour = BLUE if label == _JOINED else RED
            drawn += _spans(self._causes, edges, marked, low, high, color=colour)
        return drawn

    def _arrange(self, causes: int, view: View | None) -> list[Axes]:
        """Stack the panels that this patient needs, and fit the figure's height to them."""
        heights = dict.fromkeys(self._drugs, _PANEL) | {self._reference: _REFERENCE}
        if view:
            heights[self._spectrogram] = _SPECTROGRAM
        if self._study.context.has_eeg:
            heights[self._causes] = _CAUSE * max(causes, 1)
        heights |= dict.fromkeys(self._indices.values(), _PANEL)
        traces = excerpts_height(view) if view else 0
        total = (
            _TOP + sum(heights.values()) + _GAP * (len(heights) - 1) + _TIME_AXIS + traces + _FOOT
        )
        self.figure.set_size_inches(TWO_COLUMNS, total)

        def place(axes: Axes, left: float, top: float, width: float, height: float) -> None:
            box = (
                left / TWO_COLUMNS,
                1 - (top + height) / total,
                width / TWO_COLUMNS,
                height / total,
            )
            axes.set_position(box)

        top = _TOP
        for axes, height in heights.items():
            place(axes, _LEFT, top, _WIDTH, height)
            axes.xaxis.set_label_coords(0.5, -0.22 / height)
            if axes is self._spectrogram:
                place(self._colours, _LEFT + _WIDTH + 0.07, top, 0.08, height)
            top += height + _GAP
        if traces:
            place(self._traces, 0, top - _GAP + _TIME_AXIS, TWO_COLUMNS, traces)
        for axes in (self._spectrogram, self._colours):
            axes.set_visible(bool(view))
        self._traces.set_visible(bool(traces))
        return list(heights)

    def _heading(self, page: Page, left_out: bool) -> list[Artist]:
        counted = page.epochs[page.epochs["in_window"] == 1]
        info = [page.result]
        if self._study.context.has_eeg and len(counted):
            info.append(f"{(counted['rejected'] != '').sum()} of {len(counted)} epochs rejected")
            if joined := counted["joined"].sum():
                info.append(f"{joined} kept by skipping an artifact")
        title = ": ".join(
            filter(None, [patient_title(page.patient), "; ".join(filter(None, info))])
        )
        lines = wrapped(shortened(title, 200), 110)
        if page.left_out:
            why = "; ".join(WHY_LEFT_OUT[one] for one in page.left_out)
            lines = f"{shortened(title, 110)}\n{shortened(f'Left out: {why}', 120)}"
        height = self.figure.get_figheight()
        drawn: list[Artist] = [
            self.figure.text(0.5, 1 - 0.06 / height, lines, ha="center", va="top")
        ]
        keys: list[Artist] = spectrogram_keys(page.epochs) if page.view else []
        if self._is_fitted(page):
            keys.insert(0, Line2D([], [], color=INK, linestyle="--", label="Model"))
        if left_out:
            keys.append(Patch(color=PALE, label="Not analysed"))
        if keys:
            anchor = 0.5, 1 - 0.39 / height
            drawn.append(
                self.figure.legend(
                    handles=keys, ncols=len(keys), loc="center", bbox_to_anchor=anchor
                )
            )
        return drawn


def _rows_of_causes(epochs: pd.DataFrame) -> dict[str, pd.Series]:
    """By label, the epochs that each cause rejected, and those kept by skipping an artifact."""
    labels = {cause.name.lower(): label for cause, label in CAUSE_LABELS.items()}
    found = set(epochs["rejected"].unique())
    rows = {label: epochs["rejected"] == name for name, label in labels.items() if name in found}
    rows[_JOINED] = epochs["joined"] == 1
    return {label: marked for label, marked in rows.items() if marked.any()}


def _ticks(panels: list[Axes]) -> list[Artist]:
    """The last panel's ticks under each of the others, as marker 3: a tick downward.

    Real ticks would take ten times as long to draw.
    """
    start, end = panels[-1].get_xlim()
    times = [time for time in panels[-1].xaxis.get_majorticklocs() if start <= time <= end]
    return [
        axes.add_artist(
            Line2D(
                times, [0] * len(times), color=INK, linestyle="", marker=3, markersize=2.5,
                markeredgewidth=0.6, transform=axes.get_xaxis_transform(), clip_on=False,
            )
        )
        for axes in panels[:-1]
    ]  # fmt: skip


def _edges(centres: np.ndarray) -> np.ndarray:
    """Where each epoch starts, and the last one ends."""
    if centres.size < 2:
        middle = centres[0] if centres.size else 0.5
        return np.array([middle - 0.5, middle + 0.5])
    between = (centres[1:] + centres[:-1]) / 2
    return np.r_[2 * centres[0] - between[0], between, 2 * centres[-1] - between[-1]]


def _spans(
    axes: Axes, edges: np.ndarray, marked: pd.Series, low: float, high: float, **style: Any
) -> list[Artist]:
    """Bars over the marked epochs, between two shares of the panel's height."""
    bars = [
        [(edges[first], low), (edges[last], low), (edges[last], high), (edges[first], high)]
        for first, last in runs(marked.to_numpy(bool))
    ]
    if not bars:
        return []
    style = {"linewidth": 0.4, "clip_on": False} | style
    outline = Outline.make_compound_path_from_polys(np.array(bars))
    return [axes.add_artist(PathPatch(outline, transform=axes.get_xaxis_transform(), **style))]
