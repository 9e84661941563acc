"""Table 1, and the individual estimates and residuals behind it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtri, stdtrit

from apensweep.analysis.comparison import ALPHA
from apensweep.analysis.model_checks import ModelChecks
from apensweep.analysis.references import E0Source
from apensweep.parallel import in_threads
from apensweep.pkpd.model import (
    C50,
    E0,
    EMAX,
    GAMMA,
    INSEPARABLE,
    KE0,
    POTENCY,
    Cohort,
    Fit,
    Observations,
    effect_site,
    predict,
)
from apensweep.pkpd.population import (
    PARAMETERS,
    Equations,
    Model,
    Population,
    fit_mixed,
    fit_population,
    refit,
    synergy,
)
from apensweep.stats.intervals import Bootstrap, interval, variance_interval
from apensweep.stats.paired import wilcoxon
from apensweep.stats.sandwich import sandwich_margins

# Numbers are laid out as by `Equations.numbers`. Table 1 has Emax in a column, and not in a row.
# The place of c50_second holds its reciprocal, the potency, until the table is made.
_NAMES = [*PARAMETERS, "c50_second", "sigma"]
_SIGMA = POTENCY + 1
_WIDEST = 2  # times the estimate, that an interval may reach before its parameter counts as open
_NO_EFFECT = 0.2  # the most that a drug without effect may add to U, at its usual Ce
_LEAST_EXCESS = 0.1  # over half the patients, who must depart from additivity in one direction


class Standing(StrEnum):
    """What the mixed model's typical value is worth."""

    ESTIMATED = "estimated"
    GIVEN = "given"
    OPEN = "open"
    NO_EFFECT = "no effect"  # of the second drug: its potency's interval holds zero, and is narrow
    INSEPARABLE = "inseparable"  # the two drugs' Ce rise and fall in proportion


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
    persons: Sequence[str] | None = None,
    second_unit: str = "",
    checked: bool = False,
) -> tuple[dict[str, pd.DataFrame], Iterator[pd.DataFrame]]:
    """The population model's tables by name, and its residuals, a patient at a time.

    `awake` takes the place of the model's E0, and `unit` is the concentration's. With
    `sandwich_from` patients or more, the two steps get sandwich intervals, as the mixed model does.
    `persons` says whose each recording is, and intervals take the person as the unit. With a
    `second_unit`, the tables have the second drug. If `checked`, they have the model's checks.
    """
    observed = list(patients.values())
    persons = list(patients if persons is None else persons)
    person = pd.factorize(np.array(persons))[0]
    count = np.unique(person).size
    model = replace(model, e0=awake.value, e0_offsets=awake.offsets)
    paper = fit_population(Cohort(observed), model) if observed else Population(Fit())
    mixed = fit_mixed(model, paper)
    if second_unit and paper.values.size == POTENCY:  # the first drug stands for both
        observed = [replace(one, second=None) for one in observed]

    method, resampled = "", []
    if paper.variability and bootstrap.resamples:
        method = "sandwich" if sandwich_from is not None and count >= sandwich_from else "bootstrap"
    if method == "bootstrap":
        resampled = _resampled(observed, person, model, awake, paper, bootstrap, threads)
    usable = [fit for fit in resampled if fit.converged]
    if method == "sandwich":
        of_paper = _sandwich(paper, awake, person)
    else:
        of_paper = _bootstrap(paper, usable, count)
    of_mixed = _sandwich(mixed, awake, person)
    if not paper.variability:
        residuals = pd.concat(_residuals(patients, paper, mixed))
        of_paper[0, 0, -1] = np.sqrt((residuals["residual"] ** 2).mean())

    # Without an awake value, the curve is only a means to find ke0.
    hidden = np.array([awake.source == E0Source.UNKNOWN and name != "ke0" for name in _NAMES[:-1]])
    for numbers in (of_paper, of_mixed):
        numbers[:, 0, POTENCY] = _as_c50(*numbers[:, 0, POTENCY])
    status = _status(mixed, of_mixed[:, 0], hidden)
    if INSEPARABLE in paper.typical.flags:
        hidden[C50] = True  # it is that of the mixture
        status[C50] = status[POTENCY] = Standing.INSEPARABLE.value
    for numbers in (of_paper, of_mixed):
        numbers[..., np.flatnonzero(hidden)] = np.nan
    if not bootstrap.resamples:
        of_mixed[1:] = np.nan
    outliers = mixed.variability.weights == 0 if mixed.variability else np.zeros(person.size, bool)
    unconverged = ["FOCE not converged"] if paper.variability and not paper.converged else []
    table = pd.DataFrame(
        {
            "parameter": _NAMES,
            "unit": [*(one.unit.format(unit) for one in PARAMETERS.values()), second_unit, ""],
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
            "mixed_patients": np.unique(person[~outliers]).size if mixed.variability else 0,
        }
    ).loc[[KE0, C50, *([POTENCY] if second_unit else []), GAMMA, E0, _SIGMA]]
    if second_unit:
        ratios = {"c50_ratio": paper.typical.c50_ratio, "mixed_c50_ratio": mixed.typical.c50_ratio}
        table = table.assign(**ratios, **_additivity(observed, person, mixed))
    individuals = pd.DataFrame({"patient": list(patients)})
    for prefix, fit in (("", paper), ("mixed_", mixed)):
        own = np.where(hidden, np.nan, _with_potency(fit.individuals(person.size), _SIGMA))
        individuals[[prefix + name for name in PARAMETERS]] = own[:, :POTENCY]
        if second_unit:
            shown = np.isfinite(table.loc[POTENCY, "mixed" if prefix else "estimate"])
            individuals[f"{prefix}c50_second"] = _reciprocal(own[:, POTENCY]) if shown else np.nan
    individuals["outlier"] = outliers
    tables, series = (
        {"table1": table, "individuals": individuals},
        _residuals(patients, paper, mixed),
    )
    if checked:
        checks = ModelChecks(observed, persons, mixed)
        tables |= checks.tables(
            bootstrap.seed, set(table["parameter"][np.isfinite(table["mixed"])])
        )
        series = checks.with_weighted_residuals(series)
    return tables, series


