"""Whether the mixed model fits: its predictive check, weighted residuals, shrinkage and influence.

The person is the unit throughout. Outliers, who have no say in the model, have none in its checks.
"""

from collections.abc import Collection, Iterator, Sequence
from enum import StrEnum

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from apensweep.pkpd import diagnostics
from apensweep.pkpd.diagnostics import Individual, Noise, noise_of, predictions
from apensweep.pkpd.model import ALL_NAMES, POTENCY, Cohort, Fit, Observations, effect_site
from apensweep.pkpd.population import Population

PERCENTILES = (5, 50, 95)
SIMULATIONS = 400
NEGLIGIBLE = 0.1  # SDs of the residuals; many patients would show any trend, however slight
FEWEST_PEOPLE = 3  # in a bin, for an interval
_BINS = 8
_POINTS, _MOST_OF_ONE = 12_000, 400  # observations that are simulated, of all patients and of one
_CURVES, _FEWEST_CURVES = 5000, 25  # that are computed, of all patients and of each
_MOST_INFLUENTIAL = 3

_BIN_COLUMNS = [
    "axis", "start", "end", "middle", "patients",
    *(f"{kind}{percent}{end}" for percent in PERCENTILES for kind, end in (
        ("observed_", ""), ("simulated_", ""), ("simulated_", "_low"), ("simulated_", "_high"))),
    "cwres", "cwres_low", "cwres_high", "cwres_5", "cwres_95",
]  # fmt: skip
_COLUMNS = [
    "parameter", "mixed", "patient", "without", "shrinkage", "shrinkage_correlated",
    "slow_share", "memory_min", "percentiles", "percentiles_inside",
    "bins_tested", "trend_axis", "trend_at", "trend", "trend_sds",
]  # fmt: skip


class Axis(StrEnum):
    """What the observations are binned by."""

    CE = "ce"  # at the typical ke0
    MINUTES = "minutes"
    SECOND_SHARE = "second_share"  # of the combined effect, in percent


def check_model(
    mixed: Population | None, persons: Sequence[str], seed: int, shown: Collection[str]
) -> dict[str, pd.DataFrame]:
    """model_checks.csv for the parameters that are `shown`, and series/vpc.csv."""
    table, bins = pd.DataFrame(), pd.DataFrame()
    # The person of each patient who counts, by that patient's place
    people = pd.Series(persons)[mixed.weights > 0] if mixed else pd.Series()
    if mixed and people.nunique() > 1:
        (noise, sd), sigma = _noise(mixed, people), np.sqrt(mixed.found.sigma2)
        bins = _bins(mixed, people, noise, np.random.default_rng([seed, 2]))
        rows = [row for row in _influence(mixed, people, noise) if row["parameter"] in shown]
        rows.append({"parameter": "sigma", "mixed": sigma, "shrinkage": 1 - sd / sigma})
        table = pd.DataFrame(rows).assign(
            slow_share=noise.slow, memory_min=noise.memory, **_verdict(bins, sigma)
        )
    return {
        "model_checks": table.reindex(columns=_COLUMNS),
        "vpc": bins.reindex(columns=_BIN_COLUMNS),
    }


def _noise(mixed: Population, people: pd.Series) -> tuple[Noise, float]:
    """The residuals' memory, and their SD."""
    patients, own = [mixed.space.cohort[place] for place in people.index], mixed.individuals
    residuals = [
        one.effect - Cohort([one]).predict(own[[place]])[0]
        for place, one in zip(people.index, patients, strict=True)
    ]
    return noise_of([one.time for one in patients], residuals), np.concatenate(residuals).std()


