"""Validation errors in the words of someone who edits a YAML file."""

import difflib
import typing
from collections.abc import Iterator
from functools import cache
from typing import Any

from pydantic import ValidationError

from apensweep.config.schema import Config


def explain(error: ValidationError) -> list[str]:
    return list(dict.fromkeys(_explain(item) for item in error.errors()))


@cache
def setting_names() -> frozenset[str]:
    return frozenset(".".join(key) for key in _keys(Config))


def _explain(item: Any) -> str:
    place = tuple(
        part for part in item["loc"] if isinstance(part, str) or item["type"] == "invalid_key"
    )
    name, kind, value = ".".join(map(str, place)), item["type"], item["input"]
    if kind in ("extra_forbidden", "unexpected_keyword_argument", "invalid_key"):
        return f"{name} is not a setting. {_hint(place)}"
    if kind == "missing":
        short = isinstance(value, list)
        return f"{name} is {value}, but must be [lower, upper]." if short else f"{name} is missing."
    if kind in ("model_type", "dataclass_type", "dict_type"):
        keys = ", ".join(_keys_in(place)[:4])
        return f"{name} is {value!r}, but must hold `key: value` lines, such as {keys}."
    if kind == "string_type" and isinstance(value, bool):
        return f"{name} is read as {str(value).lower()}, and not as a word. Put it in quotes."
    message = item["msg"].removeprefix("Value error, ").replace("Input should", "must")
    if isinstance(value, dict):
        return f"{name}: {message}." if name else f"{message}."
    return f"{name} is {value!r}, but {message}."


def _hint(place: tuple) -> str:
    """A key of that name in any section, or a like one in this section. Else what it holds."""
    *above, typed = ".".join(map(str, place)).casefold().split(".")
    own = _keys_in(tuple(above))
    elsewhere = [".".join(key) for key in _keys(Config) if key[-1] == typed]
    likely = difflib.get_close_matches(typed, own, 1, cutoff=0.75)
    if likely and (likely[0] == typed or not elsewhere):
        return f"Did you mean {'.'.join([*above, *likely])}?"
    if elsewhere:
        return f"Did you mean {' or '.join(elsewhere)}?"
    return f"Choose from {', '.join(own)}." if own else "config.yaml lists them all."


def _keys_in(section: tuple) -> list[str]:
    return list(dict.fromkeys(key[-1] for key in _keys(Config) if key[:-1] == section))


def _keys(section: Any, above: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    own = getattr(section, "model_fields", None) or getattr(section, "__dataclass_fields__", {})
    for name, field in own.items():
        yield *above, name
        annotation = getattr(field, "annotation", None) or field.type
        for kind in (annotation, *typing.get_args(annotation)):
            if isinstance(kind, type):
                yield from _keys(kind, (*above, name))
