"""The population model: by the paper's two steps, and by FOCE alone as a mixed-effects model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from apensweep.pkpd import foce
from apensweep.pkpd.model import E0, EFFECT, RESIDUAL, Bounds, Cohort, Fit, Observations, fit

_RESAMPLE_TOLERANCE = 0.02  # standard errors; far below the bootstrap's own noise
_MIXED_TOLERANCE = 0.005  # standard errors
_NO_VARIANCE = 1e-5  # a CV of 0.3%
PARAMETERS = ("ke0", "c50", "gamma", "e0", "emax")


@dataclass(frozen=True)
class Population:
    typical: Fit
    variability: foce.FoceFit | None  # of ln ke0, ln C50, ln γ, and ln E0 if that varies
    mixed: bool = False  # whether FOCE estimated the typical values too


def fit_population(
    cohort: Cohort,
    bounds: Bounds,
    e0: float | None,
    emax: float | None = 0.0,
    index_range: tuple[float, float] | None = None,
) -> Population:
    """The population model: typical values, and how much they vary between patients.

    A naive pooled fit of all observations gives the typical values θ. With those fixed, FOCE
    estimates the variances ω² in θi = θ exp(ηi), and an additive residual variance σ². Emax does
    not vary between patients. Nor does E0, unless it is fitted and above zero.

    Parameters
    ----------
    cohort : Cohort
        Each patient's concentration and index, with times in minutes.
    bounds : Bounds
        The ranges within which ke0, C50 and γ are sought.
    e0, emax : float or None
        The index without drug and at full effect, in its own unit. One that is None is fitted.
    index_range : (float, float), optional
        The lowest and highest value of the index. A fitted typical E0 or Emax stays within it.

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
    count = cohort.sizes.size
    typical = fit(cohort, bounds, e0, emax, index_range=index_range)
    if count < 2 or not _responds(typical):
        return Population(typical, None)
    subjects, mu = _second_step(cohort, np.ones(count), typical, with_e0=e0 is None)
    phi = np.tile(mu, (count, 1))
    return Population(
        typical, foce.estimate(subjects, _start(subjects, mu, phi, np.full(mu.size, 0.1)))
    )


def refit(
    patients: Sequence[Observations],
    counts: np.ndarray,
    bounds: Bounds,
    e0: float | None,
    whole: Population,
    emax: float | None = 0.0,
    index_range: tuple[float, float] | None = None,
) -> Population:
    """The population model of one bootstrap sample, started from the fit of all patients.

    Parameters
    ----------
    patients : sequence of Observations
        Each patient's concentration and index, with times in minutes.
    counts : (patient,) array
        How often each patient is in the sample.
    bounds : Bounds
        The ranges within which ke0, C50 and γ are sought.
    e0, emax : float or None
        The index without drug and at full effect, in its own unit. One that is None is fitted.
    whole : Population
        What `fit_population` gave for all patients.
    index_range : (float, float), optional
        The lowest and highest value of the index. A fitted typical E0 or Emax stays within it.

    Returns
    -------
    Population
        As from `fit_population`, for the patients who were drawn.
    """
    drawn = np.flatnonzero(counts)
    chosen, weights = [patients[place] for place in drawn.tolist()], counts[drawn].astype(float)
    typical = fit(Cohort(chosen, weights), bounds, e0, emax, whole.typical, index_range)
    if whole.variability is None or not _responds(typical):
        return Population(typical, None)
    with_e0 = whole.variability.mu.size > E0
    if with_e0 and typical.e0 <= 0:
        return Population(typical, None)
    subjects, mu = _second_step(Cohort(chosen), weights, typical, with_e0)
    phi = whole.variability.phi[drawn]
    omega2 = np.average((phi - mu) ** 2, axis=0, weights=weights) + 0.02 * whole.variability.omega2
    start = _start(subjects, mu, phi, np.maximum(omega2, 1e-4))
    return Population(typical, foce.estimate(subjects, start, tolerance=_RESAMPLE_TOLERANCE))


