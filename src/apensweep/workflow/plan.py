"""From a config to the jobs of a study, and the typed settings that its rules name."""

import itertools
import re
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from apensweep.analysis.context import Context, page_name
from apensweep.analysis.scoring import primary_settings
from apensweep.analysis.settings import Preparation
from apensweep.config.choices import (
    check_functions,
    chosen_context,
    chosen_indices,
    chosen_preparation,
    chosen_scoring,
    chosen_variants,
)
from apensweep.config.schema import Config
from apensweep.config.stored import study_settings
from apensweep.files import checksum
from apensweep.indices.catalogue import APEN
from apensweep.indices.index import Index
from apensweep.sources import function_digest
from apensweep.stats.intervals import Bootstrap
from apensweep.workflow import layout
from apensweep.workflow.cohort import CohortPlan
from apensweep.workflow.reruns import digest, installed_packages
from apensweep.workflow.steps.prepare import Reading

_AXES = ("m", "r", "n")
_WHOLE_AXIS = "all"
_NAMES = ("index_name", "custom_name", "trained_name")  # a wildcard for each rule but ApEn's


class BranchPlan:
    """A branch is one point of an index's sweep, or of ApEn's the axes that are not fanned out."""

    def __init__(self, config: Config, cohort: CohortPlan, indices: tuple[Index, ...]) -> None:
        self._cohort = cohort
        self._grid = {axis: getattr(config.sweep, axis) for axis in _AXES}
        self._primary = asdict(config.primary)
        self._apen = next((index for index in indices if index.name == APEN.name), None)
        self.primaries = {one.name: primary_settings(one, config.primary.n) for one in indices}
        others = [index for index in indices if index is not self._apen]
        self._comparators = {
            _point_name(index, point): index.at(point)
            for index in others
            for point in index.configurations()
        }
        grid, primary = self._apen_branches(config.sweep.fan_out) if self._apen else ([], [])
        self.main = tuple(
            primary[0] if index is self._apen else _point_name(index, index.configurations()[0])
            for index in indices
        )
        self.names = tuple(dict.fromkeys([*grid, *primary, *self._comparators]))
        # BIS leads only if it turns out to have been recorded.
        self.leads = self.main[: 2 if self.main[0] == "bis" else 1]

    def _apen_branches(self, fan_out: tuple[str, ...]) -> tuple[list[str], list[str]]:
        """Those of the grid, and the one that holds the primary configuration."""
        choices = [self._grid[axis] if axis in fan_out else [_WHOLE_AXIS] for axis in _AXES]
        on_grid = all(self._primary[axis] in self._grid[axis] for axis in _AXES)
        primary = [
            self._primary[axis] if axis in fan_out or not on_grid else _WHOLE_AXIS for axis in _AXES
        ]
        grid = [_apen_name(*values) for values in itertools.product(*choices)]
        return grid, [_apen_name(*primary)]

    def wildcard_patterns(self) -> dict[str, str]:
        allowed = {axis: [*self._grid[axis], self._primary[axis], _WHOLE_AXIS] for axis in _AXES}
        allowed |= {wildcard: [] for wildcard in _NAMES}
        for name, index in self._comparators.items():
            runs_users_code = index.user_file and not index.takes_recording
            kind = "trained" if index.features else "custom" if runs_users_code else "index"
            allowed[f"{kind}_name"].append(name)
        return {key: _one_of(values) for key, values in allowed.items()}

    def index(self, wildcards: Any) -> Index:
        """With the part of its sweep that this branch computes."""
        if name := next(filter(None, map(wildcards.get, _NAMES)), None):
            return self._comparators[name]
        assert self._apen is not None
        return replace(self._apen, sweep={axis: self._values(wildcards, axis) for axis in "mr"})

    def lengths(self, wildcards: Any) -> tuple[int, ...]:
        """Of the epochs, in samples."""
        return tuple(self._values(wildcards, "n")) if wildcards.get("n") else (self._primary["n"],)

    def _values(self, wildcards: Any, axis: str) -> Any:
        if (text := wildcards.get(axis)) == _WHOLE_AXIS:
            return self._grid[axis]
        return [float(text) if axis == "r" else int(text)]

    def configurations(self, wildcards: Any) -> int:
        return len(self.index(wildcards).configurations()) * len(self.lengths(wildcards))

    def files(self, names: tuple[str, ...], kind: str) -> Callable[[Any], list[str]]:
        """Of those branches: for the rule's own batch if it has one, or else for every batch."""

        def listed(wildcards: Any) -> list[str]:
            batches = [wildcards.batch] if wildcards.get("batch") else self._cohort.batches()
            return [f"branches/{name}/{batch}.{kind}" for batch in batches for name in names]

        return listed

    def of_features(self, kind: str) -> Callable[[Any], list[str]]:
        """The files of the branches that a trained index learns from."""
        branch = dict(zip(self.primaries, self.main, strict=True))

        def listed(wildcards: Any) -> list[str]:
            names = tuple(branch[feature.name] for feature in self.index(wildcards).features)
            return self.files(names, kind)(wildcards)

        return listed


