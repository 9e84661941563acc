"""Indices of burst suppression, the near silence of the EEG in deep anesthesia."""

import numpy as np

from apensweep.indices.spectral import Band, sef95


def suppression_ratio(
    epochs: np.ndarray, rate: float, threshold_uv: float, shortest_s: float
) -> np.ndarray:
    """Burst-suppression ratio: the percentage of the epoch in which the EEG is suppressed.

    Each epoch is judged alone, so a run that crosses an epoch's end counts as two.

    Parameters
    ----------
    epochs : (epoch, sample) array
        Filtered EEG in µV.
    rate : float
        Samples per second.
    threshold_uv : float
        The EEG is suppressed while it stays within ± this, in µV.
    shortest_s : float
        The shortest run that counts as suppression, in seconds.

    Returns
    -------
    (epoch,) array
        In percent, from 0 to 100.

    References
    ----------
    Rampil, Anesthesiology 1998;89:980.
    """
    count, n = epochs.shape
    quiet = np.zeros((count, n + 1), bool)  # the extra column ends each epoch's last run
    quiet[:, :n] = np.abs(epochs) <= threshold_uv
    starts, ends = np.flatnonzero(np.diff(quiet.ravel(), prepend=False)).reshape(-1, 2).T
    long = ends - starts >= shortest_s * rate
    return np.bincount(starts[long] // (n + 1), (ends - starts)[long], minlength=count) * 100 / n


def compensated_sef95(
    epochs: np.ndarray, rate: float, band: Band, threshold_uv: float, shortest_s: float
) -> np.ndarray:
    """Burst-compensated spectral edge frequency: SEF95 × (1 − suppression ratio / 100).

    Parameters
    ----------
    epochs : (epoch, sample) array
        Filtered EEG in µV.
    rate : float
        Samples per second.
    band : (float, float)
        The lowest and the highest frequency that count, in Hz.
    threshold_uv : float
        The EEG is suppressed while it stays within ± this, in µV.
    shortest_s : float
        The shortest run that counts as suppression, in seconds.

    Returns
    -------
    (epoch,) array
        In Hz. NaN for a constant epoch.

    References
    ----------
    Rampil, Anesthesiology 1998;89:980.
    """
    suppressed = suppression_ratio(epochs, rate, threshold_uv, shortest_s) / 100
    return sef95(epochs, rate, band) * (1 - suppressed)
