"""First-order conditional estimation (FOCE) for any model with additive error.

Subject i has parameters φi = μ + ηi, with η ~ N(0, diag ω²). The objective is NONMEM's: -2 log
likelihood, without n ln 2π, of the model linearised at each subject's most probable η.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy

# Takes φ as (rows, p), and each row's subject. Gives [J r]'[J r] as (rows, p + 1, p + 1), where
# J is the derivative of the prediction by φ, and r the residual.
Linearise = Callable[[np.ndarray, np.ndarray], np.ndarray]

OMEGA2_LIMITS = (1e-8, 25.0)
_DIFFERENCE = 1e-5  # standard errors
_MODE_TOLERANCE = 1e-9  # of the objective
_PLAIN_STEPS = 2  # enough for a model that fits well


@dataclass(frozen=True)
class FoceFit:
    """Typical values `mu`, their variances `omega2`, and the residual variance `sigma2`."""

    mu: np.ndarray
    omega2: np.ndarray
    sigma2: float
    phi: np.ndarray  # each subject's most probable parameters, or a guess at them
    objective: float = np.nan
    converged: bool = False
    products: np.ndarray | None = None  # what `linearise` gives at `phi`, if that is known

    @property
    def vector(self) -> np.ndarray:
        """μ, ln ω² and ln σ², in the order of the gradient."""
        return np.concatenate([self.mu, np.log(self.omega2), [np.log(self.sigma2)]])

    def moved_to(self, vector: np.ndarray) -> "FoceFit":
        p = self.mu.size
        return FoceFit(vector[:p], np.exp(vector[p:-1]), float(np.exp(vector[-1])), self.phi)


@dataclass(frozen=True)
class Subjects:
    """The model and its data, as FOCE needs them."""

    linearise: Linearise
    sizes: np.ndarray  # observations of each
    weights: np.ndarray  # times that each is in the sample

    def start(self, mu: np.ndarray, phi: np.ndarray, omega2: np.ndarray) -> FoceFit:
        """A start for `estimate`, with the σ² that this guess at each subject's φ leaves."""
        products = self.linearise(phi, np.arange(len(phi)))
        sigma2 = np.sum(self.weights * products[:, -1, -1]) / np.sum(self.weights * self.sizes)
        return FoceFit(mu, omega2, max(float(sigma2), 1e-12), phi, products=products)


def evaluate(subjects: Subjects, at: FoceFit) -> tuple[FoceFit, np.ndarray]:
    """The FOCE objective at given parameters, and its gradient.

    A subject with n observations adds r'r / σ² + η'Ω⁻¹η + ln det(J'J / σ² + Ω⁻¹) + n ln σ² + ln det
    Ω, at their most probable η. Here r holds the residuals, and J the derivatives of the prediction
    by φ.

    Parameters
    ----------
    subjects : Subjects
        The model and its data.
    at : FoceFit
        μ, ω² and σ², with a first guess at each subject's φ.

    Returns
    -------
    FoceFit
        `at` with its objective, and each subject's most probable φ.
    (subject, 2 p + 1) array
        Each subject's part of the gradient by μ, ln ω² and ln σ², for p parameters.

    References
    ----------
    Wang, J Pharmacokinet Pharmacodyn 2007;34:575. doi:10.1007/s10928-007-9060-6
    """
    omega2, sigma2, p = at.omega2, at.sigma2, at.mu.size
    phi, products = _modes(subjects.linearise, at)
    eta, information = phi - at.mu, products[:, :p, :p] / sigma2
    hessian = information + np.diag(1 / omega2)
    inverse, error = np.linalg.inv(hessian), products[:, p, p] / sigma2
    objective = error + np.sum(eta**2 / omega2, axis=1) + np.linalg.slogdet(hessian)[1]
    objective += subjects.sizes * np.log(sigma2) + np.log(omega2).sum()

    drift = _drift(subjects.linearise, at, phi, products, hessian)
    by_sigma = subjects.sizes - error - np.einsum("sij,sij->s", inverse, information)
    gradient = np.column_stack(
        [
            (drift - 2 * eta) / omega2,
            1 + (eta * (drift - eta) - np.einsum("sii->si", inverse)) / omega2,
            by_sigma - np.sum(drift * eta / omega2, axis=1),
        ]
    )
    total = float(np.sum(subjects.weights * objective))
    return replace(at, phi=phi, objective=total, products=products), gradient


