"""Cutting a conditioned signal into epochs, and smoothing what is computed from them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

_CHUNK_SAMPLES = 2**17
MOST_MISSING = 0.25  # of the time that an epoch spans, when it reaches across gaps


class Cause(IntEnum):
    """Why a sample is unusable. An epoch takes the highest cause among its samples."""

    NONE = 0
    BLINK = 1
    POP = 2
    MOVEMENT = 3
    AMPLITUDE = 4
    NOISE = 5
    CLIPPED = 6
    FLAT = 7
    MISSING = 8
    MARKED_BAD = 9
    EXCLUDED_PERIOD = 10


CAUSE_LABELS = {
    Cause.EXCLUDED_PERIOD: "Excluded period",
    Cause.MARKED_BAD: "Marked bad",
    Cause.MISSING: "Missing",
    Cause.FLAT: "Flat",
    Cause.CLIPPED: "Clipped",
    Cause.NOISE: "Noise",
    Cause.AMPLITUDE: "Amplitude",
    Cause.MOVEMENT: "Movement",
    Cause.POP: "Electrode pop",
    Cause.BLINK: "Blink",
}


@dataclass(frozen=True)
class Signal:
    """Channels on one clock. A sample is `steps` × `scale` µV. Arrays are (channel, sample).

    `bridged` marks the missing samples that an epoch may skip. It is empty if there are none.
    """

    start: float
    rate: float
    scale: float
    steps: np.ndarray
    causes: np.ndarray
    bridged: np.ndarray = field(default_factory=lambda: np.empty((0, 0), bool))

    def epoch_times(self, n: int) -> np.ndarray:
        return self.start + (np.arange(self.steps.shape[1] // n) + 0.5) * n / self.rate

    def epoch_causes(self, n: int) -> np.ndarray:
        """Shape (channel, epoch)."""
        causes = _cut(self.causes, n).max(axis=2)
        for channel in range(len(self.bridged)):
            epochs, places = self._reaching(channel, n)
            causes[channel, epochs] = self.causes[channel][places].max(axis=1)
        return causes

    def epoch_bridged(self, n: int) -> np.ndarray:
        """Shape (channel, epoch): usable, and reaching across a gap."""
        usable = self.epoch_causes(n) == Cause.NONE
        return usable & (_cut(self.causes, n).max(axis=2) != Cause.NONE)

    def per_epoch(
        self, n: int, function: Callable[[np.ndarray], np.ndarray], width: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """`width` values an epoch, averaged over the channels that have them, and the kept epochs.

        `function` gets only epochs that were not rejected, as rows in µV.
        """
        usable = self.epoch_causes(n) == Cause.NONE
        total, channels = np.zeros((2, usable.shape[1], width))
        step = max(1, _CHUNK_SAMPLES // n)
        for channel, kept in enumerate(map(np.flatnonzero, usable)):
            epochs = self._epoch_steps(channel, n)
            for first in range(0, kept.size, step):
                rows = kept[first : first + step]
                microvolts = np.multiply(epochs[rows], self.scale, dtype=float)
                values = function(microvolts).reshape(rows.size, width)
                defined = np.isfinite(values)
                total[rows] += np.where(defined, values, 0)
                channels[rows] += defined
        return (total / np.where(channels > 0, channels, np.nan)).T, usable.any(axis=0)

    def _epoch_steps(self, channel: int, n: int) -> np.ndarray:
        steps = _cut(self.steps, n)[channel]
        if self.bridged.size:
            epochs, places = self._reaching(channel, n)
            steps = steps.copy()
            steps[epochs] = self.steps[channel][places]
        return steps

    def _reaching(self, channel: int, n: int) -> tuple[np.ndarray, np.ndarray]:
        """The epochs that reach across gaps, and the n real samples nearest the centre of each."""
        real = np.flatnonzero(~self.bridged[channel])
        epochs = np.flatnonzero(_cut(self.bridged, n)[channel].any(axis=1) & (real.size >= n))
        first, last = epochs * n, epochs * n + n - 1
        # A window moves on while the sample that it gains is nearer than the one that it loses.
        places = real[np.searchsorted(real[:-n] + real[n:], first + last)[:, None] + np.arange(n)]
        span = np.maximum(places[:, -1], last) - np.minimum(places[:, 0], first) + 1
        enough = span - n <= MOST_MISSING * span
        return epochs[enough], places[enough]


def _cut(samples: np.ndarray, n: int) -> np.ndarray:
    count = samples.shape[1] // n
    return np.asarray(samples)[:, : count * n].reshape(samples.shape[0], count, n)


def smoothing_width(epochs: int, seconds: float | None, epoch_seconds: float) -> int:
    """The window in epochs: `seconds`, if given, as the nearest odd number."""
    return epochs if seconds is None else 2 * math.floor(seconds / epoch_seconds / 2) + 1


def smooth(values: np.ndarray, width: int) -> np.ndarray:
    """A centred moving average that needs most of its window. A missing epoch stays missing."""
    valid = np.isfinite(values)
    if width == 1 or not valid.any():
        return values
    padded = np.full(values.size + width - 1, np.nan)
    padded[width // 2 :][: values.size] = values
    total, count, lowest, highest = np.zeros(values.size), np.zeros(values.size), values, values
    for lag in range(width):
        neighbour = padded[lag : lag + values.size]
        present = np.isfinite(neighbour)
        total += np.where(present, neighbour, 0)
        count += present
        lowest, highest = np.fmin(lowest, neighbour), np.fmax(highest, neighbour)
    # Clipping keeps the mean of equal values equal to them, whatever their number.
    mean = np.clip(total / np.maximum(count, 1), lowest, highest)
    return np.where(valid & (count > width // 2), twelve_digits(mean), np.nan)


def twelve_digits(values: np.ndarray) -> np.ndarray:
    """PK counts ties, which rounding in sums of the same values in another order would break."""
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.round(mantissa * 2.0**40), exponent - 40)


def runs(marked: np.ndarray) -> list[list[int]]:
    """The first and the one-past-last position of each run of True."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return edges.reshape(-1, 2).tolist()
