"""The slopes and differences of covariates.csv, with a planted effect and with none."""

import numpy as np

from apensweep.stats.association import slope
from apensweep.stats.paired import holm
from calibrations.rates import ALPHA, coverage, rate

STUDIES, FAMILIES = 2000, 1000


def designs(rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Each study's covariate, scaled so that 1 is the step to which the effect refers."""
    ages = {f"age, {n} patients": rng.uniform(-1, 1, (STUDIES, n)) for n in (6, 12, 40)}
    skewed = {"skewed number, 40 patients": rng.lognormal(0, 0.8, (STUDIES, 40)) - 1}
    groups = {
        f"groups of {a} and {b}": np.tile(np.repeat([0.0, 1.0], [a, b]), (STUDIES, 1))
        for a, b in ((6, 6), (20, 20), (37, 3))
    }
    return ages | skewed | groups


def noises(rng: np.random.Generator, x: np.ndarray) -> dict[str, np.ndarray]:
    """What is left of each kind of measure besides the effect. Its SD is about 1."""
    return {
        "normal": rng.normal(size=x.shape),
        "log-normal, as ke0": rng.lognormal(0, 0.5, x.shape) / 0.6,
        "mostly at 1, as a PK of few states": rng.binomial(4, 0.9, x.shape) / 0.6,
        "spread doubles with x": rng.normal(size=x.shape) * 2 ** np.clip(x, -1, 1),
    }


def covariate_slopes(rng: np.random.Generator) -> None:
    print(f"{STUDIES} studies each. The planted effect is one SD.")
    for design, x in designs(rng).items():
        for (name, noise), other in zip(
            noises(rng, x).items(), noises(rng, x).values(), strict=True
        ):
            none, planted = (np.array(list(map(slope, x, y))) for y in (noise, x + other))
            print(
                f"{design}; {name}: false {rate(none[:, 3] < ALPHA)},",
                f"covered {coverage(planted[:, 1:3], 1)}, found {rate(planted[:, 3] < ALPHA)}",
            )


def covariate_family(rng: np.random.Generator) -> None:
    """How often the report's first box speaks: age and sex, with 4 measures of 3 indices."""
    for patients in (12, 40):
        for effect in (0, 1.5):
            spoke = []
            for _ in range(FAMILIES):
                age, sex = rng.uniform(-1, 1, patients), np.arange(patients) % 2.0
                own = rng.normal(size=(4, patients))  # which the indices share
                normal = (own + rng.normal(size=(3, 4, patients))) / np.sqrt(2)
                normal[:, 0] += effect * age
                normal[:, 1] = -np.exp(0.5 * normal[:, 1])  # PK
                normal[:, 2:] = np.exp(0.5 * normal[:, 2:])  # ke0 and C50
                p = [slope(x, y).p for x in (age, sex) for y in normal.reshape(12, patients)]
                spoke.append((holm(np.array(p)) < ALPHA).reshape(2, 12).any(axis=1))
            named = np.array(spoke)
            print(
                f"{patients} patients, age effect {effect}, {FAMILIES} studies: names age",
                f"{rate(named[:, 0])}, sex {rate(named[:, 1])}, either {rate(named.any(axis=1))}",
            )
