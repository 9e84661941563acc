"""How the sweeps and the other indices are divided into branches."""

import itertools
import re
from dataclasses import asdict, replace
from typing import Any

from apensweep.analysis.scoring import named_point
from apensweep.config.choices import chosen_indices
from apensweep.config.schema import Config
from apensweep.indices.index import Index
from apensweep.planning import layout
from apensweep.planning.cohort import CohortPlan
from apensweep.sources import module_digest, source_digest

AXES = ("m", "r", "n")
ALL = "all"
_CONFIGURATIONS_A_THREAD = 10
_MOST_THREADS = 4


class BranchPlan:
    def __init__(self, config: Config, cohort: CohortPlan) -> None:
        self._cohort = cohort
        self._grid = {axis: getattr(config.sweep, axis) for axis in AXES}
        self._primary = asdict(config.primary)
        self.indices = {index.name: index for index in chosen_indices(config, cohort.has_eeg)}
        self.primaries = {
            name: str(named_point(index, index.configurations()[0], config.primary.n)["settings"])
            for name, index in self.indices.items()
        }
        others = [index for index in self.indices.values() if index.name != "apen"]
        self._comparators = {
            _point_name(index, point): index.at(point)
            for index in others
            for point in index.configurations()
        }
        grid, primary = self._apen_branches(config.sweep.fan_out) if cohort.has_eeg else ([], [])
        self.main = (*primary, *(_point_name(one, one.configurations()[0]) for one in others))
        self.names = tuple(dict.fromkeys([*grid, *primary, *self._comparators]))
        # BIS leads only if it turns out to have been recorded.
        self.leads = self.main[: 2 if self.main[0] == "bis" else 1]

    def _apen_branches(self, fan_out: tuple[str, ...]) -> tuple[list[str], list[str]]:
        """Those of the grid, and the one that holds the primary configuration."""
        choices = [self._grid[axis] if axis in fan_out else [ALL] for axis in AXES]
        on_grid = all(self._primary[axis] in self._grid[axis] for axis in AXES)
        primary = [self._primary[axis] if axis in fan_out or not on_grid else ALL for axis in AXES]
        return [_name(*values) for values in itertools.product(*choices)], [_name(*primary)]

    def wildcard_patterns(self) -> dict[str, str]:
        allowed = {axis: [*self._grid[axis], self._primary[axis], ALL] for axis in AXES}
        allowed["index_name"] = list(self._comparators) or ["none"]
        patterns = {
            key: "|".join(re.escape(str(v)) for v in values) for key, values in allowed.items()
        }
        batch = r"batch[1-9]\d*"
        return patterns | {"batch": batch, "group": f"{batch}|{layout.AWAKE}", "case": r"\d+"}

    def work(self, wildcards: Any) -> tuple[Index, tuple[int, ...]]:
        """The index with the part of its sweep that one job computes, and the epoch lengths."""
        if name := getattr(wildcards, "index_name", None):
            return self._comparators[name], (self._primary["n"],)
        chosen = {axis: getattr(wildcards, axis) for axis in AXES}
        sweep = {
            axis: self._grid[axis] if text == ALL else [float(text) if axis == "r" else int(text)]
            for axis, text in chosen.items()
        }
        lengths = tuple(map(int, sweep.pop("n")))
        return replace(self.indices["apen"], sweep=sweep), lengths

    def configurations(self, wildcards: Any) -> int:
        index, lengths = self.work(wildcards)
        return len(index.configurations()) * len(lengths)

    def threads(self, wildcards: Any) -> int:
        return min(_MOST_THREADS, 1 + self.configurations(wildcards) // _CONFIGURATIONS_A_THREAD)

    def function_digest(self, wildcards: Any) -> str:
        return function_digest(self.work(wildcards)[0])

    def scores(self, wildcards: Any) -> list[str]:
        return self._files(self.names, "json")

    def lead_scores(self, wildcards: Any) -> list[str]:
        return self._files(self.leads, "json")

    def main_series(self, wildcards: Any) -> list[str]:
        return self._files(self.main, "npz")

    def series(self, wildcards: Any) -> list[str]:
        return [f"branches/{name}/{wildcards.batch}.npz" for name in self.names]

    def _files(self, names: tuple[str, ...], kind: str) -> list[str]:
        batches = self._cohort.batches()
        return [f"branches/{name}/{batch}.{kind}" for batch in batches for name in names]


def function_digest(index: Index) -> str:
    if index.user_file:
        return source_digest(index.user_file)
    return module_digest(index.function.partition(":")[0]) if index.function else ""


def _name(m: object, r: object, n: object) -> str:
    return f"apen_m{m}_r{r}_n{n}"


def _point_name(index: Index, point: dict[str, object]) -> str:
    swept = [f"{axis}{value}" for axis, value in point.items() if len(index.sweep[axis]) > 1]
    return "-".join([index.name, *swept])
