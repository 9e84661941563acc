"""What the text exports of monitors and recorders share.

Each format says by a pattern what a whole row looks like, in which ¦ stands for the separator. A
recorder appends to its file, so a crash can cut a row short. Such rows are left out and counted.
"""

import array
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from apensweep.errors import InputError
from apensweep.io.clock import Moment
from apensweep.io.formats.sampling import Packets
from apensweep.io.formats.source import Head
from apensweep.io.settings import InputSettings
from apensweep.io.tables.columns import PADDING, TEXT, matches, numbers, refuse
from apensweep.io.tables.delimited import text_blocks
from apensweep.io.tables.times import clock_seconds, duration_seconds
from apensweep.notes import Notes

# Patterns of cells
ANY, FILLED, NUMBER = "[^¦]*", " *[^¦ ][^¦]*", r" *-?[\d.][^¦]*"
STAMP = r"[^:¦]{0,20}\d:\d\d[^¦]*"
_QUOTED_COMMA = "\N{FULLWIDTH COMMA}"  # separates nothing, and counts as a comma in a number


def row(first: str, width: int, last: str = FILLED) -> str:
    """The pattern of a row that begins with `first`, and has `width` cells in all."""
    further = width - 1 - re.sub(r"\[.*?\]", "", first).count("¦")
    return first + (f"(?:¦{ANY}){{{further - 1}}}¦{last}" if further else "") + "[¦ ]*$"


@dataclass(frozen=True)
class Rows:
    lines: np.ndarray
    values: dict[int, np.ndarray]  # by the column's position
    stamps: pd.Series  # by line, but only the first of equal neighbours

    def packets(self, date_order: str | None) -> tuple[Packets, Moment]:
        """The runs of rows that share a stamp, and the clock time of second 0."""
        # A spreadsheet that saves the file again hides the seconds, or the hours.
        refuse(
            self.stamps,
            ~matches(self.stamps, r"\d:\d\d:\d\d"),
            "is not a time with hours, minutes and seconds. Use the file as it was recorded.",
        )
        seconds, origin = clock_seconds(self.stamps, None, date_order)
        lines = self.stamps.index.to_numpy(self.lines.dtype)
        counts = np.diff(np.searchsorted(self.lines, lines), append=len(self.lines))
        return Packets(seconds, counts, lines), origin

    def times(self, date_order: str | None) -> tuple[np.ndarray, Moment]:
        packets, origin = self.packets(date_order)
        return np.repeat(packets.stamps, packets.lengths), origin


class TextExport:
    """A file from its `first` line on, which begins like `key` and shows the separator."""

    def __init__(self, path: Path, key: str, settings: InputSettings, notes: Notes):
        self.head, self.settings, self.notes = Head(path, settings.encoding), settings, notes
        if (first := self.head.find(key)) is None:
            raise InputError("it does not begin as such an export does. Copy it again.")
        self.begin_at(first)
        self.left_out: list[pd.Index] = []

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

    def blocks(self, skip: int = 0) -> Iterator[pd.Series]:
        """The lines by their numbers, without quotation marks, from `skip` below the first."""
        self.left_out = []
        for span, text in text_blocks(self.head.path, self.head.code_page, self.first + skip + 1):
            if "\0" in text:  # A crash leaves zeros in place of rows. A new header may follow them.
                text = re.sub("\0+(\ufeff?[A-Z].*)?.*", lambda m: "\ufffd" + (m[1] or ""), text)
            if '"' in text:
                text = re.sub('"(.*?)"', lambda m: m[1].replace(",", _QUOTED_COMMA), text)
            cells = pc.split_pattern(pa.array([text], pa.large_string()), "\n")
            trimmed = pc.utf8_trim(cells.flatten(), PADDING.replace(self.separator, ""))
            index = pd.RangeIndex(span.start, span.start + len(trimmed), name="line")
            lines = pd.Series(pd.arrays.ArrowStringArray(trimmed), index)
            # A last line without its end may be cut within a number.
            if lines.iloc[-1] and self.match(lines.iloc[-2:], ".*¦$").sum() < len(lines.iloc[-2:]):
                self.left_out.append(lines.index[-1:])
                lines = lines.iloc[:-1]
            yield _chosen(lines, (lines != "").to_numpy(bool))

    def match(self, lines: pd.Series, pattern: str) -> np.ndarray:
        """Whether each line begins like this."""
        return matches(lines, f"^(?:{pattern})".replace("¦", f"\\x{ord(self.separator):02x}"))

    def keep(
        self, lines: pd.Series, pattern: str, header: str = "$", is_timed: bool = True
    ) -> pd.Series:
        """The whole rows. The others are counted, unless they are empty or a `header`."""
        is_whole = self.match(lines, pattern)
        others = lines[~is_whole]
        if len(broken := others.index[~self.match(others, f"[¦ ]*$|{header}")]):
            if not is_timed:  # Every later sample would move.
                raise InputError(
                    f"line {broken[0]} does not have one value for each channel. Export it again, "
                    "with times."
                )
            self.left_out.append(broken)
        return _chosen(lines, is_whole)

    def columns(self, lines: pd.Series, names: dict[int, str]) -> list[pd.Series]:
        """The cells at these positions, which every line must have."""
        cells = pc.split_pattern(pa.array(lines), self.separator, max_splits=max(names) + 1)
        chosen = (pc.utf8_trim(pc.list_element(cells, at), PADDING) for at in names)
        return [
            pd.Series(pd.arrays.ArrowStringArray(column), lines.index, name=name)
            for name, column in zip(names.values(), chosen, strict=True)
        ]

    def numbers(self, column: pd.Series) -> np.ndarray:
        """These programs write no thousands marks, so a lone mark is the decimal one."""
        if column.name == "time" and (has_minutes := matches(column, ":")).any():
            # LabChart leaves out the minutes and hours while they are 0.
            values = self.numbers(column.mask(has_minutes))
            values[has_minutes] = duration_seconds(column[has_minutes], "s")
            return values
        has_comma = self.separator != "," and column.str.contains(",", regex=False).any()
        return numbers(column, self.settings.decimal or ("," if has_comma else "."))

    def read(
        self, blocks: Iterable[pd.Series], names: dict[int, str], stamp: int | None = None
    ) -> Rows:
        """The numbers at these positions of whole rows, and the clock times at `stamp`."""
        lines, values = array.array("i"), [array.array("d") for _ in names]  # grow without a copy
        stamps = [pd.Series([], pd.Index([], int, name="line"), TEXT, "time")]
        for block in blocks:
            columns = self.columns(block, names if stamp is None else names | {stamp: "time"})
            lines.frombytes(block.index.to_numpy(np.intc).tobytes())
            for own, column in zip(values, columns, strict=False):
                own.frombytes(self.numbers(column).tobytes())
            if stamp is not None:
                stamps.append(changes(columns[-1]))
        self.finish(len(lines))
        read = dict(zip(names, map(np.frombuffer, values), strict=True))
        return Rows(np.frombuffer(lines, np.intc), read, changes(pd.concat(stamps)))

    def finish(self, kept: int) -> None:
        """Say what was left out."""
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


def changes(cells: pd.Series) -> pd.Series:
    return cells[(cells != cells.shift()).to_numpy(bool, na_value=True)]


def _chosen(lines: pd.Series, mask: np.ndarray) -> pd.Series:
    return lines if mask.all() else lines[mask]
