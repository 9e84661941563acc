"""The EEG on a patient's page: its spectrogram, and excerpts with scale bars."""

import math

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from apensweep.analysis.context import Description
from apensweep.analysis.eeg_views import SECONDS, Excerpt, View, fitted_column
from apensweep.plotting.points import time_course
from apensweep.plotting.style import GREY, INK, RED, shortened
from apensweep.preprocessing.epochs import CAUSE_LABELS, Cause

SPECTRAL_EDGES = {"sef95": ("SEF95", "white"), "median_frequency": ("Median frequency", "black")}
_DECIBELS = (-20, 25)  # the same for everyone, so that a wrong unit shows
_COLOURS = colormaps["viridis"].resampled(90).with_extremes(bad="white")
_MOST_COLUMNS = 780  # the panel's pixels on the screen
_IN_A_ROW = 3  # examples of rejection
_SMALLEST_UV = 20  # from the top of a trace's room to its bottom, so that flat looks flat
# In inches.
_TRACE_LEFT, _TRACE_WIDTH, _SCALE_BAR_WIDTH = 0.25, 6.55, 0.6
_NOTE_HEIGHT, _LABEL_HEIGHT, _TRACE_HEIGHT, _ROW_HEIGHT = 0.2, 0.16, 0.46, 0.7


