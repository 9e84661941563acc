"""The effect-site model, and its fit by least squares to one patient or to several.

dCe/dt = ke0 (C - Ce), and E = E0 + (Emax - E0) Ce^γ / (C50^γ + Ce^γ). Times are in minutes.

A second drug adds to the first: Ce / C50 becomes U = Ce / C50 + potency × Ce₂. Its potency is
1 / C50₂, so that no effect is an ordinary value, zero.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from apensweep.validation import Range

# Places in a parameter vector. The first three are held as logarithms.
KE0, C50, GAMMA, E0, EMAX, POTENCY = range(6)
# Rows of the compiled loops' table of points. POTENCY and SECOND exist only with a second drug.
TIME, EFFECT, WEIGHT, CE, LOG_CE, CE_SLOPE, SHARE, REMAINDER, SECOND = range(9)

# The fit
NAMES = ("ke0", "c50", "gamma")
_KE0_STEPS = 20
_BINS = 32
_FLAT_R2 = 0.01
_FOLLOWS_R2 = 0.3  # from which an index follows Ce, in some monotone way
_SECOND_STARTS = (0.3, 1.5)  # the second drug's part of the effect, as a multiple of the first's
_LEAST_APART = 0.07  # of the second drug's Ce, by which it must depart from a multiple of the first
INSEPARABLE = "drugs inseparable"


@dataclass(frozen=True)
class Observations:
    """One patient's concentration record, and an index at rising times within that record."""

    drug_time: np.ndarray
    concentration: np.ndarray
    time: np.ndarray
    effect: np.ndarray
    starts_at_zero: bool = False  # otherwise Ce starts at the first concentration
    second: np.ndarray | None = None  # the second drug's Ce at each `time`


class Cohort:
    """One or more patients' observations, packed for the compiled loops. Not thread-safe."""

    def __init__(self, patients: Sequence[Observations], weights: np.ndarray | None = None) -> None:
        def joined(name: str) -> np.ndarray:
            return np.concatenate([getattr(patient, name) for patient in patients], dtype=float)

        self._patients = patients
        self.sizes = np.array([patient.time.size for patient in patients])
        self.record = np.array([joined("drug_time"), joined("concentration")])
        self.has_second = patients[0].second is not None
        self.points = np.zeros((SECOND + self.has_second, self.sizes.sum()))
        if self.has_second:
            self.points[SECOND] = joined("second")
        self.points[TIME], self.points[EFFECT] = joined("time"), joined("effect")
        self.points[WEIGHT] = 1 if weights is None else np.repeat(weights, self.sizes)
        ends = np.cumsum([[p.drug_time.size, p.time.size] for p in patients], axis=0)
        starts, from_zero = np.vstack([[0, 0], ends[:-1]]), [p.starts_at_zero for p in patients]
        # For each patient: first sample, first point, end of samples, end of points, start of Ce.
        self.spans = np.ascontiguousarray(np.column_stack([starts, ends, from_zero]), np.int64)

    def mean_concentration(self) -> float:
        """At the observations' times, so that the record's extent and density do not matter."""
        levels = [np.interp(p.time, p.drug_time, p.concentration) for p in self._patients]
        mean = np.average(np.concatenate(levels), weights=self.points[WEIGHT])
        return float(mean or self.record[1].mean())

    def without_second(self) -> "Cohort":
        """For a cohort without weights."""
        if not self.has_second:
            return self
        return Cohort([replace(patient, second=None) for patient in self._patients])

    def second_level(self) -> float:
        """The root mean square of the second drug's Ce, which suits a bolus too. 1 without any."""
        squares = self.points[SECOND] ** 2 if self.has_second else np.zeros(self.sizes.sum())
        return math.sqrt(np.average(squares, weights=self.points[WEIGHT])) or 1.0

    def potency_limits(self, bounds: "Bounds") -> tuple[float, float]:
        """A cohort's potency may be below zero, so that zero is a value like any other."""
        if not self.has_second:
            return 0.0, 0.0
        level = self.second_level()
        return -1 / level if self.sizes.size > 1 else 0.0, 1 / (bounds.c50[0] * level)

    def separable(self, ke0: float) -> bool:
        """Whether the second drug's Ce is more than a multiple of the first's."""
        first, second = self.effect_site(ke0), self.points[SECOND]
        rest = second - first * (first @ second) / (first @ first)
        return bool(rest @ rest > _LEAST_APART**2 * (second @ second))

    def effect_site(self, ke0: float, c50_ratio: float = 0.0) -> np.ndarray:
        """The first drug's Ce, or with a ratio of the C50s, the `combined` one."""
        from apensweep.pkpd import model_loops

        model_loops.effect_site(self.record, self.spans, self.points, float(ke0))
        if self.has_second:
            return combined(self.points[CE], self.points[SECOND], c50_ratio)
        return self.points[CE].copy()

    def linearise(
        self, parameters: np.ndarray, patients: np.ndarray | None = None, corner: float = 0.0
    ) -> np.ndarray:
        """The cross products of derivatives and residuals, for each row of parameters.

        The residual is last. `patients` says whose each row is. Without it, there is a row for
        each patient. With two drugs, a `corner` rounds the curve's start: U becomes
        U³ / (U² + corner²).
        """
        from apensweep.pkpd import model_loops

        spans = self.spans if patients is None else self.spans[patients]
        size = POTENCY + self.has_second
        products = np.empty((len(spans), size + 1, size + 1))
        corner = corner if self.has_second else 0.0
        model_loops.linearise(self.record, spans, self.points, parameters, corner, products)
        return products


