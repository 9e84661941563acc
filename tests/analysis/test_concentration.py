import numpy as np
import pytest
from in_memory import Study, response

from apensweep.analysis.preparation import read_patient
from apensweep.errors import InputError
from apensweep.io.manifest import read_manifest
from apensweep.io.settings import InputSettings

PROPOFOL = {"agent": "propofol", "unit": "µg/ml"}
TIME = np.arange(0.0, 3000)
CHANGES, TARGETS = np.array([0, 300, 1100, 1500, 2300.0]), np.array([2, 4, 6, 3, 5.0])
DENSE = TARGETS[np.searchsorted(CHANGES, TIME, side="right") - 1]
BIS = TIME[::10], response(TIME, DENSE, 0.4)[::10]
OLD_AND_NEW = np.append(np.repeat(CHANGES, 2)[1:], 3000), np.repeat(TARGETS, 2)


@pytest.mark.parametrize(
    ("record", "hold"), [((CHANGES, TARGETS), True), (OLD_AND_NEW, False)], ids=["held", "steps"]
)
def test_targets_that_were_typed_when_they_changed_give_the_planted_ke0(record, hold):
    study = Study(drug=PROPOFOL)
    patient = study.patient(hold=hold, concentration=record, bis=BIS)
    row, _ = study.score(patient)
    assert (row["ke0"], row["epochs"]) == (pytest.approx(0.4, rel=0.01), 300)
    assert not patient.info.notes.warnings


def test_read_as_ramps_they_get_a_warning():
    (warning,) = (
        Study(drug=PROPOFOL).patient(concentration=(CHANGES, TARGETS), bis=BIS).info.notes.warnings
    )
    assert "`between_samples` to hold" in warning.text


def test_a_stated_unit_is_converted_or_refused():
    study = Study(drug=PROPOFOL)
    patient = study.patient(concentration=(TIME, DENSE * 1000, "ng/ml"), bis=BIS)
    np.testing.assert_allclose(patient.trend("concentration").value, DENSE)
    assert "converted from ng/ml" in patient.info.notes.remarks[0].text
    with pytest.raises(InputError, match=r"is in vol%, which cannot become µg/ml"):
        study.patient(concentration=(TIME, DENSE, "vol%"), bis=BIS)


def test_only_a_gas_is_cleaned_and_what_goes_is_named():
    spiky = np.where(TIME == 700, 18, DENSE)
    info = Study().patient(concentration=(TIME, spiky), bis=BIS).info.drug
    assert (info.gas_spikes, info.gas_zeros) == (1, 0)
    patient = Study(drug=PROPOFOL).patient(concentration=(TIME, spiky), bis=BIS)
    assert patient.trend("concentration").value.max() == 18


@pytest.mark.parametrize(("stated", "midway"), [(None, 2), ("hold", 2), ("linear", 3)])
def test_settings_that_were_typed_on_change_are_held_unasked(tmp_path, stated, midway):
    rows = "0,2,90", "300,4,60", "720,6,40", "1140,3,50", "1700,1.5,70"
    (tmp_path / "a.csv").write_text("\n".join(["time,concentration,bis", *rows]))
    (tmp_path / "cohort.csv").write_text("patient,trends\nA,a.csv")
    (entry,) = read_manifest(tmp_path / "cohort.csv", InputSettings(between_samples=stated))
    drug = read_patient(entry, Study().preparation()).trend("concentration")
    assert np.interp(150, drug.time, drug.value) == midway
