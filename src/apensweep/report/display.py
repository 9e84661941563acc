"""A table for reading: a title, columns of plain text, and notes. Every format is made from it."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from apensweep.analysis.context import SIMULATED
from apensweep.formatting import Format, estimate, fixed, interval, paragraph

# A column of the tidy table, a function of its row, or the values themselves.
Source = str | Callable[[Any], Any] | Iterable[Any]
_LONGEST_WORD = 20  # digits' widths, past which a word may break
_WIDE, _NARROW = re.compile("[A-Z%mw<−+±=∞]").findall, re.compile(r"[\s.,;:()ijlt]").findall


class Column(NamedTuple):
    heading: str
    cells: list[str]
    is_text: bool  # and so aligned left


@dataclass
class Display:
    """It has a row for each row of `tidy`, and gains its columns and notes one by one."""

    title: str
    tidy: pd.DataFrame
    advice: str = ""  # to the user, and names of files and settings; the manuscript has none
    cautions: list[str] = field(default_factory=list)  # to know before quoting a number
    note: str = ""
    columns: list[Column] = field(default_factory=list)

    @cached_property
    def _records(self) -> list[Any]:
        return list(self.tidy.itertuples(index=False))

    def _values(self, source: Source) -> Iterable[Any]:
        if isinstance(source, str):
            return self.tidy[source] if len(self.tidy) else ()  # which may lack columns
        return map(source, self._records) if callable(source) else source

    def text(self, heading: str, source: Source) -> None:
        self.columns.append(Column(heading, list(self._values(source)), True))

    def number(self, heading: str, source: Source, show: Callable[[Any], str] = str) -> None:
        self.columns.append(Column(heading, list(map(show, self._values(source))), False))

    def estimate(self, heading: str, name: str, show: Format = fixed) -> None:
        """A value with its interval in brackets."""
        self.number(heading, lambda row: estimate(row, name, show))

    def with_interval(self, heading: str, name: str) -> None:
        """A value, and its interval in the next column."""
        self.number(heading, name, fixed)
        self.number("95% CI", lambda row: interval(row, name))

    def transpose(self) -> None:
        """The first column becomes the header."""
        turned = enumerate([self.header, *self.rows])
        self.columns = [Column(first, others, not place) for place, (first, *others) in turned]

    def say(self, *sentences: Any) -> "Display":
        """Adds to the note. A sentence can be given as `condition and sentence`."""
        self.note = paragraph(self.note, *sentences)
        return self

    def labelled(self, simulated: bool) -> "Display":
        """With the label that simulated data must carry."""
        if simulated:
            self.title, self.note = f"{self.title} (simulated)", paragraph(SIMULATED, self.note)
        return self

    @property
    def header(self) -> list[str]:
        return [column.heading for column in self.columns]

    @property
    def rows(self) -> list[list[str]]:
        """Empty if there are only the rows' names, and nothing about them."""
        cells = [column.cells for column in self.columns]
        return list(map(list, zip(*cells, strict=True))) if len(cells) > 1 else []

    @property
    def footer(self) -> str:
        return paragraph(*self.cautions, self.advice, self.note)

    def tied(self, whole_intervals: bool = True) -> "Display":
        """With no-break spaces in "< 0.001", "0.8 ± 0.1" and "0.7 to 0.9", or only after a sign."""
        within = r"(?<=\d) (to|±) |< " if whole_intervals else r"(?<=\d )to |[<±] "
        tie = partial(re.compile(within).sub, lambda found: found[0].replace(" ", "\xa0"))
        columns = [one._replace(cells=list(map(tie, one.cells))) for one in self.columns]
        return replace(self, columns=columns)

    def least_widths(self, padding: float) -> list[float]:
        """In digits, for each column's longest word."""
        words = (" ".join([one.heading, *one.cells]).split(" ") for one in self.columns)
        return [padding + min(widest(own), _LONGEST_WORD) for own in words]

    def widths(self, line: float, padding: float) -> list[float]:
        """Each column gets the least that it needs, and of the line's rest by what it lacks."""
        least = np.array(self.least_widths(padding))
        whole = np.array([padding + widest(one.cells) for one in self.columns])
        lacking = (whole - least).clip(0)
        widths = least + lacking * np.clip((line - least.sum()) / (lacking.sum() or 1), 0, 1)
        return list(widths * max(1, line / widths.sum()))


def widest(texts: Iterable[str]) -> float:
    """About how many digits the widest of them is as wide as, in a usual typeface."""
    return max(len(one) + 0.6 * len(_WIDE(one)) - 0.25 * len(_NARROW(one)) for one in set(texts))
