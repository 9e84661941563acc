"""What each file of a folder holds, as a run would find it with no setting."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from apensweep.errors import InputError
from apensweep.io.doses.words import is_drug_column
from apensweep.io.drugs import is_intravenous, named_in
from apensweep.io.failures import reading
from apensweep.io.file_patterns import listed
from apensweep.io.formats.arrays import ArraySource
from apensweep.io.formats.catalogue import open_source
from apensweep.io.formats.source import Source
from apensweep.io.formats.table import TableSource
from apensweep.io.limits import SlowSignalError
from apensweep.io.manifest import known_column
from apensweep.io.names import listing
from apensweep.io.selection import AGENTS, find, find_recorded, find_trend, likely_eeg
from apensweep.io.settings import InputSettings
from apensweep.io.tables.columns import text
from apensweep.io.tables.read import TableFile, read_table
from apensweep.io.tables.rows import is_id
from apensweep.io.units import kind_of_dose
from apensweep.notes import Notes, message_of

BODY = ("age", "sex", "weight", "height")
_FEWEST_SAMPLES = 1000  # A shorter column of numbers is a chart, whatever it is called.
_LARGEST_LIST = 5_000_000  # bytes, of a table of demographics


@dataclass
class FileContents:
    path: Path
    has_eeg: bool = False
    has_bis: bool = False
    concentrations: dict[str, str] = field(default_factory=dict)  # units by agent; "" is unknown
    dosed: list[str] = field(default_factory=list)  # the agents of its doses; "" is unknown
    patients: list[str] = field(default_factory=list)  # of a table that holds several
    demographics: dict[str, dict[str, str]] = field(default_factory=dict)  # by id and header
    needs: set[str] = field(default_factory=set)  # settings that only the user knows
    problem: str = ""  # why it is of no use, if it is of none

    @property
    def has_trends(self) -> bool:
        return self.has_bis or bool(self.concentrations)

    @property
    def is_recording(self) -> bool:
        return self.has_eeg or self.has_trends or bool(self.dosed)


def files_below(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """At any depth. Hidden files and results are passed over."""
    if folder.resolve() in seen or (folder / "provenance.json").exists():
        return
    seen.add(folder.resolve())
    for path in listed(folder):
        try:
            yield from files_below(path, seen) if path.is_dir() else filter(Path.is_file, [path])
        except PermissionError:
            yield path  # to be reported


def look_into(path: Path) -> FileContents:
    found, source = FileContents(path), None
    try:
        with reading(path):
            source = open_source(path, InputSettings(), Notes())
            labels = listing((signal.label for signal in source.signals), 6)
            found.problem = f"no EEG, concentration, BIS or doses are among {labels}."
            taken = _find_trends(source, found) | _find_doses(source, found)
            found.has_eeg = _has_eeg(source, taken, found)
            if isinstance(source, TableSource) and found.is_recording and not found.has_eeg:
                found.patients = _patients(source.table, bool(found.dosed))
    except InputError as error:
        found = FileContents(path, problem=message_of(error).text)
    if isinstance(source, TableSource) and not found.is_recording:
        with suppress(InputError), reading(path):
            found.demographics = _demographics(path)
    return found


def _find_trends(source: Source, found: FileContents) -> set[int]:
    """Fill in BIS and the concentrations, and return their positions."""
    named, settings = dict[int, tuple[str, str, str]](), InputSettings()
    for name, agent in [("bis", ""), *product(["concentration"], ["", *AGENTS])]:
        if known := find_recorded(name, source.signals, settings, agent):
            named.setdefault(known[0], (name, agent, known[1].unit or ""))
    filled = positions = sorted(named)
    with suppress(InputError):  # It is for `apensweep check` to say what is wrong with these.
        series = source.load([], positions).trends if positions else []
        # Monitors have a column for every agent, and fill only one.
        filled = [at for at, s in zip(positions, series, strict=True) if np.any(s.value > 0)]
        found.needs |= {"trend_interval" for s in series if s.time is None}
    trends = [trend for at, trend in named.items() if at in filled]
    found.has_bis = any(name == "bis" for name, _, _ in trends)
    found.concentrations = {agent: unit for name, agent, unit in trends if name != "bis"}
    return set(named)


def _find_doses(source: Source, found: FileContents) -> set[int]:
    """Fill in whose doses it holds, and return their positions."""
    signals, settings = source.signals, InputSettings()
    columns = {
        at
        for kind, agent in product(("rate", "bolus"), ("", *filter(is_intravenous, AGENTS)))
        # Without a unit of dosing, a rate may as well be the heart's.
        if (at := find_trend(kind, signals, settings, agent)) is not None
        and kind_of_dose(signals[at].unit or "")
    }
    has_amounts = any(find(n, signals) is not None for n in ("rate", "bolus", "dose", "amount"))
    if has_amounts and isinstance(source, TableSource):  # A row for each dose may name its drug.
        for at in [at for at, name in enumerate(source.table.names) if is_drug_column(name)][:1]:
            found.dosed = named_in(" ".join(_cells(source.table, at).dropna().unique()))
    if columns and not found.dosed:
        labels = " ".join(signals[at].label for at in columns)
        found.dosed = named_in(labels) or named_in(found.path.name) or [""]
    return columns


def _has_eeg(source: Source, taken: set[int], found: FileContents) -> bool:
    first = likely_eeg(source.signals, taken)[:1]
    if not first or not isinstance(source, TableSource | ArraySource):
        return bool(first)
    # These formats do not say how fast a signal is.
    for rate in (None, 100):
        try:
            trial = open_source(found.path, InputSettings(rate=rate), Notes()) if rate else source
            (channel,) = trial.load(first, []).channels
        except InputError as error:
            if not rate and found.path.stat().st_size > 20 * _FEWEST_SAMPLES:
                found.problem = (
                    f"{found.problem} With times in seconds, it is too slow for EEG."
                    if isinstance(error, SlowSignalError)
                    else f"it cannot be read as EEG: {error}"
                )
            continue
        if sum(len(stretch.samples) for stretch in channel.stretches) >= _FEWEST_SAMPLES:
            found.needs |= {"rate"} if rate else set()
            return True
    return False


def _cells(table: TableFile, at: int) -> pd.Series:
    return text(pd.concat(table.blocks([at])).iloc[:, 0])


def _patients(table: TableFile, has_doses: bool) -> list[str]:
    for cells in (_cells(table, at) for at, name in enumerate(table.names) if is_id(name)):
        ids = list(cells.dropna().unique())
        # Ids that never repeat number the rows, unless each patient had one dose.
        if len(ids) > 1 and (has_doses or len(ids) < len(cells)):
            return ids
    return []


def _demographics(path: Path) -> dict[str, dict[str, str]]:
    """Empty unless the file is such a table. An id that has two different rows gets neither."""

    def is_header(cells: Sequence[str]) -> bool:
        return any(map(is_id, cells)) and any(known_column(cell) in BODY for cell in cells)

    if path.stat().st_size > _LARGEST_LIST:
        return {}
    if not is_header(list(table := read_table(path, is_header=is_header))):
        return {}
    table = table.loc[:, ~table.columns.duplicated()]
    ids = next(filter(is_id, table))
    columns = [ids, *(name for name in table if known_column(name) in BODY)]
    rows = table[columns].apply(text).dropna(subset=[ids]).fillna("").drop_duplicates()
    return rows.drop_duplicates(ids, keep=False).set_index(ids).to_dict("index")
