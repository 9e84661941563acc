import pytest

from apensweep.errors import InputError
from apensweep.notes import Count

OPTIONS = {"doses": True, "agent": "propofol"}


@pytest.fixture
def given(read, save):
    """Read a table of doses beside an hour of BIS that begins at 08:30."""

    def given(text, **keys):
        bis = save("bis.csv", "time,bis\n08:30:00,90\n09:30:00,40\n")
        return read(None, bis, doses=save("d.csv", text), ask=["bis"], options=OPTIONS, **keys)

    return given


def listed(trend):
    return trend.time.tolist(), trend.value.tolist(), trend.unit


@pytest.mark.parametrize(
    "header",
    [
        "time (min),rate (µg/kg/min),bolus (mg)",
        "Time [min],Infusion rate µg/kg/min,bolus_mg",
        "time,Propofol rate,Propofol bolus\nmin,µg/kg/min,mg",
    ],
)
def test_rates_and_boluses_keep_their_units(given, header):
    recording = given(f"{header}\n-1,100,150\n5,,20\n10,100,0\n10,50,\n40,0,\n", dose_offset=0)
    assert listed(recording.doses.rates) == ([-60, 600, 2400], [100, 50, 0], "µg/kg/min")
    assert listed(recording.doses.boluses) == ([-60, 300], [150, 20], "mg")
    assert not any("no dose" in warning for warning in recording.warnings)


def test_boluses_at_clock_times_are_never_merged(given):
    recording = given("time,bolus (mg/kg)\n08:40:00,0.5\n08:29:00,2\n08:40:00,0.5\n")
    assert listed(recording.doses.boluses) == ([-60, 600, 600], [2, 0.5, 0.5], "mg/kg")
    assert listed(recording.doses.rates) == ([], [], "")
    assert "all count as given" in recording.warnings[0]


def test_only_the_patient_and_the_drug_are_taken(given):
    rows = "p,Propofol 1%,08:30:00,20\np,fentanyl,08:31:00,2\nq,Propofol 1%,08:32:00,9\n"
    doses = given(f"ID,Drug,time,bolus (ml)\n{rows}").doses
    assert listed(doses.boluses) == ([0], [200], "mg")
    one_each = given("id,time,bolus (mg)\no,08:30:00,1\np,08:31:00,2\nq,08:32:00,3\n").doses
    assert listed(one_each.boluses) == ([60], [2], "mg")


def test_a_drug_counts_under_its_brands_and_the_rest_is_named(given):
    rows = "08:30:00,Diprivan,150\n08:31:00,Propafenone,50\n08:32:00,propofol,20\n"
    recording = given(f"time,drug,bolus (mg)\n{rows}")
    assert listed(recording.doses.boluses) == ([0, 120], [150, 20], "mg")
    assert "not those of 'Propafenone'" in recording.warnings[0]


def test_a_rate_under_the_drug_s_name_or_beside_its_unit(given):
    rows = "08:30:00,5,60,150\n08:40:00,5,60,250\n"
    recording = given(f"time,Remi (ml/h),Propofol 1% (ml/h),Propofol (mg)\n{rows}")
    assert listed(recording.doses.rates) == ([0, 600], [600, 600], "mg/h")
    assert "'Propofol (mg)' is not read" in recording.warnings[0]  # since it is a running total
    beside = given("time,rate,unit\n08:30:00,6,mg/kg/h\n08:40:00,0,\n")
    assert listed(beside.doses.rates) == ([0, 600], [6, 0], "mg/kg/h")


def test_each_file_has_its_own_offset(given):
    text = "time,bolus (mg)\n08:31:00,100\n"
    assert given(text, dose_offset=-5).doses.boluses.time.tolist() == [55]
    recording = given(text, offset=7)
    assert recording.doses.boluses.time.tolist() == [60]
    assert "`dose_offset`" in recording.warnings[0]


