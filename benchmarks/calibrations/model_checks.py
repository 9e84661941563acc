"""Whether a right model looks right, in spite of slow noise, and a wrong one wrong."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
import routine
import two_drugs
from model_cohort import BOUNDS, OMEGA2, TYPICAL, drift, exposure, respond, simulate

from apensweep.analysis.model_checks import check_model
from apensweep.analysis.population import Awake, population_tables
from apensweep.analysis.references import E0Source
from apensweep.pkpd.model import Cohort, Observations, effect_site, sigmoid
from apensweep.pkpd.population import PARAMETERS, Model, Population, fit_mixed, fit_population
from apensweep.stats.intervals import Bootstrap
from calibrations.rates import ALPHA, PATIENTS, rate

SIZES = ((PATIENTS, 40), (60, 5))  # patients, and studies of so many


def _protocol(rng: np.random.Generator) -> Observations:
    return respond(rng, exposure(rng), 0.05)


def _tolerance(rng: np.random.Generator) -> Observations:
    """The index creeps up by two SDs of its noise within the hour."""
    one = _protocol(rng)
    return replace(one, effect=one.effect + 0.1 * (one.time / 60 - 0.5))


def _plateau(rng: np.random.Generator) -> Observations:
    """A steep curve that levels off at half of E0, where the model's goes to zero."""
    one = exposure(rng)
    ke0, c50, gamma = np.exp(rng.normal(0, np.sqrt(OMEGA2))) * [0.6, 5.5, 5]
    effect = sigmoid(effect_site(one, ke0), c50, gamma, TYPICAL["e0"], TYPICAL["e0"] / 2)
    return replace(one, effect=effect + drift(rng, effect.size, 0.05, 0.9))


# Each with a patient, and the E0 that the model is given.
DESIGNS: dict[str, tuple[Callable[[np.random.Generator], Observations], float]] = {
    "right": (_protocol, TYPICAL["e0"]),
    "right, routine": (lambda rng: routine.operation(rng, 120, 30, False), routine.TYPICAL["e0"]),
    "right, two drugs": (lambda rng: two_drugs.operation(rng, "additive"), two_drugs.E0),
    "tolerance": (_tolerance, TYPICAL["e0"]),
    "plateau": (_plateau, TYPICAL["e0"]),
    "bolus": (lambda rng: routine.operation(rng, 120, 30, True), routine.TYPICAL["e0"]),
    "synergy": (lambda rng: two_drugs.operation(rng, "synergistic"), two_drugs.E0),
}


def cohort(rng: np.random.Generator, design: str, count: int) -> tuple[list[Observations], float]:
    patient, e0 = DESIGNS[design]
    return [patient(rng) for _ in range(count)], e0


def mixed_fit(patients: list[Observations], e0: float) -> Population:
    cohort, model = Cohort(patients), Model(BOUNDS, e0)
    two_steps = fit_population(cohort, model, model.pooled(cohort))
    assert two_steps
    return fit_mixed(model, two_steps)


def checked(patients: list[Observations], e0: float) -> dict[str, pd.DataFrame]:
    given = Cohort(patients), Model(BOUNDS, e0), Awake(E0Source.FIXED, e0), Bootstrap(0, 0), ""
    second_unit = "" if patients[0].second is None else "ng/ml"
    return population_tables(*given, second_unit=second_unit, checked=True)[0]


def model_checks(rng: np.random.Generator) -> None:
    for count, studies in SIZES:
        for design in DESIGNS:
            made = [checked(*cohort(rng, design, count)) for _ in range(studies)]
            runs = pd.DataFrame([one["model_checks"].iloc[0] for one in made])
            p_additive = np.array([one["table1"].iloc[0].get("p_additive", 1) for one in made])
            print(
                f"{design}, {studies} studies of {count} patients:",
                f"{runs['percentiles_inside'].sum() / runs['percentiles'].sum():.0%} inside;",
                f"a trend in {rate(runs['trend_axis'] != '')};",
                f"not additive in {rate(p_additive < ALPHA)};",
                f"median memory {runs['memory_min'].median():.1f} min",
                flush=True,
            )


def shrinkage(rng: np.random.Generator) -> None:
    """Against one minus the correlation of the estimated η with the planted ones."""
    for memory in (0, 0.9, 0.97):
        patients, eta = simulate(rng, 300)
        patients = [
            replace(one, effect=one.effect + drift(rng, one.time.size, 0.12, memory))
            for one in patients
        ]
        mixed = mixed_fit(patients, TYPICAL["e0"])
        checks = check_model(mixed, list(map(str, range(len(patients)))), 0, PARAMETERS)
        found = checks["model_checks"].drop_duplicates("parameter")
        own = np.log(mixed.individuals[:, :3])
        for place, row in enumerate(found.head(3).itertuples()):
            print(
                f"neighbours correlate by {memory}; {row.parameter}:",
                f"planted {1 - np.corrcoef(eta[:, place], own[:, place])[0, 1]:.0%},",
                f"usual {row.shrinkage:.0%}, correlated {row.shrinkage_correlated:.0%}",
            )