def _influence(mixed: Population, people: pd.Series, noise: Noise) -> Iterator[dict[str, object]]:
    """For each parameter that varies, its shrinkage, with each of the people who move it most."""
    found, (whose, names) = mixed.found, people.factorize()
    each = (Individual(mixed, place) for place in people.index)
    errors, pulls = zip(*((one.error_variance(noise), one.pull()) for one in each), strict=True)
    spread = np.var(found.phi[people.index] - found.mu, axis=0) / found.omega2
    by_noise = np.mean(errors, axis=0)
    # Either is one minus the correlation of the patients' own values with their true ones.
    usual = 1 - np.sqrt(spread)
    correlated = np.maximum(usual, 1 - np.sqrt(1 - by_noise / np.maximum(spread, by_noise)))
    without = diagnostics.typical_without(mixed, np.array(pulls), whose)
    values, moves = np.vstack([without, mixed.typical.values]), abs(without - mixed.typical.values)
    with np.errstate(divide="ignore"):  # from the second drug's potency to its C50
        values[:, POTENCY] = 1 / np.maximum(values[:, POTENCY], 0)
    for number, place in enumerate(np.flatnonzero(mixed.space.varying)):
        for person in np.argsort(-moves[:, place])[:_MOST_INFLUENTIAL]:
            yield {
                "parameter": ALL_NAMES[place],
                "mixed": values[-1, place],
                "patient": names[person],
                "without": values[person, place],
                "shrinkage": usual[number],
                "shrinkage_correlated": correlated[number],
            }


def _bins(
    mixed: Population, people: pd.Series, noise: Noise, rng: np.random.Generator
) -> pd.DataFrame:
    """The residuals come first, so that they and the simulations are never both in memory."""
    trends, rows = list(_trends(mixed, people)), []
    points, simulated = _simulated(mixed, people, noise, rng)
    for axis, edges, number, row in trends:
        if len(own := points[_bin_of(points[axis].to_numpy(), edges) == number]):
            span = {"axis": axis, "start": edges[number], "end": edges[number + 1]}
            rows.append(span | row | _percentiles(own, simulated[:, own.index]))
    return _with_intervals(pd.DataFrame(rows))


def _trends(mixed: Population, people: pd.Series) -> Iterator[tuple[str, np.ndarray, int, dict]]:
    """Each bin's axis, all edges on it, its number, and its weighted residuals.

    The bins are of all observations, so that the seed has no part in a trend.
    """
    cohort, kept = mixed.space.cohort, people.index
    cwres = np.concatenate([Individual(mixed, place).weighted_residuals() for place in kept])
    whose = people.factorize()[0].astype(np.int32).repeat(cohort.sizes[kept])
    for axis in _axes(mixed.typical, cohort[0]):
        places = np.concatenate([_axes(mixed.typical, cohort[place])[axis] for place in kept])
        edges = np.unique(np.quantile(places, np.linspace(0, 1, _BINS + 1)))
        bins = _bin_of(places, edges)
        for number in range(edges.size - 1):
            if (inside := bins == number).any():
                row = _residuals(cwres[inside], whose[inside])
                yield str(axis), edges, number, row | {"middle": np.median(places[inside])}


