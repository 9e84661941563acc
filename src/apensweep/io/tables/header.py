"""Finding the header among the first rows of a table."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import zip_longest
from statistics import median_low

from apensweep.errors import InputError
from apensweep.io.names import LEVEL, find_time, split_unit
from apensweep.io.tables.columns import NO_VALUE
from apensweep.io.units import are_same_unit, is_unit

Row = tuple[int, list[str]]  # the line number, counted from 1, and the trimmed cells
IsHeader = Callable[[list[str]], bool]

_CLOCK = r"[^;\t|]{0,40}\d:\d\d[^;\t|]{0,30}"
_VALUE = re.compile(rf"'?[+\-−]?[.,]?\d[\d.,' \u00a0\u202f]*([eE][+-]?\d+)?%?|{_CLOCK}")


@dataclass(frozen=True)
class Header:
    names: list[str]
    lines: range  # that it takes up. Empty if the table has none; the data begin at its stop.
    is_known: bool  # by its names, and not just by its place


def find_header(
    rows: list[Row], time_column: str | None, is_header: IsHeader | None
) -> Header | None:
    """The row that `is_header` knows, or that names a time; or else the first full row."""
    rows = [(line, cells) for line, cells in rows if any(cells)]
    known = []
    for at, (_, cells) in enumerate(rows):
        names = _uncommented(cells)
        if is_header(names) if is_header else _names_a_time(names, time_column):
            # A title such as 'Patient,12' has a value, or fewer names.
            known.append((-sum(bool(name) and not _is_value(name) for name in names), at))
    if not known:
        return _first_full_row(rows)
    (first, cells), *below = rows[min(known)[1] :]
    names, last = _uncommented(cells), first
    if (time := find_time(names, time_column)) is not None:
        below = [row for row in below if not re.match("# |%.|//", row[1][0])]  # no comments
        for line, lower in below[:2]:  # a second row of names, and one of units
            if not _continues_header(lower, time, time_column):
                break
            names, last = _joined(names, lower, time), line
    return Header(names, range(first, last + 1), is_known=True)


def _is_value(cell: str) -> bool:
    return _VALUE.fullmatch(cell) is not None


def _is_blank(cell: str) -> bool:
    return cell.casefold() in NO_VALUE


def _uncommented(cells: list[str]) -> list[str]:
    """numpy, MATLAB and NONMEM write the header as a comment."""
    return [cells[0].lstrip("#% ") or cells[0], *cells[1:]]


def _names_a_time(names: list[str], time_column: str | None) -> bool:
    at = find_time(names, time_column) if sum(map(bool, names)) > 1 else None
    has_clock = any(re.fullmatch(_CLOCK, name) for name in names)
    return at is not None and not _is_value(names[at]) and not has_clock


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


def _first_full_row(rows: list[Row]) -> Header | None:
    """Of several before the numbers begin, the last. Without any, the positions are the names."""
    if not rows:
        return None
    width = median_low(sum(map(bool, cells)) for _, cells in rows[len(rows) // 2 :])
    full = [(line, cells) for line, cells in rows if sum(map(bool, cells)) >= width]
    first = next((at for at, (_, cells) in enumerate(full) if _is_data(cells)), None)
    if first == 0:
        line, cells = full[0]
        if line > rows[0][0]:
            return None  # What stands above may be a header that the separator does not fit.
        return Header([str(at + 1) for at in range(len(cells))], range(line, line), is_known=False)
    is_clear = first is not None and not any(map(_is_value, full[first - 1][1]))
    at = first - 1 if first and is_clear else 0
    line, cells = full[at]
    if at and all(map(is_unit, cells)):
        return Header(_joined(full[at - 1][1], cells, 0), range(full[at - 1][0], line + 1), False)
    return Header(_uncommented(cells), range(line, line + 1), is_known=False)


def _is_data(cells: list[str]) -> bool:
    values = sum(map(_is_value, cells))
    words = len(cells) - sum(map(_is_blank, cells)) - values
    return values > words or words == 0


def no_table() -> InputError:
    return InputError(
        "there is no table in its first lines. It needs a header, such as time,Fp1,Fp2 or "
        "time,concentration, and rows below it."
    )
