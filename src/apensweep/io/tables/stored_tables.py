"""Tables whose cells always line up: a workbook's sheet, and Parquet."""

from collections.abc import Collection, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from apensweep.errors import InputError
from apensweep.io.failures import library_errors
from apensweep.io.settings import InputSettings
from apensweep.io.tables.cells import Column, gather, to_flags
from apensweep.io.tables.old_header import Header, find_headers
from apensweep.io.tables.text import HEAD_LINES
from apensweep.io.tables.text_table import TextTable
from apensweep.io.tables.workbook import (
    UNCOMPUTED,
    UNCOMPUTED_FIX,
    is_workbook,
    sheet_heads,
    sheet_rows,
)


class SheetTable:
    delimiter = ""

    def __init__(
        self, path: Path, settings: InputSettings, notes: list[str], required: Sequence[str] = ()
    ):
        self.path, self.notes = path, notes
        self.sheets = find_headers(sheet_heads(path), settings.time_column, required)
        self.header = self.sheets[0]

    def read(self, positions: list[int], further: Collection[int] = ()) -> list[Column]:
        """Of the `further` columns, no value is needed."""
        sheet, first = self.header.key, self.header.first_line
        if others := len(self.sheets) - 1:
            self.notes.append(f"only the sheet {sheet!r} is read, and not {others} more.")
        rows = (row for line, row in sheet_rows(self.path, sheet) if line >= first)
        columns = [
            Column(self.header.names[at], cells, lambda row: f"row {first + row}")
            for at, cells in zip(positions, gather(rows, positions), strict=True)
        ]
        for at, column in zip(positions, columns, strict=True):
            flags = to_flags(pc.equal(column.cells, UNCOMPUTED))
            if flags.any() and at not in further:
                raise InputError(
                    f"{flags.sum():,} cells of the column {column.header!r}, from "
                    f"{column.place(int(flags.argmax()))} on, are formulas with no stored value. "
                    + UNCOMPUTED_FIX
                )
        return columns


class ParquetTable:
    delimiter = ","

    def __init__(self, path: Path):
        self.path = path
        with library_errors(path), pyarrow.parquet.ParquetFile(path) as file:
            schema = file.schema_arrow
            head = next(file.iter_batches(HEAD_LINES, use_threads=False), None)
            values = [column.to_pylist() for column in head.columns] if head else []
            self.fields = schema.names
        # pandas stores an unnamed index under this name; one of times is the time column.
        names = [
            ("time" if pa.types.is_temporal(field.type) else "index")
            if field.name == "__index_level_0__"
            else field.name.strip()
            for field in schema
        ]
        columns = [list(map(str, column)) for column in values]
        self.header = Header("", names, 1, rows=list(map(list, zip(*columns, strict=True))))

    def read(self, positions: list[int], further: Collection[int] = ()) -> list[Column]:
        """The `further` columns come as text, whatever they hold."""
        fields = [self.fields[position] for position in positions]
        with library_errors(self.path), pyarrow.parquet.ParquetFile(self.path) as file:
            table = file.read(fields, use_threads=False)
            table.validate(full=True)
        cells = {at: table[field] for at, field in zip(positions, fields, strict=True)}
        for at in further:
            texts = [None if cell is None else str(cell) for cell in cells[at].to_pylist()]
            cells[at] = pa.chunked_array([texts], pa.string())
        return [
            Column(self.header.names[at], cells[at], lambda row: f"row {row + 1}")
            for at in positions
        ]


def open_table(
    path: Path, settings: InputSettings, notes: list[str], required: Sequence[str] = ()
) -> TextTable | SheetTable | ParquetTable:
    if path.suffix.lower() == ".parquet":
        return ParquetTable(path)
    return (SheetTable if is_workbook(path) else TextTable)(path, settings, notes, required)
