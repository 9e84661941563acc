"""Tables as people save them."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from apensweep.errors import InputError

CLEAN = "time,concentration,bis\n0,1.25,90\n4,2.5,\n8,3.125,40\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def assert_is_clean(recording):
    assert_array_equal(recording.trends["concentration"].time, [0, 4, 8])
    assert_array_equal(recording.trends["concentration"].value, [1.25, 2.5, 3.125])
    assert_array_equal(recording.trends["bis"].value, [90, np.nan, 40])


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace(",", "\t"), "utf-16"),
        ("\ufeff" + CLEAN, "utf-16-be"),
        ("Narkose Müller\n" + GERMAN.replace("\n", "\r\n"), "cp1252"),
        (CLEAN.replace("\n", "\r"), "utf-8"),
        ("Export\nTime,08:30:00\nRate,128\n\n" + CLEAN, "utf-8"),
        (CLEAN.replace("\n", "\n\n,,\n"), "utf-8"),
        (CLEAN.replace("time,concentration,bis", "Time [s], Concentration (%), BIS "), "utf-8"),
        (CLEAN.replace("bis\n", "bis\ns,vol%,\n"), "utf-8"),
        (CLEAN.replace("2.5,", "2.5,NA") + "End of export\n", "utf-8"),
        (CLEAN.replace("2.5,", "2.5\0\0,"), "utf-8"),
        (CLEAN + "\0" * 4, "utf-8"),
        (CLEAN.replace("bis\n", "bis\n%exported\n"), "utf-8"),
        (CLEAN.replace("bis\n", "bis\n,-,-\n"), "utf-8"),
        (CLEAN.replace("2.5", "２．５").replace("time", "time （s）"), "utf-8"),
        (CLEAN.replace("tion,bis\n", "tion (vol%),bis\ns,%,\n"), "utf-8"),
        (
            CLEAN.replace("1.25", '"1,25"').replace("2.5", '"2,5"').replace("3.125", '"3,125"'),
            "utf-8",
        ),
        ("# time concentration bis\n0  1.25  90\n4  2.5  nan\n8  3.125  40\n", "utf-8"),
        ("bis,time_ms,concentration\n90,0,1.25\n,4000,2.5\n40,8000,3.125", "utf-8"),
    ],
)
def test_trends_read_like_the_clean_table(read, save, eeg_table, text, encoding):
    assert_is_clean(read(eeg_table(), save("trends.csv", text, encoding)))


def test_eeg_with_a_title_decimal_commas_and_a_unit(read, save, samples):
    rows = [f"{at / 128:.3f};{value / 1000:.5f}" for at, value in enumerate(samples)]
    text = "\r\n".join(["Ableitung für 007", "", "Zeit;Fp1 [mV]", *rows]).replace(".", ",")
    (channel,) = read(save("eeg.csv", text, "utf-16")).channels
    assert (channel.label, channel.rate) == ("Fp1", 128)
    np.testing.assert_allclose(channel.stretches[0].samples, samples, atol=1e-9)


def test_a_workbook_with_a_title_times_and_percentages(read, eeg_table, tmp_path):
    book = openpyxl.Workbook()
    for row in (["Gas"], [], ["Time", "Concentration", "BIS"]):
        book.active.append(row)
    for second, gas, bis in ((0, 0.0125, 90), (4, 0.025, None), (8, 0.03125, "40")):
        book.active.append([datetime.time(9, 0, second), gas, bis])
        book.active.cell(book.active.max_row, 2).number_format = "0.00%"
    book.save(tmp_path / "trends.xlsx")
    assert_is_clean(read(eeg_table(), tmp_path / "trends.xlsx", offset=0))


@pytest.mark.parametrize("start", [pd.Timestamp("2024-03-14 23:59:55"), pd.Timedelta(0)])
def test_parquet_with_a_time_index(read, samples, tmp_path, start):
    index = start + pd.to_timedelta(np.arange(len(samples)) / 128, "s")
    pd.DataFrame({"Fp1": samples}, index).to_parquet(tmp_path / "eeg.parquet")
    (channel,) = read(tmp_path / "eeg.parquet").channels
    assert (channel.rate, len(channel.stretches), channel.stretches[0].start) == (128, 1, 0)


@pytest.mark.parametrize(
    ("rows", "times"),
    [
        ("995;1,5\n1.000;2", [995, 1000]),
        ("995;1.5\n1,000;2", [995, 1000]),
        ("9;1\n1 000;2", [9, 1000]),
    ],
)
def test_other_cells_tell_thousands_from_fractions(read, save, eeg_table, rows, times):
    trends = save("trends.csv", f"time;concentration\n{rows}\n")
    assert_array_equal(read(eeg_table(), trends).trends["concentration"].time, times)


def test_where_nothing_tells_the_setting_must(read, save, eeg_table):
    trends = save("trends.csv", "time;bis\n995;50\n1.000;40\n")
    with pytest.raises(InputError, match=r"line 3, column 'time': '1.000' .*`decimal`"):
        read(eeg_table(), trends)
    assert_array_equal(read(eeg_table(), trends, decimal=",").trends["bis"].time, [995, 1000])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Title\n\ntime,bis\n0,50\n\n5,high\n", "line 6, column 'bis': 'high' is not a number"),
        ("time,concentration\n0,1\n5,2,5\n", "line 3 has 3 cells"),
        ("time,concentration,bis\n0,1,90\n5,2\n", "line 3 has 2 cells"),
        ("time,bis\n0,50\n5;45\n9,40\n", "line 3, column 'time': '5;45'"),
        ("time,bis\n0,50\n,45\n", "line 3 has values and no time"),
        ('time,bis,note\n0,50,"\n5,40,"\n9,30,c\n', "line 2: a quotation mark"),
        ("time;concentration\n0;1,5\n5;2.5\n", "line 3.*another decimal mark"),
        ('time,bis,note\n0,50,"a\n5,40,b\n9,30,c\n', "line 2: a quotation mark"),
        ("time raw bis sqi\n0 50 90\n5 40 90\n", "line 2 has 3 cells"),
        ("time,bis,bis\n0,50,40\n", "2 signals are called 'bis'"),
        ("time (ticks),bis\n0,50\n", "unit of the column"),
        ("time,bis\n", "no rows with values"),
    ],
)
def test_a_faulty_table_is_refused_at_its_place(read, save, eeg_table, text, message):
    with pytest.raises(InputError, match=f"^trends.csv: .*{message}"):
        read(eeg_table(), save("trends.csv", text))


@pytest.mark.parametrize("header", ["", "EEG\n"])
def test_without_times_the_rate_is_needed_and_an_empty_line_keeps_its_place(
    read, save, samples, header
):
    lines = [str(value).replace(".", ",") if header else str(value) for value in samples]
    lines[500], samples[500] = "", np.nan
    path = save("eeg.txt", header + "\n".join(lines) + "\n\n")
    with pytest.raises(InputError, match="`rate`"):
        read(path)
    (channel,) = read(path, rate=250).channels
    assert channel.rate == 250
    assert_array_equal(channel.stretches[0].samples, samples)


def test_without_times_a_row_of_units_belongs_to_the_names(read, save, samples):
    rows = "".join(f"{value / 1000:.5f},{value}\n" for value in samples)
    first, second = read(save("eeg.csv", f"Title\nFp1,Fp2\nmV,uV\n{rows}"), rate=128).channels
    assert (first.label, second.label) == ("Fp1", "Fp2")
    np.testing.assert_allclose(first.stretches[0].samples, samples, atol=1e-9)


def test_an_unknown_time_column_is_not_taken_for_eeg(read, eeg_table):
    path = eeg_table(header="tijd,links")
    with pytest.raises(InputError, match="'tijd' only ever rises"):
        read(path, rate=128)
    assert [channel.label for channel in read(path, time_column="tijd").channels] == ["links"]


def test_trends_within_the_eeg_table(read, eeg_table, samples):
    cells = [f"{x},{at // 128 if at % 512 == 0 else ''}" for at, x in enumerate(samples)]
    recording = read(eeg_table(values=cells, header="time,left,concentration"))
    assert [channel.label for channel in recording.channels] == ["left"]
    assert_array_equal(recording.trends["concentration"].time, [0, 4, 8])
    assert_array_equal(recording.trends["concentration"].value, [0, 4, 8])
