"""provenance.json: what it holds, and whether files still match it."""

import platform
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from apensweep.config.migration import FORMAT
from apensweep.config.schema import Config
from apensweep.config.stored import locate, origin, published, relative
from apensweep.io.manifest import read_manifest
from apensweep.sources import scanned_digest
from apensweep.workflow.cohort import manifests
from apensweep.workflow.edits import function_files
from apensweep.workflow.reruns import LIBRARIES, versions

Checksum = Callable[[Path], str | None]  # None: missing or unreadable


def describe_run(config: Config, results: Path, simulated: bool) -> dict[str, Any]:
    """All of provenance.json but the checksums."""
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
    }


def function_sources(config: Config) -> dict[str, Path]:
    """The user's file of each index that has one."""
    return {
        one.name: Path(one.code.rpartition(":")[0]) for one in config.indices.custom if one.code
    }


def published_function_files(source: Path, results: Path) -> Iterator[tuple[str, Path, str]]:
    """The name, place and checksum of all that it has read. Names start from its own folder."""
    names: set[str] = set()
    for file, sha256 in function_files(results, source).items():
        is_within = file.is_relative_to(source.parent)
        name = str(file.relative_to(source.parent)) if is_within else relative(file, source.parent)
        if name in names:
            name += f" ({len(names)})"
        names.add(name)
        yield name, file, sha256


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
        manifests(config, origin(results)),
        strict=True,
    ):
        if manifest is None:
            continue
        then, now = stored["manifests"].get(key), checksum(manifest)
        if getattr(config, key) or not now:  # a manifest that the run wrote has no checksum
            yield _compare(str(manifest), then or "any", now)
        for entry in read_manifest(manifest, config.input) if now and stored[group] else ():
            sums = dict(stored[group].get(entry.patient, {}))
            for role, file in entry.files_by_role().items():
                # Formats 1 to 3 have a file's name, and as many folders as tell it from the others.
                keys = (name for name in sums if name == role or str(file).endswith(f"/{name}"))
                if (then := sums.pop(next(keys, ""), None)) or file.exists():
                    yield _compare(f"{person} {entry.patient}: {file.name}", then, checksum(file))
            yield from (FileState(f"{person} {entry.patient}: {one}", "is missing") for one in sums)
    for index, source in function_sources(config).items():
        if "functions" not in stored:  # formats 1 to 3
            then = provenance["source_digests"]["indices"].get(index)
            yield _compare(str(source), then, scanned_digest(source) if source.is_file() else None)
            continue
        for name, then in stored["functions"].get(index, {source.name: None}).items():
            file = locate(name, source.parent, results)
            yield _compare(f"index {index}: {file}", then, checksum(file))


def compare_tables(
    provenance: dict[str, Any], results: Path, checksum: Checksum
) -> Iterator[FileState]:
    """Format 1 has no checksums of them."""
    if provenance.get("format", 1) > 1:
        then, files = provenance["table_sha256"], sorted((results / "tables").rglob("[!.]*.csv"))
        for name in dict.fromkeys([*then, *(one.relative_to(results).as_posix() for one in files)]):
            yield _compare(name, then.get(name), checksum(results / name))


def _compare(what: str, then: str | None, now: str | None) -> FileState:
    if not now:
        return FileState(what, "is missing")
    if not then:
        return FileState(what, "is new")
    return FileState(what, "matches" if now == then else "has changed")
