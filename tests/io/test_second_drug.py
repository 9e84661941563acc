"""A second drug is read as the first is, and a missing record is never taken for none given."""

import numpy as np
import pytest
from in_memory import Study
from numpy.testing import assert_allclose

from apensweep.analysis.patient import NONE_GIVEN
from apensweep.analysis.preparation import read_patient
from apensweep.cli.init import init
from apensweep.config.load import load_config
from apensweep.config.study import Study as ConfiguredStudy
from apensweep.errors import InputError
from apensweep.io.manifest import read_manifest
from apensweep.io.recording import SECOND
from apensweep.notes import Exclusion

TIME = np.arange(0.0, 1201, 10)
PROPOFOL = {"agent": "propofol", "unit": "µg/ml"}
REMIFENTANIL = {"agent": "remifentanil", "unit": "ng/ml"}
RECORDED = {"drug": PROPOFOL, "second_drug": REMIFENTANIL | {"ke0": 0.6}}
DOSED = {"drug": PROPOFOL | {"model": "marsh"}, "second_drug": REMIFENTANIL | {"model": "minto"}}
OF_PROPOFOL = "time,rate (mg/h)\n0,600\n600,300\n"
OF_REMIFENTANIL = "time,rate (µg/min)\n60,10\n600,20\n"
LONG = "time,drug,rate,unit\n0,propofol,600,mg/h\n600,propofol,300,mg/h\n"


def trends(**columns):
    rows = (",".join([f"{t:g}", "50", *map(str, columns.values())]) for t in TIME)
    return "\n".join([",".join(["time", "bis", *columns]), *rows]) + "\n"


@pytest.fixture
def read(tmp_path):
    def read(settings, cells=None, **files):
        files = {"trends": trends()} | files
        for name, content in files.items():
            (tmp_path / f"{name}.csv").write_text(content, "utf-8")
        row = {"patient": "A", "age": "40", "sex": "F", "weight": "70", "height": "170"}
        row |= {name: f"{name}.csv" for name in files} | (cells or {})
        (tmp_path / "m.csv").write_text(f"{','.join(row)}\n{','.join(row.values())}\n", "utf-8")
        study = Study(**settings)
        (entry,) = read_manifest(tmp_path / "m.csv", study.config.input)
        return read_patient(entry, study.preparation())

    return read


@pytest.mark.parametrize(
    ("column", "value", "names"),
    [
        ("second_concentration", 4, ""),
        ("Remifentanil (ng/ml)", 4, ""),
        ("remifentanil concentration (µg/ml)", 0.004, ""),
        ("RFTN20_CP", 4, ""),
        ("pump 2", 4, "second_concentration=pump 2"),
    ],
)
def test_from_a_trend(read, column, value, names):
    settings = RECORDED | {"model": {"initial_ce": "zero"}}
    patient = read(
        settings, {"trend_names": names}, trends=trends(concentration=3, **{column: value})
    )
    assert_allclose(patient.trend("concentration").value, 3)
    assert_allclose(patient.second_ce(TIME), 4 * (1 - np.exp(-0.6 * TIME / 60)), atol=1e-9)
    assert np.isnan(patient.second_ce(np.array([-1.0, 1201]))).all()
    assert patient.info.notes.warnings == []


def test_a_trend_in_a_file_of_its_own(read):
    pump = "time,remifentanil (ng/ml)\n300,0\n600,4\n1200,4\n"
    cells = {"trends": "trends.csv; note.csv"}
    patient = read(RECORDED, cells, trends=trends(concentration=3), note=pump)
    ce = patient.second_ce(TIME)
    assert (ce[TIME <= 300] == 0).all()  # since it begins at zero
    assert ce[-1] == pytest.approx(4, rel=0.01)


def test_a_pumps_effect_site_is_not_delayed_again(read):
    files = {"trends": trends(concentration=3, **{"remi Ce": 4})}
    names = {"trend_names": "second_concentration=remi Ce"}
    assert "second_drug.ke0 to 100" in read(RECORDED, names, **files).info.excluded.text
    as_it_is = RECORDED | {"second_drug": REMIFENTANIL | {"ke0": 100}}
    assert_allclose(read(as_it_is, names, **files).second_ce(TIME), 4)


