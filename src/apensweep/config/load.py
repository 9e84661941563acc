"""Reading config files over the defaults."""

import copy
import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from apensweep.config.messages import explain, setting_names
from apensweep.config.schema import Config, merged
from apensweep.config.stored import stored_config
from apensweep.errors import InputError
from apensweep.installation import DEFAULTS
from apensweep.io.tables.text import detect_encoding


def load_config(
    files: Iterable[str | Path] = (),
    overrides: Mapping[str, Any] | None = None,
    folder: Path | None = None,
) -> Config:
    """Later files win, and `overrides` win over all. Paths in those are relative to `folder`."""
    paths = [Path(file).absolute() for file in files]
    settings: dict[str, Any] = {}
    for path in (DEFAULTS, *paths):
        given = _anchored(_nested(read_settings(path), path.name), path.parent)
        settings = merged(settings, given)
    given = _anchored(_nested(overrides or {}, "--config"), folder or Path.cwd())
    try:
        return Config.model_validate(merged(settings, given))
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
            value = yaml.load(text, _Loader)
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


def read_settings(path: Path) -> dict[str, Any]:
    """A YAML or JSON config, or the config within a provenance.json."""
    try:
        text = path.read_text(encoding=detect_encoding(path, None)).removeprefix("\ufeff")
        settings = json.loads(text) if path.suffix == ".json" else yaml.load(text, _Loader)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the config's path.") from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(
            f"{path.name}{line}: {error.problem}. Write `key: value`, indent with spaces, "
            "and put text with special characters in single quotes."
        ) from None
    except (ValueError, yaml.YAMLError) as error:
        raise InputError(f"{path.name}: {error}. Save it as YAML in UTF-8.") from None
    if not isinstance(settings, dict | None):
        raise InputError(
            f"{path.name} is not a config. Write lines such as `manifest: recordings.csv`."
        )
    settings = settings or {}
    is_provenance = {"config", "packages"} <= settings.keys()
    return stored_config(settings, path) if is_provenance else settings


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, where YAML would keep the last, and reads 010 as text, not as 8."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value in seen:
                raise yaml.MarkedYAMLError(
                    problem=f"{key.value} is given twice. Keep one", problem_mark=key.start_mark
                )
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)

    def _number(self, node: yaml.ScalarNode) -> float | str:
        """As text, 010 is 10 where a number is wanted, and stays 010 as an id."""
        if re.match(r"[-+]?0[\dxbo]|.*[:_]", node.value):
            return node.value
        whole = node.tag.endswith("int")
        return self.construct_yaml_int(node) if whole else self.construct_yaml_float(node)


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader._number)
_Loader.add_constructor("tag:yaml.org,2002:float", _Loader._number)
_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)


def _anchored(settings: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    settings = copy.deepcopy(dict(settings))
    indices = settings.get("indices")
    custom = indices.get("custom") if isinstance(indices, dict) else None
    places = [(settings, "manifest"), (settings, "awake"), (settings.get("vitaldb"), "cache")]
    for index in custom if isinstance(custom, list) else ():
        names_file = isinstance(index, dict) and ".py:" in str(index.get("model"))
        places.append((index, "model" if names_file else "function"))
    for section, key in places:
        if isinstance(section, dict) and isinstance(section.get(key), str):
            section[key] = str(folder / Path(section[key]).expanduser())
    return settings
