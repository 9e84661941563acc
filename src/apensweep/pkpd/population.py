"""The population model: as a mixed-effects model, and by the paper's two steps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from apensweep.pkpd import foce
from apensweep.pkpd.model import (
    C50,
    E0,
    EFFECT,
    KE0,
    POTENCY,
    Bounds,
    Cohort,
    Fit,
    Observations,
    effect_site,
    fit,
    predict,
)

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
    is_end: bool = False  # of the curve, and so in the unit of the index; the others are positive


# By their names in `Fit`, and in the order of `Cohort.linearise`.
PARAMETERS = {
    "ke0": Parameter("ke0", "1/min"),
    "c50": Parameter("C50", "{}"),
    "gamma": Parameter("γ"),
    "e0": Parameter("E0", is_end=True),
    "emax": Parameter("Emax", is_end=True),
}
# With a second drug, every row of parameters has its potency as a sixth.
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

    def limits(self, cohort: Cohort) -> np.ndarray:
        """The lowest and the highest value of each parameter. They are equal if it is given."""
        possible = self.index_range or (-np.inf, np.inf)
        limits = vars(self.bounds) | {
            "c50": np.multiply(self.bounds.c50, cohort.mean_concentration()),
            "e0": possible if self.e0 is None else (self.e0, self.e0),
            "emax": possible if self.emax is None else (self.emax, self.emax),
        }
        second = [cohort.potency_limits(self.bounds)] if cohort.has_second else []
        return np.array([*(limits[name] for name in PARAMETERS), *second], float).T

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
        limits = model.limits(cohort)
        self.free, self.sd = limits[0] < limits[1], float(cohort.points[EFFECT].std())
        self._units = np.full(self.free.size, self.sd)  # of those that are not logged
        self._units[POTENCY:] = 1 / cohort.second_level() if cohort.has_second else 1
        self._linear = np.arange(self.free.size) >= E0  # as `Cohort.linearise` takes them
        self.logged = ~self._linear
        self.logged[E0] = self.free[E0] and pooled.e0 > 0
        self.varying = self.free if mixed else self.free & self.logged
        self.varying[POTENCY:] = True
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
        (low, high), bend = self.limits[:, self.varying], _BEND[np.flatnonzero(self.varying)]
        under, over = (low - phi) / bend, (phi - high) / bend
        own = np.tile(typical, (len(phi), 1))
        own[:, self.varying] = phi + bend * (np.logaddexp(0, under) - np.logaddexp(0, over))
        if self._offsets is not None:
            own[:, E0] += self._offsets[patients] / self.sd
        return own, scipy.special.expit(-over) - scipy.special.expit(under)

    def products(self, working: np.ndarray, patients: np.ndarray | None = None) -> np.ndarray:
        """As `Cohort.linearise`, for parameters and derivatives on the working scale."""
        natural, slopes = self.natural(working), np.ones((len(working), self.free.size + 1))
        slopes[:, :-1] = np.where(self._linear, np.where(self.logged, natural, self._units), 1)
        products = self.cohort.linearise(
            np.where(self._linear, natural, working), patients, _CORNER
        )
        return products * slopes[:, :, None] * slopes[:, None]

    def subjects(self, typical: np.ndarray, weights: np.ndarray) -> foce.Subjects:
        used = np.append(self.varying, True)

        def linearise(phi: np.ndarray, patients: np.ndarray) -> np.ndarray:
            own, slopes = self.own(typical, phi, patients)
            slopes = np.column_stack([slopes, np.ones(len(phi))])
            products = self.products(own, patients)[:, used][:, :, used]
            return products * slopes[:, :, None] * slopes[:, None]

        return foce.Subjects(linearise, self.cohort.sizes, weights)


@dataclass(frozen=True)
class Variability:
    """How the patients scatter around the typical values."""

    space: Space
    found: foce.FoceFit
    weights: np.ndarray  # how often each patient counts


@dataclass(frozen=True)
class Population:
    typical: Fit
    variability: Variability | None = None

    @property
    def values(self) -> np.ndarray:
        second = [] if np.isnan(self.typical.c50_ratio) else [self.typical.potency]
        return np.array([*(getattr(self.typical, name) for name in PARAMETERS), *second])

    @property
    def converged(self) -> bool:
        return self.variability is not None and self.variability.found.converged

    def individuals(self, count: int) -> np.ndarray:
        """Each patient's most probable parameters, as (patient, parameter)."""
        if not self.variability:
            return np.tile(self.values, (count, 1))
        space, phi = self.variability.space, self.variability.found.phi
        return space.natural(space.own(space.working(self.values), phi, np.arange(count))[0])


