"""From time stamps, or a stated rate, to a sampling rate and stretches without gaps."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from apensweep.errors import InputError
from apensweep.io.limits import check_size, check_span
from apensweep.io.names import time_column_advice
from apensweep.io.recording import Channel, Stretch
from apensweep.io.settings import InputSettings
from apensweep.notes import Count, Notes

# Time stamps may stray this far from even spacing: little, next to a lag of minutes.
_MAX_DRIFT = 0.25
_GAP_IN_JITTER = 0.5
_FEW = 20  # odd steps, which are faults and no sign of rounding
_BLOCK = 1 << 17  # samples

_ROUNDING = 1e-5  # of a time that is written with six digits

_LONGEST_DELAY = 30.0  # seconds by which a busy computer may fall behind and catch up
_LONGEST_STEP_BACK = 2.0  # as when a computer corrects its clock
_RATE_MARGIN = 0.1


@dataclass(frozen=True)
class Sampling:
    rate: float
    firsts: np.ndarray  # the index of each stretch's first sample
    starts: np.ndarray  # and its time

    @classmethod
    def even(cls, rate: float, start: float = 0.0) -> "Sampling":
        """One stretch, without a gap."""
        return cls(rate, np.zeros(1, int), np.array([start], float))

    def channel(self, label: str, samples: np.ndarray) -> Channel:
        parts = np.split(samples, self.firsts[1:])
        return Channel(label, self.rate, tuple(map(Stretch, self.starts.tolist(), parts)))

    def times_at(self, index: np.ndarray) -> np.ndarray:
        stretch = np.searchsorted(self.firsts, index, side="right") - 1
        return self.starts[stretch] + (index - self.firsts[stretch]) / self.rate


def stated_rate(own: dict[float, str], settings: InputSettings) -> float | None:
    """`rate`, or else the file's own. `own` has those that it states, each with where it does."""
    if settings.rate is None:
        return next(iter(own)) if len(own) == 1 else None
    if own and all(abs(settings.rate / rate - 1) > 1e-3 for rate in own):
        rate, where = next(iter(own.items()))
        raise InputError(
            f"{where} gives {rate:g} Hz, but `rate` is {settings.rate:g} Hz. Correct one."
        )
    return settings.rate


def untimed_sampling(samples: int, rate: float | None, settings: InputSettings) -> Sampling:
    if rate is None:
        raise InputError(
            "the EEG has neither times nor a sampling rate. "
            f"{time_column_advice(settings.time_column)} Or set `rate` in Hz."
        )
    check_size(samples, rate)
    return Sampling.even(rate)


def infer_sampling(
    time: np.ndarray,
    stated: float | None,
    place: Callable[[int], str],
    notes: Notes,
    stated_by: str = "`rate`",
) -> Sampling:
    """Read the rate and the gaps off one time per sample, however these were rounded."""
    if len(back := _after(time, lambda steps: steps < 0)):
        at = int(back[0])
        raise InputError(
            f"{place(at)}: the time goes back by {time[at - 1] - time[at]:.6g} s. EEG samples must "
            "be in order of time: sort them, or split the file where its clock was reset."
        )
    if time[0] == time[-1]:
        raise InputError("the EEG's times never advance. Check the time column.")
    check_span(time[-1] - time[0])
    firsts, resolution = _stretches(time, stated, place, notes)
    parts = np.split(time, firsts[1:])
    rate = _rate(max(parts, key=len), resolution, stated)
    check_size(len(time), rate)
    if stated is not None and abs(rate / stated - 1) > 1e-3:
        raise InputError(
            f"its times give {rate:.6g} Hz, but {stated_by} is {stated:g} Hz. Correct or remove "
            f"{stated_by}. If the times are a rounded counter, remove their column."
        )
    starts = []
    for first, part in zip(firsts, parts, strict=True):
        implied = [
            (block.min(), block.max())
            for block in (values - index / rate for index, values in _blocks(part))
        ]
        if (stray := np.ptp(implied)) > resolution + _MAX_DRIFT:
            at = first + int(np.argmax(np.abs(part - np.arange(len(part)) / rate - part[0])))
            raise InputError(
                f"{place(at)}: the times stray {stray:.3g} s from an even {rate:.6g} Hz. Export "
                "the EEG at one rate, with more decimals in its times."
            )
        # A coarse clock shows the true time only at the moment when it ticks.
        starts.append(np.max(implied) if resolution >= 0.1 else part[0])
    return Sampling(rate, firsts, np.array(starts))


