"""From the signals that a file stores to trends, EEG channels in µV, and doses."""

from itertools import pairwise

import numpy as np

from apensweep.errors import InputError
from apensweep.io.formats.source import StoredSignal
from apensweep.io.limits import check_span
from apensweep.io.names import fold
from apensweep.io.ranges import Ranges
from apensweep.io.recording import Channel, Stretch, Trend
from apensweep.io.settings import InputSettings
from apensweep.io.units import MICROVOLTS_PER
from apensweep.notes import Count, Notes

_MIN_SIGNAL_QUALITY = 15  # below it, the monitor itself shows no BIS
_SHORTEST_RECORD = 4  # values
_QUALITY_HOLDS = 30.0  # seconds

# The SD of scalp EEG lies between a few µV, in suppression, and about 150 µV, in children.
_PLAUSIBLE_SD = (0.3, 500.0)
# ApEn counts samples within 0.2 SD as alike, so a coarser step changes it.
_FINE_STEP_UV, _FINE_STEP_SD = 1.0, 0.2
_HOW_TO_SCALE = "Set `unit` (V, mV, µV or nV), or set `scale` to the µV that one stored unit means."


def is_code(values: np.ndarray, codes: list[float], step: float) -> np.ndarray:
    """Where the values are one of the codes, as nearly as the file could store it."""
    found = np.zeros(len(values), bool)
    for code in codes:
        margin = max(0.51 * step, 1e-7 * abs(code))
        found |= (values >= code - margin) & (values <= code + margin)
    return found


def clean_trend(
    name: str, stored: Trend, codes: list[float], step: float, ranges: Ranges, notes: Notes
) -> Trend:
    time, value = _thin(name, stored, notes)
    value = np.where(is_code(value, [0], step), 0.0, value)
    coded = is_code(value, codes, step)
    notes.count(Count.CODED_VALUES, coded.sum())
    value[coded] = np.nan
    value[ranges.impossible(name, Trend(time, value, stored.unit), step, notes)] = np.nan
    if np.isnan(value).all():
        notes.tell(f"{name} has no values.")
    if len(time):
        check_span(float(np.ptp(time)), name)
    return in_order(name, Trend(time, value, stored.unit), notes)


def _thin(name: str, trend: Trend, notes: Notes) -> tuple[np.ndarray, np.ndarray]:
    """Keep one value a second of a trend that is stored at the rate of the EEG."""
    time, value = trend.time, trend.value
    if len(time) < 100 or np.ptp(time) / len(time) > 0.1:
        return time, value
    filled = ~np.isnan(value)
    time, value = time[filled], value[filled]
    kept = np.unique(np.floor(time), return_index=True)[1]
    if len(kept) < len(time):
        notes.tell(f"{name} has many values a second; the first of each is used.")
    return time[kept], value[kept]


def in_order(name: str, trend: Trend, notes: Notes) -> Trend:
    """Sorted and without repeats. Different values at one time stay, as the ends of a step."""
    time, value = trend.time, trend.value
    steps = np.diff(time)
    if (steps > 0).all():
        return trend
    unsorted = int((steps < 0).sum())
    if unsorted and (steps <= 0).all():
        time, value, unsorted = time[::-1], value[::-1], 0  # the newest row first
    order = np.argsort(time, kind="stable")
    time, value = time[order], value[order]
    kept = ~(np.isnan(value) & np.isin(time, time[~np.isnan(value)]))
    time, value = time[kept], value[kept]
    is_same = (value[1:] == value[:-1]) | np.isnan(value[1:])
    kept = np.concatenate([[True], (np.diff(time) > 0) | ~is_same])
    time, value = time[kept], value[kept]
    shared = len(np.unique(time[1:][np.diff(time) == 0]))
    patients = "If the table holds several patients, call the column of their ids 'patient'."
    if unsorted and shared > 10:
        raise InputError(
            f"the time of {name} goes back, and {shared:,} times then have two different values. "
            f"Correct the times where the clock was reset. {patients}"
        )
    if unsorted and len(time) > 0.9 * len(trend.time) and _begins_again(trend):
        raise InputError(
            f"the time of {name} begins again, so the table holds several records. {patients} If "
            "the rows are all one patient's, sort them by time."
        )
    first_seen = np.unique(trend.time, return_index=True)[1]
    if unsorted and (np.diff(first_seen) < 0).any():  # and not only to repeat some rows
        notes.warn(f"its times go back, and its rows were sorted. Check the clock. {patients}")
    notes.count(Count.REPEATED_ROWS, len(trend.time) - len(time))
    if shared:
        notes.tell(f"where {name} has different values at one time, they are read as a step.")
    return Trend(time, value, trend.unit)


