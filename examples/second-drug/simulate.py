"""Write a SIMULATED cohort into the folder `data`: propofol with remifentanil, and an index.

The two pumps are changed independently, and their effects add. All numbers are made up. The
column bis is a stand-in, and not the bispectral index. The last patient gets no remifentanil.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import scipy

from apensweep.datasets.simulator import NOTICE, wander
from apensweep.pkpd.pharmacokinetics import Body, Compartments, minto, plasma_curve, schnider

PATIENTS, SECONDS, INDUCTION_S = 16, 7200, 180
# The typical patient: per minute, µg/ml of propofol, ng/ml of remifentanil, and no unit.
PLANTED = {"ke0": 0.3, "c50": 3.0, "c50_second": 12.0, "gamma": 2.0}
SPREAD = 0.15  # between patients, as the SD of each logarithm
REMIFENTANIL_KE0, AWAKE = 0.595, 95


def lagged(values: np.ndarray, per_minute: float) -> np.ndarray:
    share = 1 - np.exp(-per_minute / 60)
    return scipy.signal.lfilter([share], [1, share - 1], values)


def pump(rng: np.random.Generator, lowest: float, highest: float) -> pd.DataFrame:
    """A new rate every 8 to 20 minutes, until the pump is stopped 15 minutes before the end."""
    time = INDUCTION_S + np.r_[0, np.cumsum(rng.integers(8 * 60, 20 * 60, 15))]
    time = time[time < SECONDS - 900]
    rate = rng.uniform(lowest, highest, time.size).round(2)
    return pd.DataFrame({"time": [*time, SECONDS - 900], "rate": [*rate, 0], "bolus": 0.0})


def plasma(model: Compartments, doses: pd.DataFrame, mg_per_s: float) -> np.ndarray:
    """In µg/ml, every second. `mg_per_s` is what a rate of 1 gives."""
    time, rate, bolus = np.vstack([doses.to_numpy(), [SECONDS, 0, 0]]).T
    curve = plasma_curve(model, time, rate * mg_per_s, bolus)
    return np.interp(np.arange(SECONDS), curve.time, curve.value, left=0)


def write_patient(folder: Path, name: str, opioid: bool, rng: np.random.Generator) -> dict:
    age, weight, height = rng.integers([30, 60, 160], [70, 90, 190])
    body = Body(age, bool(rng.integers(2)), weight, height)
    own = {key: value * rng.lognormal(0, SPREAD) for key, value in PLANTED.items()}
    propofol, remifentanil = pump(rng, 2, 9), pump(rng, 0.02, 0.35)
    propofol.loc[0, "bolus"] = round(1.5 * weight)
    ce = lagged(plasma(schnider(body), propofol, weight / 3600), own["ke0"])
    second = lagged(1000 * plasma(minto(body), remifentanil, weight / 60_000), REMIFENTANIL_KE0)
    drive = (ce / own["c50"] + opioid * second / own["c50_second"]) ** own["gamma"]
    index = AWAKE / (1 + drive) + 2 * wander(rng, SECONDS, 60) + rng.normal(0, 2, SECONDS)
    trends = pd.DataFrame({"time": np.arange(SECONDS), "bis": index.clip(1, 100).round()})
    trends[::10].to_csv(folder / f"{name}.csv", index=False)
    doses = [propofol.assign(drug="propofol", unit="mg/kg/h")]
    doses += [remifentanil.assign(drug="remifentanil", unit="µg/kg/min")] * opioid
    return {
        "doses": pd.concat(doses).sort_values("time", kind="stable").assign(patient=name),
        "truth": {"patient": name} | own,
        "row": {"patient": name, "trends": f"{name}.csv", "doses": "doses.csv", "age": age}
        | {"sex": "M" if body.male else "F", "weight": weight, "height": height},
    }


def write_cohort(folder: Path, patients: int = PATIENTS) -> None:
    folder.mkdir(exist_ok=True)
    notice = "These recordings are simulated, and no evidence for any finding.\n"
    (folder / NOTICE).write_text(notice)
    rng = np.random.default_rng(1)
    numbers = range(1, patients + 1)
    cohort = [write_patient(folder, f"sim{n:02}", n < patients, rng) for n in numbers]
    doses = pd.concat(patient["doses"] for patient in cohort)
    doses = doses[["patient", "time", "drug", "rate", "unit", "bolus"]]
    doses.rename(columns={"bolus": "bolus (mg)"}).to_csv(folder / "doses.csv", index=False)
    for name, key in (("recordings.csv", "row"), ("truth.csv", "truth")):
        pd.DataFrame([patient[key] for patient in cohort]).to_csv(folder / name, index=False)


if __name__ == "__main__":
    write_cohort(Path(__file__).with_name("data"))
