"""A page for each patient: the reference, the EEG, the indices, and what was rejected."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.markers import TICKDOWN
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path as Outline

from apensweep.analysis.context import page_name
from apensweep.analysis.eeg_views import View
from apensweep.analysis.patient import WHY_LEFT_OUT, Unexplained
from apensweep.formatting import fixed
from apensweep.pkpd.model import combined, sigmoid
from apensweep.plotting import eeg_panels
from apensweep.plotting.points import time_course
from apensweep.plotting.saved_study import SavedStudy
from apensweep.plotting.saving import save
from apensweep.plotting.style import BLUE, INK, ORANGE, PALE, RED, patient_title, shortened, wrapped
from apensweep.preprocessing.epochs import CAUSE_LABELS, runs

_SCREEN_DPI = 150  # the PDF beside it is for print
_JOINED = "Kept by skipping"
_SHADE: dict[str, Any] = {"color": PALE, "zorder": 0.5}  # behind what is not analysed
_VEIL: dict[str, Any] = {"color": "white", "alpha": 0.6, "zorder": 3}  # and over its spectrogram
_TICKS: dict[str, Any] = {"color": INK, "ls": "", "marker": TICKDOWN, "ms": 2.5, "mew": 0.6}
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
    columns += ["ce_second", *(f"{name}.value" for name in study.shown)]
    series = study.tables.series("epochs", columns, [patient for _, patient in numbered])
    fits = study.scores[study.scores["index"] == lead].set_index("patient")
    places = series.groupby("patient").indices
    for number, patient in numbered:
        fit = fits.loc[patient]
        result = f"PK of {study.name(lead)} {fixed(fit.pk, 2)}"
        result += ", with no curve" if pd.notna(fit.ke0) and pd.isna(fit.c50) else ""
        result = f"no PK ({fit.reason})" if fit.reason else result
        epochs = series.iloc[places.get(patient, [])]
        view, left_out = study.views.get(patient), study.left_out[patient]
        yield Page(number, patient, epochs, result, fit, view, left_out)


def write_pages(
    study: SavedStudy, pages: Iterable[Page], folder: Path, vectors: Collection[str], dpi: int
) -> None:
    """Draw each page into the folder, as a PNG and in each format of `vectors`."""
    layout = PageLayout(study)
    for page in pages:
        layout.fill(page)
        name = page_name(page.number, page.patient)
        files = [folder / f"{name}.{kind}" for kind in ("png", *vectors)]
        save(layout.figure, files, min(_SCREEN_DPI, dpi))


class PageLayout:
    """One figure, filled anew for each patient: building its axes takes longer than drawing."""

    def __init__(self, study: SavedStudy) -> None:
        self._context, self._lead = context, lead = study.context, study.tables.lead
        self.figure = study.figure(1)
        self._title = self.figure.text(0.5, 1, "", ha="center", va="top")
        self._reference = self._panel(wrapped(context.reference.level_axis, 21))
        study.mark_states(self._reference.yaxis)
        if context.reference.states:
            self._reference.set_ylabel("")
        self._drugs = {"reference": self._reference}  # like the indices, by column of the epochs
        if second := context.second:
            label = wrapped(f"Ce of {second.agent} ({second.unit})", 14)
            self._drugs["ce_second"] = self._panel(label)
        self._spectrogram, self._causes = self._panel("Frequency (Hz)"), self._panel("")
        self._causes.tick_params(axis="y", length=0, labelsize=6.5)
        self._indices = {
            f"{name}.value": self._panel(study.axis_label(name, 18))
            for name in study.shown
            if name == lead or not (context.has_eeg and name in eeg_panels.SPECTRAL_EDGES)
        }
        self._time = self.figure.axes[-1].xaxis
        self._time.set(visible=True, label_text="Time (min)")
        self._time.set_label_coords(0.5, -0.22 / _PANEL)
        self._colours = eeg_panels.colour_bar(self.figure)
        self._traces = self.figure.add_axes((0, 0, 1, 1), xlim=(0, self.figure.get_figwidth()))
        self._traces.set_axis_off()

    def _panel(self, label: str) -> Axes:
        axes = self.figure.add_axes((0, 0, 1, 1))
        axes.set_ylabel(label, fontsize=7)
        axes.yaxis.set_label_coords(-0.085, 0.5)  # fixed places spare measuring every tick
        axes.locator_params(axis="y", nbins=4)
        axes.xaxis.set_visible(False)
        return axes

    def fill(self, page: Page) -> None:
        self.figure.legends.clear()
        for axes in self.figure.axes:
            if axes is not self._colours:
                for artist in (*axes.lines, *axes.patches, *axes.texts, *axes.images):
                    artist.remove()
        epochs, view = page.epochs, page.view
        edges, causes = _edges(epochs["time"].to_numpy(float) / 60), _rows_of_causes(epochs)
        panels, keys = self._arrange(len(causes), view), self._courses(page)
        if self._context.has_eeg:
            self._rejections(edges, causes)
        if view:
            keys += eeg_panels.draw_spectrogram(self._spectrogram, view, epochs)
            eeg_panels.mark_excerpts(self._reference, view)
            eeg_panels.draw_excerpts(self._traces, view, epochs, self._context.reference)
            _spans(self._spectrogram, edges, epochs["rejected"] != "", 1.01, 1.05, color=RED)
        left_out = (epochs["in_window"] == 0) | (epochs["rejected"] == "excluded_period")
        for axes in panels:
            axes.set_xlim(edges[0], edges[-1])
            _spans(axes, edges, left_out, 0, 1, **(_VEIL if axes is self._spectrogram else _SHADE))
        if left_out.any():
            keys.append(Patch(color=PALE, label="Not analysed"))
        times = [time for time in self._time.get_majorticklocs() if edges[0] <= time <= edges[-1]]
        for axes in panels[:-1]:  # real ticks would take ten times as long to draw
            ticks = Line2D(times, [0] * len(times), clip_on=False, **_TICKS)
            axes.add_artist(ticks).set_transform(axes.get_xaxis_transform())
        height = self.figure.get_figheight()
        self._title.set(text=self._heading(page), y=1 - 0.06 / height)
        if keys:
            self.figure.legend(
                handles=keys, ncols=len(keys), loc="center", bbox_to_anchor=(0.5, 1 - 0.39 / height)
            )

    def _courses(self, page: Page) -> list[Any]:
        """The drugs, the indices and the patient's own fit. Gives the fit's key, if it has one."""
        epochs, fit, ce = page.epochs, page.fit, page.epochs.get(f"{self._lead}.ce")
        minutes, keys = epochs["time"].to_numpy() / 60, []
        for panels, colour in ((self._drugs, ORANGE), (self._indices, BLUE)):
            for column, axes in panels.items():
                time_course(axes, minutes, epochs[column], colour, linewidth=0.8)
        if ce is not None and ce.notna().any():
            acting = ce.to_numpy()
            if self._context.second:
                acting = combined(acting, epochs["ce_second"].to_numpy(), fit.c50_ratio)
            predicted = sigmoid(acting, fit.c50, fit.gamma, fit.e0, fit.emax)
            lead = self._indices[f"{self._lead}.value"]
            for axes, values in ((self._reference, ce), (lead, predicted)):
                time_course(axes, minutes, values, INK, model=True, linewidth=0.8)
            keys.append(Line2D([], [], color=INK, linestyle="--", label="Model"))
        for axes in (*self._drugs.values(), *self._indices.values()):
            axes.set_ylim(0, 1, auto=True)  # for a patient without values, not the last one's
            axes.relim()
            axes.autoscale_view(scalex=False)
            known = any(np.isfinite(line.get_ydata()).any() for line in axes.lines)
            axes.tick_params(left=known, labelleft=known)
            if not known:
                axes.text(0.5, 0.5, "No values", ha="center", transform=axes.transAxes)
        if states := self._context.reference.states:
            self._reference.set_ylim(-0.4, len(states) - 0.6)
        return keys

    def _rejections(self, edges: np.ndarray, causes: dict[str, pd.Series]) -> None:
        count = max(len(causes), 1)
        self._causes.set_yticks(range(count), list(causes) or ["None rejected"])
        self._causes.set_ylim(count - 0.5, -0.5)
        for row, (label, marked) in enumerate(causes.items()):
            low, high = 1 - (row + 0.85) / count, 1 - (row + 0.15) / count
            _spans(self._causes, edges, marked, low, high, color=BLUE if label == _JOINED else RED)

    def _arrange(self, causes: int, view: View | None) -> list[Axes]:
        """Stack the panels that this patient needs, and fit the figure's height to them."""
        heights = dict.fromkeys(self._drugs.values(), _PANEL) | {self._reference: _REFERENCE}
        if view:
            heights[self._spectrogram] = _SPECTROGRAM
        if self._context.has_eeg:
            heights[self._causes] = _CAUSE * max(causes, 1)
        heights |= dict.fromkeys(self._indices.values(), _PANEL)
        page_width, boxes, top = self.figure.get_figwidth(), {}, _TOP  # left, top, width and height
        for axes, height in heights.items():
            boxes[axes] = _LEFT, top, _WIDTH, height
            top += height + _GAP
        top += _TIME_AXIS - _GAP
        if view:
            beside = boxes[self._spectrogram][1]
            boxes[self._colours] = _LEFT + _WIDTH + 0.07, beside, 0.08, _SPECTROGRAM
            boxes[self._traces] = 0, top, page_width, eeg_panels.excerpts_height(view)
            top += boxes[self._traces][3]
        total = top + _FOOT
        self.figure.set_figheight(total)
        for axes in self.figure.axes:
            axes.set_visible(axes in boxes)
        for axes, box in boxes.items():
            left, top, width, height = np.divide(box, [page_width, total] * 2)
            axes.set_position((left, 1 - top - height, width, height))
        return list(heights)

    def _heading(self, page: Page) -> str:
        facts = [page.result] if page.result else []
        if self._context.has_eeg and len(inside := page.epochs[page.epochs["in_window"] == 1]):
            facts.append(f"{(inside['rejected'] != '').sum()} of {len(inside)} epochs rejected")
            if joined := inside["joined"].sum():
                facts.append(f"{joined} kept by skipping an artifact")
        title = patient_title(page.patient) + (f": {'; '.join(facts)}" if facts else "")
        if why := "; ".join(WHY_LEFT_OUT[one] for one in page.left_out):
            return f"{shortened(title, 110)}\n{shortened(f'Left out: {why}', 120)}"
        return wrapped(shortened(title, 200), 110)


