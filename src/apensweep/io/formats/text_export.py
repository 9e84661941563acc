"""What the text exports of monitors and recorders share.

Each format says by a pattern what a whole row looks like, in which ¦ stands for the separator. A
recorder appends to its file, so a crash can cut a row short. Such rows are left out and counted.
"""

import array
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from apensweep.errors import InputError
from apensweep.io.formats.sampling import Packets
from apensweep.io.formats.source import Head, Source
from apensweep.io.settings import InputSettings
from apensweep.io.tables.columns import PADDING, matches, numbers, refuse
from apensweep.io.tables.delimited import text_blocks
from apensweep.io.tables.times import clock_seconds
from apensweep.notes import Notes

# Patterns of cells
ANY, FILLED, NUMBER = "[^¦]*", " *[^¦ ][^¦]*", r" *-?[\d.][^¦]*"
STAMP = r"[^:¦]{0,20}\d:\d\d[^¦]*"
_QUOTED_COMMA = "\N{FULLWIDTH COMMA}"  # separates nothing, and counts as a comma in a number

Column = tuple[int, str]  # its position, and its name in messages


def row(first: str, width: int, last: str = FILLED) -> str:
    """The pattern of a row that begins with `first`, and has `width` cells in all."""
    further = width - 1 - re.sub(r"\[.*?\]", "", first).count("¦")
    return first + (f"(?:¦{ANY}){{{further - 1}}}¦{last}" if further else "") + "[¦ ]*$"


class Rows(NamedTuple):
    lines: np.ndarray
    values: list[np.ndarray]  # of each column that was asked for
    stamps: list[pd.Series]  # by line and in blocks, but only the first of equal neighbours


