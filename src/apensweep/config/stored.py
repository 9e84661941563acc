"""The config within a provenance.json: paths that can be published, and found again."""

import contextlib
import copy
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from apensweep.config.migration import places
from apensweep.config.schema import Config
from apensweep.files import PREVIOUS_RESULTS, read_json, write_json

_PLACES = "work/places.json"  # the absolute paths, which stay out of provenance.json
_NO_EFFECT_ON_TABLES = (
    "figures", "sweep.fan_out", "sweep.batch_size", "vitaldb.cache", "vitaldb.url",
    "vitaldb.retries", "vitaldb.retry_wait",
)  # fmt: skip


def study_settings(config: Config) -> dict[str, Any]:
    """Each setting on which the tables depend, by its dotted name, without where files lie."""
    settings = config.model_dump(mode="json")
    for section, key, path, rest in named_files(settings):
        section[key] = path.name + rest if rest else "given"
    return dict(_flattened(settings))


def _flattened(settings: dict[str, Any], above: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in settings.items():
        name = above + key
        if name in _NO_EFFECT_ON_TABLES:
            continue
        if isinstance(value, dict) and name != "input.trend_names":
            yield from _flattened(value, f"{name}.")
        else:
            yield name, value


def users_files(config: Config) -> list[Path]:
    """The manifests, and the files of the user's functions."""
    return [path for _, _, path, _ in named_files(config.model_dump(mode="json"))]


def published(config: Config, results: Path) -> dict[str, Any]:
    """The config with paths relative to the results, and without what belongs to one machine."""
    settings = config.model_dump(mode="json")
    for section, key, path, rest in named_files(settings):
        section[key] = relative(path, results) + rest
    source = settings["vitaldb"]
    source |= {"cache": None, "url": re.sub(r"//[^/]*@", "//", source["url"])}
    return settings


def remember_places(config: Config, results: Path, others: Mapping[str, Path] = {}) -> None:
    files = {relative(path, results): path for path in users_files(config)} | dict(others)
    write_json(results / _PLACES, {name: str(path) for name, path in files.items()})


def origin(results: Path) -> Path:
    """The folder in which those results were made."""
    return results.parent if results.name == PREVIOUS_RESULTS else results


def locate(name: str, start: Path, results: Path) -> Path:
    """A file is sought from `start`, then where it last was, then by its name in the results."""
    stated, last = start / name, {}
    with contextlib.suppress(OSError, ValueError, TypeError):
        last = dict(read_json(origin(results) / _PLACES))
    tried = [stated, Path(last.get(name, stated)), results / stated.name]
    return _physical(next(filter(os.path.isfile, tried), stated))


def located(settings: dict[str, Any], results: Path) -> dict[str, Any]:
    settings = copy.deepcopy(settings)
    for section, key, path, rest in named_files(settings):
        section[key] = str(locate(path.as_posix(), origin(results), results)) + rest
    return settings


def named_files(
    settings: dict[str, Any], *others: str
) -> Iterator[tuple[dict[str, Any], str, Path, str]]:
    """Each setting that names a file: its section, its key, the file, and the text after that."""
    for setting in ("manifest", "awake", *others):
        for section, key in places(settings, setting):
            if isinstance(section[key], str):
                yield section, key, Path(section[key]), ""
    for setting in ("indices.custom.function", "indices.custom.model"):
        for section, key in places(settings, setting):
            file, colon, name = str(section[key]).rpartition(":")
            if file.endswith(".py"):
                yield section, key, Path(file), colon + name


def relative(path: Path, results: Path) -> str:
    """A path by way of the root, or of a folder above the home, would be absolute in disguise."""
    path, results = _physical(path), results.resolve()
    shared = Path(os.path.commonpath([path, results]))
    home = Path(os.path.expanduser("~")).resolve()  # noqa: PTH111  (it must not raise)
    if shared == shared.parent or (shared in home.parents and path.is_relative_to(home)):
        return path.name
    return Path(os.path.relpath(path, results)).as_posix()


def _physical(path: Path) -> Path:
    # The file itself may be a link: a manifest's paths are relative to where it seems to be.
    return path.parent.resolve() / path.name
