"""The rate and the gaps that a time column gives."""

import numpy as np
import pytest

from apensweep.errors import InputError
from apensweep.io.formats.sampling import infer_sampling
from apensweep.notes import Notes


def infer(time, rate=None):
    return infer_sampling(np.asarray(time, float), rate, lambda at: f"sample {at}", Notes())


@pytest.mark.parametrize("rate", [62.5, 100, 125, 128, 250, 256, 400, 512, 800, 1000, 1024])
@pytest.mark.parametrize("decimals", [2, 3, 4, 9])
@pytest.mark.parametrize("start", [0, 1_700_000_000.37])
def test_rounded_times_give_the_true_rate_and_no_gaps(rate, decimals, start):
    sampling = infer(np.round(start + np.arange(int(rate * 120)) / rate, decimals))
    assert (sampling.rate, sampling.starts.tolist()) == (rate, [start])


def test_times_with_six_significant_digits():
    sampling = infer([f"{time:g}" for time in 900 + np.arange(128 * 200) / 128])
    assert (sampling.rate, len(sampling.starts)) == (128, 1)


def test_whole_seconds_repeated_for_each_sample():
    sampling = infer(np.floor(10.75 + np.arange(128 * 60) / 128))
    assert (sampling.rate, sampling.starts.tolist()) == (128, [10.75])


def test_a_clock_that_is_slightly_off_keeps_its_rate():
    assert infer(np.round(np.arange(128 * 600) / 127.98, 3)).rate == 127.98


@pytest.mark.parametrize(("rate", "decimals"), [(128, 3), (100, 2), (1000, 3)])
def test_a_single_lost_sample_is_a_gap(rate, decimals):
    sampling = infer(np.delete(np.arange(rate * 20) / rate, rate * 5 - 1).round(decimals))
    assert (sampling.rate, sampling.starts.tolist()) == (rate, [0, 5])


def test_a_few_odd_steps_are_faults_and_no_other_rate():
    time = np.arange(60) / 100
    sampling = infer(np.delete(time, [9, 50]))
    assert (sampling.rate, sampling.starts.tolist()) == (100, [0, 0.1, 0.51])
    with pytest.raises(InputError, match="Remove repeated rows"):
        infer(np.insert(time, 5, time[5]))


def test_a_jump_in_a_table_keeps_true_times(read, eeg_table, samples):
    time = 50 + np.arange(1280) / 128 + 600 * (np.arange(1280) >= 512)
    first, second = read(eeg_table(time.round(3))).channels[0].stretches
    assert (first.start, second.start) == (50, 654)
    np.testing.assert_array_equal(second.samples, samples[512:])


def test_jittery_times_need_the_rate():
    time = np.arange(128 * 60) / 128 + np.random.default_rng(0).uniform(0, 0.007, 128 * 60)
    with pytest.raises(InputError, match=r"uneven.*`rate`"):
        infer(time)
    sampling = infer(time, 128)
    assert (sampling.rate, len(sampling.starts)) == (128, 1)


EVEN = np.arange(128 * 30) / 128


@pytest.mark.parametrize(
    ("time", "rate", "message"),
    [
        (np.r_[EVEN, EVEN], None, "sample 3840: the time goes back"),
        (np.sort(np.r_[EVEN, 1.0]), None, "sample 129: the time is that of the sample before"),
        (np.r_[EVEN, 30 + EVEN * 128 / 150], None, "stray"),
        (EVEN * 1000, None, r"0\.128 Hz.*time \(ms\)"),
        (EVEN, 125, "times give 128 Hz, but `rate` is 125"),
        (np.r_[EVEN, EVEN + 8 * 86_400], None, "spans 8 days, and the limit is 7"),
    ],
)
def test_times_that_cannot_be_trusted_are_refused(time, rate, message):
    with pytest.raises(InputError, match=message):
        infer(time, rate)


def test_a_day_passes():
    assert infer(np.r_[EVEN, EVEN + 86_400]).starts.tolist() == [0, 86_400]
