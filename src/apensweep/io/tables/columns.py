"""The text and the numbers in a column of `read_table`, and errors that name a cell's place."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from apensweep.errors import InputError
from apensweep.io.names import NARROW, fold
from apensweep.io.units import is_unit, read_unit

TEXT = pd.StringDtype("pyarrow")
PADDING = " \t\r\n\u00a0\u200b\u202f\ufeff\x1a\0"
NO_VALUE = ["", "na", "n/a", "n.a.", "#n/a", "#na", "#nv", "<na>", "nan", "-nan", "nat", "null"]
NO_VALUE += ["none", ".", "-", "--", "---", "–", "—", "?", "#null!", "#div/0!", "#value!"]
NO_VALUE += ["unknown", "unk", "n/k", "nk", "not known", "missing", "nd", "n.d.", "k.a."]

_OTHER = {".": ",", ",": "."}
_SPACES = " '’\u00a0\u2009\u202f"
_USUAL_MARK = {",": ".", "\t": ".", " ": ".", ";": ",", "": "."}  # by separator


def trimmed(cells: pa.Array | pa.ChunkedArray) -> pd.arrays.ArrowStringArray:
    """Arrow's text as a column holds it: without padding, and NA where nothing else is left."""
    cells = pc.utf8_trim(cells, PADDING)
    return pd.arrays.ArrowStringArray(pc.if_else(pc.equal(cells, ""), None, cells))


def text(column: pd.Series) -> pd.Series:
    """The trimmed cells, with NA for every way to write 'no value'."""
    cells = pc.utf8_trim(_arrow(column), PADDING + "\"'")
    cells = pc.if_else(pc.is_in(pc.utf8_lower(cells), pa.array(NO_VALUE, cells.type)), None, cells)
    plain = pd.Series(pd.arrays.ArrowStringArray(cells), column.index, name=column.name)
    if matches(plain, "[\uff01-\uff5e]").any():
        plain = plain.str.translate(NARROW)
    plain.attrs = column.attrs
    return plain


def matches(cells: pd.Series, pattern: str) -> np.ndarray:
    """Whether each cell's text holds the pattern, in the syntax of RE2. False for NA."""
    found = pc.match_substring_regex(_arrow(cells), pattern)
    return found.fill_null(False).to_numpy(zero_copy_only=False)


def _arrow(column: pd.Series) -> pa.Array | pa.ChunkedArray:
    return pa.array((column if column.dtype == TEXT else column.astype(TEXT)).array)


def place(rows: pd.Series | pd.DataFrame, at: int) -> str:
    """Such as 'line 12', for the row at this position."""
    return f"{rows.index.name or 'row'} {rows.index[at]}"


def refuse(column: pd.Series, bad: Any, complaint: str) -> None:
    """Raise an error for the first cell at which `bad` is true, if there is one."""
    if len(found := np.flatnonzero(bad)):
        cell = str(column.iloc[found[0]]).strip(PADDING)[:60]
        where = f"{place(column, found[0])}, column {column.name!r}: "
        raise InputError(f"{'' if column.attrs.get('is_one_cell') else where}{cell!r} {complaint}")


def numbers(column: pd.Series, decimal: str | None = None) -> np.ndarray:
    """NaN where there is no value. `decimal` settles 1,234, if the column's other cells do not."""
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(float, na_value=np.nan, copy=True)
    decimal = decimal or column.attrs.get("decimal")
    if decimal == "." or not _holds(column, "." if decimal else ".,"):
        with suppress(pa.ArrowInvalid):  # Most columns need no cleaning, which takes far longer.
            return _floats(column, decimal or ".")

    cells = text(column)
    mark = decimal_mark(cells, decimal)
    cells = cells.str.replace("^[−–]", "-", regex=True).str.rstrip("% ")
    between = f"[{_OTHER[mark]}{_SPACES}]"
    is_grouped = matches(cells, rf"^[+-]?[1-9]\d{{0,2}}(?:{between}\d{{3}})+(?:[{mark}]\d*)?$")
    cells = cells.mask(is_grouped, cells.str.replace(between, "", regex=True))
    refuse(
        column,
        matches(cells, rf"^[+-]?\d*[{_OTHER[mark]}]\d+$"),
        f"has another decimal mark than the rest ('{mark}'). Use one mark throughout.",
    )
    number = rf"(?i)^[+-]?((\d+[{mark}]?\d*|[{mark}]\d+)(e[+-]?\d+)?|inf|infinity)$"
    if (is_bad := cells.notna().to_numpy() & ~matches(cells, number)).any():
        refuse(column, is_bad, f"is not a number. {_advice_for(cells[is_bad].iloc[0])}.")
    return _floats(cells, mark)


