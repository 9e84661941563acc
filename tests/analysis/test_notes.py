"""A warning means that someone must act, and an exclusion gives its true cause."""

import numpy as np
import pandas as pd
import pytest
from in_memory import Study

from apensweep.analysis.preparation import read_patient
from apensweep.config.study import Study as ConfiguredStudy
from apensweep.io.manifest import read_manifest
from apensweep.notes import Exclusion

TIME = np.arange(0, 7200, 10)
SCHNIDER = {"agent": "propofol", "unit": "µg/ml", "model": "schnider"}
ROW = {"patient": "A", "trends": "A.csv", "doses": "A.csv", "age": 50, "sex": "F"}
ROW |= {"weight": 70, "height": 170}


@pytest.fixture
def info(tmp_path):
    """Of a simulated operation, logged as monitors and pumps do."""
    bis = np.round(45 + 50 * np.exp(-np.maximum(TIME - 60, 0) / 40) + 3 * np.sin(TIME / 300))
    rate = np.select([TIME < 60, TIME < 120], [0.0, 8000], 500)
    bis[200:212], bis[300:303], bis[400], rate[500:505] = 0, -1, 3276, np.nan
    log = pd.DataFrame({"time": TIME, "bis": bis, "rate (mg/h)": rate})
    pd.concat([log[:100], log[98:]]).to_csv(tmp_path / "A.csv", index=False)

    def info(drug=SCHNIDER, **cells):
        pd.DataFrame([ROW | cells]).to_csv(tmp_path / "m.csv", index=False)
        config = Study(drug=drug, input={"missing": [-1]}).config
        (entry,) = read_manifest(tmp_path / "m.csv", config.input)
        return read_patient(entry, ConfiguredStudy(config).preparation()).info

    return info


def test_what_is_normal_in_a_log_is_counted_and_no_warning(info):
    found = info(start=0, end=7300)
    assert (found.excluded, found.notes.warnings) == (None, [])
    counts = {"bis_zeros": 12, "coded_values": 3, "impossible_values": 1, "empty_rates": 5}
    assert found.notes.counts == counts | {"repeated_rows": 4}  # two rows, of BIS and of the rate


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"weight": 116}, Exclusion.OUTSIDE_MODEL),  # a BMI of 40
        ({"age": None}, Exclusion.NO_COVARIATE),
        ({"exclude": "900-600"}, Exclusion.MANIFEST),
        ({"doses": None}, Exclusion.NO_REFERENCE),
        ({"drug": SCHNIDER | {"model": None}, "doses": None}, Exclusion.NO_REFERENCE),
        ({"trends": "lost.csv"}, Exclusion.UNREADABLE),
    ],
)
def test_an_exclusion_gives_its_true_cause(info, changes, cause):
    assert info(**changes).excluded.kind == cause
