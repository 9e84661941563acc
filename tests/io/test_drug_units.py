import pytest
from pydantic import TypeAdapter, ValidationError

from apensweep.errors import InputError
from apensweep.io.drugs import conversion
from apensweep.notes import Notes
from apensweep.pkpd.drug import Drug

DEFAULTS = {
    "agent": "desflurane",
    "unit": "vol%",
    "model": None,
    "strength": None,
    "opioids": False,
}


def drug(**given):
    return TypeAdapter(Drug).validate_python(DEFAULTS | given)


@pytest.mark.parametrize(
    ("stated", "wanted", "factor"),
    [
        *[(same, "µg/ml", 1) for same in ("", "mcg/mL", "ug/ml", "μg ml-1", "mg/L", "mg·l⁻¹")],
        *[(same, "vol%", 1) for same in ("%", "Vol.-%", "vol %", "% v/v")],
        ("ng/ml", "µg/ml", 0.001),
        ("mg/l", "ng/mL", 1000),
        ("µg/dl", "ng/ml", 10),
        ("mmHg", "kPa", 0.133322),
        ("kPa", "mm Hg", 7.50062),
        ("a.u.", "A.U.", 1),
    ],
)
def test_a_conversion_is_made_and_told(stated, wanted, factor):
    assert conversion(stated, wanted, notes := Notes()) == pytest.approx(factor, rel=1e-5)
    assert (len(notes.remarks), notes.warnings) == (factor != 1, [])


@pytest.mark.parametrize(
    ("stated", "wanted", "message"),
    [
        ("kPa", "vol%", "barometric pressure.* Set drug.unit to kPa"),
        ("%", "MAC", "the agent's MAC"),
        ("µg/ml", "vol%", "Set drug.unit to µg/ml"),
        ("µmol/l", "µg/ml", "Set drug.unit to µmol/l"),
        ("ml/h", "µg/ml", "under `doses`"),
        *[(odd, "µg/ml", "cannot be converted") for odd in ("g/ml", "mg/100 ml", "Âµg/ml")],
    ],
)
def test_an_ambiguous_conversion_is_refused(stated, wanted, message):
    with pytest.raises(InputError, match=message):
        conversion(stated, wanted, Notes())


@pytest.mark.parametrize("stated", ["end-tidal", "1%", "uV", "s"])
def test_other_text_is_no_unit(stated):
    assert conversion(stated, "µg/ml", notes := Notes()) == 1
    assert repr(stated) in notes.remarks[0].text


@pytest.mark.parametrize(
    ("given", "exhaled"),
    [
        ({}, True),
        ({"agent": "Sevorane after propofol", "unit": "kPa"}, True),
        ({"agent": "methoxyflurane", "unit": "MAC"}, True),
        ({"unit": "mmol/l"}, False),
        ({"agent": "Propofol-Lipuro 1%", "unit": "mcg/ml", "model": "Marsh"}, False),
        ({"agent": "Rémifentanil", "unit": "ng/ml", "model": "minto"}, False),
    ],
)
def test_what_is_exhaled(given, exhaled):
    assert drug(**given).exhaled is exhaled


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"agent": "propofol"}, "agent: propofol, unit: µg/ml"),
        ({"agent": "ULTIVA®", "unit": "%"}, "unit: ng/ml"),
        ({"model": "marsh"}, "Set drug.agent to propofol"),
        ({"agent": "Diprivan", "unit": "µg/ml", "model": "minto"}, "marsh or schnider or eleveld"),
        ({"agent": "propofol", "unit": "µmol/l", "model": "marsh"}, "Set drug.unit to µg/ml"),
        *[({"strength": wrong}, "with its unit") for wrong in (10, "10 mg", "0 mg/ml", "1,5%")],
    ],
)
def test_settings_that_do_not_fit(given, message):
    with pytest.raises(ValidationError, match=message):
        drug(**given)