class TextSource(Source):
    """A format describes its layout with these attributes, at the latest in `read_header`."""

    first_line: str  # how it begins, below any title. That line shows the separator.
    skip = 1  # lines from that one to the first row
    whole_row: str
    other_lines = "$"  # which may stand among the rows, such as the header once more
    leading = 0  # columns before the first signal
    is_timed = True  # so that a row can be left out without moving the later ones
    needs_last_row = False  # which is then kept even if it has no line end

    def __init__(self, head: Head, settings: InputSettings, notes: Notes):
        if (first := self.find_start(head)) is None:
            raise InputError("it does not begin as such an export does. Copy it again.")
        self.head = head
        self.begin_at(first)
        super().__init__(head, settings, notes)

    @classmethod
    def find_start(cls, head: Head) -> int | None:
        return head.find(cls.first_line)

    @classmethod
    def recognises(cls, head: Head) -> bool:
        return cls.find_start(head) is not None

    def begin_at(self, first: int) -> None:
        self.first = first
        self.separator = next((mark for mark in "\t|;" if mark in self.head.lines[first]), ",")

    def cells(self, below: int = 0) -> list[str]:
        """Of the first line, or one a little below it."""
        return self.split("".join(self.head.lines[self.first + below :][:1]))

    def split(self, line: str) -> list[str]:
        """Up to the last cell that is not empty."""
        cells = line.rstrip(self.separator + PADDING).split(self.separator)
        return [cell.strip(PADDING) for cell in cells]

    def blocks(self) -> Iterator[pd.Series]:
        """The lines by their numbers, without quotation marks, from below the header."""
        self.left_out: list[pd.Index] = []
        for span, text in text_blocks(self.path, self.head.code_page, self.first + self.skip + 1):
            if "\0" in text:  # A crash leaves zeros in place of rows. A new header may follow them.
                text = re.sub("\0+(\ufeff?[A-Z].*)?.*", lambda m: "\ufffd" + (m[1] or ""), text)
            if '"' in text:
                text = re.sub('"(.*?)"', lambda m: m[1].replace(",", _QUOTED_COMMA), text)
            cells = pc.split_pattern(pa.array([text], pa.large_string()), "\n")
            trimmed = pc.utf8_trim(cells.flatten(), PADDING.replace(self.separator, ""))
            index = pd.RangeIndex(span.start, span.start + len(trimmed), name="line")
            lines = pd.Series(pd.arrays.ArrowStringArray(trimmed), index)
            # A last line without its end may be cut within a number.
            is_closed = not lines.iloc[-1] or self.match(lines.iloc[-2:], ".*¦$").all()
            if not (is_closed or self.needs_last_row):
                self.left_out.append(lines.index[-1:])
                lines = lines.iloc[:-1]
            yield _chosen(lines, (lines != "").to_numpy(bool))

    def match(self, lines: pd.Series, pattern: str) -> np.ndarray:
        """Whether each line begins like this."""
        return matches(lines, f"^(?:{pattern})".replace("¦", f"\\x{ord(self.separator):02x}"))

    def keep(self, lines: pd.Series) -> pd.Series:
        """The whole rows. The others are counted, unless they are empty or `other_lines`."""
        is_whole = self.match(lines, self.whole_row)
        others = lines[~is_whole]
        if len(broken := others.index[~self.match(others, f"[¦ ]*$|{self.other_lines}")]):
            if not self.is_timed:
                raise InputError(
                    f"line {broken[0]} does not have one value for each signal, and rows without "
                    "times cannot be left out. Export it again."
                )
            self.left_out.append(broken)
        return _chosen(lines, is_whole)

    def columns_of(self, signals: list[int]) -> list[Column]:
        return [(self.leading + at, self.signals[at].label) for at in signals]

    def cut(self, lines: pd.Series, columns: list[Column]) -> Iterator[pd.Series]:
        """The cells of these columns, which every line must have."""
        cells = pc.split_pattern(pa.array(lines), self.separator, max_splits=max(columns)[0] + 1)
        for at, name in columns:
            column = pc.utf8_trim(pc.list_element(cells, at), PADDING)
            yield pd.Series(pd.arrays.ArrowStringArray(column), lines.index, name=name)

    def numbers(self, column: pd.Series) -> np.ndarray:
        """These programs write no thousands marks, so a lone mark is the decimal one."""
        has_comma = self.separator != "," and column.str.contains(",", regex=False).any()
        return numbers(column, self.settings.decimal or ("," if has_comma else "."))

    def read_rows(
        self,
        columns: list[Column],
        blocks: Iterable[pd.Series] | None = None,
        stamp: int | None = None,
    ) -> Rows:
        """The numbers in these columns of the whole rows, and the clock times in `stamp`."""
        lines, values = array.array("i"), [array.array("d") for _ in columns]  # grow without a copy
        stamps: list[pd.Series] = []
        for block in map(self.keep, self.blocks()) if blocks is None else blocks:
            cells = list(self.cut(block, columns + ([] if stamp is None else [(stamp, "time")])))
            lines.frombytes(block.index.to_numpy(np.intc).tobytes())
            for own, column in zip(values, cells, strict=False):
                own.frombytes(self.numbers(column).tobytes())
            stamps += map(changes, cells[len(columns) :])
        self.report_left_out(len(lines))
        return Rows(np.frombuffer(lines, np.intc), list(map(np.frombuffer, values)), stamps)

    def report_left_out(self, kept: int) -> None:
        lost = sorted(line for lines in self.left_out for line in lines)
        if not lost and not kept:
            raise InputError("it has no rows with values. Export it again.")
        if lost:
            told = (
                f"{len(lost):,} of {len(lost) + kept:,} rows, from line {lost[0]} on, are cut "
                "short, or have too many cells or no time"
            )
            if not kept:
                raise InputError(f"{told}. Export it again.")
            if len(lost) > kept / 20:
                self.notes.warn(f"{told}. They are left out: export it again.", kind="broken rows")
            else:
                self.notes.tell(f"{told}. They are left out.", kind="broken rows")

    def date_order(self, stamp: str) -> str | None:
        """A format may know it from the look of its first stamp."""
        return self.settings.date_order

    def seconds(self, stamps: pd.Series) -> np.ndarray:
        """Since the earliest of these clock times, which becomes the file's origin."""
        # A spreadsheet that saves the file again hides the seconds, or the hours.
        refuse(
            stamps,
            ~matches(stamps, r"\d:\d\d:\d\d"),
            "is not a time with hours, minutes and seconds. Use the file as it was recorded.",
        )
        seconds, self.origin = clock_seconds(stamps, None, self.date_order(stamps.iloc[0]))
        return seconds

    def packets(self, rows: Rows) -> Packets:
        """The runs of rows that share a stamp."""
        stamps = changes(pd.concat(rows.stamps))
        lines = stamps.index.to_numpy(rows.lines.dtype)
        counts = np.diff(np.searchsorted(rows.lines, lines), append=len(rows.lines))
        return Packets(self.seconds(stamps), counts, lines)


def changes(cells: pd.Series) -> pd.Series:
    return cells[(cells != cells.shift()).to_numpy(bool, na_value=True)]


def _chosen(lines: pd.Series, mask: np.ndarray) -> pd.Series:
    return lines if mask.all() else lines[mask]
