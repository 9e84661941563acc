"""How far a command's long work has come. It shows only on a terminal, and only while it lasts."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, ProgressColumn, TimeElapsedColumn

Item = TypeVar("Item")


def shown(items: Iterable[Item], doing: str, total: int | None = None) -> Iterator[Item]:
    with _bar(doing, MofNCompleteColumn()) as bar:
        yield from bar.track(items, total)


@contextmanager
def during(doing: str) -> Iterator[None]:
    """For work that has no steps to count."""
    with _bar(doing) as bar:
        bar.add_task(doing, total=None)
        yield


def _bar(doing: str, *counts: ProgressColumn) -> Progress:
    console = Console(stderr=True)
    return Progress(
        doing,
        BarColumn(),
        *counts,
        TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    )
