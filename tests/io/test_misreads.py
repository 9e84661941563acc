"""Tables that could be misread without a word: each gives the right values, or says why not."""

import gzip

import numpy as np
import pytest
import xlwt
from numpy.testing import assert_allclose, assert_array_equal

from apensweep.errors import InputError
from apensweep.io.tables import delimited

SECONDS = np.arange(40)
GAS = (1 + SECONDS / 40).round(2)


def gas_rows():
    rows = [["time", "systolic", "diastolic", "concentration", "inspired", "oxygen"]]
    return rows + [
        list(map(str, [t, 110, 60, x, round(x + 0.3, 2), 45])) for t, x in enumerate(GAS)
    ]


def as_text(rows, delimiter=",", end="\n"):
    return "".join(delimiter.join(row) + end for row in rows)


def stamps(seconds):
    return [f"10:{int(each) // 60:02d}:{each % 60:06.3f}" for each in seconds]


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 1500)


@pytest.mark.parametrize(
    "row",
    ["5,110,1.12,1.42,45", "5,1.12,1.42,45", "5,110,60,0,1.12,1.42,45", "5,110,60,1,12,1.42,"],
)
def test_a_row_whose_cells_have_moved_is_refused(read, save, row):
    rows = gas_rows()
    rows[6] = row.split(",")
    with pytest.raises(InputError, match=f"line 7 has {len(rows[6])} cells, and the header has 6"):
        read(None, save("t.csv", as_text(rows)))


@pytest.mark.parametrize("extra", [["0", "160"], None])
def test_a_table_in_which_no_row_lines_up_is_refused(read, save, extra):
    header, *rows = gas_rows()
    rows = [row[:2] + extra + row[2:] if extra else row[:1] + row[2:] for row in rows]
    with pytest.raises(InputError, match=f"line 2 has {len(rows[0])} cells"):
        read(None, save("t.csv", as_text([header, *rows])))


@pytest.mark.parametrize(
    "text",
    [
        "time,concentration\n0,1,\n5,2,\n9,3\n",
        "time;concentration;;\n0;1\n5;2;;\n9;3\n",
        "time,concentration,bis\n0,1,90\n5,2,60\ntime,concentration,bis\n# a, b\n9,3,\n",
        'time,concentration,comment\n0,1,"two\nlines"\n5,2,\n9,3,\n',
    ],
)
def test_rows_whose_places_are_certain_are_kept(read, save, text):
    assert read(None, save("t.csv", text)).trends["concentration"].value.tolist() == [1, 2, 3]


def test_numbers_beyond_the_last_name_are_flagged(read, save):
    path = save("t.csv", "time,concentration,,\n0,0,160,1\n5,0,160,2\n")
    assert "right of the last name" in read(None, path).warnings[0]


def test_no_row_of_data_becomes_the_header(read, save, samples):
    rows = [[f"{at * 0.008:g}", str(value)] for at, value in enumerate(samples)]
    path = save("e.csv", as_text(rows))  # One row begins with 1.
    (channel,) = read(path, time_column="1").channels
    assert_array_equal(channel.stretches[0].samples, samples)
    rows[2] = ["lead", "off"]
    with pytest.raises(InputError, match="line 3, column '2': 'off'"):
        read(save("e.csv", as_text(rows)), time_column="1")


@pytest.mark.parametrize("header", ["", "stamp,Fp1\n"])
def test_a_gap_in_unnamed_stamps_is_not_closed_by_the_rate(read, save, samples, header):
    blocks = np.arange(1280) // 32 * 0.256 + 12.288 * (np.arange(1280) >= 640)
    path = save("e.csv", header + as_text(zip(stamps(blocks), map(str, samples), strict=True)))
    (channel,) = read(path, rate=125).channels
    assert_allclose([each.start for each in channel.stretches], [0, 17.408])
    with pytest.raises(InputError, match="125 Hz, but `rate` is 250"):
        read(path, rate=250)


