from dataclasses import replace

import numpy as np
import pytest
from scipy import signal
from signals import NO_RULES, RATE, RULES, SETTINGS, channel, eeg, epochs_of

from apensweep.indices.complexity import higuchi_dimension, shannon_entropy
from apensweep.indices.spectral import power_fast_slow, spectral_slope
from apensweep.preprocessing.conditioning import conditioned, in_own_band

BAND = (1, 47)


def own(samples, rate=RATE, settings=SETTINGS, band=BAND):
    channels = [channel(samples, rate)]
    return in_own_band(channels, conditioned(channels, settings, NO_RULES), settings, band)


def sine(hz, size, rate):
    return np.sin(2 * np.pi * hz * np.arange(size) / rate + 1)


@pytest.mark.parametrize("rate", [125, 128, 500])
@pytest.mark.parametrize("hz", [1, 20, 47])
def test_the_whole_band_passes_without_delay(rate, hz):
    x = eeg(30, rate=rate)
    added = own(x + 10 * sine(hz, x.size, rate) + 1e5, rate).steps - own(x, rate).steps
    expected = 10 * sine(hz, 30 * RATE, RATE)
    np.testing.assert_allclose(added[0, 400:-400], expected[400:-400], atol=0.1)


@pytest.mark.parametrize(
    ("rate", "hz"),
    [(125, 50), (125, 60), (128, 49.9), (256, 50.1), (250, 100), (256, 120), (1000, 150)],
)
def test_hum_of_100_times_the_amplitude_stays_out_even_at_gaps(rate, hz):
    x, settings = eeg(40, rate=rate), replace(SETTINGS, bridge_gaps_s=0.5)
    x[12 * rate :][: rate // 3] = x[round(30.1 * rate) :][:rate] = np.nan
    clean = own(x, rate, settings)
    fast = own(x, rate, settings, (40, 47)).steps.std()
    hummed = own(x + 100 * np.sqrt(2) * fast * sine(hz, x.size, rate), rate, settings)
    before, after = (power_fast_slow(epochs_of(s, 1000), RATE, BAND, 40) for s in (clean, hummed))
    assert np.isfinite(before).sum() == 4
    np.testing.assert_allclose(after, before, atol=0.01)
    loud = own(x + 100 * np.sqrt(2) * np.nanstd(x) * sine(hz, x.size, rate), rate, settings)
    assert np.std((loud.steps - clean.steps)[0, 15 * RATE : 28 * RATE]) < 0.1 * fast


@pytest.mark.parametrize("hz", [50, 60])
def test_hum_that_drifts_in_pitch_and_size_moves_no_index(hz):
    def indices(x):
        main = epochs_of(conditioned([channel(x)], SETTINGS, NO_RULES), 1000)[1:-1]
        wide = epochs_of(own(x), 1000)[1:-1]
        return [
            power_fast_slow(wide, RATE, BAND, 40),
            spectral_slope(wide, RATE, BAND),
            higuchi_dimension(main, RATE, 8),
            shannon_entropy(main, RATE, 1) / 10,  # a few samples change bins
        ]

    x, time = eeg(48), np.arange(48 * RATE) / RATE
    hum = (100 + 30 * np.sin(time / 2)) * np.sin(2 * np.pi * (hz * time + np.sin(time / 9)))
    np.testing.assert_allclose(indices(x + hum), indices(x), atol=0.002)


def test_hum_within_a_wide_band_is_taken_out():
    x, settings = eeg(30, rate=500), replace(SETTINGS, rate=500)
    clean = own(x, 500, settings, (30, 130)).steps
    hum = 100 * clean.std() * (sine(60.03, x.size, 500) + sine(120.06, x.size, 500))
    assert np.std(own(x + hum, 500, settings, (30, 130)).steps - clean) < 0.1 * clean.std()


def test_it_has_the_main_clock_and_causes_and_is_not_rounded():
    x, settings = eeg(), replace(SETTINGS, resolution_uv=10, bridge_gaps_s=1)
    x[1000:1050], x[5000:6000] = np.nan, 0
    channels = [channel(x, start=7), channel(eeg(60, rate=256), 256, start=9)]
    main = conditioned(channels, settings, RULES, [(100, 110)])
    wide = in_own_band(channels, main, settings, BAND)
    np.testing.assert_array_equal(wide.epoch_times(1024), main.epoch_times(1024))
    np.testing.assert_array_equal(wide.epoch_causes(1024), main.epoch_causes(1024))
    unrounded = own(x, settings=replace(settings, resolution_uv=0))
    np.testing.assert_array_equal(wide.steps[0] * wide.scale, unrounded.steps[0])


def test_a_rate_that_is_too_low_is_the_reason():
    assert own(eeg(rate=100), 100).startswith("a is sampled at 100 Hz")
    assert own(eeg(), settings=replace(SETTINGS, rate=100)).startswith("signal.rate is 100 Hz")


@pytest.mark.parametrize("source", ["simulated", "real"])
@pytest.mark.parametrize("step", [1e-9, 0.1, 1])
@pytest.mark.parametrize("cutoff", [20, 30, 35])
def test_a_recorders_filter_is_found_in_the_spectrum(request, source, step, cutoff):
    x = eeg() if source == "simulated" else request.getfixturevalue("real_eeg")[150_000:165_000]
    filtered = signal.sosfilt(signal.butter(6, cutoff, fs=RATE, output="sos"), x)
    filtered = np.round(filtered / step) * step
    assert "holds no EEG at" in own(filtered)
    assert not isinstance(own(filtered, band=(1, cutoff - 5)), str)


def test_a_notch_or_a_lost_lead_does_not_empty_the_band(real_eeg):
    x = signal.lfilter(*signal.iirnotch(50, 10, RATE), real_eeg[:100_000])
    x[20_000:] = 0
    assert not isinstance(own(x), str)
