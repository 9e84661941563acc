"""What the mixed model says of each patient's data, and new data that are drawn from it.

The model is fitted as if its residuals were independent. They are not: an index wanders for minutes
on end. Whatever is drawn or counted here allows for that.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from apensweep.pkpd.model import Observations, predict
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


class Individual:
    """One patient under the mixed model, which is linearised at their most probable η."""

    def __init__(self, mixed: Population, place: int, observed: Observations) -> None:
        assert mixed.variability
        self.observed, self._place = observed, place
        self._space, self._found = mixed.variability.space, mixed.variability.found
        self._typical = self._space.working(mixed.values)
        self.omega, self.sigma = np.sqrt(self._found.omega2), np.sqrt(self._found.sigma2)
        self.eta = self._found.phi[place] - self._found.mu
        steps = _STEP * np.eye(self.eta.size + 1, self.eta.size, k=-1)
        own, *beside = self.predictions(self.eta + steps, observed)
        self.residuals = observed.effect - own
        # In units of σ and of ω, so that the observations have the covariance I + J J'.
        self._slopes = (np.array(beside) - own).T / _STEP * self.omega / self.sigma

    def predictions(self, eta: np.ndarray, at: Observations) -> np.ndarray:
        """A row for each row of η."""
        places = np.full(len(eta), self._place)
        own = self._space.own(self._typical, self._found.mu + eta, places)[0]
        return predict(at, self._space.natural(own))

    @property
    def _deviations(self) -> np.ndarray:
        """Of the observations from the linearised model's mean, in σ."""
        return self.residuals / self.sigma + self._slopes @ (self.eta / self.omega)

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
        time, slopes = self.observed.time, self._slopes
        left = np.exp(-np.median(np.diff(time)) / noise.memory) if time.size > 1 else 0
        with_earlier = slopes.T @ scipy.signal.lfilter([0, left], [1, -left], slopes, axis=0)
        information = slopes.T @ slopes
        weight = np.linalg.inv(information + np.eye(self.eta.size))
        scatter = information + noise.slow * (with_earlier + with_earlier.T)
        return np.diag(weight @ scatter @ weight)

    def pull(self) -> tuple[np.ndarray, np.ndarray]:
        """This patient's score and information on the typical values, in units of ω."""
        information = self._slopes.T @ self._slopes
        weight = np.linalg.inv(information + np.eye(self.eta.size))
        return weight @ (self._deviations @ self._slopes), weight @ information


def typical_without(
    mixed: Population, individuals: Sequence[Individual], people: np.ndarray
) -> np.ndarray:
    """The typical values without each person in turn, as (person, parameter).

    `people` numbers the person of each of the `individuals`, from 0. Nothing is fitted again: the
    values are one Newton step from the whole cohort's, with the variances as they are.
    """
    assert mixed.variability
    space, size = mixed.variability.space, individuals[0].eta.size
    scores, information = (np.zeros((people.max() + 1, *[size] * rank)) for rank in (1, 2))
    for person, one in zip(people, individuals, strict=True):
        score, known = one.pull()
        scores[person] += score
        information[person] += known
    steps = np.einsum("pij,pj->pi", np.linalg.pinv(information.sum(axis=0) - information), scores)
    typical = np.tile(space.working(mixed.values), (len(scores), 1))
    typical[:, space.varying] -= steps * individuals[0].omega
    return space.natural(np.clip(typical, *space.limits))
