"""Reading trends at the times of epochs, and records whose values stand until the next."""

import numpy as np

from apensweep.io.recording import Trend

_ROUNDING_S = 1e-6
_FURTHEST_S = 30.0  # between two sparse values that still count as one moment

# Telling a record of steps from one of samples
_SPARSE_S = 60  # between closer values, a ramp and a step differ little
_MOST_REPEATS = 0.1
_OFF_BEAT = 0.1  # of the usual interval
_MOST_OFF_BEAT = 0.25


def present(trend: Trend) -> Trend:
    """The trend without its missing values."""
    known = np.isfinite(trend.value)
    return Trend(trend.time[known], trend.value[known], trend.unit)


def interval(times: np.ndarray) -> float:
    """The median interval between the times. Two values at one time are a step, and have none."""
    steps = np.diff(times)
    return float(np.median(steps[steps > 0])) if np.any(steps > 0) else 0.0


def paired_at(trend: Trend, times: np.ndarray, reach_s: float) -> Trend:
    """For each time, the value that lies nearest to it and to no other time; else NaN.

    So no value counts twice. Where one is found, the result has that value's own time.
    """
    if not (trend.time.size and times.size):
        return Trend(times, np.full(times.size, np.nan))
    nearest = _nearest(trend.time, times)
    own = trend.time[nearest]
    found = (_nearest(times, own) == np.arange(times.size)) & (
        np.abs(own - times) <= reach_s + _ROUNDING_S
    )
    return Trend(np.where(found, own, times), np.where(found, trend.value[nearest], np.nan))


def _nearest(among: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Of two that are equally near, the later."""
    return np.searchsorted((among[:-1] + among[1:]) / 2, times, side="right")


def covered(trend: Trend, times: np.ndarray, longest_gap_s: float) -> np.ndarray:
    """Whether each time lies within the record, and in no gap too long to bridge."""
    if trend.time.size < 2:
        return np.zeros(times.size, bool)
    following = np.clip(np.searchsorted(trend.time, times), 1, trend.time.size - 1)
    gap = trend.time[following] - trend.time[following - 1]
    inside = (times >= trend.time[0]) & (times <= trend.time[-1])
    if np.any(inside & (gap > longest_gap_s)):  # a sparse record has long gaps throughout
        return inside & (gap <= max(longest_gap_s, 3 * interval(trend.time)))
    return inside


def held(trend: Trend, until: float) -> Trend:
    """Each change becomes two values at one time. The last value stands up to `until`."""
    known = present(trend)
    time, value = known.time, known.value
    if time.size and until > time[-1]:
        time, value = np.append(time, until), np.append(value, value[-1])
    ramps = np.flatnonzero((np.diff(value) != 0) & (np.diff(time) > 0)) + 1
    time, value = np.insert(time, ramps, time[ramps]), np.insert(value, ramps, value[ramps - 1])
    return Trend(time, value, trend.unit)


def zero_since(trend: Trend, start: float) -> Trend:
    """With zeros from `start` up to its first value, close enough to leave no gap."""
    if not start < trend.time[0]:
        return trend
    before = np.append(np.arange(start, trend.time[0], _SPARSE_S), trend.time[0])
    before = before if trend.value[0] else before[:-1]
    return Trend(np.r_[before, trend.time], np.r_[np.zeros(before.size), trend.value], trend.unit)


def looks_like_steps(trend: Trend) -> bool:
    """Whether these seem to be settings, typed only when they changed. Give the file's numbers.

    Such a record is sparse and hardly repeats a value. Its values are in halves, or else in
    tenths at irregular times. A chart keeps a beat, and measured samples have more digits.
    """
    known = present(trend)
    time, value = known.time, known.value
    intervals, changes = np.diff(time), np.diff(value) != 0
    if not changes.any() or (intervals == 0).any() or np.median(intervals) < _SPARSE_S:
        return False
    # A last row often repeats the value, to mark the end.
    if np.sum(~changes[:-1]) > _MOST_REPEATS * changes.size:
        return False
    beats = intervals / np.median(intervals)
    off_beat = np.abs(beats - np.maximum(np.round(beats), 1)) > _OFF_BEAT
    irregular = bool(off_beat.mean() > _MOST_OFF_BEAT)
    return _multiples(value, 0.1 if irregular else 0.5)


def _multiples(values: np.ndarray, of: float) -> bool:
    return np.allclose(values / of, np.round(values / of), rtol=0, atol=1e-4)


def partners(record: Trend, times: np.ndarray, epoch_s: float = 0.0) -> np.ndarray:
    """The record's value for each of the times, or NaN where it has none at that moment.

    A partner lies within the epoch, or within half the interval of the denser of the two.
    """
    closest = min(interval(record.time), interval(times)) / 2
    return paired_at(record, times, max(epoch_s / 2, min(closest, _FURTHEST_S))).value