def _rows_of_causes(epochs: pd.DataFrame) -> dict[str, pd.Series]:
    """By label, the epochs that each cause rejected, and those kept by skipping an artifact."""
    labels = {cause.name.lower(): label for cause, label in CAUSE_LABELS.items()}
    found = set(epochs["rejected"].unique())
    rows = {label: epochs["rejected"] == name for name, label in labels.items() if name in found}
    rows[_JOINED] = epochs["joined"] == 1
    return {label: marked for label, marked in rows.items() if marked.any()}


def _edges(centres: np.ndarray) -> np.ndarray:
    """Where each epoch starts, and the last one ends."""
    if centres.size < 2:
        middle = centres[0] if centres.size else 0.5
        return np.array([middle - 0.5, middle + 0.5])
    between = (centres[1:] + centres[:-1]) / 2
    return np.r_[2 * centres[0] - between[0], between, 2 * centres[-1] - between[-1]]


def _spans(
    axes: Axes, edges: np.ndarray, marked: pd.Series, low: float, high: float, **style: Any
) -> None:
    """Bars over the marked epochs, between two shares of the panel's height."""
    if bars := [
        [(edges[first], low), (edges[last], low), (edges[last], high), (edges[first], high)]
        for first, last in runs(marked.to_numpy(bool))
    ]:
        outline = Outline.make_compound_path_from_polys(np.array(bars))
        along = axes.get_xaxis_transform()
        axes.add_artist(PathPatch(outline, transform=along, linewidth=0.4, clip_on=False, **style))
