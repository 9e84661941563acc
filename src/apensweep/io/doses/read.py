"""Reading the rates and boluses of one drug, from a table or from a recorder's tracks."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from apensweep.errors import InputError
from apensweep.io.clock import Moment
from apensweep.io.doses import schedule, words
from apensweep.io.doses.schedule import KINDS
from apensweep.io.doses.table import NONE_AS_ZERO, DoseTable
from apensweep.io.drugs import DrugRequest, names_opioid
from apensweep.io.extraction import is_code
from apensweep.io.formats.catalogue import open_source
from apensweep.io.formats.source import Source, StoredSignal
from apensweep.io.formats.table import TableSource
from apensweep.io.manifest import Entry
from apensweep.io.recording import SECOND, Trend
from apensweep.io.selection import describe, find, find_trend
from apensweep.io.settings import InputSettings
from apensweep.notes import Count, Notes

# Each kind that the file holds, on its own clock; the clock time of second 0; and whether opioids
# were given too, if the file can tell.
DoseRecord = tuple[dict[str, Trend], Moment | None, bool | None]


def read_doses(
    path: Path,
    entry: Entry,
    agent: DrugRequest,
    beside: str,
    is_shared: bool,
    trends: Sequence[str],
    notes: Notes,
) -> DoseRecord:
    """One agent's doses. There are none if a table of all drugs has no row of the second.

    `beside` is the study's other drug, and `is_shared` whether the second's file may hold the
    first's doses too.
    `trends` are those that the study reads from the same file.
    """
    unit = entry.settings.dose_time_unit or entry.settings.trend_time_unit
    settings = entry.settings.model_copy(update={"trend_time_unit": unit})
    source = open_source(path, settings, notes)
    signals = source.signals
    for name in (f"second_{kind}" if agent.is_second else kind for kind in KINDS):
        if name in settings.trend_names and find(settings.trend_names[name], signals) is None:
            raise InputError(
                f"there is no {settings.trend_names[name]!r}, which `trend_names` gives for "
                f"{name}. Correct it: the file has {describe(signals)}."
            )
    first, second = (beside, agent.name) if agent.is_second else (agent.name, beside)
    # Columns that are named as the second drug's. A plain rate or bolus may be either drug's.
    seconds = _named(signals, settings, second, "second_") if second else {}
    by_rows = agent.is_second and not seconds
    if by_rows:  # A file of its own need not have the names that were given for the first drug's.
        names = {k: v for k, v in settings.trend_names.items() if find(v, signals) is not None}
        found = _find(signals, settings.model_copy(update={"trend_names": names}), agent)
        theirs = {}
    elif agent.is_second:
        found, theirs = seconds, _named(signals, settings, first) if is_shared else {}
    else:
        found, theirs = _find(signals, settings, agent), seconds

    table = None
    if isinstance(source, TableSource):
        agents = {name: second if name == SECOND else first for name in trends}
        read = {find_trend(name, signals, settings, agents[name]) for name in trends} - {None}
        table = DoseTable(
            source, found, read, entry.patient, agent, beside, theirs.values(), is_shared
        )
    if by_rows and is_shared and not (table and table.names_drugs):
        raise InputError(
            f"nothing in it is marked as {agent.name}. Name each row's drug in a column drug, call "
            f"a column '{agent.name} rate' or '{agent.name} bolus', or give its own file in the "
            "manifest's column second_doses."
        )
    if not table:
        given, origin, opioids = _from_tracks(source, found, settings, notes)
    elif by_rows and table.none_given:
        return {}, table.origin, table.opioids
    else:
        given = schedule.from_rows(table.read(), entry, agent.section, notes)
        origin, opioids = table.origin, table.opioids
    if not given:
        advice = f" {NONE_AS_ZERO}" if agent.is_second else ""
        raise InputError(f"it holds no rate and no bolus. Fill them in.{advice}")
    if settings.check_ranges:
        given = {k: schedule.possible(k, each, agent.name, notes) for k, each in given.items()}
    return given, origin, opioids


def _named(
    signals: list[StoredSignal], settings: InputSettings, agent: str, prefix: str = ""
) -> dict[str, int]:
    found = {kind: find_trend(prefix + kind, signals, settings, agent) for kind in KINDS}
    return {kind: at for kind, at in found.items() if at is not None}


def _find(
    signals: list[StoredSignal], settings: InputSettings, agent: DrugRequest
) -> dict[str, int]:
    found = _named(signals, settings, agent.name)
    amounts = (at for name in words.AMOUNTS if (at := find(name, signals)) is not None)
    if not found and (at := next(amounts, None)) is not None:
        found = dict.fromkeys(KINDS, at)
    if not found:
        raise InputError(
            "there is no rate and no bolus. Call their columns so, as in 'rate (mg/h)', or give "
            f"their names in `trend_names`: it has {describe(signals)}."
        )
    for label in (signals[at].label for at in found.values()):
        if words.names_other_drug(label, agent.name):
            raise InputError(
                f"{label!r} is not of {agent.name}. Correct `trend_names` or {agent.section}.agent."
            )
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
    return doses, contents.origin, has_opioid or None
