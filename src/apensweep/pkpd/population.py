"""The population model: as a mixed-effects model, and by the paper's two steps."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtri

from apensweep.pkpd import foce
from apensweep.pkpd.model import ALL_NAMES, C50, E0, KE0, POTENCY, Bounds, Cohort, Fit, fit

_RESAMPLE_TOLERANCE = 0.02  # standard errors; far below the bootstrap's own noise
_MIXED_TOLERANCE = 0.005  # standard errors
_NO_VARIANCE = 1e-5  # a CV of 0.3%
_FEWEST_TO_COMPARE = 5
# Where only the second drug is present, a shallow curve has a corner at a potency of zero, and FOCE
# would stall on it. Rounding it lowers U by 2% at 0.3, and by 0.2% at 1.
_CORNER = 0.04
_SMALL_STEP = 1e-6  # on the working scale
_OUTLIER_SDS, _OUTLIER_FACTOR = 4, 3


class Parameter(NamedTuple):
    symbol: str
    unit: str = ""  # {} stands for the unit of the concentration


# By their names in `Fit`, and in the order of `Cohort.linearise`.
PARAMETERS = {
    "ke0": Parameter("ke0", "1/min"),
    "c50": Parameter("C50", "{}"),
    "gamma": Parameter("γ"),
    "e0": Parameter("E0"),
    "emax": Parameter("Emax"),
}
# Every row of parameters has a second drug's potency as a sixth. Without one, that is fixed at 0.
_PLACES = np.arange(len(ALL_NAMES))
_BEND = np.array([0.05, 0.05, 0.05, 0.005, 0.005, 0.05])  # how gradually each levels off at a limit


@dataclass(frozen=True)
class Model:
    """What is given to a population fit.

    Attributes
    ----------
    bounds : Bounds
        The ranges of ke0, C50 and γ. Equal bounds fix a parameter.
    e0, emax : float or None
        The index without drug and at full effect, in its own unit. One that is None is fitted.
    index_range : (float, float), optional
        The lowest and highest value of the index. A fitted E0 or Emax stays within it.
    e0_offsets : (patient,) array, optional
        By how much each patient's own awake value lies above `e0`.
    """

    bounds: Bounds
    e0: float | None
    emax: float | None = 0.0
    index_range: tuple[float, float] | None = None
    e0_offsets: np.ndarray | None = None

    def pooled(self, cohort: Cohort, start: Fit | None = None) -> Fit:
        """One curve through all patients."""
        return fit(cohort, self.bounds, self.e0, self.emax, start, self.index_range)


class Space:
    """The parameters as FOCE sees them: each as a logarithm, or as a multiple of the index's SD.

    A patient's φ holds those that are `varying` between patients. In the two steps, only the
    log-normal ones do, and a second drug's potency. That is held as its part of U at its usual Ce.
    """

    def __init__(self, cohort: Cohort, model: Model, pooled: Fit, mixed: bool) -> None:
        self.cohort, self.mixed, self._offsets = cohort, mixed, model.e0_offsets
        limits = model.bounds.limits(cohort, model.e0, model.emax, model.index_range)
        self.free, self.sd = limits[0] < limits[1], float(cohort.effect.std())
        self._units = np.array([*[self.sd] * POTENCY, 1 / cohort.second_level])  # unless logged
        self.logged = np.array([True, True, True, self.free[E0] and pooled.e0 > 0, False, False])
        self.varying = self.free & (mixed | self.logged | (_PLACES == POTENCY))
        self.limits = self.working(limits)

    def working(self, values: np.ndarray) -> np.ndarray:
        return np.where(self.logged, np.log(np.maximum(values, 1e-300)), values / self._units)

    def natural(self, working: np.ndarray) -> np.ndarray:
        return np.exp(working, out=working * self._units, where=self.logged)

    def at_limit(self, working: np.ndarray) -> np.ndarray:
        return self.free & (np.abs(self.limits - working).min(axis=0) < 1e-3)

    def own(
        self, typical: np.ndarray, phi: np.ndarray, patients: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """These patients' parameters on the working scale, and the slope of each by its φ.

        A parameter follows its φ, but levels off at its limits. FOCE needs that to be smooth.
        """
        (low, high), bend = self.limits[:, self.varying], _BEND[self.varying]
        under, over = (low - phi) / bend, (phi - high) / bend
        own = typical[None].repeat(len(phi), axis=0)
        own[:, self.varying] = phi + bend * (np.logaddexp(0, under) - np.logaddexp(0, over))
        if self._offsets is not None:
            own[:, E0] += self._offsets[patients] / self.sd
        return own, expit(-over) - expit(under)

    def products(
        self, working: np.ndarray, used: np.ndarray, patients: np.ndarray | None = None
    ) -> np.ndarray:
        """As `Cohort.linearise`, on the working scale, for the `used` parameters."""
        natural, slopes = self.natural(working), np.ones((len(working), _PLACES.size + 1))
        slopes[:, E0:-1] = np.where(self.logged, natural, self._units)[:, E0:]
        natural[:, :E0] = working[:, :E0]
        products, places = self.cohort.linearise(natural, patients, _CORNER), [*_PLACES[used], -1]
        return _scaled(products[:, places][:, :, places], slopes.take(places, 1))

    def subjects(self, typical: np.ndarray, weights: np.ndarray) -> foce.Subjects:
        def linearise(phi: np.ndarray, patients: np.ndarray) -> np.ndarray:
            slopes = np.ones((len(phi), phi.shape[1] + 1))
            own, slopes[:, :-1] = self.own(typical, phi, patients)
            return _scaled(self.products(own, self.varying, patients), slopes)

        return foce.Subjects(linearise, self.cohort.sizes, weights)


def _scaled(products: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    return products * slopes[:, :, None] * slopes[:, None]


@dataclass(frozen=True)
class Population:
    """Typical values, and how the patients scatter around them."""

    typical: Fit
    space: Space
    found: foce.FoceFit
    weights: np.ndarray  # how often each patient counts

    @property
    def centre(self) -> np.ndarray:
        """The typical values on the working scale."""
        return self.space.working(self.typical.values)

    def parameters(self, phi: np.ndarray, patients: np.ndarray) -> np.ndarray:
        """A row for each of these patients, at that φ."""
        return self.space.natural(self.space.own(self.centre, phi, patients)[0])

    @property
    def individuals(self) -> np.ndarray:
        """Each patient's most probable parameters, as (patient, parameter)."""
        return self.parameters(self.found.phi, np.arange(self.weights.size))

    @property
    def estimates(self) -> np.ndarray:
        """The `centre`, then ln ω² and ln σ²."""
        return np.r_[self.centre, self.found.vector[self.found.mu.size :]]

    @property
    def solved(self) -> np.ndarray:
        """Which `estimates` solve their equation. One that is given or on its bound does not."""
        spread = self.found.omega2
        inside = (spread > _NO_VARIANCE) & (spread < 0.999 * foce.OMEGA2_LIMITS[1])
        return np.r_[self.space.free & ~self.space.at_limit(self.centre), inside, True]

    def equations(self, estimates: np.ndarray) -> np.ndarray:
        """Each patient's terms of the equations that the `estimates` solve."""
        space, (typical, spread) = self.space, np.split(estimates, [_PLACES.size])
        at = self.found.moved_to(np.r_[typical[space.varying], spread])
        gradients = foce.evaluate(space.subjects(typical, self.weights), at)[1]
        terms = np.zeros((self.weights.size, typical.size))
        if space.mixed:
            terms[:, space.varying] = gradients[:, : at.mu.size]
        else:
            pooled = space.products(np.tile(typical, (len(terms), 1)), space.free)
            terms[:, space.free] = pooled[:, :-1, -1]
        return np.hstack([terms, gradients[:, at.mu.size :]])

    def numbers(self, estimates: np.ndarray) -> np.ndarray:
        """Two rows: the typical values and σ, and the ω² of each log-normal parameter."""
        space, size = self.space, _PLACES.size
        numbers = np.full((2, size + 1), np.nan)
        with np.errstate(over="ignore"):  # the end of an interval may be infinite
            numbers[0] = *space.natural(estimates[:size]), np.exp(estimates[-1] / 2)
            numbers[1, _PLACES[space.varying]] = np.exp(estimates[size:-1])
        numbers[1, _PLACES[~space.logged]] = np.nan
        return numbers


