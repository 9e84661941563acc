"""Whether joins bias an index. A join is where an epoch that skips an artifact is put together."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from apensweep.indices.index import EpochFunction
from apensweep.preprocessing.epochs import Cause, Signal
from apensweep.stats.intervals import student

_SHIFTS = 6  # of a patient's marks
_ENOUGH = 100  # planted joins, which bounds the cost of a slow function
_HARMLESS = 0.1  # SDs of the index. Every built-in one stays below this.
_P = 0.002


def planted_errors(
    signal: Signal, n: int, function: EpochFunction, values: np.ndarray
) -> Iterator[np.ndarray]:
    """Joined minus whole epochs, with the signal's own marks moved in time onto clean EEG.

    `values` are what `per_epoch` gave. Each shift yields a (configuration, epoch) array.
    """
    real, whole = signal.causes != Cause.NONE, ~signal.epoch_joined(n)
    for shift in np.linspace(0, real.shape[1], _SHIFTS + 2, dtype=int)[1:-1]:
        causes = np.roll(real, shift, axis=1) * np.uint8(Cause.BLINK)
        causes[real] = Cause.MISSING  # which bars the way, so only planted marks are skipped
        planted = replace(signal, causes=causes)
        joined = np.flatnonzero(planted.epoch_joined(n) & whole)
        tried = joined[:: joined.size // _ENOUGH + 1]
        yield (planted.per_epoch(n, function, len(values), tried) - values)[:, tried]


def without_biased_joins(
    signal: Signal, n: int, function: EpochFunction, values: np.ndarray
) -> np.ndarray:
    """`values`, with NaN in the joined epochs of each configuration that joins clearly bias."""
    if not (joined := signal.epoch_joined(n)).any():
        return values
    errors = np.empty((len(values), 0))
    for more in planted_errors(signal, n, function, values):
        if (errors := np.hstack([errors, more])).shape[1] >= _ENOUGH:
            break
    biased = np.array([_is_biased(*each) for each in zip(errors, values[:, ~joined], strict=True)])
    return np.where(biased[:, None] & joined, np.nan, values)


def _is_biased(errors: np.ndarray, whole: np.ndarray) -> bool:
    if (errors := errors[np.isfinite(errors)]).size < 3:
        return False
    by_chance = student(errors.size, 1 - _P / 2) * errors.std(ddof=1)
    return abs(errors.mean()) > max(_HARMLESS * np.nanstd(whole), by_chance / np.sqrt(errors.size))
