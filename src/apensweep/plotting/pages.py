"""A page for each patient: the reference, the EEG, the indices, and what was rejected."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path as Outline
from matplotlib.patheffects import withStroke

from apensweep.analysis.context import Context, page_name
from apensweep.analysis.eeg_views import LEVELS, SECONDS, Excerpt, View, fitted_column
from apensweep.formatting import fixed
from apensweep.pkpd.model import sigmoid
from apensweep.plotting.saved_study import SavedStudy
from apensweep.plotting.style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PALE,
    RED,
    TWO_COLUMNS,
    course,
    patient_title,
    save,
    shortened,
    wrapped,
)
from apensweep.preprocessing.epochs import CAUSE_LABELS, Cause, runs

EDGES = {"sef95": ("SEF95", "white"), "median_frequency": ("Median frequency", "black")}
_DECIBELS = (-20, 25)  # the same for everyone, so that a wrong unit shows
_COLOURS = colormaps["viridis"].resampled(90).with_extremes(bad="white")
_MOST_COLUMNS = 780  # the panel's pixels on the screen


def draw_spectrogram(axes: Axes, view: View, epochs: pd.DataFrame) -> list[Artist]:
    spectra = view.spectrogram
    drawn: list[Artist] = [
        course(axes, epochs["time"] / 60, epochs[f"{name}.value"], colour, linewidth=0.7)
        for name, (_, colour) in EDGES.items()
        if f"{name}.value" in epochs
    ]
    if len(spectra.decibels):
        merged = math.ceil(len(spectra.decibels) / _MOST_COLUMNS)
        columns = _merged(spectra.decibels, merged)
        end = spectra.start + len(columns) * merged * spectra.window_s
        low, high = spectra.frequencies[[0, -1]] + np.array([-0.5, 0.5]) * spectra.step_hz
        drawn.append(_image(axes, columns.T, (spectra.start / 60, end / 60, low, high)))
    axes.set_ylim(0, spectra.frequencies[-1])
    return drawn


def spectrogram_keys(epochs: pd.DataFrame) -> list[Artist]:
    outline = [withStroke(linewidth=2.6, foreground=GREY)]
    return [
        Line2D([], [], color=colour, label=label, path_effects=outline)
        for name, (label, colour) in EDGES.items()
        if f"{name}.value" in epochs
    ]


def colour_bar(figure: Figure) -> Axes:
    axes = figure.add_axes((0, 0, 1, 1), ylim=_DECIBELS)
    axes.set_yticks([-20, 0, 20], ["-20", "0", "20"])  # a true minus would embed a second font
    axes.xaxis.set_visible(False)
    _image(axes, np.linspace(*_DECIBELS, _COLOURS.N)[:, None], (0, 1, *_DECIBELS))
    axes.spines[:].set_visible(False)
    axes.yaxis.tick_right()
    axes.set_ylabel("dB of 1 µV²/Hz", fontsize=7)
    axes.yaxis.set_label_coords(6.6, 0.5)
    return axes


def _image(axes: Axes, decibels: np.ndarray, extent: tuple[float, ...]) -> Artist:
    image = AxesImage(axes, interpolation="none", origin="lower", extent=extent)  # type: ignore[arg-type]
    image.set_data(_COLOURS((decibels - _DECIBELS[0]) / np.ptp(_DECIBELS), bytes=True))
    image.set_clip_path(axes.patch)
    return axes.add_image(image)


def _merged(decibels: np.ndarray, count: int) -> np.ndarray:
    """The mean of each `count` windows, of those that have a signal."""
    firsts, known = np.arange(0, len(decibels), count), np.isfinite(decibels)
    with np.errstate(invalid="ignore"):
        total = np.add.reduceat(np.where(known, decibels, 0), firsts)
        return total / np.add.reduceat(known, firsts, dtype=int)


# In inches.
_TRACE_LEFT, _TRACE_WIDTH, _NOTE, _LABEL, _TRACE, _ROW, _SCALE_BAR = (
    0.25,
    6.55,
    0.2,
    0.16,
    0.46,
    0.7,
    0.6,
)
_LIFT = np.full((1, 2), np.nan)  # the pen, between two strokes of a line
_IN_A_ROW = 3  # examples of rejection
_SMALLEST_UV = 20  # from the top of a trace's room to its bottom, so that flat looks flat


def excerpts_height(view: View) -> float:
    levels, causes = _kinds(view)
    return _NOTE + _ROW * (len(levels) + math.ceil(len(causes) / _IN_A_ROW))


def pointers(axes: Axes, view: View) -> list[Artist]:
    """Above a panel, where each level's excerpt was taken."""
    levels, _ = _kinds(view)
    minutes, along = [excerpt.time / 60 for excerpt in levels], axes.get_xaxis_transform()
    drawn: list[Artist] = list(
        axes.plot(minutes, [1] * len(levels), "v", color=INK, ms=3, transform=along, clip_on=False)
    )
    for minute, excerpt in zip(minutes, levels, strict=True):
        initial = excerpt.shows[0].upper()
        drawn.append(axes.text(minute, 1.05, initial, ha="center", size=6.5, transform=along))
    return drawn


