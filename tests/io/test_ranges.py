import numpy as np
import pytest
from numpy.testing import assert_array_equal

from apensweep.errors import InputError
from apensweep.io.characteristics import covariates
from apensweep.io.manifest import Entry
from apensweep.notes import Count

TIME = np.arange(200)
CURVE = np.round(2 + np.sin(TIME / 30), 2)


def impossible(recording):
    assert not recording.warnings
    return recording.notes.counts.get(Count.IMPOSSIBLE_VALUES, 0)


@pytest.fixture
def trend(read, save):
    """The values as they are read, and how many are counted as impossible."""

    def trend(header, values, agent="", unit="", ranges=None, **keys):
        name = header.split(" (")[0]
        rows = [f"time,{header}", *(f"{at},{value}" for at, value in enumerate(values))]
        options = {"agent": agent, "unit": unit, "ranges": ranges}
        found = read(None, save("t.csv", "\n".join(rows)), ask=[name], options=options, **keys)
        return found.trends[name].value, impossible(found)

    return trend


@pytest.fixture
def doses(read, save):
    def doses(header, rows, agent="propofol"):
        path = save("d.csv", "\n".join([f"time,{header}", *(f"{t},{v}" for t, v in rows)]) + "\n")
        bis = save("t.csv", "time,bis\n0,90\n200,40\n")
        found = read(None, bis, ask=["bis"], doses=path, options={"agent": agent, "doses": True})
        return found.doses, impossible(found)

    return doses


@pytest.mark.parametrize(
    ("header", "stray", "study"),
    [
        ("concentration", 1.3e6, {"agent": "propofol", "unit": "µg/ml"}),
        ("concentration (µg/ml)", 3, {"agent": "remifentanil", "unit": "ng/ml"}),
        ("concentration (mmHg)", 327, {"agent": "Sevorane", "unit": "mmHg"}),
        ("concentration (MAC)", 25, {"agent": "a new vapor", "unit": "MAC"}),
        ("PSi", 127, {}),
        ("State entropy", 95, {}),
        ("RASS", -44, {}),
        ("MOAA/S", 55, {}),
        ("own", 11, {"ranges": {"own": (0, 10)}}),
    ],
)
def test_a_lone_value_is_dropped_and_counted(trend, header, stray, study):
    sound = CURVE / 100
    value, count = trend(header, np.where(TIME == 70, stray, sound), **study)
    assert_array_equal(value, np.where(TIME == 70, np.nan, sound))
    assert count == 1


@pytest.mark.parametrize(
    ("header", "values", "agent", "unit", "told"),
    [
        ("concentration", CURVE * 1000, "propofol", "µg/ml", "in µg/ml can be 0 to 100,.*unit"),
        ("concentration", [0, 3000, 3000, 0], "propofol", "µg/ml", "2 of 4 values.*unit"),
        ("concentration", CURVE * 7.6, "sevoflurane", "vol%", "in vol% can be 0 to 15,.*unit"),
        ("bis", CURVE * 200, "", "", "bis can be 0 to 100.*its column"),
        ("RASS", [1, 2, 3, 5, 6, 7], "", "", "RASS can be -5 to 4, but is 5 to 7"),
    ],
)
def test_many_values_mean_another_unit(trend, header, values, agent, unit, told):
    with pytest.raises(InputError, match=rf"t\.csv: .*{told}"):
        trend(header, values, agent, unit)


def test_a_stated_unit_sets_the_range(trend):
    value, count = trend("concentration (ng/ml)", CURVE * 1000, "propofol", "µg/ml")
    assert (np.isfinite(value).all(), count) == (True, 0)


@pytest.mark.parametrize("codes", [[-1], [255], [-3276.8, -327.7], [128]])
def test_a_monitors_code_needs_no_setting_however_often_it_comes(trend, codes):
    value, count = trend("bis", np.where(TIME < 120, np.resize(codes, 200), 40))
    assert_array_equal(value, np.where(TIME < 120, np.nan, 40))
    assert count == 120


def test_a_likely_code_in_an_index_without_a_range_is_asked_about(trend):
    values = np.where(TIME == 70, -99, CURVE)
    with pytest.raises(InputError, match=r"own is -99 in 1 of 200 values.*`missing`"):
        trend("own", values)
    assert np.isnan(trend("own", values, missing=[-99])[0][70])
    assert trend("own", values, check_ranges=False)[0][70] == -99


def test_the_check_can_be_turned_off(trend):
    value, _ = trend("concentration", [-1, 300, 400], "propofol", "µg/ml", check_ranges=False)
    assert_array_equal(value, [np.nan, 300, 400])


def test_a_pumps_stray_rate_is_dropped(doses):
    given, count = doses("rate (ml/h)", zip(TIME, np.where(TIME == 70, 52e3, 1200), strict=True))
    assert set(given.rates.value) == {1200}
    assert count == 1


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("rate (ml/h)", [(0, 40), (60, 40_000), (600, 30)]),
        ("rate (mg/kg/min)", [(at, 150) for at in TIME]),
        ("bolus (mg/kg)", [(0, 2), (100, 50)]),
    ],
)
def test_a_dose_that_cannot_be_spared_stops_the_reading(doses, header, rows):
    with pytest.raises(InputError, match=r"d\.csv: the \w+ can be up to.*unit in its header"):
        doses(header, rows)


def test_a_bolus_may_be_written_as_a_second_of_infusion(doses):
    given, _ = doses("rate (ml/h)", [(10, 54_000), (11, 40), (150, 0)])
    assert_array_equal(given.rates.value, [54_000, 40, 0])


@pytest.mark.parametrize("age", [">89", "> 89", "≥90", ">=90", "90+", ">89 years"])
def test_a_hidden_age_is_read_with_a_note(age, tmp_path):
    body = covariates(Entry(patient="p", eeg=tmp_path / "a.edf", age=age), ["age"])
    assert body.age == 90
    assert body.notes.remarks[0].text == f"The age is given as {age!r}, and is taken as 90."


def test_another_open_age_is_refused(tmp_path):
    with pytest.raises(InputError, match="age is '>18'"):
        covariates(Entry(patient="p", eeg=tmp_path / "a.edf", age=">18"), ["age"])


def test_a_score_with_its_label_points_to_the_words(trend):
    with pytest.raises(InputError, match=r"'-2 light' is not a number.*`reference_trend\.words`"):
        trend("RASS", ["-2 light", "0 calm"])
