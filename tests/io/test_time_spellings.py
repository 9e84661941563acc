from datetime import datetime, timedelta

import pytest
from numpy.testing import assert_allclose, assert_array_equal

from apensweep.errors import InputError

BEGAN = datetime(2024, 3, 4, 11, 59, 55)  # so that noon is passed


def marked(form, morning, afternoon):
    return lambda when: when.strftime(form).format(morning if when.hour < 12 else afternoon)


SPELLINGS = {
    "ctime": datetime.ctime,
    "weekday": marked('"%A, %B %d, %Y %I:%M:%S {}"', "AM", "PM"),
    "narrow": marked("%Y-%m-%d %I:%M:%S\u202f{}", "AM", "PM"),
    "spanish": marked("%Y-%m-%d %I:%M:%S {}", "a.\u00a0m.", "p. m."),
    "korean": marked("%Y. %m. %d. {} %I:%M:%S", "오전", "오후"),
    "chinese": marked("%Y/%m/%d {}%I:%M:%S", "上午", "下午"),
    "no date": marked("{} %I:%M:%S", "오전", "오후"),
    "sas": lambda when: when.strftime("%d%b%Y:%H:%M:%S").upper(),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_spelling_gives_the_same_moments(read, save, eeg_table, spelling):
    eeg = eeg_table([f"{BEGAN + timedelta(seconds=at / 128):%F %T.%f}" for at in range(1280)])
    rows = [f"{SPELLINGS[spelling](BEGAN + timedelta(seconds=at))},{at}" for at in (1, 4, 8)]
    trends = read(eeg, save("t.csv", "\n".join(["time,concentration", *rows, ""]))).trends
    assert_allclose(trends["concentration"].time, [1, 4, 8])


def test_an_eeg_stamped_by_sas(read, eeg_table, samples):
    times = [f"{BEGAN + timedelta(seconds=at / 128):%d%b%Y:%T.%f}" for at in range(1280)]
    (channel,) = read(eeg_table(times)).channels
    assert channel.rate == 128
    assert_array_equal(channel.stretches[0].samples, samples)


def test_a_zone_counts_by_its_offset_and_never_by_its_name(read, save):
    rows = ["Sun Mar 31 2024 01:59:00 GMT+0100 (CET),1", "Sun Mar 31 2024 03:00:00 GMT+0200,2"]
    path = save("t.csv", "\n".join(["time,bis", *rows, ""]))
    assert_array_equal(read(None, path).trends["bis"].time, [0, 60])
    with pytest.raises(InputError, match="is not a time"):
        read(None, save("t.csv", "time,bis\nSun Mar 31 01:59:00 CET 2024,1\n"))


def test_a_time_of_day_is_no_duration_whatever_the_unit_of_numbers(read, save):
    path = save("t.csv", "time,bis\n08:30 Uhr,90\n08:55 Uhr,40\n")
    assert_array_equal(read(None, path, trend_time_unit="s").trends["bis"].time, [0, 1500])
