"""Operations under a hypnotic and an opioid, with a planted interaction, for tests and calibration.

Ce and the index are computed here, and not by the product's model.
"""

from typing import Literal

import numpy as np
import pandas as pd
from model_cohort import BOUNDS, drift
from scipy.signal import lfilter

from apensweep.analysis.population import Awake, population_tables
from apensweep.analysis.references import E0Source
from apensweep.pkpd.model import Cohort, Observations
from apensweep.pkpd.population import Model
from apensweep.stats.intervals import Bootstrap

Kind = Literal["additive", "inert", "inert, given first", "correlated", "premixed", "synergistic"]

TYPICAL = {"ke0": 0.3, "c50": 4.0, "gamma": 2.0, "c50_second": 12.0}
OMEGA = np.array([0.25, 0.2, 0.15, 0.25])
E0, SECOND_KE0 = 95.0, 0.6
ALPHA = 2.0  # of Greco's U = U₁ + U₂ + α U₁ U₂
STEP = 0.5  # minutes
TIME = np.arange(0, 90, STEP)


def targets(rng: np.random.Generator, low: float, high: float) -> np.ndarray:
    """No drug at first, and then a new level about every quarter of an hour."""
    changes = 2 + np.cumsum([0, *rng.uniform(10, 20, 9)])
    return np.append(0, rng.uniform(low, high, changes.size))[np.searchsorted(changes, TIME)]


def lagged(level: np.ndarray, ke0: float) -> np.ndarray:
    """Ce, for a level that starts at zero and is linear between samples."""
    left = np.exp(-ke0 * STEP)
    mean_left = (1 - left) / (ke0 * STEP)
    return lfilter([1 - mean_left, mean_left - left], [1, -left], level)


def table1(
    patients: list[Observations], resamples: int = 1, persons: list[str] | None = None
) -> pd.DataFrame:
    """With one resample, the two steps get sandwich intervals."""
    whose = {str(place): person for place, person in enumerate(persons or ())}
    model, awake = Model(BOUNDS, None, 0.0, (0, 100)), Awake(E0Source.FIXED, E0)
    bootstrap, sandwich_from = Bootstrap(resamples, 0), 2 if resamples == 1 else None
    tables, _ = population_tables(
        Cohort(patients), model, awake, bootstrap, "µg/ml", 1, sandwich_from, whose, "ng/ml"
    )
    return tables["table1"].set_index("parameter")


def operation(
    rng: np.random.Generator, kind: Kind, noise: float = 4, eta: np.ndarray | None = None
) -> Observations:
    """Correlated drugs are in proportion at the effect site, and premixed ones in the plasma.

    A drug that is given first meets a shallow curve, which is the hardest case for the fit.
    """
    eta = rng.normal(0, OMEGA) if eta is None else eta
    ke0, c50, gamma, c50_second = np.exp(eta) * list(TYPICAL.values())
    level = targets(rng, 1.5, 5)
    if kind == "inert, given first":
        level, gamma = level * (TIME > 7), gamma / 2
    first, second = lagged(level, ke0), lagged(targets(rng, 0.5, 8), SECOND_KE0)
    if kind == "correlated":
        second = 1.5 * first
    if kind == "premixed":
        second = lagged(1.5 * level, SECOND_KE0)
    u1, u2 = first / c50, second / c50_second * ("inert" not in kind)
    u = u1 + u2 + ALPHA * u1 * u2 * (kind == "synergistic")
    effect = E0 / (1 + u**gamma) + drift(rng, TIME.size, noise, 0.7)
    return Observations(TIME, level, TIME, effect, second=second)
