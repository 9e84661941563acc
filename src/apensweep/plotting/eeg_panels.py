"""The EEG on a patient's page: its spectrogram, and excerpts with scale bars."""

import math
from collections import defaultdict

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from apensweep.analysis.context import Context
from apensweep.analysis.eeg_views import LEVELS, SECONDS, Excerpt, View, fitted_column
from apensweep.plotting.style import (
    GREY,
    INK,
    RED,
    TWO_COLUMNS,
    shortened,
    time_course,
)
from apensweep.preprocessing.epochs import CAUSE_LABELS, Cause

SPECTRAL_EDGES = {"sef95": ("SEF95", "white"), "median_frequency": ("Median frequency", "black")}
_DECIBELS = (-20, 25)  # the same for everyone, so that a wrong unit shows
_COLOURS = colormaps["viridis"].resampled(90).with_extremes(bad="white")
_MOST_COLUMNS = 780  # the panel's pixels on the screen
_LINE_BREAK = np.full((1, 2), np.nan)
_IN_A_ROW = 3  # examples of rejection
_SMALLEST_UV = 20  # from the top of a trace's room to its bottom, so that flat looks flat
# In inches.
_TRACE_LEFT, _TRACE_WIDTH, _SCALE_BAR_WIDTH = 0.25, 6.55, 0.6
_NOTE_HEIGHT, _LABEL_HEIGHT, _TRACE_HEIGHT, _ROW_HEIGHT = 0.2, 0.16, 0.46, 0.7


def draw_spectrogram(axes: Axes, view: View, epochs: pd.DataFrame) -> list[Artist]:
    spectra = view.spectrogram
    drawn: list[Artist] = [
        time_course(axes, epochs["time"] / 60, epochs[f"{name}.value"], colour, linewidth=0.7)
        for name, (_, colour) in SPECTRAL_EDGES.items()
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
        for name, (label, colour) in SPECTRAL_EDGES.items()
        if f"{name}.value" in epochs
    ]


def colour_bar(figure: Figure) -> Axes:
    axes = figure.add_axes((0, 0, 1, 1), ylim=_DECIBELS)
    axes.set_yticks([-20, 0, 20])
    axes.xaxis.set_visible(False)
    _image(axes, np.linspace(*_DECIBELS, _COLOURS.N)[:, None], (0, 1, *_DECIBELS))
    axes.spines[:].set_visible(False)
    axes.yaxis.tick_right()
    axes.set_ylabel("dB of 1 µV²/Hz", fontsize=7)
    axes.yaxis.set_label_coords(6.8, 0.5)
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


def excerpts_height(view: View) -> float:
    levels, causes = _levels_and_causes(view)
    return _NOTE_HEIGHT + _ROW_HEIGHT * (len(levels) + math.ceil(len(causes) / _IN_A_ROW))


def mark_excerpts(axes: Axes, view: View) -> list[Artist]:
    """Above a panel, where each level's excerpt was taken."""
    levels, _ = _levels_and_causes(view)
    minutes, along = [excerpt.time / 60 for excerpt in levels], axes.get_xaxis_transform()
    drawn: list[Artist] = list(
        axes.plot(minutes, [1] * len(levels), "v", color=INK, ms=3, transform=along, clip_on=False)
    )
    for minute, excerpt in zip(minutes, levels, strict=True):
        initial = excerpt.shows[0].upper()
        drawn.append(axes.text(minute, 1.05, initial, ha="center", size=6.5, transform=along))
    return drawn


