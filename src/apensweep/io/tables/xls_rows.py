"""Rows of cells from a workbook of Excel 97 to 2003, as text, like those of an xlsx workbook."""

import io
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import xlrd
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

from apensweep.errors import InputError
from apensweep.io.tables.text import HEAD_LINES, Row
from apensweep.io.tables.workbook import cell_text


def sheet_rows(path: Path, sheet: str) -> Iterator[Row]:
    return _rows(_open(path).sheet_by_name(sheet))


def sheet_heads(path: Path) -> dict[str, list[Row]]:
    """The first rows of each visible sheet."""
    visible = [sheet for sheet in _open(path).sheets() if not sheet.visibility]
    return {sheet.name: list(islice(_rows(sheet), HEAD_LINES)) for sheet in visible}


def _open(path: Path) -> Any:
    # xlrd prints its doubts, and leaves a damaged file open.
    content, log = path.read_bytes(), io.StringIO()
    try:
        return xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=log)
    except xlrd.XLRDError:
        raise InputError(
            "it is locked with a password, damaged or no workbook. Save it again without one."
        ) from None


def _rows(sheet: Any) -> Iterator[Row]:
    for number, cells in enumerate(sheet.get_rows(), 1):
        yield number, [_text(cell, sheet.book) for cell in cells]


def _text(cell: Any, book: Any) -> str:
    epoch, value = MAC_EPOCH if book.datemode else WINDOWS_EPOCH, cell.value
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code[value]
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return str(bool(value))
    if not isinstance(value, float):
        return cell_text(SimpleNamespace(value=value), epoch)
    shown = book.format_map[book.xf_list[cell.xf_index].format_key].format_str or ""
    if cell.ctype == xlrd.XL_CELL_DATE:
        value = from_excel(value, epoch, timedelta=shown.startswith(("[h", "[m", "[s")))
    elif value.is_integer():
        value = int(value)
    return cell_text(SimpleNamespace(value=value, number_format=shown), epoch)
