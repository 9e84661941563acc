"""The resampler, the zero-phase Butterworth filter, and the subtraction of mains hum."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
import scipy

from apensweep.preprocessing.epochs import runs
from apensweep.preprocessing.gaps import rate_ratio

_PADDING_S = 3.0

# Mains hum
MAINS_HZ = (50, 60)
_FRAME_S = 1.5  # takes out about 1 Hz on each side of a line
_OVERLAP = 4
_SHORTEST_S = 0.1  # in which 50 and 60 Hz can be told apart


@dataclass(frozen=True)
class Filter:
    """A Butterworth band-pass filter. The rate and the band are in Hz."""

    rate: float
    band: tuple[float, float]
    order: int


def resample(samples: np.ndarray, rate: float, new_rate: float) -> np.ndarray:
    """The samples at `new_rate`, by polyphase resampling with an anti-alias filter."""
    ratio = rate_ratio(rate, new_rate)
    if ratio == 1:
        return samples
    # Without its offset, which the anti-alias filter would turn into a ripple.
    return scipy.signal.resample_poly(
        samples - samples.mean(), ratio.numerator, ratio.denominator, padtype="edge"
    )


def band_pass(samples: np.ndarray, design: Filter) -> np.ndarray:
    """Filtered forwards and backwards, so that no wave is shifted in time."""
    padding = min(samples.size - 1, round(_PADDING_S * design.rate))
    return scipy.signal.sosfiltfilt(_sections(design), samples, padlen=padding)


@cache
def _sections(design: Filter) -> np.ndarray:
    return scipy.signal.butter(design.order, design.band, "bandpass", fs=design.rate, output="sos")


def without_hum(samples: np.ndarray, rate: float, highest_hz: float) -> np.ndarray:
    """Less the sines fitted at 50 and 60 Hz and their harmonics up to `highest_hz`. NaN stays."""
    top = int(min(highest_hz, rate / 2))
    lines = tuple(sorted({hz for mains in MAINS_HZ for hz in range(mains, top + 1, mains)}))
    clean = samples.copy()
    for first, last in runs(np.isfinite(samples)):
        if lines and last - first >= _SHORTEST_S * rate:
            clean[first:last] -= _hum(samples[first:last], rate, lines)
    return clean


def _hum(samples: np.ndarray, rate: float, lines: tuple[int, ...]) -> np.ndarray:
    """Overlapping frames are fitted and cross-faded. The last is flush with the end."""
    hop = round(_FRAME_S * rate / _OVERLAP)
    size = min(_OVERLAP * hop, samples.size)
    fit, waves, fade = _model(size, rate, lines, degree=round(2 * size / (_OVERLAP * hop)))
    hum, weight = np.zeros((2, samples.size))
    for first in {*range(0, size, hop), samples.size - size}:
        here = slice(first, first + (samples.size - first) // size * size)
        frames = samples[here].reshape(-1, size)
        hum[here] += (frames @ fit @ waves * fade).ravel()
        weight[here] += np.tile(fade, len(frames))
    return hum / weight


@lru_cache(maxsize=8)
def _model(
    size: int, rate: float, lines: tuple[int, ...], degree: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From a frame to the size of each wave, the waves, and the weight of each sample."""
    time = (np.arange(size) - (size - 1) / 2) / rate
    phase = 2 * np.pi * np.outer(lines, time)
    # The mains are never exactly on their frequency, so each sine may drift as a polynomial.
    sines = np.vstack([np.cos(phase), np.sin(phase)])
    waves = np.vstack([sines * time**power for power in range(degree + 1)])
    taper = np.cos(np.pi * time * rate / size)
    with_baseline = np.vstack([waves, np.ones(size), time])
    fit = np.linalg.pinv(with_baseline * taper, rcond=1e-6) * taper[:, None]
    return fit[:, : len(waves)], waves, taper**4
