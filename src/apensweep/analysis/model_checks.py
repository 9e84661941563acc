"""Whether the mixed model fits: its predictive check, weighted residuals, shrinkage and influence.

The person is the unit throughout. Outliers, who have no say in the model, have none in its checks.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from enum import StrEnum

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from apensweep.pkpd.diagnostics import Individual, Noise, noise_of, thinned, typical_without
from apensweep.pkpd.model import POTENCY, Observations, effect_site
from apensweep.pkpd.population import PARAMETERS, Population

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


class ModelChecks:
    """The checks of a mixed model of these patients. `people` has each patient's person."""

    def __init__(
        self, patients: Sequence[Observations], people: Sequence[str], mixed: Population
    ) -> None:
        self._mixed, self._patients = mixed, patients
        weights = mixed.variability.weights if mixed.variability else np.zeros(len(patients))
        self._kept = np.flatnonzero(weights).tolist()
        self._people, self._names = pd.factorize(np.array(people, object)[self._kept])

    def with_weighted_residuals(self, series: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        """Each patient's part of the `series` in turn, with a column more."""
        for place, part in enumerate(series):
            if self._mixed.variability:
                one = Individual(self._mixed, place, self._patients[place])
                yield part.assign(mixed_cwres=one.weighted_residuals())
            else:
                yield part.assign(mixed_cwres=np.nan)

    def tables(self, seed: int, shown: Collection[str]) -> dict[str, pd.DataFrame]:
        """model_checks.csv for the parameters that are `shown`, and series/vpc.csv."""
        table, bins = pd.DataFrame(), pd.DataFrame()
        if self._names.size > 1:
            each = [Individual(self._mixed, place, self._patients[place]) for place in self._kept]
            noise = noise_of([one.observed.time for one in each], [one.residuals for one in each])
            bins = self._bins(each, noise, np.random.default_rng([seed, 2]))
            table = pd.DataFrame(self._parameters(each, noise, shown)).assign(
                slow_share=noise.slow, memory_min=noise.memory, **_verdict(bins, each[0].sigma)
            )
        return {
            "model_checks": table.reindex(columns=_COLUMNS),
            "vpc": bins.reindex(columns=_BIN_COLUMNS),
        }

    def _parameters(
        self, each: list[Individual], noise: Noise, shown: Collection[str]
    ) -> Iterator[dict[str, object]]:
        """For each parameter that varies, a row for each of the people who move it most."""
        assert self._mixed.variability
        spread = np.var([one.eta for one in each], axis=0) / each[0].omega ** 2
        by_noise = np.mean([one.error_variance(noise) for one in each], axis=0)
        # Either is one minus the correlation of the patients' own values with their true ones.
        usual = 1 - np.sqrt(spread)
        correlated = np.maximum(usual, 1 - np.sqrt(1 - by_noise / np.maximum(spread, by_noise)))
        values = np.vstack([typical_without(self._mixed, each, self._people), self._mixed.values])
        moves = np.abs(values[:-1] - values[-1])
        with np.errstate(divide="ignore"):  # from the second drug's potency to its C50
            values[:, POTENCY:] = 1 / np.maximum(values[:, POTENCY:], 0)
        for number, place in enumerate(np.flatnonzero(self._mixed.variability.space.varying)):
            if (name := [*PARAMETERS, "c50_second"][place]) not in shown:
                continue
            for person in np.argsort(-moves[:, place])[:_MOST_INFLUENTIAL]:
                yield {
                    "parameter": name,
                    "mixed": values[-1, place],
                    "patient": self._names[person],
                    "without": values[person, place],
                    "shrinkage": usual[number],
                    "shrinkage_correlated": correlated[number],
                }
        sigma, residuals = each[0].sigma, np.concatenate([one.residuals for one in each])
        yield {"parameter": "sigma", "mixed": sigma, "shrinkage": 1 - residuals.std() / sigma}

    def _bins(self, each: list[Individual], noise: Noise, rng: np.random.Generator) -> pd.DataFrame:
        points, simulated = self._simulated(each, noise, rng)
        cwres = np.concatenate([one.weighted_residuals() for one in each])
        people, rows = self._people.repeat([one.residuals.size for one in each]), []
        for axis in [axis for axis in Axis if axis in points]:
            # The bins are of all observations, so that the seed has no part in a trend.
            places = np.concatenate([self._axes(one.observed)[axis] for one in each])
            edges = np.unique(np.quantile(places, np.linspace(0, 1, _BINS + 1)))
            bins, of_points = _bin_of(places, edges), _bin_of(points[axis].to_numpy(), edges)
            for number in np.unique(of_points).tolist() if edges.size > 1 else ():
                inside, own = bins == number, points[of_points == number]
                start, end = edges[number : number + 2]
                rows.append(
                    {"axis": axis.value, "start": start, "end": end}
                    | {"middle": np.median(places[inside])}
                    | _percentiles(own, simulated[:, own.index])
                    | _residuals(cwres[inside], people[inside])
                )
        return _with_intervals(pd.DataFrame(rows))

    def _simulated(
        self, each: list[Individual], noise: Noise, rng: np.random.Generator
    ) -> tuple[pd.DataFrame, np.ndarray]:
        """Evenly thinned observations, and their like from the model as (simulation, observation).

        In a large cohort each patient has only a few curves, which the simulations combine anew.
        """
        share = _POINTS / sum(one.residuals.size for one in each)
        curves = int(np.clip(_CURVES // len(each), _FEWEST_CURVES, SIMULATIONS))
        eta = rng.normal(size=(self._names.size, curves, each[0].eta.size)) * each[0].omega
        drawn = rng.permuted(np.tile(np.arange(SIMULATIONS) % curves, (len(eta), 1)), axis=1)
        points, simulated = [], []
        for person, one in zip(self._people, each, strict=True):
            count = int(np.clip(share * one.residuals.size, 1, _MOST_OF_ONE))
            at = thinned(one.observed, count, rng.random())  # so that no minute is missed in all
            root = np.linalg.cholesky(noise.correlations(at.time))
            values = one.predictions(eta[person], at)[drawn[person]]
            values += one.sigma * rng.normal(size=values.shape) @ root.T
            simulated.append(values.astype(np.float32))
            typical = one.predictions(np.zeros((1, one.eta.size)), at)[0]
            points.append(
                pd.DataFrame(self._axes(at) | {"observed": at.effect, "typical": typical})
            )
        return pd.concat(points, ignore_index=True), np.hstack(simulated)

    def _axes(self, observed: Observations) -> dict[str, np.ndarray]:
        """By the typical values, since a patient's own would depend on the noise."""
        typical = self._mixed.typical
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
