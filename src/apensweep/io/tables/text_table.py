"""A table of delimited text, read a block at a time, since EEG has millions of rows.

A row with fewer or more cells than the header is kept only if its cells' places are certain.
"""

import array
import io
import math
import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from apensweep.errors import InputError
from apensweep.io.settings import InputSettings
from apensweep.io.tables.cells import NO_VALUE, Column, NumberReader, gather
from apensweep.io.tables.old_header import Header, find_headers
from apensweep.io.tables.old_times import Minutes, Stamped
from apensweep.io.tables.text import (
    Row,
    detect_encoding,
    split_columns,
    split_rows,
    text_blocks,
    text_heads,
)

_REMARK = re.compile(r"(?i)comment|note|remark|event|marker|annotation|kommentar|bemerkung")
_BLOCK_CHARACTERS = 1 << 18
_STUDIED_ROWS = 2000  # of a block
_FURTHER = 4  # times as far from any other column's values as from its own

_Block = tuple[list[pa.ChunkedArray], Sequence[int]]  # the chosen columns, and each row's line


@dataclass
class _Seen:
    """What a column holds in the rows that line up."""

    low: float = math.inf
    high: float = -math.inf
    has_words: bool = False
    is_known: bool = False

    def add(self, cell: float | str | None) -> None:
        self.is_known = True
        if isinstance(cell, float):
            self.low, self.high = min(self.low, cell), max(self.high, cell)
        self.has_words |= isinstance(cell, str)

    @property
    def has_numbers(self) -> bool:
        return self.low <= self.high

    def distance(self, number: float) -> float:
        return max(self.low - number, number - self.high, 0)