def _begins_again(trend: Trend) -> bool:
    """Whether the rows are runs in order of time, of which one covers much of the one before."""
    time = trend.time[~np.isnan(trend.value)]
    runs = np.split(time, np.flatnonzero(np.diff(time) < 0) + 1)
    return np.median([len(run) for run in runs]) >= _SHORTEST_RECORD and any(
        min(first[-1], second[-1]) - max(first[0], second[0]) > np.ptp(first) / 2
        for first, second in pairwise(runs)
        if min(len(first), len(second)) >= _SHORTEST_RECORD
    )


def without_false_zeros(bis: Trend, quality: Trend | None, notes: Notes) -> Trend:
    """Monitors write 0 for no signal. A true 0, an isoelectric EEG, has a good signal quality."""
    false_zero = bis.value == 0
    if quality is not None and (known := ~np.isnan(quality.value)).any():
        time, value = quality.time[known], quality.value[known]
        nearest = np.searchsorted((time[1:] + time[:-1]) / 2, bis.time)
        is_near = np.abs(time[nearest] - bis.time) <= _QUALITY_HOLDS
        false_zero &= ~(is_near & (value[nearest] >= _MIN_SIGNAL_QUALITY))
    notes.count(Count.BIS_ZEROS, false_zero.sum())
    return Trend(bis.time, np.where(false_zero, np.nan, bis.value), bis.unit)


def derive(
    derivations: list[tuple[int, ...]],
    stored: dict[int, Channel],
    signals: list[StoredSignal],
    settings: InputSettings,
    notes: Notes,
) -> list[Channel]:
    """The channels and bipolar pairs in µV. An empty one is left out, unless it was asked for."""
    empty = [at for at, channel in stored.items() if _is_empty(channel, signals[at], settings)]
    if empty:
        labels = ", ".join(repr(stored[at].label) for at in empty)
        if settings.channels:
            raise InputError(f"there are no samples in {labels}. Take that out of `channels`.")
        if len(empty) == len(stored):
            raise InputError(f"there are no samples in {labels}. Export the EEG again.")
        notes.tell(f"there are no samples in {labels}, as when a lead is off: left out.")
    scaled = {
        at: to_microvolts(channel, signals[at], settings, notes)
        for at, channel in stored.items()
        if at not in empty
    }
    return [
        subtract(scaled[first], scaled[second[0]]) if second else scaled[first]
        for first, *second in derivations
        if first not in empty
    ]


def _is_missing(samples: np.ndarray, signal: StoredSignal, settings: InputSettings) -> np.ndarray:
    return ~np.isfinite(samples) | is_code(samples, settings.eeg_missing, signal.step)


def _is_empty(channel: Channel, signal: StoredSignal, settings: InputSettings) -> bool:
    return all(_is_missing(part.samples, signal, settings).all() for part in channel.stretches)


def to_microvolts(
    channel: Channel, signal: StoredSignal, settings: InputSettings, notes: Notes
) -> Channel:
    """Mark missing samples and apply the scale, in place: a channel can take gigabytes."""
    factor = _factor(signal, settings, notes)
    for stretch in channel.stretches:
        samples = stretch.samples
        samples[_is_missing(samples, signal, settings)] = np.nan
        notes.count(Count.MISSING_SAMPLES, np.isnan(samples).sum())
        samples *= factor
    calibrated = settings.scale is not None or fold(signal.unit or "") in MICROVOLTS_PER
    _check_plausible(channel, factor, settings, may_be_counts=not calibrated)
    _check_steps(channel, signal.step * factor, notes)
    return channel