def _floats(cells: pd.Series, mark: str) -> np.ndarray:
    pointed = _arrow(cells) if mark == "." else pc.replace_substring(_arrow(cells), ",", ".")
    return np.array(pointed.cast(pa.float64()).to_numpy(zero_copy_only=False))


def _holds(cells: pd.Series, marks: str) -> bool:
    return any(pc.any(pc.match_substring(_arrow(cells), mark)).as_py() for mark in marks)


def _sure_marks(cells: pd.Series) -> Iterator[str]:
    """Those that some cell has where they cannot separate thousands."""
    for mark in ",.":
        not_three_after = rf"[{mark}](\d{{1,2}}|\d{{4,}}|\d+[eE][+-]?\d+)"
        no_group_before = rf"(^\W*0?|\d{{4}}|[{_OTHER[mark]}]\d{{3}})[{mark}]\d+"
        if matches(cells, rf"({not_three_after}|{no_group_before})[\s%\"']*$").any():
            yield mark


def shown_mark(rows: list[list[str]]) -> str | None:
    """The decimal mark, if these rows show just one."""
    cells = pd.Series([cell for row in rows for cell in row], dtype=TEXT)
    marks = list(_sure_marks(cells[matches(cells, r"^[+-]?\d*[.,]\d+$")]))
    return marks[0] if len(marks) == 1 else None


def decimal_mark(cells: pd.Series, stated: str | None) -> str:
    """The one that the cells show. If all with a mark are like 1,234, the stated or usual one."""
    if mark := next(_sure_marks(cells), stated):
        return mark
    usual = _USUAL_MARK.get(cells.attrs.get("separator", ""))
    has_hundreds = matches(cells, r"^\s*[+-]?\d{3}\s*$").any()  # Beside 995, 1.000 is a thousand.
    doubtful = ".," if usual is None or has_hundreds else _OTHER[usual]
    refuse(
        cells,
        matches(cells, rf"^\W*\d{{1,3}}[{doubtful}]\d{{3}}\W*$"),
        "can be a fraction or thousands. Set `decimal` to the file's decimal mark.",
    )
    return usual or "."


def _advice_for(cell: str) -> str:
    if not (match := re.fullmatch(r"[+-]?[\d.,]+[ :=(-]*([^\W\d]\D*)", cell)):
        return "Correct it, or leave the cell empty"
    if is_unit(match[1]) or read_unit(match[1]):
        return "Put its unit in the header"
    return (
        "Keep only the number. Or, if it is the reference's score, list its cells from the lowest "
        "to the highest in `reference_trend.words`"
    )


def word_ranks(column: pd.Series, words: Sequence[str]) -> np.ndarray:
    """The place of each cell's word in the list, counted from 0."""

    def plain(word: str) -> str:
        return fold(word).replace("\N{MINUS SIGN}", "-").removeprefix("+") or word

    ranks = {plain(word): rank for rank, word in enumerate(words)}
    # Not from text(), since a word such as 'none' can be on the list.
    codes, distinct = column.astype(TEXT).factorize()
    values = np.array([*(ranks.get(plain(cell)) for cell in distinct), None], float)[codes]
    refuse(
        column,
        np.isnan(values) & text(column).notna(),
        f"is not one of {', '.join(words)}. Correct it, or add it to that list in the config.",
    )
    return values
