"""Scores side by side: those of the indices, or of the configurations of one index."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd

from apensweep.analysis.references import sign_of
from apensweep.analysis.tidy import Tables
from apensweep.stats import pooled
from apensweep.stats.intervals import Bootstrap, Estimate, interval
from apensweep.stats.paired import holm, median_difference, wilcoxon
from apensweep.stats.power import Reach, jackknife_reach, wilcoxon_reach
from apensweep.stats.selection import best_of_others, p_of_being_best, resampled_held_out

ALPHA = 0.05
# The columns of a table that gives only the PK and r² of each candidate.
BRIEF = r"^(m|r|n|index|label|patients|observations|pk(_pooled)?(_sd|_low|_high)?|r2(_sd)?)$"
Cells = dict[str, Any]
Values = TypeVar("Values", pd.DataFrame, pd.Series)
_TEST = ["patients", "difference", "difference_sd", "difference_low", "difference_high", "p"]


@dataclass(frozen=True)
class Selection:
    """Which candidate was best, in all patients and without each.

    `cells` replace or add to the usual summary of each estimate in selection.csv.
    """

    best: str | None = None  # in all patients
    recordings: list[str] = field(default_factory=list)  # that took part
    chosen: Mapping[str, str] = field(default_factory=dict)  # by person, the best in the others
    cells: Mapping[str, Cells] = field(default_factory=dict)


@dataclass(frozen=True)
class ScoreTable:
    """Each patient's score for each candidate. Candidates are compared by their mean PK.

    A candidate is an index, or a configuration of one. `rows` are those of pk.csv, and `key` is
    the column that names a candidate. Someone who was recorded twice counts once, with their mean.
    """

    rows: pd.DataFrame
    key: str
    candidates: Sequence[str]
    people: pd.Series  # the person of each recording, by its id
    bootstrap: Bootstrap
    measure: ClassVar[str] = "pk"  # the column of `describe` that ranks the candidates
    test: ClassVar[tuple[str, Reach]] = "wilcoxon", wilcoxon_reach  # that `difference` makes

    def recordings(self, column: str = "pk") -> pd.DataFrame:
        """A row for each recording, and a column for each candidate."""
        table = self.rows.pivot(index="patient", columns=self.key, values=column)
        return table.reindex(index=self.people.index, columns=self.candidates).astype(float)

    def by_person(self, recordings: Values) -> Values:
        return recordings.groupby(self.people, sort=False).mean()

    def table(self, column: str = "pk") -> pd.DataFrame:
        """A row for each person, and a column for each candidate."""
        return self.by_person(self.recordings(column))

    def summary(self, values: pd.Series, name: str = "pk") -> Cells:
        """The mean, SD and 95% interval of the patients' values, in columns named after `name`."""
        known = values.dropna()
        low, high = self.bootstrap.mean_interval(known.to_numpy(float))
        if name.startswith("pk") or name.endswith("share"):  # Student's interval knows no bounds
            low, high = np.clip([low, high], 0, 1)
        return cells(name, Estimate(known.mean(), low, high), known.std())

    def summaries(self, name: str, table: pd.DataFrame | None = None) -> pd.DataFrame:
        """A row for each candidate, with the `summary` of that column, or of another table."""
        table = self.table(name) if table is None else table
        return pd.DataFrame([self.summary(table[key], name) for key in table], table.columns)

    def describe(self, with_r2: bool = True) -> pd.DataFrame:
        """A row for each candidate: its patients, its mean PK with the interval, and its r²."""
        pk = self.table()
        means = self.summaries("pk", pk)
        means.insert(0, "patients", pk.count())
        if with_r2:
            r2 = self.table("r2")
            means["r2"], means["r2_sd"] = r2.mean(), r2.std()
        return means

    def as_good_as_best(self) -> Cells:
        """For each candidate, whether it cannot be told apart from the best, and that test's p.

        One that has a PK but no test is not shown to be worse.
        """
        has_pk, p = self._against_best()
        return {"p_best": p, "as_good_as_best": np.where(has_pk & ~(p < ALPHA), "yes", "no")}

    def _against_best(self) -> tuple[np.ndarray, np.ndarray]:
        """For each candidate, whether it has a PK, and its p of being the best."""
        pk = self.table().to_numpy()
        p = p_of_being_best(pk, self.bootstrap.resamples, self.bootstrap.seed)
        return ~np.isnan(pk).all(axis=0), p

    def _differences(self, first: str, second: str) -> pd.Series:
        pk = self.recordings()
        return self.by_person(pk[first] - pk[second]).dropna()

    def spread(self, first: str, second: str) -> float:
        """The SD between patients of what `difference` tests."""
        return float(self._differences(first, second).std())

    def difference(self, first: str, second: str) -> Cells:
        """The mean PK of `first` minus that of `second`, with Wilcoxon's p and its interval."""
        differences = self._differences(first, second)
        test = {"patients": differences.size, "p": wilcoxon(differences.to_numpy())}
        names = ("median_difference", "median_difference_low", "median_difference_high")
        test |= zip(names, median_difference(differences.to_numpy()), strict=True)
        return test | self.summary(differences, "difference")

    def tests(self, lead: str, families: Mapping[str, str]) -> pd.DataFrame:
        """A row for the `difference` to each key of `families`. Holm corrects within a family."""
        found = pd.DataFrame([self.difference(lead, name) for name in families], list(families))
        table = found.reindex(columns=_TEST)
        table["p_holm"] = table["p"].groupby(families).transform(lambda p: holm(p.to_numpy()))
        return table.join(found.filter(like="median_difference"))

    def choose(self) -> Selection:
        """Choose the best candidate, among the patients who have a PK for every one."""
        complete = self.recordings().dropna(axis=1, how="all").dropna()
        pk = self.by_person(complete)
        if not pk.size:
            return Selection()
        best = str(pk.mean().round(9).idxmax())
        if len(pk) < 2:
            return Selection(best, list(complete.index))
        chosen = dict(zip(pk.index, pk.columns[best_of_others(pk.to_numpy())], strict=True))
        with_others_ke0 = self.by_person(self.recordings("pk_held_out").reindex_like(complete))
        intervals = {
            "held_out_configuration": self._interval(pk, pk),
            "fully_held_out": self._interval(pk, with_others_ke0),
        }
        return Selection(best, list(complete.index), chosen, intervals)

    def _interval(self, pk: pd.DataFrame, scored: pd.DataFrame) -> Cells:
        means = resampled_held_out(pk.to_numpy(), scored.to_numpy(), self.bootstrap.counts(len(pk)))
        return dict(zip(("pk_low", "pk_high"), interval(means, len(pk)), strict=True))


