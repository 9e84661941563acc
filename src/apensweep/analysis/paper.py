"""All that is particular to Bruhn, Röpcke and Hoeft (2000): its indices, tables and findings.

A run agrees with a finding if its whole 95% interval lies within margins that are fixed here, and
differs if it lies wholly outside them. So an imprecise run is inconclusive.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from apensweep.analysis.comparison import BRIEF, Comparison, ScoreTable, sweep_points
from apensweep.analysis.settings import Primary
from apensweep.indices.catalogue import APEN, PAPER_COMPARATORS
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
_COLUMNS = ["finding", "paper", "rule", "value", "low", "high", "p", "verdict"]
_COLUMNS += ["margin_low", "margin_high", "patients"]


def featured(names: list[str]) -> list[str]:
    """The lead, which is the first, and the paper's indices. Without ApEn, all are featured."""
    papers = (names[0], APEN.name, *PAPER_COMPARATORS) if APEN.name in names else names
    return [name for name in names if name in papers]


def holm_families(names: list[str]) -> dict[str, str]:
    """Of each index that the first is tested against. The paper's comparisons are one family."""
    papers = PAPER_COMPARATORS if names[0] == APEN.name else ()
    return {name: "paper" if name in papers else "further" for name in names[1:]}


def paper_tables(
    configurations: pd.DataFrame, primary: Primary, grid_n: tuple[int, ...]
) -> dict[str, pd.DataFrame]:
    """The paper's views of the ApEn sweep: PK by m and r at one N, and PK by N."""
    brief = configurations.filter(regex=BRIEF)
    nearest_n = min(grid_n, key=lambda other: abs(math.log(other / primary.n)))
    return {
        "table2": brief[brief["n"] == nearest_n],
        "pk_by_n": brief[(brief["m"] == primary.m) & np.isclose(brief["r"], primary.r, 1e-11, 0)],
    }


class PaperFinding(NamedTuple):
    """One claim of the paper, the margins that count as agreeing, and this run's estimate."""

    finding: str
    paper: str
    margins: tuple[float, float]
    estimate: Estimate = Estimate()
    patients: int = 0
    p: float = math.nan


def findings(results: Comparison, like_paper: bool, simulated: bool) -> pd.DataFrame:
    """The rows of findings.csv. There is no verdict unless the study is `like_paper`."""
    grid, primary, rows = results.of_sweep("apen"), results.primary_of("apen"), []
    found = *_means(results, grid, primary), *_differences(results, primary), *_grid(grid)
    for finding, paper, margins, (value, low, high), patients, p in found:
        word: str = verdict(low, high, margins) if patients >= FEWEST_PATIENTS else "inconclusive"
        if math.isnan(value):
            word = "not in this run"
        elif not like_paper:
            word = "not comparable"
        elif simulated:
            word += " (simulated: no evidence)"
        claim = finding, paper, _rule(*margins)
        rows.append((*claim, value, low, high, p, word, *margins, patients))
    return pd.DataFrame(rows, columns=_COLUMNS)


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
    def mean(column: str, name: str, n: int = 1024) -> tuple[Estimate, int]:
        if name == "apen":
            return _mean(grid, grid.table(column).get(_key(2, 0.2, n)))
        same_epochs = sweep_points([primary])["n"].item() == n
        return _mean(grid, results.of_indices.table(column).get(name) if same_epochs else None)

    claims = [(f"ApEn (2, 0.2, {n})", pk, mean("pk", "apen", n)) for n, pk in _PK_BY_N.items()]
    claims += [(label, pk, mean("pk", name)) for name, (label, pk) in _COMPARATORS.items()]
    for label, pk, found in claims:
        yield PaperFinding(f"PK of {label}", f"{pk} ± 0.06", _around(pk, _PK_MARGIN), *found)
    for name, (label, r2, sd) in _R2.items():
        claim = f"r² of {label}", f"{r2} ± {sd:.2f}", _around(r2, _R2_MARGIN)
        yield PaperFinding(*claim, *mean("r2", name))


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
    above, at = ("above chance", (chance, math.inf)), ("at chance", (-math.inf, chance))
    for m, claim in {1: above, 2: at, 3: at}.items():
        name = f"PK at r = 0, m = {m}, N = 1024"
        yield PaperFinding(name, *claim, *_mean(grid, pk.get(_key(m, 0))))
