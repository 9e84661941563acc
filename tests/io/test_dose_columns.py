"""Each column and cell of a table of doses is used, harmless, or named."""

import random
from datetime import datetime

import numpy as np
import pytest

from apensweep.errors import InputError
from apensweep.io.units import read_unit
from apensweep.notes import Count

TIMES = [0, 60, 599, 600, 899, 900, 1399, 1400, 1700]
# 100 mg, and 700 mg/h from 60 to 600 s, and 500 mg/h from 900 to 1400 s.
PLAIN = ["60,700,100", "600,0,", "900,500,", "1400,0,"]
HEADER = "time,rate (mg/h),bolus (mg)"
TOTALS = [
    100 * (t >= 60) + 700 * np.clip(t - 60, 0, 540) / 3600 + 500 * np.clip(t - 900, 0, 500) / 3600
    for t in TIMES
]


@pytest.fixture
def given(read, save):
    """A table beside half an hour of BIS. A bar parts its lines."""

    def given(text, **keys):
        bis = save("bis.csv", "time,bis\n0,90\n1800,40\n")
        options = {"doses": True, "agent": "propofol", "strength": "10 mg/ml"}
        doses = save("d.csv", text.replace("|", "\n") + "\n")
        return read(None, bis, doses=doses, ask=["bis"], options=options, weight="50", **keys)

    return given


def totals(recording):
    """The mg given by each of TIMES, at 10 mg/ml and 50 kg."""

    def in_mg(trend):
        if not trend.value.any():
            return trend.value
        unit = read_unit(trend.unit)
        size = unit.size * (10_000 if "volume" in unit.kind else 1)
        return trend.value * size * (50 if "weight" in unit.kind else 1)

    rates, boluses = recording.doses.rates, recording.doses.boluses
    ends = np.append(rates.time[1:], np.inf)
    return [
        in_mg(boluses)[boluses.time <= t].sum()
        + (in_mg(rates) * np.clip(np.minimum(ends, t) - rates.time, 0, None)).sum()
        for t in TIMES
    ]


def with_column(name, *cells):
    return "|".join(
        f"{row},{cell}" for row, cell in zip([HEADER, *PLAIN], [name, *cells], strict=True)
    )


UNDERSTOOD = {
    "status": f"{HEADER},action|60,700,100,Started|600,700,,Paused|900,500,,Restarted"
    "|1100,,50,Not given|1400,500,,Stopped",
    "status without a rate": f"{HEADER},MAR|60,700,100,start|600,,,stop|900,500,,start|1400,,,stop",
    "given": f"{HEADER},given|60,700,100,yes|600,0,,yes|700,,80,no|900,500,,Y|1400,0,,yes",
    "cancelled": f"{HEADER},Cancelled|60,700,100,|600,0,,|700,90,80,x|900,500,,|1400,0,,",
    "pump on": f"{HEADER},pump on|60,700,100,1|600,700,,0|900,500,,1|1400,500,,0",
    "remark": f"{HEADER},comment|60,700,100,|600,,,pump off|700,,9,not given|900,500,,|1400,0,,",
    "drug": f"{HEADER},med_name|60,700,100,Diprivan|70,8,,Levophed|600,0,,propofol"
    "|900,500,,propofol|1400,0,,propofol",
    "drug by content": f"{HEADER},what|60,700,100,propofol|600,0,,|700,8,,norepinephrine"
    "|900,500,,propofol|1400,0,,",
    "end": f"{HEADER},infusion end|60,700,100,600|900,500,,1400",
    "start and end": "StartTime,EndTime,rate (mg/h),bolus (mg),status|60,600,700,100,Paused"
    "|900,1400,500,,Stopped",
    "elapsed end": "time (mm:ss),until,rate (mg/h),bolus (mg)|1:00,10:00,700,100|15:00,23:20,500,",
    "duration": f"{HEADER},duration (s)|60,700,100,540|900,500,,500",
    "slow bolus": f"{HEADER},over (min)|60,,100,|60,,105,9|900,500,,|1400,0,,",
    "lines": f"{HEADER},line|60,400,100,A|60,300,,B|600,0,,A|600,0,,B|900,500,,B|1400,0,,B",
    "strength in the name": "time,drug,rate (ml/h),bolus (ml)|60,Propofol 1%,,10"
    "|60,Propofol 2%,35,|600,,0,|900,Propofol 1 g/50 ml,25,|1400,,0,",
    "strength in the header": "time,Propofol 2% (ml/h),bolus (mg)|60,35,100|600,0,|900,25,|1400,0,",
    "strength column": "time,rate (ml/h),bolus (ml),conc (mg/ml)|60,35,5,20|600,0,,|900,50,,10"
    "|1400,0,,",
    "unit in the cell": "time,rate,bolus|60,700 mg/h,2 mg/kg|600,0,|900,50 ml/h,|1400,0,",
    "one column": "time,dose,unit|60,100,mg|60,14,mg/kg/h|600,0,mg/h|900,500,mg/h|1400,0,",
    "two unit columns": "time,rate,bolus,rate unit,bolus unit|60,70,100,ml/h,mg|600,0,,,"
    "|900,50,,ml/h,|1400,0,,,",
    "dots": "TIME (s),bolus (mg),rate (mg/h)|60,100,700|600,.,0|900,.,500|1400,.,0",
}


