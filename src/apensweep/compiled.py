"""Numba's settings for the files named `*_loops.py`. docs/kernel.md gives the reasons.

Numba takes a moment to start, so those files are imported where they are first used.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba.extending import register_jitable

# No fast-math, so that rounding does not depend on the CPU's vector width.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True}


def loop(function: Callable) -> Any:
    """A function that other compiled functions call."""
    return numba.njit(**_OPTIONS)(function)


def inlined(function: Callable) -> Any:
    """A function that is copied into its callers, where their constants simplify it."""
    # With njit, Numba would first compile it once more for each set of constants.
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def stored(function: Callable) -> Any:
    """A function that Python calls. Its machine code is kept in Numba's cache."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder can be written, so each process compiles for itself
        return loop(function)
