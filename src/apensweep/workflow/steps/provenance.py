"""Writing provenance.json: what is needed to repeat a run, or to tell that it was not repeated."""

from pathlib import Path
from typing import Any

from apensweep.config.schema import Config
from apensweep.config.stored import remember_places
from apensweep.files import atomic, checksum, write_json
from apensweep.workflow.intermediates import Batch
from apensweep.workflow.provenance import function_sources, published_function_files
from apensweep.workflow.reruns import digest, remember_provenance


def write_provenance(
    patients: list[Path],
    awake: list[Path],
    tables: list[Path],
    provenance: Path,
    config: Config,
    run: dict[str, Any],
    own_code: str,
    manifests: dict[str, str],
) -> None:
    results = provenance.parent
    functions: dict[str, dict[str, str]] = {}
    places: dict[str, Path] = {}
    for index, source in function_sources(config).items():
        read = list(published_function_files(source, results))
        functions[index] = {name: sha256 for name, _, sha256 in read}
        places |= {name: file for name, file, _ in read}
    inputs = {"manifests": manifests, "patients": _checksums(patients), "awake": _checksums(awake)}
    indices = {index: digest(sums) for index, sums in functions.items()}
    sums = {
        "source_digests": {"apensweep": own_code, "indices": indices},
        "input_sha256": inputs | {"functions": functions},
        "table_sha256": {path.relative_to(results).as_posix(): checksum(path) for path in tables},
    }
    remember_places(config, results, places)
    with atomic(provenance) as scratch:
        write_json(scratch, run | sums, indent=2)
        remember_provenance(results, checksum(scratch))


def _checksums(batches: list[Path]) -> dict[str, dict[str, str]]:
    return {one.patient: one.checksums for folder in batches for one in Batch(folder).info}