@pytest.mark.parametrize("name", UNDERSTOOD)
def test_what_a_row_states_is_used(given, name):
    recording = given(UNDERSTOOD[name])
    assert totals(recording) == pytest.approx(TOTALS)
    assert "not read, or" not in " ".join(recording.warnings)


def test_an_end_on_the_clock_may_pass_midnight(given):
    text = "time,stop,rate (mg/h)|23:50:00,23:55:00,6|23:58:00,00:10:00,4"
    rates = given(text, dose_offset=0).doses.rates
    assert (rates.time.tolist(), rates.value.tolist()) == ([0, 300, 480, 1200], [6, 0, 4, 0])


@pytest.mark.parametrize(
    "column",
    [
        ("comment", "induction; BP 120/80", "SpO2 98%", "fentanyl 50 µg given", "end of surgery"),
        ("notes", "propofol 100 mg", "pump stopped", "sevo 2% off", ""),
        ("nurse", "AB", "AB", "CD", "CD"),
        ("route", "IV", "i.v.", "IV", "IV"),
        ("Remifentanil (ml/h)", "5", "", "9", "0"),
        ("weight", "50", "50", "50", "50"),
        ("strength (mg/ml)", "10", "", "", ""),
        ("spare", "", "", "", ""),
    ],
)
def test_harmless_columns_pass_in_silence(given, column):
    recording = given(with_column(*column))
    assert (totals(recording), recording.warnings) == (pytest.approx(TOTALS), ())


@pytest.mark.parametrize(
    "column",
    [
        ("factor", "2", "2", "2", "2"),
        ("second rate (mg/h)", "", "", "40", ""),
        ("comment", "", "", "line was disconnected for a while", ""),
        ("comment", "", "", "now in ml/h", ""),
        ("nurse's note", "", "", "extra bolus 50 mg", ""),
    ],
)
def test_other_numbers_and_doubtful_remarks_are_named_until_ignored(given, column):
    recording = given(with_column(*column))
    assert totals(recording) == pytest.approx(TOTALS)
    assert repr(column[0]) in " ".join(recording.warnings)
    assert given(with_column(*column), ignore_columns=[column[0]]).warnings == ()


@pytest.mark.parametrize(
    "column",
    [
        ("action", "start", "stop", "primed", "stop"),
        ("action", "start", "", "stop 10:45", ""),
        ("ventilator", "off", "on", "off", "on"),
        ("antibiotic", "not given", "", "", ""),
        ("given", "x", "", "", ""),
        ("cancelled by", "", "", "AB", ""),
        ("co-medication", "fentanyl", "", "", ""),
        ("event", "propofol", "propofol", "remifentanil", "propofol"),
        ("route", "IM", "", "", ""),
    ],
)
def test_words_that_are_not_understood_are_refused_until_ignored(given, column):
    with pytest.raises(InputError, match=f"{column[0]!r}.*ignore_columns"):
        given(with_column(*column))
    recording = given(with_column(*column), ignore_columns=[column[0]])
    assert (totals(recording), recording.warnings) == (pytest.approx(TOTALS), ())