def fit_mixed(
    cohort: Cohort,
    bounds: Bounds,
    e0: float | None,
    two_steps: Population,
    emax: float | None = 0.0,
    index_range: tuple[float, float] | None = None,
) -> Population:
    """The mixed-effects model: FOCE estimates the typical values together with ω² and σ².

    A pooled fit draws one curve through patients whose C50 differ, so it is flatter than any of
    theirs. Here the typical values are the centre of the patients' own. An end of the curve that is
    fitted varies between patients too: a positive E0 log-normally, and any other normally.

    Parameters
    ----------
    cohort : Cohort
        Each patient's concentration and index, with times in minutes.
    bounds : Bounds
        The ranges within which the typical values are sought.
    e0, emax : float or None
        The index without drug and at full effect, in its own unit. One that is None is fitted.
    two_steps : Population
        What `fit_population` gave. The search starts there.
    index_range : (float, float), optional
        The lowest and highest value of the index. A fitted typical E0 or Emax stays within it.

    Returns
    -------
    Population
        Empty if the two steps gave no variability.

    References
    ----------
    Wang, J Pharmacokinet Pharmacodyn 2007;34:575. doi:10.1007/s10928-007-9060-6
    """
    first = two_steps.variability
    if first is None:
        return Population(Fit(), None)
    count, values = cohort.sizes.size, _values(two_steps.typical)
    scale = _Scale.of(cohort, two_steps.typical, e0)
    varying = _fitted(e0, emax)
    limits = scale.working(_limits(cohort, bounds, index_range))[:, varying]
    phi = np.tile(scale.working(values), (count, 1))
    phi[:, : first.mu.size] = first.phi
    phi = phi[:, varying]
    mu = np.clip(np.median(phi, axis=0), *limits)
    subjects = _subjects(cohort, np.ones(count), values, scale, varying)
    start = _start(subjects, mu, phi, np.maximum(np.mean((phi - mu) ** 2, axis=0), 0.01))
    found = foce.estimate(subjects, start, True, _MIXED_TOLERANCE, limits)
    values[varying] = scale.natural(found.mu, varying)
    at_bound = np.flatnonzero(varying)[_at_limit(found.mu, limits)]
    flags = [f"{PARAMETERS[place]} at bound" for place in at_bound.tolist()]
    flags += [] if found.converged else ["not converged"]
    ke0, c50, gamma, baseline, plateau = values.tolist()
    return Population(Fit(ke0, c50, gamma, baseline, plateau, flags=tuple(flags)), found, True)


class Equations:
    """The equations that a fitted population solves, with a term for each patient.

    The parameters are the five typical values on the working scale, then ln ω² and ln σ².
    """

    def __init__(
        self,
        cohort: Cohort,
        bounds: Bounds,
        e0: float | None,
        fitted: Population,
        emax: float | None = 0.0,
        index_range: tuple[float, float] | None = None,
    ) -> None:
        assert fitted.variability
        self._cohort, self._found, self._mixed = cohort, fitted.variability, fitted.mixed
        self.scale, free = _Scale.of(self._cohort, fitted.typical, e0), _fitted(e0, emax)
        self._varying = free if fitted.mixed else self.scale.logged
        typical, spread = self.scale.working(_values(fitted.typical)), self._found.omega2
        self.estimates = np.r_[typical, self._found.vector[spread.size :]]
        # An estimate on its bound solves no equation.
        free = free & ~_at_limit(
            typical, self.scale.working(_limits(self._cohort, bounds, index_range))
        )
        inside = (spread > _NO_VARIANCE) & (spread < 0.999 * foce.OMEGA2_LIMITS[1])
        self.solved = np.r_[free, inside, True]

    def __call__(self, parameters: np.ndarray) -> np.ndarray:
        typical, count = parameters[:RESIDUAL], self._cohort.sizes.size
        values, varying = self.scale.natural(typical), self._varying
        subjects = _subjects(self._cohort, np.ones(count), values, self.scale, varying)
        at = self._found.moved_to(np.r_[typical[varying], parameters[RESIDUAL:]])
        gradients = foce.by_subject(subjects, at)[1]
        terms = np.zeros((count, parameters.size))
        terms[:, RESIDUAL:] = gradients[:, at.mu.size :]
        if self._mixed:
            terms[:, np.flatnonzero(varying)] = gradients[:, : at.mu.size]
        else:
            pooled = np.tile(np.r_[typical[:E0], values[E0:]], (count, 1))
            terms[:, :RESIDUAL] = self._cohort.linearise(pooled)[:, :RESIDUAL, RESIDUAL]
        return terms

    def numbers(self, parameters: np.ndarray) -> np.ndarray:
        """Two rows: the typical values and σ, and the ω² of each log-normal parameter."""
        numbers = np.full((2, RESIDUAL + 1), np.nan)
        with np.errstate(over="ignore"):  # the end of an interval may be infinite
            numbers[0] = *self.scale.natural(parameters[:RESIDUAL]), np.exp(parameters[-1] / 2)
            numbers[1, np.flatnonzero(self._varying)] = np.exp(parameters[RESIDUAL:-1])
        numbers[1, np.flatnonzero(~self.scale.logged)] = np.nan
        return numbers


