"""Trends as clinics keep them: typed, in workbooks, and with many patients in a table."""

import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from openpyxl.utils.datetime import MAC_EPOCH

from apensweep.errors import InputError

DAY = 86_400


def pairs(recording, name="concentration"):
    trend = recording.trends[name]
    return list(zip(trend.time.tolist(), trend.value.tolist(), strict=True))


@pytest.fixture
def night_eeg(eeg_table):
    times = np.datetime64("2024-02-03T23:59:55") + np.arange(1280) * np.timedelta64(7812500, "ns")
    return eeg_table(times)


def test_without_eeg_the_trends_give_the_clock(read, save):
    seconds = read(None, save("t.csv", "time,concentration (µg/ml)\n30,1\n90,2\n"))
    assert (seconds.channels, seconds.warnings) == ((), ())
    assert pairs(seconds) == [(30, 1), (90, 2)]
    assert seconds.trends["concentration"].unit == "µg/ml"
    path = save("t.csv", "time,concentration,bis\n08:30:00,,90\n08:31:00,2,50\n")
    clock = read(None, path, start="08:30:20", exclude="08:30:40-08:30:50")
    assert (pairs(clock, "bis"), clock.start) == ([(0, 90), (60, 50)], 20)
    assert (clock.excluded, clock.trends["bis"].unit) == (((40, 50),), "")


@pytest.mark.parametrize("rows", ["0,2 5,2 5,4 5,4 9,4 9,1", "9,1 9,4 5,4 5,2 0,2"])
def test_two_values_at_one_time_are_a_step(read, save, rows):
    path = save("t.csv", "\n".join(["time,concentration", *rows.split()]))
    assert pairs(read(None, path)) == [(0, 2), (5, 2), (5, 4), (9, 4), (9, 1)]


def test_words_count_by_their_place(read, save):
    text = "time,state,rass\n0,Awake,+1\n4,NONE,−2\n6,,0\n8, light ,-5\n"
    asked = {"ask": ["state", "rass"], "options": {"words": {"state": ["awake", "light", "none"]}}}
    recording = read(None, save("t.csv", text), missing=[2], **asked)
    assert_array_equal(recording.trends["state"].value, [0, 2, np.nan, 1])
    assert_array_equal(recording.trends["rass"].value, [1, -2, 0, -5])
    with pytest.raises(InputError, match="line 5, column 'state': 'deep' is not one of awake"):
        read(None, save("t.csv", text.replace(" light ", "deep")), **asked)


@pytest.mark.parametrize(
    "name", ["etSEV (%)", "Sevoflurane concentration %", "Sevo ET [%]", "etSevo %", "conc (%)"]
)
def test_the_agent_finds_its_concentration(read, save, name):
    path = save("t.csv", f"time,etDES,{name},Sevo insp\n0,0,1,3\n8,0,2,3\n")
    recording = read(None, path, options={"agent": "sevoflurane"})
    assert (pairs(recording), recording.trends["concentration"].unit) == ([(0, 1), (8, 2)], "%")


@pytest.mark.parametrize("name", ["ID", "Subject", "patient_id", "Case No.", "Pat-Nr", "caseid"])
@pytest.mark.parametrize(
    "ids", [("7", "7", "8", "8"), ("7", "", "8", ""), ("7.0",) * 2 + ("8",) * 2]
)
def test_each_patient_of_a_long_table_gets_their_own_rows(read, save, name, ids):
    rows = map(",".join, zip(ids, ["0,1", "8,2", "1,5", "9,6"], strict=True))
    path = save("pk.csv", "\n".join([f"{name},time,concentration", *rows]))
    assert pairs(read(None, path, patient="007")) == [(0, 1), (8, 2)]
    assert pairs(read(None, path, patient="8")) == [(1, 5), (9, 6)]
    with pytest.raises(InputError, match="no row for this patient"):
        read(None, path, patient="9")