def test_a_workbook_with_dates_and_a_formula_that_is_ignored(read, save, workbook):
    start, end = datetime(2024, 3, 4, 23, 50), datetime(2024, 3, 5, 0, 10)
    doses = workbook([["start", "end", "rate (mg/h)", "total"], [start, end, 600, "=C2/3"]])
    bis = save("bis.csv", "time,bis\n2024-03-04 23:49,90\n2024-03-05 00:20,40\n")
    recording = read(
        None, bis, doses=doses, ask=["bis"], options={"doses": True}, ignore_columns="total"
    )
    rates = recording.doses.rates
    assert (rates.time.tolist(), rates.value.tolist()) == ([60, 1260], [600, 0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEADER},end|60,700,,950|900,500,,1400", "line 2 ends after the next rate begins"),
        (f"{HEADER},end|60,700,,600|90,0,50,", "line 2 ends after the next rate begins"),
        (f"{HEADER},syringe|60,700,,1|900,500,,2|1400,0,,2", "syringe 1 is never stopped"),
        ("Propofol 2% syringes|time,rate (ml/h)|60,35|90,0", "a remark gives 20 mg/ml"),
        (f"{HEADER},end|60,700,,50", "'50' ends before"),
        (f"{HEADER},duration|60,700,,9", "'duration' has no unit"),
        (f"{HEADER},action|60,700,,start|600,,,pause|900,,,resume", "line 4 starts the pump"),
        (f"{HEADER},action|60,700,,start|,,,stop", "line 3 has a dose and no time"),
        (f"{HEADER}|60,70 ml/h,", "says ml/h, and 'rate .mg/h.' is in mg/h"),
        (f"{HEADER},medication name|60,7,,remifentanil", "no row for 'propofol'"),
        ("time,rate (ml/h),strength|60,35,20", "'20' has no unit"),
        ("time,Propofol 1% (ml/h),drug|60,35,Propofol 2%", "contradicts the other strength"),
        ("time,rate (ml/h),drug|60,35,Propofol 2%|90,30,Propofol", "gives no strength"),
    ],
)
def test_what_changes_the_doses_and_cannot_be_used_is_refused(given, text, message):
    with pytest.raises(InputError, match=message):
        given(text)


def with_a_meaning(draw):
    """The plain doses, written so that they are right only if one further column is heeded."""
    rows = [[60, 700, 100], [600, 0, ""], [900, 500, ""], [1400, 0, ""]]
    header, pick = HEADER, draw.choice
    meaning = pick(["stop", "void", "drug", "end", "line", "strength", "unit"])
    if meaning == "stop":
        name = pick(["action", "Status", "state", "MAR action", "was", "x1"])
        on, off = pick([("Start", "Stop"), ("running", "paused"), ("an", "aus"), ("1", "0")])
        cells, rows[1][1], rows[3][1] = [on, off, on, off], 700, 500
    elif meaning == "void":
        name = pick(["given", "status", "administered", "done", "verdict"])
        yes, no = pick([("given", "not given"), ("yes", "no"), ("", "refused"), ("oui", "non")])
        cells = [yes] * 4 + [no]
        rows.append([1500, "", 60])
    elif meaning == "drug":
        name = pick(["drug", "med", "label", "Wirkstoff", "description", "item name"])
        cells = [pick(["Propofol", "Diprivan"])] * 4 + [pick(["remi", "ephedrine", "Zyx"])]
        rows.append([1500, 40, ""])
    elif meaning == "end":
        name = pick(["end", "Stop time", "until", "infusion_end", "fin", "t2"])
        rows, cells = rows[::2], [600, 1400]
    elif meaning == "line":
        name = pick(["line", "Pump ID", "channel", "arm", "voie"])
        rows[0][1], cells = 400, [*"AAAABB"]
        rows += [[60, 300, ""], [600, 0, ""]]
    elif meaning == "strength":
        name = pick(["strength", "product", "concentration", "Spritze", "formulation"])
        header, cells = "time,rate (ml/h),bolus (ml)", [pick(["2%", "20 mg/ml", "double"])] * 4
        rows = [[60, 35, 5], [600, 0, ""], [900, 25, ""], [1400, 0, ""]]
    else:
        name = pick(["unit", "rate unit", "UOM", "per", "Einheit"])
        rows[2][1], cells = 50, ["mg/h", "mg/h", pick(["ml/h", "mL/hr", "cc/h"]), "mg/h"]
    at = draw.randrange(4)
    table = [header.split(","), *rows]
    lines = [[*row[:at], cell, *row[at:]] for row, cell in zip(table, [name, *cells], strict=True)]
    lines[1:] = sorted(lines[1:], key=lambda line: line[at == 0])
    return name, "|".join(",".join(map(str, line)) for line in lines)


