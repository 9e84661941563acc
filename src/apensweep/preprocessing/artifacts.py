"""Marking samples that are not EEG. docs/artifacts.md gives the reason for each rule."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from apensweep.preprocessing.epochs import Cause, runs
from apensweep.preprocessing.filters import MAINS_HZ, Filter, band_pass
from apensweep.preprocessing.gaps import Piece
from apensweep.preprocessing.settings import Rejection

# The rules judge the EEG in blocks.
BLOCK_S = 0.25
SECOND = 4  # blocks
MARGIN = 2  # blocks on each side of an artifact, for the filter's ringing

# Flat, clipped, noisy and large signal
NOISE_BAND = (35.0, 45.0)  # Hz: above anesthetic EEG, below mains hum
_BLOCKED_SD_UV = 1.5
_BLOCKED_LONGEST = 15 * SECOND
_BURST_RATIO = 4
_SUSTAINED_RATIO = 5

# A loose lead, which carries only mains hum
_HUM_UV = 10.0  # RMS
_HUM_RISE = 3  # over the hum beside the nearest EEG
_BELOW_HUM = (1.0, 20.0)  # Hz

# An ECG that outweighs the EEG
_BEAT_S = 1.5  # a frame of this length holds a beat, from 40 a minute on
_QRS_S = 0.064
_NARROW = 0.6  # of the frame's peak, by which a spike rises and falls within that time
_SPIKE = 6  # over its flanks, and over the frame's median; noise reaches about 4
_LIKE_SIZE = 1.5
_IN_A_ROW, _NEARBY = 4, 40  # frames

# Transients: blinks, electrode pops and movement
_BAND = (0.5, 32.0)  # Hz
_SLOW, _ALPHA, _FAST = (0.5, 6.0), (8.0, 16.0), (20.0, 32.0)
_SUPPRESSED_UV = 2.5  # RMS
_SUPPRESSED_RHYTHMS_UV = 1.3  # RMS of the alpha and fast bands, which a drift does not raise,
_SUPPRESSED_RHYTHMS = 0.1  # or this share of their usual size
_DEEP_RHYTHMS = 1 / 3  # of their usual size outside suppression; faint awake EEG has more
_AWAKE_FAST_OVER_ALPHA = 0.4  # about 0.25 under anesthesia, and 0.7 awake
_LOUD, _LOUD_FAST_OVER_ALPHA = 1.5, 0.25  # of the usual amplitude; such blinks add to the alpha
_ONE_SIDED = 0.5  # skewness
_ASLEEP = 1.5  # of blink_ratio
_ALONE, _ALONE_AWAKE = 10.0, 6.5  # a peak over the slow background; steady waves reach about 4
_FAINT = 0.7  # of a blink's limit
_JUMP_S = 0.024
_LEAST_JUMP = 2.0  # of the usual amplitude
_AFTERMATH = 2 / 3  # of movement_ratio


def block_starts(count: int, rate: float) -> np.ndarray:
    return (np.arange(count) * BLOCK_S * rate).astype(int)


def sum_by(values: np.ndarray, blocks: int) -> np.ndarray:
    return scipy.ndimage.convolve1d(values, np.ones(blocks), mode="reflect")


def widen(marked: np.ndarray, blocks: int) -> np.ndarray:
    return scipy.ndimage.maximum_filter1d(marked, 2 * blocks + 1)


def find_rails(stretches: list[np.ndarray]) -> tuple[float, ...]:
    """The extreme values at which the signal rests for three samples in a row."""
    rails = []
    for extreme in (np.fmin, np.fmax):
        value = extreme.reduce([extreme.reduce(part, initial=np.nan) for part in stretches])
        for part in stretches:
            at = np.flatnonzero(part == value)
            if np.any(at[2:] - at[:-2] == 2):
                rails.append(float(value))
                break
    return tuple(rails)


def mark_samples(
    raw: np.ndarray,
    raw_rate: float,
    rails: tuple[float, ...],
    fast: np.ndarray | None,
    filtered: np.ndarray,
    rate: float,
    rules: Rejection,
) -> np.ndarray:
    """A Cause for each filtered sample that is flat, clipped, noisy or too large.

    Signals are in µV, and rates in Hz. `fast` is the signal in NOISE_BAND, at `rate`.
    """
    count = max(1, int(min(raw.size / raw_rate, filtered.size / rate) / BLOCK_S))
    raw_starts, starts = block_starts(count, raw_rate), block_starts(count, rate)
    on_rail = np.add.reduceat(np.isin(raw, rails), raw_starts, dtype=float) / raw_rate
    sd = _sd_by_second(raw, raw_starts)
    found = {
        Cause.AMPLITUDE: np.maximum.reduceat(np.abs(filtered), starts) > rules.amplitude_uv,
        Cause.NOISE: np.zeros(count, bool) if fast is None else _noise(fast, starts, rules),
        Cause.CLIPPED: (on_rail > 0) & (sum_by(on_rail, SECOND + 1) >= rules.clipped_s - 1e-9),
        Cause.FLAT: widen((sd < rules.flat_uv) | _blocked(sd, on_rail > 0), SECOND // 2),
    }
    causes = np.zeros(count, dtype=np.uint8)
    for cause in sorted(found):
        causes[widen(found[cause], MARGIN)] = cause
    return np.repeat(causes, np.diff(starts, append=filtered.size))


@np.errstate(invalid="ignore", divide="ignore")
def _sd_by_second(raw: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Of the real samples. NaN where a gap leaves less than a quarter of them."""
    real = np.isfinite(raw)
    centred = np.where(real, raw - np.median(raw[::16][real[::16]]), 0)
    whole, size, total, squares = (
        sum_by(per_block, SECOND)
        for per_block in (
            np.diff(starts, append=raw.size).astype(float),
            np.add.reduceat(real, starts, dtype=float),
            np.add.reduceat(centred, starts),
            np.add.reduceat(centred * centred, starts),
        )
    )
    sd = np.sqrt(np.maximum(squares / size - (total / size) ** 2, 0))
    return np.where(4 * size >= whole, sd, np.nan)


