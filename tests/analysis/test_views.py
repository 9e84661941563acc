from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import signal as scipy_signal

from apensweep.analysis.eeg_views import (
    Views,
    ViewSettings,
    at_levels,
    of_rejections,
    spectrogram,
    view_of,
    write_views,
)
from apensweep.analysis.patient import Patient, PatientInfo
from apensweep.preprocessing.epochs import Cause, Signal

RATE, N = 125, 1000


def noise(channels=1, seconds=160, rate=RATE):
    steps = np.random.default_rng(0).normal(0, 100, (channels, seconds * rate))
    return Signal(60, rate, 0.1, steps, np.zeros(steps.shape, np.uint8))


def patient_with(signal, **info):
    return Patient(
        PatientInfo("a", channels=("left", "right")[: len(signal.steps)], **info), signal, {}
    )


def epochs_of(patient, **columns):
    rejected = [Cause(cause).name.lower() if cause else "" for cause in patient.rejections(N)]
    return pd.DataFrame({"time": patient.times(N), "in_window": 1, "rejected": rejected, **columns})


@pytest.mark.parametrize("rate", [125, 500])
def test_the_spectrum_is_scipys_with_its_own_tapers(rate):
    signal = noise(seconds=12, rate=rate)
    found = spectrogram(signal, 32)
    powers = [
        scipy_signal.spectrogram(signal.steps[0] * 0.1, rate, taper, noverlap=0, detrend=False)
        for taper in scipy_signal.windows.dpss(4 * rate, 3, 5)
    ]
    frequencies, times, _ = powers[0]
    expected = 10 * np.log10(np.mean([power for *_, power in powers], axis=0))
    rows = np.searchsorted(frequencies, found.frequencies[1:])
    np.testing.assert_allclose(found.decibels[:, 1:], expected[rows].T, atol=1e-3)
    np.testing.assert_allclose(found.times, 60 + times)


def test_a_rejected_channel_is_shown_only_where_no_other_is_clean():
    signal = noise(2)
    left, right = (
        spectrogram(replace(signal, steps=row[None], causes=signal.causes[:1]), 32)
        for row in signal.steps
    )
    signal.causes[0, 600], signal.causes[:, 1100] = Cause.BLINK, Cause.NOISE
    signal.causes[:, 1500:2000] = Cause.MISSING
    found = spectrogram(signal, 32)
    assert list(found.clean[:5]) == [True, True, False, False, True]
    np.testing.assert_allclose(found.decibels[1], right.decibels[1], atol=1e-3)
    both = (10 ** (left.decibels[2] / 10) + 10 ** (right.decibels[2] / 10)) / 2
    np.testing.assert_allclose(found.decibels[2], 10 * np.log10(both), atol=1e-3)
    assert np.isnan(found.decibels[3]).all()


def test_bridged_gaps_neither_reject_nor_lower_the_power():
    signal = noise(seconds=800)
    gap = (np.arange(signal.steps.size) % 50 < 10)[None]
    signal.steps[gap], signal.causes[gap] = 0, Cause.MISSING
    found = spectrogram(replace(signal, bridged=gap), 32)
    assert found.clean.all()
    assert np.mean(10 ** (found.decibels / 10)) == pytest.approx(10**2 / (RATE / 2), rel=0.03)


def test_each_level_is_the_cleanest_channels_own_samples():
    signal = noise(2)
    signal.causes[0, :N], signal.causes[:, -N:] = Cause.BLINK, Cause.FLAT
    found = at_levels(patient_with(signal), signal.epoch_times(N), np.arange(20.0))
    assert [(e.shows, e.time, e.channel) for e in found] == [
        ("lightest", 64, "right"), ("middle", 136, "left"), ("deepest", 208, "left"),
    ]  # fmt: skip
    np.testing.assert_allclose(found[0].microvolts, signal.steps[1, 125:875] * 0.1)


@pytest.mark.parametrize(
    ("depth", "shown"),
    [([0, 1], ["lightest", "deepest"]), ([3, 3], ["middle"]), ([np.nan, np.nan], [])],
)
def test_no_level_is_shown_twice(depth, shown):
    signal = noise(seconds=16)
    found = at_levels(patient_with(signal), signal.epoch_times(N), np.array(depth, float))
    assert [excerpt.shows for excerpt in found] == shown


def test_depth_follows_the_references_direction_and_the_effect_site():
    patient, rising = patient_with(noise()), np.arange(20.0)

    def deepest(rises, **columns):
        settings = ViewSettings(N, (0.5, 32), "x", rises)
        return view_of(patient, epochs_of(patient, **columns), settings).excerpts[-1].time

    assert deepest(True, reference=rising) == 216
    assert deepest(False, reference=rising) == 64
    assert deepest(True, reference=-rising, **{"apen.ce": rising}) == 216


def test_each_cause_in_the_window_shows_its_middle_example():
    signal = noise()
    for first in (1400, 5400, 9400):
        signal.causes[0, first : first + 100] = Cause.BLINK
    signal.causes[0, 12000:15000], signal.causes[0, 19500] = Cause.MISSING, Cause.POP
    missing, blink = of_rejections(patient_with(signal, window=(None, 200)), N)
    assert (blink.shows, blink.time) == ("blink", 60 + 5450 / RATE)
    assert list(np.flatnonzero(blink.rejected)[[0, -1]]) == [325, 424]
    assert np.isnan(missing.microvolts).mean() == pytest.approx(0.75, abs=0.01)  # with its onset


@pytest.mark.parametrize("seconds", [0, 3, 160])
def test_a_saved_view_opens_as_it_was(tmp_path, seconds):
    signal = noise(seconds=seconds)
    signal.causes[0, 2000:3000] = Cause.MISSING
    patient = patient_with(signal)
    epochs = epochs_of(patient, reference=patient.times(N))
    view = view_of(patient, epochs, ViewSettings(N, (0.5, 32), "x", True))
    write_views([("../007", view)], tmp_path / "batch")
    views = Views([tmp_path / "batch"])
    saved = views.get("../007")
    assert views.get("7") is None
    np.testing.assert_allclose(saved.spectrogram.decibels, view.spectrogram.decibels, atol=0.25)
    np.testing.assert_array_equal(saved.spectrogram.times, view.spectrogram.times)
    assert len(saved.excerpts) == 4 * (seconds == 160)
    for now, then in zip(saved.excerpts, view.excerpts, strict=True):
        assert (now.shows, now.time, now.channel) == (then.shows, then.time, then.channel)
        np.testing.assert_allclose(now.microvolts, then.microvolts, rtol=1e-6)
