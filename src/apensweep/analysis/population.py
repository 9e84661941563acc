"""Table 1, and the individual estimates and residuals behind it."""

import numpy as np
import pandas as pd

from apensweep.parallel import in_threads
from apensweep.pkpd.model import Bounds, Fit, Observations, effect_site, sigmoid
from apensweep.pkpd.population import Population, fit_population, refit
from apensweep.stats.intervals import Bootstrap, interval, variance_interval

_PARAMETERS = ["ke0", "c50", "gamma", "e0"]


def population_tables(
    patients: dict[str, Observations],
    awake: np.ndarray,
    bounds: Bounds,
    bootstrap: Bootstrap,
    unit: str,
    threads: int,
    baseline: float | None = None,
    plateau: float | None = 0.0,
) -> tuple[dict[str, pd.DataFrame], pd.DataFrame]:
    """The population model's tables by name, and its residuals.

    `awake` holds each volunteer's mean index. The bootstrap resamples the volunteers beside the
    patients. `baseline` and `plateau` are as in `Index`, and `unit` is the concentration's.
    """
    observed = list(patients.values())
    awake = awake if baseline is None else awake[:0]
    e0 = float(awake.mean()) if awake.size else baseline
    whole = fit_population(observed, bounds, e0, plateau) if observed else Population(Fit(), None)
    resampled = []
    if whole.variability:
        rng = np.random.default_rng([bootstrap.seed, 1])
        baselines = [
            float(rng.choice(awake, awake.size).mean()) if awake.size else baseline
            for _ in range(bootstrap.resamples)
        ]
        draws = zip(bootstrap.counts(len(observed)), baselines, strict=True)
        resampled = in_threads(
            lambda draw: refit(observed, draw[0], bounds, draw[1], whole, plateau), draws, threads
        )
    individuals = _individuals(list(patients), whole)
    residuals = _residuals(patients, individuals, whole)
    table = _table1(whole, resampled, len(observed), unit, awake.size)
    source = "awake" if awake.size else "fitted" if baseline is None else "fixed"
    table = table.assign(e0_source=source, emax=whole.typical.emax)
    if not whole.variability:
        table.loc[len(_PARAMETERS), "estimate"] = np.sqrt((residuals["residual"] ** 2).mean())
    return {"table1": table, "individuals": individuals}, residuals


def _numbers(fit: Population) -> np.ndarray:
    """Rows: estimates and ω². Columns: the parameters, then the residual SD."""
    numbers = np.full((2, len(_PARAMETERS) + 1), np.nan)
    numbers[0, :-1] = [getattr(fit.typical, name) for name in _PARAMETERS]
    if fit.variability:
        numbers[0, -1] = np.sqrt(fit.variability.sigma2)
        numbers[1, : fit.variability.omega2.size] = fit.variability.omega2
    return numbers


def _table1(
    whole: Population, resampled: list[Population], patients: int, unit: str, volunteers: int
) -> pd.DataFrame:
    usable = [fit for fit in resampled if fit.variability and fit.variability.converged]
    numbers = _numbers(whole)
    draws = np.array([_numbers(fit) for fit in usable]).reshape(-1, *numbers.shape)
    flags = list(whole.typical.flags)
    if whole.variability and not whole.variability.converged:
        flags.append("FOCE not converged")
    rows = []
    for place, name in enumerate([*_PARAMETERS, "sigma"]):
        row: dict[str, object] = {
            "parameter": name,
            "unit": {"ke0": "1/min", "c50": unit}.get(name, ""),
        }
        for kind, column in enumerate(("estimate", "omega2")):
            low, high = interval(draws[:, kind, place], patients)
            if column == "omega2":
                low, high = variance_interval(numbers[1, place], draws[:, 1, place], patients)
            row |= {column: numbers[kind, place], f"{column}_low": low, f"{column}_high": high}
        rows.append(row | {"cv_percent": 100 * np.sqrt(numbers[1, place])})
    return pd.DataFrame(rows).assign(
        patients=patients,
        volunteers=volunteers,
        e0_source="",
        objective=whole.variability.objective if whole.variability else np.nan,
        resamples=len(resampled),
        resamples_failed=len(resampled) - len(usable),
        resamples_flagged=sum(bool(fit.typical.flags) for fit in usable),
        flags="; ".join(flags),
    )


def _individuals(names: list[str], whole: Population) -> pd.DataFrame:
    values = np.tile(_numbers(whole)[0, :-1], (len(names), 1))
    if whole.variability:
        values[:, : whole.variability.mu.size] = np.exp(whole.variability.phi)
    return pd.DataFrame({"patient": names} | dict(zip(_PARAMETERS, values.T, strict=True)))


def _residuals(
    patients: dict[str, Observations], individuals: pd.DataFrame, whole: Population
) -> pd.DataFrame:
    typical, parts = whole.typical, []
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
        parts.append(pd.DataFrame(dict(zip(columns, values, strict=True))))
    return pd.concat(parts) if parts else pd.DataFrame(columns=columns)
