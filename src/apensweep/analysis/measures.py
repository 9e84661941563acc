"""The further measures of an index in one patient.

An entry of MEASURES becomes a column of pk.csv, a mean with its interval in ranking.csv and
measures.csv, and a column of the report.
"""

import math
from collections.abc import Callable, Container
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from apensweep.analysis.references import Aligned, Reference
from apensweep.indices.index import Index
from apensweep.stats.lag import lag_seconds
from apensweep.stats.pk import resolved_pk


@dataclass(frozen=True)
class Subject:
    """An index that has a PK in one patient."""

    aligned: Aligned
    index: Index
    reference: Reference
    ke0: float
    resolved_share: float  # of the mean depth, by which a resolved pair differs
    lead: tuple[Aligned, Index]
    ke0_others: float = math.nan
    c50_ratio_others: float = math.nan

    @cached_property
    def resolved(self) -> tuple[float, float]:
        """PK over the resolved pairs, and their share of all pairs."""
        depth = self.reference.depth(self.aligned, self.ke0)
        values = self.index.rising(self.aligned.scored_values)
        return resolved_pk(values, depth, self.resolved_share * float(np.abs(depth).mean()))

    def combined(self) -> float:
        """PK against both drugs' effect, with nothing from the patient's own fit."""
        others = self.ke0_others, self.c50_ratio_others
        return self.reference.held_out_pk(self.aligned, self.index, *others)

    def lag(self) -> float:
        """The seconds by which it trails the lead."""
        if self.aligned is self.lead[0]:
            return 0.0
        return lag_seconds(*_oriented(self.aligned, self.index), *_oriented(*self.lead))


def _oriented(aligned: Aligned, index: Index) -> tuple[np.ndarray, np.ndarray]:
    return aligned.series.time[aligned.in_window], index.rising(aligned.value[aligned.in_window])


@dataclass(frozen=True)
class Shown:
    """A column, and how the report shows it."""

    name: str
    title: str
    note: str = ""
    decimals: int = 3


@dataclass(frozen=True, kw_only=True)
class Measure(Shown):
    of: Callable[[Subject], float]
    needs_second_drug: bool = False

    @property
    def count(self) -> str:
        """The column with the number of patients who have it."""
        return f"{self.name.removesuffix('_s')}_patients"


_RESOLVED = "The resolved PK leaves out the pairs of moments whose reference hardly differs."
_LAG = "The lag is the time by which an index trails the lead index, beyond any stated delay."
_COMBINED = (
    "The combined PK is against both drugs' effect, with ke0 and the ratio of their C50s from the"
    " other patients."
)
MEASURES = [
    Measure("pk_resolved", "Resolved PK", _RESOLVED, of=lambda subject: subject.resolved[0]),
    Measure("resolved_share", "Share of pairs kept", "", 2, of=lambda subject: subject.resolved[1]),
    Measure("lag_s", "Lag (s)", _LAG, 0, of=Subject.lag),
    Measure("pk_combined", "Combined PK", _COMBINED, of=Subject.combined, needs_second_drug=True),
]


def measures_of(reference: Reference) -> list[Measure]:
    return [one for one in MEASURES if reference.second or not one.needs_second_drug]


def measures_in(columns: Container[str]) -> list[Measure]:
    return [one for one in MEASURES if one.name in columns]
