"""Shares of simulated studies, with their Monte Carlo error."""

import numpy as np
from numpy.typing import ArrayLike

from apensweep.stats.intervals import Bootstrap

PATIENTS, ALPHA = 12, 0.05
BOOTSTRAP = Bootstrap(2000, 2000)


def rate(happened: ArrayLike) -> str:
    share = np.mean(np.asarray(happened))
    return f"{share:.1%} ± {100 * np.sqrt(share * (1 - share) / np.size(happened)):.1f}"


def coverage(intervals: ArrayLike, truth: float | np.ndarray) -> str:
    """Each row ends with its low and its high. A missing interval counts as a miss."""
    low, high = np.asarray(intervals).T[-2:]
    return rate((low <= truth) & (truth <= high))
