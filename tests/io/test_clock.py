"""Files and windows on one clock."""

from datetime import datetime, timedelta

import pytest

from apensweep.errors import InputError

BEGAN = datetime(2024, 3, 4, 23, 59, 55)


@pytest.fixture
def clock_eeg(eeg_table):
    def clock_eeg(form="%Y-%m-%d %H:%M:%S.%f"):
        return eeg_table([f"{BEGAN + timedelta(seconds=at / 128):{form}}" for at in range(1280)])

    return clock_eeg


@pytest.fixture
def trends(save):
    def trends(*times, header="time"):
        rows = [f"{time};{number}" for number, time in enumerate(times)]
        return save("gas.csv", "\n".join([f"{header};concentration", *rows]))

    return trends


def times_of(recording):
    return recording.trends["concentration"].time.tolist()


@pytest.mark.parametrize("form", ["%Y-%m-%dT%H:%M:%S.%f", "%H:%M:%S.%f"])
@pytest.mark.parametrize(
    ("times", "settings"),
    [
        (["23:59:45", "00:00:03"], {}),
        (["00:00:03", "23:59:45"], {}),
        (["11:59:45 PM", "12:00:03 AM"], {}),
        (["2024-03-04 23:59:45", "2024-03-05T00:00:03,0"], {}),
        (["04.03.2024 23:59:45", "05.03.2024 00:00:03"], {}),
        (["4-Mar-24 23:59:45", "Mar 5, 2024 00:00:03"], {}),
        (["3/4/2024 23:59:45", "3/5/2024 0:00:03"], {"date_order": "mdy"}),
        (["23:58:45", "23:59:03"], {"offset": 60}),
        (["2024-03-04 23:59:45", "00:00:03"], {}),
        ([45355 + 86_385 / 86_400, 45356 + 3 / 86_400], {}),  # a spreadsheet's day numbers
        ([739_315 + 86_385 / 86_400, 739_316 + 3 / 86_400], {}),  # and MATLAB's
    ],
)
def test_clock_times_become_seconds_since_the_eeg_began(
    read, clock_eeg, trends, form, times, settings
):
    recording = read(clock_eeg(form), trends(*times), **settings)
    assert [stretch.start for stretch in recording.channels[0].stretches] == [0]
    assert times_of(recording) == [-10, 8]


def test_trends_that_begin_after_midnight(read, clock_eeg, trends):
    assert times_of(read(clock_eeg("%H:%M:%S.%f"), trends("00:00:01", "00:00:04"))) == [6, 9]


def test_a_date_column_beside_the_time(read, clock_eeg, trends):
    gas = trends("2024-03-04;23:59:56", "2024-03-06;00:00:00", header="Date;Time")
    assert times_of(read(clock_eeg(), gas)) == [1, 86_405]


def test_time_zones_are_applied(read, clock_eeg, trends):
    gas = trends("2024-03-05T00:59:56+01:00", "2024-03-05T02:00:00+02:00")
    assert times_of(read(clock_eeg("%Y-%m-%dT%H:%M:%S.%fZ"), gas)) == [1, 5]


def test_clock_times_need_an_offset_if_the_eeg_has_no_start(read, eeg_table, trends):
    gas = trends("08:30:00", "08:30:10")
    with pytest.raises(InputError, match=r"^gas\.csv: .*Set `offset`"):
        read(eeg_table(), gas)
    assert times_of(read(eeg_table(), gas, offset=-4)) == [-4, 6]
    assert times_of(read(eeg_table(), trends("00:00:00", "00:00:10"))) == [0, 10]


def test_seconds_beside_a_clock_count_from_the_start_of_the_eeg(read, clock_eeg, trends, remarks):
    assert "`offset`" in remarks(read(clock_eeg(), trends(0, 8)))
    assert not remarks(read(clock_eeg(), trends(0, 8), offset=0))


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["04/03/2024 23:59:56", "04/03/2024 23:59:59"], "`date_order`"),
        (["2024-03-04T23:59:56Z", "2024-03-04T23:59:59Z"], "UTC.*`offset`"),
        (["23:59", "00:01"], "hh:mm or mm:ss"),
        (["12:59:58", "01:00:03"], "line 3.*no AM or PM"),
        (["23:59:56", "23:61:00"], "line 3.*not a time"),
        (["2024-02-30 10:00:00"], "line 2.*no valid date"),
        ([1_709_596_795, 1_709_596_799], "different clocks.*`offset`"),
    ],
)
def test_ambiguous_times_are_refused(read, clock_eeg, trends, times, message):
    with pytest.raises(InputError, match=message):
        read(clock_eeg(), trends(*times))


def test_the_unit_of_trend_times(read, clock_eeg, trends):
    eeg = clock_eeg()
    assert times_of(read(eeg, trends("23:59", "00:01"), trend_time_unit="min")) == [-55, 65]
    assert times_of(read(eeg, trends(0, 0.125), trend_time_unit="min")) == [0, 7.5]
    assert times_of(read(eeg, trends(0, 0.125, header="Time (min)"))) == [0, 7.5]
    assert "'time (min)'" in read(eeg, trends(0, 0.125), offset=0).warnings[0]


def test_no_overlap_is_reported_and_is_no_error(read, clock_eeg, trends):
    recording = read(clock_eeg(), trends("2024-03-05 00:59:55", "2024-03-05 01:00:05"))
    assert times_of(recording) == [3600, 3610]
    assert "runs from 3600 to 3610 s, and the EEG from 0 to 10 s" in recording.warnings[0]


def test_the_window_in_clock_times(read, clock_eeg, eeg_table):
    recording = read(clock_eeg(), start="23:59:57", end="2024-03-05 00:00:02")
    assert (recording.start, recording.end) == (2, 7)
    with pytest.raises(InputError, match=r"start is '08:30:00'.*Give it in seconds"):
        read(eeg_table(), start="08:30:00")


@pytest.mark.parametrize(
    ("cells", "count"),
    [({"start": -5, "end": 15}, 0), ({"start": 10}, 1), ({"end": 0}, 1), ({"end": 600}, 1)],
)
def test_a_window_that_misses_the_recording_is_named(read, eeg_table, cells, count):
    warnings = read(eeg_table(), ask=[], **cells).warnings
    assert ["but the EEG runs from 0 to 10 s" in each for each in warnings] == [True] * count
