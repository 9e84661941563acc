"""The cohort's EEG spectrum by level of the reference."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from apensweep.analysis.eeg_views import Spectrogram, fitted_column, levels
from apensweep.formatting import counted
from apensweep.plotting.saved_study import SavedStudy
from apensweep.plotting.style import wrapped

_MOST_BANDS = 6
_MOST_STATES = 11


def spectrum(study: SavedStudy) -> Figure:
    """For each level, the median and the quartiles of the patients' mean spectra."""
    if not study.views:
        return study.placeholder("No EEG was saved with these tables. Run the whole study again.")
    columns = ["patient", "time", "in_window", "rejected", "reference", f"{study.tables.lead}.ce"]
    epochs = study.tables.series("epochs", columns)
    column, description = fitted_column(epochs), study.context.reference
    group, names = _groups(levels(epochs, column), study)
    spectra: dict[int, list[pd.Series]] = defaultdict(list)  # each patient's, by group
    for patient, own in epochs.assign(group=group).groupby("patient"):
        if view := study.views.get(str(patient)):
            hz = view.spectrogram.frequencies
            for number, mean in mean_spectra(view.spectrogram, own["time"], own["group"]).items():
                spectra[number].append(pd.Series(mean, hz)[hz >= view.band[0]])
    if not spectra:
        return study.placeholder("No clean EEG has a level of the reference.")
    figure, (axes,) = study.subplots(3.1)
    for number, means in sorted(spectra.items()):
        power = pd.concat(means, axis=1)
        low, median, high = np.nanpercentile(power, [25, 50, 75], axis=1)
        colour = colormaps["viridis"]((8 * number + 1) / (8 * len(names) + 1))  # no pale yellow
        label = f"{names[number]} ({counted(len(means), 'patient')})"
        axes.plot(power.index, median, color=colour, linewidth=1.3, label=label)
        axes.fill_between(power.index, low, high, color=colour, alpha=0.15, linewidth=0)
    axes.set(xlabel="Frequency (Hz)", ylabel="Power (dB of 1 µV²/Hz)", xlim=(0, hz[-1]))
    title = description.level_axis if column == "reference" else description.depth_axis
    axes.legend(title=wrapped(title, 28), loc="upper left", bbox_to_anchor=(1, 1), alignment="left")
    return figure


def mean_spectra(spectra: Spectrogram, times: pd.Series, group: pd.Series) -> dict[int, np.ndarray]:
    """Over the clean windows, each in the group of the nearest epoch. NaN is no group."""
    centres = times.to_numpy()
    nearest = np.searchsorted((centres[1:] + centres[:-1]) / 2, spectra.times)
    groups = np.where(spectra.clean, group.to_numpy()[nearest], np.nan)
    return {
        int(number): spectra.decibels[groups == number].mean(axis=0)
        for number in np.unique(groups[np.isfinite(groups)])
    }


def _groups(level: np.ndarray, study: SavedStudy) -> tuple[np.ndarray, list[str]]:
    """The number of each level's state or round band, and their names."""
    known = np.isfinite(level)
    if states := study.context.reference.states:
        return np.round(level), [wrapped(state, 24) for state in states]
    distinct = np.unique(level[known])
    if distinct.size <= (_MOST_STATES if study.context.by_state else _MOST_BANDS):
        numbers, names = np.searchsorted(distinct, level), [f"{value:.3g}" for value in distinct]
    else:
        edges = np.asarray(
            MaxNLocator(_MOST_BANDS, steps=[1, 2, 5, 10]).tick_values(*distinct[[0, -1]])
        )
        numbers = np.searchsorted(edges[1:-1], level, "right")
        names = [f"{low:g} to {high:g}" for low, high in pairwise(edges)]
    return np.where(known, numbers, np.nan), names
