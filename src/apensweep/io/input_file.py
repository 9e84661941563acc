"""One file of a patient, whatever its format, and its place on the recording's clock."""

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
from apensweep.io.marks import bids_bad_periods, with_bids_marks
from apensweep.io.names import time_column_advice
from apensweep.io.ranges import Ranges
from apensweep.io.recording import SECOND, Channel, Trend
from apensweep.io.selection import (
    choose_channels,
    describe,
    find_by_meaning,
    find_trend,
    is_effect_site,
)
from apensweep.io.settings import InputSettings
from apensweep.notes import Notes

_MONITORED = ("concentration", "bis", "signal_quality")  # found under a monitor's own names too

_HAS_KE0 = (
    "is an effect-site concentration, with a ke0 in it already, and a second one is fitted to it. "
    "Give the plasma concentration, or make this column the `reference` under a name of its own."
)
_SECOND_HAS_KE0 = (
    "is an effect-site concentration, with a ke0 in it already. So that it is not delayed again, "
    "set second_drug.ke0 to 100."
)

_DAY_NUMBER_OF_1982 = 30_000
_MANY_TIMES = 5  # A mistaken unit makes 60, and a day's log beside one case makes about 10.
_UNIT_ADVICE = (
    "If its times are in another unit, put that in their header, as in 'time (min)' or "
    "'time (mm:ss)'."
)


@dataclass(frozen=True)
class Request:
    """What is wanted from a file."""

    settings: InputSettings
    patient: str
    ranges: Ranges
    trends: Sequence[str]
    words: Mapping[str, Sequence[str]]  # of the trends that hold any
    eeg: bool = False
    second: DrugRequest | None = None

    def meaning(self, name: str) -> tuple[str, Ranges]:
        """What kind of trend it is, and what is known of it. Both drugs are read alike."""
        if name == SECOND and (drug := self.second):
            return "concentration", replace(self.ranges, agent=drug.name, unit=drug.unit)
        return name, self.ranges


@dataclass
class InputFile:
    names: tuple[str, ...]  # several, if it was joined from parts
    role: str = ""  # by which it is named in what is published
    signals: str = ""  # a list of them, for messages
    channels: list[Channel] = field(default_factory=list)  # in µV
    trends: dict[str, Trend] = field(default_factory=dict)  # on the file's own clock
    untimed: set[str] = field(default_factory=set)  # trends that simply begin with the EEG
    bad: list[Span] = field(default_factory=list)  # periods that the file marks as bad
    origin: Moment | None = None
    notes: Notes = field(default_factory=Notes)

    @property
    def name(self) -> str:
        return self.names[0]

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

    def moved(self, seconds: float, eeg_start: float = 0.0) -> "InputFile":
        """Later by so many seconds. A trend without times counts from the EEG's start."""
        channels = [
            replace(
                each, stretches=tuple(replace(s, start=s.start + seconds) for s in each.stretches)
            )
            for each in self.channels
        ]
        trends = {
            name: replace(trend, time=trend.time + seconds + eeg_start * (name in self.untimed))
            for name, trend in self.trends.items()
        }
        bad = [(start + seconds, end + seconds) for start, end in self.bad]
        return replace(self, channels=channels, trends=trends, bad=bad)

    def shift_onto(self, clock: Clock, offset: float | None, setting: str) -> float:
        """Seconds to add to the times of a file that has a clock of its own."""
        if not any(len(t.time) for name, t in self.trends.items() if name not in self.untimed):
            return offset or 0.0
        if offset is None and self.origin is None and clock.origin and clock.origin.seconds:
            self.notes.tell(
                f"its times are taken as seconds from the start of {clock.name}. `{setting}` can "
                "move them."
            )
        with self.naming():
            return clock.shift(self.origin, self.span, offset, setting)


def read_file(path: Path, request: Request) -> InputFile:
    path, settings = main_file(path), request.settings
    file = InputFile((path.name,))
    with reading(path):
        source = open_source(path, settings, file.notes)
        signals = with_bids_marks(source.signals, path)
        file.signals = describe(signals)
        found = _find_trends(signals, request)
        trends = [at for at, _ in found.values()]
        derivations = []
        if request.eeg:
            derivations = choose_channels(signals, settings, set(trends), file.notes)
        elif not found:
            return file
        if isinstance(source, TableSource):
            words = {at: request.words[n] for n, (at, _) in found.items() if n in request.words}
            names = {at: request.meaning(name)[0] for name, (at, _) in found.items()}
            source.select(request.patient, names, words)
        positions = sorted({position for derivation in derivations for position in derivation})
        contents = source.load(positions, trends)
        file.origin = contents.origin

        for (name, (at, unit)), series in zip(found.items(), contents.trends, strict=True):
            trend = Trend(_times(name, series, request), series.value, unit or "")
            codes, (kind, ranges) = settings.missing, request.meaning(name)
            if name in request.words:  # Its values are places in a list.
                codes, ranges = [], Ranges(checked=False)
            file.trends[name] = clean_trend(
                kind, trend, codes, signals[at].step, ranges, file.notes
            )
            if kind == "concentration" and is_effect_site(signals[at].label):
                if name != SECOND:
                    file.notes.warn(f"{signals[at].label!r} {_HAS_KE0}")
                elif request.second and not request.second.at_site:
                    raise InputError(f"{signals[at].label!r} {_SECOND_HAS_KE0}")
            if series.time is None:
                file.untimed.add(name)
        stored = dict(zip(positions, contents.channels, strict=True))
        file.channels = derive(derivations, stored, signals, settings, file.notes)
        if file.channels:
            first = file.span[0]
            marked = [(first + start, first + end) for start, end in bids_bad_periods(path)]
            file.bad = [*contents.bad, *marked]
    return file