def fit_population(cohort: Cohort, model: Model, pooled: Fit) -> Population | None:
    """The paper's two steps: typical values, and then how much they vary between patients.

    A naive pooled fit of all observations gives the typical values θ. With those fixed, FOCE
    estimates the variances ω² in θi = θ exp(ηi), and an additive residual variance σ². Emax does
    not vary between patients. A fitted E0 does, if it is above zero.

    Parameters
    ----------
    cohort : Cohort
        Each patient's concentration and index, with times in minutes.
    model : Model
        What is given, and the ranges within which typical and individual values stay.
    pooled : Fit
        The first step, from `Model.pooled`.

    Returns
    -------
    Population or None
        None for one patient, or if the pooled fit shows no effect.

    References
    ----------
    Bruhn, Röpcke and Hoeft, Anesthesiology 2000;92:715, for the two steps. The log-normal variation
    and FOCE are our choice.
    Wang, J Pharmacokinet Pharmacodyn 2007;34:575. doi:10.1007/s10928-007-9060-6
    """
    if len(cohort) < 2 or not _responds(pooled):
        return None
    space, weights = Space(cohort, model, pooled, mixed=False), np.ones(len(cohort))
    typical = space.working(pooled.values)
    subjects, mu = space.subjects(typical, weights), typical[space.varying]
    start = subjects.start(mu, np.tile(mu, (weights.size, 1)), np.full(mu.size, 0.1))
    return Population(pooled, space, foce.estimate(subjects, start), weights)


