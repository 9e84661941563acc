"""Write a SIMULATED cohort into the folder `data`: propofol, with EEG and the times of events.

Each patient goes under, is woken once, goes under again, is operated on, and wakes. All numbers
are made up. Consciousness is lost when the effect-site concentration passes their threshold.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import scipy

from apensweep.datasets.simulator import NOTICE, simulate_eeg, wander

PATIENTS, KE0 = 12, 0.46  # per minute
# Each step's minutes, and the plasma concentration that it heads for in µg/ml.
STEPS = [(2, 0), (7, 4), (8, 0.5), (6, 4), (5, 5), (5, 3.5), (5, 4.5), (12, 0)]
WAKE_TEST, INCISION, PUMP_OFF = 2, 4, 7  # the steps that they begin


def lagged(values: np.ndarray, per_minute: float) -> np.ndarray:
    share = 1 - np.exp(-per_minute / 60)
    return scipy.signal.lfilter([share], [1, share - 1], values)


def write_patient(folder: Path, name: str, rng: np.random.Generator) -> dict[str, object]:
    minutes, targets = np.transpose(STEPS)
    seconds = (60 * minutes * rng.uniform(0.8, 1.4, minutes.size)).astype(int)
    plasma = lagged(np.repeat(targets, seconds), 0.8)
    ce = lagged(plasma, KE0 * rng.lognormal(0, 0.3)) / (2.8 * rng.lognormal(0, 0.2))
    effect = ce**2 / (ce**2 + np.exp(0.15 * wander(rng, ce.size, 90)))
    np.save(folder / f"{name}.npy", simulate_eeg(rng, effect, 1)[0])
    trends = pd.DataFrame({"time": np.arange(ce.size), "concentration (µg/ml)": plasma.round(3)})
    trends[::5].to_csv(folder / f"{name}.csv", index=False)
    changes = np.flatnonzero(np.diff(ce > rng.uniform(0.55, 0.8)))
    starts = np.cumsum(seconds) - seconds
    return {
        "patient": name,
        "eeg": f"{name}.npy",
        "trends": f"{name}.csv",
        "loc": "; ".join(map(str, changes[::2])),
        "roc": "; ".join(map(str, changes[1::2])),
        "wake_test": starts[WAKE_TEST],
        "incision": starts[INCISION],
        "pump_off": starts[PUMP_OFF],
    }


if __name__ == "__main__":
    data = Path(__file__).with_name("data")
    data.mkdir(exist_ok=True)
    (data / NOTICE).write_text("These recordings are simulated, and no evidence for any finding.\n")
    random = np.random.default_rng(1)
    rows = [write_patient(data, f"sim{number + 1:02}", random) for number in range(PATIENTS)]
    pd.DataFrame(rows).to_csv(data / "recordings.csv", index=False)