def _simulated(
    mixed: Population, people: pd.Series, noise: Noise, rng: np.random.Generator
) -> tuple[pd.DataFrame, np.ndarray]:
    """Evenly thinned observations, and their like from the model as (simulation, observation).

    In a large cohort each patient has only a few curves, which the simulations combine anew.
    """
    cohort, omega, sigma = mixed.space.cohort, np.sqrt(mixed.found.omega2), mixed.found.sigma2**0.5
    share = _POINTS / cohort.sizes[people.index].sum()
    curves = int(np.clip(_CURVES // people.size, _FEWEST_CURVES, SIMULATIONS))
    eta = rng.normal(size=(people.nunique(), curves, omega.size)) * omega
    drawn = rng.permuted(np.tile(np.arange(SIMULATIONS) % curves, (len(eta), 1)), axis=1)
    points, simulated = [], []
    for place, person in zip(people.index, people.factorize()[0], strict=True):
        count = int(np.clip(share * cohort.sizes[place], 1, _MOST_OF_ONE))
        at = diagnostics.thinned(cohort[place], count, rng.random())  # so no minute is missed
        root = np.linalg.cholesky(noise.correlations(at.time))
        predicted = predictions(mixed, place, np.vstack([eta[person], 0 * omega]), at)
        values = predicted[drawn[person]]
        values += sigma * rng.normal(size=values.shape) @ root.T
        simulated.append(values.astype(np.float32))
        points.append(_axes(mixed.typical, at) | {"observed": at.effect, "typical": predicted[-1]})
    columns = {name: np.concatenate([one[name] for one in points]) for name in points[0]}
    return pd.DataFrame(columns), np.hstack(simulated)


def _axes(typical: Fit, observed: Observations) -> dict[str, np.ndarray]:
    """By the typical values, since a patient's own would depend on the noise."""
    ce = effect_site(observed, typical.ke0)
    axes: dict[str, np.ndarray] = {Axis.CE: ce, Axis.MINUTES: observed.time}
    if observed.second is not None and typical.potency > 0:
        second = typical.potency * observed.second
        axes[Axis.SECOND_SHARE] = 100 * second / (ce / typical.c50 + second)
    return axes


def _residuals(cwres: np.ndarray, people: np.ndarray) -> dict[str, float]:
    """Each person has one mean in a bin, so the residuals may correlate in any way."""
    means = pd.Series(cwres).groupby(people).mean()
    low, high = np.percentile(cwres, [5, 95])
    error = means.sem() if means.size >= FEWEST_PEOPLE else np.nan
    return {
        "patients": means.size,
        "cwres": means.mean(),
        "error": error,
        "cwres_5": low,
        "cwres_95": high,
    }


def _bin_of(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return np.searchsorted(edges[1:-1], values, side="right").astype(np.int8)


def _percentiles(points: pd.DataFrame, simulated: np.ndarray) -> dict[str, float]:
    """One bin of the prediction-corrected visual predictive check.

    Each value is moved by the distance of its typical prediction from the bin's median one. The
    correction is a sum, and not the more usual ratio, since the model's error is additive.

    References
    ----------
    Bergstrand, Hooker, Wallin and Karlsson, AAPS J 2011;13:143.
    """
    correction = (points["typical"].median() - points["typical"]).to_numpy()
    observed = np.percentile(points["observed"] + correction, PERCENTILES)
    drawn = np.percentile(simulated + correction, PERCENTILES, axis=1)
    row = {}
    for percent, value, of_model in zip(PERCENTILES, observed, drawn, strict=True):
        row[f"observed_{percent}"] = value
        for end, quantile in (("", 0.5), ("_low", 0.025), ("_high", 0.975)):
            row[f"simulated_{percent}{end}"] = np.quantile(of_model, quantile)
    return row


def _with_intervals(bins: pd.DataFrame) -> pd.DataFrame:
    """Student's intervals of the mean weighted residuals, which hold together, by Bonferroni."""
    tail = 0.025 / max(1, bins["error"].count())
    margin = stdtrit(bins["patients"] - 1, 1 - tail) * bins["error"]
    return bins.assign(cwres_low=bins["cwres"] - margin, cwres_high=bins["cwres"] + margin)


def outside(bins: pd.DataFrame, percent: int) -> pd.Series:
    """The bins in which that observed percentile lies outside the model's band."""
    low, high = (bins[f"simulated_{percent}_{end}"] for end in ("low", "high"))
    return ~bins[f"observed_{percent}"].between(low, high)


def off_trend(bins: pd.DataFrame) -> pd.Series:
    """The bins whose mean weighted residual is surely more than negligible."""
    return (bins["cwres_low"] > NEGLIGIBLE) | (bins["cwres_high"] < -NEGLIGIBLE)


def _verdict(bins: pd.DataFrame, sigma: float) -> dict[str, object]:
    inside = [~outside(bins, percent) for percent in PERCENTILES]
    verdict: dict[str, object] = {
        "percentiles": np.size(inside),
        "percentiles_inside": np.sum(inside),
        "bins_tested": bins["cwres_low"].count(),
        "trend_axis": "",
    }
    if len(off := bins[off_trend(bins)]):
        worst = off.loc[off["cwres"].abs().idxmax()]
        verdict |= {"trend_axis": worst["axis"], "trend_at": worst["middle"]}
        verdict |= {"trend": sigma * worst["cwres"], "trend_sds": worst["cwres"]}
    return verdict
