"""Blinks, pops and movement, planted in simulated EEG."""

from dataclasses import replace

import numpy as np
import pytest
from signals import RATE, RULES, SETTINGS, channel

from apensweep.datasets.simulator import simulate_eeg
from apensweep.preprocessing.conditioning import conditioned
from apensweep.preprocessing.epochs import Cause
from apensweep.preprocessing.filters import Filter, band_pass, resample

ALL = replace(RULES, blink_ratio=8, pop_ratio=8, movement_ratio=6)
AWAKE, ASLEEP = 0.0, 0.5
TIME = np.arange(120 * RATE) / RATE
BLINK = 80 * np.exp(-(((TIME - 61) / 0.1) ** 2))
GLANCE = 25 * (np.tanh((TIME - 60.7) / 0.05) - np.tanh((TIME - 61.3) / 0.05))
POP = 50 * np.exp(-np.abs(TIME - 61) / 0.1) * (TIME >= 61)
SWING = 150 * np.sin(2 * np.pi * 3 * TIME) * np.exp(-(((TIME - 61) / 0.4) ** 2))


def background(effect, seed=2):
    return simulate_eeg(np.random.default_rng(seed), np.full(120, effect), 1)[0]


def smooth_background():
    """Without the simulator's muscle activity, like frontal EEG under a relaxant."""
    noise = np.random.default_rng(0).normal(0, 1, TIME.size)
    return band_pass(background(ASLEEP), Filter(RATE, (0.5, 16), 4)) + noise


def causes(*channels, rules=ALL, settings=SETTINGS, rate=RATE):
    """Of 2 s epochs. What is planted at 61 s lies in the middle of epoch 30."""
    signal = conditioned([channel(x, rate) for x in channels], settings, rules)
    return signal.epoch_causes(round(2 * settings.rate)).squeeze()


def slow_waves(rms, top_hz=3):
    waves = band_pass(
        np.random.default_rng(1).normal(size=TIME.size), Filter(RATE, (0.5, top_hz), 3)
    )
    return waves * rms / waves[500:-500].std()


@pytest.mark.parametrize("gain", [1, -1, 1.8])
@pytest.mark.parametrize(
    ("cause", "setting", "eeg"),
    [
        (Cause.BLINK, "blink_ratio", background(AWAKE) + BLINK),
        (Cause.BLINK, "blink_ratio", background(AWAKE) + GLANCE),
        (Cause.POP, "pop_ratio", smooth_background() + POP),
        (Cause.MOVEMENT, "movement_ratio", smooth_background() + SWING),
    ],
)
def test_each_rule_finds_its_artifact_at_any_gain_and_can_be_turned_off(cause, setting, eeg, gain):
    found = causes(gain * eeg, rules=replace(ALL, noise_uv=50))
    assert found[30] == cause
    assert not np.delete(found, [29, 30, 31]).any()
    assert cause not in causes(gain * eeg, rules=replace(ALL, **{setting: None}))
    assert not causes(gain * eeg, rules=replace(ALL, enabled=False)).any()


def test_a_large_blink_is_counted_as_a_blink():
    eeg = background(AWAKE) + 2 * BLINK
    assert causes(eeg)[30] == Cause.BLINK
    assert causes(eeg, rules=replace(ALL, blink_ratio=None))[30] == Cause.MOVEMENT


def test_a_train_of_blinks_does_not_hide_itself():
    assert causes(background(AWAKE) + train(1.3))[21:39].all()


def train(apart_s):
    return sum(np.roll(BLINK, round(s * RATE)) for s in np.arange(-20, 20, apart_s))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_train_of_blinks_without_lulls_is_found(sign):
    found = causes(background(AWAKE) + sign * train(0.6))
    assert (found[21:39] == Cause.BLINK).all()
    assert not np.delete(found, range(19, 42)).any()


def test_a_train_of_blinks_in_faint_awake_eeg_is_no_burst_suppression():
    faint = np.random.default_rng(0).normal(0, 2, TIME.size)
    eeg = np.append(faint + 0.5 * train(1.7), 0.3 * np.tile(smooth_background(), 2))
    assert (causes(eeg)[21:39] == Cause.BLINK).all()


def test_one_sided_bursts_stay_even_if_the_whole_recording_is_suppressed():
    gate = np.convolve(TIME % 6 < 1, np.hanning(13) / 6, "same")
    noise = np.random.default_rng(2).normal(0, 1, TIME.size)
    assert not causes(gate * (smooth_background() + 150 * np.sin(np.pi * TIME) ** 4) + noise).any()