def _stretches(
    time: np.ndarray, stated: float | None, place: Callable[[int], str], notes: Notes
) -> tuple[np.ndarray, float]:
    """The first sample of each, and the resolution of the times."""
    resolution = _resolution(time)
    usual = float(np.median([np.median(s[s > 0]) for _, s in _steps(time) if s.any()]))
    sums = [(s.sum(where=s <= 2.5 * usual), (s <= 2.5 * usual).sum()) for _, s in _steps(time)]
    period = float(np.divide(*np.sum(sums, axis=0)))
    repeats = sum(int((steps == 0).sum()) for _, steps in _steps(time))
    if repeats and (period > 0.99 * resolution or repeats < _FEW):
        share_blocks = repeats >= (len(time) - 1) / 2
        if stated is None or not share_blocks:
            at = int(_after(time, lambda steps: steps == 0)[0])
            fix = "Set `rate`, as blocks of samples share one time."
            raise InputError(
                f"{place(at)}: the time is that of the sample before. "
                + (fix if share_blocks else "Remove repeated rows.")
            )
        resolution = usual
    # Rounding stretches a step to the next multiple of the resolution, and no further.
    ticks = max(1, math.ceil(period / resolution - 0.02))
    if usual < 1.5 * resolution and len(_after(time, lambda s: s > 1.5 * resolution)) < _FEW:
        ticks = 1
    longest = max(1.5 * period, (ticks + 0.5) * resolution)
    firsts = np.append(0, _after(time, lambda steps: steps > longest))
    if len(firsts) > 10 and np.median(np.diff(firsts)) * period < 1:
        if stated is None:
            raise InputError(
                f"{place(int(firsts[1]))}: the EEG's times are uneven, here and in "
                f"{len(firsts) - 2} more places. If the samples are evenly spaced, set `rate`."
            )
        notes.tell(f"the EEG's times are uneven; only steps over {_GAP_IN_JITTER} s are gaps.")
        firsts = np.append(0, _after(time, lambda steps: steps > max(longest, _GAP_IN_JITTER)))
    return firsts, resolution


