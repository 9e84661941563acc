"""What a recording says is bad: in its own annotations, or in the tables that BIDS keeps by it."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from apensweep.errors import InputError
from apensweep.io.failures import reading
from apensweep.io.file_sets import bids_table
from apensweep.io.formats.source import StoredSignal
from apensweep.io.recording import Span
from apensweep.io.tables.columns import numbers, text
from apensweep.io.tables.read import read_table

# "bad" is MNE's convention. A BrainVision marker has its type before a slash.
_BAD = re.compile(r"(.*/)?\s*(bad|art[ie]fa[ck]t)", re.IGNORECASE)
_EEG_TYPES = ("", "eeg", "ecog", "seeg", "dbs")


def marks_as_bad(annotation: str) -> bool:
    return _BAD.match(annotation) is not None


def with_bids_marks(signals: list[StoredSignal], path: Path) -> list[StoredSignal]:
    """The signals, with the type and status that the recording's channels.tsv gives them."""
    if (table := bids_table(path, "channels")) is None:
        return signals
    with reading(table):
        cells = _read(table, "name").apply(lambda column: text(column).fillna("").str.casefold())
    rows = {row["name"]: row for row in cells.to_dict("records")}

    def marked(signal: StoredSignal) -> StoredSignal:
        row = rows.get(signal.label.casefold(), {})
        kind = row.get("type", "")
        return replace(
            signal,
            meaning=signal.meaning if kind in _EEG_TYPES else signal.meaning or kind,
            is_bad=signal.is_bad or row.get("status") == "bad",
        )

    return list(map(marked, signals))


def bids_bad_periods(path: Path, start: float) -> list[Span]:
    """From the recording's events.tsv, which counts from its first sample, at `start`."""
    if (table := bids_table(path, "events")) is None:
        return []
    with reading(table):
        events = _read(table, "onset").reindex(columns=["onset", "duration", "trial_type"])
        bad = events[[marks_as_bad(str(kind)) for kind in events["trial_type"]]]
        if bad.empty:
            return []
        onsets, durations = numbers(bad["onset"]), np.nan_to_num(numbers(bad["duration"]))
        if not np.isfinite(onsets).all():
            raise InputError("a bad period has no onset. Add it.")
    return list(zip((start + onsets).tolist(), (onsets + durations + start).tolist(), strict=True))


def _read(path: Path, first_column: str) -> pd.DataFrame:
    table = read_table(path, is_header=lambda cells: first_column in map(str.casefold, cells))
    table = table.rename(columns=str.casefold)
    if first_column not in table:
        raise InputError(f"this table of BIDS has no column {first_column}. Add it.")
    return table.loc[:, ~table.columns.duplicated()]
