"""A Parquet file's columns. Numbers and durations keep their types, and all else becomes text."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from apensweep.io.failures import library_errors
from apensweep.io.limits import check_samples
from apensweep.io.tables.columns import TEXT, trimmed
from apensweep.io.tables.header import HEAD_LINES, Header, IsHeader, texts

_BLOCK_ROWS = 50_000


class Parquet:
    def __init__(self, path: Path):
        self.path = path

    def headers(self, time_column: str | None, is_header: IsHeader | None) -> list[Header]:
        with library_errors(self.path), pyarrow.parquet.ParquetFile(self.path) as file:
            check_samples(file.metadata.num_rows)
            names = list(map(_name, file.schema_arrow))
            first = next(file.iter_batches(HEAD_LINES, use_threads=False), None)
            columns = [column.to_pylist() for column in first.columns] if first else []
        rows = zip(*columns, strict=True)
        return [Header("", [names, *map(texts, rows)], names, range(1), is_known=True)]

    def frames(self, header: Header, positions: list[int]) -> Iterator[pd.DataFrame]:
        row = 1
        with library_errors(self.path), pyarrow.parquet.ParquetFile(self.path) as file:
            names = [file.schema_arrow.names[at] for at in positions]
            for batch in file.iter_batches(_BLOCK_ROWS, columns=names, use_threads=False):
                batch.validate(full=True)
                frame = pd.DataFrame(dict(enumerate(_column(batch[name]) for name in names)))
                yield frame.set_axis(pd.RangeIndex(row, row := row + len(frame), name="row"))


def _name(field: pa.Field) -> str:
    """pandas stores an unnamed index under a name of its own; one of times is the time column."""
    if field.name == "__index_level_0__":
        return "time" if pa.types.is_temporal(field.type) else "index"
    return str(field.name).strip()


def _column(cells: pa.Array) -> Any:
    if pa.types.is_integer(cells.type):
        return cells.cast(pa.int64()).to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)
    if pa.types.is_floating(cells.type) or pa.types.is_duration(cells.type):
        return cells.to_pandas()
    if pa.types.is_nested(cells.type) or pa.types.is_binary(cells.type):
        return pd.array([None if cell is None else str(cell) for cell in cells.to_pylist()], TEXT)
    return trimmed(cells.cast(pa.large_string()))