def draw_excerpts(axes: Axes, view: View, epochs: pd.DataFrame, context: Context) -> list[Artist]:
    levels, causes = _kinds(view)
    axes.set(xlim=(0, TWO_COLUMNS), ylim=(excerpts_height(view), 0))
    pen = _Pen(axes, view.rate)
    pen.write(_TRACE_LEFT, 0.1, _note(view))
    shared = max([_SMALLEST_UV, *map(_reach, levels)])
    for row, excerpt in enumerate(levels):
        label = (
            f"{excerpt.shows.capitalize()}: {_level(excerpt, epochs, context)}, {_when(excerpt)}"
        )
        label += f" ({shortened(excerpt.channel, 24)})"
        pen.trace(excerpt, label, _TRACE_LEFT, _NOTE + row * _ROW, _TRACE_WIDTH, shared)
    for number, excerpt in enumerate(causes):
        row, column = divmod(number, _IN_A_ROW)
        count = ((epochs["rejected"] == excerpt.shows) & (epochs["in_window"] == 1)).sum()
        label = f"{CAUSE_LABELS[Cause[excerpt.shows.upper()]]} ({count}), {_when(excerpt)}"
        left, top = (
            _TRACE_LEFT + column * _TRACE_WIDTH / _IN_A_ROW,
            _NOTE + (len(levels) + row) * _ROW,
        )
        pen.trace(excerpt, label, left, top, _TRACE_WIDTH / _IN_A_ROW, max(shared, _reach(excerpt)))
    return pen.finish()


class _Pen:
    def __init__(self, axes: Axes, rate: float) -> None:
        self._axes, self._rate = axes, rate
        self._texts: list[Artist] = []
        self._lines: dict[tuple[str, float], list[np.ndarray]] = defaultdict(list)

    def write(self, x: float, y: float, text: str, **look: str) -> None:
        self._texts.append(self._axes.text(x, y, text, size=6.5, **look))  # type: ignore[arg-type]

    def trace(
        self, excerpt: Excerpt, label: str, left: float, top: float, width: float, reach: float
    ) -> None:
        """With its scale bars. `reach` is the µV that fill the trace's height; positive is up."""
        second, microvolt = (width - _SCALE_BAR) / SECONDS, _TRACE / reach
        values, bottom = excerpt.microvolts, top + _LABEL + _TRACE
        centre = (np.nanmax(values) + np.nanmin(values)) / 2 if np.isfinite(values).any() else 0
        x = left + np.arange(values.size) / self._rate * second
        y = bottom - _TRACE / 2 - (values - centre) * microvolt
        after = np.r_[False, excerpt.rejected[:-1]]
        for shown, colour in ((~excerpt.rejected | ~after, INK), (excerpt.rejected, RED)):
            self._lines[colour, 0.5] += [np.c_[x, np.where(shown, y, np.nan)], _LIFT]
        bar, corner, foot = _round_below(0.8 * reach), left + SECONDS * second + 0.05, bottom + 0.03
        bars = [(corner - second, foot), (corner, foot), (corner, foot - bar * microvolt)]
        self._lines[INK, 0.9] += [np.array(bars), _LIFT]
        self.write(left, top + _LABEL - 0.04, label)
        self.write(corner + 0.03, foot, f"{bar:g} µV" if bar < 1e4 else f"{bar / 1e3:g} mV")

    def finish(self) -> list[Artist]:
        lines = [
            Line2D(*np.concatenate(parts).T, color=colour, linewidth=width, clip_on=False)
            for (colour, width), parts in self._lines.items()
        ]
        return [*self._texts, *map(self._axes.add_artist, lines)]


