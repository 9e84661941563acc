"""The one reader of tables: delimited text, workbooks and Parquet."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import chain, islice
from pathlib import Path
from statistics import median_high
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from apensweep.errors import InputError
from apensweep.io.failures import library_errors
from apensweep.io.settings import InputSettings
from apensweep.io.tables import delimited, excel
from apensweep.io.tables.columns import PADDING, TEXT, decimal_mark, matches, place, trimmed
from apensweep.io.tables.delimited import HEAD_LINES
from apensweep.io.tables.header import Header, IsHeader, Row, find_header, no_table

_BLOCK_ROWS = 50_000


def read_table(
    path: Path, settings: InputSettings | None = None, is_header: IsHeader | None = None
) -> pd.DataFrame:
    """The rows below the header, but for those that are empty or that a workbook hides.

    The header is the row whose cells `is_header` accepts, or by default the one that names a time.
    Failing that, it is the first full row. Its names can be empty, or occur twice.

    The index holds each row's line in the file. Text is trimmed and stays text, so 007 and NA are
    kept, and only an empty cell is missing. A workbook's column of numbers keeps its type.
    `columns.text`, `columns.numbers` and `times.seconds` take a column of any type.

    `attrs` has the `title` lines, the `separator` of text, the `decimal` mark if it is known, the
    `sheet`, the number of `other_sheets` with such a header, and that of `hidden_rows`.
    """
    return TableFile(path, settings or InputSettings(), is_header).read()


class TableFile:
    """For a table that may be too large for `read_table`: its header first, then some columns."""

    def __init__(self, path: Path, settings: InputSettings, is_header: IsHeader | None = None):
        self.path, self.code_page = path, settings.encoding
        self.is_parquet = path.suffix.lower() == ".parquet"
        self.book = excel.open_workbook(path) if excel.is_workbook(path) else None
        self.is_text = not (self.is_parquet or self.book)
        if self.is_parquet:
            self.head = _parquet_head(path)
            found = {"": Header(self.head[0][1], range(1), is_known=True)}
        else:
            heads = self._sheet_heads() if self.book else delimited.first_rows(path, self.code_page)
            found = self._headers(heads, settings.time_column, is_header)
            self.head = heads[next(iter(found))]
        key, self.header = next(iter(found.items()))
        self.names = self.header.names
        self.separator, self.sheet = (key, "") if self.is_text else ("", key)
        below = [cells for line, cells in self.head if line >= self.header.lines.stop]
        self.first_rows = [cells for cells in below if any(cells)]
        above = [cells for line, cells in self.head if line < self.header.lines.start]
        self.attrs: dict[str, Any] = {
            "title": tuple((self.separator or "|").join(cells) for cells in above),
            "separator": self.separator,
            "decimal": settings.decimal or (_shown_mark(below) if self.is_text else None),
            "sheet": self.sheet,
            "other_sheets": sum(h.is_known for h in [*found.values()][1:]) if self.book else 0,
            "hidden_rows": 0,
        }

    def _sheet_heads(self) -> dict[str, list[Row]]:
        assert self.book is not None
        heads = {}
        for sheet in self.book.sheets:
            with closing(self.book.rows(sheet)) as rows:
                heads[sheet] = list(enumerate(map(_texts, islice(rows, HEAD_LINES)), 1))
        return heads

    def _headers(
        self, heads: dict[str, list[Row]], time_column: str | None, is_header: IsHeader | None
    ) -> dict[str, Header]:
        """Those that the separators or sheets give, the most convincing first."""
        found = {}
        for key, rows in heads.items():
            if header := find_header(rows, time_column, is_header):
                below = [len(cells) for n, cells in rows if n >= header.lines.stop and any(cells)]
                is_split = len(header.names) > 1 and median_high(below or [2]) > 1
                if is_split or key == "\t" or self.book:
                    found[key] = (not header.is_known, not below, not is_split), header
        if not found:
            raise no_table()
        return {key: found[key][1] for key in sorted(found, key=lambda key: found[key][0])}

    def read(self, positions: Sequence[int] | None = None) -> pd.DataFrame:
        """As `read_table`, but only these columns."""
        table = pd.concat(self.blocks(positions)).dropna(how="all")
        table.attrs = self.attrs
        return table

    def blocks(self, positions: Sequence[int] | None = None) -> Iterator[pd.DataFrame]:
        """At least one block of rows, in which the empty ones keep their place."""
        chosen = list(range(len(self.names)) if positions is None else positions)
        if self.is_text:
            frames = delimited.text_frames(
                self.path, self.code_page, self.separator, self.header, self.head, chosen
            )
        else:
            frames = self._sheet_frames(chosen) if self.book else _parquet_frames(self.path, chosen)
        first = next(frames, pd.DataFrame(columns=chosen, dtype=TEXT))
        for frame in chain([first], frames):
            frame.columns = pd.Index([self.names[at] for at in chosen], object)
            frame.attrs = self.attrs
            yield frame

    def _sheet_frames(self, positions: list[int]) -> Iterator[pd.DataFrame]:
        assert self.book is not None
        rows, first = self._sheet_rows(self.book, positions), self.header.lines.stop
        while block := list(islice(rows, _BLOCK_ROWS)):
            lines = pd.RangeIndex(first, first := first + len(block), name="row")
            frame = pd.DataFrame(block, lines, positions, object)
            for at in positions:
                if (lacking := (frame[at] == excel.UNCOMPUTED).to_numpy()).any():
                    raise InputError(
                        f"{lacking.sum():,} cells of the column {self.names[at]!r}, from "
                        f"{place(frame, lacking.argmax())} on, are formulas with no stored value. "
                        "Open the file in Excel or LibreOffice, recalculate it, and save it."
                    )
            yield pd.DataFrame({at: _of_one_type(frame[at]) for at in positions})

    def _sheet_rows(
        self, book: excel.Xlsx | excel.Xls, positions: list[int]
    ) -> Iterator[list[Any]]:
        """A hidden row, or the header once more, becomes an empty one."""
        repeats = [cells for line, cells in self.head if line in self.header.lines]
        self.attrs["hidden_rows"] = 0
        for line, row in islice(
            enumerate(book.rows(self.sheet), 1), self.header.lines.stop - 1, None
        ):
            is_hidden = line in book.sheets[self.sheet] and row.count(None) < len(row)
            self.attrs["hidden_rows"] += is_hidden
            is_header = bool(row) and isinstance(row[-1], str | None) and _texts(row) in repeats
            width = 0 if is_hidden or is_header else len(row)
            yield [row[at] if at < width else None for at in positions]


def _of_one_type(column: pd.Series) -> pd.Series:
    """Numbers, if it has nothing else."""
    kinds = {type(value) for value in column.dropna()}
    if kinds and kinds <= {int, float}:
        return column.astype(
            "Int64" if kinds == {int} and column.dropna().abs().max() < 2**63 else float
        )
    return pd.Series(trimmed(pa.array(column.astype(TEXT))), column.index)


def _texts(row: list[Any]) -> list[str]:
    return ["" if value is None else str(value).strip(PADDING) for value in row]


def _shown_mark(rows: list[list[str]]) -> str | None:
    """The decimal mark, if the first rows show just one."""
    cells = pd.Series([cell for row in rows for cell in row], dtype=TEXT)
    marks = {decimal_mark(cells[matches(cells, rf"^[+-]?\d*[{mark}]\d+$")]) for mark in ".,"}
    return (marks - {None}).pop() if len(marks - {None}) == 1 else None


def _parquet_head(path: Path) -> list[Row]:
    with library_errors(path), pyarrow.parquet.ParquetFile(path) as file:
        # pandas stores an unnamed index under this name; one of times is the time column.
        names = [
            ("time" if pa.types.is_temporal(field.type) else "index")
            if field.name == "__index_level_0__"
            else field.name.strip()
            for field in file.schema_arrow
        ]
        first = next(file.iter_batches(HEAD_LINES, use_threads=False), None)
        rows = zip(*(column.to_pylist() for column in first.columns), strict=True) if first else ()
        return list(enumerate([names, *(_texts(list(row)) for row in rows)]))


def _parquet_frames(path: Path, positions: list[int]) -> Iterator[pd.DataFrame]:
    row = 1
    with library_errors(path), pyarrow.parquet.ParquetFile(path) as file:
        fields = {at: file.schema_arrow.names[at] for at in positions}
        for batch in file.iter_batches(_BLOCK_ROWS, columns=[*fields.values()], use_threads=False):
            batch.validate(full=True)
            frame = pd.DataFrame({at: _from_arrow(batch[name]) for at, name in fields.items()})
            yield frame.set_axis(pd.RangeIndex(row, row := row + len(frame), name="row"))


def _from_arrow(cells: pa.Array) -> Any:
    """Numbers and durations keep their types, and all else becomes text."""
    if pa.types.is_integer(cells.type):
        return cells.cast(pa.int64()).to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)
    if pa.types.is_floating(cells.type) or pa.types.is_duration(cells.type):
        return cells.to_pandas()
    if pa.types.is_nested(cells.type) or pa.types.is_binary(cells.type):
        return pd.array([None if cell is None else str(cell) for cell in cells.to_pylist()], TEXT)
    return trimmed(cells.cast(pa.large_string()))
