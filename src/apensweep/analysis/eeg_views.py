"""What the figures show of a patient's EEG: a spectrogram and a few excerpts, and their files."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy

from apensweep.analysis.patient import Patient
from apensweep.files import read_json, write_json
from apensweep.preprocessing.epochs import MOST_MISSING, Cause, Signal, runs

# The spectrogram
WINDOW_S = 4.0
TIME_BANDWIDTH, TAPERS = 3, 5  # which resolves ±0.75 Hz
_EVERY = 2  # of the frequencies, which are much closer than that
_WINDOWS_AT_ONCE = 128

# The excerpts
SECONDS = 6.0
LEVELS = ("lightest", "middle", "deepest")
_LEAD_IN = 0.25  # of an excerpt, before an artifact that is too long to be shown whole

# The saved files
_INDEX = "patients.json"
_LOWEST_DB, _STEP_DB, _NO_SIGNAL = -60, 0.5, 255  # a byte for each power


@dataclass(frozen=True)
class ViewSettings:
    n: int  # samples in an epoch
    band: tuple[float, float]
    trend: str  # that the reference rests on
    rises: bool  # the reference, as anesthesia deepens


@dataclass(frozen=True)
class Spectrogram:
    start: float
    window_s: float
    step_hz: float
    decibels: np.ndarray  # (window, frequency), of µV²/Hz; NaN where there is no signal
    clean: np.ndarray  # for each window: nothing in it was rejected

    @property
    def times(self) -> np.ndarray:
        return self.start + (np.arange(len(self.decibels)) + 0.5) * self.window_s

    @property
    def frequencies(self) -> np.ndarray:
        return np.arange(self.decibels.shape[1]) * self.step_hz


def spectrogram(signal: Signal, highest_hz: float) -> Spectrogram:
    """The multitaper spectrogram up to `highest_hz`, in windows of 4 s with 5 Slepian tapers.

    It is the mean power of the clean channels. Where none is clean it is that of all, to show
    what was lost.
    """
    size = round(WINDOW_S * signal.rate)
    channels, count = len(signal.steps), signal.steps.shape[1] // size

    def windows(samples: np.ndarray) -> np.ndarray:
        return np.asarray(samples)[:, : count * size].reshape(channels, count, size)

    real = (windows(signal.causes) != Cause.MISSING).mean(axis=2)
    present = real >= 1 - MOST_MISSING
    clean = present & ~windows(rejected_samples(signal)).any(axis=2)
    used = np.where(clean.any(axis=0), clean, present)
    step_hz = _EVERY * signal.rate / size
    bins = int(min(highest_hz, signal.rate / 2) / step_hz) + 1
    power, steps = np.zeros((channels, count, bins)), windows(signal.steps)
    for first in range(0, count, _WINDOWS_AT_ONCE):
        part = np.s_[:, first : first + _WINDOWS_AT_ONCE]
        power[part] = _power(steps[part], bins)
    # A gap holds zeros, and so lacks its share of the power.
    weights = used / np.maximum(real, 1 - MOST_MISSING) * 2 * signal.scale**2 / signal.rate
    with np.errstate(invalid="ignore"):
        mean = (power * weights[..., None]).sum(axis=0) / used.sum(axis=0)[:, None]
    decibels = 10 * np.log10(np.maximum(mean, 1e-12))
    return Spectrogram(signal.start, size / signal.rate, step_hz, decibels, clean.any(axis=0))


def rejected_samples(signal: Signal) -> np.ndarray:
    """A gap that epochs reach across rejects nothing."""
    rejected = np.asarray(signal.causes) != Cause.NONE
    return rejected & ~np.asarray(signal.bridged) if signal.bridged.size else rejected


def _power(windows: np.ndarray, bins: int) -> np.ndarray:
    size = windows.shape[-1]
    parts = windows.astype(np.float32) @ _waves(size, bins)
    return np.square(parts).reshape(*parts.shape[:-1], 2 * TAPERS, bins).sum(axis=-2) / TAPERS


@cache
def _waves(size: int, bins: int) -> np.ndarray:
    """Tapered cosines and sines. For so few frequencies, a product is quicker than the FFT."""
    phases = 2 * np.pi * np.outer(np.arange(size), _EVERY * np.arange(bins)) / size
    tapers = scipy.signal.windows.dpss(size, TIME_BANDWIDTH, TAPERS)
    waves = [taper[:, None] * wave(phases) for wave in (np.cos, np.sin) for taper in tapers]
    return np.hstack(waves).astype(np.float32)


@dataclass(frozen=True)
class Excerpt:
    shows: str  # one of LEVELS, or a cause as the table of epochs names it
    time: float  # of the epoch that it stands for
    channel: str
    microvolts: np.ndarray  # NaN in a gap
    rejected: np.ndarray  # for each sample


def at_levels(patient: Patient, times: np.ndarray, depth: np.ndarray) -> list[Excerpt]:
    """Clean EEG at each end of the range of `depth`, and halfway. A level is shown only once."""
    signal, size = patient.signal, _size(patient.signal)
    firsts = _firsts(signal, (times - signal.start) * signal.rate)
    rejected = rejected_samples(signal)
    clean = np.array([~rejected[:, first : first + size].any(axis=1) for first in firsts])
    if not times.size or not (usable := np.flatnonzero(clean.any(1) & np.isfinite(depth))).size:
        return []
    known, chosen = depth[usable], {}
    low, high = known.min(), known.max()
    for name, target in (("middle", (low + high) / 2), ("deepest", high), ("lightest", low)):
        level = known[np.argmin(np.abs(known - target))]
        alike = usable[known == level]
        row = alike[alike.size // 2]
        shows = name if high > low else "middle"
        chosen[level] = _cut(patient, shows, times[row], int(clean[row].argmax()), firsts[row])
    return [chosen[level] for level in sorted(chosen)]


def of_rejections(patient: Patient, n: int) -> list[Excerpt]:
    """For each cause, the middle one of the epochs that it rejected, and not the most flagrant."""
    signal, size = patient.signal, _size(patient.signal)
    times, by_channel = signal.epoch_times(n), signal.epoch_causes(n)
    causes, found = np.where(patient.in_window(times), patient.rejections(n), Cause.NONE), []
    for cause in map(Cause, np.unique(causes[causes != Cause.NONE])[::-1]):
        epochs = np.flatnonzero(causes == cause)
        epoch = epochs[epochs.size // 2]
        channel = int(by_channel[:, epoch].argmax())
        middle = (epoch + 0.5) * n
        first, last = min(
            runs(np.asarray(signal.causes[channel]) == cause),
            key=lambda run: max(run[0] - middle, middle - run[1], 0),
        )
        centre = min((first + last) / 2, first + (0.5 - _LEAD_IN) * size)
        time = signal.start + centre / signal.rate
        found.append(_cut(patient, cause.name.lower(), time, channel, _firsts(signal, centre)))
    return found


def _size(signal: Signal) -> int:
    return min(round(SECONDS * signal.rate), signal.steps.shape[1])


def _firsts(signal: Signal, centres: np.ndarray | float) -> np.ndarray:
    size = _size(signal)
    return np.clip(np.round(centres - size / 2), 0, signal.steps.shape[1] - size).astype(int)


def _cut(patient: Patient, shows: str, time: float, channel: int, first: np.ndarray) -> Excerpt:
    signal = patient.signal
    here = np.s_[channel, int(first) : int(first) + _size(signal)]
    causes = np.asarray(signal.causes[here])
    microvolts = np.where(causes == Cause.MISSING, np.nan, signal.steps[here] * signal.scale)
    label = patient.info.channels[channel]
    return Excerpt(shows, float(time), label, microvolts, causes != Cause.NONE)


@dataclass(frozen=True)
class View:
    """All that the figures show of one patient's EEG."""

    rate: float
    band: tuple[float, ...]
    record_span: tuple[float, ...]  # the first and last time of the reference, if it has any
    spectrogram: Spectrogram
    excerpts: tuple[Excerpt, ...]

    @property
    def at_levels(self) -> list[Excerpt]:
        return [excerpt for excerpt in self.excerpts if excerpt.shows in LEVELS]

    @property
    def of_rejections(self) -> list[Excerpt]:
        return [excerpt for excerpt in self.excerpts if excerpt.shows not in LEVELS]


