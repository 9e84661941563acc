"""YAML as people type it, within limits."""

import re
from collections.abc import Iterator
from copy import deepcopy
from functools import lru_cache
from itertools import islice
from typing import Any

import yaml

MAX_CHARACTERS = 200_000
MAX_VALUES = 100_000  # with every alias written out
MAX_DEPTH = 20
_TAG = "tag:yaml.org,2002:"
_USERS_OWN = ("settings", "sweep")  # the arguments of a user's function


def parse(text: str) -> Any:
    """Raises yaml.YAMLError, with the line where there is one."""
    return deepcopy(_parsed(text))


@lru_cache(maxsize=8)  # the defaults are read several times in each command
def _parsed(text: str) -> Any:
    if len(text) > MAX_CHARACTERS:
        raise yaml.YAMLError(f"it has over {MAX_CHARACTERS:,} characters, so it is no config")
    try:
        return yaml.load(text, _Loader)
    except RecursionError:
        raise yaml.YAMLError(f"it is nested over {MAX_DEPTH} deep") from None


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, where YAML would keep the last, and reads 010 as text, not as 8."""

    def construct_document(self, node: yaml.Node) -> Any:
        if next(islice(_walk(node, ()), MAX_VALUES, None), None):
            raise yaml.YAMLError(f"with its aliases written out, it has over {MAX_VALUES:,} values")
        for part, keys in _walk(node, ()):
            if isinstance(part, yaml.MappingNode):
                _refuse_repeats(part)
            elif isinstance(part, yaml.SequenceNode) and not set(keys) & set(_USERS_OWN):
                # No list of ours holds truth values, so [no, yes] are those words.
                for item in part.value:
                    item.tag = item.tag.replace(f"{_TAG}bool", f"{_TAG}str")
        return super().construct_document(node)

    def _number(self, node: yaml.ScalarNode) -> float | str:
        """As text, 010 is 10 where a number is wanted, and stays 010 as an id."""
        if re.match(r"[-+]?0[\dxbo]|.*[:_]", node.value):
            return node.value
        whole = node.tag.endswith("int")
        return self.construct_yaml_int(node) if whole else self.construct_yaml_float(node)


_Loader.add_constructor(f"{_TAG}int", _Loader._number)
_Loader.add_constructor(f"{_TAG}float", _Loader._number)
_Loader.add_constructor(f"{_TAG}timestamp", lambda _, node: node.value)


def _walk(node: yaml.Node, keys: tuple[str, ...]) -> Iterator[tuple[yaml.Node, tuple[str, ...]]]:
    """Each node, as often as aliases repeat it, with the keys above it."""
    if len(keys) > MAX_DEPTH:
        raise yaml.YAMLError(f"it is nested over {MAX_DEPTH} deep")
    yield node, keys
    if isinstance(node, yaml.SequenceNode):
        for item in node.value:
            yield from _walk(item, (*keys, ""))
    elif isinstance(node, yaml.MappingNode):
        for key, value in node.value:
            name = key.value if isinstance(key, yaml.ScalarNode) else ""
            yield from _walk(key, (*keys, ""))
            yield from _walk(value, (*keys, name))


def _refuse_repeats(mapping: yaml.MappingNode) -> None:
    seen = set()
    for key, _ in mapping.value:
        if isinstance(key, yaml.ScalarNode):
            if key.value in seen:
                raise yaml.MarkedYAMLError(
                    problem=f"{key.value} is given twice. Keep one", problem_mark=key.start_mark
                )
            seen.add(key.value)
