"""People who were recorded more than once, and the number of patients that a study needs."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import ndtr

from apensweep.analysis.comparison import ScoreTable
from apensweep.stats.intervals import Bootstrap
from apensweep.stats.paired import wilcoxon
from apensweep.stats.pk import prediction_probability
from apensweep.stats.pooled import pooled_difference
from apensweep.stats.power import jackknife_reach, patients_needed, wilcoxon_reach
from apensweep.stats.swapped import swap_people, swap_test
from calibrations.rates import ALPHA, PATIENTS, coverage, rate

STUDIES, POWER_STUDIES, POWER = 500, 2000, 0.8
BOOTSTRAP = Bootstrap(500, 0)
PERSON = np.repeat(np.arange(PATIENTS), [1, 1, 1, 2, 2, 2, 2, 2, 2, 3, 3, 3])
UNITS = {"by person": PERSON, "by recording": np.arange(PERSON.size)}


def _personal(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """A standard normal value for each recording. Those of one person correlate by 0.8."""
    own = rng.normal(size=(PATIENTS, *shape))[PERSON]
    return math.sqrt(0.8) * own + math.sqrt(0.2) * rng.normal(size=own.shape)


def _mean_difference(differences: np.ndarray, unit: np.ndarray) -> tuple[float, ...]:
    rows = pd.DataFrame({"a": 0.8 + differences, "b": 0.8}).rename_axis("patient").reset_index()
    rows = rows.melt("patient", var_name="index", value_name="pk")
    found = ScoreTable(rows, "index", ["a", "b"], pd.Series(unit), BOOTSTRAP).difference("a", "b")
    return found["p"], found["difference_low"], found["difference_high"]


def _pooled_difference(rng: np.random.Generator, gain: float, unit: np.ndarray) -> tuple:
    """Two indices in 4 conscious and 4 unconscious moments. Each person has their own offsets."""
    state = np.tile(np.repeat([0.0, 1.0], 4), PERSON.size)
    offsets = np.repeat(_personal(rng, 2), 8, axis=0) + _personal(rng, 8, 2).reshape(-1, 2)
    first, second = (offsets + np.outer(state, [2 + gain, 2])).T
    found = pooled_difference(first, second, state, np.repeat(unit, 8))
    return found.p, found.estimate.low, found.estimate.high


def _pk_gain(gain: float) -> float:
    """The true difference in pooled PK, when the states lie `2 + gain` apart instead of 2."""
    return ndtr(1 + gain / 2) - ndtr(1)


def _swap_p(rng: np.random.Generator, gain: float, unit: np.ndarray) -> float:
    """A person's records are alike, and so are the drifts of their index."""
    record, drift = (np.cumsum(_personal(rng, 40), axis=1) for _ in range(2))
    index = gain * record + drift

    def matrix_of(places: list[int]) -> np.ndarray:
        return np.array(
            [[prediction_probability(index[own], record[to]) for to in places] for own in places]
        )

    return swap_test(swap_people([*map(str, unit)], [1] * unit.size, matrix_of), BOOTSTRAP).p


def repeats(rng: np.random.Generator) -> None:
    print(f"{PERSON.size} recordings of {PATIENTS} people, {STUDIES} studies each")
    for name, unit in UNITS.items():
        for gain in (0, 1):
            print(f"{name}, {'a planted' if gain else 'no'} effect")
            differences = 0.04 * (gain + _personal(rng, STUDIES).T)
            means = [_mean_difference(one, unit) for one in differences]
            pooled = [_pooled_difference(rng, gain, unit) for _ in range(STUDIES)]
            for test, found, truth in (
                ("Wilcoxon", np.array(means), 0.04 * gain),
                ("Jackknife", np.array(pooled), _pk_gain(gain)),
            ):
                significant = rate(found[:, 0] < ALPHA)
                print(f"  {test}: significant {significant}, covered {coverage(found, truth)}")
            swaps = [_swap_p(rng, gain, unit) < ALPHA for _ in range(STUDIES)]
            print(f"  Swaps: significant {rate(swaps)}")


def sample_size(rng: np.random.Generator) -> None:
    """The power that the stated number of patients really has. Differences are in SDs."""
    shapes: dict[str, Callable[[tuple[int, int]], np.ndarray]] = {
        "normal": rng.standard_normal,
        "heavy tails": lambda size: rng.standard_t(4, size) / math.sqrt(2),
    }
    for alpha in (ALPHA, ALPHA / 10):
        for difference in (2, 1, 0.75, 0.5):
            n = patients_needed(wilcoxon_reach, difference, alpha, POWER)
            smallest = wilcoxon_reach(n, alpha, POWER)
            print(f"Wilcoxon at {alpha}, difference {difference}: {n} patients")
            for name, draw in shapes.items():
                noise = draw((POWER_STUDIES, n))
                at_stated, at_smallest = (
                    rate([wilcoxon(one) < alpha for one in noise + shift])
                    for shift in (difference, smallest)
                )
                print(f"  {name}: power {at_stated}, and {at_smallest} at {smallest:.2f}")
    planned = [
        patients_needed(wilcoxon_reach, 0.5 / sd, ALPHA, POWER)
        for sd in rng.normal(size=(POWER_STUDIES, PATIENTS)).std(axis=1, ddof=1)
    ]
    power = rate([wilcoxon(0.5 + rng.normal(size=n)) < ALPHA for n in planned])
    print(f"Planned for 0.5 from the SD of {PATIENTS} patients: power {power}, with", end=" ")
    print("{:.0f} to {:.0f} patients in 90% of studies".format(*np.quantile(planned, [0.05, 0.95])))
    for gain in (1.2, 0.6):
        _jackknife_power(rng, gain)


def _jackknife_power(rng: np.random.Generator, gain: float) -> None:
    def study(patients: int) -> tuple[float, float]:
        state = np.tile(np.repeat([0.0, 1.0], 4), patients)
        noise = np.repeat(rng.normal(size=(patients, 2)), 8, 0) + rng.normal(size=(state.size, 2))
        first, second = (noise + np.outer(state, [2 + gain, 2])).T
        found = pooled_difference(first, second, state, np.repeat(np.arange(patients), 8))
        spread = np.std(found.first.pseudo_values - found.second.pseudo_values, ddof=1)
        return found.p, spread

    spreads = np.array([study(PATIENTS)[1] for _ in range(STUDIES)])
    in_sds = _pk_gain(gain) / np.sqrt(np.mean(spreads**2))
    n = patients_needed(jackknife_reach, in_sds, ALPHA, POWER)
    power = rate([study(n)[0] < ALPHA for _ in range(POWER_STUDIES)])
    print(f"Jackknife, difference in PK {_pk_gain(gain):.3f}: {n} patients, power {power}")
