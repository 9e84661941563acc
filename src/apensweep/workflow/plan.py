"""From a config to the jobs of a study, and the typed settings that its rules name."""

import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from apensweep.analysis.context import page_name
from apensweep.analysis.scoring import primary_settings
from apensweep.analysis.settings import Preparation
from apensweep.config.indices import check_functions
from apensweep.config.schema import Config
from apensweep.config.stored import study_settings
from apensweep.config.study import Study
from apensweep.files import checksum
from apensweep.indices.index import Index
from apensweep.stats.intervals import Bootstrap
from apensweep.workflow import layout, work
from apensweep.workflow.cohort import CohortPlan
from apensweep.workflow.edits import function_digest
from apensweep.workflow.figure_plan import FigurePlan, own_or_all
from apensweep.workflow.reruns import digest, installed_packages
from apensweep.workflow.steps.prepare import Reading


@dataclass(frozen=True)
class Branch:
    """A part of one index's sweep. The lengths are those of the epochs, in samples."""

    index: Index
    lengths: tuple[int, ...]
    grids: tuple[str, ...] = ()  # that hold its values at each length; without, it computes them

    @property
    def rule(self) -> str:
        if self.index.features:
            return "trained_index"
        if self.index.user_file and not self.index.takes_recording:
            return "custom_index"
        return "apen" if self.index.one_pass else "comparator"

    @property
    def configurations(self) -> int:
        return len(self.index.configurations()) * len(self.lengths)

    def seconds(self, size: work.Size) -> float:
        cost = work.USERS_INDEX if self.rule == "custom_index" else work.BUILT_IN_INDEX
        each = cost.seconds(size, len(self.index.configurations()))
        return sum(each * max(1, n / work.LONG_EPOCH) for n in self.lengths)


def _branches(index: Index, config: Config) -> tuple[dict[str, Branch], str]:
    """An index's branches by name, and the name of the one with its primary configuration."""
    if not index.one_pass:
        points = {
            _point_name(index, point): Branch(index.at(point), (config.primary.n,))
            for point in index.configurations()
        }
        return points, next(iter(points))

    primary = index.configurations()[0] | {"n": config.primary.n}
    grid = {axis: getattr(config.sweep, axis) for axis in primary}
    apart = [axis for axis in grid if axis in config.sweep.fan_out]
    values = itertools.product(*(grid[axis] for axis in apart))
    parts = dict(_part(index, config, dict(zip(apart, one, strict=True))) for one in values)
    if set(apart) - {"n"}:
        for name, part in parts.items():
            grids = tuple(_part(index, config, {"n": n})[0] for n in part.lengths)
            parts[name] = replace(part, grids=grids)
    on_grid = all(primary[axis] in grid[axis] for axis in grid)
    name, main = _part(index, config, {one: primary[one] for one in (apart if on_grid else grid)})
    # The primary branch reads no grid, so what follows it starts early and outlasts a new sweep.
    return parts | {name: main}, name


def _part(index: Index, config: Config, point: dict[str, Any]) -> tuple[str, Branch]:
    """Of ApEn's sweep, with its name. The axes that `point` leaves out are computed whole."""
    grid = {axis: getattr(config.sweep, axis) for axis in (*index.sweep, "n")}
    name = "_".join([index.name, *(f"{axis}{point.get(axis, 'all')}" for axis in grid)])
    sweep = grid | {axis: (value,) for axis, value in point.items()}
    lengths = sweep.pop("n")
    return name, Branch(replace(index, sweep=sweep), lengths)


