"""Indices of the power spectrum within a band. The spectrum is each epoch's Hann periodogram."""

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
    """Spectral edge frequency: the frequency below which 95% of the band's power lies.

    Parameters
    ----------
    epochs : (epoch, sample) array
        Filtered EEG in µV.
    rate : float
        Samples per second.
    band : (float, float)
        The lowest and the highest frequency that count, in Hz.

    Returns
    -------
    (epoch,) array
        In Hz, in steps of rate / N. NaN for a constant epoch.

    References
    ----------
    Bruhn, Röpcke and Hoeft, Anesthesiology 2000;92:715, who compare it with ApEn.
    """
    return _quantile(epochs, rate, band, 0.95)


def median_frequency(epochs: np.ndarray, rate: float, band: Band) -> np.ndarray:
    """Median frequency: the frequency below which half of the band's power lies.

    Parameters
    ----------
    epochs : (epoch, sample) array
        Filtered EEG in µV.
    rate : float
        Samples per second.
    band : (float, float)
        The lowest and the highest frequency that count, in Hz.

    Returns
    -------
    (epoch,) array
        In Hz, in steps of rate / N. NaN for a constant epoch.

    References
    ----------
    Bruhn, Röpcke and Hoeft, Anesthesiology 2000;92:715, who compare it with ApEn.
    """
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
    """Spectral entropy: how evenly the power is spread over the band.

    It is −Σ p ln p / ln K, where p is the share of the power at each of the band's K frequencies.

    Parameters
    ----------
    epochs : (epoch, sample) array
        Filtered EEG in µV.
    rate : float
        Samples per second.
    band : (float, float)
        The lowest and the highest frequency that count, in Hz.

    Returns
    -------
    (epoch,) array
        From 0, for one frequency, to 1, for a flat spectrum. NaN for a constant epoch.

    References
    ----------
    Inouye and others, Electroencephalogr Clin Neurophysiol 1991;79:204.
    doi:10.1016/0013-4694(91)90138-T
    """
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
    """PowerFastSlow: log10 of the share of the band's power that lies in its fast end.

    Parameters
    ----------
    epochs : (epoch, sample) array
        Filtered EEG in µV.
    rate : float
        Samples per second.
    band : (float, float)
        The lowest and the highest frequency that count, in Hz.
    fast_from_hz : float
        Where the fast end begins, in Hz. By default it is 40 to 47 Hz, of a band of 1 to 47 Hz.

    Returns
    -------
    (epoch,) array
        Without a unit, and at most 0. NaN if the fast end has no power.

    References
    ----------
    Miller and others, Br J Anaesth 2004;92:8.
    """
    frequencies, power = _spectrum(epochs, rate, band)
    share = power[:, frequencies >= fast_from_hz].sum(axis=1) / power.sum(axis=1)
    return np.where(share > 0, np.log10(share), np.nan)


def spectral_slope(epochs: np.ndarray, rate: float, band: Band) -> np.ndarray:
    """Spectral slope: the least-squares slope of log power on log frequency within the band.

    Parameters
    ----------
    epochs : (epoch, sample) array
        Filtered EEG in µV.
    rate : float
        Samples per second.
    band : (float, float)
        The lowest and the highest frequency that count, in Hz.

    Returns
    -------
    (epoch,) array
        Without a unit: −2 for a spectrum that falls as 1/f². NaN for a constant epoch.

    References
    ----------
    After Lendner and others, eLife 2020;9:e55092.
    """
    return log_log_slope(*_spectrum(epochs, rate, band))


def log_log_slope(x: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The least-squares slope of each row. NaN for one that holds a zero."""
    if x.size < 2:
        return np.full(len(rows), np.nan)
    centred = np.log(x) - np.log(x).mean()
    return (np.log(np.where(rows > 0, rows, np.nan)) * centred).sum(axis=1) / np.sum(centred**2)