def _with_interval(name: str, numbers: np.ndarray) -> dict[str, np.ndarray]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), numbers, strict=True))


def _with_potency(numbers: np.ndarray, size: int = len(_NAMES)) -> np.ndarray:
    """With NaN in the potency's place, if rows are short of `size` because none was fitted."""
    return numbers if numbers.shape[-1] == size else np.insert(numbers, POTENCY, np.nan, axis=-1)


def _reciprocal(potency: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return 1 / np.maximum(potency, 0)


def _as_c50(potency: float, low: float, high: float) -> np.ndarray:
    """The estimate and its interval. Where no effect is shown, only the lower end is finite."""
    return _reciprocal(np.array([0 if low <= 0 else potency, high, low]))


def _additivity(
    patients: list[Observations], person: np.ndarray, mixed: Population
) -> dict[str, float]:
    """The share of people in whom the drugs do more than add up, and Wilcoxon's p of a half."""
    if not (mixed.variability and mixed.values.size > POTENCY):
        return {"synergy_share": np.nan, "p_additive": np.nan}
    scores = pd.Series(synergy(patients, mixed)).groupby(person).mean().dropna()
    return {"synergy_share": (scores > 0).mean(), "p_additive": wilcoxon(scores.to_numpy())}


def beyond_additive(row: Any) -> int:
    """From a row of Table 1: 1 if the two drugs do more than their sum, −1 if less, or else 0.

    A fit leaves a slight bias in the scores, which the p alone would find in a large cohort.
    """
    excess = row.synergy_share - 0.5
    return int(np.sign(excess)) if row.p_additive < ALPHA and abs(excess) > _LEAST_EXCESS else 0


def _status(mixed: Population, typical: np.ndarray, hidden: np.ndarray) -> list[str]:
    """`typical` has a row each for the estimates and for the two ends of their intervals."""
    if not mixed.variability:
        return [Standing.OPEN.value] * len(_NAMES)
    (estimate, _, high), space = typical[:, :-1], mixed.variability.space
    free, positive = (np.append(each[:POTENCY], True) for each in (space.free, space.logged))
    is_open = free & positive & ~(high <= _WIDEST * estimate)
    if np.isinf(estimate[POTENCY]):  # an interval that also holds a large effect shows nothing
        is_open[POTENCY] = not space.cohort.second_level() / typical[1, POTENCY] <= _NO_EFFECT
    status = np.select(
        [is_open | hidden, np.isinf(estimate), free],
        [Standing.OPEN, Standing.NO_EFFECT, Standing.ESTIMATED],
        Standing.GIVEN,
    )
    return [*status.tolist(), Standing.ESTIMATED.value]


def _numbers(fit: Population) -> np.ndarray:
    if not fit.variability:
        return _with_potency(np.append(fit.values, np.nan) * [[1], [np.nan]])
    equations = Equations(fit)
    return _with_potency(equations.numbers(equations.estimates))


def _resampled(
    patients: list[Observations],
    person: np.ndarray,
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
    draws = zip(bootstrap.counts(person.max() + 1)[:, person], models, strict=True)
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


def _sandwich(fit: Population, awake: Awake, person: np.ndarray) -> np.ndarray:
    """As `_bootstrap`. A mean of awake values has Student's interval, and passes its error on."""
    counted = person[fit.variability.weights > 0] if fit.variability else person
    people, whose = np.unique(counted, return_inverse=True)
    if not (fit.converged and people.size > 1):
        return _numbers(fit) * np.array([1, np.nan, np.nan])[:, None, None]
    equations, sample = Equations(fit), awake.sample
    space, given = equations.space, np.zeros(equations.estimates.size)
    if sample.size > 1:
        error = sample.std(ddof=1) / np.sqrt(sample.size)
        given[E0] = stdtrit(sample.size - 1, 0.975) * error / space.sd

    def by_person(parameters: np.ndarray) -> np.ndarray:
        sums = np.zeros((people.size, parameters.size))
        np.add.at(sums, whose, equations(parameters))
        return sums

    margins = sandwich_margins(by_person, equations.estimates, equations.solved, given)
    sides = (0, -margins, margins)
    numbers = np.array([equations.numbers(equations.estimates + side) for side in sides])
    if space.mixed:  # a few patients who happen to be alike give too narrow an interval of ω²
        least, most = people.size * numbers[0, 1] / chdtri(people.size - 1, [[0.025], [0.975]])
        numbers[1:, 1] = np.minimum(numbers[1, 1], least), np.maximum(numbers[2, 1], most)
    if space.free[E0]:
        numbers[1:, 0, E0] = np.clip(numbers[1:, 0, E0], *space.natural(space.limits)[:, E0])
    return _with_potency(numbers)


def _residuals(
    patients: dict[str, Observations], paper: Population, mixed: Population
) -> Iterator[pd.DataFrame]:
    kinds = ("ce_typical", "typical", "ce", "individual", "residual")
    columns = ["patient", "minutes", "observed", *kinds, *(f"mixed_{kind}" for kind in kinds)]
    fits = [(fit.values, fit.individuals(len(patients))) for fit in (paper, mixed)]
    for place, (name, observed) in enumerate(patients.items()):
        values = [name, observed.time, observed.effect]
        for typical, individuals in fits:
            rows = np.array([typical, individuals[place]])
            for ke0, predicted in zip(rows[:, KE0], predict(observed, rows), strict=True):
                ce = effect_site(observed, ke0) if np.isfinite(ke0) else observed.time * np.nan
                values += [ce, predicted]
            values.append(observed.effect - predicted)
        second = {} if observed.second is None else {"ce_second": observed.second}
        yield pd.DataFrame(dict(zip(columns, values, strict=True)) | second)
    if not patients:
        yield pd.DataFrame(columns=columns)