def test_ids_under_a_vague_name_count_and_under_an_unknown_one_nothing_is_merged(read, save):
    rows = "".join(
        f"{who},{9 * at + late},{late}\n" for late, who in enumerate("ab") for at in range(4)
    )
    named = save("t.csv", f"Name,time,concentration\n{rows}")
    assert pairs(read(None, named, patient="b")) == [(1, 1), (10, 1), (19, 1), (28, 1)]
    with pytest.raises(InputError, match="begins again"):
        read(None, save("t.csv", f"who,time,concentration\n{rows}"), patient="b")


def test_rows_of_several_drugs_are_refused(read, save):
    path = save("t.csv", "time,drug,concentration\n0,propofol,3\n5,remi,8\n")
    with pytest.raises(InputError, match="names propofol and remifentanil"):
        read(None, path)


@pytest.mark.parametrize(
    "text",
    [
        "Time after induction (min),BIS\n0,90\n25,40",
        "min,BIS\n0,90\n25,40",
        "Uhrzeit;BIS\n08:30 Uhr;90\n08:55 Uhr;40",
        "Heure;BIS\n08:30:00;90\n08:55:00;40",
        "time (h:min),BIS\n0:00,90\n0:25,40",
        "Date and time,BIS\n04.03.2024 08:30,90\n04.03.2024 08:55,40",
        "date,time,BIS\n45355,23:50:00,90\n45356,00:15:00,40",
        "time,BIS\n45355.5,90\n45355.51736111111,40",
    ],
)
def test_times_as_people_type_them(read, save, text):
    assert pairs(read(None, save("t.csv", text)), "bis") == [(0, 90), (1500, 40)]


def test_a_long_table_keeps_clocks_and_line_numbers_apart(read, save):
    path = save("t.csv", "id,time,bis\na,08:00:00,9\nb,14:00:00,8\nb,14:00:30,7\na,08:00:10,x\n")
    assert pairs(read(None, path, patient="B"), "bis") == [(0, 8), (30, 7)]
    with pytest.raises(InputError, match="line 5, column 'bis'"):
        read(None, path, patient="a")


def test_row_numbers_and_a_single_other_id_select_nothing(read, save):
    numbered = save("t.csv", "id,time,concentration\n1,0,1\n2,4,2\n3,8,3\n")
    assert len(pairs(read(None, numbered, patient="2"))) == 3
    other = read(None, save("t.csv", "patient,time,concentration\n4711,0,1\n4711,4,2\n"))
    assert len(pairs(other)) == 2
    assert "not that of this patient" in other.warnings[0]
    assert "4711" not in other.warnings[0]


@pytest.mark.parametrize(
    ("header", "times", "settings"),
    [
        ("time (mm:ss)", "-0:30 2:30 61:00", {}),
        ("mm:ss", "-00:30.0 02:30.0 1:01:00", {}),
        ("time (mm:ss)", "-0:30 2:30 61:00:00", {}),  # as a spreadsheet saves it
        ("Elapsed time", "-00:00:30 00:02:30 01:01:00", {}),
        ("time (elapsed)", "-30 150 3660", {}),
        ("time", "-0:30 2:30 61:00", {"trend_time_unit": "s"}),
    ],
)
def test_durations_count_from_the_start_of_the_eeg(read, save, night_eeg, header, times, settings):
    path = save("t.csv", "\n".join([f"{header},concentration", *(f"{t},1" for t in times.split())]))
    assert read(night_eeg, path, **settings).trends["concentration"].time.tolist() == [
        -30,
        150,
        3660,
    ]


@pytest.mark.parametrize(
    ("form", "day"), [("h:mm", DAY / 60), ("[h]:mm:ss", DAY / 60), ("mm:ss", DAY), ("[mm]:ss", DAY)]
)
@pytest.mark.parametrize("epoch", [None, MAC_EPOCH])
def test_minutes_and_seconds_in_a_workbook(read, workbook, form, day, epoch):
    times = [60, 300, 1500, 4500]
    rows = [["time (mm:ss)", "bis"], *([(time / day, form), 50] for time in times)]
    assert read(None, workbook(rows, epoch=epoch)).trends["bis"].time.tolist() == times


