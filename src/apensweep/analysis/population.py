"""Table 1, and the individual estimates and residuals behind it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np
import pandas as pd
from scipy.special import chdtri, stdtrit

from apensweep.analysis.references import E0Source
from apensweep.parallel import in_threads
from apensweep.pkpd.model import E0, EMAX, Cohort, Fit, Observations, effect_site, sigmoid
from apensweep.pkpd.population import (
    PARAMETERS,
    Equations,
    Model,
    Population,
    fit_mixed,
    fit_population,
    refit,
)
from apensweep.stats.intervals import Bootstrap, interval, variance_interval
from apensweep.stats.sandwich import sandwich_margins

# Numbers are laid out as by `Equations.numbers`. Table 1 has Emax in a column, and not in a row.
_NAMES = [*PARAMETERS, "sigma"]
_WIDEST = 2  # times the estimate, that an interval may reach before its parameter counts as open


class Standing(StrEnum):
    """What the mixed model's typical value is worth."""

    ESTIMATED = "estimated"
    GIVEN = "given"
    OPEN = "open"


@dataclass(frozen=True)
class Awake:
    """What is known of E0. Without a `value` it is fitted, and if it is unknown, not shown."""

    source: E0Source
    value: float | None = None
    sample: np.ndarray = field(default_factory=lambda: np.empty(0))  # of which that is the mean
    offsets: np.ndarray | None = None  # of each patient's own value from it


def awake_value(scores: pd.DataFrame, volunteers: np.ndarray, baseline: float | None) -> Awake:
    """From a stated baseline, the volunteers' means, or else the E0 in each patient's scores."""
    if baseline is not None:
        return Awake(E0Source.FIXED, baseline)
    if volunteers.size:
        return Awake(E0Source.AWAKE, float(volunteers.mean()), volunteers)
    known = scores.dropna(subset="e0")
    sources, mean = set(known["e0_source"]), float(known["e0"].mean())
    if not sources:
        return Awake(E0Source.UNKNOWN)
    if sources == {E0Source.FITTED}:
        return Awake(E0Source.FITTED)
    if sources == {E0Source.PUBLISHED}:
        return Awake(E0Source.PUBLISHED, mean)
    offsets = (scores["e0"] - mean).fillna(0).to_numpy()
    return Awake(E0Source.START, mean, known["e0"].to_numpy(), offsets)


def population_tables(
    patients: dict[str, Observations],
    model: Model,
    awake: Awake,
    bootstrap: Bootstrap,
    unit: str,
    threads: int = 1,
    sandwich_from: int | None = None,
) -> tuple[dict[str, pd.DataFrame], Iterator[pd.DataFrame]]:
    """The population model's tables by name, and its residuals, a patient at a time.

    `awake` takes the place of the model's E0, and `unit` is the concentration's. With
    `sandwich_from` patients or more, the two steps get sandwich intervals, as the mixed model does.
    """
    observed, count = list(patients.values()), len(patients)
    model = replace(model, e0=awake.value, e0_offsets=awake.offsets)
    paper = fit_population(Cohort(observed), model) if observed else Population(Fit())
    mixed = fit_mixed(model, paper)

    method, resampled = "", []
    if paper.variability and bootstrap.resamples:
        method = "sandwich" if sandwich_from is not None and count >= sandwich_from else "bootstrap"
    if method == "bootstrap":
        resampled = _resampled(observed, model, awake, paper, bootstrap, threads)
    usable = [fit for fit in resampled if fit.converged]
    of_paper = _sandwich(paper, awake) if method == "sandwich" else _bootstrap(paper, usable, count)
    of_mixed = _sandwich(mixed, awake)
    if not paper.variability:
        residuals = pd.concat(_residuals(patients, paper, mixed))
        of_paper[0, 0, -1] = np.sqrt((residuals["residual"] ** 2).mean())

    # Without an awake value, the curve is only a means to find ke0.
    hidden = np.array([awake.source == E0Source.UNKNOWN and name != "ke0" for name in PARAMETERS])
    status = _status(mixed, of_mixed[:, 0], hidden)
    for numbers in (of_paper, of_mixed):
        numbers[..., np.flatnonzero(hidden)] = np.nan
    if not bootstrap.resamples:
        of_mixed[1:] = np.nan
    outliers = mixed.variability.weights == 0 if mixed.variability else np.zeros(count, bool)
    unconverged = ["FOCE not converged"] if paper.variability and not paper.converged else []
    table = pd.DataFrame(
        {
            "parameter": _NAMES,
            "unit": [*(one.unit.format(unit) for one in PARAMETERS.values()), ""],
            **_with_interval("estimate", of_paper[:, 0]),
            **_with_interval("omega2", of_paper[:, 1]),
            "cv_percent": 100 * np.sqrt(of_paper[0, 1]),
            "patients": count,
            "volunteers": awake.sample.size if awake.source == E0Source.AWAKE else 0,
            "e0_source": awake.source.value,
            "objective": paper.variability.found.objective if paper.variability else np.nan,
            "resamples": len(resampled),
            "resamples_failed": len(resampled) - len(usable),
            "resamples_flagged": sum(bool(fit.typical.flags) for fit in usable),
            "flags": "; ".join([*paper.typical.flags, *unconverged]),
            "emax": of_paper[0, 0, EMAX],
            "interval_method": method,
            **_with_interval("mixed", of_mixed[:, 0]),
            **_with_interval("mixed_omega2", of_mixed[:, 1]),
            "mixed_emax": of_mixed[0, 0, EMAX],
            "mixed_flags": "; ".join(mixed.typical.flags),
            "mixed_status": status,
            "mixed_patients": np.sum(~outliers) if mixed.variability else 0,
        }
    ).drop(index=EMAX)
    individuals = pd.DataFrame({"patient": list(patients)})
    for prefix, fit in (("", paper), ("mixed_", mixed)):
        own = np.where(hidden, np.nan, fit.individuals(count))
        individuals[[prefix + name for name in PARAMETERS]] = own
    individuals["outlier"] = outliers
    return {"table1": table, "individuals": individuals}, _residuals(patients, paper, mixed)