LAYOUTS = {
    "own file": {"doses": OF_PROPOFOL, "second_doses": OF_REMIFENTANIL},
    "rows": {"doses": LONG + "60,Ultiva,10,µg/min\n600,Ultiva,20,µg/min\n"},
    "columns": {
        "doses": "time,rate (mg/h),remifentanil rate (µg/min)\n0,600,0\n60,600,10\n600,300,20\n"
    },
    "columns by volume": {
        "doses": "time,rate (ml/h),strength (mg/ml),second_rate (ml/h)\n"
        "0,60,10,0\n60,60,10,12\n600,30,10,24\n",
        "cells": {"second_drug.strength": "50 µg/ml"},
    },
    "one name for both": {
        "doses": OF_PROPOFOL.replace("rate", "flow"),
        "second_doses": OF_REMIFENTANIL.replace("rate", "flow"),
        "cells": {"trend_names": "rate=flow"},
    },
    "a name for the first": {
        "doses": OF_PROPOFOL.replace("rate", "flow"),
        "second_doses": OF_REMIFENTANIL,
        "cells": {"trend_names": "rate=flow"},
    },
    "own names": {
        "doses": OF_PROPOFOL.replace("rate", "left"),
        "second_doses": OF_REMIFENTANIL.replace("rate", "right"),
        "cells": {"trend_names": "rate=left; second_rate=right"},
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_doses_give_what_each_drug_gives_alone(read, layout):
    patient = read(DOSED, **LAYOUTS[layout])
    assert (patient.info.excluded, patient.info.notes.warnings) == (None, [])
    assert patient.info.second_site.ke0 == 0.595
    assert patient.info.checksums.keys() == {"trends", *LAYOUTS[layout]} - {"cells"}
    for name, key, doses in (
        ("concentration", "drug", OF_PROPOFOL),
        (SECOND, "second_drug", OF_REMIFENTANIL),
    ):
        alone = read({"drug": DOSED[key]}, doses=doses).trend("concentration")
        assert_allclose(patient.trend(name).value, alone.value)


@pytest.mark.parametrize(
    ("settings", "files"),
    [
        (DOSED, {"doses": LONG + "0,rocuronium,30,mg/h\n"}),
        (DOSED, {"doses": LONG + "0,Fentanil,1,µg/min\n"}),
        (DOSED, {"doses": "patient,time,drug,rate (mg/h)\nA,0,propofol,600\nB,0,remifentanil,1\n"}),
        (DOSED, {"doses": LONG + "0,remifentanil,0,µg/min\n"}),
        (DOSED, {"doses": OF_PROPOFOL, "second_doses": "time,bolus (µg)\n0,0\n"}),
        (RECORDED, {"trends": trends(concentration=3, second_concentration=0)}),
    ],
)
def test_a_record_can_show_that_none_was_given(read, settings, files):
    patient = read(settings, **files)
    assert (patient.info.excluded, patient.info.second_drug.source) == (None, NONE_GIVEN)
    assert (patient.second_ce(TIME) == 0).all()


@pytest.mark.parametrize(
    ("settings", "files", "said"),
    [
        (RECORDED, {"trends": trends(concentration=3)}, "no trend called second_concentration"),
        (RECORDED, {"trends": trends(concentration=3, second_concentration="")}, "fewer than two"),
        (DOSED, {"doses": OF_PROPOFOL}, "nothing in it is marked as remifentanil"),
        (DOSED, {"doses": LONG}, "write a dose of 0"),
        (DOSED, {"doses": LONG + "0,remifentnil,10,µg/min\n"}, "'remifentnil'"),
        (DOSED, {"doses": OF_PROPOFOL, "cells": {"second_doses": "Ada.csv"}}, "second dose file"),
        (DOSED | {"drug": PROPOFOL}, {"trends": trends(concentration=3)}, "second_doses"),
        (DOSED, {"doses": OF_PROPOFOL, "second_doses": "time,rate (ml/h)\n0,9\n"}, "second_drug.s"),
    ],
)
def test_a_missing_record_excludes_the_patient(read, settings, files, said):
    excluded = read(settings, **files).info.excluded
    assert excluded.kind == Exclusion.SECOND_DRUG
    assert said in excluded.published
    assert ".csv" not in excluded.published


def test_after_a_pumps_log_breaks_off_nothing_is_known(read):
    log = "time,rate (µg/min)\n" + "".join(f"{t},10\n" for t in range(0, 601, 10))
    ce = read(DOSED, doses=OF_PROPOFOL, second_doses=log).second_ce(TIME)
    assert (ce[(TIME > 0) & (TIME < 540)] > 0).all()
    assert np.isnan(ce[TIME > 600]).all()


def test_a_second_drug_that_is_an_opioid_tells_eleveld(read):
    settings = DOSED | {"drug": PROPOFOL | {"model": "eleveld"}}
    assert "with opioids" in read(settings, **LAYOUTS["own file"]).info.drug.source


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"second_drug": REMIFENTANIL}, "no ke0 is known for remifentanil"),
        ({"second_drug": {"ke0": 1}}, "an agent and a unit"),
        ({"second_drug": REMIFENTANIL | {"model": "marsh"}}, "second_drug.model to minto"),
        ({"drug": PROPOFOL, "second_drug": DOSED["drug"] | {"agent": "Diprivan"}}, "are both"),
        (RECORDED | {"reference": "bis"}, "effect-site model"),
        (RECORDED | {"manifest": None, "drug": {}}, "simulated cohort has one drug"),
    ],
)
def test_mistakes_in_the_config(settings, said):
    with pytest.raises(InputError, match=said):
        Study(**settings)