@dataclass(frozen=True)
class PooledScoreTable(ScoreTable):
    """Compares candidates by their pooled PK. The arrays have a row for each observation."""

    rising: np.ndarray  # a column for each candidate, turned so that it rises with depth
    depth: np.ndarray
    patient: np.ndarray  # the person
    measure = "pk_pooled"
    test = "jackknife", jackknife_reach

    def values(self, candidate: str) -> np.ndarray:
        return self.rising[:, list(self.candidates).index(candidate)]

    @cached_property
    def each(self) -> dict[str, pooled.Pooled]:
        """Each candidate's pooled PK, over all of its own observations."""
        seen = self.depth, self.patient
        return {name: pooled.pooled_pk(self.values(name), *seen) for name in self.candidates}

    def describe(self, with_r2: bool = True) -> pd.DataFrame:
        found = pd.DataFrame(map(_pooled_cells, self.each.values()), list(self.each))
        return super().describe(with_r2).assign(**found)

    def _against_best(self) -> tuple[np.ndarray, np.ndarray]:
        p = pooled.pooled_p_of_being_best(list(self.each.values()), self.bootstrap)
        return ~np.isnan([one.pk for one in self.each.values()]), p

    def _paired(self, first: str, second: str) -> pooled.Difference:
        both = self.values(first), self.values(second)
        if np.array_equal(np.isnan(both[0]), np.isnan(both[1])):
            return pooled.paired_test(self.each[first], self.each[second])
        return pooled.pooled_difference(*both, self.depth, self.patient)

    def _differences(self, first: str, second: str) -> pd.Series:
        found = self._paired(first, second)
        return pd.Series(found.first.pseudo_values - found.second.pseudo_values)

    def difference(self, first: str, second: str) -> Cells:
        found = self._paired(first, second)
        test = {"patients": found.first.patients.size, "p": found.p}
        return test | cells("difference", found.estimate, np.nan)

    def choose(self) -> Selection:
        found = pooled.pooled_choice(self.rising, self.depth, self.patient, self.bootstrap)
        if found is None:
            return Selection()
        naive, patients = _pooled_cells(found.naive), found.naive.patients.tolist()
        chosen = dict(zip(patients, np.take(self.candidates, found.chosen).tolist(), strict=True))
        held_out = naive | cells("pk_pooled", found.held_out)
        return Selection(
            self.candidates[found.best],
            list(self.people.index[self.people.isin(patients)]),
            chosen,
            {"naive_best": naive, "held_out_configuration": held_out},
        )


