"""Table 1, and the individual estimates and residuals behind it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtri

from apensweep.analysis.comparison import ALPHA
from apensweep.analysis.model_checks import check_model
from apensweep.analysis.references import E0Source
from apensweep.parallel import in_threads
from apensweep.pkpd import population
from apensweep.pkpd.diagnostics import Individual
from apensweep.pkpd.model import (
    ALL_NAMES,
    C50,
    E0,
    EMAX,
    GAMMA,
    INSEPARABLE,
    KE0,
    POTENCY,
    Cohort,
    Fit,
)
from apensweep.pkpd.population import PARAMETERS, Model, Population
from apensweep.stats.intervals import Bootstrap, interval, student, variance_interval
from apensweep.stats.paired import wilcoxon
from apensweep.stats.sandwich import sandwich_margins

# Numbers are laid out as by `Population.numbers`. Table 1 has Emax in a column, and not in a row.
# The place of c50_second holds its reciprocal, the potency, until the table is made.
_NAMES = [*ALL_NAMES, "sigma"]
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
    cohort: Cohort,
    model: Model,
    awake: Awake,
    bootstrap: Bootstrap,
    unit: str,
    threads: int = 1,
    sandwich_from: int | None = None,
    persons: Mapping[str, str] | None = None,
    second_unit: str = "",
    checked: bool = False,
) -> tuple[dict[str, pd.DataFrame], Iterator[pd.DataFrame]]:
    """The population model's tables by name, and its residuals, a patient at a time.

    `awake` takes the place of the model's E0, and `unit` is the concentration's. With
    `sandwich_from` patients or more, the two steps get sandwich intervals, as the mixed model does.
    `persons` names each patient and says whose recording that is, and intervals take the person as
    the unit. With a `second_unit`, the tables have the second drug. If `checked`, they have the
    model's checks.
    """
    persons = persons or {str(place): str(place) for place in range(len(cohort))}
    person, people = pd.factorize(np.array([*persons.values()]))
    model = replace(model, e0=awake.value, e0_offsets=awake.offsets)
    pooled = model.pooled(cohort) if len(cohort) else Fit()
    one_drug = np.isnan(pooled.c50_ratio)  # or the first stands for both
    paper = population.fit_population(
        cohort.without_second() if one_drug else cohort, model, pooled
    )
    mixed = population.fit_mixed(model, paper) if paper else None
    typical = {"": pooled, "mixed_": mixed.typical if mixed else Fit()}
    own = {prefix: np.tile(fit.values, (len(cohort), 1)) for prefix, fit in typical.items()}

    # Each has the estimates, and the lower and the upper ends of their intervals.
    of_paper, of_mixed = np.full((2, 3, 2, len(_NAMES)), np.nan)
    method, resampled, outliers = "", [], np.zeros(len(cohort), bool)
    if paper and mixed:
        own, outliers = {"": paper.individuals, "mixed_": mixed.individuals}, mixed.weights == 0
        if bootstrap.resamples:
            is_large = sandwich_from is not None and people.size >= sandwich_from
            method = "sandwich" if is_large else "bootstrap"
        if method == "bootstrap":
            resampled = _resampled(paper, person, model, awake, bootstrap, threads)
        of_mixed = _sandwich(mixed, awake, person)
        of_paper = (
            _sandwich(paper, awake, person)
            if method == "sandwich"
            else _bootstrap(paper, [one[0] for one in resampled if one], people.size)
        )
    elif len(cohort):
        residuals = cohort.effect - cohort.predict(pooled.values[None])
        of_paper[0, 0] = *pooled.values, np.sqrt(np.mean(residuals**2))

    for numbers in (of_paper, of_mixed):
        numbers[:, 0, POTENCY] = np.nan if one_drug else _as_c50(*numbers[:, 0, POTENCY])
    # Without an awake value, the curve is only a means to find ke0.
    hidden = np.array([awake.source == E0Source.UNKNOWN and name != "ke0" for name in ALL_NAMES])
    status = _status(mixed, of_mixed[:, 0], hidden)
    if INSEPARABLE in pooled.flags:
        hidden[C50] = True  # it is that of the mixture
        status[C50] = status[POTENCY] = Standing.INSEPARABLE.value
    of_paper[..., np.flatnonzero(hidden)] = of_mixed[..., np.flatnonzero(hidden)] = np.nan
    if not bootstrap.resamples:
        of_mixed[1:] = np.nan
    unconverged = ["FOCE not converged"] if paper and not paper.found.converged else []
    table = pd.DataFrame(
        {
            "parameter": _NAMES,
            "unit": [*(one.unit.format(unit) for one in PARAMETERS.values()), second_unit, ""],
            **_with_interval("estimate", of_paper[:, 0]),
            **_with_interval("omega2", of_paper[:, 1]),
            "cv_percent": 100 * np.sqrt(of_paper[0, 1]),
            "patients": people.size,
            "volunteers": awake.sample.size if awake.source == E0Source.AWAKE else 0,
            "e0_source": awake.source.value,
            "objective": paper.found.objective if paper else np.nan,
            "resamples": len(resampled),
            "resamples_failed": sum(one is None for one in resampled),
            "resamples_flagged": sum(one[1] for one in resampled if one),
            "flags": "; ".join([*pooled.flags, *unconverged]),
            "emax": of_paper[0, 0, EMAX],
            "interval_method": method,
            **_with_interval("mixed", of_mixed[:, 0]),
            **_with_interval("mixed_omega2", of_mixed[:, 1]),
            "mixed_emax": of_mixed[0, 0, EMAX],
            "mixed_flags": "; ".join(typical["mixed_"].flags),
            "mixed_status": status,
            "mixed_patients": np.unique(person[~outliers]).size if mixed else 0,
        }
    ).loc[[KE0, C50, *([POTENCY] if second_unit else []), GAMMA, E0, _SIGMA]]
    individuals = pd.DataFrame({"patient": list(persons)})
    for (prefix, fit), numbers in zip(typical.items(), (of_paper, of_mixed), strict=True):
        shown = np.where(hidden, np.nan, own[prefix])
        individuals[[prefix + name for name in PARAMETERS]] = shown[:, :POTENCY]
        if second_unit:
            table[f"{prefix}c50_ratio"], acts = fit.c50_ratio, np.isfinite(numbers[0, 0, POTENCY])
            individuals[f"{prefix}c50_second"] = _reciprocal(shown[:, POTENCY]) if acts else np.nan
    if second_unit:
        table = table.assign(**_additivity(None if one_drug else mixed, person))
    tables = {"table1": table, "individuals": individuals.assign(outlier=outliers)}
    if checked:
        estimated = set(table["parameter"][np.isfinite(table["mixed"])])
        tables |= check_model(mixed, [*persons.values()], bootstrap.seed, estimated)
    return tables, _residuals(cohort, [*persons], typical, own, mixed)


def _with_interval(name: str, numbers: np.ndarray) -> dict[str, np.ndarray]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), numbers, strict=True))


def _reciprocal(potency: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return 1 / np.maximum(potency, 0)


def _as_c50(potency: float, low: float, high: float) -> np.ndarray:
    """The estimate and its interval. Where no effect is shown, only the lower end is finite."""
    return _reciprocal(np.array([0 if low <= 0 else potency, high, low]))


def _additivity(mixed: Population | None, person: np.ndarray) -> dict[str, float]:
    """The share of people in whom the drugs do more than add up, and Wilcoxon's p of a half."""
    if not mixed:
        return {"synergy_share": np.nan, "p_additive": np.nan}
    scores = pd.Series(population.synergy(mixed)).groupby(person).mean().dropna()
    return {"synergy_share": (scores > 0).mean(), "p_additive": wilcoxon(scores.to_numpy())}


