"""Patients side by side within one job."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from joblib import Parallel, delayed

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_threads(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> list[Result]:
    """Results in the items' order. The compiled loops, NumPy and SciPy release the GIL."""
    return list(Parallel(threads, backend="threading")(delayed(function)(item) for item in items))
