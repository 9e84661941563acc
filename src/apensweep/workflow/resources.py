"""What each job asks for: threads, memory and time. Each retry doubles the memory and the time."""

import math
from collections.abc import Callable
from typing import Any

from apensweep.workflow.plan import Branch, Plan
from apensweep.workflow.work import COSTS, Size

Need = Callable[[Any], float]
_PATIENTS_A_THREAD = 25
_FEW_PATIENTS = 8
_SECONDS_A_THREAD = 4  # a job with two threads waits until two cores are free
_MOST_THREADS = 4
_FITS_BESIDE_BOOTSTRAP = 30  # the rest of the population's job, counted in bootstrap samples
_SNAKEMAKE_MEGABYTES = 800  # on a node, two Snakemake processes wrap each job and share its limit
_USERS_MEGABYTES = 1000  # their code may import anything
_USERS_ESTIMATOR = 50  # a guess of its time over that of our linear one
_SPARE_MINUTES, _SLOWER_NODE = 10, 4  # a time limit is the first, plus the second times the work
_BRIEF_S = 60


def _resources(megabytes: Need, seconds: Need) -> dict[str, Callable[..., int]]:
    return {
        "mem_mb": lambda wildcards, attempt: (
            math.ceil(_SNAKEMAKE_MEGABYTES + megabytes(wildcards)) * 2 ** (attempt - 1)
        ),
        "runtime": lambda wildcards, attempt: (
            math.ceil(_SPARE_MINUTES + _SLOWER_NODE * seconds(wildcards) / 60) * 2 ** (attempt - 1)
        ),
    }


SAVED_FIGURES = _resources(lambda _: 2000, lambda _: 120)  # the recordings' size is not known


def _group(wildcards: Any) -> Any:
    """None for a job on the whole cohort."""
    return wildcards.get("batch") or wildcards.get("group")


class ResourcePlan:
    """A rule is named as in `work.COSTS`, or else is one that computes branches.

    The amounts of memory leave at least twofold room over what the benchmarks measure.
    """

    def __init__(self, plan: Plan, on_cluster: bool = False) -> None:
        self._config, self._cohort, self._branches = plan.config, plan.cohort, plan.branches
        # Threads share Python's lock, so that some would wait on cores that others could use.
        self._most_threads = 1 if on_cluster else _MOST_THREADS

    def of(self, rule: str) -> dict[str, Callable[..., int]]:
        return _resources(lambda w: self.megabytes(rule, w), lambda w: self.seconds(rule, w))

    def is_brief(self, rule: str) -> bool:
        """Whether all its jobs together take too little time to be worth a place in a queue."""
        return COSTS[rule].seconds(self._cohort.expected, self._fits(rule)) < _BRIEF_S

    def seconds(self, rule: str, wildcards: Any) -> float:
        size = self._size(wildcards)
        if rule in COSTS:
            return COSTS[rule].seconds(size, self._fits(rule))
        reading = COSTS["prepare"].seconds(size) if rule == "variant" else 0
        return reading + sum(branch.seconds(size) for branch in self._computed(rule, wildcards))

    def megabytes(self, rule: str, wildcards: Any) -> float:
        if rule == "simulate":
            return 500 + 5 * self._config.simulation.minutes
        if rule in ("prepare", "variant"):
            # A compressed file can grow tenfold when read, and filtering holds several copies.
            # Of a very large file only the chosen channels are read.
            largest = max(size.megabytes for size in self._cohort.sizes(_group(wildcards)))
            return _USERS_MEGABYTES + min(120 * largest, 4000 + 2 * largest)
        # The pages of a batch come from the tables of the whole cohort.
        size = self._cohort.size() if rule == "patient_pages" else self._size(wildcards)
        if rule == "train":
            return 800 + _USERS_MEGABYTES + size.hours + size.patients
        if rule in COSTS:
            return 1000 + size.hours / 2 + size.patients / 2
        branches = self._computed(rule, wildcards)
        values = 0.03 * size.hours * max(branch.configurations for branch in branches)
        return 500 + values + _USERS_MEGABYTES * (branches[0].rule == "custom_index")

    def _size(self, wildcards: Any) -> Size:
        return self._cohort.size(_group(wildcards))

    def _computed(self, rule: str, wildcards: Any) -> list[Branch]:
        if rule == "variant":
            main = (self._branches.by_name[name].index for name in self._branches.main)
            return [Branch(index.primary, (self._config.primary.n,)) for index in main]
        if rule == "built_in_indices":
            return list(self._branches.shared.values())
        return [self._branches.of(wildcards)]

    def _fits(self, rule: str) -> float:
        branches = self._branches.by_name.values()
        if rule == "train":
            is_users = any(one.index.features and one.index.user_file for one in branches)
            return _USERS_ESTIMATOR if is_users else 1
        if rule != "population":
            return sum(branch.configurations for branch in branches)
        given = self._config.statistics
        # Patients without a PK may bring a cohort back under the limit, and to the bootstrap.
        share = min(1, (given.sandwich_from or math.inf) / len(self._cohort.patients()))
        return _FITS_BESIDE_BOOTSTRAP + share * given.population_resamples

    def prepare_threads(self, wildcards: Any) -> int:
        """Each holds a whole recording in memory. Without EEG the time goes to Python."""
        size = self._size(wildcards)
        return min(self._most_threads, 2 if size.hours and size.patients >= _FEW_PATIENTS else 1)

    def branch_threads(self, wildcards: Any) -> int:
        if not wildcards.get("branch"):
            return self._most_threads
        branch = self._branches.of(wildcards)
        seconds = 0 if branch.grids else branch.seconds(self._size(wildcards))
        return min(self._most_threads, 1 + int(seconds / _SECONDS_A_THREAD))

    def simulate_threads(self, wildcards: Any) -> int:
        return min(self._most_threads, max(2, self.cohort_threads(wildcards)))

    def population_threads(self, wildcards: Any) -> int:
        """Only the bootstrap uses several."""
        limit = self._config.statistics.sandwich_from or math.inf
        return self.cohort_threads(wildcards) if len(self._cohort.patients()) < limit else 1

    def cohort_threads(self, wildcards: Any) -> int:
        """With few patients the time goes to Python, which threads cannot share."""
        return min(self._most_threads, 1 + len(self._cohort.patients()) // _PATIENTS_A_THREAD)
