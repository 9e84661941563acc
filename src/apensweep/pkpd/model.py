"""The effect-site model, and its fit by least squares to one patient or to several.

dCe/dt = ke0 (C - Ce), and E = E0 + (Emax - E0) Ce^γ / (C50^γ + Ce^γ). Times are in minutes.

A second drug adds to the first: Ce / C50 becomes U = Ce / C50 + potency × Ce₂. Its potency is
1 / C50₂, so that no effect is an ordinary value, zero.
"""

import copy
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from apensweep.validation import Range

# Places in a parameter vector. The compiled loops hold the first three as logarithms.
KE0, C50, GAMMA, E0, EMAX, POTENCY = range(6)
ALL_NAMES = ("ke0", "c50", "gamma", "e0", "emax", "c50_second")
NAMES = ALL_NAMES[:E0]
_KE0_STEPS = 20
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


class Packed(NamedTuple):
    """The arrays of several patients' `Observations`, end to end. `second` may be empty."""

    drug_time: np.ndarray
    concentration: np.ndarray
    time: np.ndarray
    effect: np.ndarray
    second: np.ndarray


class Cohort:
    """Patients' observations, packed for the compiled loops. Each counts `weights` times in a fit.

    The patients are taken one at a time, so that a large cohort is in memory only once.
    """

    def __init__(self, patients: Iterable[Observations], weights: np.ndarray | None = None) -> None:
        columns, spans, ends = [bytearray() for _ in Packed._fields], [], (0, 0)
        for one in patients:
            for column, name in zip(columns, Packed._fields, strict=True):
                if (values := getattr(one, name)) is not None:
                    column += np.ascontiguousarray(values, float).data
            starts, ends = ends, (ends[0] + one.drug_time.size, ends[1] + one.time.size)
            spans.append((*starts, *ends, one.starts_at_zero))
        self.data = Packed(*(np.frombuffer(column) for column in columns))
        # For each patient: first sample, first point, end of samples, end of points, start of Ce.
        self.spans = np.array(spans, np.int64).reshape(-1, 5)
        self.sizes, self.effect = self.spans[:, 3] - self.spans[:, 1], self.data.effect
        self.weight = None if weights is None else np.repeat(weights, self.sizes).astype(float)

    def __len__(self) -> int:
        return len(self.spans)

    def __getitem__(self, place: int) -> Observations:
        first_sample, first, end_sample, end, from_zero = self.spans[place].tolist()
        drug_time, level = (column[first_sample:end_sample] for column in self.data[:2])
        time, effect, second = (column[first:end] for column in self.data[2:])
        return Observations(
            drug_time, level, time, effect, bool(from_zero), second if self.has_second else None
        )

    def __iter__(self) -> Iterator[Observations]:
        return map(self.__getitem__, range(len(self)))

    @property
    def has_second(self) -> bool:
        return self.data.second.size > 0

    def without_second(self) -> "Cohort":
        alone = copy.copy(self)
        alone.data = self.data._replace(second=np.empty(0))
        return alone

    def mean(self, values: np.ndarray) -> float:
        """Of a value for each observation."""
        if self.weight is None:
            return float(values.sum() / values.size)
        return float(np.average(values, weights=self.weight))

    @cached_property
    def mean_concentration(self) -> float:
        """At the observations' times, so that the record's extent and density do not matter."""
        levels = np.empty(self.effect.size)
        drug_time, level, time = self.data[:3]
        for first_sample, first, end_sample, end, _ in self.spans.tolist():
            record = drug_time[first_sample:end_sample], level[first_sample:end_sample]
            levels[first:end] = np.interp(time[first:end], *record)
        return self.mean(levels) or float(self.data.concentration.mean())

    @property
    def second_level(self) -> float:
        """The root mean square of the second drug's Ce, which suits a bolus too. 1 without any."""
        return (self.has_second and math.sqrt(self.mean(self.data.second**2))) or 1.0

    def separable(self, ke0: float) -> bool:
        """Whether the second drug's Ce is more than a multiple of the first's."""
        first, second = self.effect_site(ke0), self.data.second
        rest = second - first * (first @ second) / (first @ first)
        return bool(rest @ rest > _LEAST_APART**2 * (second @ second))

    def effect_site(self, ke0: Any, c50_ratio: Any = 0.0) -> np.ndarray:
        """The first drug's Ce, or with a ratio of the C50s, the `combined` one.

        A column of ke0 gives a row for each.
        """
        from apensweep.pkpd import model_loops

        rows = model_loops.effect_sites(self.data, self.spans, np.array(ke0, float).ravel())
        ce = rows if np.ndim(ke0) else rows[0]
        return combined(ce, self.data.second, c50_ratio) if self.has_second else ce

    def predict(self, parameters: np.ndarray) -> np.ndarray:
        """The index for each row of ke0, C50, γ, E0, Emax and the second drug's potency."""
        ke0, c50, gamma, e0, emax, potency = parameters.T[:, :, None]
        return sigmoid(self.effect_site(ke0, c50 * potency), c50, gamma, e0, emax)

    def linearise(
        self, parameters: np.ndarray, patients: np.ndarray | None = None, corner: float = 0.0
    ) -> np.ndarray:
        """The cross products of derivatives and residuals, for each row of parameters.

        The residual is last, and the potency is there only with a second drug. `patients` says
        whose each row is. Without it, there is a row for each patient. With two drugs, a `corner`
        rounds the curve's start: U becomes U³ / (U² + corner²).
        """
        from apensweep.pkpd import model_loops

        spans = self.spans if patients is None else self.spans[patients]
        size = POTENCY + self.has_second + 1
        products = np.zeros((len(spans), size, size))
        model_loops.linearise(self.data, spans, parameters, corner, products)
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


