"""Cutting a conditioned signal into epochs, and smoothing what is computed from them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

_CHUNK_SAMPLES = 2**16  # few enough to stay in the CPU's cache
MOST_MISSING = 0.25  # of the time that an epoch spans, when it reaches across gaps
_FADE_S = 0.2  # over which the two sides of a skipped artifact are joined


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
    HUM = 8
    ECG = 9
    MISSING = 10
    MARKED_BAD = 11
    EXCLUDED_PERIOD = 12


# The rules' own marks can be skipped, since they have a margin for the filter's ringing. Hum and
# ECG are found only in silence, so an epoch that skipped them could hold nothing but bursts.
_LAST_SKIPPED = Cause.FLAT.value

CAUSE_LABELS = {
    Cause.EXCLUDED_PERIOD: "Excluded period",
    Cause.MARKED_BAD: "Marked bad",
    Cause.MISSING: "Missing",
    Cause.ECG: "ECG",
    Cause.HUM: "Only hum",
    Cause.FLAT: "Flat",
    Cause.CLIPPED: "Clipped",
    Cause.NOISE: "Noise",
    Cause.AMPLITUDE: "Amplitude",
    Cause.MOVEMENT: "Movement",
    Cause.POP: "Electrode pop",
    Cause.BLINK: "Blink",
}


@dataclass(frozen=True)
class _Reach:
    """Epochs of one channel that take the n samples nearest their centre, passing over some runs.

    A sample's rank is its place among those that are not passed over.
    """

    n: int
    run_ranks: np.ndarray  # of the sample after each run
    passed: np.ndarray  # samples in all runs so far, from 0
    epochs: np.ndarray
    ranks: np.ndarray  # of each epoch's first sample

    @classmethod
    def over(cls, passed_over: np.ndarray, size: int, epochs: np.ndarray, n: int) -> "_Reach":
        """`passed_over` has the edges of each run, among `size` samples."""
        starts, ends = passed_over.T
        passed = np.cumsum(np.append(0, ends - starts))
        reach = cls(n, ends - passed[1:], passed, epochs[:0], epochs[:0])
        if (last_rank := size - passed[-1] - n) < 0:
            return reach
        # A window moves on while the sample that it gains is nearer the centre than the one that it
        # loses. The sum of their places rises by 2 a move, and jumps where either meets a run.
        jumps = np.concatenate([[0, last_rank], reach.run_ranks, reach.run_ranks - n])
        jumps = np.sort(jumps.clip(0, last_rank))
        sums, twice_centre = reach.place(jumps) + reach.place(jumps + n), 2 * epochs * n + n - 1
        after = np.searchsorted(sums, twice_centre).clip(1, jumps.size - 1)
        moves = (twice_centre - sums[after - 1] + 1) // 2
        return replace(reach, epochs=epochs, ranks=(jumps[after - 1] + moves).clip(0, jumps[after]))

    def place(self, ranks: np.ndarray) -> np.ndarray:
        return ranks + self.passed[np.searchsorted(self.run_ranks, ranks, side="right")]

    def places(self) -> np.ndarray:
        """Shape (epoch, sample)."""
        return self.place(self.ranks[:, None] + np.arange(self.n))

    def spans(self) -> tuple[np.ndarray, np.ndarray]:
        """From the first to one past the last sample that each epoch stands for or takes."""
        own = self.epochs * self.n
        last = self.place(self.ranks + self.n - 1)
        return np.minimum(self.place(self.ranks), own), np.maximum(last + 1, own + self.n)

    def holding(self, places: np.ndarray) -> np.ndarray:
        """How many of these sorted places lie within each span."""
        start, end = self.spans()
        return np.searchsorted(places, end) - np.searchsorted(places, start)

    def only(self, kept: np.ndarray | slice) -> "_Reach":
        return replace(self, epochs=self.epochs[kept], ranks=self.ranks[kept])


@dataclass(frozen=True)
class _Epochs:
    """How a signal is cut at one length. The lists are by channel."""

    causes: np.ndarray
    across_gaps: list[_Reach]
    across_artifacts: list[_Reach]


@dataclass(frozen=True)
class Signal:
    """Channels on one clock. A sample is `steps` × `scale` µV. Arrays are (channel, sample).

    `bridged` marks the missing samples that an epoch may reach across. It is empty if there are
    none. An epoch that no channel could otherwise give may also skip artifacts, for `skip_share`
    of its span. No epoch reaches across one of the times in `barriers`.
    """

    start: float
    rate: float
    scale: float
    steps: np.ndarray
    causes: np.ndarray
    bridged: np.ndarray = field(default_factory=lambda: np.empty((0, 0), bool))
    skip_share: float = 0.0
    barriers: np.ndarray = field(default_factory=lambda: np.empty(0))

    def epoch_times(self, n: int) -> np.ndarray:
        return self.start + (np.arange(self.steps.shape[1] // n) + 0.5) * n / self.rate

    def epoch_causes(self, n: int) -> np.ndarray:
        """Shape (channel, epoch)."""
        return self._epochs(n).causes.copy()

    def epoch_bridged(self, n: int) -> np.ndarray:
        """Shape (channel, epoch): usable, and reaching across a gap but across no artifact."""
        usable = (self.epoch_causes(n) == Cause.NONE) & ~self.epoch_joined(n)
        return usable & (_cut(self.causes, n).max(axis=2) != Cause.NONE)

    def epoch_joined(self, n: int) -> np.ndarray:
        """Shape (epoch,): usable only because it skips an artifact."""
        joined = np.zeros(self.steps.shape[1] // n, bool)
        for reach in self._epochs(n).across_artifacts:
            joined[reach.epochs] = True
        return joined

    def per_epoch(
        self,
        n: int,
        function: Callable[[np.ndarray], np.ndarray],
        width: int,
        only: np.ndarray | slice = slice(None),
    ) -> np.ndarray:
        """Shape (width, epoch): the function's values, averaged over the channels that have them.

        `function` gets the epochs that were not rejected, as rows in µV, and of those `only` some.
        """
        total, channels = np.zeros((2, self.steps.shape[1] // n, width))
        wanted = np.zeros(len(total), bool)
        wanted[only] = True
        # A sweep is slow enough not to need the cache, and waits for Python's lock after each call.
        step = max(1, _CHUNK_SAMPLES * min(width, 16) // n)
        for channel in range(len(self.steps)):
            values = np.full(total.shape, np.nan)
            for epochs, steps in self._usable(channel, n, wanted, step):
                microvolts = np.multiply(steps, self.scale, dtype=float)
                values[epochs] = function(microvolts).reshape(epochs.size, width)
            defined = np.isfinite(values)
            total += np.where(defined, values, 0)
            channels += defined
        return (total / np.where(channels > 0, channels, np.nan)).T

    def _usable(
        self, channel: int, n: int, wanted: np.ndarray, step: int
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """A channel's usable epochs, `step` at a time: their numbers, and their samples as rows."""
        cut, samples = self._epochs(n), np.asarray(self.steps[channel])
        left = wanted & (cut.causes[channel] == Cause.NONE)
        # An epoch with both an artifact and a gap is in both lists, and belongs to the first.
        for reaches, fade in ((cut.across_artifacts, self._fade), (cut.across_gaps, 0)):
            if reaches:
                reach = reaches[channel].only(left[reaches[channel].epochs])
                left[reach.epochs] = False
                for first in range(0, reach.epochs.size, step):
                    part = reach.only(slice(first, first + step))
                    yield part.epochs, _joined(samples, part.places(), fade)
        whole, rows = np.flatnonzero(left), _cut(self.steps, n)[channel]
        for first in range(0, whole.size, step):
            yield whole[first : first + step], rows[whole[first : first + step]]

    @property
    def _fade(self) -> int:
        return round(_FADE_S * self.rate)

    @cached_property
    def _by_length(self) -> dict[int, _Epochs]:
        return {}

    def _epochs(self, n: int) -> _Epochs:
        if n not in self._by_length:
            causes = _cut(self.causes, n).max(axis=2)
            gaps = [self._across_gaps(channel, n) for channel in range(len(self.bridged))]
            for channel, reach in enumerate(gaps):
                causes[channel, reach.epochs] = self.causes[channel][reach.places()].max(axis=1)
            lost, skips = np.flatnonzero(causes.all(axis=0)), []
            if self.skip_share and lost.size:
                skips = [self._across_artifacts(channel, n, lost) for channel in range(len(causes))]
            for channel, reach in enumerate(skips):
                causes[channel, reach.epochs] = Cause.NONE
            self._by_length[n] = _Epochs(causes, gaps, skips)
        return self._by_length[n]

    def _across_gaps(self, channel: int, n: int) -> _Reach:
        epochs = np.flatnonzero(_cut(self.bridged, n)[channel].any(axis=1))
        return self._reaching(_run_edges(self.bridged[channel]), epochs, n, MOST_MISSING)

    def _across_artifacts(self, channel: int, n: int, epochs: np.ndarray) -> _Reach:
        causes = np.asarray(self.causes[channel])
        marked = np.flatnonzero(causes != Cause.NONE.value)
        gap = self.bridged[channel, marked] if self.bridged.size else np.zeros(marked.size, bool)
        # The samples after each mark serve the cross-fade, so they are passed over too.
        starts = marked[np.diff(marked, prepend=-np.inf) > self._fade + 1]
        ends = marked[np.diff(marked, append=np.inf) > self._fade + 1] + self._fade + 1
        passed_over = np.column_stack([starts, np.minimum(ends, causes.size)])
        reach = self._reaching(passed_over, epochs, n, self.skip_share)
        start, end = reach.spans()
        unbroken = reach.holding(marked[(causes[marked] > _LAST_SKIPPED) & ~gap]) == 0
        few_gaps = reach.holding(marked[gap]) <= MOST_MISSING * (end - start)
        return reach.only(unbroken & few_gaps)

    def _reaching(
        self, passed_over: np.ndarray, epochs: np.ndarray, n: int, share: float
    ) -> _Reach:
        """Those of the epochs that pass over at most `share` of their span, and over no barrier."""
        reach = _Reach.over(passed_over, self.steps.shape[1], epochs, n)
        start, end = reach.spans()
        barriers = np.sort((self.barriers - self.start) * self.rate)
        enough = end - start - n <= share * (end - start)
        return reach.only(enough & (reach.holding(barriers) == 0))


def _joined(samples: np.ndarray, places: np.ndarray, size: int) -> np.ndarray:
    """The samples at `places`. Before each join, they fade into the `size` that lead up to it.

    A bare step would spread power over all frequencies. The squares of the two weights add up to
    1, so unrelated stretches keep their power, and no join looks like suppression.
    """
    if not size:
        return samples[places]
    rows = samples[places].astype(float)
    angle = np.pi / 2 * np.sin(np.pi / 2 * (np.arange(size) + 0.5) / size) ** 2
    fade_out, fade_in = np.cos(angle), np.sin(angle)
    for row, before in np.argwhere(np.diff(places) > 1):
        width, after = min(size, before + 1), places[row, before + 1]
        here = rows[row, before + 1 - width : before + 1]
        here[:] = here * fade_out[-width:] + samples[after - width : after] * fade_in[-width:]
    return np.round(rows) if samples.dtype.kind == "i" else rows.astype(samples.dtype)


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
    return _run_edges(marked).tolist()


def _run_edges(marked: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