def test_doses_in_the_trends_file_move_with_it(read, save, eeg_table):
    path = save("t.csv", "time,bis,PPF (mL/h)\n08:30:00,90,\n08:30:04,80,30\n08:30:08,70,30\n")
    keys = {"offset": 1, "trend_names": {"rate": "PPF"}, "options": OPTIONS}
    assert listed(read(eeg_table(), path, doses=path, **keys).doses.rates) == (
        [5, 9],
        [30, 30],
        "mL/h",
    )


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("time,rate (mg/h),total (mg)\n08:30:00,400,150\n", "'total (mg)' is not read"),
        ("time,rate (mg/h)\n08:30:00,400\n08:50:00,-\n", "Write 0 for a stop"),
        ("time,rate (mg/h)\n0,400\n20,300\n50,0\n", "'time (min)'"),
        ("time,rate (mg/h)\n10:30:00,400\n", "Check both clocks"),
    ],
)
def test_what_may_be_a_misreading_is_flagged(given, text, warning):
    assert warning in " ".join(given(text).warnings)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,rate\n0,400\n", "the rate has no unit"),
        ("time,rate (mg/h)\n0,-400\n", "the rate is -400 at 0 s"),
        ("time,bolus (mg)\n0,150\n60,?\n", "line 3, column 'bolus .mg.': '.' is no dose"),
        ("time,rate (mg/h)\n0,\n", "it holds no rate and no bolus"),
        ("time,propofol\n0,400\n", "there is no rate and no bolus"),
        ("time,rate (mg/h),bolus (mg)\n0,600,150\n5,400\n9,0,\n", "line 3 has 2 cells"),
        ("time,rate (mg/h),bolus (mg)\n0,600,\n,,150\n", "line 3 has a dose and no time"),
        ("time,rate (mg/h),unit\n0,6,mg/h\n9,9,ml/h\n", "the column 'unit' says ml/h"),
        ("time,drug,bolus (mg)\n0,fentanyl,0.1\n", "the column 'drug' has 'fentanyl', and no row"),
        ("time,drug,bolus (mg)\n0,propofol,90\n9,Propfol,50\n", ".*'Propfol' may mean propofol"),
        ("time,rate (mg/h),dose (mg)\n0,400,150\n", "line 2.*'150' may be a bolus"),
        ("time,rate (ml/h),Propofol 2% (ml)\n0,30,\n9,20,3\n20,0,\n", ".*'3' may be a bolus"),
        ("bolus (mg)\n100\n", "the doses have no times"),
    ],
)
def test_faulty_doses_are_refused(given, text, message):
    with pytest.raises(InputError, match=f"^d.csv: {message}"):
        given(text)


def test_empty_rates_in_a_log_are_counted_and_no_warning(given):
    rows = "".join(f"08:{minute}:00,{'' if minute % 3 else 400}\n" for minute in range(30, 60))
    recording = given(f"time,rate (mg/h)\n{rows}")
    assert (recording.notes.counts, recording.warnings) == ({Count.EMPTY_RATES: 20}, ())


@pytest.mark.parametrize(
    ("text", "opioids"),
    [
        ("time,drug,bolus (mg)|0,propofol,150|5,Ultiva,0.1", True),
        ("time,drug,bolus (mg)|0,propofol,150|5,morphine,5", True),
        ("time,bolus (mg),Remi (ml/h)|0,150,|5,,12", True),
        ("time,bolus (mg),Remi (ml/h)|0,150,|5,,0", False),
        ("time,drug,bolus (mg)|0,propofol,150|5,rocuronium,50", False),
        ("id,time,drug,bolus (mg)|p,0,propofol,150|q,0,propofol,90|q,5,fentanyl,0.1", False),
        ("time,drug,bolus (mg)|0,propofol,150", None),
        ("time,bolus (mg)|0,150", None),
    ],
)
def test_only_a_record_of_other_drugs_tells_of_opioids(given, text, opioids):
    assert given(text.replace("|", "\n"), dose_offset=0).doses.opioids is opioids


def test_a_patient_without_doses_is_named(read, eeg_table):
    with pytest.raises(InputError, match="the manifest names no file of doses"):
        read(eeg_table(), options=OPTIONS)
