"""Each finding of Bruhn, Röpcke and Hoeft (2000) beside this run's value.

A run agrees if its whole 95% interval lies within margins that are fixed here, and differs if it
lies wholly outside them. So an imprecise run is inconclusive.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from apensweep.analysis.comparison import Comparison, ScoreTable, sweep_points
from apensweep.indices.index import settings_text
from apensweep.stats.intervals import Estimate, largest_mean, verdict
from apensweep.stats.paired import FEWEST_PATIENTS

_PK_BY_N = {1024: 0.86, 256: 0.83, 512: 0.85, 2048: 0.86}
_COMPARATORS = {
    "sef95": ("SEF95", 0.86),
    "bis": ("BIS", 0.82),
    "median_frequency": ("median frequency", 0.78),
}
# Mean and SD in the same twelve patients, from Bruhn and others, Anesthesiology 2001;95:30.
_R2 = {
    "apen": ("ApEn", 0.85, 0.12),
    "sef95": ("SEF95", 0.85, 0.10),
    "shannon_entropy": ("Shannon entropy", 0.84, 0.08),
    "bis": ("BIS", 0.82, 0.13),
    "median_frequency": ("median frequency", 0.72, 0.17),
}
_PK_MARGIN = 0.06  # the paper's SD between patients
_DIFFERENCE_MARGIN = 0.04  # half of the one difference that it found significant
_R2_MARGIN = 0.10
_LITTLE = _PK_MARGIN / 2


@dataclass(frozen=True)
class PaperFinding:
    """One claim of the paper, the margins that count as agreeing, and this run's estimate."""

    finding: str
    paper: str
    margins: tuple[float, float]
    estimate: Estimate = Estimate()  # noqa: RUF009
    patients: int = 0
    p: float = math.nan


def findings(results: Comparison, like_paper: bool, simulated: bool) -> pd.DataFrame:
    """The rows of findings.csv. There is no verdict unless the study is `like_paper`."""
    grid, primary = results.of_sweep("apen"), results.primary_of("apen")
    rows = []
    for one in (*_means(results, grid, primary), *_differences(results, primary), *_grid(grid)):
        value, low, high = one.estimate
        word: str = (
            verdict(low, high, one.margins) if one.patients >= FEWEST_PATIENTS else "inconclusive"
        )
        if math.isnan(value):
            word = "not in this run"
        elif not like_paper:
            word = "not comparable"
        elif simulated:
            word += " (simulated: no evidence)"
        rows.append(
            {"finding": one.finding, "paper": one.paper, "rule": _rule(*one.margins)}
            | {"value": value, "low": low, "high": high, "p": one.p, "verdict": word}
            | {
                "margin_low": one.margins[0],
                "margin_high": one.margins[1],
                "patients": one.patients,
            }
        )
    return pd.DataFrame(rows)


def _rule(least: float, most: float) -> str:
    if math.isinf(least) or math.isinf(most):
        return f"at most {most:.2f}" if math.isinf(least) else f"at least {least:.2f}"
    return f"{least:z.2f} to {most:.2f}".replace("-", "−")


def _around(value: float, margin: float) -> tuple[float, float]:
    return value - margin, value + margin


def _key(m: int, r: float, n: int = 1024) -> str:
    return settings_text({"m": m, "r": r, "n": n})


def _mean(score_table: ScoreTable, values: pd.Series | None) -> tuple[Estimate, int]:
    known = pd.Series(dtype=float) if values is None else values.dropna()
    found = score_table.summary(known)
    return Estimate(found["pk"], found["pk_low"], found["pk_high"]), known.size


def _means(results: Comparison, grid: ScoreTable, primary: str) -> Iterator[PaperFinding]:
    swept, same_epochs = grid.table(), primary.endswith("n=1024")
    pk, r2 = (
        results.of_indices.table(column) if same_epochs else pd.DataFrame()
        for column in ("pk", "r2")
    )
    items = [
        (f"ApEn (2, 0.2, {n})", mean, swept.get(_key(2, 0.2, n))) for n, mean in _PK_BY_N.items()
    ]
    items += [(label, mean, pk.get(name)) for name, (label, mean) in _COMPARATORS.items()]
    for label, mean, values in items:
        yield PaperFinding(
            f"PK of {label}", f"{mean} ± 0.06", _around(mean, _PK_MARGIN), *_mean(grid, values)
        )
    for name, (label, mean, sd) in _R2.items():
        values = grid.table("r2").get(_key(2, 0.2)) if name == "apen" else r2.get(name)
        yield PaperFinding(
            f"r² of {label}", f"{mean} ± {sd:.2f}", _around(mean, _R2_MARGIN), *_mean(grid, values)
        )


def _differences(results: Comparison, primary: str) -> Iterator[PaperFinding]:
    for name, (label, mean) in _COMPARATORS.items():
        gap = _PK_BY_N[1024] - mean
        claim = f"PK of ApEn minus {label}", f"{gap:.2f}", _around(gap, _DIFFERENCE_MARGIN)
        if name not in results.labels or primary != _key(2, 0.2):
            yield PaperFinding(*claim)
            continue
        test = results.of_indices.difference("apen", name)
        estimate = Estimate(test["difference"], test["difference_low"], test["difference_high"])
        yield PaperFinding(*claim, estimate, test["patients"], test["p"])


def _grid(grid: ScoreTable) -> Iterator[PaperFinding]:
    axes = sweep_points(grid.candidates)
    pk = grid.table().loc[:, axes["n"] == 1024].dropna(axis=1, how="all").dropna()
    axes, little = axes.loc[pk.columns], (-math.inf, _LITTLE)

    def largest(pairs: list[tuple[str, str]]) -> tuple[Estimate, int]:
        differences = np.array([pk[one] - pk[other] for one, other in pairs]).T
        return largest_mean(differences, grid.bootstrap), len(pk)

    for m in (2, 3):
        own = _key(m, 0.2)
        pairs = [(other, own) for other in pk] if own in pk and pk.shape[1] > 1 else []
        name = f"PK of the best (m, r) minus ({m}, 0.2), N = 1024"
        yield PaperFinding(name, "among the best", little, *largest(pairs))
    middling = axes[axes["r"].between(0.2, 0.9) & (axes["m"] <= 3)].groupby("m").groups
    pairs = [pair for keys in middling.values() for pair in itertools.permutations(keys, 2)]
    name = "Largest change of PK from r = 0.2 to 0.9, N = 1024"
    yield PaperFinding(name, "slight", little, *largest(pairs))
    chance = 0.5 + _PK_MARGIN
    for m in (1, 2, 3):
        claim = (
            ("above chance", (chance, math.inf)) if m == 1 else ("at chance", (-math.inf, chance))
        )
        yield PaperFinding(
            f"PK at r = 0, m = {m}, N = 1024", *claim, *_mean(grid, pk.get(_key(m, 0)))
        )
