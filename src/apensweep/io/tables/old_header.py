"""Finding the header among the first rows of a table, and the unit of each column."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest

import numpy as np

from apensweep.errors import InputError
from apensweep.io.names import (
    LEVEL,
    are_same_unit,
    find_time,
    fold,
    is_unit,
    listing,
    named_columns,
    split_unit,
)
from apensweep.io.tables.cells import NO_VALUE, Column
from apensweep.io.tables.text import Row
from apensweep.io.tables.workbook import UNCOMPUTED

_VALUE = re.compile(
    r"[+\-−]?[.,]?\d[\d.,' \u00a0\u202f]*([eE][+-]?\d+)?%?|[^;\t|]{0,20}\d:\d\d[^;\t|,]*(,\d+)?"
    r"|-?\d[\d.,]{0,9} ?(s|sec|min|h|h\d\d)"
    r"|[A-Z][a-z]{2,5}day, [\w, ]{10,20} \d\d?:\d\d[^;\t|,]*"
)


@dataclass(frozen=True)
class Header:
    key: str  # the delimiter or the sheet
    names: list[str]
    first_line: int  # of the data
    has_time: bool = False
    title: list[str] = field(default_factory=list)  # the lines above the data
    rows: list[list[str]] = field(default_factory=list)  # the first of the data


def find_headers(
    heads: dict[str, list[Row]], time_column: str | None, required: Sequence[str] = ()
) -> list[Header]:
    """The headers that the delimiters or sheets give, the most convincing first.

    Where the user has named `required` columns, the header is the first row that has them all.
    """
    if required:
        return _with_names(heads, required)
    found = []
    for key, rows in heads.items():
        filled = [(line, cells) for line, cells in rows if any(cells) and not _is_comment(cells)]
        if header := _with_time(key, rows, time_column) or _without_time(key, filled):
            between = key if len(key) == 1 else "|"
            title = [between.join(cells) for line, cells in rows if line < header.first_line]
            data = [cells for line, cells in filled if line >= header.first_line]
            found.append(replace(header, title=title, rows=data))
    if not found:
        raise InputError(
            "there is no table in its first lines. It needs a header, such as time,Fp1,Fp2 or "
            "time,concentration, and rows of numbers below it."
        )
    return sorted(found, key=lambda header: (not header.has_time, len(header.names) == 1))


def _with_names(heads: dict[str, list[Row]], required: Sequence[str]) -> list[Header]:
    found, nearest = [], (0, 0, list[str]())
    for key, rows in heads.items():
        filled = [(line, cells) for line, cells in rows if any(cells)]
        for at, (line, cells) in enumerate(filled):
            names = _uncommented(cells, key) if len(key) == 1 and cells[0] != "#" else cells
            present = sum(bool(named_columns(names, name)) for name in required)
            if present == len(required):
                found.append(
                    Header(key, names, line + 1, rows=[row for _, row in filled[at + 1 :]])
                )
                break
            if (likeness := (present, sum(map(bool, names)))) > nearest[:2]:
                nearest = (*likeness, names)
    if not found:
        lacking = " or ".join(
            repr(name) for name in required if not named_columns(nearest[2], name)
        )
        raise InputError(
            f"there is no column {lacking}. Choose from {listing(nearest[2])}. The table needs a"
            " header, and below it a row for each observation."
        )
    return found


def _is_value(cell: str) -> bool:
    return cell == UNCOMPUTED or _VALUE.fullmatch(cell.lstrip("'")) is not None


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(("#", "%", "//")) and cells[0].casefold() not in NO_VALUE


def _with_time(key: str, rows: list[Row], time_column: str | None) -> Header | None:
    """The first row that names a time column with values below it, perhaps after units."""
    rows = [(line, cells) for line, cells in rows if any(cells)]
    above_a_bad_cell = None
    for index, (line, cells) in enumerate(rows):
        names = _uncommented(cells, key)
        at = find_time(names, time_column) if sum(map(bool, names)) > 1 else None
        if at is None or _is_value(names[at]):
            continue
        below = [row for row in rows[index + 1 : index + 20] if not _is_comment(row[1])]
        for _ in range(2):  # a second row of names, and one of units
            if below and _continues_header(below[0][1], at, time_column):
                (line, lower), *below = below
                names = _joined(names, lower, at)
        if key == " " and all(len(row) == 1 for _, row in below):
            continue  # The spaces are within the names.
        times = [
            row[at] for _, row in below if at < len(row) and row[at].casefold() not in NO_VALUE
        ]
        if times and _is_value(times[0]):
            return Header(key, names, line + 1, has_time=True)
        if sum(map(_is_value, times)) * 2 >= len(times) > 0 and not any(map(_is_value, names)):
            above_a_bad_cell = Header(key, names, line + 1, has_time=True)
    return above_a_bad_cell


def _uncommented(cells: list[str], key: str) -> list[str]:
    """numpy and MATLAB write the header as a comment."""
    first = cells[0].lstrip("#% ")
    return cells[1:] if key == " " and not first else [first, *cells[1:]]


def _continues_header(cells: list[str], time_at: int, time_column: str | None) -> bool:
    if any(map(_is_value, cells)) or all(cell.casefold() in NO_VALUE for cell in cells):
        return False
    below_time = cells[time_at] if time_at < len(cells) else ""
    if is_unit(below_time):
        return True
    is_plain = below_time.casefold() in NO_VALUE or any(map(is_unit, cells))
    return is_plain and find_time(cells, time_column) is None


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


def _without_time(key: str, rows: list[Row]) -> Header | None:
    """The row above the numbers. A table with none gets its positions as names."""
    for index, (line, cells) in enumerate(rows):
        if not (_is_data(cells) and _begins_data(rows[index : index + 20])):
            continue
        if index == 0:
            if key == "," and len(cells) == 2 and all(_may_be_one_number(r) for _, r in rows):
                raise InputError("it has no header to tell columns from decimal commas. Add one.")
            return Header(key, [str(position + 1) for position in range(len(cells))], line)
        above, names = rows[index - 1]
        if key == " " and len(cells) == 1:
            return None  # The spaces are within the one column's name.
        if len(names) < len(cells) and any(cells[len(names) :]):
            return None
        return Header(key, names, above + 1)
    return None


def _begins_data(rows: list[Row]) -> bool:
    """A bad row among the first must not become the header, at the cost of those above it."""
    flags = [_is_data(cells) for _, cells in rows]
    is_alike = all(len(cells) == len(rows[0][1]) for _, cells in rows[:3])
    return all(flags[:3]) or (is_alike and flags[1] and flags.count(False) <= 2)


def _is_data(cells: list[str]) -> bool:
    values = sum(map(_is_value, cells))
    words = sum(cell.casefold() not in NO_VALUE for cell in cells) - values
    return values > words or words == 0


def _may_be_one_number(cells: list[str]) -> bool:
    return re.fullmatch(r"-?\d+(,\d+)?", ",".join(cells)) is not None


def unit_column(header: Header, at: int) -> int | None:
    following = fold("".join(header.names[at + 1 : at + 2]))
    return at + 1 if following in ("unit", "units", "einheit", "uom") else None


def stated_unit(header: Header, at: int) -> str | None:
    """The header's own, or else the one unit that the first rows give."""
    if (unit := split_unit(header.names[at])[1]) or (beside := unit_column(header, at)) is None:
        return unit or None
    units = {row[beside] for row in header.rows if beside < len(row) and row[beside]}
    return units.pop() if len(units) == 1 else None


def check_units(column: Column, units: Column, stated: str | None) -> None:
    for unit in units.rows(np.flatnonzero(column.is_filled())).distinct():
        if not are_same_unit(unit, stated or ""):
            raise InputError(
                f"the column {units.header!r} says {unit}, and {column.header!r} is "
                f"{f'in {stated}' if stated else 'not all in that unit'}. Convert its values to "
                "one unit, and put that in its header."
            )
