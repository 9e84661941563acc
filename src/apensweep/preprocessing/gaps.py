"""Where a channel has no samples, and the pieces that are left to be filtered."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np

from apensweep.io.recording import Channel, Stretch
from apensweep.preprocessing.epochs import runs

_SHORTEST_PIECE_S = 1.0  # anything shorter is all filter transient, and counts as missing


@dataclass(frozen=True)
class Piece:
    """Samples that are filtered together. Those in a bridged gap are NaN, but never the ends."""

    start: float
    rate: float
    samples: np.ndarray

    def place(self, start: float, rate: float, size: int) -> slice:
        """Where it lies, once resampled, on a clock of `size` samples."""
        first = round((self.start - start) * rate)
        count = math.ceil(self.samples.size * rate_ratio(self.rate, rate))
        return slice(first, min(first + count, size))

    def missing_at(self, rate: float, count: int) -> np.ndarray:
        """Which of `count` samples at that rate overlap a gap."""
        missing, ratio = np.zeros(count, bool), rate_ratio(self.rate, rate)
        for first, last in runs(np.isnan(self.samples)):
            missing[math.floor(first * ratio) : math.ceil(last * ratio)] = True
        return missing


def rate_ratio(rate: float, new_rate: float) -> Fraction:
    return Fraction(new_rate / rate).limit_denominator(100_000)


def pieces(channel: Channel, bridge_s: float) -> Iterator[Piece]:
    """The channel, split at every gap that is longer than `bridge_s`."""
    parts = _unbroken(channel)
    splits = np.flatnonzero((_between(parts, channel.rate) > bridge_s) | (bridge_s == 0)) + 1
    for first, last in pairwise([0, *splits, len(parts)] if parts else []):
        piece = _joined(parts[first:last], channel.rate)
        if piece.samples.size >= _SHORTEST_PIECE_S * channel.rate:
            yield piece


def filled(samples: np.ndarray, rate: float) -> np.ndarray:
    """The samples with a line through each gap, to carry the filters over it. No epoch holds it."""
    gaps = runs(np.isnan(samples))
    if not gaps:
        return samples
    whole = samples.copy()
    for first, last in gaps:
        # Only what is slower than the gap carries across it.
        reach = min(last - first, math.ceil(rate))
        before = whole[max(0, first - reach) : first].mean()
        after = np.nanmean(samples[last : last + reach])
        whole[first:last] = np.linspace(before, after, last - first + 2)[1:-1]
    return whole


def _unbroken(channel: Channel) -> list[Stretch]:
    return [
        Stretch(stretch.start + first / channel.rate, stretch.samples[first:last])
        for stretch in channel.stretches
        for first, last in runs(np.isfinite(stretch.samples))
    ]


def _between(parts: list[Stretch], rate: float) -> np.ndarray:
    """The seconds missing after each part but the last."""
    lengths = [b.start - a.start - a.samples.size / rate for a, b in pairwise(parts)]
    return np.round(lengths, 6).clip(0)


def _joined(parts: list[Stretch], rate: float) -> Piece:
    start = parts[0].start
    if len(parts) == 1:
        return Piece(start, rate, parts[0].samples)
    places = [round((part.start - start) * rate) for part in parts]
    samples = np.full(places[-1] + parts[-1].samples.size, np.nan)
    for place, part in zip(places, parts, strict=True):
        samples[place : place + part.samples.size] = part.samples[: samples.size - place]
    return Piece(start, rate, samples)
