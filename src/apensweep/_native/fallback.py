"""The slower ways to run a loop, for when machine code cannot be made or loaded."""

import importlib
import logging
import os
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from apensweep._native.jit import Compiler

_lock = threading.RLock()
in_use = False  # once true, it holds for every loop of the process


def attempt(load: Callable[[], int]) -> int:
    """The address that `load` gives. Or 0, with a warning the first time, if there is none."""
    with _lock:
        if in_use:
            return 0
        if _jit_is_disabled():
            _begin("NUMBA_DISABLE_JIT is set, so apensweep runs as plain Python", "Unset it.")
            return 0
        try:
            return load()
        except Exception as error:  # Numba's private parts can change in any way
            cause = f"{type(error).__name__}: {error}".strip().splitlines()[0][:200]
            _begin(
                f"apensweep could not build its fast code ({cause}), so it uses ordinary Numba",
                "Please report this, with your versions of numba and llvmlite.",
            )
            return 0


def run(module: str, name: str, arguments: list[Any]) -> None:
    function = getattr(importlib.import_module(module), name)
    if not _jit_is_disabled():
        with _lock:
            function = _ordinary_numba()(function)
    with np.errstate(all="ignore"):  # compiled loops overflow and divide by zero in silence
        function(*arguments)


def _begin(event: str, advice: str) -> None:
    global in_use
    in_use = True
    logging.getLogger(__name__).warning(
        "%s. The values are the same, but take far longer. %s", event, advice
    )


def _jit_is_disabled() -> bool:
    try:
        return int(os.environ.get("NUMBA_DISABLE_JIT", "0")) != 0
    except ValueError:  # Numba ignores such a value too
        return False


@cache
def _ordinary_numba() -> Compiler:
    import numba

    return Compiler(numba.njit(error_model="numpy", nogil=True))
