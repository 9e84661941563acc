import numpy as np
import pytest
from gas_cleaner import SECONDS, SPACINGS_S, inductions, share, tally

from apensweep.io.recording import Trend
from apensweep.preprocessing.gas import clean_gas
from apensweep.preprocessing.trends import looks_like_steps


@pytest.fixture(scope="module")
def traces():
    return inductions(np.random.default_rng(5), 150)


def spaced(spacing, values):
    return Trend(spacing * np.arange(len(values), dtype=float), np.array(values, float))


@pytest.mark.parametrize("spacing", SPACINGS_S)
def test_simulated_inductions_lose_no_real_value_and_what_is_planted_goes(traces, spacing):
    counts = tally(traces, spacing, np.random.default_rng(spacing))
    assert counts["real dropped"] == 0
    assert share(counts, "zero") > 0.95
    assert share(counts, "high") > 0.6
    assert share(counts, "high, steady") > 0.95
    assert share(counts, "low, steady") > 0.8


@pytest.mark.parametrize("spacing", [60, 120, 300])
def test_a_gas_chart_is_not_taken_for_steps(traces, spacing):
    time = np.arange(0, SECONDS, spacing)
    assert not any(looks_like_steps(Trend(time, trace[time])) for trace in traces)


@pytest.mark.parametrize("spacing", [1, 5, 10])
def test_the_dropped_values_come_back_by_kind_and_a_sudden_step_stays(spacing):
    time = np.arange(0.0, 3000, spacing)
    true = np.where(time < 1000, 3, 9 * np.exp(-np.maximum(time - 2000, 0) / 100)) * (time > 100)
    value, zeros, spikes = true.copy(), (time >= 1500) & (time < 1540), np.isin(time, [500, 1200])
    value[zeros], value[spikes] = 0, [18, 2]
    gas = clean_gas(Trend(time, value))
    assert (gas.spikes.time.tolist(), gas.spikes.value.tolist()) == ([500, 1200], [18, 2])
    np.testing.assert_array_equal(gas.zeros.time, time[zeros])
    np.testing.assert_array_equal(gas.trend.value, true[~zeros & ~spikes])


def test_the_value_between_two_spikes_stays():
    assert clean_gas(spaced(30, [3, 3, 3, 18, 3, 18, 3, 3, 3])).trend.value.tolist() == [3] * 7


@pytest.mark.parametrize(
    "record",
    [
        spaced(60, [0, 0, 0.3, 9.4, 11.2, 6.4, 5.3, 5.1, 5, 5]),
        spaced(60, [0, 0, 0, 7, 2.2, 2, 2, 2]),
        spaced(300, [3, 3, 9, 3, 0, 3, 3]),
        spaced(1, [0.3] * 40 + [0.4] + [0.3] * 40),
        Trend(np.array([0, 60, 60, 70, 70, 130.0]), np.array([5, 5, 0, 0, 5, 5.0])),
        spaced(5, [0, 0, 0]),
        spaced(5, [4]),
        spaced(5, []),
    ],
)
def test_what_may_be_real_stays(record):
    np.testing.assert_array_equal(clean_gas(record).trend.value, record.value)