@dataclass(frozen=True)
class Bounds:
    """The lowest and the highest value that a fit may give each parameter."""

    ke0: Range  # per minute
    c50: Range  # times the mean concentration at the observations, so that its unit does not matter
    gamma: Range

    @property
    def fixed_ke0(self) -> float | None:
        return self.ke0[0] if self.ke0[0] == self.ke0[1] else None

    def limits(
        self, cohort: Cohort, e0: float | None, emax: float | None, index_range: Range | None
    ) -> np.ndarray:
        """The lowest and the highest value of each parameter. They are equal if it is given.

        A cohort's potency may be below zero, so that zero is a value like any other.
        """
        c50 = [end * cohort.mean_concentration for end in self.c50]
        possible, level = index_range or (-math.inf, math.inf), cohort.second_level
        ends = [possible if fixed is None else (fixed, fixed) for fixed in (e0, emax)]
        potency = -1 / level if len(cohort) > 1 else 0, 1 / (self.c50[0] * level)
        rows = [self.ke0, c50, self.gamma, *ends, potency if cohort.has_second else (0, 0)]
        return np.array(rows, float).T.copy()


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

    @property
    def values(self) -> np.ndarray:
        return np.array([self.ke0, self.c50, self.gamma, self.e0, self.emax, self.potency])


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

    effect = cohort.effect
    if effect.min() == effect.max():
        return Fit(flags=("flat",))
    limits = bounds.limits(cohort, e0, emax, index_range)
    weight = np.ones(effect.size) if cohort.weight is None else cohort.weight
    limits[:, :E0] = [[math.log(end) for end in ends] for ends in limits[:, :E0].tolist()]
    low, high = limits.tolist()
    grid = np.linspace(low[KE0], high[KE0], 0 if start else 1 if bounds.fixed_ke0 else _KE0_STEPS)
    search = partial(model_loops.fit, cohort.data, cohort.spans, weight)
    best, apart = np.array([0, 0, 0, e0 or 0, emax or 0, 0, math.inf, 0]), cohort.has_second
    if start:
        best[:E0] = np.clip([math.log(getattr(start, name)) for name in NAMES], *limits[:, :E0])
        best[POTENCY] = np.clip(start.potency, *limits[:, POTENCY])
        best, unexplained = search(limits, grid, 0.0, best)
    else:
        alone = limits.copy()
        alone[:, POTENCY] = 0
        best, unexplained = search(alone, grid, 0.0, best)
        if apart := apart and cohort.separable(math.exp(best[KE0])):
            best = search(limits, grid[:0], 0.0, best)[0]
            even = cohort.mean_concentration / cohort.second_level
            for part in _SECOND_STARTS:
                best, errors = search(limits, grid, part * even, best)
                unexplained = np.minimum(unexplained, errors)

    *values, error, converged = best.tolist()
    total = np.sum(weight * (effect - cohort.mean(effect)) ** 2)
    r2, isotonic = float(1 - error / total), 1 - unexplained / total
    if or_isotonic and isotonic.max() >= max(_FOLLOWS_R2, 2 * r2):
        return replace(_best_of(isotonic, bounds), e0=math.nan if e0 is None else e0, r2=r2)
    if not math.isfinite(error):
        return Fit(flags=("failed",))
    doubts = {"flat": r2 < _FLAT_R2, "not converged": not converged}
    for place, name in enumerate(ALL_NAMES[:POTENCY]):
        gap = min(abs(end[place] - values[place]) for end in (low, high))
        is_near = gap < 1e-3 if name in NAMES else gap == 0
        doubts[f"{name} at bound"] = is_near and low[place] < high[place]
    doubts[INSEPARABLE] = not apart and bool(cohort.data.second.any())
    doubts["c50_second at bound"] = apart and values[POTENCY] == high[POTENCY]
    flags = tuple(flag for flag, applies in doubts.items() if applies)
    ke0, c50, gamma = map(math.exp, values[:E0])
    ke0 = bounds.fixed_ke0 or ke0  # without the logarithm's rounding error
    c50_ratio = values[POTENCY] * c50 if apart else math.nan
    return Fit(ke0, c50, gamma, values[E0], values[EMAX], r2, flags, c50_ratio=c50_ratio)


def _best_of(r2: np.ndarray, bounds: Bounds) -> Fit:
    """From the r² at each ke0 that was tried, the top of the parabola through the best three."""
    (low, high), best = bounds.ke0, int(np.argmax(r2))
    if best in (0, r2.size - 1):
        at_bound = ("ke0 at bound",) if low < high else ()
        return Fit(high if best else low, flags=("no curve", *at_bound))
    before, top, after = r2[best - 1 : best + 2]
    place = best + float((before - after) / (2 * (before - 2 * top + after)))
    return Fit(low * (high / low) ** (place / (r2.size - 1)), flags=("no curve",))
