"""The one reader of tables: delimited text, workbooks and Parquet."""

from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from apensweep.io.settings import InputSettings
from apensweep.io.tables.columns import TEXT, shown_mark
from apensweep.io.tables.delimited import Delimited
from apensweep.io.tables.header import IsHeader
from apensweep.io.tables.parquet import Parquet

if TYPE_CHECKING:
    from apensweep.io.tables.excel import Workbook

_XLS, _ZIP = b"\xd0\xcf\x11\xe0", b"PK\3\4"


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
        self.file = _opened(path, settings)
        is_text = isinstance(self.file, Delimited)
        header, *others = self.file.headers(settings.time_column, is_header)
        self.header, self.names, self.first_rows = header, header.names, header.below
        separator, self.sheet = (header.key, "") if is_text else ("", header.key)
        title = header.rows[: header.span.start]
        self.attrs: dict[str, Any] = {
            "title": tuple((separator or "|").join(cells) for cells in title),
            "separator": separator,
            "decimal": settings.decimal or (shown_mark(header.below) if is_text else None),
            "sheet": self.sheet,
            "other_sheets": 0 if is_text else sum(other.is_known for other in others),
            "hidden_rows": 0,
        }

    def read(self, positions: Sequence[int] | None = None) -> pd.DataFrame:
        """As `read_table`, but only these columns."""
        table = pd.concat(self.blocks(positions)).dropna(how="all")
        table.attrs = self.attrs
        return table

    def blocks(self, positions: Sequence[int] | None = None) -> Iterator[pd.DataFrame]:
        """At least one block of rows, in which the empty ones keep their place."""
        chosen = list(range(len(self.names)) if positions is None else positions)
        frames = self.file.frames(self.header, chosen)
        first = next(frames, pd.DataFrame(columns=chosen, dtype=TEXT))
        for frame in chain([first], frames):
            frame.columns = pd.Index([self.names[at] for at in chosen], object)
            self.attrs |= frame.attrs
            frame.attrs = self.attrs
            yield frame


def _opened(path: Path, settings: InputSettings) -> "Delimited | Workbook | Parquet":
    """A workbook is known by its content, since many programs save text under the name .xls."""
    with path.open("rb") as file:
        start, suffix = file.read(4), path.suffix.lower()
    if start == _XLS or (start == _ZIP and suffix in (".xlsx", ".xlsm", ".xls")):
        from apensweep.io.tables.excel import Workbook  # Its libraries are slow to import.

        return Workbook(path, is_xls=start == _XLS)
    return Parquet(path) if suffix == ".parquet" else Delimited(path, settings)
