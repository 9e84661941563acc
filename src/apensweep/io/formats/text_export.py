"""What the text exports of monitors share: rows of any width, crashes, and clock times.

A recorder appends to its file, so a row may be cut short. Such rows are left out and counted.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from apensweep.errors import InputError
from apensweep.io.clock import Moment
from apensweep.io.formats.source import Head
from apensweep.io.settings import InputSettings
from apensweep.io.tables.cells import Column, NumberReader, to_flags
from apensweep.io.tables.old_times import clock_seconds
from apensweep.io.tables.text import PADDING, split_lines, text_blocks

_BATCH_CHARACTERS = 1 << 21
STAMP = r"^[^:]{0,20}\d:\d\d"


@dataclass(frozen=True)
class Rows:
    cells: pa.Array  # of all rows, one after the other, and a null at the end
    firsts: np.ndarray  # the index of each row's first cell
    widths: np.ndarray  # up to the last cell that is not empty
    written: np.ndarray  # the number of cells, empty ones included
    lines: np.ndarray  # counted from 1

    @classmethod
    def of(cls, table: pa.ListArray, first_line: int) -> "Rows":
        cells, offsets = table.flatten(), table.offsets.to_numpy()
        firsts, filled = offsets[:-1], cells.is_valid().to_numpy(zero_copy_only=False)
        ends = np.arange(1, len(cells) + 1) * filled
        widths = np.maximum(np.maximum.reduceat(ends, firsts) - firsts, 0)
        cells = pa.concat_arrays([cells, pa.nulls(1, pa.string())])
        return cls(cells, firsts, widths, np.diff(offsets), first_line + np.arange(len(table)))

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, chosen: np.ndarray | slice) -> "Rows":
        of_rows = self.firsts, self.widths, self.written, self.lines
        return Rows(self.cells, *(each[chosen] for each in of_rows))

    def row(self, at: int) -> list[str]:
        first = int(self.firsts[at])
        return [cell or "" for cell in self.cells[first : first + self.widths[at]].to_pylist()]

    def column(self, at: int | np.ndarray, header: str = "") -> Column:
        """The cells at one position, or at one for each row. Null where a row has none."""
        index = np.where((at >= 0) & (at < self.widths), self.firsts + at, len(self.cells) - 1)
        return Column(header, pa.chunked_array([self.cells.take(index)]), by_line(self.lines))

    def match(self, at: int | np.ndarray, pattern: str) -> np.ndarray:
        return to_flags(pc.match_substring_regex(self.column(at).cells, pattern))


class TextExport:
    """A file, and the delimiter that one of its first lines shows."""

    def __init__(self, head: Head, key_line: int, settings: InputSettings, notes: list[str]):
        self.head, self.settings, self.notes = head, settings, notes
        self.delimiter = next((mark for mark in "\t|;" if mark in head.lines[key_line]), ",")
        self.left_out = 0
        self._first_left_out = 0

    def cells(self, at: int) -> list[str]:
        """The cells of one of the first lines, up to the last that is not empty."""
        line = self.head.lines[at] if at < len(self.head.lines) else ""
        line = line.rstrip(self.delimiter + PADDING)
        return [cell.strip(PADDING) for cell in line.split(self.delimiter)]

    def batches(self, skip: int, keep_empty: bool = False) -> Iterator[Rows]:
        """The rows that are not empty, below the first `skip` lines."""
        self.left_out, line = 0, 1
        for text in text_blocks(self.head.path, self.head.encoding, 0, _BATCH_CHARACTERS):
            rows = Rows.of(split_lines(self._whole_lines(text, line), self.delimiter), line)
            line += len(rows)
            yield rows[((rows.widths > 0) | keep_empty) & (rows.lines > skip)]

    def keep(self, rows: Rows, sound: np.ndarray) -> Rows:
        """The sound rows. The others are counted for `finish`."""
        if not self.left_out and not sound.all():
            self._first_left_out = int(rows.lines[sound.argmin()])
        self.left_out += int((~sound).sum())
        return rows[sound]

    def finish(self, kept: int) -> None:
        if self.left_out:
            told = (
                f"{self.left_out:,} of {self.left_out + kept:,} rows, from line "
                f"{self._first_left_out} on, have too few or too many cells, or no time"
            )
            if not kept:
                raise InputError(f"{told}. Export it again.")
            self.notes.append(f"{told}. They are left out.")
        if not kept:
            raise InputError("it has no rows with values. Export it again.")

    def numbers(self, rows: Rows, at: int | np.ndarray, header: str) -> np.ndarray:
        column = rows.column(at, header)
        if not len(rows):
            return np.empty(0)
        # These programs write no thousands marks, so a lone mark is the decimal one.
        has_comma = pc.any(pc.match_substring(column.cells, ",")).as_py() and self.delimiter != ","
        decimal = self.settings.decimal or ("," if has_comma else ".")
        return NumberReader([column], self.delimiter, decimal).read(column)

    def _whole_lines(self, text: str, first_line: int) -> list[str]:
        if "\0" in text:  # A crash leaves zeros in place of rows. A new header may follow them.
            text = re.sub("\0+", "\0", text).removesuffix("\0")
            text = re.sub("\0(?=\ufeff?[A-Z])", "\0\n", text)
            text = re.sub("\0.*", "\N{REPLACEMENT CHARACTER}", text)
        lines = text.split("\n")
        if not (last := lines[-1].strip(PADDING.replace(self.delimiter, ""))):
            lines = lines[:-1] or [""]
        elif not all(line.endswith(self.delimiter) for line in (last, *lines[-2:-1])):
            self.notes.append(
                f"line {first_line + len(lines) - 1} has no line end, so it may be cut short, and "
                "is left out."
            )
            lines[-1] = ""
        return lines


def by_line(lines: np.ndarray) -> Callable[[int], str]:
    return lambda at: f"line {lines[at]}"


def joined(parts: list[np.ndarray]) -> np.ndarray:
    """The parts as one array. The list is emptied, which frees their memory."""
    whole = np.concatenate(parts) if parts else np.empty(0)
    parts.clear()
    return whole


class Stamps:
    """Collects the stamps of rows, and keeps only the first of equal neighbours."""

    def __init__(self) -> None:
        self.rows = 0
        self._texts: list[pa.Array] = []
        self._firsts: list[np.ndarray] = []
        self._lines: list[np.ndarray] = []

    def add(self, cells: pa.ChunkedArray, lines: np.ndarray) -> None:
        if not len(lines):
            return
        texts = cells.combine_chunks()
        is_new = np.ones(len(texts), bool)
        is_new[1:] = pc.not_equal(texts[1:], texts[:-1]).to_numpy(zero_copy_only=False)
        is_new[0] = not self._texts or texts[0] != self._texts[-1][-1]
        if len(new := np.flatnonzero(is_new)):
            self._texts.append(texts.take(new))
            self._firsts.append(self.rows + new)
            self._lines.append(lines[new])
        self.rows += len(texts)

    @property
    def example(self) -> str:
        return self._texts[0][0].as_py()

    def read(self, date_order: str | None) -> tuple[np.ndarray, np.ndarray, np.ndarray, Moment]:
        """Each stamp's seconds, number of rows and first line, and the clock time of second 0."""
        lines = joined(self._lines)
        column = Column("time", pa.chunked_array(self._texts), by_line(lines))
        # A spreadsheet that saves the file again hides the seconds, or the hours.
        column.refuse(
            pc.invert(pc.match_substring_regex(column.cells, r"\d:\d\d:\d\d")),
            "is not a time with hours, minutes and seconds. Use the file as it was recorded.",
        )
        seconds, origin = clock_seconds(column, None, date_order, None)
        return seconds, np.diff(joined(self._firsts), append=self.rows), lines, origin

    def of_each_row(self, date_order: str | None) -> tuple[np.ndarray, Moment]:
        seconds, counts, _, origin = self.read(date_order)
        return np.repeat(seconds, counts), origin
