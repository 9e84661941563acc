"""Calling a compiled loop: its machine code is loaded from the cache, or made on first use."""

import ctypes
import importlib
from collections.abc import Callable

import numpy as np

from apensweep._native import fallback
from apensweep.sources import code_digest


class Pinned:
    """An array with its address looked up once, for calls too short to repeat that."""

    __slots__ = ("array", "flat", "kind")

    def __init__(self, array: np.ndarray) -> None:
        if not array.flags.c_contiguous:
            raise TypeError("A compiled loop needs contiguous arrays.")
        self.array = array
        self.kind = (array.dtype, array.ndim)
        self.flat = (array.ctypes.data, *array.shape)


class Routine:
    """A function in one of the package's `*_loops` modules.

    It takes C-contiguous arrays, ints and floats, writes its results into arrays, and releases
    the GIL. It cannot allocate or raise, so the caller checks sizes and provides scratch space.
    Threads may call it at once, each with its own arrays to write to. Its stored code is named by
    a digest of its package, so a loop must take its constants from that package alone.
    """

    def __init__(self, module: str, name: str) -> None:
        self._module, self._name = module, name
        self._compiled: dict[tuple, Callable[..., None]] = {}

    def __call__(self, *arguments: np.ndarray | Pinned | int | float) -> None:
        kinds: list = []
        flat: list = []
        for argument in arguments:
            if isinstance(argument, np.ndarray):
                argument = Pinned(argument)
            if isinstance(argument, Pinned):
                kinds.append(argument.kind)
                flat += argument.flat
            else:
                kinds.append(float if isinstance(argument, float) else int)
                flat.append(argument)
        signature = tuple(kinds)
        function = self._compiled.get(signature) or self._load(signature)
        if function and not fallback.in_use:
            function(*flat)
        else:
            plain = [item.array if isinstance(item, Pinned) else item for item in arguments]
            fallback.run(self._module, self._name, plain)

    def _load(self, signature: tuple) -> Callable[..., None] | None:
        if not (address := fallback.attempt(lambda: self._address(signature))):
            return None
        c_types: list = []
        for kind in signature:
            if isinstance(kind, tuple):
                c_types += [ctypes.c_void_p] + [ctypes.c_int64] * kind[1]
            else:
                c_types.append(ctypes.c_double if kind is float else ctypes.c_int64)
        function = self._compiled[signature] = ctypes.CFUNCTYPE(None, *c_types)(address)
        return function

    def _address(self, signature: tuple) -> int:
        # Imported here, where a failure of llvmlite or Numba leads to the fallback.
        from apensweep._native import machine

        def make_ir() -> str:
            from apensweep._native.standalone import entry_ir

            return entry_ir(getattr(importlib.import_module(self._module), self._name), signature)

        digest = code_digest(self._module.split(".")[1], "_native")
        return machine.load(repr((self._module, self._name, signature, digest)), make_ir)
