"""Reading config files over the defaults."""

import copy
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from apensweep.config import migration, yaml_text
from apensweep.config.messages import explain, setting_names
from apensweep.config.schema import Config, merged
from apensweep.config.stored import located, named_files
from apensweep.errors import InputError
from apensweep.installation import DEFAULTS
from apensweep.io.encoding import decode

_PLAIN = "Write plain lines of `key: value`, as in config.yaml."


def load_config(
    files: Iterable[str | Path] = (),
    overrides: Mapping[str, Any] | None = None,
    folder: Path | None = None,
) -> Config:
    """Later files win, and `overrides` win over all. Paths in those are relative to `folder`."""
    paths = [Path(file).absolute() for file in files]
    settings: dict[str, Any] = {}
    for path in (DEFAULTS, *paths):
        try:
            given = _anchored(_nested(read_settings(path), path.name), path.parent)
        except RecursionError:  # JSON, which the limits on YAML do not cover
            raise InputError(f"{path.name}: it is nested too deeply. {_PLAIN}") from None
        settings = merged(settings, given)
    given = _anchored(_nested(overrides or {}, "--config"), folder or Path.cwd())
    migration.drop_retired(given, "--config")
    settings = merged(settings, given)
    migration.svg_as_format(settings)
    try:
        return Config.model_validate(settings)
    except ValidationError as error:
        sources = [path.name for path in paths] + (["--config"] if overrides else [])
        problems = "".join(f"\n  {problem}" for problem in explain(error))
        raise InputError(f"{', '.join(sources) or DEFAULTS.name}:{problems}") from None


def parse_overrides(words: Iterable[str]) -> dict[str, Any]:
    """From words such as sweep.r=[0.2]. A later one wins."""
    overrides: dict[str, Any] = {}
    for word in words:
        name, equals, text = word.partition("=")
        try:
            value = yaml_text.parse(text)
        except (ValueError, yaml.YAMLError):
            equals = ""
        if not equals:
            raise InputError(f"--config {word}: write key=value, with the value as in config.yaml.")
        for key in reversed(name.split(".")):
            value = {key: value}
        # A setting may be overridden, but a section and a plain value cannot both be meant.
        if (twice := _repeated(overrides, value)) and _is_section(twice):
            raise InputError(f"--config: {twice} is given twice, once as a plain value. Keep one.")
        overrides = merged(overrides, value)
    return overrides


def _is_section(name: str) -> bool:
    return any(other.startswith(f"{name}.") for other in setting_names())


def _nested(settings: Mapping[str, Any], source: str, above: str = "") -> dict[str, Any]:
    """Takes `sweep.r: 0.2`, as the manual names a setting, for `sweep: {r: 0.2}`."""
    nested: dict[str, Any] = {}
    for key, value in settings.items():
        name = f"{above}{key}"
        if isinstance(key, str) and "." in key and name in setting_names():
            key, _, rest = key.partition(".")
            name, value = f"{above}{key}", {rest: value}
        if isinstance(value, Mapping) and name in setting_names():
            value = _nested(value, source, f"{name}.")
        if twice := _repeated(nested, {key: value}):
            raise InputError(f"{source}: {above}{twice} is given twice. Keep one.")
        nested = merged(nested, {key: value})
    return nested


def _repeated(first: Mapping[str, Any], second: Mapping[str, Any]) -> str | None:
    for key in first.keys() & second.keys():
        if not all(isinstance(each[key], Mapping | None) for each in (first, second)):
            return key
        if within := _repeated(first[key] or {}, second[key] or {}):
            return f"{key}.{within}"
    return None


def upgrade_notes(files: Iterable[str | Path], overrides: Mapping[str, Any] = {}) -> list[str]:
    """What a user must know of configs that an earlier release wrote, or that were made for one."""
    notes = [note for file in files for note in _read(Path(file).absolute())[1]]
    return notes + migration.drop_retired(copy.deepcopy(dict(overrides)), "--config")


def read_settings(path: Path) -> dict[str, Any]:
    """A YAML or JSON config, or the config within a provenance.json, in today's settings."""
    return _read(path)[0]


def _read(path: Path) -> tuple[dict[str, Any], list[str]]:
    settings, notes = _parsed(path), list[str]()
    if not isinstance(settings, dict):
        raise InputError(
            f"{path.name} is not a config. Write lines such as `manifest: recordings.csv`."
        )
    if {"config", "packages"} <= settings.keys():
        try:
            settings, notes = migration.from_provenance(settings, path.name)
            settings = located(settings, path.parent)
        except (AttributeError, TypeError):
            raise InputError(f"{path.name} is not as a run wrote it. Give the original.") from None
    return settings, notes + migration.drop_retired(settings, path.name)


def _parsed(path: Path) -> Any:
    try:
        text = decode(path.read_bytes())
        content = json.loads(text) if path.suffix == ".json" else yaml_text.parse(text)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the config's path.") from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(
            f"{path.name}{line}: {error.problem}. Write `key: value`, indent with spaces, "
            "and put text with special characters in single quotes."
        ) from None
    except (ValueError, yaml.YAMLError) as error:
        raise InputError(f"{path.name}: {error}. {_PLAIN}") from None
    return {} if content is None else content


def _anchored(settings: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    settings = copy.deepcopy(dict(settings))
    for section, key, path, rest in named_files(settings, "vitaldb.cache"):
        section[key] = str(folder / path.expanduser()) + rest
    return settings