def _kinds(view: View) -> tuple[list[Excerpt], list[Excerpt]]:
    levels = [excerpt for excerpt in view.excerpts if excerpt.shows in LEVELS]
    return levels, [excerpt for excerpt in view.excerpts if excerpt.shows not in LEVELS]


def _note(view: View) -> str:
    low, high = view.band
    note = f"EEG as analysed, {low:g} to {high:g} Hz. Red is rejected, and time bars are 1 s."
    if not view.record_span:
        return note
    first, last = (time / 60 for time in view.record_span)
    return f"{note} The reference runs from {first:,.1f} to {last:,.1f} min."


def _level(excerpt: Excerpt, epochs: pd.DataFrame, context: Context) -> str:
    column, description = fitted_column(epochs), context.reference
    level = epochs[column].iloc[np.argmin(np.abs(epochs["time"].to_numpy() - excerpt.time))]
    if description.states:
        return shortened(description.states[round(level)], 40)
    name = description.level_axis if column == "reference" else description.depth_axis
    return f"{shortened(name, 60)} = {round(level, 6):.3g}"


def _when(excerpt: Excerpt) -> str:
    return f"at {excerpt.time / 60:.1f} min"


def _reach(excerpt: Excerpt) -> float:
    known = excerpt.microvolts[np.isfinite(excerpt.microvolts)]
    return float(np.ptp(known)) if known.size else 0


def _round_below(value: float) -> float:
    decade = 10 ** math.floor(math.log10(value))
    return max(step * decade for step in (1, 2, 5) if step * decade <= value)


_SHADE: dict[str, Any] = {"color": PALE, "zorder": 0.5}  # behind what is not analysed
_VEIL: dict[str, Any] = {"color": "white", "alpha": 0.6, "zorder": 3}  # and over its spectrogram
_TICK_DOWN: Any = 3  # Matplotlib's number for that marker
# In inches.
_LEFT, _WIDTH, _TOP, _GAP, _TIME_AXIS, _FOOT = 1.0, 5.2, 0.66, 0.12, 0.4, 0.2
_REFERENCE, _PANEL, _SPECTROGRAM, _CAUSE = 1.0, 0.85, 1.35, 0.115


@dataclass(frozen=True)
class Page:
    number: int
    patient: str
    epochs: pd.DataFrame  # the patient's rows of the table of epochs
    result: str = ""
    fit: Any = None  # the lead index's row of pk.csv
    view: View | None = None