def refit(whole: Population, counts: np.ndarray, model: Model) -> Population | None:
    """The two steps for one bootstrap sample, started from the fit of the `whole` cohort.

    `counts` says how often each patient is in the sample.
    """
    drawn = np.flatnonzero(counts)
    chosen = [whole.space.cohort[place] for place in drawn.tolist()]
    weights = counts[drawn].astype(float)
    if model.e0_offsets is not None:
        model = replace(model, e0_offsets=model.e0_offsets[drawn])
    pooled = model.pooled(Cohort(chosen, weights), whole.typical)
    space = Space(Cohort(chosen), model, pooled, mixed=False)
    if not (_responds(pooled) and all(space.varying == whole.space.varying)):
        return None
    typical, phi = space.working(pooled.values), whole.found.phi[drawn]
    subjects, mu = space.subjects(typical, weights), typical[space.varying]
    omega2 = np.average((phi - mu) ** 2, axis=0, weights=weights) + 0.02 * whole.found.omega2
    start = subjects.start(mu, phi, np.maximum(omega2, 1e-4))
    found = foce.estimate(subjects, start, tolerance=_RESAMPLE_TOLERANCE)
    return Population(pooled, space, found, weights)


def _responds(typical: Fit) -> bool:
    return abs(typical.emax - typical.e0) > 0  # false too for a fit that failed


