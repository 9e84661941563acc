"""Coverage of the intervals of agreement, on records whose successive differences are alike."""

import numpy as np
import scipy

from apensweep.stats.agreement import Agreement, agreement
from calibrations.rates import coverage

STUDIES = 1000


def _study(rng: np.random.Generator, patients: int, memory: float) -> Agreement:
    """Patients differ in their length of record, their mean depth, their offset and their noise."""
    who = np.repeat(np.arange(patients), rng.integers(30, 150, patients))
    y = 50 + rng.normal(0, 6, patients)[who] + rng.normal(0, 14, who.size)
    noise = scipy.signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=who.size))
    noise *= 6 * np.exp(rng.normal(0, 0.25, patients))[who]
    return agreement(y + 2 + rng.normal(0, 4, patients)[who] + noise, y, who)


def agreements(rng: np.random.Generator) -> None:
    for memory in (0.0, 0.9):
        truth = _study(rng, 50_000, memory)
        for patients in (6, 12, 40):
            found = np.array([_study(rng, patients, memory) for _ in range(STUDIES)])
            print(f"{patients} patients, successive differences correlate by {memory}:")
            for place, name in enumerate(Agreement._fields):
                print(f"  {name} {coverage(found[:, place], truth[place].value)}")
