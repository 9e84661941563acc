"""Who is in the study, in which batch, and from which files.

Users' recordings are no inputs of the DAG: Snakemake would read braces in their names as
wildcards, and stop at a missing one. Their checksums are a param instead.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from apensweep.config.schema import Config
from apensweep.config.study import Study
from apensweep.datasets import simulator
from apensweep.datasets.vitaldb import as_recorded
from apensweep.errors import InputError
from apensweep.io.characteristics import read_characteristics
from apensweep.io.demographics import demographics
from apensweep.io.manifest import Entry, Manifest, read_manifest, whole_manifest
from apensweep.io.repeats import refuse_undeclared_repeats
from apensweep.io.settings import InputSettings
from apensweep.notes import Notes
from apensweep.workflow import layout
from apensweep.workflow.checksums import Checksums
from apensweep.workflow.edits import job_reads
from apensweep.workflow.reruns import digest
from apensweep.workflow.work import Size, total

# A recording's length is not known until it is read, so it is guessed from its files.
_MEGABYTES_AN_HOUR = {".vital": 4, ".csv": 8, ".tsv": 8, ".txt": 8}
_USUAL_MEGABYTES_AN_HOUR = 1.8  # two channels of 16 bits at 125 Hz
_MOST_HOURS = 8  # a larger file mostly has more channels
_VITALDB_MEGABYTES = 15  # of a case that is not on the disk


@dataclass(frozen=True)
class ManifestRows:
    """A job reads its own rows, since a simulated cohort has no manifest when it is planned."""

    manifest: Path
    settings: InputSettings
    first: int = 0
    end: int | None = None

    def read(self) -> list[Entry]:
        entries = read_manifest(self.manifest, self.settings)[self.first : self.end]
        job_reads([self.manifest, *(file for entry in entries for file in entry.files())])
        return entries

    def whole(self) -> Manifest:
        """With the rows that are left out."""
        job_reads([self.manifest])
        return whole_manifest(self.manifest, self.settings)


def manifests(config: Config, results: Path) -> tuple[Path, Path | None]:
    """Of the patients, and of the awake volunteers."""
    if not config.simulates:
        return config.manifest or results / layout.VITALDB_MANIFEST, config.awake
    folder = results / layout.SIMULATED
    awake = folder / simulator.AWAKE if config.simulation.volunteers else None
    return folder / simulator.MANIFEST, awake


def check_shown_patient(config: Config, patients: list[str]) -> None:
    if (shown := config.figures.patient) and shown not in patients:
        raise InputError(
            f"figures.patient is {shown!r}, but no patient has that id. Choose one such as "
            f"{patients[0]!r}, in quotes."
        )


class CohortPlan:
    """A `group` is a batch of patients, or the awake volunteers.

    A VitalDB cohort is known only after its checkpoint, so rules ask through functions. A job
    with a Snakemake of its own has no `checkpoints`: it starts once the manifest is there.
    """

    def __init__(self, config: Config, results: Path, checkpoints: Any) -> None:
        self._config, self._checkpoints = config, checkpoints
        self._awaits_manifest = config.vitaldb.enabled and checkpoints is not None
        self._checksums = Checksums(results)
        self._read = cache(lambda manifest: read_manifest(manifest, config.input))
        self.checksum = cache(self._checksum)
        self.size = cache(lambda group=None: total(self.sizes(group)))
        self.manifest, self.awake = manifests(config, results)
        if not Study(config).reference.has_model:
            self.awake = None  # the volunteers serve only the model
        self.awake_groups = (layout.AWAKE,) if self.awake else ()
        self.prepared_awake = [layout.PREPARED.format(batch=one) for one in self.awake_groups]
        self._check()
        self.has_eeg = config.vitaldb.eeg or not config.vitaldb.enabled
        self.has_demographics = config.vitaldb.enabled and bool(config.drug.model)
        if config.manifest:
            entries = self._read(config.manifest)
            self.has_eeg = any(entry.eeg for entry in entries)
            self.has_demographics = bool(demographics(entries, config.covariates, Notes()))
        self.batch_size = config.sweep.patients_a_job(self.has_eeg)

    def _check(self) -> None:
        config = self._config
        for manifest in filter(None, (config.manifest, config.awake)):
            self._read(manifest)
        if config.manifest:
            read_characteristics(self._read(config.manifest), config.covariates + config.adjust_for)
            refuse_undeclared_repeats(self._read(config.manifest))
        if config.vitaldb.enabled:
            config.vitaldb.require_terms()
            as_recorded(config.drug)  # refuses a drug that VitalDB does not have
        else:
            check_shown_patient(config, self.patients())

    def patients(self) -> list[str]:
        if self._config.simulates:
            return list(map(simulator.patient_name, range(self._config.simulation.patients)))
        return [entry.patient for entry in self._entries(self.manifest)]

    def _entries(self, manifest: Path) -> list[Entry]:
        if self._awaits_manifest and manifest == self.manifest:
            self._checkpoints.vitaldb_manifest.get()  # raises until the checkpoint has run
            self._awaits_manifest = False
        return self._read(manifest)

    def batches(self) -> tuple[str, ...]:
        return layout.batch_names(len(self.patients()), self.batch_size)

    def prepared(self, wildcards: Any) -> str:
        """The rule's own batch. Params may ask for the cohort only if an input waits for it."""
        self.batches()
        return layout.PREPARED.format(batch=wildcards.batch)

    def each_batch(self, pattern: str) -> Callable[[Any], list[str]]:
        return lambda wildcards: [pattern.format(batch=batch) for batch in self.batches()]

    def rows(self, group: str, settings: InputSettings | None = None) -> ManifestRows:
        settings = settings or self._config.input
        if group == layout.AWAKE:
            assert self.awake is not None
            return ManifestRows(self.awake, settings)
        first, end = layout.batch_rows(group, self.batch_size)
        return ManifestRows(self.manifest, settings, first, end)

    def _members(self, group: str) -> list[Entry]:
        rows = self.rows(group)
        return self._entries(rows.manifest)[rows.first : rows.end]

    def _is_downloaded(self, group: str) -> bool:
        return self._config.vitaldb.enabled and group != layout.AWAKE

    def made_files(self, group: str) -> list[str]:
        """Where other rules make the group's recordings: the simulation, or the downloads."""
        if self._is_downloaded(group):
            cases = [entry.patient for entry in self._members(group)]
            return [layout.VITALDB_RECEIPT.format(case=case) for case in cases]
        return [layout.SIMULATED] if self._config.simulates else []

    def _checksum(self, group: str) -> str:
        """Changes with the group's rows and with what their files hold, but not with a move."""
        if self._config.simulates:
            return digest(self._config.simulation)
        entries = self._members(group)
        if self._is_downloaded(group):  # downloads may be deleted to free the disk
            return digest(entries, self._config.vitaldb.server_folder)
        files = [file for entry in entries for file in entry.files()]
        contents = self._checksums.of_each(files)
        self._checksums.save()
        return digest(entries, files, contents)

    def sizes(self, group: str | None = None) -> list[Size]:
        """Of each member of a group, or else of every patient."""
        if not self._config.simulates:
            entries = self._members(group) if group else self._entries(self.manifest)
            return list(map(self._size_of, entries))
        given = self._config.simulation
        count, hours = given.patients, given.minutes / 60
        if group == layout.AWAKE:
            count, hours = given.volunteers, given.volunteer_minutes / 60
        elif group:
            count = len(range(count)[slice(*layout.batch_rows(group, self.batch_size))])
        return [Size(1, hours, hours * _USUAL_MEGABYTES_AN_HOUR)] * count

    def _size_of(self, entry: Entry) -> Size:
        files = entry.files()
        megabytes = sum(map(_bytes, files)) / 1e6
        if self._config.vitaldb.enabled:
            megabytes = megabytes or _VITALDB_MEGABYTES
        return self._guessed_size(megabytes, files[0].suffix if files else "")

    def _guessed_size(self, megabytes: float, suffix: str) -> Size:
        hours = megabytes / _MEGABYTES_AN_HOUR.get(suffix.lower(), _USUAL_MEGABYTES_AN_HOUR)
        return Size(1, min(hours, _MOST_HOURS) if self.has_eeg else 0, megabytes)

    @cached_property
    def expected(self) -> Size:
        """The size of the cohort, as far as it is known before anything is downloaded."""
        source = self._config.vitaldb
        if not source.enabled:
            return self.size()
        case = self._guessed_size(_VITALDB_MEGABYTES, ".vital")
        return case.times(len(source.cases) or source.count)


def _bytes(file: Path) -> int:
    try:
        return file.stat().st_size
    except (OSError, ValueError):
        return 0
