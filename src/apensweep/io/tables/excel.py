"""A workbook's cells with their own types: .xlsx through openpyxl, and .xls through xlrd."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Generator
from contextlib import closing
from pathlib import Path
from typing import Any
from urllib.parse import urljoin
from xml.etree import ElementTree
from xml.parsers import expat

import openpyxl
import xlrd
from openpyxl.cell.read_only import EMPTY_CELL
from openpyxl.utils import column_index_from_string
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

from apensweep.errors import InputError
from apensweep.io.failures import library_errors

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls")
UNCOMPUTED = "#FORMULA"  # stands for a formula that no spreadsheet program has worked out yet

MAX_ROWS = 1_048_576  # as in Excel
MAX_CELLS = 10_000_000  # of a sheet, with the empty ones to the left of others
MAX_BYTES = 200_000_000  # once it is unpacked
_MAX_ELEMENTS = 300_000  # of XML, in one row or in the styles, which are held in memory at once

_XLS, _ZIP = b"\xd0\xcf\x11\xe0", b"PK\3\4"


def is_workbook(path: Path) -> bool:
    """By its content, since many programs save text under the name .xls."""
    start = _start(path)
    return start == _XLS or (start == _ZIP and path.suffix.lower() in WORKBOOK_SUFFIXES)


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4)


def _check(count: float, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(
            f"the workbook has over {limit:,} {what}, which is the limit. Copy the table alone "
            "into a new workbook, or save it as CSV."
        )


def open_workbook(path: Path) -> "Xlsx | Xls":
    _check(path.stat().st_size, MAX_BYTES, "bytes")
    with library_errors(path):
        return Xls(path) if _start(path) == _XLS else Xlsx(path)


class Xlsx:
    def __init__(self, path: Path):
        self.path = path
        with zipfile.ZipFile(path) as archive:
            parts = [part for part in archive.infolist() if part.filename.endswith(".xml")]
            _check(sum(part.file_size for part in parts), MAX_BYTES, "bytes once it is unpacked")
            scans = {f"/{part.filename}": _Scan(archive, part) for part in parts}
            book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        files = {link.get("Id"): urljoin("/xl/", link.attrib["Target"]) for link in links}
        self.scans = {
            sheet.attrib["name"]: scans[files[link]]
            for sheet in book.iterfind(".//{*}sheet")
            for key, link in sheet.items()
            if key.endswith("}id") and sheet.get("state", "visible") == "visible"
        }
        self.sheets = {name: scan.hidden for name, scan in self.scans.items()}
        # Programs that cannot calculate store nothing as a formula's value, or 0 with this request.
        asks = book.find("{*}calcPr[@fullCalcOnLoad='1']") is not None
        self.unset = [(None, "n"), (0, "n")] if asks else [(None, "n")]

    def rows(self, sheet: str) -> Generator[list[Any]]:
        characters, formulas = 0, self.scans[sheet].formulas
        for number, cells in self._cells(sheet):
            row = [cell and _shown(cell[0], cell[1], self.epoch) for cell in cells]
            for at in formulas.get(number, ()):
                if at < len(row) and cells[at] and cells[at][::2] in self.unset:
                    row[at] = UNCOMPUTED
            characters += sum(len(value) for value in row if isinstance(value, str))
            _check(characters, MAX_BYTES, "characters in a sheet")
            yield row

    def _cells(self, name: str) -> Generator[tuple[int, list[Any]]]:
        """By row: each cell's value, number format and type, or None if the file lacks it."""
        with self.path.open("rb") as file, library_errors(self.path):
            with warnings.catch_warnings(action="ignore"):  # about styles
                book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            self.epoch = book.epoch
            with closing(book):
                for sheet in (sheet for sheet in book.worksheets if sheet.title == name):
                    sheet.reset_dimensions()  # Some writers state a size that is too small.
                    for number, cells in enumerate(sheet.iter_rows(), 1):
                        yield number, list(map(_stored, cells))


def _stored(cell: Any) -> tuple[Any, str, str] | None:
    return None if cell is EMPTY_CELL else (cell.value, cell.number_format, cell.data_type)