def fit_population(cohort: Cohort, model: Model) -> Population:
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

    Returns
    -------
    Population
        `variability` is None for one patient, or if the typical fit shows no effect.

    References
    ----------
    Bruhn, Röpcke and Hoeft, Anesthesiology 2000;92:715, for the two steps. The log-normal variation
    and FOCE are our choice.
    Wang, J Pharmacokinet Pharmacodyn 2007;34:575. doi:10.1007/s10928-007-9060-6
    """
    pooled, weights = Population(model.pooled(cohort)), np.ones(cohort.sizes.size)
    if weights.size < 2 or not _responds(pooled.typical):
        return pooled
    if np.isnan(pooled.typical.c50_ratio):
        cohort = cohort.without_second()
    space = Space(cohort, model, pooled.typical, mixed=False)
    typical = space.working(pooled.values)
    subjects, mu = space.subjects(typical, weights), typical[space.varying]
    start = _start(subjects, mu, np.tile(mu, (weights.size, 1)), np.full(mu.size, 0.1))
    return replace(pooled, variability=Variability(space, foce.estimate(subjects, start), weights))


def refit(
    patients: Sequence[Observations], counts: np.ndarray, model: Model, whole: Population
) -> Population:
    """The two steps for one bootstrap sample, started from the fit of the `whole` cohort.

    `counts` says how often each patient is in the sample.
    """
    drawn = np.flatnonzero(counts)
    chosen, weights = [patients[place] for place in drawn.tolist()], counts[drawn].astype(float)
    if model.e0_offsets is not None:
        model = replace(model, e0_offsets=model.e0_offsets[drawn])
    pooled = Population(model.pooled(Cohort(chosen, weights), whole.typical))
    space, first = Space(Cohort(chosen), model, pooled.typical, mixed=False), whole.variability
    if not (first and _responds(pooled.typical) and all(space.varying == first.space.varying)):
        return pooled
    typical, phi = space.working(pooled.values), first.found.phi[drawn]
    subjects, mu = space.subjects(typical, weights), typical[space.varying]
    omega2 = np.average((phi - mu) ** 2, axis=0, weights=weights) + 0.02 * first.found.omega2
    start = _start(subjects, mu, phi, np.maximum(omega2, 1e-4))
    found = foce.estimate(subjects, start, tolerance=_RESAMPLE_TOLERANCE)
    return replace(pooled, variability=Variability(space, found, weights))


def outliers(fitted: Population) -> np.ndarray:
    """Which patients are so unlike the others that they would pull the mixed model away.

    Their ke0, C50 or γ is over three times or under a third of the patients' median, or their
    residual SD is over three times the median. On the log scale, that must also be over four
    robust SDs, so that a cohort which simply varies much keeps everyone.
    """
    assert fitted.variability
    space = fitted.variability.space
    sizes = space.cohort.sizes
    if sizes.size < _FEWEST_TO_COMPARE:
        return np.zeros(sizes.size, bool)
    own = space.working(fitted.individuals(sizes.size))
    variance = space.products(own)[:, -1, -1] / sizes
    logs = np.column_stack([own[:, :E0], np.log(np.maximum(variance, 1e-300)) / 2])
    spread = scipy.stats.median_abs_deviation(logs, scale="normal")
    far = (logs - np.median(logs, axis=0)) / np.maximum(
        _OUTLIER_SDS * spread, np.log(_OUTLIER_FACTOR)
    )
    return (np.abs(far[:, :-1]) > 1).any(axis=1) | (far[:, -1] > 1)


def fit_mixed(model: Model, two_steps: Population) -> Population:
    """The mixed-effects model: FOCE estimates the typical values together with ω² and σ².

    A pooled fit draws one curve through patients whose C50 differ, so it is flatter than any of
    theirs. Here the typical values are the centre of the patients' own. An end of the curve that is
    fitted varies between patients too: a positive E0 log-normally, and any other normally. The
    `outliers` get parameters of their own, but have no say in the population's.

    The search starts from what `fit_population` gave. If that has no variability, the result is
    empty.
    """
    if not (first := two_steps.variability):
        return Population(Fit())
    space = Space(first.space.cohort, model, two_steps.typical, mixed=True)
    kept = ~outliers(two_steps)
    fitted = _mixed(space, two_steps, kept, 0.01)
    # A pooled fit that an outlier has wrecked can mislead about who they are, so look again. A
    # second search also mends one that stalled as a variance went to zero.
    if any(kept == (unlike := outliers(fitted))) or not fitted.converged:
        return _mixed(space, fitted, ~unlike, _NO_VARIANCE)
    return fitted


def _mixed(space: Space, start: Population, kept: np.ndarray, least_omega2: float) -> Population:
    typical, limits = space.working(start.values), space.limits[:, space.varying]
    phi = space.working(start.individuals(kept.size))[:, space.varying]
    subjects, mu = space.subjects(typical, kept * 1.0), np.median(phi[kept], axis=0)
    omega2 = np.maximum(np.mean((phi[kept] - mu) ** 2, axis=0), least_omega2)
    phi[~kept | bool(start.typical.flags)] = mu  # from a doubtful start, a search can go astray
    found = foce.estimate(
        subjects, _start(subjects, mu, phi, omega2), True, _MIXED_TOLERANCE, limits
    )
    typical[space.varying] = found.mu
    values = np.where(space.varying, space.natural(typical), start.values)
    names = np.array([*PARAMETERS, "c50_second"])
    flags = [f"{name} at bound" for name in names[np.flatnonzero(space.at_limit(typical))]]
    flags += [] if found.converged else ["not converged"]
    c50_ratio = float(values[C50] * values[POTENCY]) if space.cohort.has_second else np.nan
    named = dict(zip(PARAMETERS, values[:POTENCY].tolist(), strict=True))
    fitted = Fit(**named, flags=tuple(flags), c50_ratio=c50_ratio)
    return Population(fitted, Variability(space, found, subjects.weights))


def synergy(patients: Sequence[Observations], fitted: Population) -> np.ndarray:
    """For each patient, how far the second drug's potency rises with the first drug's Ce.

    This is the score for α in U = U₁ + U₂ + α U₁ Ce₂, less what the patient's other parameters can
    mimic. If the drugs add up, it is as often below zero as above. It is NaN without a second drug.
    """
    assert fitted.variability
    space, scores = fitted.variability.space, np.full(len(patients), np.nan)
    steps = _SMALL_STEP * np.eye(space.free.size)[space.free]
    for place, own in enumerate(fitted.individuals(len(patients))):
        observed = patients[place]
        if observed.second is not None and observed.second.any():
            at, *beside = predict(
                observed, np.vstack([own, space.natural(space.working(own) + steps)])
            )
            slopes = (np.array(beside) - at).T
            term = slopes[:, -1] * effect_site(observed, own[KE0])
            term -= slopes @ np.linalg.lstsq(slopes, term)[0]
            scores[place] = term @ (observed.effect - at) / (np.linalg.norm(term) or np.nan)
    return scores


class Equations:
    """The equations that a fitted population solves, with a term for each patient who counts.

    The parameters are the typical values on the working scale, then ln ω² and ln σ².
    """

    def __init__(self, fitted: Population) -> None:
        assert fitted.variability
        self.space, self._found = fitted.variability.space, fitted.variability.found
        self._weights = fitted.variability.weights
        typical, spread = self.space.working(fitted.values), self._found.omega2
        self.estimates = np.r_[typical, self._found.vector[spread.size :]]
        # An estimate on its bound solves no equation.
        inside = (spread > _NO_VARIANCE) & (spread < 0.999 * foce.OMEGA2_LIMITS[1])
        self.solved = np.r_[self.space.free & ~self.space.at_limit(typical), inside, True]

    def __call__(self, parameters: np.ndarray) -> np.ndarray:
        space, count, size = self.space, self._weights.size, self.space.free.size
        typical = parameters[:size]
        at = self._found.moved_to(np.r_[typical[space.varying], parameters[size:]])
        gradients = foce.evaluate(space.subjects(typical, self._weights), at)[1]
        terms = np.zeros((count, parameters.size))
        terms[:, size:] = gradients[:, at.mu.size :]
        if space.mixed:
            terms[:, np.flatnonzero(space.varying)] = gradients[:, : at.mu.size]
        else:
            terms[:, :size] = space.products(np.tile(typical, (count, 1)))[:, :-1, -1]
        return terms[self._weights > 0]

    def numbers(self, parameters: np.ndarray) -> np.ndarray:
        """Two rows: the typical values and σ, and the ω² of each log-normal parameter."""
        size = self.space.free.size
        numbers = np.full((2, size + 1), np.nan)
        with np.errstate(over="ignore"):  # the end of an interval may be infinite
            numbers[0] = *self.space.natural(parameters[:size]), np.exp(parameters[-1] / 2)
            numbers[1, np.flatnonzero(self.space.varying)] = np.exp(parameters[size:-1])
        numbers[1, np.flatnonzero(~self.space.logged)] = np.nan
        return numbers


def _responds(typical: Fit) -> bool:
    return abs(typical.emax - typical.e0) > 0  # false too for a fit that failed


def _start(
    subjects: foce.Subjects, mu: np.ndarray, phi: np.ndarray, omega2: np.ndarray
) -> foce.FoceFit:
    error = subjects.linearise(phi, np.arange(len(phi)))[:, -1, -1]
    sigma2 = np.sum(subjects.weights * error) / np.sum(subjects.weights * subjects.sizes)
    return foce.FoceFit(mu, omega2, max(float(sigma2), 1e-12), phi)
