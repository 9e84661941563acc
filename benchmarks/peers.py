"""The same work done by antropy, and by neurokit2 for m = 1, which antropy refuses."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from apensweep.datasets.simulator import simulate_patient
from apensweep.preprocessing.conditioning import Filter, band_pass

with warnings.catch_warnings(action="ignore"):
    import antropy
    import neurokit2

M, R, N = [1, 2, 3], [step / 10 for step in range(10)], [256, 512, 1024, 2048]


def sample_epochs(n: int, count: int) -> np.ndarray:
    """Spread over a simulated patient's 90 minutes, filtered and rounded as in a study."""
    eeg = simulate_patient(np.random.default_rng(0), 5400, 1).eeg[0]
    samples = np.round(band_pass(eeg, Filter(125, (0.5, 32), 4)), 1)
    epochs = samples[: samples.size // n * n].reshape(-1, n)
    return epochs[np.linspace(0, len(epochs) - 1, count).astype(int)]


def peer_value(epoch: np.ndarray, m: int, r: float) -> float:
    radius = float(r * epoch.std(ddof=1))
    if m == 1:
        return neurokit2.entropy_approximate(epoch, dimension=1, tolerance=radius)[0]
    return antropy.app_entropy(epoch, m, tolerance=radius)


def peer_grid(epoch: np.ndarray) -> np.ndarray:
    return np.array([[peer_value(epoch, m, r) for r in R] for m in M])


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def seconds_an_epoch(count: int) -> dict[int, float]:
    """The peers' mean time for the 30 configurations, by N."""
    peer_grid(sample_epochs(256, 1)[0])
    return {
        n: float(
            np.mean([timed(partial(peer_grid, epoch))[0] for epoch in sample_epochs(n, count)])
        )
        for n in N
    }