TCI = trends(**{"propofol (µg/ml)": 3, "remifentanil (ng/ml)": 4})
GAS = trends(etSEV=2)


@pytest.mark.parametrize(
    ("files", "to_do", "agents"),
    [
        ({"": TCI}, {}, ("propofol", "remifentanil")),
        (
            {"": trends(), "_doses": LAYOUTS["rows"]["doses"]},
            {"drug.model": "marsh"},
            ("propofol", "remifentanil"),
        ),
        (
            {"": trends(), "_propofol": OF_PROPOFOL, "_remi": OF_REMIFENTANIL},
            {"drug.model": "marsh"},
            ("propofol", "remifentanil"),
        ),
        (
            {"": GAS, "_doses": "time,drug,bolus (mg)\n60,propofol,150\n90,rocuronium,40\n"},
            {"second_drug.model": "marsh"},
            ("sevoflurane", "propofol"),
        ),
    ],
)
def test_init_proposes_it(tmp_path, files, to_do, agents):
    (data := tmp_path / "data").mkdir()
    for ending, content in files.items():
        for patient in ("P1", "P2"):
            (data / f"{patient}{ending}.csv").write_text(content, "utf-8")
    (data / "people.csv").write_text("id,age,sex,weight,height\nP1,40,F,70,170\nP2,50,M,80,180\n")
    init(tmp_path, data)
    config = load_config([tmp_path / "config.yaml"], to_do)
    assert (config.drug.agent, config.second_drug.agent) == agents
    for entry in read_manifest(config.manifest, config.input):
        patient = read_patient(entry, ConfiguredStudy(config, has_eeg=False).preparation())
        assert patient.info.excluded is None
        assert patient.second_ce(TIME)[20] > 0


def test_init_leaves_it_as_a_comment_if_some_patients_lack_it(tmp_path, capsys):
    (data := tmp_path / "data").mkdir()
    (data / "P1.csv").write_text(TCI, "utf-8")
    (data / "P2.csv").write_text(trends(**{"propofol (µg/ml)": 3}), "utf-8")
    init(tmp_path, data)
    assert load_config([tmp_path / "config.yaml"]).second_drug is None
    assert "Only 1 of 2 patients have a record of remifentanil" in capsys.readouterr().out