@dataclass(frozen=True)
class _Scale:
    """The working scale of the five parameters: a logarithm, or a multiple of the index's SD."""

    logged: np.ndarray
    sd: float

    @classmethod
    def of(cls, cohort: Cohort, typical: Fit, e0: float | None) -> "_Scale":
        logged = np.array([True, True, True, e0 is None and typical.e0 > 0, False])
        return cls(logged, float(cohort.points[EFFECT].std()))

    def working(self, values: np.ndarray) -> np.ndarray:
        return np.where(self.logged, np.log(np.maximum(values, 1e-300)), values / self.sd)

    def natural(self, working: np.ndarray, places: np.ndarray | slice = slice(None)) -> np.ndarray:
        return np.exp(working, out=working * self.sd, where=self.logged[places])


def _responds(typical: Fit) -> bool:
    return abs(typical.emax - typical.e0) > 0  # false too for a fit that failed


def _values(typical: Fit) -> np.ndarray:
    return np.array([getattr(typical, name) for name in PARAMETERS])


def _fitted(e0: float | None, emax: float | None) -> np.ndarray:
    return np.array([True, True, True, e0 is None, emax is None])


def _limits(cohort: Cohort, bounds: Bounds, index_range: tuple[float, float] | None) -> np.ndarray:
    c50, ends = (
        np.multiply(bounds.c50, cohort.mean_concentration()),
        index_range or (-np.inf, np.inf),
    )
    return np.array([bounds.ke0, c50, bounds.gamma, ends, ends], float).T


def _at_limit(working: np.ndarray, limits: np.ndarray) -> np.ndarray:
    return np.abs(limits - working).min(axis=0) < 1e-3


def _second_step(
    cohort: Cohort, weights: np.ndarray, typical: Fit, with_e0: bool
) -> tuple[foce.Subjects, np.ndarray]:
    """The model in which only log-normal parameters vary, and their μ."""
    scale, values = _Scale.of(cohort, typical, None if with_e0 else typical.e0), _values(typical)
    return _subjects(cohort, weights, values, scale, scale.logged), np.log(values[scale.logged])


def _start(
    subjects: foce.Subjects, mu: np.ndarray, phi: np.ndarray, omega2: np.ndarray
) -> foce.FoceFit:
    error = subjects.linearise(phi, np.arange(len(phi)))[:, -1, -1]
    sigma2 = np.sum(subjects.weights * error) / np.sum(subjects.weights * subjects.sizes)
    return foce.FoceFit(mu, omega2, max(float(sigma2), 1e-12), phi)


def _subjects(
    cohort: Cohort, weights: np.ndarray, values: np.ndarray, scale: _Scale, varying: np.ndarray
) -> foce.Subjects:
    """φ holds the `varying` parameters on the working scale. The others keep their `values`."""
    used = np.r_[np.flatnonzero(varying), RESIDUAL]
    ends = used[E0:-1]

    def linearise(phi: np.ndarray, patients: np.ndarray) -> np.ndarray:
        parameters = np.tile(values, (len(phi), 1))
        parameters[:, :E0], parameters[:, ends] = phi[:, :E0], scale.natural(phi[:, E0:], ends)
        products = cohort.linearise(parameters, patients)[:, used][:, :, used]
        slopes = np.ones(products.shape[:2])  # of each parameter by its φ
        slopes[:, E0:-1] = np.where(scale.logged[ends], parameters[:, ends], scale.sd)
        return products * slopes[:, :, None] * slopes[:, None]

    return foce.Subjects(linearise, cohort.sizes, weights)
