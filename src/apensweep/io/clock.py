"""Putting clock times, which may lack a date or a time zone, on the EEG's clock."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from apensweep.errors import InputError
from apensweep.io.limits import MAX_DAYS
from apensweep.io.recording import Span
from apensweep.notes import Notes

DAY = 86_400
# Added to a program's day number, these give the day as date.toordinal() counts.
EXCEL_DAY_ZERO, MATLAB_DAY_ZERO = date(1899, 12, 30).toordinal(), -366
_UTC_AND_NO_ZONE = {0, None}
_MANY_TIMES = 5  # A mistaken unit makes 60, and a day's log beside one case makes about 10.


@dataclass(frozen=True)
class Moment:
    seconds: float  # since midnight, as the wall clock showed it
    day: int | None = None  # as date.toordinal() counts
    zone: float | None = None  # seconds ahead of UTC

    @classmethod
    def of(cls, moment: datetime) -> "Moment":
        midnight = moment.replace(hour=0, minute=0, second=0, microsecond=0)
        zone = moment.utcoffset()
        return cls(
            (moment - midnight).total_seconds(),
            moment.toordinal(),
            None if zone is None else zone.total_seconds(),
        )

    def since(self, origin: "Moment") -> float:
        """In seconds. The zones count only if both have one, and so do the days."""
        seconds = self.seconds - origin.seconds
        if self.zone is not None and origin.zone is not None:
            seconds -= self.zone - origin.zone
        if self.day is not None and origin.day is not None:
            seconds += (self.day - origin.day) * DAY
        return seconds


@dataclass(frozen=True)
class Clock:
    """The clock of a recording: that of its EEG, or of its trends if it has no EEG."""

    origin: Moment | None
    span: Span
    name: str  # of what gives it, for messages

    @property
    def extent(self) -> str:
        return f"from {self.span[0]:.0f} to {self.span[1]:.0f} s"

    def seconds_at(self, moment: Moment) -> float:
        if self.origin is None:
            raise InputError(f"it is a clock time, and {self.name} does not say when it began.")
        if {moment.zone, self.origin.zone} == _UTC_AND_NO_ZONE:
            raise InputError(f"of it and {self.name}, one is in UTC and the other has no zone.")
        return _seconds_after(self.origin, self.span, moment, (0, 0))

    def shift(
        self, origin: Moment | None, span: Span, offset: float | None, setting: str, notes: Notes
    ) -> float:
        """Seconds to add to the times of another file, for which `setting` gives `offset`."""
        if offset is None:
            self._check_alike(origin, span, setting, notes)
        if origin and self.origin:
            return _seconds_after(self.origin, self.span, origin, span) + (offset or 0.0)
        return offset or 0.0

    def _check_alike(self, origin: Moment | None, span: Span, setting: str, notes: Notes) -> None:
        advice = f"Set `{setting}` to the seconds to add to this file's times"
        if origin is None:
            if abs(span[0] - self.span[0]) > MAX_DAYS * DAY:
                raise InputError(
                    f"its times begin at {span[0]:.0f} s and those of {self.name} at "
                    f"{self.span[0]:.0f} s, so they are on different clocks. {advice}."
                )
            if self.origin and self.origin.seconds:
                notes.tell(
                    f"its times are taken as seconds from the start of {self.name}. `{setting}` "
                    "can move them."
                )
        elif self.origin is None:
            if origin != Moment(0.0):  # as a stopwatch begins
                raise InputError(
                    f"it has clock times, and {self.name} does not say when it began. Set "
                    f"`{setting}`, in the config or as a manifest column, to the second of "
                    f"{self.name} at which this file begins (negative if that is earlier). If "
                    "they are times since the start, call their column 'elapsed'."
                )
        elif {origin.zone, self.origin.zone} == _UTC_AND_NO_ZONE:
            raise InputError(
                f"of this file and {self.name}, one is in UTC and the other has no time zone. "
                f"{advice}: 0 if both show the same wall clock."
            )

    def check_trend(self, name: str, time: np.ndarray, is_untimed: bool, notes: Notes) -> None:
        """Warn of signs that a trend's times are not what they were taken for."""
        if not is_untimed:
            self._check(name, time, "offset", notes, lead=0, least=1 / _MANY_TIMES)
        elif len(time) > 1 and abs(len(time) * (time[1] - time[0]) / np.ptp(self.span) - 1) > 0.05:
            advice = "Check `trend_interval` and `rate`."
            notes.warn(f"{self._beside(name, time)} {advice}", kind="trend interval")

    def check_doses(self, time: np.ndarray, may_be_brief: bool, setting: str, notes: Notes) -> None:
        """Doses may all come before the recording, or at its very start."""
        least = 0 if may_be_brief or len(time) < 3 else 1 / 20
        self._check("the dosing", time, setting, notes, max(np.ptp(self.span), 3600), least)

    def _check(
        self, name: str, time: np.ndarray, setting: str, notes: Notes, lead: float, least: float
    ) -> None:
        """The times may end `lead` seconds before the span, and must last the share `least`."""
        if not (len(time) and np.ptp(self.span)):
            return
        share = np.ptp(time) / np.ptp(self.span)
        if time[0] > self.span[1] or time[-1] < self.span[0] - lead:
            notes.warn(
                f"{self._beside(name, time)} Check both clocks, and `{setting}`. If clock times "
                "count from its start, call their column 'elapsed'.",
                kind="clocks",
            )
        elif not least <= share <= _MANY_TIMES:
            ratio = f"{share:.0f} times as long" if share > 1 else f"{share:.1%} of its length"
            notes.warn(
                f"{self._beside(name, time)} That is {ratio}. If its times are in another unit, "
                "put that in their header, as in 'time (min)' or 'time (mm:ss)'.",
                kind="unit of time",
            )

    def _beside(self, name: str, time: np.ndarray) -> str:
        return f"{name} runs from {time[0]:.0f} to {time[-1]:.0f} s, and {self.name} {self.extent}."


def _seconds_after(origin: Moment, eeg: Span, moment: Moment, span: Span) -> float:
    """Seconds from the EEG's origin to `moment`, which is second 0 of something lasting `span`."""
    seconds = moment.since(origin)
    if moment.day is not None and origin.day is not None:
        return seconds

    def overlap(shift: float) -> float:  # negative: the distance
        return round(min(eeg[1], shift + span[1]) - max(eeg[0], shift + span[0]), 3)

    shifts = [seconds + days * DAY for days in range(-MAX_DAYS, MAX_DAYS + 1)]
    best, second_best = sorted(shifts, key=overlap, reverse=True)[:2]
    if overlap(best) == overlap(second_best):
        raise InputError(
            "a time of day fits more than one day of this recording. "
            "Give dates in both places, or give seconds from its start."
        )
    return best


def merged(periods: Iterable[Span]) -> tuple[Span, ...]:
    """The periods in order, with those that touch made one."""
    result: list[Span] = []
    for start, end in sorted(periods):
        if result and start <= result[-1][1]:
            result[-1] = result[-1][0], max(end, result[-1][1])
        else:
            result.append((start, end))
    return tuple(result)
