from dataclasses import replace

import numpy as np
import pytest
from signals import NO_RULES, RATE, RULES, SETTINGS, channel, eeg, epochs_of

from apensweep.indices.suppression import suppression_ratio
from apensweep.io.recording import Channel, Stretch
from apensweep.preprocessing.conditioning import conditioned
from apensweep.preprocessing.epochs import Cause, Signal

BRIDGING = replace(SETTINGS, bridge_gaps_s=1.6)


def with_gaps(samples, gaps, rate=RATE):
    samples = samples.copy()
    for start, seconds in gaps:
        samples[round(start * rate) :][: round(seconds * rate)] = np.nan
    return samples


@pytest.mark.parametrize("seed", range(20))
def test_an_epoch_is_the_real_samples_nearest_its_centre(seed):
    n, places = 15 + seed % 2, np.arange(200)
    gap = np.random.default_rng(seed).random(100).repeat(2) < 0.2
    causes = np.where(gap, Cause.MISSING, 0).astype(np.uint8)
    signal = Signal(0, 1, 1, places[None], causes[None], gap[None])
    for epoch, got in enumerate(epochs_of(signal, n)):
        own = places[epoch * n :][:n]
        nearest = sorted(sorted(places[~gap], key=lambda place: abs(place - own.mean()))[:n])
        kept = n / (np.ptp([*nearest, *own]) + 1) >= 0.75
        np.testing.assert_array_equal(got, nearest if kept else np.nan)
        assert signal.epoch_causes(n)[0, epoch] == (Cause.NONE if kept else Cause.MISSING)
        assert signal.epoch_bridged(n)[0, epoch] == (kept and gap[own].any())


@pytest.mark.parametrize("rate", [125, 1024])
def test_only_gaps_up_to_the_setting_are_bridged_and_they_are_counted(rate):
    x = with_gaps(eeg(48, rate=rate), [(11, 1 / rate), (19, 1.5), (35, 1.7)], rate)
    plain, bridged = (conditioned([channel(x, rate)], s, RULES) for s in (SETTINGS, BRIDGING))
    assert not plain.epoch_bridged(1000).any()
    assert list(bridged.epoch_causes(1000)[0]) == [0, 0, 0, 0, Cause.MISSING, 0]
    assert list(bridged.epoch_bridged(1000)[0]) == [0, 1, 1, 0, 0, 0]
    np.testing.assert_array_equal(bridged.epoch_times(1000), plain.epoch_times(1000))


def test_a_jump_in_time_is_bridged_like_missing_samples():
    x = eeg(40)
    parts = Stretch(0, x[:2400]), Stretch(2450 / RATE, x[2450:])
    jump, missing = (
        epochs_of(conditioned([one], BRIDGING, RULES), 1000)
        for one in (Channel("a", RATE, parts), channel(with_gaps(x, [(19.2, 0.4)])))
    )
    assert np.isfinite(jump).all()
    np.testing.assert_array_equal(jump, missing)


def test_a_gap_is_neither_suppression_nor_a_flat_line_and_leaves_little_transient():
    x = 2 * eeg() + 5000
    gaps = [(start, 1.5) for start in range(3, 115, 8)]
    whole, bridged = (
        conditioned([channel(samples)], BRIDGING, RULES) for samples in (x, with_gaps(x, gaps))
    )
    epochs = epochs_of(bridged, 1000)
    assert np.isfinite(epochs).all()
    assert not suppression_ratio(epochs, RATE, 5, 0.5).any()
    real = ~bridged.bridged
    assert np.std((bridged.steps - whole.steps)[real]) < 0.1 * whole.steps.std()


def test_an_epoch_does_not_reach_into_an_excluded_period_or_skip_one():
    x = with_gaps(eeg(40), [(11, 1), (27, 1)])
    signal = conditioned([channel(x)], BRIDGING, NO_RULES, [(16, 17), (27.2, 27.4)])
    assert list(signal.epoch_causes(1000)[0] == Cause.EXCLUDED_PERIOD) == [0, 1, 1, 1, 0]


def test_a_channel_without_any_sample_is_missing():
    dead = channel(eeg() * np.nan)
    assert set(conditioned([dead], BRIDGING, RULES).causes[0]) == {Cause.MISSING}


def test_a_real_induction_with_dropouts_keeps_its_epochs_and_slow_waves(public_data):
    from pymatreader import read_mat

    file = read_mat(public_data / "induction" / "sampleTimeSeries1.mat")
    breaks = np.flatnonzero(np.diff(file["time"]) > 0.002) + 1
    parts = map(Stretch, file["time"][[0, *breaks]], np.split(file["timedomain"], breaks))
    channels = [Channel("a", 1024, tuple(parts))]
    plain, bridged = (
        conditioned(channels, replace(SETTINGS, bridge_gaps_s=s), RULES).epoch_causes(1024)
        for s in (0, 5)
    )
    assert np.mean(plain == Cause.MISSING) > 0.5
    assert np.mean(bridged == Cause.MISSING) < 0.05
    rules = replace(RULES, blink_ratio=8, pop_ratio=8, movement_ratio=6)
    signal = conditioned(channels, replace(SETTINGS, bridge_gaps_s=5), rules)
    unconscious = signal.epoch_causes(250)[0, signal.epoch_times(250) > 0]
    assert set(unconscious) == {Cause.NONE, Cause.MISSING}
