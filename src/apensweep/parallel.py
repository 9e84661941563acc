"""Patients side by side within one job."""

import multiprocessing
import signal
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from queue import SimpleQueue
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
    function: Callable[[Item], Result], items: Iterable[Item], processes: int
) -> Iterator[Result | None]:
    """Results in the items' order, with None for an item at which its process died.

    Each process is a pool of its own, since a shared pool cannot tell which item broke it.
    """
    idle: SimpleQueue[ProcessPoolExecutor] = SimpleQueue()

    def call(item: Item) -> Result | None:
        pool = idle.get()
        try:
            return pool.submit(function, item).result()
        except BrokenExecutor:
            pool.shutdown()
            pool = _one_process()
            return None
        finally:
            idle.put(pool)

    for _ in range(processes):
        idle.put(_one_process())
    try:
        with ThreadPoolExecutor(processes) as threads:
            yield from threads.map(call, items)
    finally:
        while not idle.empty():
            idle.get().shutdown()


def _one_process() -> ProcessPoolExecutor:
    """Ctrl-C ends it at once, and without a traceback."""
    spawn = multiprocessing.get_context("spawn")
    return ProcessPoolExecutor(1, spawn, signal.signal, (signal.SIGINT, signal.SIG_DFL))
