"""A table of the patients' age, sex, weight and height, among the files of a folder."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from apensweep.errors import InputError
from apensweep.io.failures import reading
from apensweep.io.formats.source import inner_suffix
from apensweep.io.manifest import known_column
from apensweep.io.tables.columns import text
from apensweep.io.tables.read import read_table
from apensweep.io.tables.rows import is_id

Demographics = dict[str, dict[str, str]]  # each id's cells, by a header that may state a unit

BODY = ("age", "sex", "weight", "height")
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".parquet")
_LARGEST = 5_000_000  # bytes


def demographics_in(path: Path) -> Demographics:
    """Empty unless the file is such a table. An id that has two different rows gets neither."""
    try:
        with reading(path):
            if inner_suffix(path) not in _TABLES or path.stat().st_size > _LARGEST:
                return {}
            table = read_table(path, is_header=_is_header)
    except InputError:
        return {}
    if not _is_header(list(table)):
        return {}
    table = table.loc[:, ~table.columns.duplicated()]
    ids = next(filter(is_id, table))
    columns = [ids, *(name for name in table if known_column(name) in BODY)]
    rows = table[columns].apply(text).dropna(subset=[ids]).fillna("").drop_duplicates()
    counts = Counter(rows[ids])
    return {row.pop(ids): row for row in rows.to_dict("records") if counts[row[ids]] == 1}


def _is_header(cells: Sequence[str]) -> bool:
    return any(map(is_id, cells)) and any(known_column(cell) in BODY for cell in cells)
