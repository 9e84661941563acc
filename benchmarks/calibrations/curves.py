"""The values at which half, and 95%, of the observations are unresponsive."""

import itertools
import math

import numpy as np
from scipy.special import expit, logit, ndtri

from apensweep.stats.logistic import SEPARATED, logistic_curve
from calibrations.rates import coverage, rate

STUDIES = 500
SHARES = np.array([0.5, 0.95])
Study = tuple[np.ndarray, np.ndarray, np.ndarray]


def changes(rng: np.random.Generator, patients: int, each: int, rise: float) -> Study:
    """Both states in turn, as around loc and roc. Half of the variance of 1 is the patient's.

    The true logit is rise × (x − rise / 2).
    """
    who = np.repeat(np.arange(patients), each)
    deeper = np.arange(who.size) % 2 == 1
    noise = (rng.normal(size=patients)[who] + rng.normal(size=who.size)) / 2**0.5
    return rise * deeper + noise, deeper, who


def thresholds(rng: np.random.Generator, patients: int, each: int, slope: float) -> Study:
    """Assessments at any depth. Half of the variance of the threshold is the patient's.

    The true logit is slope × x.
    """
    who = np.repeat(np.arange(patients), each)
    x = rng.uniform(-2, 2, who.size)
    threshold = (rng.normal(size=patients)[who] + rng.normal(size=who.size)) / 2**0.5
    return x, threshold < ndtri(expit(slope * x)), who


def response_curve(rng: np.random.Generator) -> None:
    for (design, each), patients in itertools.product(((changes, 4), (thresholds, 12)), (12, 40)):
        for slope in (0, 2, 3):
            found = [logistic_curve(*design(rng, patients, each, slope)) for _ in range(STUDIES)]
            values = np.array([[one.value50, one.value95] for one in found])
            print(
                f"{design.__name__}, {patients} patients × {each}, slope {slope}, {STUDIES} studies"
            )
            if not slope:
                bounded = np.isfinite(values).all(axis=2)
                print(f"  a bounded value50 {rate(bounded[:, 0])}, value95 {rate(bounded[:, 1])}")
                continue
            print(f"  separated {rate([one.reason == SEPARATED for one in found])}")
            truths = logit(SHARES) / slope + (slope / 2 if design is changes else 0)
            for share, truth, own in zip(SHARES, truths, values.swapaxes(0, 1), strict=True):
                given = own[~np.isnan(own[:, 0])]
                print(
                    f"  {share:.0%} at {truth:.2f}: given in {len(given)},",
                    f"median {np.median(given[:, 0]):.2f}, covered {coverage(given, truth)},",
                    f"open {rate(np.ptp(given, axis=1) == math.inf)}",
                )