def _with_interval(name: str, numbers: np.ndarray) -> dict[str, np.ndarray]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), numbers, strict=True))


def _status(mixed: Population, typical: np.ndarray, hidden: np.ndarray) -> list[str]:
    """`typical` has a row each for the estimates and for the two ends of their intervals."""
    if not mixed.variability:
        return [Standing.OPEN.value] * len(_NAMES)
    (estimate, _, high), space = typical[:, :-1], mixed.variability.space
    is_open = space.free & space.logged & ~(high <= _WIDEST * estimate)
    status = np.select(
        [is_open | hidden, space.free], [Standing.OPEN, Standing.ESTIMATED], Standing.GIVEN
    )
    return [*status.tolist(), Standing.ESTIMATED.value]


def _numbers(fit: Population) -> np.ndarray:
    if not fit.variability:
        return np.array([[*fit.values, np.nan], np.full(len(_NAMES), np.nan)])
    equations = Equations(fit)
    return equations.numbers(equations.estimates)


def _resampled(
    patients: list[Observations],
    model: Model,
    awake: Awake,
    whole: Population,
    bootstrap: Bootstrap,
    threads: int,
) -> list[Population]:
    """The awake values are resampled beside the patients."""
    rng, sample = np.random.default_rng([bootstrap.seed, 1]), awake.sample
    models = [
        replace(model, e0=float(rng.choice(sample, sample.size).mean())) if sample.size else model
        for _ in range(bootstrap.resamples)
    ]
    draws = zip(bootstrap.counts(len(patients)), models, strict=True)
    return in_threads(lambda draw: refit(patients, *draw, whole), draws, threads)


def _bootstrap(whole: Population, resampled: list[Population], patients: int) -> np.ndarray:
    """The estimates, and the lower and the upper ends of their intervals."""
    numbers = np.array([_numbers(whole)] * 3)
    draws = np.array([_numbers(fit) for fit in resampled]).reshape(-1, 2, len(_NAMES))
    for place in range(len(_NAMES)):
        numbers[1:, 0, place] = interval(draws[:, 0, place], patients)
        numbers[1:, 1, place] = variance_interval(
            numbers[0, 1, place], draws[:, 1, place], patients
        )
    return numbers


def _sandwich(fit: Population, awake: Awake) -> np.ndarray:
    """As `_bootstrap`. A mean of awake values has Student's interval, and passes its error on."""
    if not (fit.variability and fit.converged):
        return _numbers(fit) * np.array([1, np.nan, np.nan])[:, None, None]
    equations, sample = Equations(fit), awake.sample
    space, given = equations.space, np.zeros(equations.estimates.size)
    if sample.size > 1:
        error = sample.std(ddof=1) / np.sqrt(sample.size)
        given[E0] = stdtrit(sample.size - 1, 0.975) * error / space.sd
    margins = sandwich_margins(equations, equations.estimates, equations.solved, given)
    sides = (0, -margins, margins)
    numbers = np.array([equations.numbers(equations.estimates + side) for side in sides])
    if space.mixed:  # a few patients who happen to be alike give too narrow an interval of ω²
        count = int(fit.variability.weights.sum())
        least, most = count * numbers[0, 1] / chdtri(count - 1, [[0.025], [0.975]])
        numbers[1:, 1] = np.minimum(numbers[1, 1], least), np.maximum(numbers[2, 1], most)
    if space.free[E0]:
        numbers[1:, 0, E0] = np.clip(numbers[1:, 0, E0], *space.natural(space.limits)[:, E0])
    return numbers


def _residuals(
    patients: dict[str, Observations], paper: Population, mixed: Population
) -> Iterator[pd.DataFrame]:
    kinds = ("ce_typical", "typical", "ce", "individual", "residual")
    columns = ["patient", "minutes", "observed", *kinds, *(f"mixed_{kind}" for kind in kinds)]
    fits = [(fit.values, fit.individuals(len(patients))) for fit in (paper, mixed)]
    for place, (name, observed) in enumerate(patients.items()):
        values = [name, observed.time, observed.effect]
        for typical, individuals in fits:
            for ke0, *curve in (typical, individuals[place]):
                ce = effect_site(observed, ke0) if np.isfinite(ke0) else observed.time * np.nan
                values += [ce, predicted := sigmoid(ce, *curve)]
            values.append(observed.effect - predicted)
        yield pd.DataFrame(dict(zip(columns, values, strict=True)))
    if not patients:
        yield pd.DataFrame(columns=columns)