def _blocked(sd: np.ndarray, on_rail: np.ndarray) -> np.ndarray:
    """Brief silence that ends in a jump to a rail: a self-check on a noisy amplifier."""
    near_rail = widen(on_rail, SECOND + MARGIN)
    blocked = np.zeros(sd.size, bool)
    for first, last in runs(sd < _BLOCKED_SD_UV):
        if near_rail[last - 1] and last - first <= _BLOCKED_LONGEST:
            blocked[first:last] = True
    return blocked


def _noise(fast: np.ndarray, starts: np.ndarray, rules: Rejection) -> np.ndarray:
    """Cautery comes in bursts. An awake patient's muscle activity is steady, and is kept."""
    sizes = np.diff(starts, append=fast.size).astype(float)
    rms = np.sqrt(sum_by(np.add.reduceat(fast * fast, starts), 2) / sum_by(sizes, 2))
    usual = scipy.ndimage.median_filter(rms, size=min(120 * SECOND + 1, rms.size), mode="reflect")
    burst = (rms > rules.noise_uv) & (rms > _BURST_RATIO * usual)
    return burst | (rms > _SUSTAINED_RATIO * rules.noise_uv)


def mains_level(piece: Piece, samples: np.ndarray) -> np.ndarray:
    """Two rows: times in s, a block apart, and the RMS in µV at 50 or 60 Hz of the raw samples."""
    size = round(BLOCK_S * piece.rate)
    frames, taper = samples[: samples.size // size * size].reshape(-1, size), np.hanning(size)
    waves = np.exp(2j * np.pi * np.outer(np.arange(size) / piece.rate, MAINS_HZ))
    waves = (waves - taper @ waves / taper.sum()) * taper[:, None] / taper.sum()  # blind to offsets
    level = np.sqrt(2) * np.hypot(frames @ waves.real, frames @ waves.imag).max(axis=1)
    return np.array([piece.start + (np.arange(level.size) + 0.5) * size / piece.rate, level])


def mark_without_eeg(eeg: np.ndarray, mains: np.ndarray, causes: np.ndarray, rate: float) -> None:
    """Adds to `causes` where a channel holds only hum, or an ECG. The rules are our own.

    `eeg` is a whole channel in µV, filtered by `standard_filter`. `mains` is its `mains_level`,
    timed from the first sample.
    """
    starts = block_starts(max(1, int(eeg.size / rate / BLOCK_S)), rate)
    sizes, clean = np.diff(starts, append=eeg.size), np.maximum.reduceat(causes, starts) == 0
    hum = np.interp((starts + sizes / 2) / rate, *mains) * clean
    added = np.zeros(starts.size, np.uint8)
    added[_ecg(eeg, starts, clean, rate)] = Cause.ECG
    if hum.max() > _HUM_UV:
        below = band_pass(eeg, Filter(rate, _BELOW_HUM, 4))
        rms = np.sqrt(
            sum_by(np.add.reduceat(below * below, starts), SECOND) / sum_by(sizes, SECOND)
        )
        added[widen(_only_hum(hum, rms, clean), SECOND)] = Cause.HUM
    np.copyto(causes, np.repeat(added, sizes), where=causes == Cause.NONE)


def _only_hum(hum: np.ndarray, rms: np.ndarray, clean: np.ndarray) -> np.ndarray:
    """A lead that comes off loses the EEG and gains hum. Suppression leaves the hum as it was."""
    silent = rms < np.clip(_usual(rms[clean]) / 2, _SUPPRESSED_UV, 2 * _SUPPRESSED_UV)
    live, beside_eeg = np.flatnonzero(clean & ~silent), np.zeros(hum.size)
    if live.size > 10 * SECOND:
        usual = scipy.ndimage.median_filter(hum[live], 20 * SECOND + 1, mode="mirror")
        beside_eeg = np.interp(np.arange(hum.size), live, usual)
    loose = silent & (hum > np.maximum(_HUM_UV, _HUM_RISE * beside_eeg))
    return scipy.ndimage.binary_opening(loose, np.ones(SECOND))


def _ecg(eeg: np.ndarray, starts: np.ndarray, clean: np.ndarray, rate: float) -> np.ndarray:
    """Beat after beat, a spike of one size stands out from near silence. Blinks are broader."""
    lag, size = round(_QRS_S / 2 * rate), int(_BEAT_S * rate)
    frames = eeg[: eeg.size // size * size].reshape(-1, size)
    heights = np.abs(frames[:, lag:-lag] - (frames[:, : -2 * lag] + frames[:, 2 * lag :]) / 2)
    spike, frame_of = heights.max(axis=1), np.minimum(starts // size, len(frames))
    beat = np.bincount(frame_of, ~clean, len(frames) + 1)[:-1] == 0
    beat &= spike > _NARROW * np.abs(frames).max(axis=1)
    for side in (-1, 1):  # a burst goes on beside its peak
        flank = heights.argmax(axis=1)[:, None] + side * np.arange(3 * lag, 7 * lag)
        beat &= spike > _SPIKE * np.take_along_axis(heights, flank % heights.shape[1], 1).mean(1)
    beat[beat] = spike[beat] > _SPIKE * np.median(np.abs(frames[beat]), axis=1)
    least = scipy.ndimage.minimum_filter1d(spike * beat, _IN_A_ROW, mode="constant")
    steady = _LIKE_SIZE * least > scipy.ndimage.maximum_filter1d(spike, _IN_A_ROW)
    # Once the beats' size is known, they are found in the briefer suppressions nearby too.
    found = np.zeros(len(frames) + 1, bool)
    for frame in np.flatnonzero(steady):
        near = slice(max(0, frame - _NEARBY), min(frame + _NEARBY, len(frames)))
        ratio = spike[near] / spike[frame]
        found[near] |= beat[near] & (ratio < _LIKE_SIZE) & (ratio > 1 / _LIKE_SIZE)
    return found[frame_of]


@dataclass(frozen=True)
class Transients:
    """Which blocks of one channel hold each kind of brief artifact."""

    blinks: np.ndarray
    faint_blinks: np.ndarray  # which count only if another channel shows them clearly
    pops: np.ndarray
    movement: np.ndarray


def standard_filter(rules: Rejection, rate: float) -> Filter | None:
    """The filter through which the rules see the EEG, whatever the study's. None: they are off."""
    return Filter(rate, _BAND, 4) if rules.enabled and rate > 2 * _BAND[1] else None


def find_transients(
    eeg: np.ndarray, causes: np.ndarray, rate: float, rules: Rejection
) -> Transients:
    """Find blinks, electrode pops and movement. The rules are our own.

    `eeg` is a whole channel in µV, filtered by `standard_filter`. Samples that `causes` already
    marks are not judged.
    """
    channel = _Channel(eeg, causes, rate)
    blinks = faint = pops = movement = np.zeros(channel.starts.size, bool)
    judged = ~channel.among_suppression  # where a burst would pass for an artifact
    if rules.pop_ratio:
        pops = _pops(channel, rules.pop_ratio) & judged
    if rules.movement_ratio:
        movement = _movement(channel, rules.movement_ratio) & judged
    if rules.blink_ratio:
        blinks, faint, awake = _blinks(channel, rules.blink_ratio)
        # Both rules find a large blink, which is then counted as what it most likely is.
        of_eyes = movement & widen(blinks & awake, SECOND)
        blinks, movement = blinks | of_eyes, movement & ~of_eyes
    return Transients(blinks, faint, pops, movement)


def mark_transients(causes: np.ndarray, findings: Sequence[Transients | None], rate: float) -> None:
    """Adds each channel's findings to its row of `causes`, where that has no cause yet."""
    anywhere = np.any([widen(found.blinks, 1) for found in findings if found], axis=0)
    for row, found in zip(causes, findings, strict=True):
        if found:
            added = np.zeros(found.blinks.size, np.uint8)
            added[widen(found.blinks | (found.faint_blinks & anywhere), MARGIN)] = Cause.BLINK
            added[widen(found.pops, MARGIN)] = Cause.POP
            added[widen(found.movement, MARGIN)] = Cause.MOVEMENT
            sizes = np.diff(block_starts(added.size, rate), append=row.size)
            np.maximum(row, np.repeat(added, sizes), out=row)


class _Channel:
    """Measures of a channel, with one value for each block."""

    def __init__(self, eeg: np.ndarray, causes: np.ndarray, rate: float) -> None:
        self.eeg, self.rate = eeg, rate
        self.starts = block_starts(max(1, int(eeg.size / rate / BLOCK_S)), rate)
        self.sizes = np.diff(self.starts, append=eeg.size)
        self.causes = np.maximum.reduceat(causes, self.starts)
        self.clean = self.causes == Cause.NONE
        self.alpha = self.power(self.within(_ALPHA))
        fast = self.within(_FAST)
        self.fast, self.fast_peak = self.power(fast), self.peak(fast)
        self.whole, rhythms = self.power(eeg), self.rms(self.alpha + self.fast, 1)
        least = max(_SUPPRESSED_RHYTHMS_UV, _SUPPRESSED_RHYTHMS * _usual(rhythms[self.clean]))
        suppressed = self.clean & ((rhythms < least) | (self.rms(self.whole, 1) < _SUPPRESSED_UV))
        deep = suppressed & (rhythms < _DEEP_RHYTHMS * _usual(rhythms[self.clean & ~suppressed]))
        self.among_suppression, self.among_deep_suppression = _among(suppressed), _among(deep)
        self.amplitude = self.rms(self.whole, 2)
        self.usual = _usual(self.amplitude[self.clean & ~suppressed])

    def within(self, band: tuple[float, float]) -> np.ndarray:
        return band_pass(self.eeg, Filter(self.rate, band, 3))

    def peak(self, samples: np.ndarray) -> np.ndarray:
        return np.maximum.reduceat(np.abs(samples), self.starts) * self.clean

    def power(self, samples: np.ndarray) -> np.ndarray:
        return np.add.reduceat(samples * samples, self.starts) / self.sizes * self.clean

    def mean(self, values: np.ndarray, seconds: int) -> np.ndarray:
        """Over the clean blocks around each."""
        blocks = seconds * SECOND + 1
        return sum_by(values * self.clean, blocks) / np.maximum(sum_by(self.clean * 1.0, blocks), 1)

    def rms(self, power: np.ndarray, seconds: int) -> np.ndarray:
        return np.sqrt(self.mean(power, seconds))

    def background(self, values: np.ndarray, seconds: int, percentile: int = 50) -> np.ndarray:
        """Of the clean blocks around each. A brief artifact does not move it."""
        clean, result = values[self.clean], np.zeros(values.size)
        if clean.size:
            blocks = min(seconds * SECOND + 1, clean.size)
            result[self.clean] = scipy.ndimage.percentile_filter(clean, percentile, blocks)
        return result


def _usual(amplitudes: np.ndarray) -> float:
    return float(np.percentile(amplitudes, 75)) if amplitudes.size else np.inf


def _among(suppressed: np.ndarray) -> np.ndarray:
    return sum_by(suppressed * 1.0, 16 * SECOND + 1) >= 2 * SECOND


def _blinks(channel: _Channel, ratio: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The clear ones, the faint ones, and where the EEG looks awake.

    Slow waves can be as large as blinks, but come in trains, and carry alpha.
    """
    alpha, fast = (np.sqrt(channel.background(band, 10)) for band in (channel.alpha, channel.fast))
    awake = fast > _AWAKE_FAST_OVER_ALPHA * alpha
    slow = channel.within(_SLOW)
    peak, power = channel.peak(slow), channel.power(slow)
    # The long window finds the lulls between blinks. The short one follows a train's onset.
    long, short = (np.sqrt(channel.background(power, seconds, 25)) for seconds in (20, 10))
    alone = np.where(awake, _ALONE_AWAKE * long, _ALONE * short)
    over_alpha = ratio * channel.rms(channel.alpha, 2)
    limit = np.maximum(np.where(awake, 1, _ASLEEP) * over_alpha, alone)
    limit[channel.among_suppression] = np.inf
    # A train of blinks is its own background, and the lulls in it can pass for suppression.
    size = channel.rms(channel.whole, 20)
    loud = (size > _LOUD * channel.usual) & (fast > _LOUD_FAST_OVER_ALPHA * alpha)
    train = (awake | loud) & _one_sided(channel, size) & ~channel.among_deep_suppression
    limit[train] = over_alpha[train]
    return peak > limit, peak > _FAINT * limit, awake


def _one_sided(channel: _Channel, size: np.ndarray) -> np.ndarray:
    """Blinks all point one way, and slow waves swing both ways. `size` is the RMS of 20 s."""
    cubes = np.add.reduceat(channel.eeg * channel.eeg * channel.eeg, channel.starts) / channel.sizes
    return np.abs(channel.mean(cubes, 20)) > _ONE_SIDED * size**3


def _pops(channel: _Channel, ratio: float) -> np.ndarray:
    """A pop is over at once. The onset of muscle activity is followed by more."""
    second = np.pad(channel.rms(channel.fast, 1), SECOND, "reflect")
    around = np.maximum(second[: -2 * SECOND], second[2 * SECOND :])
    lag = round(_JUMP_S * channel.rate)
    jump = channel.peak(np.pad(channel.eeg[lag:] - channel.eeg[:-lag], (lag, 0)))
    return (channel.fast_peak > ratio * around) & (jump > _LEAST_JUMP * channel.usual)


def _movement(channel: _Channel, ratio: float) -> np.ndarray:
    """Slow waves come in trains, which raise their own limit."""
    nearby = channel.background(channel.amplitude, 20)
    swing = channel.peak(channel.eeg) / np.maximum(nearby, channel.usual)
    large = (swing > ratio) | np.isin(channel.causes, (Cause.AMPLITUDE, Cause.CLIPPED))
    return widen(large, 2 * SECOND) & (swing > _AFTERMATH * ratio)