def outliers(fitted: Population) -> np.ndarray:
    """Which patients are so unlike the others that they would pull the mixed model away.

    Their ke0, C50 or γ is over three times or under a third of the patients' median, or their
    residual SD is over three times the median. On the log scale, that must also be over four
    robust SDs, so that a cohort which simply varies much keeps everyone.
    """
    space, sizes = fitted.space, fitted.space.cohort.sizes
    if sizes.size < _FEWEST_TO_COMPARE:
        return np.zeros(sizes.size, bool)
    own = space.working(fitted.individuals)
    variance = space.products(own, space.free)[:, -1, -1] / sizes
    logs = np.column_stack([own[:, :E0], np.log(np.maximum(variance, 1e-300)) / 2])
    logs -= np.median(logs, axis=0)
    robust_sd = np.median(np.abs(logs), axis=0) / ndtri(0.75)
    far = logs / np.maximum(_OUTLIER_SDS * robust_sd, np.log(_OUTLIER_FACTOR))
    return (np.abs(far[:, :-1]) > 1).any(axis=1) | (far[:, -1] > 1)


def fit_mixed(model: Model, two_steps: Population) -> Population:
    """The mixed-effects model: FOCE estimates the typical values together with ω² and σ².

    A pooled fit draws one curve through patients whose C50 differ, so it is flatter than any of
    theirs. Here the typical values are the centre of the patients' own. An end of the curve that is
    fitted varies between patients too: a positive E0 log-normally, and any other normally. The
    `outliers` get parameters of their own, but have no say in the population's.
    """
    space = Space(two_steps.space.cohort, model, two_steps.typical, mixed=True)
    kept = ~outliers(two_steps)
    fitted = _mixed(space, two_steps, kept, 0.01)
    # A pooled fit that an outlier has wrecked can mislead about who they are, so look again. A
    # second search also mends one that stalled as a variance went to zero.
    if any(kept == (unlike := outliers(fitted))) or not fitted.found.converged:
        return _mixed(space, fitted, ~unlike, _NO_VARIANCE)
    return fitted


def _mixed(space: Space, start: Population, kept: np.ndarray, least_omega2: float) -> Population:
    typical, limits = space.working(start.typical.values), space.limits[:, space.varying]
    phi = space.working(start.individuals)[:, space.varying]
    subjects, mu = space.subjects(typical, kept * 1.0), np.median(phi[kept], axis=0)
    omega2 = np.maximum(np.mean((phi[kept] - mu) ** 2, axis=0), least_omega2)
    phi[~kept | bool(start.typical.flags)] = mu  # from a doubtful start, a search can go astray
    found = foce.estimate(subjects, subjects.start(mu, phi, omega2), _MIXED_TOLERANCE, limits)
    typical[space.varying] = found.mu
    values = np.where(space.varying, space.natural(typical), start.typical.values).tolist()
    flags = [f"{ALL_NAMES[place]} at bound" for place in _PLACES[space.at_limit(typical)]]
    flags += [] if found.converged else ["not converged"]
    c50_ratio = values[C50] * values[POTENCY] if space.cohort.has_second else np.nan
    fitted = replace(Fit(*values[:POTENCY]), flags=tuple(flags), c50_ratio=c50_ratio)
    return Population(fitted, space, found, subjects.weights)


def synergy(fitted: Population) -> np.ndarray:
    """For each patient, how far the second drug's potency rises with the first drug's Ce.

    This is the score for α in U = U₁ + U₂ + α U₁ Ce₂, less what the patient's other parameters can
    mimic. If the drugs add up, it is as often below zero as above. It is NaN without a second drug.
    """
    space, scores = fitted.space, np.full(fitted.weights.size, np.nan)
    steps = _SMALL_STEP * np.eye(_PLACES.size)[space.free]
    for place, own in enumerate(fitted.individuals):
        if (one := Cohort([space.cohort[place]])).data.second.any():
            at, *beside = one.predict(np.vstack([own, space.natural(space.working(own) + steps)]))
            slopes = (np.array(beside) - at).T
            term = slopes[:, -1] * one.effect_site(own[KE0])
            term -= slopes @ np.linalg.lstsq(slopes, term)[0]
            scores[place] = term @ (one.effect - at) / (np.linalg.norm(term) or np.nan)
    return scores
