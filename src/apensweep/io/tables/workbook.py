"""Rows of cells, as text, from an Excel workbook: .xlsx through openpyxl, and .xls through xlrd."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl
import xlrd
from openpyxl.cell.read_only import EMPTY_CELL
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

from apensweep.errors import InputError
from apensweep.io.failures import library_errors
from apensweep.io.tables.text import HEAD_LINES, Row, trim

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls")
UNCOMPUTED = "#FORMULA"  # stands for a formula that no spreadsheet program has worked out yet
UNCOMPUTED_FIX = "Open the file in Excel or LibreOffice, recalculate it, and save it."


def is_workbook(path: Path) -> bool:
    """By its content, since many programs save text under the name .xls."""
    return _is_xls(path) or (path.suffix.lower() in WORKBOOK_SUFFIXES and _start(path) == b"PK\3\4")


def _is_xls(path: Path) -> bool:
    return _start(path) == b"\xd0\xcf\x11\xe0"


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4)


def sheet_rows(path: Path, sheet: str) -> Iterator[Row]:
    if _is_xls(path):
        yield from _xls_rows(path, _open_xls(path).sheet_by_name(sheet))
        return
    with _open_xlsx(path, values=True) as book:
        yield from _xlsx_rows(path, book[sheet])


def sheet_heads(path: Path) -> dict[str, list[Row]]:
    """The first rows of each visible sheet."""
    if _is_xls(path):
        visible = [sheet for sheet in _open_xls(path).sheets() if not sheet.visibility]
        return {sheet.name: list(islice(_xls_rows(path, sheet), HEAD_LINES)) for sheet in visible}
    heads = {}
    with _open_xlsx(path, values=True) as book:
        for sheet in book.worksheets:
            if sheet.sheet_state == "visible":
                with closing(_xlsx_rows(path, sheet)) as rows:
                    heads[sheet.title] = list(islice(rows, HEAD_LINES))
    return heads


@contextmanager
def _open_xlsx(path: Path, values: bool) -> Iterator[Any]:
    with path.open("rb") as file:
        # The warnings are about styles, which do not matter here.
        with library_errors(path), warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=values)
        with closing(book):
            yield book


def _cells(path: Path, sheet: Any) -> Iterator[tuple[int, Any]]:
    sheet.reset_dimensions()  # Some writers state a size that is too small.
    with library_errors(path):
        yield from enumerate(sheet.iter_rows(), 1)


def _formulas(path: Path, title: str) -> Generator[tuple[int, Any]]:
    with _open_xlsx(path, values=False) as book:
        yield from _cells(path, book[title])


def _xlsx_rows(path: Path, sheet: Any) -> Generator[Row]:
    # Programs that cannot calculate store nothing as a formula's value, or 0 with this request.
    placeholders = (None, 0) if _asks_for_calculation(path) else (None,)
    with closing(_formulas(path, sheet.title)) as formulas:  # read only as far as is needed
        for number, cells in _cells(path, sheet):
            with library_errors(path):
                stored = [(cell.value, cell.number_format) for cell in cells]
            texts = [cell_text(value, shown, sheet.parent.epoch) for value, shown in stored]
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
    with library_errors(path), zipfile.ZipFile(path) as archive:
        part = "xl/workbook.xml"
        return part in archive.namelist() and b'fullCalcOnLoad="1"' in archive.read(part)


def cell_text(value: Any, number_format: str, epoch: datetime.datetime) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(epoch, value) - epoch
    elif isinstance(value, datetime.datetime) and value.year <= max(1900, epoch.year):
        # A time that was counted on past midnight, in either of the two date systems.
        value -= max(epoch, datetime.datetime(1899, 12, 31))
    if isinstance(value, datetime.timedelta):
        return duration_text(value.total_seconds(), number_format)
    if type(value) in (int, float):
        # The format can carry meaning: 7 shown as 007, or 0.052 shown as 5.2%.
        if re.fullmatch("00+", number_format) and value % 1 == 0:
            return f"{int(value):0{len(number_format)}d}"
        if re.fullmatch(r"[0#.,]+\s?%", number_format):
            return f"{value * 100:.15g}%"
    return trim(str(value))


def duration_text(seconds: float, number_format: str) -> str:
    """As hh:mm:ss. Decimals mark a cell shown without hours, whose seconds are true ones."""
    minutes, rest = divmod(round(abs(seconds), 6), 60)
    whole = rest == int(rest) and "h" in number_format.lower()
    last = f"{rest:02.0f}" if whole else f"{rest:09.6f}"
    sign = "-" if seconds < 0 else ""
    return f"{sign}{minutes // 60:02.0f}:{minutes % 60:02.0f}:{last}"


def _open_xls(path: Path) -> Any:
    # xlrd prints its doubts, and leaves a damaged file open.
    content, log = path.read_bytes(), io.StringIO()
    with library_errors(path):
        try:
            return xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=log)
        except xlrd.XLRDError:
            raise InputError(
                "it is locked with a password, damaged or no workbook. Save it again without one."
            ) from None


def _xls_rows(path: Path, sheet: Any) -> Iterator[Row]:
    epoch = MAC_EPOCH if sheet.book.datemode else WINDOWS_EPOCH
    for number, cells in enumerate(sheet.get_rows(), 1):
        with library_errors(path):
            stored = [_xls_value(cell, sheet.book, epoch) for cell in cells]
        yield number, [cell_text(value, shown, epoch) for value, shown in stored]


def _xls_value(cell: Any, book: Any, epoch: datetime.datetime) -> tuple[Any, str]:
    """The value and the number format, as openpyxl would give them."""
    value = cell.value
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code[value], ""
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(value), ""
    if not isinstance(value, float):
        return value, ""
    shown = book.format_map[book.xf_list[cell.xf_index].format_key].format_str or ""
    if cell.ctype == xlrd.XL_CELL_DATE:
        return from_excel(value, epoch, timedelta=shown.startswith(("[h", "[m", "[s"))), shown
    return int(value) if value.is_integer() else value, shown
