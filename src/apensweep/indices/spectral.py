"""Indices of the power spectrum within a band. The spectrum is each epoch's Hann periodogram."""

import numpy as np
import scipy

Band = tuple[float, float]


def _spectrum(epochs: np.ndarray, rate: float, band: Band) -> tuple[np.ndarray, np.ndarray]:
    """The band's frequencies, and each epoch's Hann periodogram there, in µV² per Hz."""
    # Less its first sample, a constant epoch is exactly zero, and has no spectrum.
    _, power = scipy.signal.periodogram(epochs - epochs[:, :1], rate, "hann")
    # SciPy's own frequencies can miss a band's edge by a rounding error.
    frequencies = np.arange(power.shape[1]) * rate / epochs.shape[1]
    inside = (frequencies >= band[0]) & (frequencies <= band[1])
    return frequencies[inside], power[:, inside]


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
    return _quantile(*_spectrum(epochs, rate, band), 0.95)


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
    return _quantile(*_spectrum(epochs, rate, band), 0.5)


def weighted_median_frequency(
    epochs: np.ndarray, rate: float, band: Band, exponent: float
) -> np.ndarray:
    """Weighted spectral median frequency: the median of the amplitude spectrum to a power.

    A small exponent evens out the spectrum's peaks, so that fast activity weighs more. With an
    exponent of 2, it is the plain median frequency of the band.

    Parameters
    ----------
    epochs : (epoch, sample) array
        Filtered EEG in µV.
    rate : float
        Samples per second.
    band : (float, float)
        The lowest and the highest frequency that count, in Hz.
    exponent : float
        Of the amplitude. Jordan used 0.4 for 8 to 30 Hz, and 1 for 8 to 49 Hz.

    Returns
    -------
    (epoch,) array
        In Hz, in steps of rate / N. NaN for a constant epoch.

    References
    ----------
    Jordan and others, Anesthesiology 2007;107:397. doi:10.1097/01.anes.0000278904.63884.4c
    """
    frequencies, power = _spectrum(epochs, rate, band)
    return _quantile(frequencies, power ** (exponent / 2), 0.5)


def _quantile(frequencies: np.ndarray, power: np.ndarray, share: float) -> np.ndarray:
    """The lowest frequency at which the cumulated power reaches `share` of the band's."""
    if not frequencies.size:
        return np.full(len(power), np.nan)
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


@np.errstate(invalid="ignore", divide="ignore")
def beta_ratio(
    epochs: np.ndarray, rate: float, band: Band, slow_to_hz: float, fast_from_hz: float
) -> np.ndarray:
    """Beta ratio: log10 of the power in the band's fast end over that in its slow end.

    Parameters
    ----------
    epochs : (epoch, sample) array
        Filtered EEG in µV.
    rate : float
        Samples per second.
    band : (float, float)
        The lowest and the highest frequency that count, in Hz. By default 11 and 47.
    slow_to_hz, fast_from_hz : float
        Where the slow end stops and the fast end begins, in Hz. By default 20 and 30.

    Returns
    -------
    (epoch,) array
        Without a unit. NaN if either end has no power.

    References
    ----------
    Rampil, Anesthesiology 1998;89:980.
    """
    frequencies, power = _spectrum(epochs, rate, band)
    fast = power[:, frequencies >= fast_from_hz].sum(axis=1)
    slow = power[:, frequencies <= slow_to_hz].sum(axis=1)
    return np.where((fast > 0) & (slow > 0), np.log10(fast / slow), np.nan)


def band_power(epochs: np.ndarray, rate: float, part: Band) -> np.ndarray:
    """Band power: the mean square of the EEG within a range of frequencies, in decibels.

    Parameters
    ----------
    epochs : (epoch, sample) array
        Filtered EEG in µV.
    rate : float
        Samples per second.
    part : (float, float)
        In Hz, such as 8 and 12 for alpha. It holds its lower end, and not its upper one.

    Returns
    -------
    (epoch,) array
        10 log10 of the power in µV². A sine with an amplitude of 10 µV has 17 dB. NaN for none.

    References
    ----------
    Rampil, Anesthesiology 1998;89:980.
    """
    power = _power_in(part, *_spectrum(epochs, rate, part)) * rate / epochs.shape[1]
    return 10 * np.log10(np.where(power > 0, power, np.nan))


@np.errstate(invalid="ignore")
def relative_band_power(epochs: np.ndarray, rate: float, band: Band, part: Band) -> np.ndarray:
    """Relative band power: the share of the band's power that lies in one part of it.

    Parameters
    ----------
    epochs : (epoch, sample) array
        Filtered EEG in µV.
    rate : float
        Samples per second.
    band, part : (float, float)
        In Hz, such as 1 and 30, and 8 and 12 for alpha. Each holds its lower end, and not its upper
        one. So parts that fill the band add up to 100%.

    Returns
    -------
    (epoch,) array
        In percent. NaN for a constant epoch.

    References
    ----------
    Rampil, Anesthesiology 1998;89:980.
    """
    spectrum = _spectrum(epochs, rate, band)
    return 100 * _power_in(part, *spectrum) / _power_in(band, *spectrum)


def _power_in(part: Band, frequencies: np.ndarray, power: np.ndarray) -> np.ndarray:
    """NaN if the epoch is so short that none of its frequencies lies there."""
    inside = (frequencies >= part[0]) & (frequencies < part[1])
    return power[:, inside].sum(axis=1) if inside.any() else np.full(len(power), np.nan)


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
