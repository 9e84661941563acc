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
    for place, start in enumerate(starts):
        pair = eeg[:2, start : start + size]
        if np.all(pair.std(axis=1) > 0):  # neither flat nor with a gap
            hz, coherence = scipy.signal.coherence(*pair, rate, nperseg=round(2 * rate))
            values[place] = coherence[(hz >= 8) & (hz <= 12)].mean()
    return (starts + size / 2) / rate, values  # each at the centre of its window