class BranchPlan:
    """On one machine each branch is a job. On a cluster, the built-in ones share a job."""

    def __init__(
        self, config: Config, cohort: CohortPlan, indices: tuple[Index, ...], on_cluster: bool
    ) -> None:
        self._cohort = cohort
        self.primaries = {one.name: primary_settings(one, config.primary.n) for one in indices}
        found = [_branches(index, config) for index in indices]
        self.by_name = {name: branch for parts, _ in found for name, branch in parts.items()}
        self.names, self.main = tuple(self.by_name), tuple(main for _, main in found)
        swept = itertools.product((one for one in indices if one.one_pass), config.sweep.n)
        self._grids = dict(_part(index, config, {"n": n}) for index, n in swept)
        self.shared = self._of_rules("apen", "comparator") if on_cluster else {}
        # BIS leads only if it turns out to have been recorded.
        self.leads = self.main[: 2 if self.main[0] == "bis" else 1]

    def _of_rules(self, *rules: str) -> dict[str, Branch]:
        return {name: branch for name, branch in self.by_name.items() if branch.rule in rules}

    def pattern(self, rule: str) -> str:
        """The names of the branches that are jobs of that rule."""
        return _one_of([name for name in self._of_rules(rule) if name not in self.shared])

    def of(self, wildcards: Any) -> Branch:
        """The work of a branch, or of a grid."""
        name = wildcards.get("branch") or wildcards.get("trained_name")
        return self.by_name.get(name) or self._grids[name]

    def grid_files(self, wildcards: Any) -> list[str]:
        return [f"work/grids/{name}/{wildcards.batch}.npz" for name in self.of(wildcards).grids]

    def index(self, wildcards: Any) -> Index:
        return self.of(wildcards).index

    def lengths(self, wildcards: Any) -> tuple[int, ...]:
        return self.of(wildcards).lengths

    def longest_seconds(self, size: work.Size) -> float:
        """Of the jobs that a batch of that size has on a cluster."""
        shared = sum(branch.seconds(size) for branch in self.shared.values())
        others = [work.COSTS[rule].seconds(size) for rule in ("prepare", "patient_pages")]
        return max(shared, *others, *(one.seconds(size) for one in self.by_name.values()))

    def files(self, names: tuple[str, ...], kind: str) -> Callable[[Any], list[str]]:
        return lambda wildcards: [
            f"branches/{name}/{batch}.{kind}"
            for batch in own_or_all(wildcards, self._cohort.batches)
            for name in names
        ]

    def of_features(self, kind: str) -> Callable[[Any], list[str]]:
        """The files of the branches that a trained index learns from."""
        branch = dict(zip(self.primaries, self.main, strict=True))

        def listed(wildcards: Any) -> list[str]:
            names = tuple(branch[feature.name] for feature in self.index(wildcards).features)
            return self.files(names, kind)(wildcards)

        return listed