def effect_site(observed: Observations, ke0: float) -> np.ndarray:
    """The concentration at the effect site (Ce), from dCe/dt = ke0 (C − Ce).

    The solution is exact for a concentration that is linear between samples.

    Parameters
    ----------
    observed : Observations
        The concentration record, and the times at which Ce is wanted, in minutes.
    ke0 : float
        The rate constant of equilibration, per minute.

    Returns
    -------
    (observation,) array
        In the unit of the concentration.

    References
    ----------
    Sheiner and others, Clin Pharmacol Ther 1979;25:358. doi:10.1002/cpt1979253358
    """
    return Cohort([observed]).effect_site(ke0)


def sigmoid(ce: np.ndarray, c50: float, gamma: float, e0: float, emax: float) -> np.ndarray:
    """The sigmoid Emax model: E = E0 + (Emax − E0) Ce^γ / (C50^γ + Ce^γ).

    Parameters
    ----------
    ce : array
        The concentration at the effect site.
    c50 : float
        The concentration of half the full effect, in the unit of `ce`.
    gamma : float
        The steepness γ, without a unit.
    e0, emax : float
        The index without drug, and at full effect.

    Returns
    -------
    array
        The predicted index, in the unit of `e0`.

    References
    ----------
    Sheiner and others, Clin Pharmacol Ther 1979;25:358. doi:10.1002/cpt1979253358
    """
    return emax + (e0 - emax) / (1 + (ce / c50) ** gamma)


def combined(first: Any, second: Any, c50_ratio: float) -> np.ndarray:
    """The Ce of the first drug that alone would have the effect of both, which is U × its C50.

    `c50_ratio` is the first drug's C50 divided by the second's. NaN counts as no effect.
    """
    return np.maximum(first + np.nan_to_num(c50_ratio) * second, 0)


def predict(observed: Observations, parameters: np.ndarray) -> np.ndarray:
    """The index for each row of ke0, C50, γ, E0, Emax and, with a second drug, its potency."""
    cohort = Cohort([observed])
    return np.array(
        [
            sigmoid(cohort.effect_site(row[KE0], row[C50] * row[POTENCY:].sum()), *row[C50:POTENCY])
            for row in parameters
        ]
    )


