"""Trained indices: false claims for noise, and what the folds' offsets cost."""

import itertools
from dataclasses import dataclass

import numpy as np
import scipy

from apensweep.indices.trained import Learner, Rows, fit_linear, fold_numbers, held_out
from apensweep.stats.pk import prediction_probability
from apensweep.stats.swapped import TRAINED_SPREAD, swap_blocks, swap_matrix, swap_test
from calibrations.rates import ALPHA, BOOTSTRAP, rate

EPOCHS, STUDIES, OFFSET_STUDIES = 60, 500, 200
Cohort = tuple[list[np.ndarray], list[np.ndarray]]  # each patient's features, and their depth


@dataclass(frozen=True)
class Memory:
    """A model that memorises: it gives the target of the nearest row that it has seen."""

    tree: scipy.spatial.KDTree
    target: np.ndarray

    def predict(self, features: np.ndarray) -> np.ndarray:
        return self.target[self.tree.query(features)[1]]

    def save(self, folder: object, names: object) -> dict:
        return {"rows": self.target.size}


def memorise(features: np.ndarray, target: np.ndarray) -> Memory:
    return Memory(scipy.spatial.KDTree(features), target)


def wander(rng: np.random.Generator, columns: int) -> np.ndarray:
    """Slow noise with an SD of 1."""
    steps = rng.normal(0, np.sqrt(1 - 0.9**2), (2 * EPOCHS, columns))
    return scipy.signal.lfilter([1], [1, -0.9], steps, axis=0)[EPOCHS:]


def cohort(
    rng: np.random.Generator, patients: int, features: int, signal: float, protocol: float = 0.0,
    levels: float = 0.0,
) -> Cohort:  # fmt: skip
    """`protocol` is a course that all depths and features share. `levels` is the SD of the
    patients' mean depths."""
    shared = protocol * np.sin(np.linspace(0, 2 * np.pi, EPOCHS))
    own = [wander(rng, 1)[:, 0] + rng.normal(0, levels) for _ in range(patients)]
    seen = [wander(rng, features) + (shared + signal * one)[:, None] for one in own]
    return seen, [shared + one for one in own]


def predictions(study: Cohort, learn: Learner) -> list[np.ndarray]:
    features, depth = study

    def rows_of(places: np.ndarray) -> Rows:
        return np.vstack([features[at] for at in places]), np.hstack([depth[at] for at in places])

    return held_out(features, rows_of, learn)


def p_values(study: Cohort, learn: Learner) -> list[float]:
    """As for an ordinary index, and as for a trained one."""
    values, depth = predictions(study, learn), study[1]

    def of_block(block: np.ndarray) -> np.ndarray:
        return swap_matrix(
            [np.arange(EPOCHS)] * block.size,
            lambda own, other, _: prediction_probability(values[block[own]], depth[block[other]]),
        )

    matrices = list(map(of_block, swap_blocks(np.ones(len(depth)))))
    return [swap_test(matrices, BOOTSTRAP, spread).p for spread in (1, TRAINED_SPREAD)]


def swapped_trained(rng: np.random.Generator) -> None:
    print(f"Claims without and with the doubled variance, {STUDIES} studies each")
    cases: list[tuple[Learner, int, int, float, float]] = [
        (fit_linear, 6, 7, 0, 0), (fit_linear, 12, 1, 0, 0), (fit_linear, 12, 7, 0, 0),
        (fit_linear, 12, 7, 0, 1), (fit_linear, 40, 7, 0, 0), (memorise, 12, 3, 0, 0),
        (fit_linear, 12, 7, 0.15, 0), (fit_linear, 12, 7, 0.3, 0),
    ]  # fmt: skip
    for learn, patients, features, signal, protocol in cases:
        studies = (cohort(rng, patients, features, signal, protocol) for _ in range(STUDIES))
        plain, doubled = np.transpose([p_values(study, learn) for study in studies]) < ALPHA
        print(
            f"{learn.__name__}, {patients} patients, {features} features, signal {signal},",
            f"protocol {protocol}: {rate(plain)}; {rate(doubled)}",
        )


def fold_offsets(rng: np.random.Generator) -> None:
    print("Pooled PK of held-out values, and of one model from as many other patients")
    for patients, signal in itertools.product((6, 16), (0, 0.15, 0.5)):
        found = []
        for _ in range(OFFSET_STUDIES):
            study, other = (cohort(rng, patients, 7, signal, levels=0.5) for _ in range(2))
            taught = np.count_nonzero(fold_numbers(patients))
            model = fit_linear(np.vstack(other[0][:taught]), np.hstack(other[1][:taught]))
            both = np.hstack(predictions(study, fit_linear)), model.predict(np.vstack(study[0]))
            found.append([prediction_probability(one, np.hstack(study[1])) for one in both])
        folds, single = np.transpose(found)
        print(
            f"{patients} patients, signal {signal}:",
            f"{folds.mean():.3f} against {single.mean():.3f},",
            f"a bias of {np.mean(folds - single):.3f} ± {scipy.stats.sem(folds - single):.3f}",
        )
