"""A user's function of the whole recording, which gives a trend as a monitor would."""

import inspect
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from apensweep.errors import InputError
from apensweep.indices.index import Index, UsersFunction
from apensweep.io.recording import Channel, Trend

_ONE_AT_A_TIME = threading.Lock()  # patients are read in threads, which a user's code may not bear
_OVERHANG_S = 60  # by which a function that pads the recording may pass its ends


def trend_from(channels: Sequence[Channel], index: Index) -> Trend:
    """Call f(eeg, rate, **settings), and put its times and values on the recording's clock.

    `eeg` is (channel, sample) in µV, unfiltered, with NaN in each gap. The function's times are
    seconds from the first sample. If it has a parameter `channels`, that gets their labels.
    """
    with _ONE_AT_A_TIME:
        function, rate = UsersFunction.of(index), channels[0].rate
    if not np.allclose([channel.rate for channel in channels], rate, rtol=1e-9):
        rates = ", ".join(f"{channel.label} {channel.rate:g} Hz" for channel in channels)
        raise InputError(
            f"the index {index.name} needs one rate, but the channels have several: {rates}. "
            "Choose `channels` of one rate."
        )
    start, eeg = _on_one_clock(channels, rate)
    arguments = dict(index.arguments)
    if "channels" in inspect.signature(function.function).parameters:
        arguments.setdefault("channels", [channel.label for channel in channels])
    with _ONE_AT_A_TIME, function.blamed(f"Correct {function.name}(eeg, rate)."):
        returned = function(eeg, rate, **arguments)
    times, values = _checked(returned, eeg.shape[1] / rate, index, function)
    known = np.isfinite(values)
    return Trend(start + times[known], values[known])


def _on_one_clock(channels: Sequence[Channel], rate: float) -> tuple[float, np.ndarray]:
    start = min(channel.stretches[0].start for channel in channels)
    placed = [
        (row, round((stretch.start - start) * rate), stretch.samples)
        for row, channel in enumerate(channels)
        for stretch in channel.stretches
    ]
    eeg = np.full((len(channels), max(at + samples.size for _, at, samples in placed)), np.nan)
    for row, at, samples in placed:
        eeg[row, at : at + samples.size] = samples
    return start, eeg


def _checked(
    returned: Any, seconds: float, index: Index, function: UsersFunction
) -> tuple[np.ndarray, np.ndarray]:
    def refused(what: str, fix: str) -> InputError:
        return InputError(f"{function.place}: {function.name} returned {what}. {fix}")

    pair = "Return (times, values): two lists of real numbers, of one length."
    try:
        times, values = (np.asarray(part) for part in returned)
    except (TypeError, ValueError):
        raise refused("no pair of times and values", pair) from None
    if times.ndim != 1 or times.shape != values.shape:
        raise refused(f"the shapes {times.shape} and {values.shape}", pair)
    if times.dtype.kind not in "fiu" or values.dtype.kind not in "fiub":
        raise refused(f"{times.dtype} and {values.dtype}", pair)
    times, values = times.astype(float), values.astype(float)
    if not np.isfinite(times).all() or (np.diff(times) <= 0).any():
        raise refused("times that do not always rise", "Return the times first, and in order.")
    if times.size and (times[0] < -_OVERHANG_S or times[-1] > seconds + _OVERHANG_S):
        span = f"times from {times[0]:g} to {times[-1]:g}, for a recording of {seconds:g} s"
        raise refused(span, "Give them in seconds from the first sample.")
    low, high = index.range or (-np.inf, np.inf)
    if (outside := values[np.isfinite(values) & ((values < low) | (values > high))]).size:
        raise refused(f"{outside[0]:g}", f"Keep it within `range`, {low:g} to {high:g}.")
    return times, values
