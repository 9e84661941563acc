"""Marks for the functions in `*_loops` modules. They stay plain Python until a Routine compiles."""

from collections.abc import Callable
from types import FunctionType
from typing import Any

_loops: dict[Callable, str | None] = {}  # each with the name of its stand-in in `standalone`


def loop(function: Callable) -> Any:
    """A function that a Routine or another loop calls."""
    _loops[function] = None
    return function


def at_address(function: Callable) -> Any:
    """A loop of (address, arguments). Stored code calls the C function at that address instead."""
    _loops[function] = "call_address"
    return function


def scalar_read(array: Any, place: Any) -> Any:
    """Stored code keeps this from becoming a gather, which many CPUs run slowly."""
    return array[place]


_loops[scalar_read] = "scalar_read"


class Compiler:
    """Applies one of Numba's decorators to a copy of a loop, and of each loop that it calls."""

    def __init__(self, decorator: Callable, stand_ins: dict[str, Any] | None = None) -> None:
        self._decorator, self._stand_ins = decorator, stand_ins or {}
        self._done: dict[Callable, Any] = {}

    def __call__(self, function: Any) -> Any:
        if (stand_in := _loops[function]) in self._stand_ins:
            return self._stand_ins[stand_in]
        if function not in self._done:
            code, names = function.__code__, dict(function.__globals__)
            copy = FunctionType(code, names, argdefs=function.__defaults__)
            self._done[function] = self._decorator(copy)
            for name in code.co_names:
                if isinstance(names.get(name), FunctionType) and names[name] in _loops:
                    names[name] = self(names[name])
        return self._done[function]
