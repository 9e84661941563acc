"""IR that needs neither Numba nor Python. All use of Numba's private parts is here."""

import re
from collections.abc import Callable
from typing import Any

import numba
from llvmlite.ir import FunctionType, VoidType
from numba.core import cgutils
from numba.extending import intrinsic

from apensweep._native.jit import Compiler
from apensweep._native.machine import ENTRY

# No reference counting, no exceptions and no fast-math: the code stands alone, and its rounding
# does not depend on the CPU's vector width.
_BARE: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
_primitive: Callable[[Callable], Any] = intrinsic
_IR_TYPES = {numba.int64: "i64", numba.float64: "double"}


def entry_ir(function: Callable, signature: tuple) -> str:
    """IR of a C function that takes each array as a pointer and a shape, and calls `function`."""
    types: list = []
    arguments = []
    for kind in signature:
        first = len(types)
        if isinstance(kind, tuple):
            dtype, dimensions = kind
            types += [numba.types.CPointer(numba.from_dtype(dtype))] + [numba.int64] * dimensions
            shape = "".join(f"a{place}, " for place in range(first + 1, len(types)))
            arguments.append(f"carray(a{first}, ({shape}))")
        else:
            types.append(numba.float64 if kind is float else numba.int64)
            arguments.append(f"a{first}")
    parameters = ", ".join(f"a{place}" for place in range(len(types)))
    namespace: dict[str, Any] = {"carray": numba.carray, "function": _compile(function)}
    # Numba's C callbacks cannot take *arguments, so the adapter is written out.
    exec(f"def adapter({parameters}): function({', '.join(arguments)})", namespace)
    callback = numba.cfunc(numba.void(*types), error_model="numpy")(namespace["adapter"])
    ir: str = callback.inspect_llvm()
    # The adapter's arrays own no memory, so there is nothing to count or to free.
    ir = re.sub(r"^.*call void @NRT_(in|de)cref\(.*$", "", ir, flags=re.MULTILINE)
    # Numba's own C wrapper reports errors through Python's API. This one needs nothing outside.
    kinds = [_IR_TYPES.get(kind, "ptr") for kind in types]
    passed = ", ".join(f"{kind} %a{place}" for place, kind in enumerate(kinds))
    return f"""{ir}
define void @{ENTRY}({passed}) {{
  %result = alloca ptr
  %exception = alloca ptr
  %status = call i32 @"{callback.native_name.removeprefix("cfunc.")}"(
    ptr %result, ptr %exception, {passed})
  ret void
}}
"""


@_primitive
def call_address(_: Any, address: Any, arguments: Any) -> Any:
    """Call a C function that returns nothing. Arrays in the tuple are passed as pointers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        passed = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, numba.types.Array)
            else value
            for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[1]), strict=True)
        ]
        kind = FunctionType(VoidType(), [value.type for value in passed])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), passed)

    return numba.void(address, arguments), generate


@_primitive
def scalar_read(_: Any, array: Any, place: Any) -> Any:
    """LLVM does not merge atomic loads into a gather."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        offset = context.cast(builder, values[1], place, numba.int64)
        address = builder.gep(data, [offset])
        return builder.load_atomic(address, "monotonic", array.dtype.bitwidth // 8)

    return array.dtype(array, place), generate


_compile = Compiler(
    numba.njit(error_model="numpy", **_BARE),
    {"call_address": call_address, "scalar_read": scalar_read},
)
