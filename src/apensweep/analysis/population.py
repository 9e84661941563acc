"""Table 1, and the individual estimates and residuals behind it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from apensweep.parallel import in_threads
from apensweep.pkpd.model import E0, EMAX, Bounds, Cohort, Fit, Observations, effect_site, sigmoid
from apensweep.pkpd.population import Equations, Population, fit_mixed, fit_population, refit
from apensweep.stats.intervals import Bootstrap, interval, variance_interval
from apensweep.stats.sandwich import sandwich_margins

_PARAMETERS = ["ke0", "c50", "gamma", "e0"]
_ROWS = [*_PARAMETERS, "sigma"]


def population_tables(
    patients: dict[str, Observations],
    awake: np.ndarray,
    bounds: Bounds,
    bootstrap: Bootstrap,
    unit: str,
    threads: int,
    baseline: float | None = None,
    plateau: float | None = 0.0,
    sandwich_from: int | None = None,
    index_range: tuple[float, float] | None = None,
) -> tuple[dict[str, pd.DataFrame], Iterator[pd.DataFrame]]:
    """The population model's tables by name, and its residuals, a patient at a time.

    `awake` holds each volunteer's mean index. The bootstrap resamples the volunteers beside the
    patients. `baseline` and `plateau` are as in `Index`, and `unit` is the concentration's. With
    `sandwich_from` patients or more, the two steps get sandwich intervals, as the mixed model does.
    """
    observed = list(patients.values())
    awake = awake if baseline is None else awake[:0]
    e0 = float(awake.mean()) if awake.size else baseline
    whole = mixed = Population(Fit(), None)
    if observed:
        cohort = Cohort(observed)
        whole = fit_population(cohort, bounds, e0, plateau, index_range)
        mixed = fit_mixed(cohort, bounds, e0, whole, plateau, index_range)

    def sandwich(fit: Population) -> np.ndarray:
        """The estimates and the ends of their intervals, each laid out as by `_numbers`."""
        numbers = np.full((3, 2, len(_ROWS)), np.nan)
        if fit.variability:
            equations = Equations(cohort, bounds, e0, fit, plateau, index_range)
            margins = np.full(equations.estimates.size, np.nan)
            if bootstrap.resamples and fit.variability.converged:
                margins = _margins(equations, awake)
            for place, side in enumerate((0, -margins, margins)):
                numbers[place] = np.delete(equations.numbers(equations.estimates + side), EMAX, 1)
            if index_range and e0 is None:
                numbers[1:, 0, E0] = np.clip(numbers[1:, 0, E0], *index_range)
        return numbers

    method, resampled = "", []
    if whole.variability and bootstrap.resamples:
        many = sandwich_from is not None and len(observed) >= sandwich_from
        method = "sandwich" if many else "bootstrap"
    if method == "bootstrap":
        rng = np.random.default_rng([bootstrap.seed, 1])
        baselines = [
            float(rng.choice(awake, awake.size).mean()) if awake.size else baseline
            for _ in range(bootstrap.resamples)
        ]
        draws = zip(bootstrap.counts(len(observed)), baselines, strict=True)
        resampled = in_threads(
            lambda draw: refit(observed, draw[0], bounds, draw[1], whole, plateau, index_range),
            draws,
            threads,
        )
    usable = [fit for fit in resampled if fit.variability and fit.variability.converged]
    ends = sandwich(whole)[1:] if method == "sandwich" else _ends(whole, usable, len(observed))
    paper, own = np.array([_numbers(whole), *ends]), sandwich(mixed)
    flags = list(whole.typical.flags)
    if whole.variability and not whole.variability.converged:
        flags.append("FOCE not converged")
    table = pd.DataFrame(
        {
            "parameter": _ROWS,
            "unit": ["1/min", unit, "", "", ""],
            **_with_interval("estimate", paper[:, 0]),
            **_with_interval("omega2", paper[:, 1]),
            "cv_percent": 100 * np.sqrt(paper[0, 1]),
            "patients": len(observed),
            "volunteers": awake.size,
            "e0_source": "awake" if awake.size else "fitted" if baseline is None else "fixed",
            "objective": whole.variability.objective if whole.variability else np.nan,
            "resamples": len(resampled),
            "resamples_failed": len(resampled) - len(usable),
            "resamples_flagged": sum(bool(fit.typical.flags) for fit in usable),
            "flags": "; ".join(flags),
            "emax": whole.typical.emax,
            "interval_method": method,
            **_with_interval("mixed", own[:, 0]),
            **_with_interval("mixed_omega2", own[:, 1]),
            "mixed_emax": mixed.typical.emax,
            "mixed_flags": "; ".join(mixed.typical.flags),
        }
    )
    individuals = _individuals(list(patients), whole)
    if not whole.variability:
        residuals = pd.concat(_residuals(patients, individuals, whole))
        table.loc[len(_PARAMETERS), "estimate"] = np.sqrt((residuals["residual"] ** 2).mean())
    return {"table1": table, "individuals": individuals}, _residuals(patients, individuals, whole)


def _with_interval(name: str, numbers: np.ndarray) -> dict[str, np.ndarray]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), numbers, strict=True))


def _numbers(fit: Population) -> np.ndarray:
    """Rows: estimates and ω². Columns: the parameters, then the residual SD."""
    numbers = np.full((2, len(_PARAMETERS) + 1), np.nan)
    numbers[0, :-1] = [getattr(fit.typical, name) for name in _PARAMETERS]
    if fit.variability:
        numbers[0, -1] = np.sqrt(fit.variability.sigma2)
        numbers[1, : fit.variability.omega2.size] = fit.variability.omega2
    return numbers


def _ends(whole: Population, resampled: list[Population], patients: int) -> np.ndarray:
    """The lower and the upper ends of the bootstrap's intervals, each laid out as by `_numbers`."""
    numbers = _numbers(whole)
    draws = np.array([_numbers(fit) for fit in resampled]).reshape(-1, *numbers.shape)
    ends = np.empty((2, *numbers.shape))
    for place in range(len(_ROWS)):
        ends[:, 0, place] = interval(draws[:, 0, place], patients)
        ends[:, 1, place] = variance_interval(numbers[1, place], draws[:, 1, place], patients)
    return ends


