"""How long each job is expected to take, from the size of its input.

The constants are CPU seconds, as `benchmarks/cluster.py --measure` finds them. They shape the jobs
on a cluster and set their time limits, and never change a result.
"""

import math
from dataclasses import astuple, dataclass

SHORTEST_JOB_S = 300  # starting a job on a cluster takes about ten seconds
_LARGEST_BATCH = 2048


@dataclass(frozen=True)
class Size:
    """Of one patient, or of many together. The hours are those of EEG."""

    patients: float = 1
    hours: float = 0
    megabytes: float = 0

    def times(self, factor: float) -> "Size":
        return Size(self.patients * factor, self.hours * factor, self.megabytes * factor)


def total(sizes: list[Size]) -> Size:
    return Size(*map(sum, zip(*map(astuple, sizes), strict=True)))


@dataclass(frozen=True)
class Cost:
    """Seconds for each patient, hour and megabyte, and for each fit to a patient and to an hour."""

    patient: float = 0
    hour: float = 0
    megabyte: float = 0
    fit: float = 0
    fit_hour: float = 0

    def seconds(self, size: Size, fits: float = 0) -> float:
        """`fits` are those to each patient: configurations of indices, or bootstrap samples."""
        return (
            size.patients * (self.patient + fits * self.fit)
            + size.hours * (self.hour + fits * self.fit_hour)
            + size.megabytes * self.megabyte
        )


COSTS = {
    "simulate": Cost(hour=0.07),
    "prepare": Cost(patient=0.04, hour=0.15, megabyte=0.03),
    "gather": Cost(fit=0.00003),
    "summarise": Cost(patient=0.02, hour=0.005, fit=0.0001, fit_hour=0.0001),
    "signals": Cost(patient=0.005, hour=0.015),
    "between_patients": Cost(patient=0.045, hour=0.025),
    "patient_tables": Cost(patient=0.002, hour=0.005),
    "cohort_tables": Cost(patient=0.005, fit=0.00005),
    "population": Cost(fit=0.0006, fit_hour=0.0005),
    "comparison": Cost(patient=0.01, hour=0.005),  # covariates, agreement and sensitivity
    "draw": Cost(patient=0.005, hour=0.002),
    "patient_pages": Cost(patient=0.15, hour=0.03),
    "train": Cost(fit=0.02, fit_hour=0.02),
}
BUILT_IN_INDEX = Cost(hour=0.004, fit=0.0015, fit_hour=0.003)
USERS_INDEX = Cost(fit=0.002, fit_hour=3)  # a guess of 3 ms for each epoch and channel
LONG_EPOCH = 2048  # samples, beyond which an entropy's time for an hour grows with the epoch


def batch_size(seconds_a_patient: float) -> int:
    """The fewest patients that make a job long enough, so that there are as many jobs as can be.

    It is a power of two, so that a further patient or setting seldom changes it.
    """
    patients = max(1, SHORTEST_JOB_S / seconds_a_patient)
    return min(_LARGEST_BATCH, 2 ** math.ceil(math.log2(patients)))
