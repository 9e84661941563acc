"""Writing and reading the tidy CSV files."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from apensweep.files import atomic

# Columns that are never read as numbers, so that 007 and NA stay ids, and an empty cell stays text.
_TEXT = (
    "patient", "volunteer", "index", "label", "against", "against_label", "unit", "channels",
    "excluded", "warnings", "problems", "notes", "indices", "reason", "variant", "lost",
    "covariate", "level", "compared_with", "flags", "exclusion", "warning_kinds", "e0_source",
    "mixed_flags", "interval_method", "finding", "paper", "rule", "verdict", "data", "settings",
    "band", "concentration", "second_concentration",
    "deeper_if", "curve_reason", "overtaken_by", "order_holds",
    "left_out", "person", "patient_ids", "stage", "analysis", "test",
    "adjusted_for", "adjusted_reason", "trend_axis",
)  # fmt: skip
_ROWS_AT_ONCE = 20_000  # as text, a number takes ten times the memory
# A spreadsheet would run such a cell as a formula. An apostrophe in front keeps it text.
_FORMULA = re.compile(r"^(?='*[=+\-@\t\r])")
_GUARDED = re.compile(r"^'(?='*[=+\-@\t\r])")


def stacked(parts: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """One table from each part's arrays. A single value stands for all the rows of its part.

    A DataFrame for each patient would take longer than computing what is in it.
    """
    sizes, table = [np.broadcast(*part.values()).size for part in parts], {}
    for name in parts[0]:
        cells = [part[name] for part in parts]
        is_array = np.ndim(cells[0])
        table[name] = np.concatenate(cells) if is_array else pd.Categorical(cells).repeat(sizes)
    return pd.DataFrame(table, copy=False)


def write_tables(
    tables: Mapping[str, pd.DataFrame], files: Iterable[Path], simulated: bool
) -> None:
    """Each table goes to the file of its name."""
    paths = {file.stem: file for file in files}
    for name, table in tables.items():
        write_parts([table], paths[name], simulated, digits=10)


def write_parts(
    parts: Iterable[pd.DataFrame], path: Path, simulated: bool, digits: int = 8
) -> None:
    label = "simulated" if simulated else "recorded"
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        for number, part in enumerate(parts):
            if not number:
                writer.writerow([*part.columns, "data"])
            for first in range(0, len(part), _ROWS_AT_ONCE):
                rows = _substitute(part.iloc[first : first + _ROWS_AT_ONCE], _FORMULA, "'")
                columns = [_cells(column, digits) for _, column in rows.items()]
                writer.writerows(zip(*columns, [label] * len(rows), strict=True))


def _cells(column: pd.Series, digits: int) -> list:
    """As pandas' `to_csv` writes them, which takes several times as long over a series."""
    if column.dtype.kind != "f":
        return np.where(column.isna(), "", column.to_numpy(object)).tolist()
    codes, numbers = pd.factorize(column.to_numpy() + 0.0)  # so that no zero is negative
    form = f"%.{digits}g"
    texts = [form % number for number in numbers.tolist()]
    return np.array([*texts, ""], object)[codes].tolist()


def read_table(
    path: Path, columns: Iterable[str] | None = None, patients: Iterable[str] | None = None
) -> pd.DataFrame:
    """Empty text is "", and an empty number NaN. Long series can be narrowed as they are read."""
    header = pd.read_csv(path, nrows=0).columns
    names = [name for name in header if columns is None or name in set(columns)]
    series = path.parent.name == "series"
    text = {*_TEXT, *(["rejected"] if series else ["rate"])}
    wanted, unseen, parts = set(patients or ()), set(patients or ()), []
    with pd.read_csv(
        path,
        usecols=names,
        dtype=dict.fromkeys(text, str),
        keep_default_na=False,
        na_values={name: [""] for name in names if name not in text},
        chunksize=100_000,
    ) as chunks:
        for chunk in chunks:
            part = _substitute(chunk, _GUARDED, "")
            parts.append(part if patients is None else part[part["patient"].isin(wanted)])
            unseen -= set(parts[-1]["patient"].unique()) if wanted else set()
            if wanted and not unseen and part["patient"].iloc[-1] not in wanted:
                break  # a series holds each patient's rows together
    table = pd.concat(parts, ignore_index=True)
    return (
        table if len(table) else table.astype({name: float for name in names if name not in text})
    )


def _substitute(table: pd.DataFrame, pattern: re.Pattern, replacement: str) -> pd.DataFrame:
    changed = {}
    for name in table.columns.intersection(_TEXT):
        texts = {text: pattern.sub(replacement, text) for text in table[name].dropna().unique()}
        if any(old != new for old, new in texts.items()):
            changed[name] = table[name].map(texts)
    return table.assign(**changed) if changed else table


class Tables(dict[str, pd.DataFrame]):
    """A run's saved tables by name, each read on first use."""

    def __init__(self, folder: Path | None = None) -> None:
        self.files = _by_name(folder.rglob("*.csv")) if folder else {}

    @classmethod
    def of(cls, files: Iterable[Path]) -> "Tables":
        """Only these, so that a rule cannot read a table which it does not declare."""
        tables = cls()
        tables.files = _by_name(files)
        return tables

    def __missing__(self, name: str) -> pd.DataFrame:
        return self.setdefault(name, read_table(self.files[name]))

    @property
    def lead(self) -> str:
        """The index that the others are compared with. Every table lists it first."""
        return str(self["indices"]["index"].iloc[0])

    def series(
        self, name: str, columns: Iterable[str], patients: Iterable[str] | None = None
    ) -> pd.DataFrame:
        return read_table(self.files[f"series/{name}"], list(columns), patients)


def _by_name(files: Iterable[Path]) -> dict[str, Path]:
    return {
        f"series/{file.stem}" if file.parent.name == "series" else file.stem: file for file in files
    }