def view_of(patient: Patient, epochs: pd.DataFrame, settings: ViewSettings) -> View:
    """The spectrogram and the excerpts. `epochs` are the patient's rows of the table of epochs."""
    depth = levels(epochs, fitted_column(epochs)) * (1 if settings.rises else -1)
    record = patient.trend(settings.trend).time
    return View(
        patient.signal.rate,
        settings.band,
        (float(record[0]), float(record[-1])) if record.size else (),
        spectrogram(patient.signal, settings.band[1]),
        (
            *at_levels(patient, epochs["time"].to_numpy(float), depth),
            *of_rejections(patient, settings.n),
        ),
    )


def fitted_column(epochs: pd.DataFrame) -> str:
    """Ce if it was fitted: after a bolus, the highest concentration finds the patient awake."""
    lead = next((column for column in epochs if column.endswith(".ce")), None)
    return lead if lead and epochs[lead].notna().any() else "reference"


def levels(epochs: pd.DataFrame, column: str) -> np.ndarray:
    """NaN for the epochs that are rejected or outside the analysis window."""
    kept = (epochs["in_window"] == 1) & (epochs["rejected"] == "")
    return epochs[column].where(kept).to_numpy(float)


def write_views(views: Iterable[tuple[str, View]], folder: Path) -> None:
    folder.mkdir()
    index = {
        patient: _write(view, folder / f"{number}.npz")
        for number, (patient, view) in enumerate(views, 1)
    }
    write_json(folder / _INDEX, index)


