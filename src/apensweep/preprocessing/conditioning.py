"""From channels to a filtered Signal, in the study's band or in an index's own.

Each piece of a channel between gaps is filtered alone.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import scipy

from apensweep.errors import InputError
from apensweep.io.recording import Channel, Span
from apensweep.preprocessing import artifacts
from apensweep.preprocessing.epochs import Cause, Signal, runs
from apensweep.preprocessing.filters import Filter, band_pass, resample, without_hum
from apensweep.preprocessing.gaps import filled, pieces
from apensweep.preprocessing.settings import Conditioning, Rejection

Band = tuple[float, float]  # in Hz

# Filtering to an index's own band
_RATE_PER_HZ = 2.5  # recorders and the resampler roll off above 80% of half the rate
_EDGE_HZ = 1.5  # from a band's edge to full attenuation: 47 Hz passes, and 48.5 Hz is gone
_STOP_DB = 80
_HARMONICS_HZ = 200  # hum further above the band cannot ring into it

# Telling whether that band holds EEG
_SEGMENT_S, _SEGMENTS = 2.0, 200
_THERMAL_NOISE = 1e-4  # µV²/Hz, of a 6 kΩ electrode: no EEG is quieter
_CLIFF = 100  # a fall in power within half an octave that only a filter makes,
_CLIFF_FROM_HZ = 20  # once above the alpha peak's flank


def conditioned(
    channels: Sequence[Channel],
    settings: Conditioning,
    rules: Rejection,
    excluded: Sequence[Span] = (),
    marked_bad: Sequence[Span] = (),
    barriers: Sequence[float] = (),
) -> Signal:
    """All channels resampled, filtered, rounded and marked, on one clock.

    `excluded` are the user's periods, and always count. `marked_bad` are the file's own. Where
    epochs may skip artifacts, none reaches across a time in `barriers`.
    """
    for channel in channels:
        if channel.rate <= 2 * settings.band[1]:
            raise InputError(
                f"{channel.label} is sampled at {channel.rate:g} Hz, too slowly for a band up to "
                f"{settings.band[1]:g} Hz. Choose other `channels`, or lower signal.band."
            )
    start = min(channel.span[0] for channel in channels)
    end = max(channel.span[1] for channel in channels)
    size, resolution = round((end - start) * settings.rate), settings.resolution_uv
    causes = np.empty((len(channels), size), np.uint8)
    steps, findings, bridged = [], [], np.empty(causes.shape, bool)
    for row, channel in enumerate(channels):
        samples, causes[row], bridged[row], found = _condition(
            channel, start, size, settings, rules
        )
        findings.append(found)
        steps.append(_rounded(samples, resolution) if resolution else samples)
    artifacts.mark_transients(causes, findings, settings.rate)
    for cause, periods in (
        (Cause.MARKED_BAD, marked_bad if rules.enabled and rules.marked_bad else ()),
        (Cause.EXCLUDED_PERIOD, excluded),
    ):
        for period in periods:
            here = _touched(period, start, settings.rate, size)
            causes[:, here], bridged[:, here] = cause, False
    bridged = bridged if bridged.any() else bridged[:0]
    signal = Signal(start, settings.rate, resolution or 1.0, np.array(steps), causes, bridged)
    if not rules.skip_share:
        return signal
    return replace(signal, skip_share=rules.skip_share, barriers=np.array(barriers, float))


def _condition(
    channel: Channel, start: float, size: int, settings: Conditioning, rules: Rejection
) -> tuple[np.ndarray, np.ndarray, np.ndarray, artifacts.Transients | None]:
    """On a clock of `size` samples: the filtered samples, causes, bridged gaps and transients."""
    rate = settings.rate
    design = Filter(rate, settings.band, settings.filter_order)
    standard = artifacts.standard_filter(rules, rate)
    filtered, bridged = np.zeros(size), np.zeros(size, bool)
    causes = np.full(size, Cause.MISSING, np.uint8)
    judged = filtered if standard in (design, None) else np.zeros(size)
    rails = artifacts.find_rails([stretch.samples for stretch in channel.stretches])
    mains = []
    for piece in pieces(channel, settings.bridge_gaps_s):
        here = piece.place(start, rate, size)
        whole = filled(piece.samples, piece.rate)
        resampled = resample(whole, piece.rate, rate)[: size - here.start]
        filtered[here], causes[here] = band_pass(resampled, design), Cause.NONE
        bridged[here] = piece.missing_at(rate, resampled.size)
        if rules.enabled:
            fast = _fast_activity(resampled, rate)
            causes[here] = artifacts.mark_samples(
                piece.samples, piece.rate, rails, fast, filtered[here], rate, rules
            )
            mains.append(artifacts.mains_level(piece, whole) - [[start], [0]])
        if standard and standard != design:
            judged[here] = band_pass(resampled, standard)
    causes[bridged] = Cause.MISSING
    found = None
    if standard and not causes.all():
        artifacts.mark_without_eeg(judged, np.hstack(mains), causes, rate)
        found = artifacts.find_transients(judged, causes, rate, rules)
    filtered[bridged] = 0
    return filtered, causes, bridged, found


def _rounded(samples: np.ndarray, resolution: float) -> np.ndarray:
    np.round(np.divide(samples, resolution, out=samples), out=samples)
    largest = max(samples.max(initial=0), -samples.min(initial=0))
    return samples.astype(np.int16) if largest < 2**15 else samples


def _touched(period: Span, start: float, rate: float, size: int) -> slice:
    """The samples that overlap the period. A mark without a duration touches one."""
    first, last = np.round((np.array(period, float) - start) * rate, 6).clip(-1, size)
    return slice(max(0, math.floor(first)), max(math.ceil(last), math.floor(first) + 1))


def _fast_activity(samples: np.ndarray, rate: float) -> np.ndarray | None:
    if rate <= 2 * artifacts.NOISE_BAND[1]:
        return None
    return band_pass(samples, Filter(rate, artifacts.NOISE_BAND, 6))


def in_own_band(
    channels: Sequence[Channel], main: Signal, settings: Conditioning, band: Band
) -> Signal | str:
    """`main` with the whole band passed, free of hum and unrounded; or why the band is empty.

    `main` is what `conditioned` gave for the same channels and settings.
    """
    needed = f"a band up to {band[1]:g} Hz needs {_RATE_PER_HZ * band[1]:g} Hz"
    for channel in channels:
        if channel.rate < _RATE_PER_HZ * band[1]:
            return f"{channel.label} is sampled at {channel.rate:g} Hz, and {needed}."
    if main.rate < _RATE_PER_HZ * band[1]:
        return f"signal.rate is {main.rate:g} Hz, and {needed}."
    for channel, causes in zip(channels, main.causes, strict=True):
        segments = _clean_segments(channel, causes, main)
        if segments and (hz := _empty_at(np.array(segments), channel.rate, band)):
            return (
                f"{channel.label} holds no EEG at {hz:.3g} Hz, within the band of {band[0]:g} to "
                f"{band[1]:g} Hz. It was filtered or coarsely rounded before it was saved."
            )
    samples = np.zeros(main.steps.shape, np.float32)
    for row, channel in zip(samples, channels, strict=True):
        for piece in pieces(channel, settings.bridge_gaps_s):
            quiet = without_hum(piece.samples, piece.rate, band[1] + _HARMONICS_HZ)
            # Filtered at the recorded rate, so that nothing is left to fold into the band.
            passed = _band_pass(filled(quiet, piece.rate), piece.rate, band)
            here = piece.place(main.start, main.rate, row.size)
            row[here] = resample(passed, piece.rate, main.rate)[: here.stop - here.start]
    samples[main.causes == Cause.MISSING] = 0
    return replace(main, scale=1.0, steps=samples)


def _band_pass(samples: np.ndarray, rate: float, band: Band) -> np.ndarray:
    taps = _taps(rate, band)
    return scipy.signal.oaconvolve(np.pad(samples, taps.size // 2, "reflect"), taps, "valid")


@cache
def _taps(rate: float, band: Band) -> np.ndarray:
    """The difference of two low-pass filters, which cancels an offset of any size exactly."""
    below, above = min(_EDGE_HZ, band[0]), min(_EDGE_HZ, band[1] / 5)
    lower, upper = _low_pass(rate, band[0] - below, below), _low_pass(rate, band[1], above)
    size = max(lower.size, upper.size)
    return np.pad(upper, (size - upper.size) // 2) - np.pad(lower, (size - lower.size) // 2)


def _low_pass(rate: float, passes_hz: float, edge_hz: float) -> np.ndarray:
    size, beta = scipy.signal.kaiserord(_STOP_DB, edge_hz / (rate / 2))
    return scipy.signal.firwin(size | 1, passes_hz + edge_hz / 2, window=("kaiser", beta), fs=rate)


def _clean_segments(channel: Channel, causes: np.ndarray, main: Signal) -> list[np.ndarray]:
    """Raw samples from all over the recording, where they are neither rejected nor constant."""
    size, segments = round(_SEGMENT_S * channel.rate), []
    stride = max(size, sum(stretch.samples.size for stretch in channel.stretches) // _SEGMENTS)
    for stretch in channel.stretches:
        for first, last in runs(np.isfinite(stretch.samples)):
            for place in range(first, last - size + 1, stride):
                at = round((stretch.start + place / channel.rate - main.start) * main.rate)
                segment = stretch.samples[place : place + size]
                if np.ptp(segment) and not causes[at:][: round(_SEGMENT_S * main.rate)].any():
                    segments.append(segment)
    return segments


def _empty_at(segments: np.ndarray, rate: float, band: Band) -> float | None:
    """The lowest frequency of the band at which the spectrum is not that of EEG."""
    frequencies, power = scipy.signal.periodogram(segments, rate, window=("kaiser", 12))
    typical = np.median(power, axis=0) / np.log(2)  # the median of an exponential is ln 2 its mean

    def level(hz: float) -> float:
        """A median, so that neither a line of hum nor a recorder's notch counts."""
        near = np.sort(typical[np.abs(frequencies - hz) <= max(0.07 * hz, 0.5)])
        return float(near[near.size // 2] + near[(near.size - 1) // 2]) / 2  # np.median is slow

    rounding_noise = np.diff(np.unique(segments)).min() ** 2 / 12 / (rate / 2)
    floor = max(_THERMAL_NOISE, 2 * rounding_noise)
    for hz in np.geomspace(*band, 60):
        lower = hz / np.sqrt(2)
        above_cliff = min(level(lower), level(0.8 * lower))  # a narrow peak is no cliff
        if level(hz) < floor or (lower >= _CLIFF_FROM_HZ and above_cliff > _CLIFF * level(hz)):
            return float(hz)
    return None
