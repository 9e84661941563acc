"""Dropping from an end-tidal trace what wash-in and wash-out cannot explain (docs/drugs.md)."""

from dataclasses import dataclass

import numpy as np

from apensweep.io.recording import Trend
from apensweep.preprocessing.epochs import runs

_LUNG_S = 30  # an adult's time constant: functional residual capacity over alveolar ventilation
_BREATH_S = 5  # an analyser's value may be this old
_RETAINED = 0.35  # the circuit and the blood give gas back, so a fall slows down here
_LONGEST_STEP_S = 75  # a minute, with slack; between sparser values anything may have happened
_LONGEST_SPIKE_S = 15
_LONGEST_CALIBRATION_S = 300
_TRACE = 0.15  # of a spike's height: if the level around it moves by more, it may be real
_FLICKER = {0: 1.5, 1: 0.25, 2: 0.025}  # by the number of decimals
# As shares of the record's working level:
_ZERO = 0.02
_SMALLEST_JUMP = 0.15


@dataclass(frozen=True)
class CleanGas:
    trend: Trend
    spikes: Trend  # the dropped values
    zeros: Trend


def clean_gas(trend: Trend) -> CleanGas:
    """Drop calibration zeros, then spikes. The record must have no NaN."""
    positive = trend.value[trend.value > 0]
    level = float(np.quantile(positive, 0.9, method="lower")) if positive.size else np.inf
    smallest = max(_SMALLEST_JUMP * level, _flicker(positive))
    rest, zeros = _split(trend, _calibrating(trend, _ZERO * level, smallest))
    kept, spikes = _split(rest, _spiking(rest, smallest))
    return CleanGas(kept, spikes, zeros)


def _flicker(values: np.ndarray) -> float:
    """How far noise and rounding move a display with so few decimals."""
    for decimals, flicker in _FLICKER.items():
        if np.isclose(values, values.round(decimals)).sum() >= 0.9 * values.size:
            return flicker
    return 0.0


def _calibrating(trend: Trend, near_zero: float, smallest: float) -> np.ndarray:
    """Exhaled gas fades gradually, so a real zero is not entered and left by a jump."""
    zero, jumps = trend.value <= near_zero, _jumps(trend, smallest)
    dropped = np.zeros(zero.size, bool)
    for first, end in runs(zero):
        brief = trend.time[end - 1] - trend.time[first] <= _LONGEST_CALIBRATION_S
        dropped[first:end] = brief and jumps[first] and jumps[end]
    return dropped


def _spiking(trend: Trend, smallest: float) -> np.ndarray:
    """Gas that was really there takes time to leave, and the level afterwards shows it."""
    time, value = trend.time, trend.value
    dropped = np.zeros(value.size, bool)
    jumps = np.flatnonzero(_jumps(trend, smallest)).tolist()
    for number, first in enumerate(jumps):
        for later in range(number + 1, len(jumps)):
            end = jumps[later]
            if dropped[first - 1] or time[end - 1] - time[first] > _LONGEST_SPIKE_S:
                break
            if abs(value[end] - value[first - 1]) > abs(value[first] - value[first - 1]) / 2:
                continue  # plainly not back yet, which spares the medians
            around = _levels_around(trend, first, end)
            height = np.abs(value[first:end] - around.mean()).min()
            if height > smallest and np.ptp(around) <= _TRACE * height:
                dropped[first:end] = True
                break
    return dropped


def _jumps(trend: Trend, smallest: float) -> np.ndarray:
    """Whether each value lies further from the one before than a wash-out goes in that time.

    There is one more answer than values, for the record's end. Two values at one time are a step
    that the record means, and no jump.
    """
    step = np.diff(trend.time)
    low = np.minimum(trend.value[:-1], trend.value[1:])
    high = np.maximum(trend.value[:-1], trend.value[1:])
    retained = np.maximum(np.exp(-(step + _BREATH_S) / _LUNG_S), _RETAINED)
    jumps = np.zeros(trend.value.size + 1, bool)
    jumps[1:-1] = (low < retained * high) & (high - low > smallest)
    jumps[1:-1] &= (step > 0) & (step <= _LONGEST_STEP_S)
    return jumps


def _levels_around(trend: Trend, first: int, end: int) -> np.ndarray:
    """The values next to a stretch, and the medians of at least three values on each side."""
    time, value = trend.time, trend.value
    since = min(int(np.searchsorted(time, time[first] - 2 * _LONGEST_SPIKE_S)), max(first - 3, 0))
    until = max(int(np.searchsorted(time, time[end - 1] + 2 * _LONGEST_SPIKE_S)), end + 3)
    before, after = value[since:first], value[end:until]
    return np.array([np.median(before), before[-1], after[0], np.median(after)])


def _split(trend: Trend, dropped: np.ndarray) -> tuple[Trend, Trend]:
    return (
        Trend(trend.time[~dropped], trend.value[~dropped], trend.unit),
        Trend(trend.time[dropped], trend.value[dropped], trend.unit),
    )
