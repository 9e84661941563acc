"""Compiling the inner loops, and keeping their machine code.

Numba compiles a loop once for each type of CPU. The code is stored, and later processes load it
with llvmlite alone. Where that fails, `fallback` gives the same values more slowly.
docs/kernel.md describes both routes.
"""
