"""Time and memory for 1,361 simulated routine operations of four hours, without EEG.

Each has a monitor's index and sevoflurane every 10 s. The gas stays on long plateaus. A bolus that
is not in the record induces the anesthesia, and surgery moves the index, so the model fits badly.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from model_cohort import drift
from runs import by_rule, run, warm_up
from scipy.signal import lfilter

from apensweep.datasets.simulator import NOTICE
from apensweep.pkpd.model import Observations, effect_site, sigmoid

CASES = 1361
TYPICAL = {"ke0": 0.3, "c50": 1.5, "gamma": 1.6, "e0": 95.0}
OMEGA2 = {"ke0": 0.15, "c50": 0.1, "gamma": 0.08}
_GAS_ON, _BOLUS_AT = 8, 3  # minutes


def operation(
    rng: np.random.Generator, minutes: float = 240, step_s: float = 10, bolus: bool = True
) -> Observations:
    """The index wanders by 5 points, with a memory of 5 min, beside noise of 3 points."""
    step = step_s / 60
    time = np.arange(0, minutes, step)
    turns = _GAS_ON + np.cumsum([0, *rng.uniform(15, 50, int(minutes / 15))])
    levels = np.r_[0, rng.uniform(1.5, 2.2) * rng.lognormal(0, 0.2, turns.size)]
    dial = np.where(time < minutes - 15, levels[np.searchsorted(turns, time)], 0)
    left = np.exp(-step / 2)
    record = Observations(time, lfilter([1 - left], [1, -left], dial).round(2), time, time)
    ke0, c50, gamma = (TYPICAL[name] * rng.lognormal(0, OMEGA2[name] ** 0.5) for name in OMEGA2)
    since = np.maximum(time - _BOLUS_AT, 0)
    propofol = rng.uniform(2, 3.5) * c50 * (np.exp(-since / 7) - np.exp(-since / 0.7))
    ce = effect_site(record, ke0) + (propofol if bolus else 0)
    noise = drift(rng, time.size, 5, np.exp(-step / 5)) + rng.normal(0, 3, time.size)
    return replace(record, effect=sigmoid(ce, c50, gamma, TYPICAL["e0"], 0) + noise)


def write_cohort(folder: Path, patients: int) -> Path:
    """The recordings, their manifest and the config, which is returned."""
    rng, names = np.random.default_rng(0), [f"simulated{number}" for number in range(patients)]
    for name in names:
        one = operation(rng)
        columns = {
            "time": (60 * one.time).round(),
            "bis": one.effect.clip(1, 98).round(),
            "concentration": one.concentration,
        }
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)
    manifest = pd.DataFrame({"patient": names, "trends": [f"{name}.csv" for name in names]})
    manifest.to_csv(folder / "recordings.csv", index=False)
    (folder / NOTICE).write_text("These recordings are simulated, by benchmarks/routine.py.\n")
    config = folder / "config.yaml"
    config.write_text("manifest: recordings.csv\ndrug: {agent: sevoflurane, unit: vol%}\n")
    return config


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("patients", nargs="?", type=int, default=CASES)
    patients = parser.parse_args().patients
    warm_up()
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "results")
        used = run(out, write_cohort(Path(folder), patients))
        print(f"{patients} simulated cases: {used}\n\n{by_rule(out)}")


if __name__ == "__main__":
    main()
