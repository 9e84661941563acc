"""Table 1 as a run makes it: from smoothed epochs, with E0 from awake volunteers."""

from dataclasses import replace

import numpy as np
import pandas as pd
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
