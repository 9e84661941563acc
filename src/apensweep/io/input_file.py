"""One file of a patient, whatever its format: its EEG in µV, and its trends."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from apensweep.errors import InputError
from apensweep.io.clock import Clock, Moment, Span
from apensweep.io.drugs import DrugRequest, implied_unit
from apensweep.io.extraction import clean_trend, derive
from apensweep.io.failures import naming, reading
from apensweep.io.file_sets import main_file
from apensweep.io.formats.catalogue import open_source
from apensweep.io.formats.source import StoredSeries, StoredSignal
from apensweep.io.formats.table import TableSource
from apensweep.io.manifest import Entry
from apensweep.io.marks import bids_bad_periods, with_bids_marks
from apensweep.io.names import time_column_advice
from apensweep.io.ranges import highest
from apensweep.io.recording import SECOND, Channel, Trend
from apensweep.io.scales import Range, range_of
from apensweep.io.selection import choose_channels, describe, find_recorded, is_effect_site
from apensweep.io.units import read_unit
from apensweep.notes import Notes

_HAS_KE0 = "is an effect-site concentration, with a ke0 in it already"


@dataclass(frozen=True)
class Request:
    """A row of the manifest, and what its study knows that bears on reading it."""

    entry: Entry
    agent: str = ""  # finds the concentration under a monitor's names for that drug
    unit: str = ""  # of a concentration that states none
    doses: bool = False  # whether the drug's doses are read
    strength: str | None = None  # of a syringe for which the doses state none
    second: DrugRequest | None = None  # a second drug, whose trend or doses are read too
    ranges: Mapping[str, Range] | None = None  # of the user's indices
    words: Mapping[str, Sequence[str]] | None = None  # of trends, counted as 0, 1, 2 and so on
    events: bool = False  # whether loc and roc must be valid
    window_columns: tuple[str | None, str | None] = ("start", "end")  # of the analysis window

    @property
    def drug(self) -> DrugRequest:
        return DrugRequest(self.agent, self.unit, self.doses, self.strength)

    def meaning(self, name: str) -> tuple[str, DrugRequest]:
        """What kind of trend it is, and of which drug. Both drugs are read alike."""
        is_second = name == SECOND
        return ("concentration", self.second) if is_second and self.second else (name, self.drug)


@dataclass
class InputFile:
    names: tuple[str, ...]  # several, if it was joined from parts
    role: str = ""  # by which it is named in what is published
    signals: str = ""  # a list of them, for messages
    channels: list[Channel] = field(default_factory=list)  # in µV
    trends: dict[str, Trend] = field(default_factory=dict)
    untimed: set[str] = field(default_factory=set)  # trends that simply begin with the EEG
    bad: list[Span] = field(default_factory=list)  # periods that the file marks as bad
    origin: Moment | None = None  # the clock time of the file's own second 0
    shift: float = 0.0  # seconds by which its trends were moved from its own clock
    notes: Notes = field(default_factory=Notes)

    @property
    def span(self) -> Span:
        """That of its EEG, or else of its trends."""
        ends = [end for channel in self.channels for end in channel.span]
        ends = ends or [t.time[at] for t in self.trends.values() if len(t.time) for at in (0, -1)]
        return min(ends, default=0.0), max(ends, default=0.0)

    @property
    def clock(self) -> Clock:
        return Clock(self.origin, self.span, "the EEG" if self.channels else "the trends file")

    def naming(self) -> AbstractContextManager[None]:
        return naming(*self.names, role=self.role)

    def move_trends(self, seconds: float) -> None:
        self.shift += seconds
        self.trends = {name: replace(t, time=t.time + seconds) for name, t in self.trends.items()}

    def shift_onto(self, clock: Clock, offset: float | None, setting: str) -> float:
        """Seconds to add to the times of a file that has a clock of its own."""
        if not any(len(t.time) for name, t in self.trends.items() if name not in self.untimed):
            return offset or 0.0
        with self.naming():
            return clock.shift(self.origin, self.span, offset, setting, self.notes)


def read_file(path: Path, request: Request, trends: Sequence[str], eeg: bool) -> InputFile:
    """Those of the trends that the file has, and its EEG if that is asked for."""
    path, settings = main_file(path), request.entry.settings
    file = InputFile((path.name,))
    with reading(path):
        source = open_source(path, settings, file.notes)
        signals = with_bids_marks(source.signals, path)
        file.signals = describe(signals)
        found = _find_trends(trends, signals, request)
        columns = [at for at, _ in found.values()]
        derivations = choose_channels(signals, settings, set(columns), file.notes) if eeg else []
        if not (derivations or found):
            return file
        if isinstance(source, TableSource):
            names, words = dict(zip(columns, found, strict=True)), request.words or {}
            source.select(
                request.entry.patient,
                {at: request.meaning(name)[0] for at, name in names.items()},
                {at: words[name] for at, name in names.items() if name in words},
            )
        leads = sorted({at for derivation in derivations for at in derivation})
        contents = source.load(leads, columns)
        file.origin = contents.origin
        for (name, (_, signal)), series in zip(found.items(), contents.trends, strict=True):
            file.trends[name] = _trend(name, signal, series, request, file.notes)
            if series.time is None:
                file.untimed.add(name)
        if eeg:
            stored = dict(zip(leads, contents.channels, strict=True))
            file.channels = derive(derivations, stored, signals, settings, file.notes)
            file.bad = [*contents.bad, *bids_bad_periods(path, file.span[0])]
        if source.paused_at is not None:
            _mind_pause(file, source.paused_at, request.entry)
    return file


def _mind_pause(file: InputFile, pause: float, entry: Entry) -> None:
    """After a pause of unknown length, the file's times fit nothing but its own."""
    told = f"it has a pause of unknown length at {pause:.0f} s"
    named = {entry.eeg, entry.trends, entry.doses, entry.second_doses} - {None}
    if len(named) == 1 and not (entry.loc or entry.roc):
        file.notes.warn(f"{told}, which counts as 0 s. Check that it was short.", kind="pause")
        return
    file.notes.warn(
        f"{told}. The {(file.span[1] - pause) / 60:.1f} min after it cannot be matched with other "
        "times, and are left out. To use them, save each part with its own start time.",
        kind="pause",
    )
    file.channels = [channel.until(pause) for channel in file.channels]
    for name, trend in file.trends.items():
        kept = trend.time < pause
        file.trends[name] = replace(trend, time=trend.time[kept], value=trend.value[kept])