class FigurePlan:
    """The batches and `with_signals` come from the cohort, or from saved results."""

    def __init__(
        self,
        config: Config,
        context: Context,
        batch_size: int,
        batches: Callable[[], tuple[str, ...]],
        with_signals: bool,
    ) -> None:
        self._batch_size, self._batches = batch_size, batches
        self._with_signals = with_signals
        self.context, self.settings = context, config.figures
        self.groups, self.inputs = layout.figure_groups(context), layout.figure_inputs(context)
        self.names = [name for names in self.groups.values() for name in names]
        self.vector_formats = ("pdf", "svg") if config.figures.svg else ("pdf",)

    def pages(self, wildcards: Any) -> list[str]:
        return [layout.PAGES.format(batch=batch) for batch in self._batches()]

    def files(self, wildcards: Any) -> list[str]:
        kinds = ["png", *self.vector_formats]
        images = [f"figures/{name}.{kind}" for name in self.names for kind in kinds]
        return images + self.pages(wildcards)

    def signals(self, wildcards: Any) -> list[str]:
        """The saved EEG: of the rule's own batch if it has one, or else of every batch."""
        if not self._with_signals:
            return []
        batches = [wildcards.batch] if wildcards.get("batch") else self._batches()
        return [layout.SIGNALS.format(batch=batch) for batch in batches]

    def rows(self, wildcards: Any) -> tuple[int, int]:
        return layout.batch_rows(wildcards.batch, self._batch_size)


class Plan:
    """Making one checks the config and the manifests, and writes nothing."""

    def __init__(self, config: Config, results: Path = Path(), checkpoints: Any = None) -> None:
        check_functions(config)
        self.config = config
        self.cohort = cohort = CohortPlan(config, results, checkpoints)
        self.context = chosen_context(config, config.is_simulated, cohort.has_eeg)
        self.scoring = chosen_scoring(config)
        self.indices = tuple(chosen_indices(config, cohort.has_eeg))
        # A new label or unit then repeats no branch.
        unlabelled = tuple(replace(index, label="", unit="") for index in self.indices)
        self.branches = BranchPlan(config, cohort, unlabelled)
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
        variants = chosen_variants(config, cohort.has_eeg)
        self.variant_names = {
            page_name(*numbered): numbered[1] for numbered in enumerate(variants, 1)
        }
        self.variants = dict(zip(self.variant_names, variants.values(), strict=True))

    def wildcard_patterns(self) -> dict[str, str]:
        return self.branches.wildcard_patterns() | {"variant": _one_of(list(self.variants))}

    def preparation(self, group: str) -> Preparation:
        return chosen_preparation(self.config, group == layout.AWAKE)

    def variant_reading(self, variant: str, group: str) -> Reading | None:
        """None if the recordings as the study prepared them serve this variant too."""
        if group == layout.AWAKE and not self.cohort.awake:
            return None
        own, usual = (
            Reading(
                self.cohort.rows(group, one.input), chosen_preparation(one, group == layout.AWAKE)
            )
            for one in (self.variants[variant], self.config)
        )
        return None if own == usual else own

    def variant_indices(self, variant: str) -> tuple[Index, ...]:
        indices = chosen_indices(self.variants[variant], self.cohort.has_eeg)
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
        return {one.name: function_digest(one.user_file) for one in self.indices if one.user_file}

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
        batches = [wildcards.batch] if wildcards.get("batch") else self.cohort.batches()
        groups = [*batches, *self.cohort.awake_groups]
        recordings = [(self.cohort.rows(group), self.cohort.checksum(group)) for group in groups]
        return digest(
            recordings, self._preparations, self.preparing_code, self.config.on_unreadable
        )

    def study_digest(self, wildcards: Any) -> str:
        """Of every input and setting on which a table depends."""
        prepared = self.prepared_digest({})
        return digest(prepared, study_settings(self.config), self.users_code(*self.indices))

    @cached_property
    def _preparations(self) -> list[Preparation]:
        return [chosen_preparation(self.config, awake) for awake in (False, True)]


def _one_of(values: list[Any]) -> str:
    """A pattern for a wildcard. Without values, it matches nothing."""
    return "|".join(re.escape(str(value)) for value in values) or "(?!)"


def _apen_name(m: object, r: object, n: object) -> str:
    return f"apen_m{m}_r{r}_n{n}"


def _point_name(index: Index, point: dict[str, object]) -> str:
    swept = [f"{axis}{value}" for axis, value in point.items() if len(index.sweep[axis]) > 1]
    return "-".join([index.name, *swept])
