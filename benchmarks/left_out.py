"""What the rule for inductions leaves out: in simulated operations, and beside real EEG.

Usage: left_out.py [CONFIG]. The config's recordings have EEG and BIS, and get an INVENTED gas.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from routine import operation

from apensweep.analysis.patient import Patient
from apensweep.analysis.preparation import prepare, recorded_concentration, span
from apensweep.analysis.scoring import score_patient
from apensweep.config.load import load_config
from apensweep.config.study import Study
from apensweep.io.manifest import read_manifest
from apensweep.io.read import read_recording
from apensweep.io.recording import Recording, Trend

OPERATIONS = 200
GAS = {"manifest": "none.csv", "drug": {"agent": "sevoflurane", "unit": "vol%"}}


def study_of(*compare: str, **settings: object) -> Study:
    return Study(load_config(overrides=GAS | {"indices": {"compare": compare}} | settings))


def prepared(study: Study, recording: Recording, gas: Trend) -> Patient:
    drug = recorded_concentration(gas, study.drug, hold_until=None, clean=True)
    return prepare("", recording, study.preparation(), drug)


def loses_start(patient: Patient) -> bool:
    return patient.info.window[0] is not None


def simulated(title: str, bolus: bool, **settings: object) -> None:
    rng, study, rows = np.random.default_rng(0), study_of("bis", **settings), []
    for _ in range(OPERATIONS):
        one = operation(rng, bolus=bolus)
        bis = Trend(60 * one.time, one.effect.clip(1, 98).round())
        patient = prepared(study, Recording((), {"bis": bis}), Trend(bis.time, one.concentration))
        (row,), _ = score_patient(patient, study.indices[-1], 1024, study.scoring)
        rows.append(row | {"left_out": loses_start(patient)})
    found = pd.DataFrame(rows)
    ke0, c50 = found[["ke0", "c50"]].median()
    print(f"| {title} | {found['left_out'].sum()} | {ke0:.2f} | {c50:.2f} |")


def beside_real_eeg(path: Path) -> None:
    """The gas begins at some time from the moment at which BIS falls below 70."""
    config, rows = load_config([path]), []
    assert config.manifest
    for entry in read_manifest(config.manifest, config.input):
        recording = read_recording(entry, ["bis"])
        bis, time = recording.trends["bis"], np.arange(0, span(recording)[1], 5.0)
        for lag_s in (180, -90):
            since = np.maximum(time - bis.time[np.argmax(bis.value < 70)] - lag_s, 0)
            gas = Trend(time, (2 * (1 - np.exp(-since / 60))).round(2))
            with_bis = prepared(study_of("bis"), recording, gas)
            alone = prepared(study_of(), replace(recording, trends={}), gas)
            lost = {"with BIS": loses_start(with_bis), "EEG alone": loses_start(alone)}
            rows.append({"gas after, s": lag_s, "patients": 1} | lost)
    print(f"\nStarts left out:\n{pd.DataFrame(rows).groupby('gas after, s').sum()}")


if __name__ == "__main__":
    simulated("An unrecorded bolus", bolus=True)
    simulated("The same, with `after_min: 0`", bolus=True, window={"after_min": 0})
    simulated("The gas", bolus=False)
    for name in sys.argv[1:]:
        beside_real_eeg(Path(name))