def draw_excerpts(axes: Axes, view: View, epochs: pd.DataFrame, context: Context) -> list[Artist]:
    levels, causes = _levels_and_causes(view)
    axes.set(xlim=(0, TWO_COLUMNS), ylim=(excerpts_height(view), 0))
    traces = _Traces(axes, view.rate)
    traces.write(_TRACE_LEFT, 0.1, _note(view))
    shared = max([_SMALLEST_UV, *map(_peak_to_peak, levels)])
    for row, excerpt in enumerate(levels):
        label = (
            f"{excerpt.shows.capitalize()}: {_level(excerpt, epochs, context)}, {_when(excerpt)}"
        )
        label += f" ({shortened(excerpt.channel, 24)})"
        traces.add(
            excerpt, label, _TRACE_LEFT, _NOTE_HEIGHT + row * _ROW_HEIGHT, _TRACE_WIDTH, shared
        )
    for number, excerpt in enumerate(causes):
        row, column = divmod(number, _IN_A_ROW)
        count = ((epochs["rejected"] == excerpt.shows) & (epochs["in_window"] == 1)).sum()
        label = f"{CAUSE_LABELS[Cause[excerpt.shows.upper()]]} ({count}), {_when(excerpt)}"
        left, top = (
            _TRACE_LEFT + column * _TRACE_WIDTH / _IN_A_ROW,
            _NOTE_HEIGHT + (len(levels) + row) * _ROW_HEIGHT,
        )
        traces.add(
            excerpt, label, left, top, _TRACE_WIDTH / _IN_A_ROW, max(shared, _peak_to_peak(excerpt))
        )
    return traces.draw()


class _Traces:
    """Collects a page's traces into one line for each style, on axes that count in inches."""

    def __init__(self, axes: Axes, rate: float) -> None:
        self._axes, self._rate = axes, rate
        self._texts: list[Artist] = []
        self._lines: dict[tuple[str, float], list[np.ndarray]] = defaultdict(list)

    def write(self, x: float, y: float, text: str, **style: str) -> None:
        self._texts.append(self._axes.text(x, y, text, size=6.5, **style))  # type: ignore[arg-type]

    def add(
        self, excerpt: Excerpt, label: str, left: float, top: float, width: float, range_uv: float
    ) -> None:
        """With its scale bars. `range_uv` fills the trace's height; positive is up."""
        second, microvolt = (width - _SCALE_BAR_WIDTH) / SECONDS, _TRACE_HEIGHT / range_uv
        values, bottom = excerpt.microvolts, top + _LABEL_HEIGHT + _TRACE_HEIGHT
        centre = (np.nanmax(values) + np.nanmin(values)) / 2 if np.isfinite(values).any() else 0
        x = left + np.arange(values.size) / self._rate * second
        y = bottom - _TRACE_HEIGHT / 2 - (values - centre) * microvolt
        after = np.r_[False, excerpt.rejected[:-1]]
        for shown, colour in ((~excerpt.rejected | ~after, INK), (excerpt.rejected, RED)):
            self._lines[colour, 0.5] += [np.c_[x, np.where(shown, y, np.nan)], _LINE_BREAK]
        bar, corner, foot = (
            _round_below(0.8 * range_uv),
            left + SECONDS * second + 0.05,
            bottom + 0.03,
        )
        bars = [(corner - second, foot), (corner, foot), (corner, foot - bar * microvolt)]
        self._lines[INK, 0.9] += [np.array(bars), _LINE_BREAK]
        self.write(left, top + _LABEL_HEIGHT - 0.04, label)
        self.write(corner + 0.03, foot, f"{bar:g} µV" if bar < 1e4 else f"{bar / 1e3:g} mV")

    def draw(self) -> list[Artist]:
        lines = [
            Line2D(*np.concatenate(parts).T, color=colour, linewidth=width, clip_on=False)
            for (colour, width), parts in self._lines.items()
        ]
        return [*self._texts, *map(self._axes.add_artist, lines)]


def _levels_and_causes(view: View) -> tuple[list[Excerpt], list[Excerpt]]:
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


def _peak_to_peak(excerpt: Excerpt) -> float:
    known = excerpt.microvolts[np.isfinite(excerpt.microvolts)]
    return float(np.ptp(known)) if known.size else 0


def _round_below(value: float) -> float:
    decade = 10 ** math.floor(math.log10(value))
    return max(step * decade for step in (1, 2, 5) if step * decade <= value)
