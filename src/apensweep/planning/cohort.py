"""Who is in the study, in which batch, and from which files."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from apensweep.config.choices import chosen_drug, chosen_reference
from apensweep.config.schema import Config
from apensweep.datasets import simulator
from apensweep.errors import InputError
from apensweep.io.manifest import Entry, read_manifest
from apensweep.planning import inputs, layout
from apensweep.reruns.checksums import Checksums

_SIMULATED_MEGABYTES_A_MINUTE = 0.03


def manifests(config: Config, results: Path = Path()) -> tuple[Path, Path | None]:
    """Of the patients, and of the awake volunteers."""
    if not config.simulates:
        return config.manifest or results / layout.VITALDB_MANIFEST, config.awake
    folder = results / layout.SIMULATED
    awake = folder / simulator.AWAKE if config.simulation.volunteers else None
    return folder / simulator.MANIFEST, awake


class CohortPlan:
    """Methods that take `wildcards` are input functions: a VitalDB cohort is known only late."""

    def __init__(self, config: Config, checkpoints: Any, results: Path = Path()) -> None:
        self._config, self._checkpoints = config, checkpoints
        self.results, self.checksums = results, Checksums(results)
        self._entries = cache(lambda manifest: read_manifest(results / manifest, config.input))
        self.megabytes = cache(self._megabytes)
        self.manifest, self.awake = manifests(config)
        if not chosen_reference(config).has_model:
            self.awake = None  # it serves only the model
        self.prepared_awake = [layout.PREPARED.format(batch=layout.AWAKE)] if self.awake else []
        notice = config.manifest and config.manifest.with_name(simulator.NOTICE)
        self.simulated = config.simulates or bool(notice and notice.is_file())
        self._check()
        self.has_eeg = config.vitaldb.eeg or not config.vitaldb.enabled
        if config.manifest:
            self.has_eeg = any(entry.eeg for entry in self._entries(config.manifest))

    def _check(self) -> None:
        config = self._config
        if config.vitaldb.enabled:
            config.vitaldb.require_terms()
            chosen_drug(config)
        for manifest in filter(None, (config.manifest, config.awake)):
            self._entries(manifest)
        if (shown := config.figures.patient) and not config.vitaldb.enabled:
            names = self._names()
            if shown not in names:
                raise InputError(
                    f"figures.patient is {shown!r}, but no patient has that id. Choose one such "
                    f"as {names[0]!r}, in quotes."
                )

    def _names(self) -> list[str]:
        if self._config.simulates:
            return list(map(simulator.patient_name, range(self._config.simulation.patients)))
        return [entry.patient for entry in self._listed(self.manifest)]

    def _listed(self, manifest: Path) -> list[Entry]:
        if manifest == Path(layout.VITALDB_MANIFEST):
            self._checkpoints.vitaldb_manifest.get()
        return self._entries(manifest)

    def size(self) -> int:
        config = self._config
        return config.simulation.patients if config.simulates else len(self._listed(self.manifest))

    def batches(self) -> tuple[str, ...]:
        count = -(-self.size() // self._config.sweep.batch_size)
        return tuple(f"batch{number + 1}" for number in range(count))

    def each_batch(self, pattern: str) -> Callable[[Any], list[str]]:
        return lambda wildcards: [pattern.format(batch=batch) for batch in self.batches()]

    def rows(self, group: str) -> tuple[Path, int, int | None]:
        """The manifest, and the first and one-past-last of its patients."""
        if group == layout.AWAKE:
            assert self.awake is not None
            return self.awake, 0, None
        size, number = self._config.sweep.batch_size, int(group.removeprefix("batch"))
        return self.manifest, (number - 1) * size, number * size

    def _members(self, group: str) -> list[Entry]:
        manifest, first, end = self.rows(group)
        return [] if self._config.simulates else self._listed(manifest)[first:end]

    def _downloaded(self, group: str) -> bool:
        return self._config.vitaldb.enabled and group != layout.AWAKE

    def inputs(self, wildcards: Any) -> list[str]:
        """Users' own files are followed by `fingerprint` instead."""
        if self._downloaded(wildcards.group):
            members = self._members(wildcards.group)
            return [layout.VITALDB_RECEIPT.format(case=entry.patient) for entry in members]
        return [layout.SIMULATED] if self._config.simulates else []

    def fingerprint(self, wildcards: Any) -> str:
        checksums = None if self._downloaded(wildcards.group) else self.checksums
        return inputs.fingerprint(self._members(wildcards.group), checksums)

    def _megabytes(self, group: str) -> list[float]:
        """The size of each patient's files."""
        if self._config.simulates:
            _, first, end = self.rows(group)
            each = self._config.simulation.minutes * _SIMULATED_MEGABYTES_A_MINUTE
            return [each] * max(1, len(range(self.size())[first:end]))
        return list(map(inputs.megabytes, self._members(group)))
