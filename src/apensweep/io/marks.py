"""What a recording says is bad: in its own annotations, or in the tables that BIDS keeps by it."""

import csv
import re
from dataclasses import replace
from pathlib import Path

from apensweep.errors import InputError
from apensweep.io.encoding import decode
from apensweep.io.failures import reading
from apensweep.io.file_sets import bids_table
from apensweep.io.formats.source import StoredSignal
from apensweep.io.recording import Span

# "bad" is MNE's convention. A BrainVision marker has its type before a slash.
_BAD = re.compile(r"(.*/)?\s*(bad|art[ie]fa[ck]t)", re.IGNORECASE)
_EEG_TYPES = ("", "n/a", "eeg", "ecog", "seeg", "dbs")


def marks_as_bad(annotation: str) -> bool:
    return _BAD.match(annotation) is not None


def with_bids_marks(signals: list[StoredSignal], path: Path) -> list[StoredSignal]:
    """The signals, with the type and status that the recording's channels.tsv gives them."""
    rows = {row.get("name"): row for row in _rows(bids_table(path, "channels"))}

    def marked(signal: StoredSignal) -> StoredSignal:
        row = rows.get(signal.label.casefold(), {})
        kind = row.get("type", "")
        return replace(
            signal,
            meaning=signal.meaning if kind in _EEG_TYPES else signal.meaning or kind,
            is_bad=signal.is_bad or row.get("status") == "bad",
        )

    return list(map(marked, signals))


def bids_bad_periods(path: Path) -> list[Span]:
    """From the recording's events.tsv, in seconds from its first sample."""
    if (table := bids_table(path, "events")) is None:
        return []
    periods = []
    for row in _rows(table):
        if marks_as_bad(row.get("trial_type", "")):
            with reading(table):
                try:
                    start = float(row["onset"])
                    periods.append((start, start + float(row["duration"].replace("n/a", "0"))))
                except (KeyError, ValueError):
                    raise InputError("a bad period has no onset or duration. Add it.") from None
    return periods


def _rows(table: Path | None) -> list[dict[str, str]]:
    """In lower case. BIDS fixes the form of these tables, and they may have no rows."""
    if table is None:
        return []
    with reading(table):
        lines = decode(table.read_bytes()).casefold().splitlines()
    header, *rows = ([cell.strip() for cell in row] for row in csv.reader(lines, delimiter="\t"))
    return [dict(zip(header, row, strict=False)) for row in rows]
