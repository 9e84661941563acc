"""A column of a table: where its cells are in the file, and the numbers that they hold."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from apensweep.errors import InputError
from apensweep.io.drugs import read_unit
from apensweep.io.names import fold, is_unit

NO_VALUE = ["", "na", "n/a", "n.a.", "#n/a", "#na", "#nv", "<na>", "nan", "-nan", "nat", "null"]
NO_VALUE += ["none", ".", "-", "--", "---", "–", "—", "?"]
_PADDING = " \t\u00a0\u200b\u202f\ufeff\x1a\0\"'"

_OTHER = {".": ",", ",": "."}
_NUMBER = r"(?i)^[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)$"
_SPACES = " '’\u00a0\u2009\u202f"


@dataclass(frozen=True, eq=False)
class Column:
    header: str
    cells: pa.ChunkedArray
    place: Callable[[int], str]  # from a cell's index to, say, "line 12"
    numbers: np.ndarray | None = None  # the cells' own memory, if they were read as numbers

    @property
    def is_text(self) -> bool:
        return pa.types.is_string(self.cells.type) or pa.types.is_large_string(self.cells.type)

    def trimmed(self) -> pa.ChunkedArray:
        return pc.utf8_trim(self.cells if self.is_text else self.cast(pa.string()), _PADDING)

    def cast(self, kind: pa.DataType) -> pa.ChunkedArray:
        """Parquet can store what is neither text nor a number, such as lists."""
        try:
            return self.cells.cast(kind)
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            raise self._wrong_type() from None

    def floats(self) -> np.ndarray:
        """The values of a column that is not stored as text."""
        try:
            return to_floats(self.cells) if self.numbers is None else self.numbers
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            raise self._wrong_type() from None

    def _wrong_type(self) -> InputError:
        return InputError(
            f"the column {self.header!r} is stored as {self.cells.type}, which cannot be used "
            "there. Save it as plain numbers or text."
        )

    def rows(self, chosen: np.ndarray) -> "Column":
        """The cells at these indices, which keep their places in the file."""
        place = self.place
        return Column(self.header, self.cells.take(chosen), lambda at: place(int(chosen[at])))

    def text(self) -> pa.ChunkedArray:
        """The trimmed cells, with null for every way to write 'no value'."""
        cells = self.trimmed()
        return pc.if_else(pc.is_in(pc.utf8_lower(cells), pa.array(NO_VALUE)), None, cells)

    def is_filled(self) -> np.ndarray:
        return to_flags(pc.is_valid(self.text()))

    def distinct(self) -> list[str]:
        """The different texts of the filled cells."""
        return pc.unique(self.text()).drop_null().to_pylist()

    def refuse(self, bad: Any, complaint: str) -> None:
        """Raise an error for the first cell at which `bad` is true, if there is one."""
        flags = bad if isinstance(bad, np.ndarray) else to_flags(bad)
        if flags.any():
            at = int(flags.argmax())
            cell = str(self.cells[at].as_py())[:60]
            where = f"{place}, column {self.header!r}: " if (place := self.place(at)) else ""
            raise InputError(f"{where}{cell!r} {complaint}")


def gather(rows: Iterator[list[str]], positions: list[int]) -> list[pa.ChunkedArray]:
    """The columns at these positions, with null for an empty or absent cell."""
    chunks: list[list[pa.Array]] = [[] for _ in positions]
    while batch := list(islice(rows, 10_000)):
        for chunk, at in zip(chunks, positions, strict=True):
            cells = [row[at] or None if at < len(row) else None for row in batch]
            chunk.append(pa.array(cells, pa.string()))
    return [pa.chunked_array(chunk, pa.string()) for chunk in chunks]


def to_flags(mask: pa.ChunkedArray) -> np.ndarray:
    return mask.fill_null(False).to_numpy()


def to_floats(cells: pa.ChunkedArray) -> np.ndarray:
    """A writable array, with NaN for null."""
    values = np.empty(len(cells))
    end = 0
    for chunk in cells.chunks:
        floats = pc.cast(chunk, pa.float64(), safe=False)
        values[end : end + len(chunk)] = floats.to_numpy(zero_copy_only=False)
        end += len(chunk)
    return values


def each_distinct(cells: pa.ChunkedArray, convert: Callable[[list[str]], list[Any]]) -> np.ndarray:
    """A number for each cell, from one conversion of the different texts."""
    distinct = pc.unique(cells).drop_null()
    values = pa.array(convert(distinct.to_pylist()), pa.float64())
    return to_floats(pc.take(values, pc.index_in(cells, distinct)))


class NumberReader:
    """Reads the columns of one table. A column's own cells say most about its decimal mark."""

    def __init__(self, columns: list[Column], delimiter: str, decimal: str | None):
        self.columns = [column for column in columns if column.is_text]
        self.delimiter = delimiter  # empty for a workbook, whose true numbers arrive with points
        self.decimal = decimal

    def read(self, column: Column) -> np.ndarray:
        if not column.is_text:
            return column.floats()
        return self.read_on(column, None)[0]

    def read_on(self, column: Column, mark: str | None) -> tuple[np.ndarray, str | None]:
        """For a column that is read in parts: `mark` is what those before have shown."""
        if mark is None and (_holds(column, ".") or _holds(column, ",")):
            mark = self._decimal_mark(column)
        if mark != ",":
            with suppress(pa.ArrowInvalid):
                return to_floats(column.cells), mark
        return self._as_typed(column, mark or "."), mark

    def _as_typed(self, column: Column, mark: str) -> np.ndarray:
        cells = pc.utf8_rtrim(pc.replace_substring_regex(column.text(), "^[−–]", "-"), "% ")
        separators = f"[{_OTHER[mark]}{_SPACES}]"
        grouped = pc.match_substring_regex(
            cells, rf"^[+-]?[1-9]\d{{0,2}}({separators}\d{{3}})+([{mark}]\d*)?$"
        )
        if pc.any(grouped).as_py():
            cells = pc.if_else(grouped, pc.replace_substring_regex(cells, separators, ""), cells)
        column.refuse(
            pc.match_substring_regex(cells, rf"^[+-]?\d*[{_OTHER[mark]}]\d+$"),
            f"has another decimal mark than the rest ('{mark}'). Use one mark throughout.",
        )
        cells = pc.replace_substring(cells, mark, ".")
        is_bad = to_flags(pc.invert(pc.match_substring_regex(cells, _NUMBER)))
        if is_bad.any():
            fix = _advice_for(cells[int(is_bad.argmax())].as_py())
            column.refuse(is_bad, f"is not a number. {fix}.")
        return to_floats(cells)

    def _decimal_mark(self, column: Column) -> str:
        for mark in ",.":
            if _proves(column, mark):
                return mark
        held = next((mark for mark in ",." if _holds(column, mark)), None)
        if held is None or (held == "." and not self.delimiter):
            return "."
        # From here on, every cell with a mark is like 1,234.
        if self.decimal:
            return self.decimal
        proven = [mark for mark in ",." if any(_proves(other, mark) for other in self.columns)]
        if len(proven) == 1:
            return proven[0]
        has_hundreds = pc.any(pc.match_substring_regex(column.cells, r"^\s*[+-]?\d{3}\s*$")).as_py()
        usual = (held, self.delimiter) in ((".", ","), (".", "\t"), (".", " "), (",", ";"))
        column.refuse(
            pc.and_(pc.match_substring(column.text(), held), has_hundreds or not usual),
            "can be a fraction or thousands. Set `decimal` to the file's decimal mark.",
        )
        return held


