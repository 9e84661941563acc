"""How often each verdict is given, where the truth is known."""

import itertools
import math
from collections.abc import Iterable

import numpy as np

from apensweep.stats.intervals import Bootstrap, largest_mean, verdict
from calibrations.rates import BOOTSTRAP, PATIENTS, coverage, rate

STUDIES, SWEEPS = 2000, 1000
# The paper's value, the SD between patients, and the margin. The SD of a difference is assumed.
CLAIMS = [("PK", 0.86, 0.06, 0.06), ("Difference", 0.5, 0.04, 0.04), ("r²", 0.85, 0.12, 0.10)]
LITTLE = 0.03


def shares(intervals: Iterable[tuple[float, ...]], margins: tuple[float, float]) -> str:
    given = np.array([verdict(one[-2], one[-1], margins) for one in intervals])
    return ", ".join(f"{word} {rate(given == word)}" for word in ("agrees", "differs"))


def verdicts(rng: np.random.Generator) -> None:
    """Patients' values have a beta distribution. A difference is laid about 0.5."""
    print(f"{STUDIES} studies each")
    for name, paper, sd, margin in CLAIMS:
        for off, patients in itertools.product((0, margin, 4 / 3 * margin), (6, PATIENTS, 24)):
            truth = paper - off
            size = truth * (1 - truth) / sd**2 - 1
            studies = rng.beta(truth * size, (1 - truth) * size, (STUDIES, patients))
            given = shares(map(BOOTSTRAP.mean_interval, studies), (paper - margin, paper + margin))
            print(f"{name}, {off:.3f} below the paper's, {patients} patients: {given}")


def largest(rng: np.random.Generator) -> None:
    """The shortfall of the first of 30 configurations, and the spread over the first 8."""
    bootstrap, pairs = Bootstrap(1000, 0), np.array(list(itertools.permutations(range(8), 2))).T
    for patients, gap in itertools.product((6, PATIENTS), (0, LITTLE, 0.08)):
        studies = rng.normal(0.8, 0.02, (SWEEPS, patients, 30))
        studies[:, :, 0] -= gap
        for name, differences in (
            ("shortfall", studies - studies[:, :, :1]),
            ("spread", studies[:, :, pairs[0]] - studies[:, :, pairs[1]]),
        ):
            found = [largest_mean(one, bootstrap) for one in differences]
            print(
                f"{patients} patients, {name} {gap}, {SWEEPS} studies:",
                f"covered {coverage(found, gap)}, {shares(found, (-math.inf, LITTLE))}",
            )