@dataclass(frozen=True)
class Bounds:
    """The lowest and the highest value that a fit may give each parameter."""

    ke0: Range  # per minute
    c50: Range  # times the mean concentration at the observations, so that its unit does not matter
    gamma: Range

    @property
    def fixed_ke0(self) -> float | None:
        return self.ke0[0] if self.ke0[0] == self.ke0[1] else None


@dataclass(frozen=True)
class Fit:
    """The fitted parameters of the model. One that could not be fitted is NaN.

    Attributes
    ----------
    ke0 : float
        Per minute.
    c50 : float
        In the unit of the concentration.
    gamma : float
        The steepness, without a unit.
    e0, emax : float
        The index without drug and at full effect, in its own unit.
    r2 : float
        The share of the index's variance that the model explains.
    flags : tuple of str
        Doubts about the fit, such as "flat" or "ke0 at bound". docs/methods.md lists them.
    c50_ratio : float
        With a second drug, `c50` divided by that drug's C50. It is 0 if that has no effect.
    """

    ke0: float = math.nan
    c50: float = math.nan
    gamma: float = math.nan
    e0: float = math.nan
    emax: float = math.nan
    r2: float = math.nan
    flags: tuple[str, ...] = ()
    c50_ratio: float = field(default=math.nan, kw_only=True, compare=False)

    @property
    def potency(self) -> float:
        """1 / the second drug's C50, or 0 where none was fitted."""
        return 0.0 if math.isnan(self.c50_ratio) else self.c50_ratio / self.c50


