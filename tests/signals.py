"""Simulated EEG and settings for the tests of conditioning."""

from dataclasses import replace

import numpy as np

from apensweep.io.recording import Channel, Stretch
from apensweep.preprocessing.filters import Filter, band_pass
from apensweep.preprocessing.settings import Conditioning, Rejection

RATE = 125
SETTINGS = Conditioning(RATE, (0.5, 32), 4, resolution_uv=0, bridge_gaps_s=0)
RULES = Rejection(True, 0.3, 0.04, 4, 300, None, None, None, marked_bad=False, skip_share=0)
NO_RULES = replace(RULES, enabled=False)


def eeg(seconds=120, seed=0, rate=RATE):
    noise = np.random.default_rng(seed).normal(size=(2, round(seconds * rate)))
    return (25 * band_pass(noise[0], Filter(rate, (1, 14), 2)) + noise[1]) * np.sqrt(rate / RATE)


def channel(samples, rate=RATE, start=0):
    return Channel("a", rate, (Stretch(start, samples),))


def epochs_of(signal, n):
    """What an index is given for one channel, with NaN for a rejected epoch."""
    return signal.per_epoch(n, lambda rows: rows, n).T
