"""Indices of regularity other than approximate entropy."""

import itertools
import math

import numpy as np

from apensweep.indices.entropy import entropy_grid
from apensweep.indices.spectral import log_log_slope, normalised_entropy


def sample_entropy(epochs: np.ndarray, rate: float, m: int, r: float) -> np.ndarray:
    """Sample entropy: approximate entropy without the match of each template with itself.

    It is −ln(ΣA / ΣB). ΣB counts the pairs of templates that match on `m` samples, and ΣA those
    that also match on the next.

    Parameters
    ----------
    epochs : (epoch, sample) array
        Filtered EEG in µV.
    rate : float
        Samples per second. This index does not use it.
    m : int
        The length of a template in samples.
    r : float
        The tolerance in SDs of the epoch (with divisor N − 1).

    Returns
    -------
    (epoch,) array
        Without a unit. NaN where no two templates match on m + 1 samples.

    References
    ----------
    Richman and Moorman, Am J Physiol Heart Circ Physiol 2000;278:H2039.
    doi:10.1152/ajpheart.2000.278.6.H2039
    """
    return entropy_grid(epochs, (m,), np.array([float(r)]), "sample")[:, 0, 0]


def permutation_entropy(
    epochs: np.ndarray, rate: float, order: int, delay: int, tie_uv: float = 0
) -> np.ndarray:
    """Permutation entropy: how evenly the EEG uses the possible orders of a few samples.

    It is −Σ p ln p / ln(order!), where p is the share of each order. Of two equal samples, the
    earlier counts as the smaller.

    With `tie_uv`, the patterns in which any two samples lie closer than that are one further kind,
    and the divisor is ln(order! + 1). Small noise on a flat EEG then lowers the index.

    Parameters
    ----------
    epochs : (epoch, sample) array
        Filtered EEG in µV.
    rate : float
        Samples per second. This index does not use it.
    order : int
        The number of samples in a pattern.
    delay : int
        The step between them, in samples.
    tie_uv : float
        Samples that differ by less are tied. Olofsen used 0.5 µV. With 0, none are.

    Returns
    -------
    (epoch,) array
        From 0 to 1. NaN if the epoch is shorter than one pattern.

    References
    ----------
    Bandt and Pompe, Phys Rev Lett 2002;88:174102. doi:10.1103/PhysRevLett.88.174102
    The threshold is after Olofsen and others, 2008. This is not their composite index.
    """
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
    if tie_uv:
        for one, other in itertools.combinations(points, 2):
            # Rounded samples often differ by just the threshold, which is no tie.
            pattern[np.abs(one - other) < tie_uv * (1 - 1e-9)] = kinds
        kinds += 1
    cells = pattern + kinds * np.arange(len(epochs))[:, None]
    counts = np.bincount(cells.ravel(), minlength=kinds * len(epochs))
    return normalised_entropy(counts.reshape(-1, kinds))


def lempel_ziv(epochs: np.ndarray, rate: float) -> np.ndarray:
    """Lempel-Ziv complexity: how many new phrases it takes to spell out the epoch.

    Each sample becomes 1 if it lies above the epoch's median, and otherwise 0. The number of
    phrases in these N symbols is multiplied by log2(N) / N.

    Parameters
    ----------
    epochs : (epoch, sample) array
        Filtered EEG in µV.
    rate : float
        Samples per second. This index does not use it.

    Returns
    -------
    (epoch,) array
        Without a unit. Near 0 for a regular signal, and near 1 for white noise.

    References
    ----------
    Lempel and Ziv, IEEE Trans Inf Theory 1976;22:75. doi:10.1109/TIT.1976.1055501
    """
    from apensweep.indices.lempel_ziv_loops import count_phrases

    n = epochs.shape[1]
    # No sample lies strictly between the two middle ones, so the lower serves as the median.
    median = np.partition(epochs, (n - 1) // 2, axis=1)[:, (n - 1) // 2, None]
    phrases = np.empty(len(epochs))
    count_phrases((epochs > median).view(np.uint8), np.empty((3, n // 64 + 1), np.uint64), phrases)
    return phrases * math.log2(n) / n


def higuchi_dimension(epochs: np.ndarray, rate: float, k_max: int) -> np.ndarray:
    """Higuchi's fractal dimension: how fast the curve shortens when samples are skipped.

    L(k) is the normalised length of the curve through every k-th sample. The dimension is the slope
    of −ln L(k) on ln k.

    Parameters
    ----------
    epochs : (epoch, sample) array
        Filtered EEG in µV.
    rate : float
        Samples per second. This index does not use it.
    k_max : int
        The longest stride k, in samples.

    Returns
    -------
    (epoch,) array
        About 1 for a smooth line, and 2 for white noise. NaN for a constant epoch, or one of fewer
        than 2 × `k_max` samples.

    References
    ----------
    Higuchi, Physica D 1988;31:277. doi:10.1016/0167-2789(88)90081-4
    """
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
    """Shannon entropy of the histogram of amplitudes: −Σ p log2 p over its bins.

    Parameters
    ----------
    epochs : (epoch, sample) array
        Filtered EEG in µV.
    rate : float
        Samples per second. This index does not use it.
    bin_uv : float
        The width of a bin in µV. A bin holds its lower edge. The default of 1 µV is our choice.

    Returns
    -------
    (epoch,) array
        In bits. 0 for a constant epoch.

    References
    ----------
    Bruhn and others, Anesthesiology 2001;95:30.
    """
    count, n = epochs.shape
    # Rounded samples lie on the edges, where the division's last digit must not decide.
    bins = np.sort(np.floor(epochs / bin_uv + 1e-9), axis=1)
    opens = np.ones((count, n), bool)
    opens[:, 1:] = bins[:, 1:] != bins[:, :-1]
    firsts = np.flatnonzero(opens)
    shares = np.diff(firsts, append=count * n) / n
    return np.bincount(firsts // n, -shares * np.log2(shares), minlength=count)