def test_a_further_column_gives_the_right_doses_or_is_named(given):
    right = 0
    for seed in range(70):
        name, text = with_a_meaning(random.Random(seed))
        try:
            recording = given(text)
        except InputError as error:
            said = str(error)
        else:
            if totals(recording) == pytest.approx(TOTALS):
                right += 1
                continue
            said = " ".join(recording.warnings)
        assert repr(name) in said, text
    assert right > 25  # Naming every column would pass too.


NONMEM = "C,ID,TIME,AMT,RATE,DV,EVID,MDV,CMT"
UNITS = {"dose_unit": "mg", "dose_time_unit": "min"}


def test_nonmem_s_infusions_end_by_themselves_and_add_up(given):
    rows = ".,p,0,.,.,0,0,0,1|.,p,1,100,0,.,1,1,1|.,p,1,90,10,.,1,1,1|C,p,2,999,.,.,1,1,1"
    rows += "|.,p,5,20,2,.,1,1,1|.,p,7,0,0,3.1,0,0,1|.,q,0,50,.,.,1,1,1"
    recording = given(f"{NONMEM}|{rows}", **UNITS)
    rates, boluses = recording.doses.rates, recording.doses.boluses
    assert (rates.time.tolist(), rates.value.tolist()) == ([60, 300, 600, 900], [10, 12, 2, 0])
    assert (boluses.time.tolist(), boluses.value.tolist()) == ([60], [100])
    assert (rates.unit, boluses.unit) == ("mg/min", "mg")
    assert (recording.warnings, recording.notes.counts) == ((), {Count.MARKED_ROWS: 1})


@pytest.mark.parametrize(
    "text",
    [
        "ID,TIME,AMT|p,1,100|#p,2,999",
        "ID,TIME,AMT|p,1,100|# p,2,999",
        "C,ID,TIME,AMT|.,p,1,100|#,p,2,999",
        "#TIME,AMT|1,100|#2,999",
        "ROW,TIME,AMT|1,1,100|#2,2,999",
        "time,bolus,exclude|1,100,|2,999,x",
        "time,bolus,filter_$|1,100,1|2,999,0",
    ],
)
def test_a_comment_or_a_marked_row_is_no_dose(given, text):
    assert given(text, **UNITS).doses.boluses.value.tolist() == [100]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("TIME,AMT,ADDL,II|0,10,3,5", "'ADDL': '3' is a repeated dose"),
        ("TIME,AMT,SS,II|0,10,1,5", "'SS': '1' is a steady state"),
        ("TIME,AMT,RATE|0,10,-2", "RATE is -2"),
        ("TIME,AMT,RATE|0,10,0|5,0,3", "RATE has no AMT"),
        ("TIME,AMT,EVID|0,10,4|9,10,4", "line 3, column 'EVID': '4' is a reset"),
        ("TIME,AMT,EVID|0,10,101", "'EVID': '101' is an event"),
        ("TIME,AMT,EVID|0,10,0", "'EVID': '0' is a mark on a dose"),
        ("TIME,AMT,CMT|0,10,1|5,10,4", "'CMT': '4' is a second compartment"),
        ("TIME,AMT,OCC|0,10,1|5,10,1|0,10,2", "TIME goes back"),
        ("DAT2,TIME,AMT|1,0,10", "'DAT2': '1' is a date"),
    ],
)
def test_nonmem_s_other_features_are_refused_by_name(given, text, message):
    with pytest.raises(InputError, match=message):
        given(text, **UNITS)


def test_nonmem_s_units_are_never_guessed(given):
    text = "TIME,AMT,RATE|0,100,10"
    with pytest.raises(InputError, match="dose_unit"):
        given(text, dose_time_unit="min")
    with pytest.raises(InputError, match="dose_time_unit"):
        given("TIME,AMT|0,100", dose_unit="mg")