class Plan:
    """Making one checks the config and the manifests, and writes nothing.

    On a cluster, `config` has the shape of the jobs in place of the user's `sweep.fan_out`.
    """

    def __init__(
        self,
        config: Config,
        results: Path = Path(),
        checkpoints: Any = None,
        on_cluster: bool = False,
    ) -> None:
        check_functions(config)
        self.cohort = cohort = CohortPlan(config, results, checkpoints)
        context = Study(config, cohort.has_eeg).context(config.is_simulated)
        self.context = replace(context, has_demographics=cohort.has_demographics)
        self.scoring = Study(config).scoring
        self.indices = tuple(Study(config, cohort.has_eeg).indices)
        # A new label or unit then repeats no branch.
        unlabelled = tuple(replace(index, label="", unit="") for index in self.indices)
        if on_cluster:
            config = _with_sweep(config, fan_out=("n",))  # one pass then serves every m and r
        self.branches = BranchPlan(config, cohort, unlabelled, on_cluster)
        if on_cluster and not config.sweep.batch_size:
            patient = cohort.expected.times(1 / cohort.expected.patients)
            cohort.batch_size = work.batch_size(self.branches.longest_seconds(patient))
            config = _with_sweep(config, batch_size=cohort.batch_size)
        self.config, self._results = config, results
        self._digest_of_groups = cache(self._digest_groups)
        self.lead_indices = unlabelled[: len(self.branches.leads)]
        self.trained = [index.name for index in self.indices if index.features]
        self.models = [layout.MODEL.format(trained_name=name) for name in self.trained]
        self.tables = layout.TableFiles(self.context)
        self.figures = FigurePlan(
            config, self.context, cohort.batch_size, cohort.batches, cohort.has_eeg
        )
        given = config.statistics
        self.bootstrap = Bootstrap(given.resamples, given.seed)
        self.population_bootstrap = Bootstrap(given.population_resamples, given.seed)
        # Both are by the variant's folder, which is safe whatever its name.
        variants = Study(config, cohort.has_eeg).variants
        self.variant_names = {
            page_name(*numbered): numbered[1] for numbered in enumerate(variants, 1)
        }
        self.variants = dict(zip(self.variant_names, variants.values(), strict=True))

    def wildcard_patterns(self) -> dict[str, str]:
        trained = self.branches.pattern("trained_index")
        return {"trained_name": trained, "variant": _one_of(list(self.variants))}

    def preparation(self, group: str) -> Preparation:
        return Study(self.config).preparation(group == layout.AWAKE)

    def variant_reading(self, variant: str, group: str) -> Reading | None:
        """None if the recordings as the study prepared them serve this variant too."""
        if group == layout.AWAKE and not self.cohort.awake:
            return None
        own, usual = (
            Reading(
                self.cohort.rows(group, one.input), Study(one).preparation(group == layout.AWAKE)
            )
            for one in (self.variants[variant], self.config)
        )
        return None if own == usual else own

    def variant_indices(self, variant: str) -> tuple[Index, ...]:
        indices = Study(self.variants[variant], self.cohort.has_eeg).indices
        return tuple(index.primary for index in indices)

    def variant_scores(self, wildcards: Any) -> list[str]:
        """Each batch of the first variant, then each of the second, and so on."""
        folders = []
        for variant in self.variants:
            batches = self.cohort.batches()
            folders += [layout.VARIANT.format(variant=variant, batch=batch) for batch in batches]
            folders += [layout.TRAINED_VARIANT.format(variant=variant)] if self.trained else []
        return folders

    @cached_property
    def function_digests(self) -> dict[str, str]:
        """Of the user's own functions, by the name of their index."""
        files = {one.name: one.user_file for one in self.indices if one.user_file}
        return {name: function_digest(self._results, file) for name, file in files.items()}

    def users_code(self, *indices: Index) -> str:
        """A digest of their functions, if they are the user's, and of all that those may import."""
        used = [one for index in indices for one in (index, *index.features)]
        own = [self.function_digests[index.name] for index in used if index.user_file]
        return digest(own, installed_packages()) if own else ""

    @cached_property
    def preparing_code(self) -> str:
        """Of the user's functions of the whole recording, which run as the recordings are read."""
        return self.users_code(*(index for index in self.indices if index.takes_recording))

    def manifest_checksums(self) -> dict[str, str]:
        given = {"manifest": self.config.manifest, "awake": self.config.awake}
        return {key: checksum(path) for key, path in given.items() if path}

    # Snakemake cannot tell that an input has changed once that input is deleted. So the params of
    # later rules also hold one of these two digests of all that came before.

    def prepared_digest(self, wildcards: Any) -> str:
        """Of the prepared volunteers, and the rule's own batch or else every batch."""
        batches = own_or_all(wildcards, self.cohort.batches)
        return self._digest_of_groups(*batches, *self.cohort.awake_groups)

    def study_digest(self, wildcards: Any) -> str:
        """Of every input and setting on which a table depends."""
        prepared = self.prepared_digest({})
        return digest(prepared, study_settings(self.config), self.users_code(*self.indices))

    def _digest_groups(self, *groups: str) -> str:
        recordings = [(self.cohort.rows(group), self.cohort.checksum(group)) for group in groups]
        preparations = [Study(self.config).preparation(awake) for awake in (False, True)]
        return digest(recordings, preparations, self.preparing_code, self.config.on_unreadable)


def _one_of(names: list[str]) -> str:
    """A pattern for a wildcard. Without names, it matches nothing."""
    return "|".join(map(re.escape, names)) or "(?!)"


def _with_sweep(config: Config, **changes: object) -> Config:
    return config.model_copy(update={"sweep": config.sweep.model_copy(update=changes)})


def _point_name(index: Index, point: dict[str, object]) -> str:
    swept = [f"{axis}{value}" for axis, value in point.items() if len(index.sweep[axis]) > 1]
    return "-".join([index.name, *swept])