def _check_steps(channel: Channel, step: float, notes: Notes) -> None:
    if step <= _FINE_STEP_UV or not len(blocks := _sample_blocks(channel)):
        return
    if step > _FINE_STEP_SD * (usual := np.median(blocks.std(axis=1))):
        notes.warn(
            f"{channel.label!r} is stored in steps of {step:.3g} µV, by the range in its header, "
            f"and has an SD of {usual:.3g} µV. Such steps distort the indices, and can pass for "
            "clipping. Export it again with a narrower range.",
            kind="coarse steps",
        )


def subtract(first: Channel, second: Channel) -> Channel:
    """A bipolar derivation."""
    layouts = [[(s.start, len(s.samples)) for s in each.stretches] for each in (first, second)]
    if first.rate != second.rate or layouts[0] != layouts[1]:
        raise InputError(
            f"{first.label!r} ({first.rate:g} Hz) and {second.label!r} ({second.rate:g} Hz) are "
            "not sampled at the same times, so they cannot be a pair. Correct `channels`."
        )
    pairs = zip(first.stretches, second.stretches, strict=True)
    stretches = tuple(Stretch(a.start, a.samples - b.samples) for a, b in pairs)
    return Channel(f"{first.label}-{second.label}", first.rate, stretches)


def _factor(signal: StoredSignal, settings: InputSettings, notes: Notes) -> float:
    stated = MICROVOLTS_PER.get(fold(signal.unit or ""))
    chosen = settings.scale or MICROVOLTS_PER.get(fold(settings.unit or ""))
    if chosen and stated and chosen != stated:
        notes.tell(
            f"{signal.label!r} is in {signal.unit} by the file, but is read as {chosen:g} µV per "
            "unit, as the settings say."
        )
    if not (chosen or stated) and signal.unit is not None:
        unit = f"the unknown unit {signal.unit!r}" if signal.unit else "no unit"
        raise InputError(f"the channel {signal.label!r} has {unit}. {_HOW_TO_SCALE}")
    return chosen or stated or 1.0


def _check_plausible(
    channel: Channel, factor: float, settings: InputSettings, may_be_counts: bool
) -> None:
    blocks = _sample_blocks(channel)
    if not len(blocks):
        return  # A flat channel is for artifact rejection to count.
    name = f"the channel {channel.label!r}"
    if len(blocks) > 1 and (np.diff(blocks) >= 0).all():
        fix = "Take it out of `channels`." if settings.channels else "Set `channels` to the EEG."
        if settings.time_column is None:
            fix += " If it is the time, give it in `time_column`."
        raise InputError(f"{name} only ever rises, like a time or a counter. {fix}")
    if may_be_counts and blocks.min() >= 0 and (blocks == np.rint(blocks)).all():
        raise InputError(
            f"{name} holds whole numbers from {blocks.min():g} to {blocks.max():g}, like raw "
            "converter counts. Set `scale` to the µV that one count means."
        )
    # The outer quartiles, so that long suppression or long artifacts do not decide.
    quiet, loud = np.percentile(blocks.std(axis=1), [25, 75])
    if loud < _PLAUSIBLE_SD[0] or quiet > _PLAUSIBLE_SD[1]:
        given = "`scale`" if settings.scale else "`unit`" if settings.unit else None
        raise InputError(
            f"{name} would have an SD of {quiet if quiet > _PLAUSIBLE_SD[1] else loud:.3g} µV "
            f"at {factor:g} µV per stored unit, and EEG has {_PLAUSIBLE_SD[0]:g} to "
            f"{_PLAUSIBLE_SD[1]:g} µV. {f'Correct {given}.' if given else _HOW_TO_SCALE}"
        )


def _sample_blocks(channel: Channel) -> np.ndarray:
    """Up to about 2,000 one-second blocks from all over the channel, whole and not flat."""
    size = round(channel.rate)
    parts = [
        s.samples[: len(s.samples) // size * size].reshape(-1, size) for s in channel.stretches
    ]
    every = 1 + sum(map(len, parts)) // 2000
    blocks = np.concatenate([part[::every] for part in parts])
    return blocks[np.ptp(blocks, axis=1) > 0]
