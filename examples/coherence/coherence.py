import numpy as np
import scipy


def alpha_coherence(eeg, rate, window_s=30, step_s=4):
    """The mean squared coherence of the first two channels, from 8 to 12 Hz.

    `eeg` is (channel, sample) in µV, unfiltered, with NaN in each gap.
    """
    if len(eeg) < 2:
        raise ValueError("coherence needs two channels")
    size = round(window_s * rate)
    starts = np.arange(0, eeg.shape[1] - size + 1, round(step_s * rate))
    values = np.full(starts.size, np.nan)
    for first in range(0, starts.size, 100):  # a call for each window would take minutes
        pairs = eeg[:2, starts[first : first + 100, None] + np.arange(size)]
        usable = np.flatnonzero(np.all(pairs.std(axis=2) > 0, axis=0))  # not flat, and no gap
        if usable.size:
            hz, coherence = scipy.signal.coherence(*pairs[:, usable], rate, nperseg=round(2 * rate))
            values[first + usable] = coherence[:, (hz >= 8) & (hz <= 12)].mean(axis=1)
    return (starts + size / 2) / rate, values  # each at the centre of its window
