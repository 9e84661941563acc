"""Patients side by side within one job."""

import signal
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from typing import TypeVar

from joblib import Parallel, delayed

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_threads(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> list[Result]:
    """Results in the items' order. The compiled loops, NumPy and SciPy release the GIL."""
    return list(Parallel(threads, backend="threading")(delayed(function)(item) for item in items))


def in_processes(
    function: Callable[[Item], Result], items: Sequence[Item], processes: int
) -> Iterator[Result | None]:
    """Results in the items' order, with None for an item at which its process died."""

    def results(some: Sequence[Item]) -> Iterator[Result]:
        return Parallel(
            max(processes, 2),  # with 1, joblib would work in this process
            pre_dispatch=processes,
            batch_size=1,
            return_as="generator",
            initializer=signal.signal,  # Ctrl-C ends a process at once, and without a traceback
            initargs=(signal.SIGINT, signal.SIG_DFL),
        )(map(delayed(function), some))

    done, end = 0, len(items)
    while done < len(items):
        alone = end == done + 1
        try:
            for result in results(items[done:end]):
                done += 1
                yield result
            end = len(items)
        except BrokenExecutor:
            if alone:
                done += 1
                yield None
            # A pool cannot tell which item broke it, so the first that is left is tried alone.
            end = len(items) if alone else done + 1