def test_minutes_that_a_spreadsheet_mixed_with_hours_are_refused(read, save):
    path = save("t.csv", "time (mm:ss),bis\n50:00:00,1\n55:00:00,1\n01:00:00,1\n")
    with pytest.raises(InputError, match=r"line 4.*59 hours"):
        read(None, path)


@pytest.mark.parametrize(("last", "words"), [(600, "60 times as long"), (1, "10.0% of its length")])
def test_a_record_far_longer_or_shorter_than_its_eeg_is_flagged(read, save, eeg_table, last, words):
    (warning,) = read(eeg_table(), save("t.csv", f"time,concentration\n0,1\n{last},2\n")).warnings
    assert words in warning


@pytest.mark.parametrize("epoch", [None, MAC_EPOCH])
def test_a_workbook_that_passes_midnight(read, workbook, night_eeg, epoch):
    rows = [[((DAY + second) / DAY, "hh:mm:ss"), 1] for second in (-4, 0, 4)]
    recording = read(night_eeg, workbook([["time", "concentration"], *rows], epoch=epoch))
    assert pairs(recording) == [(1, 1), (5, 1), (9, 1)]


@pytest.mark.parametrize(
    "after_midnight", ["2024-02-04,00:00:01", ",00:00:01", "2024-02-04,24:00:01"]
)
def test_a_date_typed_only_where_it_changes(read, save, night_eeg, after_midnight):
    text = f"date,time,concentration\n2024-02-03,23:59:56,1\n,23:59:58,2\n{after_midnight},3\n"
    assert pairs(read(night_eeg, save("t.csv", text))) == [(1, 1), (3, 2), (6, 3)]


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ([["time", "gas", None], [None, "inspired", "concentration"]], ""),
        ([["time", "gas", None], [None, "inspired", "concentration (kPa)"]], "kPa"),
        ([["time", "gas", None], [None, "inspired", "concentration"], ["s", "%", "%"]], "%"),
        ([[None, "gas", None], ["time", "inspired", "concentration"]], ""),
        ([["time", "inspired", "concentration"], [None, None, "vol%"]], "vol%"),
        ([["time", "inspired", "concentration"], ["seconds", "MAC", "MAC"]], "MAC"),
    ],
)
def test_several_header_rows(read, workbook, header, unit):
    recording = read(None, workbook([*header, [0, 9, 1], [8, 9, 2]]))
    assert (pairs(recording), recording.trends["concentration"].unit) == ([(0, 1), (8, 2)], unit)


@pytest.mark.parametrize("first", [["about 0", 4, "incision"], ["start", "high", "awake"]])
def test_a_bad_first_row_does_not_cost_the_header(read, workbook, first):
    rows = [["time", "concentration", "comment"], first, [5, 4, "stable"], [9, 5, "stable"]]
    with pytest.raises(InputError, match=r"row 2, column '(time|concentration)'"):
        read(None, workbook(rows))


@pytest.mark.parametrize("stored", [b"", b"0"])
def test_formulas_without_a_stored_value_are_refused(read, workbook, stored):
    path = workbook([["time", "concentration", "x"], [0, 0, "=1"], [4, "=B2+1"], [8, "=B3+1"]])
    with_values(path, stored)
    with pytest.raises(InputError, match="2 cells of the column 'concentration', from row 3 on"):
        read(None, path)


def test_formulas_with_a_stored_value_and_styled_blanks_are_read(read, workbook):
    path = workbook([["time", "concentration"], [0, 0], [4, (None, "0.0")], [8, "=B2+3"]])
    with_values(path, b"3")
    assert_array_equal(read(None, path).trends["concentration"].value, [0, np.nan, 3])


def with_values(path, value):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            for empty in (b"</f><v></v>", b"</f><v />", b"</f><v/>"):
                part = part.replace(empty, b"</f><v>" + value + b"</v>")
            archive.writestr(name, part)
