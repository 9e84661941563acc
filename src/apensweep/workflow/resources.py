"""Memory and time for each job, from the size of its input. Each retry doubles both.

The constants leave at least twofold room over what benchmarks/scale.py and routine.py measure.
"""

import math
from collections.abc import Callable
from typing import Any

from apensweep.workflow.plan import Plan

Need = Callable[[Any], float]
_PATIENTS_A_THREAD = 25
_FEW_PATIENTS = 8
_CONFIGURATIONS_A_THREAD = 10
_MOST_THREADS = 4
_FITS_BESIDE_BOOTSTRAP = 30  # the rest of the population's job, counted in bootstrap samples
_SNAKEMAKE_MEGABYTES = 800  # on a node, two Snakemake processes wrap each job and share its limit


def _resources(megabytes: Need, minutes: Need) -> dict[str, Callable[..., int]]:
    return {
        "mem_mb": lambda wildcards, attempt: (
            math.ceil(_SNAKEMAKE_MEGABYTES + megabytes(wildcards)) * 2 ** (attempt - 1)
        ),
        "runtime": lambda wildcards, attempt: (
            math.ceil(5 + minutes(wildcards)) * 2 ** (attempt - 1)
        ),
    }


SMALL = _resources(lambda _: 800, lambda _: 0)
SAVED_FIGURES = _resources(lambda _: 2000, lambda _: 10)  # the recordings' size is not known


class ResourcePlan:
    def __init__(self, plan: Plan) -> None:
        self._config, self._cohort, self._branches = plan.config, plan.cohort, plan.branches

    def _largest(self, group: str) -> float:
        return max(self._cohort.megabytes(group), default=0)

    def _total(self, *groups: str) -> float:
        return sum(sum(self._cohort.megabytes(group)) for group in groups or self._cohort.batches())

    def _patients(self) -> int:
        return len(self._cohort.patients())

    def simulate(self) -> dict:
        size = self._config.simulation
        return _resources(
            lambda _: 500 + 5 * size.minutes, lambda _: size.patients * size.minutes / 5000
        )

    def prepare(self) -> dict:
        # A compressed file can grow tenfold when read, and filtering holds several copies. Of a
        # very large file only the chosen channels are read.
        return _resources(
            lambda w: 600 + min(120 * self._largest(w.group), 4000 + 2 * self._largest(w.group)),
            lambda w: self._total(w.group) / 50,
        )

    def apen(self) -> dict:
        def minutes(w: Any) -> float:
            longest = max(1, max(self._branches.lengths(w)) / 2048)
            return self._total(w.batch) * self._branches.configurations(w) * longest / 500

        return _resources(
            lambda w: (
                300
                + 8 * self._largest(w.batch)
                + self._total(w.batch) * self._branches.configurations(w) / 50
            ),
            minutes,
        )

    def comparator(self) -> dict:
        return _resources(
            lambda w: 300 + 8 * self._largest(w.batch), lambda w: self._total(w.batch) / 200
        )

    def custom_index(self) -> dict:
        # A user's function may import anything, and be far slower than ours.
        return _resources(
            lambda w: 1000 + 8 * self._largest(w.batch), lambda w: self._total(w.batch) / 5
        )

    def train(self) -> dict:
        # A user's estimator may be far slower than our linear one.
        return _resources(
            lambda _: 2000 + self._total() / 2 + self._patients(),
            lambda _: 30 + self._total() / 20 + self._patients() / 10,
        )

    def variant(self) -> dict:
        return _resources(
            lambda w: 1000 + min(120 * self._largest(w.batch), 4000 + 2 * self._largest(w.batch)),
            lambda w: self._total(w.batch) / 5,
        )

    def summarise(self) -> dict:
        return _resources(
            lambda w: 600 + 2 * self._total(w.batch), lambda w: self._total(w.batch) / 100
        )

    def cohort_wide(self) -> dict:
        # Without EEG the files are tiny, and the work follows the number of patients.
        return _resources(
            lambda _: 800 + self._total() / 4 + self._patients() / 2,
            lambda _: 5 + self._total() / 500 + self._patients() / 200,
        )

    def population(self) -> dict:
        given = self._config.statistics

        def minutes(_: Any) -> float:
            # Patients without a PK may bring a cohort back under the limit, and to the bootstrap.
            share = min(1, (given.sandwich_from or math.inf) / max(1, self._patients()))
            one_fit = self._total() / 10_000 + self._patients() / 8000
            return one_fit * (_FITS_BESIDE_BOOTSTRAP + share * given.population_resamples)

        return _resources(lambda _: 800 + self._total() / 2 + self._patients() / 2, minutes)

    def prepare_threads(self, wildcards: Any) -> int:
        """Each thread holds a whole recording in memory."""
        return 1 if len(self._cohort.megabytes(wildcards.group)) < _FEW_PATIENTS else 2

    def apen_threads(self, wildcards: Any) -> int:
        configurations = self._branches.configurations(wildcards)
        return min(_MOST_THREADS, 1 + configurations // _CONFIGURATIONS_A_THREAD)

    def simulate_threads(self, wildcards: Any) -> int:
        return max(2, self.cohort_threads(wildcards))

    def cohort_threads(self, wildcards: Any) -> int:
        """With few patients the time goes to Python, which threads cannot share."""
        return min(_MOST_THREADS, 1 + len(self._cohort.patients()) // _PATIENTS_A_THREAD)