def draw_spectrogram(axes: Axes, view: View, epochs: pd.DataFrame) -> list[Line2D]:
    """With the spectral edges over it, whose keys are returned."""
    spectra, keys = view.spectrogram, []
    for name, (label, colour) in SPECTRAL_EDGES.items():
        if f"{name}.value" in epochs:
            time_course(axes, epochs["time"] / 60, epochs[f"{name}.value"], colour, linewidth=0.7)
            outline = withStroke(linewidth=2.6, foreground=GREY)
            keys.append(Line2D([], [], color=colour, label=label, path_effects=[outline]))
    if len(spectra.decibels):
        merged = math.ceil(len(spectra.decibels) / _MOST_COLUMNS)
        columns = pd.DataFrame(spectra.decibels).groupby(lambda row: row // merged).mean()
        end = spectra.start + len(columns) * merged * spectra.window_s
        low, high = spectra.frequencies[[0, -1]] + np.array([-0.5, 0.5]) * spectra.step_hz
        _image(axes, columns.to_numpy().T, (spectra.start / 60, end / 60, low, high))
    axes.set_ylim(0, spectra.frequencies[-1])
    return keys


def colour_bar(figure: Figure) -> Axes:
    axes = figure.add_axes((0, 0, 1, 1), ylim=_DECIBELS, yticks=[-20, 0, 20])
    axes.xaxis.set_visible(False)
    _image(axes, np.linspace(*_DECIBELS, _COLOURS.N)[:, None], (0, 1, *_DECIBELS))
    axes.spines[:].set_visible(False)
    axes.yaxis.tick_right()
    axes.set_ylabel("dB of 1 µV²/Hz", fontsize=7)
    axes.yaxis.set_label_coords(6.8, 0.5)
    return axes


def _image(axes: Axes, decibels: np.ndarray, extent: tuple[float, float, float, float]) -> None:
    image = AxesImage(axes, interpolation="none", origin="lower", extent=extent)
    image.set_data(_COLOURS((decibels - _DECIBELS[0]) / np.ptp(_DECIBELS), bytes=True))
    axes.add_image(image).set_clip_path(axes.patch)


def excerpts_height(view: View) -> float:
    rows = len(view.at_levels) + math.ceil(len(view.of_rejections) / _IN_A_ROW)
    return _NOTE_HEIGHT + _ROW_HEIGHT * rows


def mark_excerpts(axes: Axes, view: View) -> None:
    """Above a panel, where each level's excerpt was taken."""
    minutes, along = [one.time / 60 for one in view.at_levels], axes.get_xaxis_transform()
    axes.plot(minutes, [1] * len(minutes), "v", color=INK, ms=3, transform=along, clip_on=False)
    for minute, excerpt in zip(minutes, view.at_levels, strict=True):
        axes.text(minute, 1.05, excerpt.shows[0].upper(), ha="center", size=6.5, transform=along)


def draw_excerpts(axes: Axes, view: View, epochs: pd.DataFrame, reference: Description) -> None:
    """A row for each level, and then the rejections side by side. The axes count in inches."""
    axes.set_ylim(excerpts_height(view), 0)
    note = f"EEG as analysed, {view.band[0]:g} to {view.band[1]:g} Hz. "
    note += "Red is rejected, and time bars are 1 s."
    if view.record_span:
        first, last = (time / 60 for time in view.record_span)
        note += f" The reference runs from {first:,.1f} to {last:,.1f} min."
    axes.text(_TRACE_LEFT, 0.1, note, size=6.5)
    shared = max([_SMALLEST_UV, *map(_peak_to_peak, view.at_levels)])
    for row, one in enumerate(view.at_levels):
        label = f"{one.shows.capitalize()}: {_level(one, epochs, reference)}, "
        label += f"at {one.time / 60:.1f} min ({shortened(one.channel, 24)})"
        _trace(axes, one, view.rate, label, (row, 0, 1), shared)
    for number, one in enumerate(view.of_rejections):
        row, column = divmod(number, _IN_A_ROW)
        count = ((epochs["rejected"] == one.shows) & (epochs["in_window"] == 1)).sum()
        label = f"{CAUSE_LABELS[Cause[one.shows.upper()]]} ({count}), at {one.time / 60:.1f} min"
        place = len(view.at_levels) + row, column, _IN_A_ROW
        _trace(axes, one, view.rate, label, place, max(shared, _peak_to_peak(one)))


def _trace(
    axes: Axes, excerpt: Excerpt, rate: float, label: str, place: tuple[int, ...], range_uv: float
) -> None:
    """With its scale bars. `range_uv` fills the trace's height; positive is up."""
    row, column, columns = place
    left = _TRACE_LEFT + column * _TRACE_WIDTH / columns
    top = _NOTE_HEIGHT + row * _ROW_HEIGHT + _LABEL_HEIGHT
    second = (_TRACE_WIDTH / columns - _SCALE_BAR_WIDTH) / SECONDS
    values, microvolt = excerpt.microvolts, _TRACE_HEIGHT / range_uv
    centre = (np.nanmax(values) + np.nanmin(values)) / 2 if np.isfinite(values).any() else 0
    x = left + np.arange(values.size) / rate * second
    y = top + _TRACE_HEIGHT / 2 - (values - centre) * microvolt
    after = np.r_[False, excerpt.rejected[:-1]]
    for shown, colour in ((~excerpt.rejected | ~after, INK), (excerpt.rejected, RED)):
        if shown.any():
            axes.add_artist(Line2D(x, np.where(shown, y, np.nan), color=colour, linewidth=0.5))
    bar = _round_below(0.8 * range_uv)
    corner, foot = left + SECONDS * second + 0.05, top + _TRACE_HEIGHT + 0.03
    bars = [corner - second, corner, corner], [foot, foot, foot - bar * microvolt]
    axes.add_artist(Line2D(*bars, color=INK, linewidth=0.9))
    axes.text(left, top - 0.04, label, size=6.5)
    axes.text(corner + 0.03, foot, f"{bar:g} µV" if bar < 1e4 else f"{bar / 1e3:g} mV", size=6.5)


def _level(excerpt: Excerpt, epochs: pd.DataFrame, reference: Description) -> str:
    column = fitted_column(epochs)
    level = epochs[column].iloc[np.argmin(np.abs(epochs["time"].to_numpy() - excerpt.time))]
    if reference.states:
        return shortened(reference.states[round(level)], 40)
    name = reference.level_axis if column == "reference" else reference.depth_axis
    return f"{shortened(name, 60)} = {round(level, 6):.3g}"


def _peak_to_peak(excerpt: Excerpt) -> float:
    known = excerpt.microvolts[np.isfinite(excerpt.microvolts)]
    return float(np.ptp(known)) if known.size else 0


def _round_below(value: float) -> float:
    decade = 10 ** math.floor(math.log10(value))
    return max(step * decade for step in (1, 2, 5) if step * decade <= value)
