"""Indices of the power spectrum within a band."""

import numpy as np

Band = tuple[float, float]


def _spectrum(epochs: np.ndarray, rate: float, band: Band) -> tuple[np.ndarray, np.ndarray]:
    """The band's frequencies, and each epoch's Hann periodogram there, up to a constant."""
    n = epochs.shape[1]
    frequencies = np.arange(n // 2 + 1) * rate / n
    inside = slice(
        np.searchsorted(frequencies, band[0]), np.searchsorted(frequencies, band[1], side="right")
    )
    centred = epochs - epochs[:, :1]  # exactly zero for a constant epoch, which has no spectrum
    centred -= centred.mean(axis=1, keepdims=True)
    centred *= np.hanning(n + 1)[:-1]
    transform = np.fft.rfft(centred)[:, inside]
    return frequencies[inside], transform.real**2 + transform.imag**2


def sef95(epochs: np.ndarray, rate: float, band: Band) -> np.ndarray:
    return _quantile(epochs, rate, band, 0.95)


def median_frequency(epochs: np.ndarray, rate: float, band: Band) -> np.ndarray:
    return _quantile(epochs, rate, band, 0.5)


def _quantile(epochs: np.ndarray, rate: float, band: Band, share: float) -> np.ndarray:
    """The lowest frequency at which the cumulated power reaches `share` of the band's."""
    frequencies, power = _spectrum(epochs, rate, band)
    if not frequencies.size:
        return np.full(len(epochs), np.nan)
    cumulated = np.cumsum(power, axis=1)
    total = cumulated[:, -1]
    reached = np.argmax(cumulated >= share * total[:, None], axis=1)
    return np.where(total > 0, frequencies[reached], np.nan)


def spectral_entropy(epochs: np.ndarray, rate: float, band: Band) -> np.ndarray:
    return normalised_entropy(_spectrum(epochs, rate, band)[1])


@np.errstate(invalid="ignore", divide="ignore")
def normalised_entropy(weights: np.ndarray) -> np.ndarray:
    """Shannon entropy of each row, as a share of its maximum. NaN for a row of zeros."""
    if weights.shape[1] < 2:
        return np.full(len(weights), np.nan)
    shares = weights / weights.sum(axis=1, keepdims=True)
    terms = shares * np.log(np.where(shares > 0, shares, 1))
    return (0.0 - terms.sum(axis=1)) / np.log(weights.shape[1])


@np.errstate(invalid="ignore", divide="ignore")
def power_fast_slow(epochs: np.ndarray, rate: float, band: Band, fast_from_hz: float) -> np.ndarray:
    """log10 of the share of the band's power that lies from `fast_from_hz` up."""
    frequencies, power = _spectrum(epochs, rate, band)
    share = power[:, frequencies >= fast_from_hz].sum(axis=1) / power.sum(axis=1)
    return np.where(share > 0, np.log10(share), np.nan)


def spectral_slope(epochs: np.ndarray, rate: float, band: Band) -> np.ndarray:
    """Of log power on log frequency: -2 for a spectrum that falls as 1/f²."""
    return log_log_slope(*_spectrum(epochs, rate, band))


def log_log_slope(x: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The least-squares slope of each row. NaN for one that holds a zero."""
    if x.size < 2:
        return np.full(len(rows), np.nan)
    centred = np.log(x) - np.log(x).mean()
    return (np.log(np.where(rows > 0, rows, np.nan)) * centred).sum(axis=1) / np.sum(centred**2)
