"""The slopes and differences of covariates.csv, with a planted effect and with none."""

from dataclasses import replace

import numpy as np
import pandas as pd
import routine
from model_cohort import BOUNDS, drift

from apensweep.analysis.covariates import associations, patient_measures
from apensweep.io.characteristics import Characteristic
from apensweep.pkpd.identifiability import doubted, undetermined
from apensweep.pkpd.model import Cohort, effect_site, fit, sigmoid
from apensweep.stats.association import slope
from apensweep.stats.paired import holm
from calibrations.rates import ALPHA, coverage, rate

STUDIES, FAMILIES = 2000, 1000
KE0_STUDIES, KE0_POOL = 300, 3000
ADJUSTED_STUDIES = 400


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


def own_fits(rng: np.random.Generator, typical_ke0: np.ndarray) -> pd.DataFrame:
    """Each patient's fit to three hours of maintenance, which leave most fast ke0 in doubt."""
    rows = []
    for ke0 in typical_ke0 * rng.lognormal(0, routine.OMEGA2["ke0"] ** 0.5, typical_ke0.size):
        whole = routine.operation(rng, step_s=60)
        one = replace(whole, time=whole.time[38:218], effect=whole.effect[38:218])
        noise = drift(rng, one.time.size, 5, np.exp(-1 / 5)) + rng.normal(0, 3, one.time.size)
        effect = sigmoid(effect_site(one, ke0), 1.5, 1.6, 95, 0) + noise
        cohort = Cohort([replace(one, effect=effect)])
        found = fit(cohort, BOUNDS, 95, 0)
        flags = "; ".join(found.flags + undetermined(cohort, found, False, False))
        rows.append({"ke0": found.ke0, "flags": flags, "in_doubt": "ke0" in doubted(flags)})
    return pd.DataFrame(rows).assign(index="bis", value=np.nan, pk=np.nan)


def effect_on_ke0(fits: pd.DataFrame, x: np.ndarray, groups: tuple[str, ...] = ()) -> pd.Series:
    """The last row of covariates.csv, for these patients with this covariate."""
    names = [str(number) for number in range(len(fits))]
    measures = patient_measures(fits.assign(patient=names, person=names), ["ke0"])
    covariate = Characteristic("x", dict(zip(names, x, strict=True)), groups)
    return associations(measures.query("measure == 'ke0'"), [covariate], np.nan).iloc[-1]


def covariate_ke0(rng: np.random.Generator) -> None:
    """Two groups, drawn from pools of fits. For comparison, the fits that are not in doubt."""
    pools = {ke0: own_fits(rng, np.full(KE0_POOL, ke0)) for ke0 in (0.2, 0.4)}
    for ke0, pool in pools.items():
        sure = pool.loc[~pool["in_doubt"], "ke0"]
        print(
            f"ke0 {ke0}: {pool['in_doubt'].mean():.0%} in doubt; the rest average {sure.mean():.3f}"
        )
    for size in (6, 20, 100):
        x = np.repeat(["a", "b"], size)
        for first in pools:
            rows = []
            for _ in range(KE0_STUDIES):
                fits = pd.concat(
                    [pools[ke0].sample(size, random_state=rng) for ke0 in (first, 0.4)]
                )
                rows.append(effect_on_ke0(fits.reset_index(), x, ("a", "b")))
            found, truth = pd.DataFrame(rows), 0.4 - first
            print(
                f"groups of {size}, {KE0_STUDIES} studies, planted {truth:.1f}:",
                f"median effect {found['estimate'].median():.3f},",
                f"second group {found['mean'].median():.3f},",
                f"covered {coverage(found[['estimate_low', 'estimate_high']].to_numpy(), truth)},",
                f"p < 0.05 {rate(found['p'].to_numpy() < ALPHA)}",
            )


def confounded(
    rng: np.random.Generator, people: int, effect: float, visits: int = 1
) -> pd.DataFrame:
    """The rows of covariates.csv for age, adjusted for sex and BMI, which go with age and both act.

    `value` is normal, and `c50` log-normal and in doubt. `effect` is in SDs over half the range of
    age. Every other person has several `visits`, each a year later than the last.
    """
    age = rng.uniform(20, 80, people)
    male = rng.random(people) < 0.5 + (age - 50) / 120
    bmi = 26 + (age - 50) / 10 + rng.normal(0, 3, people)
    person = np.arange(people).repeat(np.where(np.arange(people) % 2, visits, 1))
    own = (male + (bmi - 26) / 4 + rng.normal(size=people))[person]
    age = age[person] + np.arange(person.size) - np.searchsorted(person, person)
    value = own + effect * (age - 50) / 30 + rng.normal(0, 0.3, person.size)
    names = [str(number) for number in range(person.size)]
    scores = pd.DataFrame({"patient": names, "person": person, "index": "bis"})
    scores = scores.assign(value=value, pk=np.nan, c50=np.exp(0.2 * value), flags="c50 at bound")
    columns = [
        Characteristic("age", dict(zip(names, age, strict=True))),
        Characteristic(
            "sex", dict(zip(names, np.where(male, "m", "f")[person], strict=True)), ("f", "m")
        ),
        Characteristic("bmi", dict(zip(names, bmi[person], strict=True))),
    ]
    measures = patient_measures(scores, ["c50"]).query("measure != 'pk'")
    table = associations(measures, columns[:1], np.nan, columns[1:]).set_index("measure")
    typical = np.exp(0.2 * (male + (bmi - 26) / 4)).mean() * np.exp(0.2 * effect * (age - 50) / 30)
    return table.assign(planted=[effect / 30, np.polyfit(age, typical, 1)[0]])


def covariate_adjusted(rng: np.random.Generator) -> None:
    print(f"{ADJUSTED_STUDIES} studies each. The planted effect is one SD.")
    for people, visits in ((12, 1), (40, 1), (20, 3)):
        none, planted = (
            pd.concat([confounded(rng, people, effect, visits) for _ in range(ADJUSTED_STUDIES)])
            for effect in (0, 1)
        )
        for measure in ("value", "c50"):
            null, real = none.loc[measure], planted.loc[measure]
            ends = real[["adjusted_low", "adjusted_high"]].to_numpy()
            print(
                f"{people} people, up to {visits} visits; {measure}:",
                f"false {rate(null['p'] < ALPHA)} unadjusted,",
                f"{rate(null['p_adjusted'] < ALPHA)} adjusted;",
                f"covered {coverage(ends, real['planted'].to_numpy())},",
                f"found {rate(real['p_adjusted'] < ALPHA)}",
            )