def beyond_additive(row: Any) -> int:
    """From a row of Table 1: 1 if the two drugs do more than their sum, −1 if less, or else 0.

    A fit leaves a slight bias in the scores, which the p alone would find in a large cohort.
    """
    excess = row.synergy_share - 0.5
    return int(np.sign(excess)) if row.p_additive < ALPHA and abs(excess) > _LEAST_EXCESS else 0


def _status(mixed: Population | None, typical: np.ndarray, hidden: np.ndarray) -> list[str]:
    """`typical` has a row each for the estimates and for the two ends of their intervals."""
    if not mixed:
        return [Standing.OPEN.value] * len(_NAMES)
    (estimate, _, high), space = typical[:, :-1], mixed.space
    free, positive = (np.append(each[:POTENCY], True) for each in (space.free, space.logged))
    is_open = free & positive & ~(high <= _WIDEST * estimate)
    if np.isinf(estimate[POTENCY]):  # an interval that also holds a large effect shows nothing
        is_open[POTENCY] = not space.cohort.second_level / typical[1, POTENCY] <= _NO_EFFECT
    status = np.select(
        [is_open | hidden, np.isinf(estimate), free],
        [Standing.OPEN, Standing.NO_EFFECT, Standing.ESTIMATED],
        Standing.GIVEN,
    )
    return [*status.tolist(), Standing.ESTIMATED.value]