def _find_trends(
    names: Sequence[str], signals: list[StoredSignal], request: Request
) -> dict[str, tuple[int, StoredSignal]]:
    found = {}
    for name in names:
        drug = request.meaning(name)[1]
        if known := find_recorded(name, signals, request.entry.settings, drug.name):
            found[name] = known
    if SECOND in found and found[SECOND][0] == found.get("concentration", [None])[0]:
        raise InputError(
            f"{found[SECOND][1].label!r} is taken for both drugs. Give each its own in "
            f"`trend_names`, as concentration and {SECOND}."
        )
    return found


def _trend(
    name: str, signal: StoredSignal, series: StoredSeries, request: Request, notes: Notes
) -> Trend:
    settings, (kind, drug) = request.entry.settings, request.meaning(name)
    time, unit = series.time, signal.unit or ""
    if time is None:
        if settings.trend_interval is None:
            raise InputError(
                f"{name} has no times. {time_column_advice(settings.time_column)} Or set "
                "`trend_interval` to the seconds between its values."
            )
        time = np.arange(len(series.value)) * settings.trend_interval
    label, limits = kind, (request.ranges or {}).get(name) or range_of(name)
    if name in (request.words or {}):  # Its values are places in a list.
        settings = settings.model_copy(update={"missing": [], "check_ranges": False})
    if kind == "concentration":
        unit = unit or implied_unit(signal.label, drug.unit)
        label = f"{kind} in {unit or drug.unit}" if unit or drug.unit else kind
        limits = 0, highest(drug.name, unit if read_unit(unit) else drug.unit)
        _check_site(signal.label, drug, notes)
    stored = Trend(time, series.value, unit)
    return clean_trend(kind, stored, signal.step, settings, label, limits, notes)


def _check_site(label: str, drug: DrugRequest, notes: Notes) -> None:
    if drug.at_site or not is_effect_site(label):
        return
    if drug.is_second:
        raise InputError(
            f"{label!r} {_HAS_KE0}. So that it is not delayed again, set second_drug.ke0 to 100."
        )
    notes.warn(
        f"{label!r} {_HAS_KE0}, and a second one is fitted to it. Give the plasma concentration, "
        "or make this column the `reference` under a name of its own."
    )