def fit(
    cohort: Cohort,
    bounds: Bounds,
    e0: float | None,
    emax: float | None,
    start: Fit | None = None,
    index_range: tuple[float, float] | None = None,
    or_isotonic: bool = False,
) -> Fit:
    """Fit the effect site and the sigmoid by least squares, with one set of values for the cohort.

    The search is our own. It tries 20 values of ke0, each with a grid of sigmoids on data binned by
    Ce. Levenberg-Marquardt then refines the three deepest minima on all observations.

    With a second drug, that search is repeated for two ratios of the C50s. If the two Ce rise and
    fall in proportion, the fit of the first drug alone stands, with the flag "drugs inseparable".

    Parameters
    ----------
    cohort : Cohort
        One patient, or several for a naive pooled fit.
    bounds : Bounds
        The ranges within which ke0, C50 and γ are sought. Equal ends fix ke0.
    e0, emax : float or None
        The index without drug and at full effect, in its own unit. One that is None is fitted.
    start : Fit, optional
        The fit of similar data. It is refined, and the search is skipped.
    index_range : (float, float), optional
        The lowest and highest value that the index can take. A fitted E0 or Emax stays within it.
    or_isotonic : bool
        Whether a curve that fails gives way to an isotonic regression, with the flag "no curve".
        It fails if the index follows Ce, and it explains under half of what that regression does.
        The regression may run either way, so that its search favours no PK above 0.5.

    Returns
    -------
    Fit
        Its parameters are NaN if the index is constant or the fit fails. `flags` says which.

    References
    ----------
    Sheiner and others, Clin Pharmacol Ther 1979;25:358. doi:10.1002/cpt1979253358
    Bruhn, Röpcke and Hoeft, Anesthesiology 2000;92:715.
    """
    from apensweep.pkpd import model_loops

    effect, weight = cohort.points[EFFECT], cohort.points[WEIGHT]
    if np.ptp(effect) == 0:
        return Fit(flags=("flat",))
    possible = index_range or (-math.inf, math.inf)
    ends = [possible if fixed is None else (fixed, fixed) for fixed in (e0, emax)]
    c50 = np.multiply(bounds.c50, cohort.mean_concentration())
    logs = [[math.log(end) for end in pair] for pair in (bounds.ke0, c50, bounds.gamma)]
    limits = np.array([*logs, *ends, (0, 0)], dtype=np.float64).T.copy()

    best = np.array([0, 0, 0, e0 or 0, emax or 0, 0, math.inf, 0, 0])
    grid = np.tile(best, (0 if start else 1 if bounds.fixed_ke0 else _KE0_STEPS, 1))
    grid[:, KE0] = np.linspace(limits[0, KE0], limits[1, KE0], len(grid))
    bins, work = np.empty((SECOND, _BINS)), np.zeros((3, POTENCY + 2, best.size))

    def search(profile: np.ndarray, c50_ratio: float) -> np.ndarray:
        """Improve `best`, and give the error of an isotonic regression at each ke0."""
        profile = profile.copy()
        profile[:, POTENCY] = c50_ratio
        arrays = cohort.record, cohort.spans, cohort.points
        model_loops.fit(*arrays, limits, profile, bins, work, best)
        return profile[:, model_loops.ISOTONIC]

    if start:
        limits[:, POTENCY] = cohort.potency_limits(bounds)
        best[:E0] = np.clip([math.log(getattr(start, name)) for name in NAMES], *limits[:, :E0])
        best[POTENCY] = np.clip(start.potency, *limits[:, POTENCY])
    unexplained = search(grid, 0)
    apart = cohort.has_second and bool(start or cohort.separable(math.exp(best[KE0])))
    if apart and not start:
        limits[:, POTENCY] = cohort.potency_limits(bounds)
        search(grid[:0], 0)
        even = cohort.mean_concentration() / cohort.second_level()
        for part in _SECOND_STARTS:
            unexplained = np.minimum(unexplained, search(grid, part * even))

    error, converged, _ = best[model_loops.SSE :]
    total = np.sum(weight * (effect - np.average(effect, weights=weight)) ** 2)
    r2, isotonic = float(1 - error / total), 1 - unexplained / total
    if or_isotonic and isotonic.max() >= max(_FOLLOWS_R2, 2 * r2):
        return replace(_best_of(isotonic, bounds), e0=math.nan if e0 is None else e0, r2=r2)
    if not math.isfinite(error):
        return Fit(flags=("failed",))
    flags = []
    if r2 < _FLAT_R2:
        flags.append("flat")
    if not converged:
        flags.append("not converged")
    for place, name in enumerate(NAMES):
        if np.ptp(limits[:, place]) and np.min(np.abs(limits[:, place] - best[place])) < 1e-3:
            flags.append(f"{name} at bound")
    for place, name, fixed in ((E0, "e0", e0), (EMAX, "emax", emax)):
        if fixed is None and best[place] in possible:
            flags.append(f"{name} at bound")
    if cohort.has_second and not apart and cohort.points[SECOND].any():
        flags.append(INSEPARABLE)
    if apart and best[POTENCY] == limits[1, POTENCY]:
        flags.append("c50_second at bound")
    ke0, fitted_c50, gamma = map(math.exp, best[:E0])
    ke0 = bounds.fixed_ke0 or ke0  # without the logarithm's rounding error
    curve = fitted_c50, gamma, float(best[E0]), float(best[EMAX])
    c50_ratio = float(best[POTENCY]) * fitted_c50 if apart else math.nan
    return Fit(ke0, *curve, r2, tuple(flags), c50_ratio=c50_ratio)


def _best_of(r2: np.ndarray, bounds: Bounds) -> Fit:
    """From the r² at each ke0 that was tried, the top of the parabola through the best three."""
    (low, high), best = bounds.ke0, int(np.argmax(r2))
    if best in (0, r2.size - 1):
        at_bound = ("ke0 at bound",) if low < high else ()
        return Fit(high if best else low, flags=("no curve", *at_bound))
    before, top, after = r2[best - 1 : best + 2]
    place = best + float((before - after) / (2 * (before - 2 * top + after)))
    return Fit(low * (high / low) ** (place / (r2.size - 1)), flags=("no curve",))
