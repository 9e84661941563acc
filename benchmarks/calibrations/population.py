"""Table 1 as a run makes it: from smoothed epochs, with E0 from awake volunteers."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
import routine
from model_cohort import BOUNDS, OMEGA2, SIGMA, TYPICAL, simulate

from apensweep.analysis.population import population_tables
from apensweep.pkpd.model import Observations
from apensweep.preprocessing.epochs import smooth
from apensweep.stats.intervals import Bootstrap
from calibrations.rates import PATIENTS, coverage

STUDIES, RESAMPLES, VERY_MANY = 150, 200, 1500
PLANTED = {
    "estimate": TYPICAL | {"sigma": SIGMA / 7**0.5},
    "omega2": dict(zip(("ke0", "c50", "gamma"), OMEGA2, strict=True)),
}


def table(patients: list[Observations], width: int, awake: np.ndarray, draws: int) -> pd.DataFrame:
    seen = {
        str(place): replace(one, effect=smooth(one.effect, width))
        for place, one in enumerate(patients)
    }
    tables, _ = population_tables(seen, awake, BOUNDS, Bootstrap(draws, 2000), "", 1)
    return tables["table1"].set_index("parameter")


def table1(rng: np.random.Generator) -> None:
    """An interval cannot know the bias of the paper's method, which very many patients show."""
    many = simulate(rng, VERY_MANY)[0]
    rough, limit = (table(many, width, np.array([TYPICAL["e0"]]), 0) for width in (1, 7))
    studies = [
        table(simulate(rng, PATIENTS)[0], 7, rng.normal(TYPICAL["e0"], 0.05, PATIENTS), RESAMPLES)
        for _ in range(STUDIES)
    ]
    print(f"{STUDIES} studies of {RESAMPLES} resamples, and one of {VERY_MANY} patients")
    for column, planted in PLANTED.items():
        for name, truth in planted.items():
            found = np.array(
                [one.loc[name, [column, f"{column}_low", f"{column}_high"]] for one in studies],
                dtype=float,
            )
            print(
                f"{column} of {name}: mean {found[:, 0].mean():.3f};",
                f"planted {truth:.3f} covered {coverage(found, truth)};",
                f"in very many {limit.loc[name, column]:.3f}",
                f"({rough.loc[name, column]:.3f} unsmoothed)",
                f"covered {coverage(found, limit.loc[name, column])}",
            )


def _protocol(rng: np.random.Generator, count: int) -> tuple[list[Observations], np.ndarray]:
    patients = [replace(one, effect=smooth(one.effect, 7)) for one in simulate(rng, count)[0]]
    return patients, rng.normal(TYPICAL["e0"], 0.05, count)


def _routine(bolus: bool, from_minute: int = 0) -> Callable:
    """Operations with a value each minute. A late start needs the index's baseline to be given."""

    def cohort(rng: np.random.Generator, count: int) -> tuple[list[Observations], np.ndarray]:
        whole = [routine.operation(rng, step_s=60, bolus=bolus) for _ in range(count)]
        patients = [
            replace(one, time=one.time[from_minute:], effect=one.effect[from_minute:])
            for one in whole
        ]
        return patients, np.array([routine.TYPICAL["e0"]] if from_minute else [])

    return cohort


def _sandwich_table(patients: list[Observations], awake: np.ndarray, draws: int) -> pd.DataFrame:
    seen = {str(place): one for place, one in enumerate(patients)}
    tables, _ = population_tables(seen, awake, BOUNDS, Bootstrap(draws, 0), "", 1, sandwich_from=2)
    return tables["table1"].set_index("parameter")


def sandwich(rng: np.random.Generator) -> None:
    """The mixed model's intervals, and the two steps' with many patients. No interval is a miss."""
    designs = [
        ("protocol", _protocol, TYPICAL, PATIENTS, 150),
        ("gas induction", _routine(False), routine.TYPICAL, PATIENTS, 150),
        ("gas induction", _routine(False), routine.TYPICAL, 100, 100),
        ("bolus, from 30 min after the gas", _routine(True, 38), routine.TYPICAL, 100, 60),
        ("bolus, whole cases", _routine(True), routine.TYPICAL, PATIENTS, 30),
    ]
    for label, cohort, planted, count, replicates in designs:
        studies = [_sandwich_table(*cohort(rng, count), 1) for _ in range(replicates)]
        flagged = sum(bool(one["mixed_flags"].iloc[0]) for one in studies)
        print(f"{label}: {replicates} studies of {count} patients, {flagged} flagged")
        targets = {("mixed", name, "planted"): truth for name, truth in planted.items()}
        if count > PATIENTS:
            limit = _sandwich_table(*cohort(rng, 2 * VERY_MANY), 0)
            for column in ("estimate", "omega2", "mixed"):
                for name, value in limit[column].dropna().items():
                    targets[column, name, "in very many"] = value
        for (column, name, kind), truth in targets.items():
            found = np.array(
                [one.loc[name, [column, f"{column}_low", f"{column}_high"]] for one in studies],
                dtype=float,
            )
            if np.ptp(found[:, 0]) == 0:
                continue  # a fixed E0
            print(
                f"  {column} of {name}: median {np.median(found[:, 0]):.3f};",
                f"{kind} {truth:.3f} covered {coverage(found, truth)}",
                flush=True,
            )
