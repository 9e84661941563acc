from dataclasses import replace

import numpy as np
import pytest
from scipy import signal
from signals import NO_RULES, RATE, RULES, SETTINGS, channel, eeg

from apensweep.io.recording import Channel, Stretch
from apensweep.preprocessing.conditioning import conditioned
from apensweep.preprocessing.epochs import CAUSE_LABELS, Cause
from apensweep.preprocessing.filters import Filter, band_pass


def run(samples, rate=RATE, rules=RULES):
    result = conditioned([channel(samples, rate)], SETTINGS, rules)
    return result.steps[0], result.causes[0]


def by_second(causes):
    return causes.reshape(-1, RATE).max(axis=1)


@pytest.mark.parametrize("rate", [125, 128, 250, 500, 127.98])
def test_the_band_passes_without_delay_and_nothing_aliases(rate):
    time = np.arange(round(60 * rate)) / rate
    fast = 20 * np.sin(2 * np.pi * 115 * time) * (rate >= 250)  # would fold to 10 Hz
    filtered, _ = run(20 * np.sin(2 * np.pi * 8 * time) + fast + 5000, rate, NO_RULES)
    expected = 20 * np.sin(2 * np.pi * 8 * np.arange(filtered.size) / RATE)
    np.testing.assert_allclose(filtered[1000:-1000], expected[1000:-1000], atol=0.1)


def test_the_filter_is_a_zero_phase_butterworth():
    x = eeg()
    expected = signal.filtfilt(*signal.butter(4, (0.5, 32), "bandpass", fs=RATE), x)
    np.testing.assert_allclose(run(x)[0][2000:-2000], expected[2000:-2000], atol=1e-3)


def test_no_filter_or_epoch_crosses_a_gap():
    first, second = eeg(20), eeg(20, seed=1)
    parts = Stretch(100, first), Stretch(130, second + 1e4)
    whole = conditioned([Channel("a", RATE, parts)], SETTINGS, RULES)
    filtered = whole.steps[0]
    np.testing.assert_array_equal(filtered[: 20 * RATE], run(first)[0])
    np.testing.assert_allclose(filtered[30 * RATE :], run(second)[0], atol=1e-6)
    assert list(whole.epoch_times(1000)) == [104, 112, 120, 128, 136, 144]
    assert list(whole.epoch_causes(1000)[0]) == [0, 0, Cause.MISSING, Cause.MISSING, 0, 0]


@pytest.mark.parametrize(
    ("cause", "spoil"),
    [
        (Cause.MISSING, lambda x: x * np.nan),
        (Cause.FLAT, lambda x: x * 0),
        (Cause.FLAT, lambda x: x * 0 + 17),
        (Cause.FLAT, lambda x: np.append(x[:-10] * 0.08, [125] * 10)),  # a noisy self-check
        (Cause.CLIPPED, lambda x: np.clip(x + 150 * np.sin(np.arange(x.size) / 15), -125, 125)),
        (Cause.NOISE, lambda x: x + np.random.default_rng(0).normal(0, 30, x.size)),
        (
            Cause.AMPLITUDE,
            lambda x: x + 600 * np.sin(np.arange(x.size) * np.pi / 25) * np.hanning(x.size),
        ),
    ],
)
def test_each_artifact_is_found_with_its_cause_and_nothing_else(cause, spoil):
    x = eeg()
    x[60 * RATE : 64 * RATE] = spoil(x[60 * RATE : 64 * RATE])
    causes = by_second(run(x)[1])
    assert list(causes[61:63]) == [cause, cause]
    assert not causes[:58].any()
    assert not causes[66:].any()
    assert set(run(x, rules=NO_RULES)[1]) <= {Cause.NONE, Cause.MISSING}


def test_burst_suppression_and_steady_muscle_activity_are_kept():
    rng = np.random.default_rng(0)
    bursts = 3 * band_pass(eeg(), Filter(RATE, (0.5, 20), 4)) * (np.arange(120 * RATE) % 1500 < 250)
    assert not run(np.round(bursts + rng.normal(0, 0.8, bursts.size)))[1].any()
    assert not run(eeg() + rng.normal(0, 15, bursts.size))[1].any()


def test_mains_hum_is_no_reason_to_reject():
    x = eeg()
    assert not run(x + 100 * np.sin(2 * np.pi * 50 * np.arange(x.size) / RATE))[1][250:-250].any()


def test_every_self_check_of_a_real_monitor_is_rejected(real_eeg):
    causes = run(real_eeg)[1]
    for second in (550, 1162):  # in the middle of two of them
        assert np.ptp(real_eeg[second * RATE :][:RATE]) < 3
        assert set(causes[(second - 3) * RATE : (second + 3) * RATE]) == {Cause.FLAT}
    assert np.mean(causes == Cause.NONE) > 0.85


@pytest.mark.parametrize(
    ("rules", "marks_count"),
    [
        (RULES, False),
        (replace(RULES, marked_bad=True), True),
        (replace(NO_RULES, marked_bad=True), False),
    ],
)
def test_periods_reject_the_epochs_that_they_touch_and_no_other(rules, marks_count):
    channels = [channel(eeg(80, seed), start=100) for seed in (0, 1)]
    excluded = [(-np.inf, 50), (90, 101), (116, 124), (175, np.inf), (500, 600)]
    result = conditioned(channels, SETTINGS, rules, excluded, [(120, 125), (150, 150)])
    expected = np.zeros((2, 10))
    expected[:, [3, 6]] = Cause.MARKED_BAD * marks_count
    expected[:, [0, 2, 9]] = Cause.EXCLUDED_PERIOD
    np.testing.assert_array_equal(result.epoch_causes(1000), expected)
    np.testing.assert_array_equal(result.steps, conditioned(channels, SETTINGS, rules).steps)


def test_every_cause_has_a_label_in_the_order_of_counting():
    assert list(CAUSE_LABELS) == [cause for cause in reversed(Cause) if cause]
