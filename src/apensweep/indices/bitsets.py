"""A Numba type for a bitset of several words, which stays in one vector register.

LLVM maps it to AVX-512, AVX2 or NEON. Numba's own arrays and tuples are several times slower.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

_intrinsic: Callable[..., Any] = extending.intrinsic
_WORD = ir.IntType(64)


class Bitset(types.Type):
    def __init__(self, words: int) -> None:
        super().__init__(f"Bitset({words})")
        self.vector = ir.VectorType(_WORD, words)


@extending.register_model(Bitset)
class _BitsetModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Bitset) -> None:
        super().__init__(manager, kind, kind.vector)


def _address(context: Any, builder: Any, kinds: Any, values: Any, element: Any) -> Any:
    """Of `array[place]`, where those are the first two arguments."""
    data = cgutils.create_struct_proxy(kinds[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), element.as_pointer())


def _call(builder: Any, name: str, result: Any, vector: Any) -> Any:
    name, kind = f"{name}.v{vector.type.count}i64", ir.FunctionType(result, [vector.type])
    return builder.call(builder.module.declare_intrinsic(name, fnty=kind), [vector])


@_intrinsic(prefer_literal=True)
def empty(_: Any, words: Any) -> Any:
    """`words` must be a constant."""
    kind = Bitset(words.literal_value)
    return kind(words), lambda *_: kind.vector(None)


@_intrinsic
def read(_: Any, table: Any, place: Any, like: Any) -> Any:
    """The bitset that starts at `table[place]`, as wide as `like`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature.args, values, like.vector)
        return builder.load(address, align=8)

    return like(table, types.int64, like), generate


@_intrinsic
def write(_: Any, table: Any, place: Any, bitset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature.args, values, bitset.vector)
        builder.store(values[2], address, align=8)
        return context.get_dummy_value()

    return types.void(table, types.int64, bitset), generate


def _word_by_word(operation: Callable) -> Any:
    @_intrinsic
    def apply(_: Any, first: Any, second: Any) -> Any:
        return first(first, first), lambda _, builder, __, values: operation(builder, *values)

    return apply


union = _word_by_word(ir.IRBuilder.or_)
intersection = _word_by_word(ir.IRBuilder.and_)
difference = _word_by_word(ir.IRBuilder.xor)  # of a set and its subset


@_intrinsic
def tallied(_: Any, tallies: Any, bitset: Any, shift: Any) -> Any:
    """Each word of `tallies`, plus the number of bits in that word of `bitset`, shifted left."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        shifts = bitset.vector(None)
        for word in range(bitset.vector.count):
            shifts = builder.insert_element(shifts, values[2], _WORD(word))
        counts = _call(builder, "llvm.ctpop", bitset.vector, values[1])
        return builder.add(values[0], builder.shl(counts, shifts))

    return bitset(bitset, bitset, types.int64), generate


@_intrinsic
def total(_: Any, tallies: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, "llvm.vector.reduce.add", _WORD, values[0])

    return types.uint64(tallies), generate


@_intrinsic
def scalar_read(_: Any, array: Any, place: Any) -> Any:
    """`array[place]`. As an atomic load it cannot become a gather, which many CPUs run slowly."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        element = ir.IntType(array.dtype.bitwidth)
        address = _address(context, builder, signature.args, values, element)
        return builder.load_atomic(address, "monotonic", array.dtype.bitwidth // 8)

    return array.dtype(array, types.uint64), generate