def _write(view: View, path: Path) -> dict[str, Any]:
    spectra, excerpts = view.spectrogram, view.excerpts
    steps = np.round((spectra.decibels - _LOWEST_DB) / _STEP_DB).clip(0, _NO_SIGNAL - 1)
    np.savez_compressed(
        path,
        power=np.nan_to_num(steps, nan=_NO_SIGNAL).astype(np.uint8),
        clean=spectra.clean,
        microvolts=np.array([excerpt.microvolts for excerpt in excerpts], np.float32),
        rejected=np.array([excerpt.rejected for excerpt in excerpts]),
    )
    return {
        "file": path.name,
        "rate": view.rate,
        "band": view.band,
        "record_span": view.record_span,
        "spectrogram": [spectra.start, spectra.window_s, spectra.step_hz],
        "excerpts": [[excerpt.shows, excerpt.time, excerpt.channel] for excerpt in excerpts],
    }


class Views:
    """The saved views by patient, each read when it is asked for."""

    def __init__(self, folders: Iterable[Path] = ()) -> None:
        self._entries = {
            patient: (folder, entry)
            for folder in folders
            for patient, entry in read_json(folder / _INDEX).items()
        }

    def __bool__(self) -> bool:
        return bool(self._entries)

    def get(self, patient: str) -> View | None:
        if patient not in self._entries:
            return None
        folder, entry = self._entries[patient]
        with np.load(folder / entry["file"]) as arrays:
            power, clean = arrays["power"], arrays["clean"]
            traces = zip(entry["excerpts"], arrays["microvolts"], arrays["rejected"], strict=True)
        decibels = np.where(power == _NO_SIGNAL, np.nan, _LOWEST_DB + _STEP_DB * power)
        start, window_s, step_hz = entry["spectrogram"]
        return View(
            entry["rate"],
            tuple(entry["band"]),
            tuple(entry["record_span"]),
            Spectrogram(start, window_s, step_hz, decibels, clean),
            tuple(
                Excerpt(shows, time, channel, microvolts, rejected)
                for (shows, time, channel), microvolts, rejected in traces
            ),
        )
