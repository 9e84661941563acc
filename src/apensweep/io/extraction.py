"""From the signals that a file stores to clean trends, and to EEG channels in µV."""

from itertools import pairwise

import numpy as np

from apensweep.errors import InputError
from apensweep.io.formats.source import StoredSignal
from apensweep.io.limits import check_span
from apensweep.io.names import fold
from apensweep.io.ranges import IF_CODE_OR_TRUE
from apensweep.io.recording import Channel, Stretch, Trend
from apensweep.io.scales import UNBOUNDED, Range, no_values
from apensweep.io.settings import InputSettings
from apensweep.io.units import MICROVOLTS_PER
from apensweep.notes import Count, Notes

_MIN_SIGNAL_QUALITY = 15  # below it, the monitor itself shows no BIS
_SHORTEST_RECORD = 4  # values
_QUALITY_HOLDS = 30.0  # seconds
# These hold even without `check_ranges`.
_BY_DEFINITION = {"bis": (0, 100), "signal_quality": (0, 100), "concentration": (0, np.inf)}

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
    name: str,
    stored: Trend,
    step: float,
    settings: InputSettings,
    label: str,
    limits: Range,
    notes: Notes,
) -> Trend:
    """In order of time, with NaN for codes and for values beyond the `limits`.

    `step` lies between two values that the file can store, and `label` is the name with its unit.
    """
    time, value = stored.time, stored.value
    if len(time) >= 100 and np.ptp(time) / len(time) <= 0.1:  # stored at the rate of the EEG
        filled = np.flatnonzero(~np.isnan(value))
        kept = filled[np.unique(np.floor(time[filled]), return_index=True)[1]]
        if len(kept) < len(filled):
            notes.tell(f"{name} has many values a second; the first of each is used.")
        time, value = time[kept], value[kept]
    value = np.where(is_code(value, [0], step), 0.0, value)
    coded = is_code(value, settings.missing, step)
    notes.count(Count.CODED_VALUES, coded.sum())
    value[coded] = np.nan
    if settings.check_ranges:
        beyond = no_values(label, value, limits, IF_CODE_OR_TRUE, step)
    else:
        low, high = _BY_DEFINITION.get(name, UNBOUNDED)
        beyond = np.isinf(value) | (value < low) | (value > high + step)
    notes.count(Count.IMPOSSIBLE_VALUES, beyond.sum())
    value[beyond] = np.nan
    if np.isnan(value).all():
        notes.tell(f"{name} has no values.")
    if len(time):
        check_span(float(np.ptp(time)), name)
    return in_order(name, Trend(time, value, stored.unit), notes)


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
    empty = [at for at in stored if not _to_microvolts(stored[at], signals[at], settings, notes)]
    if empty:
        told = f"there are no samples in {', '.join(repr(stored[at].label) for at in empty)}"
        if settings.channels:
            raise InputError(f"{told}. Take that out of `channels`.")
        if len(empty) == len(stored):
            raise InputError(f"{told}. Export the EEG again.")
        notes.tell(f"{told}, as when a lead is off: left out.")
    return [
        _bipolar(stored[first], stored[second[0]]) if second else stored[first]
        for first, *second in derivations
        if first not in empty
    ]


def _to_microvolts(
    channel: Channel, signal: StoredSignal, settings: InputSettings, notes: Notes
) -> bool:
    """In place, since a channel can take gigabytes. False if it has no samples."""
    parts, missing = [stretch.samples for stretch in channel.stretches], 0
    for samples in parts:
        is_missing = ~np.isfinite(samples) | is_code(samples, settings.eeg_missing, signal.step)
        samples[is_missing] = np.nan
        missing += int(np.count_nonzero(is_missing))
    if missing == sum(map(len, parts)):
        return False
    notes.count(Count.MISSING_SAMPLES, missing)

    stated = MICROVOLTS_PER.get(fold(signal.unit or ""))
    factor = settings.scale or MICROVOLTS_PER.get(fold(settings.unit or "")) or stated
    if stated and factor != stated:
        notes.tell(
            f"{signal.label!r} is in {signal.unit} by the file, but is read as {factor:g} µV per "
            "unit, as the settings say."
        )
    if not factor and signal.unit is not None:
        unit = f"the unknown unit {signal.unit!r}" if signal.unit else "no unit"
        raise InputError(f"the channel {signal.label!r} has {unit}. {_HOW_TO_SCALE}")
    for samples in parts:
        samples *= factor or 1.0
    _check_plausible(channel, factor or 1.0, signal.step, bool(stated), settings, notes)
    return True


def _check_plausible(
    channel: Channel,
    factor: float,
    step: float,
    states_unit: bool,
    settings: InputSettings,
    notes: Notes,
) -> None:
    """By up to about 2,000 one-second blocks from all over the channel, whole and not flat."""
    parts = [whole_seconds(stretch.samples, channel.rate) for stretch in channel.stretches]
    every = 1 + sum(map(len, parts)) // 2000
    blocks = np.concatenate([part[::every] for part in parts])
    if not len(blocks := blocks[np.ptp(blocks, axis=1) > 0]):
        return  # A flat channel is for artifact rejection to count.
    name = f"the channel {channel.label!r}"
    if len(blocks) > 1 and (np.diff(blocks) >= 0).all():
        raise InputError(
            f"{name} only ever rises, like a time or a counter. Set `channels` to the EEG alone. "
            "If it is the time, give it in `time_column`."
        )
    if not (states_unit or settings.scale) and blocks.min() >= 0 and not (blocks % 1).any():
        raise InputError(
            f"{name} holds whole numbers from {blocks.min():g} to {blocks.max():g}, like raw "
            "converter counts. Set `scale` to the µV that one count means."
        )
    # The outer quartiles, so that long suppression or long artifacts do not decide.
    quiet, usual, loud = np.percentile(blocks.std(axis=1), [25, 50, 75])
    if loud < _PLAUSIBLE_SD[0] or quiet > _PLAUSIBLE_SD[1]:
        given = "`scale`" if settings.scale else "`unit`" if settings.unit else None
        raise InputError(
            f"{name} would have an SD of {usual:.3g} µV at {factor:g} µV per stored unit, and EEG "
            f"has {_PLAUSIBLE_SD[0]:g} to {_PLAUSIBLE_SD[1]:g} µV. "
            f"{f'Correct {given}.' if given else _HOW_TO_SCALE}"
        )
    if step * factor > max(_FINE_STEP_UV, _FINE_STEP_SD * usual):
        notes.warn(
            f"{channel.label!r} is stored in steps of {step * factor:.3g} µV, by the range in its "
            f"header, and has an SD of {usual:.3g} µV. Such steps distort the indices, and can "
            "pass for clipping. Export it again with a narrower range.",
            kind="coarse steps",
        )


def whole_seconds(samples: np.ndarray, rate: float) -> np.ndarray:
    """A row for each."""
    size = round(rate)
    return samples[: len(samples) // size * size].reshape(-1, size)


def _bipolar(first: Channel, second: Channel) -> Channel:
    layouts = [[(s.start, len(s.samples)) for s in each.stretches] for each in (first, second)]
    if first.rate != second.rate or layouts[0] != layouts[1]:
        raise InputError(
            f"{first.label!r} ({first.rate:g} Hz) and {second.label!r} ({second.rate:g} Hz) are "
            "not sampled at the same times, so they cannot be a pair. Correct `channels`."
        )
    pairs = zip(first.stretches, second.stretches, strict=True)
    stretches = tuple(Stretch(a.start, a.samples - b.samples) for a, b in pairs)
    return Channel(f"{first.label}-{second.label}", first.rate, stretches)
