import numpy as np
import pytest

from apensweep.stats.lag import lag_seconds

EPOCHS = np.arange(4.096, 5400, 8.192)


def depth(time):
    return np.sin(time / 200) + 0.5 * np.sin(time / 73 + 1) + 0.2 * np.sin(time / 31)


@pytest.mark.parametrize("planted", [-100, -3, 0, 14, 28.7, 155])
@pytest.mark.parametrize("time", [EPOCHS, np.arange(300.0, 5000), np.arange(-77.0, 6000, 30)])
def test_finds_a_planted_lag_on_any_clock_and_scale(time, planted):
    found = lag_seconds(time, np.exp(depth(time - planted)), EPOCHS, depth(EPOCHS))
    assert found == pytest.approx(planted, abs=1)


def test_noise_gaps_and_whole_numbers_leave_it_close():
    rng, time = np.random.default_rng(0), np.arange(0.0, 5400, 5)
    monitor = np.round(50 + 20 * depth(time - 40) + rng.normal(0, 2, time.size))
    reference = depth(EPOCHS) + rng.normal(0, 0.1, EPOCHS.size)
    monitor[200:300] = reference[400:450] = reference[rng.random(EPOCHS.size) < 0.1] = np.nan
    assert lag_seconds(time, monitor, EPOCHS, reference) == pytest.approx(40, abs=5)


NOISE = np.random.default_rng(0).normal(size=(2, EPOCHS.size))
UNCLEAR = {
    "noise": (NOISE[0], depth(EPOCHS)),
    "constant": (0 * EPOCHS, depth(EPOCHS)),
    "missing": (np.nan * EPOCHS, depth(EPOCHS)),
    "ramp": (EPOCHS, EPOCHS),
    "noisy ramp": EPOCHS + 200 * NOISE,
    "too late": (depth(EPOCHS - 240), depth(EPOCHS)),
    "opposite": (-depth(EPOCHS), depth(EPOCHS)),
    "no overlap": np.where([EPOCHS < 2000, EPOCHS > 3000], depth(EPOCHS), np.nan),
}


@pytest.mark.parametrize("name", UNCLEAR)
def test_no_clear_peak_gives_nan(name):
    values, reference = UNCLEAR[name]
    assert np.isnan(lag_seconds(EPOCHS, values, EPOCHS, reference))
