"""The lag of a delayed index, recorded every 5 s, against one in epochs."""

import numpy as np
from model_cohort import PROTOCOLS, drift, respond

from apensweep.preprocessing.epochs import smooth
from apensweep.stats.lag import lag_seconds
from calibrations.rates import BOOTSTRAP, PATIENTS, coverage, rate

STUDIES = 250


def found_lag(rng: np.random.Generator, protocol: str, lag: float, noise: float) -> float:
    """Both indices see one brain, and each adds slow and fast noise of its own."""
    record = PROTOCOLS[protocol](rng, 60)
    seconds = 60 * record.time
    brain, time = respond(rng, record, 0.05).effect, np.arange(0, seconds[-1], 5.0)
    reference, trailing = (
        values + drift(rng, values.size, noise, 0.95) + rng.normal(0, 0.08, values.size)
        for values in (brain, np.interp(time - lag, seconds, brain))
    )
    reference[rng.random(reference.size) < 0.05] = np.nan
    return lag_seconds(time, smooth(trailing, 7), seconds, smooth(reference, 7))


def lags(rng: np.random.Generator) -> None:
    for protocol, planted, noise in (
        ("cycles", 0, 0.03),
        ("cycles", 30, 0.03),
        ("cycles", 30, 0.1),
        ("cycles", 120, 0.03),
        ("ramp", 30, 0.03),
    ):
        found = np.array(
            [
                [found_lag(rng, protocol, lag, noise) for lag in cohort]
                for cohort in rng.normal(planted, 10, (STUDIES, PATIENTS))
            ]
        )
        intervals = np.array([BOOTSTRAP.mean_interval(row[~np.isnan(row)]) for row in found])
        given = intervals[~np.isnan(intervals[:, 0])]
        print(
            f"{protocol}, {planted} ± 10 s, noise {noise}, {STUDIES} studies:",
            f"a peak in {rate(~np.isnan(found))},",
            f"{np.nanmean(found):.1f} ± {np.nanstd(found):.1f} s,",
            f"{len(given)} intervals covered {coverage(given, planted)}",
        )
