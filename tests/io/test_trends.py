import numpy as np
import pytest
from numpy.testing import assert_array_equal

from apensweep.errors import InputError

NAN = np.nan


def test_unsorted_and_repeated_times_are_sorted_and_counted(read, save, eeg_table):
    text = "time,concentration\n8,3\n0,1\n4,2\n4,2\n6,\n6,5\n8,4\n"
    recording = read(eeg_table(), save("t.csv", text))
    assert_array_equal(recording.trends["concentration"].time, [0, 4, 6, 8, 8])
    assert_array_equal(recording.trends["concentration"].value, [1, 2, 5, 3, 4])
    assert recording.notes.counts == {"repeated_rows": 2}
    assert "read as a step" in str(recording.notes.remarks)


def test_a_clock_that_was_reset_is_not_sorted_away(read, save, eeg_table):
    rows = [f"{at % 20},{at}" for at in range(40)]
    with pytest.raises(InputError, match="clock was reset"):
        read(eeg_table(), save("t.csv", "\n".join(["time,concentration", *rows])))


def test_missing_is_missing(read, save, eeg_table):
    text = "time,concentration,bis\n0,,-1\n1,NA,101\n2,999,50\n3,-1,n/a\n4,0,100\n"
    recording = read(eeg_table(), save("t.csv", text), missing=[999])
    assert_array_equal(recording.trends["concentration"].value, [NAN, NAN, NAN, NAN, 0])
    assert_array_equal(recording.trends["bis"].value, [NAN, NAN, 50, NAN, 100])
    assert recording.notes.counts == {"coded_values": 1, "impossible_values": 3}


def test_the_codes_of_trends_and_of_the_eeg_are_apart(read, eeg_table, samples):
    samples[[3, 4]] = -1, -9999
    recording = read(eeg_table(), missing=[-1], eeg_missing=[-9999])
    assert_array_equal(recording.channels[0].stretches[0].samples[3:5], [-1, NAN])


def test_a_bis_of_zero_counts_only_with_a_good_signal(read, save, eeg_table):
    with_quality = read(eeg_table(), save("t.csv", "time,bis,SQI\n0,0,0\n4,0,90\n8,40,90\n99,0,\n"))
    assert_array_equal(with_quality.trends["bis"].value, [NAN, 0, 40, NAN])
    assert list(with_quality.trends) == ["bis"]
    without = read(eeg_table(), save("t.csv", "time,bis\n0,0\n4,0\n8,40\n"))
    assert_array_equal(without.trends["bis"].value, [NAN, NAN, 40])
    assert without.notes.counts == {"bis_zeros": 2}


def test_names_in_the_file(read, save, eeg_table):
    files = eeg_table(), save("t.csv", "time,etDES,My score\n0,1,-5\n8,2,7\n")
    recording = read(*files, ask=["concentration", "bis", "my_score"])
    assert list(recording.trends) == ["my_score"]
    assert_array_equal(recording.trends["my_score"].value, [-5, 7])
    (warning,) = recording.warnings
    assert "no trend called concentration" in warning
    assert "'etDES'" in warning
    named = read(*files, trend_names={"concentration": "etdes"})
    assert_array_equal(named.trends["concentration"].value, [1, 2])
    with pytest.raises(InputError, match=r"no 'BIS1'.*'etDES'"):
        read(*files, trend_names={"bis": "BIS1"})


def test_trends_without_times_begin_with_the_eeg(read, save, eeg_table):
    files = eeg_table(100 + np.arange(1280) / 128), save("t.csv", "bis\n50\n40\n")
    with pytest.raises(InputError, match="`trend_interval`"):
        read(*files)
    recording = read(*files, trend_interval=5, ask=["bis"])
    assert (recording.trends["bis"].time.tolist(), recording.warnings) == ([100, 105], ())
    assert "Check `trend_interval`" in read(*files, trend_interval=1).warnings[0]
