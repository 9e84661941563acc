"""Finding the header among the first rows of a table."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import filterfalse, takewhile, zip_longest
from statistics import median_low
from typing import Any

from apensweep.errors import InputError
from apensweep.io.names import LEVEL, find_time, split_unit
from apensweep.io.tables.columns import NO_VALUE, PADDING
from apensweep.io.units import are_same_unit, is_unit

IsHeader = Callable[[list[str]], bool]
HEAD_LINES = 200

_CLOCK = r"[^;\t|]{0,40}\d:\d\d[^;\t|]{0,30}"
_VALUE = re.compile(rf"'?[+\-−]?[.,]?\d[\d.,' \u00a0\u202f]*([eE][+-]?\d+)?%?|{_CLOCK}")


@dataclass(frozen=True)
class Header:
    key: str  # the separator or the sheet that gives these rows
    rows: list[list[str]]  # the file's first ones
    names: list[str]
    span: range  # its place in `rows`. Empty if the table has none; the data begin at its stop.
    is_known: bool = False  # by its names, and not just by its place

    @property
    def below(self) -> list[list[str]]:
        return [cells for cells in self.rows[self.span.stop :] if any(cells)]

    @property
    def is_split(self) -> bool:
        """Whether it has several cells, as do most of the rows below it."""
        single = sum(len(cells) == 1 for cells in self.below)
        return len(self.names) > 1 and 2 * single <= len(self.below)


def texts(row: Iterable[Any]) -> list[str]:
    return ["" if value is None else str(value).strip(PADDING) for value in row]


def best_first(headers: Iterable[Header | None]) -> list[Header]:
    found = sorted(
        filter(None, headers), key=lambda h: (not h.is_known, not h.below, not h.is_split)
    )
    if not found:
        raise InputError(
            "there is no table in its first lines. It needs a header, such as time,Fp1,Fp2 or "
            "time,concentration, and rows below it."
        )
    return found


def find_header(
    key: str, rows: list[list[str]], time_column: str | None, is_header: IsHeader | None
) -> Header | None:
    """The row that `is_header` knows, or that names a time; or else the first full row."""
    filled = {at: _uncommented(cells) for at, cells in enumerate(rows) if any(cells)}
    is_header = is_header or (lambda names: _names_a_time(names, time_column))
    if not (known := [at for at, names in filled.items() if is_header(names)]):
        return _first_full_row(key, rows) if filled else None
    # A title such as 'Patient,12' has a value, or fewer names.
    first = last = max(known, key=lambda at: sum(not _is_value(c) for c in filled[at] if c))
    names = filled[first]
    if (time := find_time(names, time_column)) is not None:
        below = [at for at in filled if at > first and not re.match("# |%.|//", rows[at][0])]
        for at in below[:2]:  # a second row of names, and one of units, which are no comments
            if not _continues_header(rows[at], time, time_column):
                break
            names, last = _joined(names, rows[at], time), at
    return Header(key, rows, names, range(first, last + 1), is_known=True)


def _is_value(cell: str) -> bool:
    return _VALUE.fullmatch(cell) is not None


def _is_blank(cell: str) -> bool:
    return cell.casefold() in NO_VALUE


def _uncommented(cells: list[str]) -> list[str]:
    """numpy, MATLAB and NONMEM write the header as a comment."""
    return [cells[0].lstrip("#% ") or cells[0], *cells[1:]]


def _names_a_time(names: list[str], time_column: str | None) -> bool:
    words = list(filterfalse(_VALUE.fullmatch, names))
    if find_time(words, time_column) is None or sum(map(bool, names)) < 2:
        return False
    return not any(re.fullmatch(_CLOCK, name) for name in names)


def _continues_header(cells: list[str], time_at: int, time_column: str | None) -> bool:
    if any(map(_is_value, cells)) or all(map(_is_blank, cells)):
        return {*cells} <= {"", "-"}  # a row of units, for columns that have none
    below_time = cells[time_at] if time_at < len(cells) else ""
    is_plain = _is_blank(below_time) or any(map(is_unit, cells))
    return is_unit(below_time) or (is_plain and find_time(cells, time_column) is None)


def _joined(upper: list[str], lower: list[str], time_at: int) -> list[str]:
    """One name for each column of two header rows. The lower holds units, or names in a group."""
    is_units = time_at < len(lower) and bool(lower[time_at])
    names, group = [], ""
    for at, (name, part) in enumerate(zip_longest(upper, lower, fillvalue="")):
        group = "" if at == time_at else name or group  # A merged cell has its text on the left.
        if not part.strip("()[]-") or are_same_unit(split_unit(name)[1], part.strip("()[]")):
            names.append(name)
        elif is_units or is_unit(part):
            names.append(f"{name} ({part.strip('()[]')})")
        else:
            names.append(f"{group}{LEVEL}{part}" if group else part)
    return names


def _first_full_row(key: str, rows: list[list[str]]) -> Header | None:
    """Of several before the numbers begin, the last. Without any, the positions are the names."""
    widths = {at: sum(map(bool, cells)) for at, cells in enumerate(rows) if any(cells)}
    usual = median_low([*widths.values()][len(widths) // 2 :])
    full = [at for at, width in widths.items() if width >= usual]
    above = list(takewhile(lambda at: not _is_data(rows[at]), full))
    if not above:
        if (start := full[0]) > min(widths):
            return None  # What stands above may be a header that the separator does not fit.
        return Header(
            key, rows, [str(at + 1) for at in range(len(rows[start]))], range(start, start)
        )
    if above == full or any(map(_is_value, rows[above[-1]])):
        above = above[:1]
    names, last = _uncommented(rows[above[-1]]), above[-1]
    if above[1:] and all(map(is_unit, rows[last])):
        return Header(
            key, rows, _joined(rows[above[-2]], rows[last], 0), range(above[-2], last + 1)
        )
    return Header(key, rows, names, range(last, last + 1))


def _is_data(cells: list[str]) -> bool:
    values = sum(map(_is_value, cells))
    words = len(cells) - sum(map(_is_blank, cells)) - values
    return values > words or words == 0
