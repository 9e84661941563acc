"""Compiled loops that start in milliseconds.

Numba compiles the loops, but importing it and loading its cache costs about a second, which a
study would pay in each of its hundreds of jobs. So the machine code is kept, and later processes
load it with llvmlite alone.
"""
