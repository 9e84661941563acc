"""Tables that an earlier release saved, brought to the form in which figures know them."""

import math
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from apensweep.analysis.settings import Primary
from apensweep.analysis.tidy import Tables

# The columns that figures read and that some format lacks, each with the value that it gets.
_ADDED: dict[str, dict[str, object]] = {
    "quality": {"left_out": ""},
    "ranking": dict.fromkeys(["pk_swapped", "pk_tuned", "chance"], math.nan),
    "cut_offs": {"slope": math.nan, "curve_reason": ""},
    "covariates": {"robust": False},
    "table1": {"emax": 0.0},
    "epochs": {"joined": 0},
    "population": {
        f"mixed_{column}": math.nan
        for column in ("ce_typical", "typical", "ce", "individual", "residual")
    },
}


class MigratedTables(Tables):
    """The tables in these files, of any format."""

    def __init__(self, files: Iterable[Path], primary: Primary) -> None:
        self.files, self._primary = Tables.of(files).files, pd.Series(asdict(primary))

    def __missing__(self, name: str) -> pd.DataFrame:
        table = _completed(name, super().__missing__(name))
        if name in ("pk", "configurations") and "primary" not in table:
            # Format 1 swept only ApEn, and left m empty for the other indices.
            settings = table[self._primary.index]
            table["primary"] = settings["m"].isna() | (settings == self._primary).all(axis=1)
        self[name] = table
        return table

    def series(
        self, name: str, columns: Iterable[str], patients: Iterable[str] | None = None
    ) -> pd.DataFrame:
        columns = list(columns)
        return _completed(name, super().series(name, columns, patients)).filter(columns)


def _completed(name: str, table: pd.DataFrame) -> pd.DataFrame:
    added = _ADDED.get(name, {})
    return table.assign(**{column: added[column] for column in added if column not in table})