def _margins(equations: Equations, awake: np.ndarray) -> np.ndarray:
    """An E0 from volunteers has Student's interval, and passes its error on to the others."""
    given = np.zeros(equations.estimates.size)
    if awake.size > 1:
        error = awake.std(ddof=1) / np.sqrt(awake.size)
        given[E0] = stdtrit(awake.size - 1, 0.975) * error / equations.scale.sd
    return sandwich_margins(equations, equations.estimates, equations.solved, given)


def _individuals(names: list[str], whole: Population) -> pd.DataFrame:
    values = np.tile(_numbers(whole)[0, :-1], (len(names), 1))
    if whole.variability:
        values[:, : whole.variability.mu.size] = np.exp(whole.variability.phi)
    return pd.DataFrame({"patient": names} | dict(zip(_PARAMETERS, values.T, strict=True)))


def _residuals(
    patients: dict[str, Observations], individuals: pd.DataFrame, whole: Population
) -> Iterator[pd.DataFrame]:
    typical = whole.typical
    columns = [
        "patient",
        "minutes",
        "observed",
        "ce_typical",
        "typical",
        "ce",
        "individual",
        "residual",
    ]
    for (name, observed), own in zip(patients.items(), individuals.itertuples(), strict=True):
        ce_typical, ce = effect_site(observed, typical.ke0), effect_site(observed, own.ke0)
        predicted = sigmoid(ce, own.c50, own.gamma, own.e0, typical.emax)
        values = [
            name, observed.time, observed.effect, ce_typical,
            sigmoid(ce_typical, typical.c50, typical.gamma, typical.e0, typical.emax),
            ce, predicted, observed.effect - predicted,
        ]  # fmt: skip
        yield pd.DataFrame(dict(zip(columns, values, strict=True)))
    if not patients:
        yield pd.DataFrame(columns=columns)
