"""The kernel's two bitset loops, written as vector code for one width and set of lengths.

LLVM maps the vectors to AVX-512, AVX2 or NEON. Numba cannot hold them in registers.
`entropy_loops` has the same two loops in plain form, and their arguments.
"""

from functools import cache, reduce
from typing import Any

from llvmlite import ir

from apensweep._native import machine
from apensweep.indices.entropy import FIELD_BITS, FIELDS
from apensweep.sources import code_digest

I32, I64, POINTER = ir.IntType(32), ir.IntType(64), ir.PointerType()


def register_words() -> int:
    return 8 if "+avx512f" in machine.cpu()[1].split(",") else 4


@cache
def accumulate_address(words: int) -> int:
    identity = repr(("accumulate", words, code_digest("indices", "_native")))
    return machine.load(identity, lambda: _accumulate_ir(words))


@cache
def count_address(words: int, lengths: tuple[int, ...]) -> int:
    identity = repr(("count", words, lengths, code_digest("indices", "_native")))
    return machine.load(identity, lambda: _count_ir(words, lengths))


class _Loop:
    """A function of some arrays and some integers, which is one loop of at least one step."""

    def __init__(self, arrays: int, integers: int) -> None:
        self.module = ir.Module()
        kind = ir.FunctionType(ir.VoidType(), [POINTER] * arrays + [I64] * integers)
        function = ir.Function(self.module, kind, machine.ENTRY)
        self.arguments = function.args
        self._start, self._body, self._end = (function.append_basic_block() for _ in range(3))
        self.code = ir.IRBuilder(self._start)
        self.code.branch(self._body)
        self.code.position_at_end(self._body)
        self.step = self.carried(I64)

    def carried(self, kind: Any) -> Any:
        """A value that starts at zero. `carry` gives its value in the next step."""
        value = self.code.phi(kind)
        value.add_incoming(kind(None), self._start)
        return value

    def carry(self, carried: Any, following: Any) -> None:
        carried.add_incoming(following, self._body)

    def at(self, array: Any, kind: Any, *offsets: Any) -> Any:
        return reduce(lambda to, by: self.code.gep(to, [by], source_etype=kind), offsets, array)

    def read(self, address: Any, kind: Any) -> Any:
        value = self.code.load(address, typ=kind, align=4)
        return self.code.zext(value, I64) if kind == I32 else value

    def call(self, name: str, result: Any, argument: Any) -> Any:
        kind = ir.FunctionType(result, [argument.type])
        function = self.module.globals.get(name) or ir.Function(self.module, kind, name)
        return self.code.call(function, [argument])

    def finish(self, steps: Any) -> str:
        following = self.code.add(self.step, I64(1))
        self.carry(self.step, following)
        self.code.cbranch(self.code.icmp_signed("<", following, steps), self._body, self._end)
        self.code.position_at_end(self._end)
        self.code.ret_void()
        # Without this, LLVM splits the vectors to 256 bits on Intel CPUs.
        return str(self.module).replace("\n{", ' "prefer-vector-width"="512"\n{', 1)


def _accumulate_ir(words: int) -> str:
    loop, row = _Loop(1, 2), ir.VectorType(I64, words)
    code, (table, rows, _) = loop.code, loop.arguments
    above = loop.carried(row)
    address = loop.at(table, I64, code.mul(loop.step, I64(words)))
    union = code.or_(above, loop.read(address, row))
    code.store(union, address, align=8)
    loop.carry(above, union)
    return loop.finish(rows)


def _count_ir(words: int, lengths: tuple[int, ...]) -> str:
    loop, bitset = _Loop(5, 4), ir.VectorType(I64, words)
    code, (table, spans, band, packed, _, size, n, rows, _) = loop.code, loop.arguments
    i = loop.read(loop.at(band, I32, loop.step), I32)
    matches = bitset([-1] * words)
    counts: list[Any] = []
    for lag in range(lengths[-1]):
        ends = (loop.read(loop.at(spans, I32, i, i, I64(2 * lag + end)), I32) for end in (0, 1))
        own = loop.at(table, I64, code.mul(rows, I64(lag * words)))
        low, high = (loop.read(loop.at(own, I64, row), bitset) for row in ends)
        matches = code.and_(matches, code.xor(low, high))
        if lag + 1 in lengths:
            count = loop.call(f"llvm.ctpop.v{words}i64", bitset, matches)
            counts.append(code.shl(count, bitset([len(counts) % FIELDS * FIELD_BITS] * words)))
    for group, first in enumerate(range(0, len(counts), FIELDS)):
        fields = reduce(code.add, counts[first : first + FIELDS])
        total = loop.call(f"llvm.vector.reduce.add.v{words}i64", I64, fields)
        address = loop.at(packed, I64, code.mul(n, I64(group)), i)
        code.store(code.add(loop.read(address, I64), total), address, align=8)
    return loop.finish(size)
