"""What the mixed model says of each patient's data, and new data that are drawn from it.

The model is fitted as if its residuals were independent. They are not: an index wanders for minutes
on end. Whatever is drawn or counted here allows for that.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from apensweep.pkpd.model import Cohort, Observations
from apensweep.pkpd.population import Population

_STEP = 1e-5  # of φ, for a derivative
_LAGS = 12


@dataclass(frozen=True)
class Noise:
    """Of the residual variance, the share `slow` fades as exp(−t / memory). The rest is white."""

    slow: float = 0.0
    memory: float = 1.0  # minutes

    def correlations(self, time: np.ndarray) -> np.ndarray:
        fading = np.exp(-np.abs(time[:, None] - time) / self.memory)
        return self.slow * fading + (1 - self.slow) * np.eye(time.size)


def noise_of(times: Sequence[np.ndarray], residuals: Sequence[np.ndarray]) -> Noise:
    """Fitted to the variogram of all patients' residuals, up to a quarter of the usual record."""
    longest = max(2, np.median([time.size for time in times]) // 4)
    variance = np.mean([np.mean(one**2) for one in residuals])
    gaps, correlations = [], []
    for lag in np.unique(np.geomspace(1, longest, _LAGS).round().astype(int)):
        long_enough = [one for one in zip(times, residuals, strict=True) if one[0].size > lag]
        if long_enough and variance > 0:
            gaps.append(np.median([np.median(t[lag:] - t[:-lag]) for t, _ in long_enough]))
            squares = np.mean([np.mean((r[lag:] - r[:-lag]) ** 2) for _, r in long_enough])
            correlations.append(1 - squares / (2 * variance))
    if len(gaps) < 2:
        return Noise()
    found = scipy.optimize.least_squares(
        lambda noise: noise[0] * np.exp(-np.array(gaps) / noise[1]) - correlations,
        [0.5, np.median(gaps)],
        bounds=([0, min(gaps)], [0.999, 4 * max(gaps)]),
    )
    return Noise(*found.x.tolist())


def thinned(observed: Observations, most: int, phase: float) -> Observations:
    """At most so many of the observations, evenly spaced from that share of the first step."""
    count = min(observed.time.size, most)
    kept = ((np.arange(count) + phase) * observed.time.size / count).astype(int)
    second = None if observed.second is None else observed.second[kept]
    return replace(observed, time=observed.time[kept], effect=observed.effect[kept], second=second)


def predictions(mixed: Population, place: int, eta: np.ndarray, at: Observations) -> np.ndarray:
    """Of the patient in that `place`, with a row for each row of η."""
    return Cohort([at]).predict(mixed.parameters(mixed.found.mu + eta, np.full(len(eta), place)))


class Individual:
    """One patient under the mixed model, which is linearised at their most probable η."""

    def __init__(self, mixed: Population, place: int) -> None:
        found, observed = mixed.found, mixed.space.cohort[place]
        omega, sigma, eta = (
            np.sqrt(found.omega2),
            np.sqrt(found.sigma2),
            found.phi[place] - found.mu,
        )
        steps = _STEP * np.eye(eta.size + 1, eta.size, k=-1)
        own, *beside = predictions(mixed, place, eta + steps, observed)
        # In units of σ and of ω, so that the observations have the covariance I + J J'.
        self._slopes = slopes = (np.array(beside) - own).T / _STEP * omega / sigma
        self._deviations = (observed.effect - own) / sigma + slopes @ (eta / omega)  # from the mean
        self._time, self._information = observed.time, slopes.T @ slopes
        self._weight = np.linalg.inv(self._information + np.eye(eta.size))

    def weighted_residuals(self) -> np.ndarray:
        """The conditional weighted residuals (CWRES), by the symmetric root of the covariance.

        Under a right model each has a mean of 0 and an SD of about 1, though neighbours correlate.

        References
        ----------
        Hooker, Staatz and Karlsson, Pharm Res 2007;24:2187.
        """
        axes, sizes, _ = np.linalg.svd(self._slopes, full_matrices=False)
        deviations = self._deviations
        return deviations - axes @ ((1 - 1 / np.hypot(1, sizes)) * (deviations @ axes))

    def error_variance(self, noise: Noise) -> np.ndarray:
        """What that noise adds to the variance of each most probable η, as a share of ω².

        The observations are taken to be evenly spaced.
        """
        time, slopes = self._time, self._slopes
        left = np.exp(-np.median(np.diff(time)) / noise.memory) if time.size > 1 else 0
        # Each row, plus what is left of all earlier ones: y[i] − left y[i − 1] = slopes[i]
        bands = np.repeat([[1], [-left]], time.size, axis=1)
        with_earlier = slopes.T @ (scipy.linalg.solve_banded((1, 0), bands, slopes) - slopes)
        scatter = self._information + noise.slow * (with_earlier + with_earlier.T)
        return np.diag(self._weight @ scatter @ self._weight)

    def pull(self) -> np.ndarray:
        """This patient's information on the typical values, and their score as a last column."""
        return self._weight @ np.column_stack([self._information, self._deviations @ self._slopes])


def typical_without(mixed: Population, pulls: np.ndarray, people: np.ndarray) -> np.ndarray:
    """The typical values without each person in turn, as (person, parameter).

    `people` numbers the person of each of the `pulls`, from 0. Nothing is fitted again: the values
    are one Newton step from the whole cohort's, with the variances as they are.
    """
    sums = np.zeros((people.max() + 1, *pulls.shape[1:]))
    np.add.at(sums, people, pulls)
    information, scores = sums[..., :-1], sums[..., -1]
    steps = np.einsum("pij,pj->pi", np.linalg.pinv(information.sum(axis=0) - information), scores)
    typical = np.tile(mixed.centre, (len(sums), 1))
    typical[:, mixed.space.varying] -= steps * np.sqrt(mixed.found.omega2)  # a pull is in ω
    return mixed.space.natural(np.clip(typical, *mixed.space.limits))
