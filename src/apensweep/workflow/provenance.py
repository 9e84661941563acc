"""provenance.json: what it holds, and whether files still match it."""

import platform
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from apensweep.config.migration import FORMAT
from apensweep.config.schema import Config
from apensweep.config.stored import published
from apensweep.files import distinct_names
from apensweep.io.manifest import read_manifest
from apensweep.sources import code_digest, function_digest
from apensweep.workflow.cohort import manifests
from apensweep.workflow.reruns import LIBRARIES, versions

Checksum = Callable[[Path], str | None]  # None: missing or unreadable


def describe_run(
    config: Config, results: Path, simulated: bool, functions: dict[str, str]
) -> dict[str, Any]:
    """All of provenance.json but the checksums of inputs and tables."""
    seeds = {"statistics": config.statistics.seed}
    if config.simulates:
        seeds["simulation"] = config.simulation.seed
    return {
        "format": FORMAT,
        "simulated": simulated,
        "config": published(config, results),
        "seeds": seeds,
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
        "packages": versions("apensweep", "snakemake", *LIBRARIES),
        "source_digests": {"apensweep": code_digest(), "indices": functions},
    }


@dataclass(frozen=True)
class FileState:
    what: str
    state: Literal["matches", "has changed", "is missing", "is new"]


def compare_inputs(
    provenance: dict[str, Any], config: Config, results: Path, checksum: Checksum
) -> Iterator[FileState]:
    stored = provenance["input_sha256"]
    for (key, group, person), manifest in zip(
        (("manifest", "patients", "patient"), ("awake", "awake", "volunteer")),
        manifests(config, results),
        strict=True,
    ):
        if manifest is None:
            continue
        then, now = stored["manifests"].get(key), checksum(manifest)
        if getattr(config, key) or not now:  # a manifest that the run wrote has no checksum
            yield _compare(str(manifest), then or "any", now)
        for entry in read_manifest(manifest, config.input) if now and stored[group] else ():
            files = {name: checksum(file) for name, file in distinct_names(entry.files()).items()}
            yield from _each(
                f"{person} {entry.patient}: ", stored[group].get(entry.patient, {}), files
            )
    for index in config.indices.custom:
        if index.code:
            file = Path(index.code.rpartition(":")[0])
            then = provenance["source_digests"]["indices"].get(index.name)
            yield _compare(str(file), then, function_digest(file) if file.is_file() else None)


def compare_tables(
    provenance: dict[str, Any], results: Path, checksum: Checksum
) -> Iterator[FileState]:
    files = (results / "tables").rglob("[!.]*.csv")
    now = {file.relative_to(results).as_posix(): checksum(file) for file in sorted(files)}
    return _each("", provenance["table_sha256"], now)


def _each(
    owner: str, then: Mapping[str, str], now: Mapping[str, str | None]
) -> Iterator[FileState]:
    for name in dict.fromkeys([*then, *now]):
        if then.get(name) or now.get(name):
            yield _compare(owner + name, then.get(name), now.get(name))


def _compare(what: str, then: str | None, now: str | None) -> FileState:
    if not now:
        return FileState(what, "is missing")
    if not then:
        return FileState(what, "is new")
    return FileState(what, "matches" if now == then else "has changed")
