"""The paper's two steps: naive pooled typical values, then their variability by FOCE."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from apensweep.pkpd import foce
from apensweep.pkpd.model import E0, EMAX, RESIDUAL, Bounds, Cohort, Fit, Observations, fit

_RESAMPLE_TOLERANCE = 0.02  # standard errors; far below the bootstrap's own noise


@dataclass(frozen=True)
class Population:
    typical: Fit
    variability: foce.FoceFit | None  # of ln ke0, ln C50, ln γ, and ln E0 if that varies


def fit_population(
    patients: Sequence[Observations], bounds: Bounds, e0: float | None, emax: float | None = 0.0
) -> Population:
    """The population model: typical values, and how much they vary between patients.

    A naive pooled fit of all observations gives the typical values θ. With those fixed, FOCE
    estimates the variances ω² in θi = θ exp(ηi), and an additive residual variance σ². Emax does
    not vary between patients. Nor does E0, unless it is fitted and above zero.

    Parameters
    ----------
    patients : sequence of Observations
        Each patient's concentration and index, with times in minutes.
    bounds : Bounds
        The ranges within which ke0, C50 and γ are sought.
    e0, emax : float or None
        The index without drug and at full effect, in its own unit. One that is None is fitted.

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
    cohort = Cohort(patients)
    typical = fit(cohort, bounds, e0, emax)
    if len(patients) < 2 or not _responds(typical):
        return Population(typical, None)
    mu = _logs(typical, with_e0=e0 is None and typical.e0 > 0)
    subjects = _subjects(cohort, np.ones(len(patients)), typical)
    phi = np.tile(mu, (len(patients), 1))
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

    Returns
    -------
    Population
        As from `fit_population`, for the patients who were drawn.
    """
    drawn = np.flatnonzero(counts)
    chosen, weights = [patients[place] for place in drawn.tolist()], counts[drawn].astype(float)
    typical = fit(Cohort(chosen, weights), bounds, e0, emax, start=whole.typical)
    if whole.variability is None or not _responds(typical):
        return Population(typical, None)
    with_e0 = whole.variability.mu.size > E0
    if with_e0 and typical.e0 <= 0:
        return Population(typical, None)
    subjects = _subjects(Cohort(chosen), weights, typical)
    mu, phi = _logs(typical, with_e0), whole.variability.phi[drawn]
    omega2 = np.average((phi - mu) ** 2, axis=0, weights=weights) + 0.02 * whole.variability.omega2
    start = _start(subjects, mu, phi, np.maximum(omega2, 1e-4))
    return Population(typical, foce.estimate(subjects, start, tolerance=_RESAMPLE_TOLERANCE))


def _responds(typical: Fit) -> bool:
    return abs(typical.emax - typical.e0) > 0  # false too for a fit that failed


def _logs(typical: Fit, with_e0: bool) -> np.ndarray:
    values = [typical.ke0, typical.c50, typical.gamma]
    if with_e0:
        values.append(typical.e0)
    return np.log(values)


def _start(
    subjects: foce.Subjects, mu: np.ndarray, phi: np.ndarray, omega2: np.ndarray
) -> foce.FoceFit:
    error = subjects.linearise(phi, np.arange(len(phi)))[:, -1, -1]
    sigma2 = np.sum(subjects.weights * error) / np.sum(subjects.weights * subjects.sizes)
    return foce.FoceFit(mu, omega2, max(float(sigma2), 1e-12), phi)


def _subjects(cohort: Cohort, weights: np.ndarray, typical: Fit) -> foce.Subjects:
    def linearise(phi: np.ndarray, patients: np.ndarray) -> np.ndarray:
        parameters = np.zeros((len(phi), RESIDUAL))
        parameters[:, :E0] = phi[:, :E0]
        parameters[:, E0] = np.exp(phi[:, E0]) if phi.shape[1] > E0 else typical.e0
        parameters[:, EMAX] = typical.emax
        products = cohort.linearise(parameters, patients)
        products[:, E0, :] *= parameters[:, E0, None]  # the derivative by ln E0
        products[:, :, E0] *= parameters[:, E0, None]
        used = [*range(phi.shape[1]), RESIDUAL]
        return products[:, used][:, :, used]

    return foce.Subjects(linearise, cohort.sizes, weights)