def estimate(
    subjects: Subjects, start: FoceFit, tolerance: float = 1e-4, mu_limits: np.ndarray | None = None
) -> FoceFit:
    """Estimate the variances ω² and σ² by minimising the FOCE objective, with L-BFGS-B.

    Parameters
    ----------
    subjects : Subjects
        The model and its data.
    start : FoceFit
        The values to start from.
    tolerance : float
        About how near to the minimum the search must come, in standard errors.
    mu_limits : (2, p) array, optional
        The lowest and the highest μ. With these, the typical values μ are estimated too.

    Returns
    -------
    FoceFit
        The best parameters that were found. ω² is in the squared unit of φ, and σ² in that of the
        observations.

    References
    ----------
    Wang, J Pharmacokinet Pharmacodyn 2007;34:575. doi:10.1007/s10928-007-9060-6
    """
    p, count = start.mu.size, subjects.weights.sum()
    # In these units the objective curves about equally in each direction.
    scale = np.sqrt([*(count / start.omega2), *[count] * p, subjects.weights @ subjects.sizes])
    first = start.vector
    lower, upper = first - 20, first + 20
    lower[p:-1], upper[p:-1] = np.log(OMEGA2_LIMITS)
    if mu_limits is not None:
        lower[:p], upper[:p] = mu_limits
    free = slice(p if mu_limits is None else 0, None)
    best = replace(start, objective=np.inf)
    remaining = np.inf

    def objective(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best, remaining
        x = first.copy()
        x[free] = scaled / scale[free]
        result, gradients = evaluate(subjects, replace(best.moved_to(x), products=best.products))
        gradient = np.sum(subjects.weights[:, None] * gradients, 0) / scale
        if result.objective < best.objective:
            pressed = np.where(gradient > 0, x <= lower + 1e-9, x >= upper - 1e-9)
            best, remaining = result, np.abs(np.where(pressed, 0, gradient)[free]).max()
        return result.objective, gradient[free]

    scipy.optimize.minimize(
        objective,
        (np.clip(first, lower, upper) * scale)[free],
        jac=True,
        method="L-BFGS-B",
        bounds=np.column_stack([lower * scale, upper * scale])[free],
        options={"gtol": tolerance, "ftol": 1e-15, "maxfun": 200},
    )
    return replace(best, converged=bool(remaining < max(0.05, tolerance)))


def _drift(
    linearise: Linearise, at: FoceFit, phi: np.ndarray, products: np.ndarray, hessian: np.ndarray
) -> np.ndarray:
    """The modes move with the parameters, and take the log determinant with them.

    This is its slope by φ, divided by the full curvature at the mode. Differences are taken along
    the axes of each subject's uncertainty, or a narrow valley's walls would swamp its floor.
    """
    count, p = phi.shape
    sizes, axes = np.linalg.eigh(hessian)
    axes = axes.mT / np.sqrt(np.maximum(sizes, 1 / at.omega2.max()))[:, :, None]
    moved = (phi[:, None] + _DIFFERENCE * axes).reshape(-1, p)
    beside = linearise(moved, np.arange(count).repeat(p)).reshape(count, p, p + 1, p + 1)
    change = (beside - products[:, None]) / (_DIFFERENCE * at.sigma2)
    slope = np.einsum("sij,skij->sk", axes.mT @ axes, change[:, :, :p, :p])
    curvature = (axes / at.omega2 - change[:, :, :p, p]) @ axes.mT
    return np.einsum("ski,skj,sj->si", axes, np.linalg.pinv(curvature), slope)


def _modes(linearise: Linearise, at: FoceFit) -> tuple[np.ndarray, np.ndarray]:
    """Each subject's most probable φ, by Gauss-Newton steps that shorten when they fail.

    Those crawl where the residuals are large, so the curvature that they leave out is learnt on
    the way. Only the subjects that still move are evaluated.
    """
    p, prior = at.mu.size, np.diag(1 / at.omega2)

    def penalised(phi: np.ndarray, products: np.ndarray) -> np.ndarray:
        return products[:, p, p] / at.sigma2 + np.sum((phi - at.mu) ** 2 / at.omega2, axis=1)

    phi, length = at.phi.copy(), np.ones(len(at.phi))
    products = linearise(phi, np.arange(len(phi))) if at.products is None else np.copy(at.products)
    left_out = np.zeros((len(phi), p, p))
    for turn in range(200):
        pull = products[:, :p, p] / at.sigma2 - (phi - at.mu) / at.omega2
        hessian = products[:, :p, :p] / at.sigma2 + prior
        step = np.linalg.solve(hessian, pull[:, :, None])[:, :, 0]
        moving = np.flatnonzero(np.sum(step * pull, axis=1) * length >= _MODE_TOLERANCE)
        if not moving.size:
            break
        here, before, step = phi[moving], products[moving], step[moving]
        if turn >= _PLAIN_STEPS:
            step = _downhill((hessian + left_out / at.sigma2)[moving], pull[moving])
        step *= (length[moving] / np.maximum(1, np.abs(step).max(axis=1)))[:, None]
        after = linearise(here + step, moving)
        left_out[moving] += _secant_update(left_out[moving], before, after, step)
        better = penalised(here + step, after) < penalised(here, before)
        phi[moving[better]], products[moving[better]] = (here + step)[better], after[better]
        length[moving] = np.where(better, np.minimum(1, 2 * length[moving]), length[moving] / 4)
    return phi, products


def _downhill(curvature: np.ndarray, pull: np.ndarray) -> np.ndarray:
    """Newton's step, turned round along any axis that curves downwards."""
    sizes, axes = np.linalg.eigh(curvature)
    along = (pull[:, None] @ axes) / np.maximum(np.abs(sizes), 1e-9)[:, None]
    return np.sum(axes * along, axis=2)


def _secant_update(
    left_out: np.ndarray, before: np.ndarray, after: np.ndarray, step: np.ndarray
) -> np.ndarray:
    """The symmetric change of rank one by which the curvature explains the change of J'r."""
    curvature = (before + after)[:, :-1, :-1] / 2 + left_out
    miss = (before - after)[:, :-1, -1] - np.sum(curvature * step[:, None], axis=2)
    along = np.sum(miss * step, axis=1)
    safe = along**2 > 1e-8 * np.sum(miss**2, axis=1) * np.sum(step**2, axis=1)
    return miss[:, :, None] * miss[:, None] / np.where(safe, along, np.inf)[:, None, None]
