"""What each file of a folder holds, as far as it shows with no setting."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from apensweep.errors import InputError
from apensweep.io.discovery.demographics import Demographics, demographics_in
from apensweep.io.doses.words import is_drug_column
from apensweep.io.drugs import is_intravenous, named_in
from apensweep.io.failures import reading
from apensweep.io.file_sets import HIDDEN, main_files, natural_order
from apensweep.io.formats.arrays import ArraySource
from apensweep.io.formats.catalogue import open_source
from apensweep.io.formats.source import Source, StoredSignal
from apensweep.io.formats.table import TableSource
from apensweep.io.limits import SlowSignalError
from apensweep.io.names import listing
from apensweep.io.selection import AGENTS, choose_channels, find, find_by_meaning, find_trend
from apensweep.io.settings import InputSettings
from apensweep.io.tables.columns import text
from apensweep.io.tables.rows import is_id
from apensweep.io.units import kind_of_dose
from apensweep.notes import Notes, message_of

_NO_SETTINGS = InputSettings()
_FEWEST_SAMPLES = 1000  # A shorter column of numbers is a chart, whatever it is called.


@dataclass(frozen=True)
class ConcentrationTrend:
    agent: str  # empty if the file does not name it
    unit: str


@dataclass
class FileContents:
    path: Path
    has_eeg: bool = False
    has_bis: bool = False
    has_doses: bool = False
    dosed: list[str] = field(default_factory=list)  # the agents of its doses, if it names them
    concentrations: list[ConcentrationTrend] = field(default_factory=list)
    patients: list[str] = field(default_factory=list)  # of a table that holds several
    demographics: Demographics = field(default_factory=dict)
    needs: set[str] = field(default_factory=set)  # settings that only the user knows
    problem: str = ""  # why it is of no use, if it is of none

    @property
    def has_trends(self) -> bool:
        return self.has_bis or bool(self.concentrations)

    @property
    def is_recording(self) -> bool:
        return self.has_eeg or self.has_trends or self.has_doses


def recordings_in(folder: Path) -> list[Path]:
    """One file for each recording, at any depth. Hidden files and results are passed over."""
    return main_files(_walk(folder, set()))


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path]:
    if folder.resolve() in seen or (folder / "provenance.json").exists():
        return
    seen.add(folder.resolve())
    for path in sorted(folder.iterdir(), key=lambda each: natural_order(each.name.casefold())):
        if path.name.startswith(HIDDEN):
            continue
        try:
            if path.is_dir():
                yield from _walk(path, seen)
            elif path.is_file():
                yield path
        except PermissionError:
            yield path  # to be reported


def look_into(path: Path) -> FileContents:
    found = FileContents(path)
    try:
        with reading(path):
            source = open_source(path, _NO_SETTINGS, Notes())
            trends = _find_trends(source, found)
            found.has_eeg = _has_eeg(source, trends, found)
            found.problem = found.problem or _nothing_among(source)
            if not found.has_eeg and isinstance(source, TableSource):
                found.patients = _patients(source, found.has_doses)
    except InputError as error:
        found = FileContents(path, problem=message_of(error).text)
    if not found.is_recording:
        found.demographics = demographics_in(path)
    return found


def _nothing_among(source: Source) -> str:
    labels = listing((signal.label for signal in source.signals), 6)
    return f"no EEG, concentration, BIS or doses are among {labels}."


def _find_trends(source: Source, found: FileContents) -> set[int]:
    """Fill in the trends and doses, and return their positions."""
    signals = source.signals
    bis = _position("bis", signals)
    candidates = _concentrations(signals)
    doses = {
        at
        for kind, agent in product(("rate", "bolus"), ("", *filter(is_intravenous, AGENTS)))
        # Without a unit of dosing, a rate may as well be the heart's.
        if (at := find_trend(kind, signals, _NO_SETTINGS, agent)) is not None
        and kind_of_dose(signals[at].unit or "")
    }
    listed = _listed_drugs(source)
    found.has_doses = bool(doses or listed)
    labels = " ".join(signals[at].label for at in doses)
    found.dosed = (listed or named_in(labels) or named_in(found.path.name)) * found.has_doses
    positions = sorted({*candidates, *([] if bis is None else [bis])})
    try:
        series = source.load([], positions).trends if positions else []
    except InputError:  # It is for `apensweep check` to say what is wrong with these.
        filled = set(positions)
    else:
        # Monitors have a column for every agent, and fill only one.
        filled = {at for at, s in zip(positions, series, strict=True) if np.any(s.value > 0)}
        if any(s.time is None for s in series):
            found.needs.add("trend_interval")
    found.has_bis = bis in filled
    found.concentrations = [each for at, each in candidates.items() if at in filled]
    return {*positions, *doses}


def _listed_drugs(source: Source) -> list[str]:
    """Those of a table that has a row for each dose, and names its drug."""
    if not isinstance(source, TableSource):
        return []
    columns = [at for at, name in enumerate(source.table.names) if is_drug_column(name)]
    amounts = (find(name, source.signals) for name in ("rate", "bolus", "dose", "amount"))
    if not columns or all(at is None for at in amounts):
        return []
    return named_in(" ".join(text(source.table.read(columns[:1]).iloc[:, 0]).dropna().unique()))


def _position(name: str, signals: list[StoredSignal]) -> int | None:
    at, known = find_trend(name, signals, _NO_SETTINGS), find_by_meaning(name, signals)
    return known[0] if at is None and known else at


def _concentrations(signals: list[StoredSignal]) -> dict[int, ConcentrationTrend]:
    """As a run would find them."""
    found: dict[int, ConcentrationTrend] = {}
    for agent in ("", *AGENTS):
        if (at := find_trend("concentration", signals, _NO_SETTINGS, agent)) is not None:
            found.setdefault(at, ConcentrationTrend(agent, signals[at].unit or ""))
        elif known := find_by_meaning(agent, signals):
            found[known[0]] = ConcentrationTrend(agent, known[1] or "")
    return found


def _has_eeg(source: Source, trends: set[int], found: FileContents) -> bool:
    possible = [at for at, s in enumerate(source.signals) if at not in trends and _may_be_eeg(s)]
    if not possible or not isinstance(source, TableSource | ArraySource):
        return bool(possible)
    # These formats do not say how fast a signal is.
    try:
        first = choose_channels(source.signals, _NO_SETTINGS, trends, Notes())[0][0]
    except InputError:
        first = possible[0]
    for rate in (None, 100):
        try:
            trial = open_source(found.path, InputSettings(rate=rate), Notes()) if rate else source
            (channel,) = trial.load([first], []).channels
        except InputError as error:
            if not rate and found.path.stat().st_size > 20 * _FEWEST_SAMPLES:
                found.problem = (
                    f"{_nothing_among(source)} With times in seconds, it is too slow for EEG."
                    if isinstance(error, SlowSignalError)
                    else f"it cannot be read as EEG: {error}"
                )
            continue
        if sum(len(stretch.samples) for stretch in channel.stretches) >= _FEWEST_SAMPLES:
            if rate:
                found.needs.add("rate")
            return True
    return False


def _may_be_eeg(signal: StoredSignal) -> bool:
    try:
        return bool(choose_channels([signal], _NO_SETTINGS, set(), Notes()))
    except InputError:
        return False


def _patients(source: TableSource, has_doses: bool) -> list[str]:
    table = source.table
    for at in (at for at, name in enumerate(table.names) if is_id(name)):
        cells = text(pd.concat(table.blocks([at])).iloc[:, 0])
        ids = list(cells.dropna().unique())
        # Ids that never repeat number the rows, unless each patient had one dose.
        if len(ids) > 1 and (has_doses or len(ids) < len(cells)):
            return ids
    return []
