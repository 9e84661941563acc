"""Comparing the files of today with the checksums in a provenance.json."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from apensweep.config.schema import Config
from apensweep.files import distinct_names
from apensweep.io.manifest import read_manifest
from apensweep.planning.cohort import manifests
from apensweep.sources import source_digest

Checksum = Callable[[Path], str | None]  # None: missing or unreadable


@dataclass(frozen=True)
class Finding:
    what: str
    state: Literal["matches", "has changed", "is missing", "is new"]


def compare_inputs(
    provenance: dict[str, Any], config: Config, results: Path, checksum: Checksum
) -> Iterator[Finding]:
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
            yield _finding(str(manifest), then or "any", now)
        for entry in read_manifest(manifest, config.input) if now and stored[group] else ():
            files = {name: checksum(file) for name, file in distinct_names(entry.files()).items()}
            yield from _each(
                f"{person} {entry.patient}: ", stored[group].get(entry.patient, {}), files
            )
    for index in config.indices.custom:
        if index.function:
            file = Path(index.function.rpartition(":")[0])
            then = provenance["source_digests"]["indices"].get(index.name)
            yield _finding(str(file), then, source_digest(file) if file.is_file() else None)


def compare_tables(
    provenance: dict[str, Any], results: Path, checksum: Checksum
) -> Iterator[Finding]:
    files = (results / "tables").rglob("[!.]*.csv")
    now = {file.relative_to(results).as_posix(): checksum(file) for file in sorted(files)}
    return _each("", provenance["table_sha256"], now)


def _each(owner: str, then: Mapping[str, str], now: Mapping[str, str | None]) -> Iterator[Finding]:
    for name in dict.fromkeys([*then, *now]):
        if then.get(name) or now.get(name):
            yield _finding(owner + name, then.get(name), now.get(name))


def _finding(what: str, then: str | None, now: str | None) -> Finding:
    if not now:
        return Finding(what, "is missing")
    if not then:
        return Finding(what, "is new")
    return Finding(what, "matches" if now == then else "has changed")