class PageLayout:
    """One figure, filled anew for each patient: building its axes takes longer than drawing."""

    def __init__(self, study: SavedStudy) -> None:
        self._study, self.figure = study, study.blank(TWO_COLUMNS, 1)
        self._drawn: list[Artist] = []
        names = [name for name in study.shown if name not in EDGES]
        self._reference = self._panel(wrapped(study.context.reference.level_axis, 21))
        study.mark_states(self._reference.yaxis)
        if study.context.reference.states:
            self._reference.set_ylabel("")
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
        causes = [c for c in CAUSE_LABELS if (epochs["rejected"] == c.name.lower()).any()]
        self._drawn = self._courses(page) + self._rejections(epochs, edges, causes)
        if view:
            self._drawn += draw_spectrogram(self._spectrogram, view, epochs)
            self._drawn += pointers(self._reference, view)
            self._drawn += draw_excerpts(self._traces, view, epochs, self._study.context)
        panels = self._arrange(len(causes), view)
        left_out = (epochs["in_window"] == 0) | (epochs["rejected"] == "excluded_period")
        for axes in panels:
            axes.set_xlim(edges[0], edges[-1])
            look = _VEIL if axes is self._spectrogram else _SHADE
            self._drawn += _spans(axes, edges, [(left_out, 0, 1)], **look)
        self._drawn += _ticks(panels)
        if view:
            rejected = epochs["rejected"] != ""
            self._drawn += _spans(self._spectrogram, edges, [(rejected, 1.01, 1.05)], color=RED)
        self._drawn += self._heading(page, bool(left_out.any()))

    def _courses(self, page: Page) -> list[Artist]:
        epochs, fit, lead = page.epochs, page.fit, self._study.tables.lead
        minutes = epochs["time"] / 60
        lines = [(self._reference, epochs["reference"], ORANGE, False)]
        lines += [(a, epochs[f"{name}.value"], BLUE, False) for name, a in self._indices.items()]
        if self._is_fitted(page):
            ce = epochs[f"{lead}.ce"].to_numpy()
            predicted = sigmoid(ce, fit.c50, fit.gamma, fit.e0, fit.emax)
            lines += [(self._reference, ce, INK, True), (self._indices[lead], predicted, INK, True)]
        drawn: list[Artist] = [
            course(axes, minutes, values, colour, model, linewidth=0.8)
            for axes, values, colour, model in lines
        ]
        for axes in (self._reference, *self._indices.values()):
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

    def _rejections(
        self, epochs: pd.DataFrame, edges: np.ndarray, causes: list[Cause]
    ) -> list[Artist]:
        count = max(len(causes), 1)
        labels = [CAUSE_LABELS[cause] for cause in causes]
        self._causes.set_yticks(range(count), labels or ["None rejected"])
        self._causes.set_ylim(count - 0.5, -0.5)
        rows = [
            (
                epochs["rejected"] == cause.name.lower(),
                1 - (row + 0.85) / count,
                1 - (row + 0.15) / count,
            )
            for row, cause in enumerate(causes)
        ]
        return _spans(self._causes, edges, rows, color=RED)

    def _arrange(self, causes: int, view: View | None) -> list[Axes]:
        """Stack the panels that this patient needs, and cut the sheet to them."""
        heights = {self._reference: _REFERENCE}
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
        title = ": ".join(
            filter(None, [patient_title(page.patient), "; ".join(filter(None, info))])
        )
        lines = wrapped(shortened(title, 200), 110)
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


def _ticks(panels: list[Axes]) -> list[Artist]:
    """The last panel's ticks under each of the others. As markers they cost a tenth."""
    start, end = panels[-1].get_xlim()
    times = [time for time in panels[-1].xaxis.get_majorticklocs() if start <= time <= end]
    return [
        axes.add_artist(
            Line2D(
                times, [0] * len(times), color=INK, linestyle="", marker=_TICK_DOWN, markersize=2.5,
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
    axes: Axes, edges: np.ndarray, rows: list[tuple[pd.Series, float, float]], **look: Any
) -> list[Artist]:
    """Bars over each row's marked epochs, between two shares of the panel's height."""
    bars = [
        [(edges[first], low), (edges[last], low), (edges[last], high), (edges[first], high)]
        for marked, low, high in rows
        for first, last in runs(marked.to_numpy(bool))
    ]
    if not bars:
        return []
    look = {"linewidth": 0.4, "clip_on": False} | look
    outline = Outline.make_compound_path_from_polys(np.array(bars))
    return [axes.add_artist(PathPatch(outline, transform=axes.get_xaxis_transform(), **look))]


SCREEN_DPI = 150  # the PDF beside it is for print


def saved_pages(study: SavedStudy, rows: slice) -> Iterable[Page]:
    """Of those rows of quality.csv."""
    numbered = list(enumerate(study.tables["quality"]["patient"], 1))[rows]
    lead = study.tables.lead
    columns = ["patient", "time", "in_window", "rejected", "reference", f"{lead}.ce"]
    columns += [f"{name}.value" for name in study.shown]
    series = study.tables.series("epochs", columns, [patient for _, patient in numbered])
    fits = study.scores[study.scores["index"] == lead].set_index("patient")
    for number, patient in numbered:
        fit = fits.loc[patient]
        result = f"PK of {study.name(lead)} {fixed(fit.pk, 2)}"
        result = f"no PK ({fit.reason})" if fit.reason else result
        epochs = series[series["patient"] == patient]
        yield Page(number, patient, epochs, result, fit, study.views.get(patient))


def write_pages(
    study: SavedStudy, pages: Iterable[Page], folder: Path, vectors: Iterable[str], dpi: int
) -> list[Path]:
    sheet, paths = PageLayout(study), []
    for page in pages:
        paths.append(folder / f"{page_name(page.number, page.patient)}.png")
        sheet.fill(page)
        save(sheet.figure, paths[-1], vectors, min(SCREEN_DPI, dpi))
    return paths