def test_a_lone_slow_wave_under_anesthesia_is_no_blink():
    wave = 72 * np.sin(2 * np.pi * 1.5 * TIME) * np.exp(-(((TIME - 61) / 0.5) ** 2))
    eeg = 10 * np.sin(2 * np.pi * 10 * TIME) + 0.2 * smooth_background() + wave
    assert not causes(eeg, rules=replace(ALL, movement_ratio=None)).any()


@pytest.mark.parametrize(("band", "rate"), [((4, 20), 125), ((0.1, 47), 125), ((0.5, 32), 250)])
def test_the_studys_filter_and_rate_do_not_change_what_is_found(band, rate):
    eeg = background(AWAKE) + BLINK
    settings = replace(SETTINGS, band=band, rate=rate)
    found = causes(resample(eeg, RATE, 500), settings=settings, rate=500)
    assert list(np.flatnonzero(found)) == [30]


@pytest.mark.parametrize("rms", [20, 60])
@pytest.mark.parametrize("alpha", [1, 0.3])
def test_slow_waves_stay_however_little_alpha_they_carry(rms, alpha):
    noise = np.random.default_rng(2).normal(0, 1.5, TIME.size)
    onset = np.clip((TIME - 70) / 5, 0, 1)
    eeg = background(ASLEEP) * (1 - onset * (1 - alpha)) + slow_waves(rms) * onset + noise
    assert not np.delete(causes(eeg), range(34, 38)).any()  # their very onset may go


def test_steady_slow_waves_under_muscle_activity_are_no_blinks():
    noise = np.random.default_rng(2).normal(0, 8, TIME.size)
    assert np.mean(causes(slow_waves(15) + noise) > 0) < 0.05


@pytest.mark.parametrize("burst_s", [0.5, 2, 5])
@pytest.mark.parametrize("noise_uv", [0.7, 2])
def test_bursts_and_suppression_stay(burst_s, noise_uv):
    gate = np.convolve(burst_s > TIME % 12, np.hanning(13) / 6, "same")
    noise = np.random.default_rng(2).normal(0, noise_uv, TIME.size)
    assert not causes(gate * (2 * smooth_background() + slow_waves(25)) + noise).any()


def test_a_clean_simulated_case_keeps_its_epochs_at_every_depth():
    eeg = simulate_eeg(np.random.default_rng(0), np.linspace(0, 1, 2000), 2)
    assert (causes(*eeg) > 0).reshape(2, 5, -1).mean(axis=2).max() <= 0.02


def test_a_clear_blink_also_marks_the_channel_where_it_is_faint():
    clear, other = background(AWAKE) + BLINK, background(AWAKE, seed=1)
    faint = other + 0.25 * BLINK
    assert causes(faint)[30] == Cause.NONE
    assert list(causes(clear, faint)[:, 30]) == [Cause.BLINK, Cause.BLINK]
    assert list(causes(clear, other)[:, 30]) == [Cause.BLINK, Cause.NONE]


def test_a_pop_or_a_dead_lead_costs_only_its_own_channel():
    eeg = smooth_background()
    found = causes(eeg + POP, eeg, 0 * eeg, np.nan * eeg)
    assert list(found[:, 30]) == [Cause.POP, Cause.NONE, Cause.FLAT, Cause.MISSING]


@pytest.mark.parametrize("bridge_s", [0, 2])
def test_gaps_are_no_artifact_and_do_not_pass_for_suppression(bridge_s):
    """If they did, the blink between them would be spared as a burst."""
    eeg = background(AWAKE) + BLINK + 3000
    eeg[(TIME - 2.2) % 6 < 1.6] = np.nan
    signal = conditioned([channel(eeg)], replace(SETTINGS, bridge_gaps_s=bridge_s), ALL)
    marked = ~np.isin(signal.causes[0], [Cause.NONE, Cause.MISSING])
    assert signal.causes[0, 61 * RATE] == Cause.BLINK
    assert np.abs(TIME[marked] - 61).max() < 1.5


@pytest.mark.parametrize("seconds", [1, 1.3, 5])
def test_a_very_short_recording_is_judged(seconds):
    eeg = background(ASLEEP)[: round(seconds * RATE)]
    assert not conditioned([channel(eeg)], SETTINGS, ALL).causes.any()
