"""A workbook's cells with their own types: .xlsx through openpyxl, and .xls through xlrd."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any
from urllib.parse import urljoin
from xml.etree import ElementTree
from xml.parsers import expat

import openpyxl
import pandas as pd
import pyarrow as pa
import xlrd
from openpyxl.utils import column_index_from_string
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

from apensweep.errors import InputError
from apensweep.io.failures import library_errors
from apensweep.io.tables.columns import TEXT, place, trimmed
from apensweep.io.tables.header import HEAD_LINES, Header, IsHeader, best_first, find_header, texts

_UNCOMPUTED = "#FORMULA"  # stands for a formula that no spreadsheet program has worked out yet
_BLOCK_ROWS = 50_000
MAX_ROWS = 1_048_576  # as in Excel
MAX_CELLS = 10_000_000  # of a sheet, with the empty ones to the left of others
MAX_BYTES = 200_000_000  # once it is unpacked
_MAX_ELEMENTS = 300_000  # of XML, in one row or in the styles, which are held in memory at once


def _check(count: float, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(
            f"the workbook has over {limit:,} {what}, which is the limit. Copy the table alone "
            "into a new workbook, or save it as CSV."
        )


class Workbook:
    def __init__(self, path: Path, is_xls: bool):
        _check(path.stat().st_size, MAX_BYTES, "bytes")
        with library_errors(path):
            self.book = _Xls(path) if is_xls else _Xlsx(path)

    def headers(self, time_column: str | None, is_header: IsHeader | None) -> list[Header]:
        heads = {
            sheet: list(map(texts, islice(self.book.rows(sheet), HEAD_LINES)))
            for sheet in self.book.hidden
        }
        return best_first(find_header(*head, time_column, is_header) for head in heads.items())

    def frames(self, header: Header, positions: list[int]) -> Iterator[pd.DataFrame]:
        self.hidden_rows = 0
        rows, first = self._chosen_cells(header, positions), header.span.stop + 1
        while block := list(islice(rows, _BLOCK_ROWS)):
            lines = pd.RangeIndex(first, first := first + len(block), name="row")
            cells = pd.DataFrame(block, lines, positions, object)
            frame = pd.DataFrame({at: _typed(cells[at], header.names[at]) for at in positions})
            frame.attrs["hidden_rows"] = self.hidden_rows
            yield frame

    def _chosen_cells(self, header: Header, positions: list[int]) -> Iterator[list[Any]]:
        """A hidden row, or the header once more, becomes an empty one."""
        repeats = [header.rows[at] for at in header.span]
        for line, row in islice(enumerate(self.book.rows(header.key), 1), header.span.stop, None):
            is_hidden = line in self.book.hidden[header.key] and row.count(None) < len(row)
            self.hidden_rows += is_hidden
            is_header = bool(row) and isinstance(row[-1], str | None) and texts(row) in repeats
            width = 0 if is_hidden or is_header else len(row)
            yield [row[at] if at < width else None for at in positions]


def _typed(cells: pd.Series, name: str) -> pd.Series:
    """Numbers, if it has nothing else."""
    if (lacking := (cells == _UNCOMPUTED).to_numpy()).any():
        raise InputError(
            f"{lacking.sum():,} cells of the column {name!r}, from "
            f"{place(cells, lacking.argmax())} on, are formulas with no stored value. "
            "Open the file in Excel or LibreOffice, recalculate it, and save it."
        )
    kinds = set(map(type, cells.dropna()))
    if not kinds or kinds - {int, float}:
        return pd.Series(trimmed(pa.array(cells.astype(TEXT))), cells.index)
    return cells.astype("Int64" if kinds == {int} and cells.dropna().abs().max() < 2**63 else float)


class _Xlsx:
    def __init__(self, path: Path):
        self.path, content = path, io.BytesIO(path.read_bytes())
        with zipfile.ZipFile(content) as archive:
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
        with warnings.catch_warnings(action="ignore"):  # about styles
            self.book = openpyxl.load_workbook(content, read_only=True, data_only=True)
        shown = [sheet.title for sheet in self.book.worksheets if sheet.title in self.scans]
        self.hidden = {sheet: self.scans[sheet].hidden for sheet in shown}  # the rows, by sheet
        # Programs that cannot calculate store nothing as a formula's value, or 0 with this request.
        asks = book.find("{*}calcPr[@fullCalcOnLoad='1']") is not None
        self.unset = [(None, "n"), (0, "n")] if asks else [(None, "n")]

    def rows(self, sheet: str) -> Iterator[list[Any]]:
        characters, formulas = 0, self.scans[sheet].formulas
        for number, cells in enumerate(self._cells(sheet), 1):
            row = [_shown(value, form, self.book.epoch) for value, form, _ in cells]
            for at in formulas.get(number, ()):
                if at < len(row) and cells[at][::2] in self.unset:
                    row[at] = _UNCOMPUTED
            characters += sum(len(value) for value in row if isinstance(value, str))
            _check(characters, MAX_BYTES, "characters in a sheet")
            yield row

    def _cells(self, sheet: str) -> Iterator[list[tuple[Any, str, str]]]:
        with library_errors(self.path):
            self.book[sheet].reset_dimensions()  # Some writers state a size that is too small.
            for cells in self.book[sheet].iter_rows():
                yield [(cell.value, cell.number_format, cell.data_type) for cell in cells]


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


class _Xls:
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
        self.hidden = {
            sheet.name: {at + 1 for at, row in sheet.rowinfo_map.items() if row.hidden}
            for sheet in self.book.sheets()
            if not sheet.visibility
        }

    def rows(self, sheet: str) -> Iterator[list[Any]]:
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
