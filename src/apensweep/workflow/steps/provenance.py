"""Writing provenance.json: what is needed to repeat a run, or to tell that it was not repeated."""

from pathlib import Path
from typing import Any

from apensweep.config.schema import Config
from apensweep.config.stored import remember_places
from apensweep.files import atomic, checksum, write_json
from apensweep.workflow.intermediates import Batch
from apensweep.workflow.reruns import remember_provenance


def write_provenance(
    patients: list[Path],
    awake: list[Path],
    tables: list[Path],
    provenance: Path,
    config: Config,
    run: dict[str, Any],
    manifests: dict[str, str],
) -> None:
    results = provenance.parent
    inputs = {"manifests": manifests, "patients": _checksums(patients), "awake": _checksums(awake)}
    made = {path.relative_to(results).as_posix(): checksum(path) for path in tables}
    remember_places(config, results)
    with atomic(provenance) as scratch:
        write_json(scratch, run | {"input_sha256": inputs, "table_sha256": made}, indent=2)
        remember_provenance(results, checksum(scratch))


def _checksums(batches: list[Path]) -> dict[str, dict[str, str]]:
    return {one.patient: one.checksums for folder in batches for one in Batch(folder).info}
