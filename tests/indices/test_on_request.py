"""The indices that are off by default, against SciPy, naive versions and planted sines."""

import itertools
from collections import Counter

import numpy as np
import pytest
from in_memory import RATE, Study, noise
from scipy import signal, stats

from apensweep.analysis.series import compute
from apensweep.config.load import load_config
from apensweep.config.study import Study as ConfiguredStudy
from apensweep.errors import InputError
from apensweep.indices import complexity, spectral

RHYTHMS = "delta", "theta", "alpha", "beta"
POWERS = [f"{kind}{rhythm}_power" for kind in ("", "relative_") for rhythm in RHYTHMS]
NAMES = ["beta_ratio", "weighted_median_frequency", *POWERS]


@pytest.fixture(scope="module", params=["real", "noise"])
def epochs(request):
    samples = request.getfixturevalue("real_eeg") if request.param == "real" else noise(200)
    return np.round(samples[:20_000].astype(float), 1).reshape(-1, 1000)  # bins fall on the edges


def test_spectral_indices_equal_scipys_periodogram(epochs):
    hz, density = signal.periodogram(epochs, RATE, window="hann")

    def power(low, high):
        return density[:, (hz > low - 1e-6) & (hz < high + 1e-6)].sum(axis=1) * hz[1]

    ratio = np.log10(power(30, 47) / power(11, 20))
    assert spectral.beta_ratio(epochs, RATE, (11, 47), 20, 30) == pytest.approx(ratio)
    assert spectral.band_power(epochs, RATE, (8, 12)) == pytest.approx(
        10 * np.log10(power(8, 11.9))
    )
    share = 100 * power(8, 11.9) / power(1, 29.9)
    assert spectral.relative_band_power(epochs, RATE, (1, 30), (8, 12)) == pytest.approx(share)
    for high, exponent in ((30, 0.4), (49, 1)):
        inside = (hz > 7.99) & (hz < high + 0.01)
        weights = np.sqrt(density[:, inside]) ** exponent
        median = [
            np.quantile(hz[inside], 0.5, weights=row, method="inverted_cdf") for row in weights
        ]
        found = spectral.weighted_median_frequency(epochs, RATE, (8, high), exponent)
        assert found == pytest.approx(np.array(median))


@pytest.mark.parametrize(("order", "delay"), [(3, 1), (4, 2)])
def test_tied_patterns_are_one_further_kind(epochs, order, delay):
    def naive(epoch):
        tenths, kinds = [round(10 * sample) for sample in epoch], Counter()  # whole, so exact
        for first in range(len(tenths) - (order - 1) * delay):
            part = tenths[first::delay][:order]
            tied = any(abs(a - b) < 5 for a, b in itertools.combinations(part, 2))
            kinds["tied" if tied else tuple(np.argsort(part))] += 1
        return stats.entropy(list(kinds.values()), base=np.prod(range(1, order + 1)) + 1)

    found = complexity.permutation_entropy(epochs[:4], RATE, order, delay, tie_uv=0.5)
    assert found == pytest.approx(list(map(naive, epochs[:4])))


def test_noise_on_a_flat_eeg_is_complex_only_without_ties():
    flat = noise(8)[None] / 60
    assert complexity.permutation_entropy(flat, RATE, 3, 1) > 0.99
    assert complexity.permutation_entropy(flat, RATE, 3, 1, tie_uv=0.5) == 0


def test_planted_sines_come_through_the_studys_filters():
    time = np.arange(120 * RATE) / RATE
    amplitudes = {2.5: 20, 6: 8, 10: 10, 16: 6, 38: 2}
    eeg = sum(size * np.sin(2 * np.pi * hz * time) for hz, size in amplitudes.items())
    study = Study(NAMES, rejection={"enabled": False})
    patient = study.patient(eeg + noise(120) / 30)
    found = {name: np.median(compute(patient, study.indices[name], 1024)) for name in NAMES}
    powers = np.array([20, 8, 10, 6]) ** 2 / 2
    expected = [*10 * np.log10(powers), *100 * powers / powers.sum()]
    assert [found[name] for name in POWERS] == pytest.approx(expected, abs=0.15)
    assert found["beta_ratio"] == pytest.approx(np.log10(2**2 / 6**2), abs=0.02)


def test_what_is_undefined_is_missing():
    constant, short = np.full((1, 1024), 3.3), noise(1)[None, :16]
    assert np.isnan(spectral.beta_ratio(constant, RATE, (11, 47), 20, 30))
    assert np.isnan(spectral.weighted_median_frequency(constant, RATE, (8, 30), 0.4))
    for epoch in (constant, short):
        assert np.isnan(spectral.band_power(epoch, RATE, (1, 4)))
        assert np.isnan(spectral.relative_band_power(epoch, RATE, (1, 30), (1, 4)))


def test_a_study_has_none_of_them_unless_it_asks():
    indices = {index.name: index for index in ConfiguredStudy(load_config()).indices}
    assert not indices.keys() & NAMES
    assert indices["permutation_entropy"].configurations() == [{"order": 3, "delay": 1}]
    swept = Study(["permutation_entropy"], indices={"permutation_entropy": {"tie_uv": [0.5, 0]}})
    assert len(swept.indices["permutation_entropy"].configurations()) == 2


@pytest.mark.parametrize(
    "section", [{"band_power": {"delta": [0.5, 4]}}, {"beta_ratio": {"slow_to_hz": 35}}]
)
def test_frequencies_that_do_not_fit_are_refused(section):
    with pytest.raises(InputError, match="within band"):
        Study(indices=section)