def _find_trends(
    signals: list[StoredSignal], request: Request
) -> dict[str, tuple[int, str | None]]:
    """The position and the stated unit of each trend that the file has."""
    found = {}
    for name in request.trends:
        kind, drug = request.meaning(name)
        meaning = drug.agent if kind == "concentration" else name
        if (at := find_trend(name, signals, request.settings, drug.agent)) is not None:
            found[name] = at, signals[at].unit
        elif name in request.settings.trend_names:
            continue
        elif kind in _MONITORED and (known := find_by_meaning(meaning, signals)):
            found[name] = known
        if kind == "concentration" and name in found:
            at, unit = found[name]
            found[name] = at, unit or implied_unit(signals[at].label, drug.unit)
    first, second = found.get("concentration"), found.get(SECOND)
    if first and second and first[0] == second[0]:
        raise InputError(
            f"{signals[first[0]].label!r} is taken for both drugs. Give each its own in "
            f"`trend_names`, as concentration and {SECOND}."
        )
    return found


def _times(name: str, series: StoredSeries, request: Request) -> np.ndarray:
    if series.time is not None:
        return series.time
    if request.settings.trend_interval is None:
        raise InputError(
            f"{name} has no times. {time_column_advice(request.settings.time_column)} Or set "
            "`trend_interval` to the seconds between its values."
        )
    return np.arange(len(series.value)) * request.settings.trend_interval


def check_times(name: str, time: np.ndarray, clock: Clock, file: InputFile) -> None:
    """Warn of signs that a trend's times are not what they were taken for."""
    if not len(time) or clock.span[0] == clock.span[1]:
        return
    spans, share = _spans(name, time, clock), np.ptp(time) / np.ptp(clock.span)
    if time[-1] < clock.span[0] or time[0] > clock.span[1]:
        if time[0] > _DAY_NUMBER_OF_1982 and 0 < np.ptp(time) < 2:
            raise InputError(
                f"the times of {name}, from {time[0]:.5f} to {time[-1]:.5f}, look like the day "
                "numbers of a spreadsheet or of MATLAB. Save them as date-times or as seconds."
            )
        elapsed = " If they count from its start, call their column 'elapsed'."
        advice = f"Check both clocks, and `offset`.{elapsed if file.origin else ''}"
        file.notes.warn(f"{spans} {advice}", kind="clocks")
    elif name in file.untimed and len(time) > 1:
        if abs(share * len(time) / (len(time) - 1) - 1) > 0.05:
            file.notes.warn(f"{spans} Check `trend_interval` and `rate`.", kind="trend interval")
    elif not 1 / _MANY_TIMES <= share <= _MANY_TIMES:
        ratio = f"{share:.0f} times as long" if share > 1 else f"{share:.1%} of its length"
        file.notes.warn(f"{spans} That is {ratio}. {_UNIT_ADVICE}", kind="unit of time")


def check_dose_times(
    time: np.ndarray, clock: Clock, setting: str, notes: Notes, may_be_brief: bool = False
) -> None:
    """Doses may all come before the recording, or at its very start."""
    if not len(time) or clock.span[0] == clock.span[1]:
        return
    spans, length = _spans("the dosing", time, clock), np.ptp(clock.span)
    is_brief = len(time) > 2 and np.ptp(time) < length / 20 and not may_be_brief
    if time[0] > clock.span[1] or time[-1] < clock.span[0] - max(length, 3600):
        notes.warn(f"{spans} Check both clocks, and `{setting}`.", kind="clocks")
    elif is_brief or np.ptp(time) > _MANY_TIMES * length:
        notes.warn(f"{spans} {_UNIT_ADVICE}", kind="unit of time")


def _spans(name: str, time: np.ndarray, clock: Clock) -> str:
    return (
        f"{name} runs from {time[0]:.0f} to {time[-1]:.0f} s, and {clock.name} from "
        f"{clock.span[0]:.0f} to {clock.span[1]:.0f} s."
    )
