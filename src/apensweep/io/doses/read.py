"""Reading the rates and boluses of one drug, from a table or from a recorder's tracks."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from apensweep.errors import InputError
from apensweep.io.clock import Moment
from apensweep.io.doses import schedule, words
from apensweep.io.doses.schedule import KINDS
from apensweep.io.doses.table import DoseTable
from apensweep.io.drugs import names_opioid
from apensweep.io.extraction import is_code
from apensweep.io.formats.catalogue import open_source
from apensweep.io.formats.source import Source, StoredSignal
from apensweep.io.formats.table import TableSource
from apensweep.io.manifest import Entry
from apensweep.io.ranges import Ranges
from apensweep.io.recording import Trend
from apensweep.io.selection import describe, find, find_trend
from apensweep.io.settings import InputSettings
from apensweep.notes import Count, Notes

_UNNAMED = ("dose", "amount", "value", "dosis")  # a rate or a bolus, as each row's unit says


class DoseRecord(NamedTuple):
    given: dict[str, Trend]  # each kind that the file holds, on its own clock
    origin: Moment | None  # the clock time of second 0
    opioids: bool | None  # were given too; None if the file cannot tell


def read_doses(
    path: Path, entry: Entry, agent: str, strength: str | None, trends: Sequence[str], notes: Notes
) -> DoseRecord:
    """One agent's doses.

    `strength` is that of a syringe for which the file states none. `trends` are those that the
    study reads from the same file.
    """
    unit = entry.settings.dose_time_unit or entry.settings.trend_time_unit
    settings = entry.settings.model_copy(update={"trend_time_unit": unit})
    source = open_source(path, settings, notes)
    found = _find(source.signals, settings, agent)
    if isinstance(source, TableSource):
        shared = {find_trend(name, source.signals, settings, agent) for name in trends} - {None}
        table = DoseTable(source, found, shared, entry.patient, agent)
        given = schedule.from_rows(table.read(strength), entry, notes)
        record = DoseRecord(given, table.origin, table.opioids)
    else:
        record = _from_tracks(source, found, settings, notes)
    if not record.given:
        raise InputError("it holds no rate and no bolus. Fill them in.")
    ranges = Ranges(agent, checked=settings.check_ranges)
    given = {kind: ranges.possible_doses(kind, each, notes) for kind, each in record.given.items()}
    return record._replace(given=given)


def _find(signals: list[StoredSignal], settings: InputSettings, agent: str) -> dict[str, int]:
    found = {}
    for kind in KINDS:
        if (at := find_trend(kind, signals, settings, agent)) is not None:
            found[kind] = at
        elif kind in settings.trend_names:
            raise InputError(
                f"there is no {settings.trend_names[kind]!r}, which `trend_names` gives for "
                f"{kind}. Correct it: the file has {describe(signals)}."
            )
    if not found and (unnamed := [at for n in _UNNAMED if (at := find(n, signals)) is not None]):
        found = dict.fromkeys(KINDS, unnamed[0])
    if not found:
        raise InputError(
            "there is no rate and no bolus. Call their columns so, as in 'rate (mg/h)', or give "
            f"their names in `trend_names`: it has {describe(signals)}."
        )
    for label in (signals[at].label for at in found.values()):
        if words.names_other_drug(label, agent):
            raise InputError(f"{label!r} is not of {agent}. Correct `trend_names` or drug.agent.")
    return found


def _from_tracks(
    source: Source, found: dict[str, int], settings: InputSettings, notes: Notes
) -> DoseRecord:
    if len(found) > len({*found.values()}):
        raise schedule.no_kind(source.signals[found["rate"]].label)
    contents, doses = source.load([], list(found.values())), {}
    for (kind, at), series in zip(found.items(), contents.trends, strict=True):
        if series.time is None:
            raise InputError(f"the {kind} has no times. Add a column called time.")
        given = ~(np.isnan(series.value) | is_code(series.value, settings.missing, 0))
        if given.any():
            trend = Trend(series.time[given], series.value[given], source.signals[at].unit or "")
            ordered = schedule.rates if kind == "rate" else schedule.boluses
            doses[kind] = ordered(schedule.checked(kind, trend), notes)
            notes.count(Count.EMPTY_RATES, (~given).sum() if kind == "rate" else 0)
    has_opioid = any(names_opioid(signal.label) for signal in source.signals)
    return DoseRecord(doses, contents.origin, has_opioid or None)