def _resampled(
    whole: Population,
    person: np.ndarray,
    model: Model,
    awake: Awake,
    bootstrap: Bootstrap,
    threads: int,
) -> list[tuple[np.ndarray, bool] | None]:
    """Each sample's numbers and whether it has flags, or None. Awake values are drawn too."""
    rng, sample = np.random.default_rng([bootstrap.seed, 1]), awake.sample
    models = [
        replace(model, e0=float(rng.choice(sample, sample.size).mean())) if sample.size else model
        for _ in range(bootstrap.resamples)
    ]

    def refitted(draw: tuple[np.ndarray, Model]) -> tuple[np.ndarray, bool] | None:
        if (fit := population.refit(whole, *draw)) and fit.found.converged:
            return fit.numbers(fit.estimates), bool(fit.typical.flags)
        return None

    draws = zip(bootstrap.counts(person.max() + 1)[:, person], models, strict=True)
    return in_threads(refitted, draws, threads)


def _bootstrap(whole: Population, resampled: list[np.ndarray], people: int) -> np.ndarray:
    numbers = np.array([whole.numbers(whole.estimates)] * 3)
    for place, (values, omega2) in enumerate(np.reshape(resampled, (-1, 2, len(_NAMES))).T):
        numbers[1:, 0, place] = interval(values, people)
        numbers[1:, 1, place] = variance_interval(numbers[0, 1, place], omega2, people)
    return numbers


def _sandwich(fit: Population, awake: Awake, person: np.ndarray) -> np.ndarray:
    """A mean of awake values has Student's interval, and passes its error on."""
    space, estimates, sample, counts = fit.space, fit.estimates, awake.sample, fit.weights > 0
    people, whose = np.unique(person[counts], return_inverse=True)
    if not (fit.found.converged and people.size > 1):
        return fit.numbers(estimates) * np.array([1, np.nan, np.nan])[:, None, None]
    given = np.zeros(estimates.size)
    if sample.size > 1:
        error = sample.std(ddof=1) / np.sqrt(sample.size)
        given[E0] = student(sample.size) * error / space.sd

    def by_person(parameters: np.ndarray) -> np.ndarray:
        sums = np.zeros((people.size, parameters.size))
        np.add.at(sums, whose, fit.equations(parameters)[counts])
        return sums

    margins = sandwich_margins(by_person, estimates, fit.solved, given)
    numbers = np.array([fit.numbers(estimates + side) for side in (0, -margins, margins)])
    if space.mixed:  # a few patients who happen to be alike give too narrow an interval of ω²
        least, most = people.size * numbers[0, 1] / chdtri(people.size - 1, [[0.025], [0.975]])
        numbers[1:, 1] = np.minimum(numbers[1, 1], least), np.maximum(numbers[2, 1], most)
    if space.free[E0]:
        numbers[1:, 0, E0] = np.clip(numbers[1:, 0, E0], *space.natural(space.limits)[:, E0])
    return numbers


def _residuals(
    cohort: Cohort,
    names: list[str],
    typical: dict[str, Fit],
    own: dict[str, np.ndarray],
    mixed: Population | None,
) -> Iterator[pd.DataFrame]:
    """`typical` and `own` are by the prefix of their columns."""
    kinds = ("ce_typical", "typical", "ce", "individual", "residual")
    columns = ["patient", "minutes", "observed", *(fit + kind for fit in own for kind in kinds)]
    for place, observed in enumerate(cohort):
        one, values = Cohort([observed]), [names[place], observed.time, observed.effect]
        for prefix, fit in typical.items():
            rows = np.array([fit.values, own[prefix][place]])
            ce, predicted = one.effect_site(rows[:, [KE0]]), one.predict(rows)
            ce[np.isnan(rows[:, KE0])] = np.nan
            values += [ce[0], predicted[0], ce[1], predicted[1], observed.effect - predicted[1]]
        part = dict(zip(columns, values, strict=True))
        part |= {"ce_second": observed.second} if observed.second is not None else {}
        cwres = Individual(mixed, place).weighted_residuals() if mixed else np.nan
        yield pd.DataFrame(part | {"mixed_cwres": cwres})
    if not names:
        yield pd.DataFrame(columns=[*columns, "mixed_cwres"])