def _advice_for(cell: str) -> str:
    if not (match := re.fullmatch(r"[+-]?[\d.]+[ :=(-]*([^\W\d]\D*)", cell)):
        return "Correct it, or leave the cell empty"
    if is_unit(match[1]) or read_unit(match[1]):
        return "Put its unit in the header"
    return (
        "Keep only the number. Or, if it is the reference's score, list its cells from the lowest "
        "to the highest in `reference_trend.words`"
    )


def read_words(column: Column, words: Sequence[str]) -> np.ndarray:
    """The place of each cell's word in the list, counted from 0."""
    places = {_plain(word): place for place, word in enumerate(words)}
    # Not from text(), since a word such as 'none' can be on the list.
    values = each_distinct(column.trimmed(), lambda texts: [places.get(_plain(t)) for t in texts])
    column.refuse(
        np.isnan(values) & column.is_filled(),
        f"is not one of {', '.join(words)}. Correct it, or add it to that list in the config.",
    )
    return values


def _plain(word: str) -> str:
    return fold(word).replace("\N{MINUS SIGN}", "-").removeprefix("+") or word


def _holds(column: Column, mark: str) -> bool:
    """A mark with no digit beside it is an empty cell, as NONMEM writes it."""
    return _any_cell(column, mark, rf"\d[{mark}]|[{mark}]\d")


def _proves(column: Column, mark: str) -> bool:
    """Whether a cell has this mark where it cannot separate thousands."""
    not_three_after = rf"[{mark}]((\d{{1,2}}|\d{{4,}})\D*$|\d+[eE])"
    no_group_before = rf"(^\D*0?|\d{{4}}|[{_OTHER[mark]}]\d{{3}})[{mark}]\d"
    return _any_cell(column, mark, f"{not_three_after}|{no_group_before}")


def _any_cell(column: Column, mark: str, pattern: str) -> bool:
    return any(
        pc.any(pc.match_substring(chunk, mark)).as_py()  # much quicker than the pattern
        and pc.any(pc.match_substring_regex(chunk, pattern)).as_py()
        for chunk in column.cells.chunks
    )
