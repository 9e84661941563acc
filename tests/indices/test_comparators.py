import warnings

import naive
import numpy as np
import pytest
from scipy import signal, stats

from apensweep.errors import InputError
from apensweep.indices import complexity, spectral, suppression
from apensweep.indices.index import Index, epoch_function
from apensweep.preprocessing.filters import Filter, band_pass

RATE, BAND = 125, (0.5, 32)


@pytest.fixture(scope="module", params=["real", "noise"])
def epochs(request):
    if request.param == "real":
        samples = request.getfixturevalue("real_eeg")[:122_880]
    else:
        samples = np.random.default_rng(0).normal(0, 4, 122_880)
    return np.round(band_pass(samples, Filter(RATE, BAND, 4)), 1).reshape(-1, 1024)[::6].copy()


@pytest.fixture(scope="module")
def antropy():
    with warnings.catch_warnings(action="ignore"):
        import antropy
    return antropy


def test_spectral_indices_equal_scipys_periodogram(epochs):
    frequencies, power = signal.periodogram(epochs, RATE, window="hann")
    inside = (frequencies >= BAND[0]) & (frequencies <= BAND[1])
    frequencies, power = frequencies[inside], power[:, inside]
    for function, share in ((spectral.sef95, 0.95), (spectral.median_frequency, 0.5)):
        expected = [
            float(np.quantile(frequencies, share, weights=row, method="inverted_cdf"))
            for row in power
        ]
        assert function(epochs, RATE, BAND) == pytest.approx(expected)
    expected = stats.entropy(power, axis=1) / np.log(inside.sum())
    assert spectral.spectral_entropy(epochs, RATE, BAND) == pytest.approx(expected, abs=1e-12)


def test_a_sine_has_its_own_frequency():
    sine = np.sin(2 * np.pi * 10 * np.arange(1024) / RATE)[None]
    assert spectral.median_frequency(sine, RATE, BAND) == pytest.approx(10, abs=0.07)


def test_sample_entropy(epochs, antropy):
    ours = complexity.sample_entropy(epochs, RATE, 2, 0.2)
    assert ours == pytest.approx([naive.sample_entropy(x, 2, 0.2) for x in epochs], abs=1e-12)
    peer = [antropy.sample_entropy(x, 2, tolerance=0.2 * x.std(ddof=1)) for x in epochs]
    assert ours == pytest.approx(peer, abs=1e-12)


@pytest.mark.parametrize(("order", "delay"), [(3, 1), (5, 2), (7, 1)])
def test_permutation_entropy_ranks_the_earlier_of_a_tie_lower(epochs, antropy, order, delay):
    epochs = epochs[:6]
    ours = complexity.permutation_entropy(epochs, RATE, order, delay)
    assert ours == pytest.approx([naive.permutation_entropy(x, order, delay) for x in epochs])
    assert ours == pytest.approx(
        [antropy.perm_entropy(x, order, delay, normalize=True) for x in epochs]
    )


@pytest.mark.parametrize("n", [1024, 65, 200])
def test_lempel_ziv(epochs, antropy, n):
    epochs = epochs[:, :n].copy()
    peer = [antropy.lziv_complexity((x > np.median(x)).astype(int)) for x in epochs]
    assert complexity.lempel_ziv(epochs, RATE) == pytest.approx(np.array(peer) * np.log2(n) / n)


def test_suppression_ratio_and_compensated_sef95(epochs):
    epochs = epochs * np.where(np.arange(1024) % 400 < 150, 0.1, 1)
    expected = np.array([naive.suppression_ratio(x, RATE, 5, 0.5) for x in epochs])
    assert expected.min() > 10
    assert suppression.suppression_ratio(epochs, RATE, 5, 0.5) == pytest.approx(expected)
    compensated = suppression.compensated_sef95(epochs, RATE, BAND, 5, 0.5)
    assert compensated == pytest.approx(spectral.sef95(epochs, RATE, BAND) * (1 - expected / 100))


def test_undefined_is_missing_and_not_zero():
    flat = np.full((1, 256), 3.3)
    assert np.isnan(
        [spectral.sef95(flat, RATE, BAND), spectral.spectral_entropy(flat, RATE, BAND)]
    ).all()
    assert np.isnan(complexity.sample_entropy(np.arange(256.0)[None], RATE, 2, 0))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def f(epoch, rate):\n    return 1 / 0", "mine.py, line 2: ZeroDivisionError"),
        ("def f(epoch, rate):\n    return epoch", "returned an array of shape"),
        ("def g(epoch, rate): ...", "has no function f"),
        ("import nothing_like_this", "line 1: ModuleNotFoundError"),
        ("def f(:", "SyntaxError"),
    ],
)
def test_a_faulty_function_of_the_user_is_explained(tmp_path, source, message):
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(InputError, match=message):
        epoch_function(Index("mine", "", function=f"{tmp_path}/mine.py:f"), RATE)(np.ones((2, 8)))


