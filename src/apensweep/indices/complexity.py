"""Indices of regularity other than approximate entropy."""

import math

import numpy as np

from apensweep._native.routine import Routine
from apensweep.indices.entropy import entropy_grid
from apensweep.indices.spectral import log_log_slope, normalised_entropy

_count_phrases = Routine("apensweep.indices.lempel_ziv_loops", "count_phrases")


def sample_entropy(epochs: np.ndarray, rate: float, m: int, r: float) -> np.ndarray:
    """NaN where no two templates match on m + 1 points."""
    return entropy_grid(epochs, (m,), np.array([float(r)]), "sample")[:, 0, 0]


def permutation_entropy(epochs: np.ndarray, rate: float, order: int, delay: int) -> np.ndarray:
    """Of two equal samples, the earlier counts as the smaller."""
    windows = epochs.shape[1] - (order - 1) * delay
    if windows < 1:
        return np.full(len(epochs), np.nan)
    points = [epochs[:, place * delay :][:, :windows] for place in range(order)]
    pattern = np.zeros((len(epochs), windows), dtype=np.int16)  # as a Lehmer code
    for place, point in enumerate(points[:-1]):
        pattern *= order - place
        for later in points[place + 1 :]:
            pattern += later < point
    kinds = math.factorial(order)
    cells = pattern + kinds * np.arange(len(epochs))[:, None]
    counts = np.bincount(cells.ravel(), minlength=kinds * len(epochs))
    return normalised_entropy(counts.reshape(-1, kinds))


def lempel_ziv(epochs: np.ndarray, rate: float) -> np.ndarray:
    """The 1976 phrase count of "above the median or not", over n / log2(n)."""
    n = epochs.shape[1]
    # No sample lies strictly between the two middle ones, so the lower serves as the median.
    median = np.partition(epochs, (n - 1) // 2, axis=1)[:, (n - 1) // 2, None]
    phrases = np.empty(len(epochs))
    _count_phrases((epochs > median).view(np.uint8), np.empty((3, n // 64 + 1), np.uint64), phrases)
    return phrases * math.log2(n) / n


def higuchi_dimension(epochs: np.ndarray, rate: float, k_max: int) -> np.ndarray:
    """How fast the curve's length shrinks when only every k-th sample is taken (Higuchi 1988)."""
    n = epochs.shape[1]
    if n < 2 * k_max:
        return np.full(len(epochs), np.nan)
    strides, lengths = np.arange(1, k_max + 1), np.empty((len(epochs), k_max))
    for k in strides:
        moves = epochs[:, k:] - epochs[:, :-k]
        curve = np.arange(n - k) % k  # the move from sample i belongs to the curve i mod k
        weights = (n - 1) / (np.bincount(curve)[curve] * k**3)
        lengths[:, k - 1] = np.einsum("ij,j->i", np.abs(moves, out=moves), weights)
    return -log_log_slope(strides, lengths)


def shannon_entropy(epochs: np.ndarray, rate: float, bin_uv: float) -> np.ndarray:
    """Of the histogram of amplitudes, in bits (Bruhn 2001). A bin holds its lower edge."""
    count, n = epochs.shape
    # Rounded samples lie on the edges, where the division's last digit must not decide.
    bins = np.sort(np.floor(epochs / bin_uv + 1e-9), axis=1)
    opens = np.ones((count, n), bool)
    opens[:, 1:] = bins[:, 1:] != bins[:, :-1]
    firsts = np.flatnonzero(opens)
    shares = np.diff(firsts, append=count * n) / n
    return np.bincount(firsts // n, -shares * np.log2(shares), minlength=count)
