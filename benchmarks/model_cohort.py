"""Index series drawn straight from the model, or from pure noise, for tests and calibration."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.signal import lfilter

from apensweep.analysis.references import pk_at, score_against_model
from apensweep.pkpd.model import Bounds, Cohort, Observations, effect_site, sigmoid
from apensweep.stats.selection import best_of_others, ke0_of_others

BOUNDS = Bounds((0.02, 10), (0.05, 20), (0.1, 20))
TYPICAL = {"ke0": 0.6, "c50": 8.0, "gamma": 2.0, "e0": 1.4}
OMEGA2, SIGMA = np.array([0.06, 0.02, 0.04]), 0.08


def exposure(rng: np.random.Generator, minutes: float = 60) -> Observations:
    drug_time, time = np.arange(0, minutes + 0.01, 0.1), np.arange(0.07, minutes, 8.192 / 60)
    swing = np.tanh(3 * np.sin(2 * np.pi * (drug_time / rng.uniform(16, 26) + rng.random())))
    return Observations(drug_time, 6.5 + 3.4 * swing, time, time)


def simulate(rng: np.random.Generator, count: int) -> tuple[list[Observations], np.ndarray]:
    """Patients with independent residuals, and their η."""
    eta, patients = rng.normal(0, np.sqrt(OMEGA2), (count, 3)), []
    for ke0, c50, gamma in np.exp(eta) * [TYPICAL[name] for name in ("ke0", "c50", "gamma")]:
        patient = exposure(rng)
        effect = sigmoid(effect_site(patient, ke0), c50, gamma, TYPICAL["e0"], 0)
        patients.append(replace(patient, effect=effect + rng.normal(0, SIGMA, effect.size)))
    return patients, eta


def drift(rng: np.random.Generator, size: int, sd: float, memory: float) -> np.ndarray:
    """Stationary noise, whose neighbours correlate by `memory`."""
    steps = rng.normal(0, sd, size)
    steps[1:] *= np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], steps)


def cycles(rng: np.random.Generator, minutes: float, leeway: float = 3) -> Observations:
    """Everyone starts alike, then is turned down and up every 11 ± `leeway` minutes."""
    turns = 2 + np.cumsum([0, *rng.uniform(11 - leeway, 11 + leeway, 12)])
    drug_time = np.arange(0, minutes + 0.1, 0.1)
    done = np.searchsorted(turns, drug_time)
    target = np.where(done == 0, 0, np.where(done % 2, -3.3, 3.6))
    return _record(rng, drug_time, 6.5 + lfilter([0.05], [1, -0.95], target))


def ramp(rng: np.random.Generator, minutes: float) -> Observations:
    drug_time = np.arange(0, minutes + 0.1, 0.1)
    return _record(rng, drug_time, rng.uniform(2, 4) + rng.uniform(5, 8) * drug_time / minutes)


def _record(rng: np.random.Generator, drug_time: np.ndarray, level: np.ndarray) -> Observations:
    time = np.arange(0.07, drug_time[-1], 8.192 / 60)
    return Observations(drug_time, level + rng.normal(0, 0.03, level.size), time, time)


PROTOCOLS: dict[str, Callable[[np.random.Generator, float], Observations]] = {
    "cycles": cycles,
    **{f"cycles ± {leeway} min": partial(cycles, leeway=leeway) for leeway in (1, 0.5, 0.2)},
    "ramp": ramp,
    "cycles ± 1.7 min": partial(cycles, leeway=1.7),  # about where protocols count as too alike
}


def respond(rng: np.random.Generator, record: Observations, noise: float) -> Observations:
    """A new patient's index under this record, with slow noise of that SD."""
    typical = [TYPICAL[name] for name in ("ke0", "c50", "gamma")]
    ke0, c50, gamma = np.exp(rng.normal(0, np.sqrt(OMEGA2))) * typical
    effect = sigmoid(effect_site(record, ke0), c50, gamma, TYPICAL["e0"], 0)
    return replace(record, effect=effect + drift(rng, effect.size, noise, 0.9))


def noise_study(
    rng: np.random.Generator, configurations: int, patients: int = 12
) -> dict[str, np.ndarray]:
    """Each patient's PK by each estimate of selection.csv, where every configuration is noise."""
    exposures = [exposure(rng) for _ in range(patients)]
    own, held_out = np.empty((2, patients, configurations))
    for place in range(configurations):
        series = [
            replace(one, effect=1 + drift(rng, one.time.size, 0.064, 0.95)) for one in exposures
        ]
        scores = [score_against_model(one, "falls", BOUNDS, None, 0.0) for one in series]
        others = ke0_of_others(np.array([score.ke0 for score in scores]))
        own[:, place] = [score.pk for score in scores]
        held_out[:, place] = [
            pk_at(Cohort([one]), "falls", ke0) for one, ke0 in zip(series, others, strict=True)
        ]
    chosen = np.arange(patients), best_of_others(own)
    return {
        "primary": own[:, 0],
        "primary_held_out_ke0": held_out[:, 0],
        "naive_best": own[:, own.mean(axis=0).argmax()],
        "held_out_configuration": own[chosen],
        "fully_held_out": held_out[chosen],
    }