def test_power_fast_slow_and_slope_equal_scipys(epochs):
    frequencies, power = signal.periodogram(epochs, RATE, window="hann")
    whole, fast = ((frequencies >= low) & (frequencies <= 47) for low in (1, 40))
    expected = np.log10(power[:, fast].sum(axis=1) / power[:, whole].sum(axis=1))
    assert spectral.power_fast_slow(epochs, RATE, (1, 47), 40) == pytest.approx(expected)
    x = np.log10(frequencies[whole])
    expected = [stats.linregress(x, np.log10(row[whole])).slope for row in power]
    assert spectral.spectral_slope(epochs, RATE, (1, 47)) == pytest.approx(expected)


def test_power_fast_slow_and_slope_find_planted_values():
    time = np.arange(1024) / RATE
    sines = 3 * np.sin(2 * np.pi * 10 * time) + np.sin(2 * np.pi * 43 * time)
    assert spectral.power_fast_slow(sines[None], RATE, (1, 47), 40) == pytest.approx(-1, abs=1e-4)
    white = np.fft.rfft(np.random.default_rng(0).normal(size=200 * 1024))
    coloured = np.fft.irfft(white / np.arange(1, white.size + 1) ** 0.75).reshape(-1, 1024)
    assert spectral.spectral_slope(coloured, RATE, (1, 40)).mean() == pytest.approx(-1.5, abs=0.02)


@pytest.mark.parametrize(("n", "k_max"), [(1024, 8), (101, 13), (16, 8)])
def test_higuchis_dimension_follows_his_formula(epochs, n, k_max):
    def length(x, k):
        curves = [x[m::k] for m in range(k)]
        return np.mean(
            [np.abs(np.diff(c)).sum() * (n - 1) / ((c.size - 1) * k) / k for c in curves]
        )

    epochs, strides = epochs[:4, :n], np.arange(1, k_max + 1)
    expected = [
        -np.polyfit(np.log(strides), np.log([length(x, k) for k in strides]), 1)[0] for x in epochs
    ]
    assert complexity.higuchi_dimension(epochs, RATE, k_max) == pytest.approx(expected)


def test_higuchis_dimension_of_a_line_a_random_walk_and_noise(epochs, antropy):
    noise = np.random.default_rng(0).normal(size=20_000)
    curves = np.array([np.arange(noise.size), np.cumsum(noise), noise])
    assert complexity.higuchi_dimension(curves, RATE, 8) == pytest.approx([1, 1.5, 2], abs=0.01)
    peer = [antropy.higuchi_fd(x, 8) for x in epochs]
    assert complexity.higuchi_dimension(epochs, RATE, 8) == pytest.approx(peer, abs=1e-6)


@pytest.mark.parametrize("tenths", [1, 3, 10])
def test_shannon_entropy_bins_rounded_samples_exactly(epochs, tenths):
    steps = np.round(epochs * 10).astype(int)
    counts = [np.unique(row // tenths, return_counts=True)[1] for row in steps]
    expected = [stats.entropy(row, base=2) for row in counts]
    assert complexity.shannon_entropy(steps * 0.1, RATE, tenths / 10) == pytest.approx(expected)


def test_shannon_entropy_of_a_gaussian_is_the_known_one():
    noise = np.random.default_rng(0).normal(0, 20, (1, 100_000))
    expected = np.log2(20 * np.sqrt(2 * np.pi * np.e))
    assert complexity.shannon_entropy(noise, RATE, 1) == pytest.approx(expected, abs=0.01)


def test_a_ratio_slope_or_dimension_without_data_is_missing():
    flat, noise = np.full((1, 256), 3.3), np.random.default_rng(0).normal(size=(1, 16))
    undefined = [
        spectral.power_fast_slow(flat, RATE, (1, 47), 40),
        spectral.power_fast_slow(noise, RATE, (1, 46), 40),
        spectral.spectral_slope(flat, RATE, (1, 40)),
        spectral.spectral_slope(noise, RATE, (30, 35)),
        complexity.higuchi_dimension(flat, RATE, 8),
        complexity.higuchi_dimension(noise, RATE, 9),
    ]
    assert np.isnan(undefined).all()
