"""How far a command's long work has come. It shows only on a terminal, and only while it lasts."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

Item = TypeVar("Item")


def shown(items: Iterable[Item], doing: str, total: int | None = None) -> Iterator[Item]:
    console = Console(stderr=True)
    columns = doing, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    with bar:
        yield from bar.track(items, total)
