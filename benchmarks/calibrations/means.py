"""Means of patients' PK: their intervals and tests, and what choosing and fitting add to them."""

import math
from dataclasses import replace

import numpy as np
from model_cohort import BOUNDS, TYPICAL, cycles, noise_study, respond, simulate

from apensweep.analysis.references import pk_at, score_against_model
from apensweep.pkpd.model import Cohort, Observations, effect_site
from apensweep.preprocessing.epochs import smooth
from apensweep.stats.intervals import Bootstrap, interval
from apensweep.stats.paired import wilcoxon
from apensweep.stats.pk import resolved_pk
from apensweep.stats.selection import ke0_of_others, p_of_being_best, resampled_held_out
from calibrations.rates import ALPHA, BOOTSTRAP, PATIENTS, coverage, rate

POOL, STUDIES, SWEEPS, NOISE_STUDIES, KE0_STUDIES = 2000, 4000, 500, 20, 2000


def scored(rng: np.random.Generator, patient: Observations, noise: float) -> tuple[float, float]:
    """PK and resolved PK of a noisy index, through the real fit."""
    effect = patient.effect + rng.normal(0, noise * rng.lognormal(0, 0.3), patient.time.size)
    seen = replace(patient, effect=smooth(effect, 7))
    score = score_against_model(seen, "falls", BOUNDS, TYPICAL["e0"], 0.0)
    ce = effect_site(seen, score.ke0)
    return score.pk, resolved_pk(-seen.effect, ce, 0.05 * ce.mean())[0]


def means(rng: np.random.Generator) -> None:
    """Each patient has two equally good indices. Some patients are noisier than others."""
    patients = zip(simulate(rng, POOL)[0], rng.lognormal(np.log(0.2), 0.6, POOL), strict=True)
    pk, resolved = np.array([[scored(rng, *one) for _ in range(2)] for one in patients]).T
    differences = (pk[0] - pk[1]) * rng.choice([-1, 1], POOL)
    print(f"{STUDIES} studies each")
    for name, pool in (("PK", pk[0]), ("Resolved PK", resolved[0]), ("Difference", differences)):
        print(f"{name} {pool.mean():.2f} ± {pool.std():.2f}")
        for size in (3, 6, PATIENTS):
            found = [BOOTSTRAP.mean_interval(one) for one in rng.choice(pool, (STUDIES, size))]
            print(f"  {size} patients: covered {coverage(found, pool.mean())}")
    studies = rng.choice(np.append(differences, -differences), (STUDIES, PATIENTS))
    print(f"Wilcoxon: false positives {rate([wilcoxon(one) < ALPHA for one in studies])}")
    equals = rng.choice(pk[0], (SWEEPS, PATIENTS, 120))
    shares = [np.mean(p_of_being_best(one, 500, 0) < ALPHA) for one in equals]
    error = np.std(shares) / math.sqrt(SWEEPS)
    print(
        f"Of 120 equal configurations, {SWEEPS} studies:",
        f"told apart from the best {np.mean(shares):.1%} ± {100 * error:.1f}",
    )


def held_out(rng: np.random.Generator) -> None:
    """The truth is the mean PK, in a new patient, of the configuration that 11 others choose."""
    counts = Bootstrap(500, 0).counts(PATIENTS)
    # SDs of PK between patients, between 120 configurations, and of the rest.
    for patient, between, rest in ((0, 0, 0.05), (0.02, 0.02, 0.04), (0.06, 0.02, 0.01)):
        studies = rng.normal(0, patient, (SWEEPS, PATIENTS, 1))
        true = rng.normal(0.8, between, 120)
        studies = studies + rng.normal(true, rest, (SWEEPS, PATIENTS, 120))
        truth = true[studies[:, 1:].mean(axis=1).argmax(axis=1)].mean()
        found = [interval(resampled_held_out(pk, pk, counts), PATIENTS) for pk in studies]
        print(f"SDs {patient, between, rest}, {SWEEPS} studies: covered {coverage(found, truth)}")


def held_out_ke0(rng: np.random.Generator) -> None:
    """The interval takes each patient's ke0 as fixed, although the other patients gave it."""
    pool = [respond(rng, cycles(rng, 45), noise) for noise in rng.lognormal(np.log(0.1), 0.5, POOL)]
    ke0 = np.array([score_against_model(one, "falls", BOUNDS, None, 0.0).ke0 for one in pool])
    studies = [
        [
            pk_at(Cohort([pool[place]]), "falls", others)
            for place, others in zip(drawn, ke0_of_others(ke0[drawn]), strict=True)
        ]
        for drawn in rng.integers(0, POOL, (KE0_STUDIES, PATIENTS))
    ]
    found, truth = list(map(BOOTSTRAP.mean_interval, np.array(studies))), float(np.mean(studies))
    print(f"{KE0_STUDIES} studies: PK {truth:.2f} covered {coverage(found, truth)}")


def noise(rng: np.random.Generator) -> None:
    studies = [noise_study(rng, configurations=120) for _ in range(NOISE_STUDIES)]
    print(f"Pure noise, {NOISE_STUDIES} studies of 120 configurations")
    for name in studies[0]:
        pk = np.mean([study[name] for study in studies], axis=1)
        print(f"{name}: {pk.mean():.3f} ± {pk.std(ddof=1) / math.sqrt(pk.size):.3f}")
    above = [BOOTSTRAP.mean_interval(study["primary"])[0] > 0.5 for study in studies]
    print(f"The primary interval lies above 0.5 in {sum(above)}")