def cells(name: str, estimate: Estimate, sd: float | None = None) -> Cells:
    """An estimate as the columns `name`, `name_sd`, `name_low` and `name_high`."""
    value, low, high = estimate
    spread = {} if sd is None else {f"{name}_sd": sd}
    return {name: value, **spread, f"{name}_low": low, f"{name}_high": high}


def _pooled_cells(found: pooled.Pooled) -> Cells:
    counts = {"patients": found.patients.size, "observations": found.observations}
    return counts | cells("pk_pooled", found.estimate)


@dataclass(frozen=True)
class Comparison:
    """A study's scores, from which a ScoreTable is made for the indices and for each sweep."""

    pk: pd.DataFrame
    indices: pd.DataFrame
    bootstrap: Bootstrap
    observations: pd.DataFrame | None = None  # of clinical states; with them, pooled PK leads

    @cached_property
    def labels(self) -> dict[str, str]:
        """Each index's label, by its name. The first index is tested against all the others."""
        return dict(zip(self.indices["index"], self.indices["label"], strict=True))

    @property
    def lead(self) -> str:
        return next(iter(self.labels))

    @cached_property
    def people(self) -> pd.Series:
        """The person of each recording, by its id."""
        rows = self.pk.drop_duplicates("patient")
        return pd.Series(rows.get("person", rows["patient"]).to_numpy(), rows["patient"].to_numpy())

    @cached_property
    def of_indices(self) -> ScoreTable:
        return self._score_table("primary", True, "index", list(self.labels))

    def of_sweep(self, index: str) -> ScoreTable:
        settings = self.pk.loc[self.pk["index"] == index, "settings"].unique()
        return self._score_table("index", index, "settings", list(settings))

    def primary_of(self, index: str) -> str:
        rows = self.of_indices.rows
        return str(rows.loc[rows["index"] == index, "settings"].iloc[0])

    def _score_table(
        self, column: str, value: object, key: str, candidates: Sequence[str]
    ) -> ScoreTable:
        common = self.pk[self.pk[column] == value], key, candidates, self.people, self.bootstrap
        if self.observations is None:
            return ScoreTable(*common)
        seen = self.observations[self.observations[column] == value]
        signs = self.indices.set_index("index")["direction"].map(sign_of)
        seen = seen.assign(
            number=seen.groupby(["patient", key]).cumcount(),
            rising=seen["value"] * seen["index"].map(signs).astype(float),
        )
        wide = seen.pivot(index=["patient", "number", "depth"], columns=key, values="rising")
        depth, patient = (wide.index.get_level_values(name) for name in ("depth", "patient"))
        rising = wide.reindex(columns=candidates).to_numpy(float)
        person = patient.map(self.people).to_numpy(str)
        return PooledScoreTable(*common, rising, depth.to_numpy(float), person)


def saved_comparison(tables: Tables, bootstrap: Bootstrap) -> Comparison:
    observations = tables["series/observations"] if "series/observations" in tables.files else None
    return Comparison(tables["pk"], tables["indices"], bootstrap, observations)


def sweep_points(settings: Sequence[str]) -> pd.DataFrame:
    """A column for each axis of "order=3; delay=1", and a row for each such text."""
    table = pd.DataFrame(
        [dict(part.split("=", 1) for part in text.split("; ")) for text in settings], settings
    )
    numbers = table.apply(pd.to_numeric, errors="coerce")
    return table.assign(**numbers.dropna(axis=1))