def _blocks(values: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """With their indices. A day's times are too many to copy for each step of a calculation."""
    for first in range(0, len(values), _BLOCK):
        block = values[first : first + _BLOCK]
        yield np.arange(first, first + len(block)), block


def _steps(time: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    for first in range(0, len(time) - 1, _BLOCK):
        yield first, np.diff(time[first : first + _BLOCK + 1])


def _after(time: np.ndarray, test: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """The indices of the samples that follow such a step."""
    found = [first + 1 + np.flatnonzero(test(steps)) for first, steps in _steps(time)]
    return np.concatenate([np.empty(0, int), *found])


def _resolution(time: np.ndarray) -> float:
    """The last decimal place in use. Writers that keep six digits are coarsest at the end."""
    tail = time[-2000:] - time[-1]
    for decimals in range(6):
        scaled = tail * 10**decimals
        if np.abs(scaled - np.rint(scaled)).max() < 0.02:
            return 10.0**-decimals
    return 1e-6


def _rate(time: np.ndarray, resolution: float, stated: float | None) -> float:
    """The roundest rate that the times of one stretch allow."""
    count = len(time)
    moment = sum(((at - (count - 1) / 2) * (block - time[0])).sum() for at, block in _blocks(time))
    if not moment > 0:
        raise InputError("the EEG's times show no even rate. Check the time column.")
    period = float(moment / (count * (count**2 - 1) / 12))
    for rate in (stated, *(round(1 / period, decimals) for decimals in range(6))):
        if rate and abs(1 / rate - period) * len(time) <= max(period, min(resolution, _MAX_DRIFT)):
            return rate
    return 1 / period


def join_blocks(
    starts: np.ndarray, lengths: np.ndarray, rate: float, tolerance: float, in_order: bool = True
) -> Sampling:
    """Join blocks of so many samples, where they follow on within `tolerance` seconds."""
    firsts, times = [0], [float(starts[0])]
    for start, first in zip(starts.tolist(), (np.cumsum(lengths) - lengths).tolist(), strict=True):
        late = start - (times[-1] + (first - firsts[-1]) / rate)
        if in_order and late < -tolerance:
            raise InputError(
                f"its part at {start:.0f} s begins before the last one has ended. Export it "
                "again, or each part alone."
            )
        if abs(late) > tolerance:
            firsts.append(first)
            times.append(start)
    return Sampling(rate, np.array(firsts), np.array(times))


def rate_of(interval: float) -> float:
    """The rate of an interval in seconds, which is written with few digits."""
    if not 0 < interval < np.inf:
        raise InputError("its header gives no time between samples. Export it again.")
    rate = 1 / interval
    return float(round(rate)) if abs(round(rate) - rate) < 1e-4 * rate else rate


def sampling_at(rate: float, time: np.ndarray, lines: np.ndarray) -> Sampling:
    """The stretches that the times show. Times that contradict the rate are refused."""
    if not np.isfinite(time).all():
        raise InputError(f"line {lines[np.isfinite(time).argmin()]} has no time. Correct it.")
    check_span(float(np.ptp(time)))
    offsets = time - np.arange(len(time)) / rate
    margins = max(0.6 / rate, 0.001) + _ROUNDING * np.abs(time)
    jumps = np.diff(offsets, prepend=offsets[0])
    firsts = np.concatenate([[0], np.flatnonzero(jumps > margins)])
    offsets -= np.repeat(offsets[firsts], np.diff(firsts, append=len(time)))
    strays = (jumps < -margins) | (np.abs(offsets) > 2 * margins)
    if strays.any() or len(firsts) > max(10, len(time) / 10):
        line = lines[strays.argmax() if strays.any() else firsts[1]]
        raise InputError(
            f"line {line}: the time does not follow on at the file's {rate:g} Hz. Remove repeated "
            "rows, or export it again."
        )
    return Sampling(rate, firsts, time[firsts])


@dataclass(frozen=True)
class Packets:
    """Runs of samples that share one time stamp, as a monitor sends them."""

    stamps: np.ndarray  # seconds
    lengths: np.ndarray  # samples
    lines: np.ndarray

    def measured_rate(self) -> float | None:
        """The usual rate over a few seconds, which gaps and bursts do not move."""
        if np.ptp(self.stamps) < 2 or len(self.stamps) < 3:
            return None
        firsts = np.cumsum(self.lengths) - self.lengths
        step = max(float(np.median(np.diff(self.stamps))), 1e-3)
        lag = max(1, min(round(4 / step), len(firsts) // 4))
        spans = self.stamps[lag:] - self.stamps[:-lag]
        counts = firsts[lag:] - firsts[:-lag]
        period = float(np.median(spans / counts))
        return 1 / period if period > 0 else None


def from_packets(
    label: str, samples: np.ndarray, packets: Packets, rate: float, slack: float, notes: Notes
) -> Channel:
    """Even stretches, with a break wherever the stamps leave them by more than `slack` allows."""
    check_size(len(samples), rate)
    check_span(float(np.ptp(packets.stamps)))
    steps = np.diff(packets.stamps)
    if (back := steps < -_LONGEST_STEP_BACK).any():
        raise InputError(
            f"line {packets.lines[back.argmax() + 1]}: the time goes back by "
            f"{-steps[back][0]:.6g} s. Remove repeated rows, or split the file where its clock "
            "was reset."
        )
    measured = packets.measured_rate()
    if measured and not 0.5 < measured / rate < 1 + _RATE_MARGIN * (1 + slack):
        raise InputError(
            f"its time stamps give {measured:.4g} samples a second, and this monitor's EEG has "
            f"{rate:g}. Check that it holds EEG, from one recording."
        )
    firsts = np.cumsum(packets.lengths) - packets.lengths
    offsets = packets.stamps - firsts / rate
    breaks = _breaks(packets, offsets, rate, slack)
    stretches: list[Stretch] = []
    for begin, end in reversed(list(zip(breaks, [*breaks[1:], len(firsts)], strict=True))):
        start = round(float(np.median(offsets[begin:end]) + firsts[begin] / rate), 6)
        length = int(packets.lengths[begin:end].sum())
        if stretches:
            length = min(length, int((stretches[-1].start - start) * rate + 1e-3))
        if length > 0:
            stretches.append(Stretch(start, samples[firsts[begin] : firsts[begin] + length]))
    stretches.reverse()
    notes.count(Count.MISSING_SAMPLES, len(samples) - sum(len(each.samples) for each in stretches))
    return Channel(label, rate, tuple(stretches))


def _breaks(packets: Packets, offsets: np.ndarray, rate: float, slack: float) -> list[int]:
    """Each stamp allows a range of offsets. A stretch lasts while the ranges have one in common."""
    steps = np.diff(packets.stamps, prepend=packets.stamps[0])
    usual = max(float(np.median(steps[1:])) if len(steps) > 1 else 0.0, 1 / rate)
    highs = offsets + usual - packets.lengths / rate + slack
    lows = offsets - slack
    if slack > usual / 4:  # Stamps of arrival. A delay that is made up for is no gap.
        reach = 1
        while reach < min(_LONGEST_DELAY / usual, len(lows)):
            lows[:-reach] = np.minimum(lows[:-reach], lows[reach:])
            reach *= 2
    breaks, low, high = [], np.inf, -np.inf
    ranges = zip(lows.tolist(), highs.tolist(), (steps < -slack).tolist(), strict=True)
    for at, (own_low, own_high, goes_back) in enumerate(ranges):
        low, high = max(low, own_low), min(high, own_high)
        if low > high or goes_back:
            breaks.append(at)
            low, high = own_low, own_high
    return breaks
