"""Table 1 as a run makes it: from smoothed epochs, with E0 from awake volunteers."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
import routine
from model_cohort import BOUNDS, OMEGA2, SIGMA, TYPICAL, simulate

from apensweep.analysis.population import Awake, population_tables
from apensweep.analysis.references import E0Source
from apensweep.pkpd.model import Cohort, Observations
from apensweep.pkpd.population import Model
from apensweep.preprocessing.epochs import smooth
from apensweep.stats.intervals import Bootstrap
from calibrations.rates import PATIENTS, coverage

Design = Callable[[np.random.Generator, int], tuple[list[Observations], Awake]]

STUDIES, RESAMPLES, VERY_MANY = 150, 200, 1500
PLANTED = {
    "estimate": TYPICAL | {"sigma": SIGMA / 7**0.5},
    "omega2": dict(zip(("ke0", "c50", "gamma"), OMEGA2, strict=True)),
}


def table(
    patients: list[Observations],
    awake: Awake,
    draws: int,
    sandwich_from: int | None = None,
    index_range: tuple[float, float] | None = None,
) -> pd.DataFrame:
    seen, model = Cohort(patients), Model(BOUNDS, None, 0.0, index_range)
    tables, _ = population_tables(seen, model, awake, Bootstrap(draws, 2000), "", 1, sandwich_from)
    return tables["table1"].set_index("parameter")


def _volunteers(means: np.ndarray) -> Awake:
    return Awake(E0Source.AWAKE, float(means.mean()), means)


def _smoothed(patients: list[Observations]) -> list[Observations]:
    return [replace(one, effect=smooth(one.effect, 7)) for one in patients]


def table1(rng: np.random.Generator) -> None:
    """An interval cannot know the bias of the paper's method, which very many patients show."""
    many, exact = simulate(rng, VERY_MANY)[0], Awake(E0Source.FIXED, TYPICAL["e0"])
    rough, limit = (table(patients, exact, 0) for patients in (many, _smoothed(many)))
    studies = [table(*_protocol(rng, PATIENTS), RESAMPLES) for _ in range(STUDIES)]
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


def _protocol(rng: np.random.Generator, count: int) -> tuple[list[Observations], Awake]:
    patients = _smoothed(simulate(rng, count)[0])
    return patients, _volunteers(rng.normal(TYPICAL["e0"], 0.05, count))


def _routine(source: E0Source, bolus: bool = False, odd: bool = False) -> Design:
    """Operations with a value each minute. After a bolus, they count from 30 min after the gas.

    The gas record of an `odd` first patient falls to zero at minute 80, while the index stays low.
    """

    def cohort(rng: np.random.Generator, count: int) -> tuple[list[Observations], Awake]:
        whole = [routine.operation(rng, step_s=60, bolus=bolus) for _ in range(count)]
        if odd:
            first, early = whole[0], whole[0].time < 80
            effect = np.where(early, first.effect, 35)
            whole[0] = replace(first, concentration=first.concentration * early, effect=effect)
        kept = slice(38 if bolus else 0, None)
        patients = [replace(one, time=one.time[kept], effect=one.effect[kept]) for one in whole]
        return patients, Awake(source, routine.TYPICAL["e0"] if source == E0Source.FIXED else None)

    return cohort


def _covered(studies: list[pd.DataFrame], column: str, name: str, truth: float) -> None:
    columns = [column, f"{column}_low", f"{column}_high"]
    found = np.array([one.loc[name, columns] for one in studies], dtype=float)
    if np.ptp(found[:, 0]) > 1e-9:  # and so neither given nor hidden
        print(
            f"  {column} of {name}: median {np.median(found[:, 0]):.3f};",
            f"{truth:.3f} covered {coverage(found, truth)}",
            flush=True,
        )


def mixed_model(rng: np.random.Generator) -> None:
    """How often the mixed model's intervals hold what was planted. No interval is a miss."""
    designs: list[tuple[str, Design, int, int]] = [
        ("protocol", _protocol, PATIENTS, 100),
        ("gas induction", _routine(E0Source.FITTED), PATIENTS, 100),
        ("bolus", _routine(E0Source.FIXED, bolus=True), PATIENTS, 100),
        ("bolus", _routine(E0Source.FIXED, bolus=True), 100, 30),
        ("bolus, one odd patient", _routine(E0Source.FIXED, True, odd=True), PATIENTS, 60),
        ("bolus, no awake value", _routine(E0Source.UNKNOWN, bolus=True), PATIENTS, 60),
    ]
    for label, cohort, count, replicates in designs:
        planted = {"mixed": routine.TYPICAL, "mixed_omega2": routine.OMEGA2}
        if cohort is _protocol:
            planted = {"mixed": TYPICAL, "mixed_omega2": PLANTED["omega2"]}
        scale = None if cohort is _protocol else (0, 100)
        studies = [table(*cohort(rng, count), 1, 2, scale) for _ in range(replicates)]
        outliers = [count - one["mixed_patients"].iloc[0] for one in studies]
        left_open = sum(one.loc["ke0", "mixed_status"] == "open" for one in studies)
        print(
            f"{label}: {replicates} studies of {count} patients; ke0 is open in {left_open};",
            f"{sum(outliers)} outliers in {np.count_nonzero(outliers)} studies",
        )
        for column, truths in planted.items():
            for name, truth in truths.items():
                _covered(studies, column, name, truth)


def sandwich(rng: np.random.Generator) -> None:
    """The two steps' intervals with many patients. The truth is what very many patients give."""
    designs: list[tuple[str, Design, int]] = [
        ("gas induction", _routine(E0Source.FITTED), 100),
        ("bolus", _routine(E0Source.FIXED, bolus=True), 60),
    ]
    for label, cohort, replicates in designs:
        studies = [table(*cohort(rng, 100), 1, 2) for _ in range(replicates)]
        limit = table(*cohort(rng, 2 * VERY_MANY), 0)
        print(f"{label}: {replicates} studies of 100 patients")
        for column in ("estimate", "omega2"):
            for name, truth in limit[column].dropna().items():
                _covered(studies, column, str(name), truth)
