"""Pooled PK, its tests and the held-out cut-off. The truth is the value in very many patients."""

import numpy as np
from model_cohort import BOUNDS, cycles, respond
from scipy.special import ndtr

from apensweep.analysis.references import score_against_model
from apensweep.pkpd.model import effect_site
from apensweep.stats.intervals import Bootstrap, Estimate, interval
from apensweep.stats.pooled import (
    pooled_choice,
    pooled_difference,
    pooled_p_of_being_best,
    pooled_pk,
)
from apensweep.stats.roc import youden_cut_off
from apensweep.stats.selection import ke0_of_others
from calibrations.rates import ALPHA, PATIENTS, coverage, rate

STUDIES, SWEEPS = 2000, 150
# Patients, states, observations of each patient, and how far the index rises with each state.
DESIGNS = [
    (12, 2, 2, 1.2),
    (12, 2, 2, 2.3),
    (6, 2, 2, 1.2),
    (40, 2, 2, 1.8),
    (12, 6, 12, 0.6),
    (12, 2, 60, 1.8),
    (24, 2, 1, 1.2),
]


def assessed(
    rng: np.random.Generator, patients: int, states: int, each: int, rise: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """An index for each `rise`, with states and patients. One value in twenty is missing.

    Its noise has an SD of 1. A third of that variance is the patient's, and half of each part is
    shared between the indices.
    """

    def noise(rows: int) -> np.ndarray:
        return (rng.normal(size=(rows, 1)) + rng.normal(size=(rows, rise.size))) / np.sqrt(2)

    patient = np.repeat(np.arange(patients), each)
    state = np.arange(patient.size) % states * 1.0
    values = (
        np.outer(state, rise) + (noise(patients)[patient] + 2**0.5 * noise(state.size)) / 3**0.5
    )
    values[rng.random(state.size) < 0.05] = np.nan
    return values, state, patient


def true_pk(states: int, rise: np.ndarray) -> np.ndarray:
    apart = np.arange(1, states)
    return np.average(ndtr(np.outer(rise, apart) / np.sqrt(2)), axis=1, weights=states - apart)


def pooled_epochs(rng: np.random.Generator) -> None:
    """Each patient's Ce is at the median of the others' fitted ke0, as in a run."""
    pool = [respond(rng, cycles(rng, minutes), 0.1) for minutes in rng.uniform(30, 90, 2000)]
    ke0 = np.array([score_against_model(one, "falls", BOUNDS, None, 0.0).ke0 for one in pool])

    def pooled(drawn: np.ndarray) -> Estimate:
        study = [pool[place] for place in drawn]
        ce = np.concatenate(list(map(effect_site, study, ke0_of_others(ke0[drawn]))))
        who = np.repeat(np.arange(drawn.size), [one.time.size for one in study])
        return pooled_pk(-np.concatenate([one.effect for one in study]), ce, who).estimate

    truth = pooled(np.arange(len(pool))).value
    for patients in (6, PATIENTS):
        found = [pooled(drawn) for drawn in rng.integers(0, len(pool), (STUDIES, patients))]
        print(f"{patients} patients, {STUDIES} studies: PK {truth:.2f}", coverage(found, truth))


def pooled_states(rng: np.random.Generator) -> None:
    for patients, states, each, step in DESIGNS:
        rise = step * np.array([1, 1, 0.5])
        truth, rows = true_pk(states, rise), []
        for _ in range(STUDIES):
            values, state, who = assessed(rng, patients, states, each, rise)
            equal, worse = (pooled_difference(values[:, 0], x, state, who) for x in values.T[1:])
            rows.append((equal.first.estimate, equal.p, worse.estimate, worse.p))
        pk, p_equal, difference, p_worse = map(np.array, zip(*rows, strict=True))
        print(
            f"{patients} patients × {each}, {states} states, {STUDIES} studies:",
            f"PK {truth[0]:.2f} covered {coverage(pk, truth[0])},",
            f"false positives {rate(p_equal < ALPHA)},",
            f"difference {truth[0] - truth[2]:.2f} covered",
            f"{coverage(difference, truth[0] - truth[2])} with power {rate(p_worse < ALPHA)}",
        )


def pooled_bootstrap(rng: np.random.Generator) -> None:
    """Why pooled PK uses the jackknife: the coverage that the bootstrap would have."""
    counts = Bootstrap(2000, 2000).counts(PATIENTS)
    for rise in np.array([[1.2], [2.3]]):
        found = []
        for _ in range(STUDIES):
            values = assessed(rng, PATIENTS, 2, 2, rise)[0][:, 0]
            gaps = values[1::2, None] - values[::2]
            right, pairs = (
                np.sum(counts @ m * counts, axis=1) for m in (gaps > 0, ~np.isnan(gaps))
            )
            found.append(interval(right / np.where(pairs > 0, pairs, np.nan), PATIENTS))
        truth = true_pk(2, rise)[0]
        print(f"Bootstrap, 12 patients × 2: PK {truth:.2f} covered {coverage(found, truth)}")


def pooled_sweep(rng: np.random.Generator) -> None:
    """The held-out truth is the mean true PK of the candidates that 11 patients choose."""
    bootstrap = Bootstrap(500, 0)
    for states, each, step, spread in (
        (2, 2, 0, 0),
        (2, 2, 1.2, 0),
        (2, 2, 1.2, 0.5),
        (6, 12, 0.5, 0.1),
    ):
        rise = rng.normal(step, spread, 120)
        truth, rows = true_pk(states, rise), []
        for _ in range(SWEEPS):
            values, state, who = assessed(rng, PATIENTS, states, each, rise)
            choice = pooled_choice(values, state, who, bootstrap)
            assert choice
            p = pooled_p_of_being_best([pooled_pk(x, state, who) for x in values.T], bootstrap)
            best = np.mean(p[truth == truth.max()] < ALPHA)
            rows.append([choice.naive.pk, truth[choice.chosen].mean(), best, *choice.held_out])
        naive, expected, told_apart, held_out = np.mean(rows, axis=0)[:4]
        print(
            f"{states} states × {each}, true PK {truth.mean():.2f} ± {truth.std():.2f},",
            f"{SWEEPS} studies: naive {naive:.3f}, held out {held_out:.3f} for {expected:.3f},",
            f"covered {coverage(rows, expected)}; a true best told apart {told_apart:.1%}",
        )


def cut_off(rng: np.random.Generator) -> None:
    """The truth is the mean rate, in new patients, of the cut-offs that such studies choose."""
    for patients, each, step in (
        (12, 2, 1.2),
        (12, 2, 2.3),
        (40, 2, 1.8),
        (100, 2, 1.8),
        (12, 12, 1.8),
    ):
        found = []
        for _ in range(STUDIES):
            values, state, who = assessed(rng, patients, 2, each, np.array([step]))
            found.append(youden_cut_off(values[:, 0], state > 0, who))
        cuts = np.array([one.midway for one in found])
        print(f"{patients} patients × {each}, rise {step}, {STUDIES} studies")
        for name, rates in (("sensitivity", ndtr(step - cuts)), ("specificity", ndtr(cuts))):
            held_out = np.array([getattr(one, f"held_out_{name}") for one in found])
            naive = np.mean([getattr(one, name) for one in found])
            print(
                f"  {name} {rates.mean():.3f}: naive {naive:.3f},",
                f"held out {held_out[:, 0].mean():.3f},",
                f"covered {coverage(held_out, rates.mean())};",
                f"the study's own cut-off {coverage(held_out, rates)}",
            )
