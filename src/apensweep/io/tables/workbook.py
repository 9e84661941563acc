"""Rows of cells from a workbook, as text."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from apensweep.io.tables.text import HEAD_LINES, Row, trim

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls")
UNCOMPUTED = "#FORMULA"  # stands for a formula that no spreadsheet program has worked out yet
UNCOMPUTED_FIX = "Open the file in Excel or LibreOffice, recalculate it, and save it."


def is_workbook(path: Path) -> bool:
    """By its content, since many programs save text under the name .xls."""
    return _is_old(path) or (path.suffix.lower() in WORKBOOK_SUFFIXES and _start(path) == b"PK\3\4")


def _is_old(path: Path) -> bool:
    return _start(path) == b"\xd0\xcf\x11\xe0"


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4)


def sheet_rows(path: Path, sheet: str) -> Iterator[Row]:
    if _is_old(path):
        from apensweep.io.tables import xls_rows

        yield from xls_rows.sheet_rows(path, sheet)
        return
    with _open(path, values=True) as book:
        yield from _rows(path, book[sheet])


def sheet_heads(path: Path) -> dict[str, list[Row]]:
    """The first rows of each visible sheet."""
    if _is_old(path):
        from apensweep.io.tables import xls_rows

        return xls_rows.sheet_heads(path)
    heads = {}
    with _open(path, values=True) as book:
        for sheet in book.worksheets:
            if sheet.sheet_state == "visible":
                with closing(_rows(path, sheet)) as rows:
                    heads[sheet.title] = list(islice(rows, HEAD_LINES))
    return heads


@contextmanager
def _open(path: Path, values: bool) -> Iterator[Any]:
    import openpyxl

    with path.open("rb") as file:
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = openpyxl.load_workbook(file, read_only=True, data_only=values)
        with closing(book):
            yield book


def _cells(sheet: Any) -> Iterator[tuple[int, Any]]:
    sheet.reset_dimensions()  # Some writers state a size that is too small.
    return enumerate(sheet.iter_rows(), 1)


def _formulas(path: Path, title: str) -> Generator[tuple[int, Any]]:
    with _open(path, values=False) as book:
        yield from _cells(book[title])


def _rows(path: Path, sheet: Any) -> Generator[Row]:
    from openpyxl.cell.read_only import EMPTY_CELL

    # Programs that cannot calculate store nothing as a formula's value, or 0 with this request.
    placeholders = (None, 0) if _asks_for_calculation(path) else (None,)
    with closing(_formulas(path, sheet.title)) as formulas:  # read only as far as is needed
        for number, cells in _cells(sheet):
            texts = [cell_text(cell, sheet.parent.epoch) for cell in cells]
            if doubtful := [
                at
                for at, cell in enumerate(cells)
                if cell.value in placeholders and cell.data_type == "n" and cell is not EMPTY_CELL
            ]:
                typed = next(row for each, row in formulas if each == number)
                for at in doubtful:
                    texts[at] = UNCOMPUTED if typed[at].data_type == "f" else texts[at]
            yield number, texts


def _asks_for_calculation(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        part = "xl/workbook.xml"
        return part in archive.namelist() and b'fullCalcOnLoad="1"' in archive.read(part)


def cell_text(cell: Any, epoch: datetime.datetime) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(epoch, value) - epoch
    elif isinstance(value, datetime.datetime) and value.year <= max(1900, epoch.year):
        # A time that was counted on past midnight, in either of the two date systems.
        value -= max(epoch, datetime.datetime(1899, 12, 31))
    if isinstance(value, datetime.timedelta):
        return duration_text(value.total_seconds(), cell.number_format)
    if type(value) in (int, float):
        # The format can carry meaning: 7 shown as 007, or 0.052 shown as 5.2%.
        if re.fullmatch("00+", cell.number_format) and value == int(value):
            return f"{int(value):0{len(cell.number_format)}d}"
        if re.fullmatch(r"[0#.,]+\s?%", cell.number_format):
            return f"{value * 100:.15g}%"
    return trim(str(value))


def duration_text(seconds: float, number_format: str) -> str:
    """As hh:mm:ss. Decimals mark a cell shown without hours, whose seconds are true ones."""
    minutes, rest = divmod(round(abs(seconds), 6), 60)
    whole = rest == int(rest) and "h" in number_format.lower()
    last = f"{rest:02.0f}" if whole else f"{rest:09.6f}"
    return f"{'-' * (seconds < 0)}{minutes // 60:02.0f}:{minutes % 60:02.0f}:{last}"