def test_a_rounded_counter_is_compared_with_the_clock_beside_it(read, save):
    def table(step):
        index = np.arange(128 * 120)
        columns = stamps(index // 128), map(str, index * step), map(str, 20 * np.sin(index))
        return save("e.csv", "pc,time,Fp1\n" + as_text(zip(*columns, strict=True)))

    assert read(table(1 / 128)).channels[0].rate == 128
    with pytest.raises(InputError, match="the clock in the column 'pc'"):
        read(table(0.008))
    assert read(table(0.008), ignore_columns="pc").channels[0].rate == 125


def test_a_jump_in_a_counter_is_refused(read, eeg_table):
    path = eeg_table(np.arange(1280) + 256 * (np.arange(1280) >= 500), header="n,Fp1")
    with pytest.raises(InputError, match=r"jumps at line 502, as if 2\.00 s"):
        read(path, rate=128)


def test_a_rate_in_the_title_is_used_and_checked(read, save, samples):
    path = save("e.txt", "%Sample Rate = 250 Hz\nFp1\n" + "\n".join(map(str, samples)))
    assert read(path).channels[0].rate == 250
    with pytest.raises(InputError, match="title gives 250 Hz, but `rate` is 128"):
        read(path, rate=128)


def test_a_time_column_that_is_absent_is_not_asked_for_again(read, save, samples):
    with pytest.raises(InputError, match="no column 'clock', which `time_column` gives"):
        read(save("e.csv", "Fp1\n" + "\n".join(map(str, samples))), time_column="clock")


def test_an_empty_channel_is_left_out_unless_it_is_asked_for(read, eeg_table, samples, remarks):
    path = eeg_table(values=[f"{value}," for value in samples], header="time,Fp1,Fp2")
    recording = read(path, ask=[])
    assert [channel.label for channel in recording.channels] == ["Fp1"]
    assert "no samples in 'Fp2'" in remarks(recording)
    with pytest.raises(InputError, match="no samples in 'Fp2'"):
        read(path, channels=["Fp1", "Fp2"])


def test_an_old_workbook_and_text_under_its_name(read, save, tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("gas")
    for number, row in enumerate([("time", "concentration"), (0.5, 1), (0.5 + 1 / 1440, 2.5)]):
        sheet.write(number, 0, row[0], xlwt.easyxf(num_format_str="hh:mm:ss"))
        sheet.write(number, 1, row[1])
    book.save(str(tmp_path / "real.xls"))
    for path in (tmp_path / "real.xls", save("text.xls", "time\tconcentration\n0\t1\n60\t2.5\n")):
        trend = read(None, path).trends["concentration"]
        assert (trend.time.tolist(), trend.value.tolist()) == ([0, 60], [1, 2.5])


@pytest.mark.parametrize("seed", range(24))
def test_eeg_is_the_same_however_it_is_saved_again(read, tmp_path, samples, small_blocks, seed):
    random = np.random.default_rng(seed)
    delimiter, mark = [",.", ";,", ";.", "\t.", "\t,", "|.", " ."][seed % 7]
    samples[900] = np.nan
    rows = [[f"{at / 128:.3f}", f"{value / 1000:.5f}"] for at, value in enumerate(samples)]
    rows += [["End"]] * random.integers(2)
    text = as_text([["time", "Fp1[mV]"], *rows], delimiter, random.choice(["\n", "\r\n", "\r"]))
    content = ("Müller\n" + text.replace(".", mark)).encode(
        random.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    )
    path = tmp_path / random.choice(["e.csv", "e.txt.gz"])
    path.write_bytes(gzip.compress(content) if path.suffix == ".gz" else content)
    (channel,) = read(path).channels
    assert (channel.rate, len(channel.stretches)) == (128, 1)
    assert_allclose(channel.stretches[0].samples, samples, atol=1e-9)


@pytest.mark.parametrize("form", ["{}T{}+01:00", "{} {}", "{},{}"])
def test_date_times_of_a_long_table_pass_midnight(read, save, samples, small_blocks, form):
    times = np.datetime64("2024-02-29T23:59:55.250") + np.arange(1280) * np.timedelta64(8, "ms")
    cells = [form.format(*str(time).split("T")) for time in times]
    header = "date,time,Fp1\n" if "," in form else "time,Fp1\n"
    eeg = save("e.csv", header + as_text(zip(cells, map(str, samples), strict=True)))
    recording = read(eeg, save("t.csv", "time,bis\n2024-03-01 00:00:01,50\n"))
    ((stretch,),) = (channel.stretches for channel in recording.channels)
    assert (recording.channels[0].rate, stretch.start, len(stretch.samples)) == (125, 0, 1280)
    assert recording.trends["bis"].time.tolist() == [5.75]


def test_a_late_fault_in_a_long_table_keeps_its_line(read, eeg_table, samples, small_blocks):
    cells = list(map(str, samples))
    cells[1000] = "err"
    with pytest.raises(InputError, match="line 1002, column 'Fp1': 'err'"):
        read(eeg_table(values=cells))


def damaged(rows, random):
    """Lines are cut off, repeated and run together, and cells lost or filled with noise."""
    rows = [list(row) for row in rows]
    for _ in range(random.integers(1, 3)):
        at = int(random.integers(len(rows)))
        row, harm = rows[at], random.integers(7)
        cell = int(random.integers(len(row))) if row else 0
        if harm == 0:
            rows = rows[: at + 1]
        elif harm == 1:
            rows[at:at] = [list(each) for each in rows[random.integers(at + 1) : at + 1]]
        elif harm == 2 and at:
            rows[at - 1 : at + 1] = [rows[at - 1] + row]
        elif harm == 3:
            rows[at] = row[:cell]
        elif harm == 4 and cell:
            del row[cell]
        elif harm == 5:
            row.insert(cell, "")
        else:
            row[cell : cell + 1] = ["".join(random.choice(list("x\"'#é\0 :e-%(\x1a"), 3))]
    return as_text(rows)


def is_explained(error):
    """Whether no other library's error is behind it."""
    while error.__cause__:
        error = error.__cause__
    return isinstance(error, InputError)


def outcomes(attempt, count):
    results = []
    for seed in range(count):
        try:
            results.append(attempt(np.random.default_rng(seed)))
        except InputError as error:
            if not is_explained(error):
                raise
    assert 0 < len(results) < count  # Most damage is refused.
    return results


def test_damaged_trends_give_true_values_or_an_error(read, save):
    def attempt(random):
        return read(None, save("t.csv", damaged(gas_rows(), random))).trends.get("concentration")

    for trend in filter(None, outcomes(attempt, 80)):
        known = ~np.isnan(trend.value)
        assert set(zip(trend.time[known], trend.value[known], strict=True)) <= set(enumerate(GAS))


def test_damaged_eeg_gives_true_samples_or_an_error(read, save, samples, small_blocks):
    both = {"Fp1": samples[:300], "Fp2": samples[300:600]}
    columns = (np.arange(300) / 100, *both.values())
    rows = [["time", *both], *(list(map(str, row)) for row in zip(*columns, strict=True))]
    for recording in outcomes(lambda random: read(save("e.csv", damaged(rows, random))), 60):
        for channel in (each for each in recording.channels if each.label in both):
            assert channel.rate == 100
            for stretch in channel.stretches:
                truth = both[channel.label][round(stretch.start * 100) :][: len(stretch.samples)]
                assert ((stretch.samples == truth) | np.isnan(stretch.samples)).all()


@pytest.mark.parametrize("name", ["t.csv", "t.csv.gz"])
def test_garbled_bytes_never_pass_on_another_error(read, tmp_path, name):
    whole = as_text(gas_rows()).encode()
    whole = gzip.compress(whole, mtime=0) if name.endswith("gz") else whole
    failures = []
    for seed in range(40):
        random = np.random.default_rng(seed)
        content = bytearray(whole[: random.integers(20, 2 * len(whole))])
        content[random.integers(len(content))] = random.integers(256)
        (tmp_path / name).write_bytes(content)
        try:
            read(None, tmp_path / name)
        except InputError as error:
            failures.append(error)
    assert failures
    assert all(map(is_explained, failures))
