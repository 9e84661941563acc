"""What the jobs that draw are told."""

from dataclasses import dataclass

from apensweep.analysis.context import Context


@dataclass(frozen=True)
class FiguresJob:
    context: Context
    vectors: tuple[str, ...]
    dpi: int
    patient: str | None = None  # of Figures 1 and 2
    rows: tuple[int, int | None] = (0, None)  # the patients who get a page