class Aligner:
    """Keeps or drops each row of an odd width, by what the columns hold in the other rows."""

    def __init__(self, header: Header, used: Collection[int]):
        headers = header.names
        self.headers, self.first_rows, self.used = headers, header.rows, used
        self.named = max(at for at, name in enumerate(headers, 1) if name)
        self.seen = [_Seen(is_known=bool(_REMARK.search(name)) or not name) for name in headers]
        self.rows = self.completed = self.dropped = 0
        self.example = ""

    def _learn(self, rows: list[list[str]]) -> None:
        whole = [cells for cells in rows if self.named <= len(cells) and not self._excess(cells)]
        usual = _usual_width(whole)
        for cells in whole[:: 1 + len(whole) // _STUDIED_ROWS]:
            if len(cells) <= max(usual, len(self.headers)):
                for seen, cell in zip(self.seen, cells, strict=False):
                    seen.add(_content(cell))

    def aligned(self, rows: list[Row]) -> list[list[str]]:
        """The rows, with an empty one in the place of each that is dropped."""
        table = [[] if not any(cells) or cells[0].startswith("# ") else cells for _, cells in rows]
        widest = max(len(self.headers), _usual_width([row for row in table if row]))
        odd = [
            at
            for at, cells in enumerate(table)
            if cells and (not self.named <= len(cells) <= widest or self._excess(cells))
        ]
        if odd:
            self._learn(self.first_rows)
            self._learn(table)
        self.rows += sum(map(bool, table))
        for at in odd:
            cells = table[at]
            is_short = len(cells) < self.named
            if self._lacks_only_its_end(cells) if is_short else self._adds_only_a_remark(cells):
                self.completed += is_short and self._lacks_values(cells)
                continue
            self.dropped += 1
            self.example = self.example or (
                f"line {rows[at][0]} has {len(cells)} cells, and the header has {self.named}"
            )
            table[at] = []
        return table

    def report(self, delimiter: str, may_drop: bool, notes: list[str]) -> None:
        if unnamed := self.seen[self.named :]:
            self._learn(self.first_rows)
        if any(seen.has_numbers for seen in unnamed):
            notes.append(
                "there are numbers to the right of the last name. Check that each name stands "
                "above its own values."
            )
        if self.completed:
            notes.append(
                f"{self.completed:,} lines end before the last column. Their values fit the "
                "columns that they are under, so the rest count as empty."
            )
        if not self.dropped:
            return
        fix = "Give every line a cell for each column, with a separator for an empty one."
        if delimiter == ",":
            fix += " If numbers have decimal commas, save the table with semicolons."
        if delimiter == " ":
            fix = "Spaces cannot show an empty cell: separate the cells with commas or tabs."
        told = f"{self.example}. {self.dropped:,} of {self.rows:,} lines do not line up"
        if not may_drop or 2 * self.dropped >= self.rows:
            raise InputError(f"{told}. {fix}")
        notes.append(f"{told}, and are left out. {fix}")

    def _lacks_values(self, cells: list[str]) -> bool:
        is_text = len(cells) == 1 and isinstance(_content(cells[0]), str)
        return not is_text and any(seen.has_numbers for seen in self.seen[len(cells) :])

    def _excess(self, cells: list[str]) -> bool:
        return any(cells[len(self.headers) :])

    def _lacks_only_its_end(self, cells: list[str]) -> bool:
        """Whether no cell can have moved left, from a column whose place-holder is missing."""
        lacking = self.named - len(cells)
        for at, cell in enumerate(map(_content, cells)):
            own, rivals = self.seen[at], self.seen[at + 1 : at + 1 + lacking]
            if isinstance(cell, str):
                if at and not own.has_words:
                    return False
                if at in self.used and any(rival.has_words for rival in rivals):
                    return False
            elif cell is not None:
                matters = at in self.used or (at and not own.has_numbers)
                if matters and not all(_cannot_be_from(rival, cell, own) for rival in rivals):
                    return False
        return True

    def _adds_only_a_remark(self, cells: list[str]) -> bool:
        """Whether no cell can have moved right, as it does after a decimal comma."""
        contents = list(map(_content, cells))
        if any(isinstance(cell, float) for cell in contents[len(self.headers) :]):
            return False
        ends_in_words = isinstance(contents[self.named - 1], str)
        for cell, own, left in zip(contents[1:], self.seen[1:], self.seen, strict=False):
            if isinstance(cell, float) and not ends_in_words:
                if own.distance(cell) > left.distance(cell) or not own.has_numbers:
                    return False
            elif isinstance(cell, float) and own.is_known and not own.has_numbers:
                return False
            if isinstance(cell, str) and own.has_numbers and not own.has_words:
                return False
        return True


def _cannot_be_from(rival: _Seen, number: float, own: _Seen) -> bool:
    if not rival.has_numbers:
        return rival.is_known
    are_apart = own.high < rival.low or rival.high < own.low
    return are_apart and _FURTHER * own.distance(number) < rival.distance(number)


def _usual_width(rows: list[list[str]]) -> int:
    counts = Counter(map(len, rows))
    return min(counts, key=lambda width: (-counts[width], width), default=0)


def _content(cell: str) -> float | str | None:
    if cell.casefold() in NO_VALUE:
        return None
    try:
        return float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-").rstrip("%"))
    except ValueError:
        return cell


class _NotNumbersError(Exception):
    """Of the column at the position that it carries."""


class TextTable:
    def __init__(
        self, path: Path, settings: InputSettings, notes: list[str], required: Sequence[str] = ()
    ):
        self.path, self.decimal, self.notes = path, settings.decimal, notes
        self.encoding = detect_encoding(path, settings.encoding)
        heads = text_heads(path, self.encoding)
        self.header = find_headers(heads, settings.time_column, required)[0]
        self.delimiter = self.header.key

    def read(
        self,
        positions: list[int],
        further: Collection[int] = (),
        values: Collection[int] = (),
        numeric: Collection[int] = (),
        stamped: int | None = None,
        may_drop_rows: bool = False,
    ) -> list[Column]:
        """The columns at `positions`, of which the other arguments name some.

        A row may end before `further`. From the first of `values` on, each cell must be in its true
        column. `numeric` come as numbers if all cells allow it, and `stamped`, if it is among them,
        as clock times. Unless `may_drop_rows`, a row that does not line up is an error.
        """
        first_value = min(values, default=0)
        used = [at for at in positions if at >= first_value and at not in further]
        aligner = Aligner(self.header, used)
        try:
            columns = self._collect(self._blocks(positions, aligner), positions, numeric, stamped)
        except _NotNumbersError as error:
            numeric = {*numeric} - {*error.args}
            return self.read(positions, further, values, numeric, stamped, may_drop_rows)
        aligner.report(self.delimiter, may_drop_rows, self.notes)
        return columns

    def _collect(
        self,
        blocks: Iterator[_Block],
        positions: list[int],
        numeric: Collection[int],
        stamped: int | None,
    ) -> list[Column]:
        texts: dict[int, list[pa.Array]] = {at: [] for at in positions}
        numbers = {at: array.array("d") for at in numeric}  # which grow without a copy
        marks: dict[int, str | None] = {}
        minutes, firsts, lines = Minutes(), [0], []
        for cells, block_lines in blocks:
            block = {at: Column("", each, str) for at, each in zip(positions, cells, strict=True)}
            plain = [block[at] for at in numeric if at != stamped]
            reader = NumberReader(plain, self.delimiter, self.decimal)
            for at, column in block.items():
                if at not in numbers:
                    texts[at] += column.cells.chunks
                    continue
                try:
                    if at == stamped:
                        values = minutes.split_off(column, firsts[-1])
                    else:
                        values, marks[at] = reader.read_on(column, marks.get(at))
                except InputError:
                    raise _NotNumbersError(at) from None
                numbers[at].frombytes(values.tobytes())
            firsts.append(firsts[-1] + len(block_lines))
            lines.append(block_lines)

        def place(row: int) -> str:
            block = bisect_right(firsts, row) - 1
            return f"line {lines[block][row - firsts[block]]}"

        def finished(at: int) -> Column:
            if at not in numbers:
                return Column(
                    self.header.names[at], pa.chunked_array(texts[at], pa.string()), place
                )
            values = np.frombuffer(numbers[at])
            fields = self.header.names[at], pa.chunked_array([pa.array(values)]), place, values
            return Stamped(*fields, minutes=minutes) if at == stamped else Column(*fields)

        return list(map(finished, positions))

    def _blocks(self, positions: list[int], aligner: Aligner) -> Iterator[_Block]:
        line = self.header.first_line
        for block in text_blocks(self.path, self.encoding, line - 1, _BLOCK_CHARACTERS):
            text = block.removesuffix("\n") + "\n"
            count = text.count("\n")
            if (cells := self._regular(text, count, positions, aligner.named)) is not None:
                aligner.rows += count - cells[0].null_count
                yield cells, range(line, line + count)
            else:
                rows = list(split_rows(io.StringIO(text), self.delimiter, line))
                lines = range(line, line + count) if len(rows) == count else [n for n, _ in rows]
                yield gather(iter(aligner.aligned(rows)), positions), lines
            line += count

    def _regular(
        self, text: str, count: int, positions: list[int], named: int
    ) -> list[pa.ChunkedArray] | None:
        """The quick way, if all lines have the same cells and the header has a name for each."""
        width = text.partition("\n")[0].count(self.delimiter) + 1
        if "# " in text or width < max(named, max(positions) + 1):
            return None
        excess = range(len(self.header.names), width)
        columns = split_columns(text, self.delimiter, width, [*positions, *excess])
        if columns is None or any(each.null_count < count for each in columns[len(positions) :]):
            return None
        return columns[: len(positions)]