class _Scan:
    """What openpyxl tells only if it holds every cell in memory. Limits are checked on the way."""

    def __init__(self, archive: zipfile.ZipFile, part: zipfile.ZipInfo):
        self.hidden: set[int] = set()
        self.formulas: dict[int, list[int]] = {}  # their positions, by row
        self.row = self.column = self.cells = self.elements = 0
        if re.search("sheet|styles|strings|workbook", part.filename, re.IGNORECASE):
            parser = expat.ParserCreate(namespace_separator="}")
            parser.StartElementHandler = self._visit
            with archive.open(part) as file:
                parser.ParseFile(file)

    def _visit(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition("}")[2]
        self.elements = 0 if name in ("row", "si") else self.elements + 1  # These come one by one.
        _check(self.elements, _MAX_ELEMENTS, "styles, or cells in a row")
        if name == "c":
            letters = attributes.get("r", "").rstrip("0123456789")
            self.column = column_index_from_string(letters) if letters else self.column + 1
        elif name == "f" and self.column and "/excel/" not in tag:  # not of a later extension
            self.formulas.setdefault(self.row, []).append(self.column - 1)
        elif name == "row":
            self.row = int(attributes.get("r", self.row + 1))
            self.cells, self.column = self.cells + self.column, 0
            _check(self.row, MAX_ROWS, "rows in a sheet")
            _check(self.cells, MAX_CELLS, "cells in a sheet")
            if attributes.get("hidden") in ("1", "true"):
                self.hidden.add(self.row)


class Xls:
    def __init__(self, path: Path):
        try:
            # xlrd prints its doubts, and leaves a damaged file open.
            self.book = xlrd.open_workbook(
                file_contents=path.read_bytes(),
                formatting_info=True,
                ragged_rows=True,
                logfile=io.StringIO(),
            )
        except xlrd.XLRDError:
            raise InputError(
                "it is locked with a password, damaged or no workbook. Save it again without one."
            ) from None
        self.sheets = {
            sheet.name: {at + 1 for at, row in sheet.rowinfo_map.items() if row.hidden}
            for sheet in self.book.sheets()
            if not sheet.visibility
        }

    def rows(self, sheet: str) -> Generator[list[Any]]:
        for cells in self.book.sheet_by_name(sheet).get_rows():
            yield list(map(self._value, cells))

    def _value(self, cell: Any) -> Any:
        value, book = cell.value, self.book
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(value, "#VALUE!")
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(value)
        if not isinstance(value, float):
            return value or None
        shown = book.format_map[book.xf_list[cell.xf_index].format_key].format_str or ""
        epoch = MAC_EPOCH if book.datemode else WINDOWS_EPOCH
        if cell.ctype == xlrd.XL_CELL_DATE and abs(value) < 2e6:
            value = from_excel(value, epoch, timedelta=shown.startswith(("[h", "[m", "[s")))
        elif value.is_integer():
            value = int(value)
        return _shown(value, shown, epoch)


def _shown(value: Any, number_format: str, epoch: datetime.datetime) -> Any:
    """The value, or what its format makes of it: 007 of 7, 5.2 of 5.2%, or a time as text."""
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(epoch, value) - epoch
    elif isinstance(value, datetime.datetime) and value.year <= max(1900, epoch.year):
        # A time that was counted on past midnight, in either of the two date systems.
        value -= max(epoch, datetime.datetime(1899, 12, 31))
    if isinstance(value, datetime.timedelta):
        # Decimals mark a cell shown without hours, whose seconds are true ones.
        minutes, rest = divmod(round(abs(value.total_seconds()), 6), 60)
        whole = rest.is_integer() and "h" in number_format.lower()
        last = f"{rest:02.0f}" if whole else f"{rest:09.6f}"
        return f"{'-' * (value.days < 0)}{minutes // 60:02.0f}:{minutes % 60:02.0f}:{last}"
    if type(value) in (int, float) and number_format != "General":
        if re.fullmatch("00+", number_format) and value % 1 == 0:
            return f"{int(value):0{len(number_format)}d}"
        if re.fullmatch(r"[0#.,]+\s?%", number_format):
            return float(f"{value * 100:.15g}")
    return value
