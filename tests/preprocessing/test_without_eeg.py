"""A loose lead and an ECG are rejected where they were planted, and suppression is kept."""

from dataclasses import replace

import numpy as np
import pytest
from signals import RULES, SETTINGS, channel, eeg

from apensweep.preprocessing.conditioning import conditioned
from apensweep.preprocessing.epochs import Cause

N = 1000  # 8 s
SILENT = list(range(10, 20))  # the epochs from 80 to 160 s
DEFAULTS = replace(RULES, blink_ratio=8, pop_ratio=8, movement_ratio=6, skip_share=0.5)


def silenced(rate=125, noise_uv=1.0):
    """The times, which of them are silent, and the samples."""
    samples = eeg(240, rate=rate)
    time = np.arange(samples.size) / rate
    noise = np.random.default_rng(1).normal(0, noise_uv * np.sqrt(rate / 125), time.size)
    silent = (time >= 80) & (time < 160)
    return time, silent, np.where(silent, noise, samples)


def ecg(time, per_minute, jitter=0.03, width_s=0.012):
    """R, S and T waves of height 1, at intervals that vary by `jitter`."""
    intervals = 60 / per_minute * np.random.default_rng(2).uniform(1 - jitter, 1 + jitter, 900)
    beats = np.cumsum(intervals) - 1
    since = time + 0.1 - beats[np.searchsorted(beats, time + 0.1) - 1] - 0.1
    waves = (1, 0, width_s), (-0.25, 2.5 * width_s, width_s), (0.25, 0.2, 0.04)
    return sum(size * np.exp(-0.5 * ((since - at) / sd) ** 2) for size, at, sd in waves)


def rejected(*channels, rate=125, cause=None):
    signal = conditioned([channel(samples, rate) for samples in channels], SETTINGS, DEFAULTS)
    causes = signal.epoch_causes(N)
    found = causes != Cause.NONE if cause is None else causes == cause
    return [list(np.flatnonzero(row)) for row in found]


@pytest.mark.parametrize(
    ("rate", "hz", "size", "noise_uv", "steady"),
    [
        (125, 50, 400, 1, 0),
        (128, 60, 400, 1, 0),
        (500, 60.1, 3000, 3, 0),
        (256, 49.9, 30, 1, 0),
        (250, 50, 400, 1, 60),
    ],
)
def test_a_lead_with_only_hum_is_rejected(rate, hz, size, noise_uv, steady):
    time, silent, samples = silenced(rate, noise_uv)
    fade = np.clip(np.minimum(time - 80, 160 - time), 0, 1) * silent
    samples = samples + (steady + size * fade) * np.sin(2 * np.pi * hz * time) + 20_000
    (found,) = rejected(samples, rate=rate, cause=Cause.HUM)
    assert set(SILENT) <= set(found) <= {9, *SILENT, 20}


def test_a_lead_that_is_loose_throughout_leaves_the_other_channel():
    time, _, samples = silenced()
    loose = 200 * np.sin(2 * np.pi * 50.02 * time) + np.random.default_rng(3).normal(size=time.size)
    assert rejected(samples, loose) == [[], list(range(30))]


@pytest.mark.parametrize("from_s", [0, 40])
def test_suppression_is_kept_under_hum_that_the_eeg_has_too(from_s):
    time, _, samples = silenced(250)
    hum = 100 * np.sin(2 * np.pi * 50 * time) * np.clip(time - from_s, 0, 1)
    assert rejected(samples + hum, rate=250) == [[]]


@pytest.mark.parametrize(
    ("rate", "size", "beats"),
    [
        (125, 15, {"per_minute": 114}),
        (500, -15, {"per_minute": 45}),
        (250, 25, {"per_minute": 150}),
        (128, 15, {"per_minute": 90, "jitter": 0.4}),
        (250, 20, {"per_minute": 70, "width_s": 0.02}),
    ],
)
def test_an_ecg_is_rejected_where_it_outweighs_the_eeg(rate, size, beats):
    time, _, samples = silenced(rate)
    (found,) = rejected(samples + size * ecg(time, **beats), rate=rate, cause=Cause.ECG)
    assert set(SILENT) <= set(found) <= {9, *SILENT, 20}


@pytest.mark.parametrize("seconds", [1, 1.6, 7])
def test_a_brief_recording_is_judged_too(seconds):
    time = np.arange(round(seconds * 125)) / 125
    signal = conditioned(
        [channel(eeg(seconds) + 50 * np.sin(100 * np.pi * time))], SETTINGS, DEFAULTS
    )
    assert not np.isin(signal.causes, [Cause.HUM, Cause.ECG]).any()


def test_hum_is_found_after_a_gap_and_on_a_late_clock():
    time, silent, samples = silenced(250)
    samples = samples + 400 * silent * np.sin(2 * np.pi * 60 * time)
    samples[(time > 20) & (time < 50)] = np.nan
    signal = conditioned([channel(samples, 250, start=3600)], SETTINGS, DEFAULTS)
    assert (
        set(SILENT)
        <= set(np.flatnonzero(signal.epoch_causes(N)[0] == Cause.HUM))
        <= {9, *SILENT, 20}
    )


def test_a_faint_ecg_leaves_suppression_alone():
    time, _, samples = silenced()
    assert rejected(samples + 2 * ecg(time, 70)) == [[]]


def test_brief_bursts_and_steady_blinks_are_no_ecg():
    time, silent, samples = silenced()
    bursts = np.where(silent & (time % 1.5 < 0.5), eeg(240, seed=4), samples)
    blinks = samples + 100 * silent * np.exp(-0.5 * ((time % 1 - 0.5) / 0.04) ** 2)
    assert rejected(bursts, blinks, cause=Cause.ECG) == [[], []]
