"""Putting clock times, which may lack a date or a time zone, on the EEG's clock."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime

from apensweep.errors import InputError
from apensweep.io.limits import MAX_DAYS
from apensweep.io.recording import Span

DAY = 86_400
# Added to a program's day number, these give the day as date.toordinal() counts.
EXCEL_DAY_ZERO, MATLAB_DAY_ZERO = date(1899, 12, 30).toordinal(), -366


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


def seconds_after(origin: Moment, eeg: Span, moment: Moment, span: Span = (0, 0)) -> float:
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


@dataclass(frozen=True)
class Clock:
    """The clock of a recording: that of its EEG, or of its trends if it has no EEG."""

    origin: Moment | None
    span: Span
    name: str  # of what gives it, for messages

    def seconds_at(self, moment: Moment) -> float:
        if self.origin is None:
            raise InputError(f"it is a clock time, and {self.name} does not say when it began.")
        if _only_one_is_utc(moment, self.origin):
            raise InputError(f"of it and {self.name}, one is in UTC and the other has no zone.")
        return seconds_after(self.origin, self.span, moment)

    def shift(self, origin: Moment | None, span: Span, offset: float | None, setting: str) -> float:
        """Seconds to add to the times of another file, for which `setting` gives `offset`."""
        if origin is None:
            if offset is None and abs(span[0] - self.span[0]) > MAX_DAYS * DAY:
                raise InputError(
                    f"its times begin at {span[0]:.0f} s and those of {self.name} at "
                    f"{self.span[0]:.0f} s, so they are on different clocks. Set `{setting}` to "
                    "the seconds to add to this file's times."
                )
            return offset or 0.0
        if self.origin is None:
            is_stopwatch = origin == Moment(0.0)
            if offset is None and not is_stopwatch:
                raise InputError(
                    f"it has clock times, and {self.name} does not say when it began. Set "
                    f"`{setting}`, in the config or as a manifest column, to the second of "
                    f"{self.name} at which this file begins (negative if that is earlier). If "
                    "they are times since the start, call their column 'elapsed'."
                )
            return offset or 0.0
        if offset is None and _only_one_is_utc(origin, self.origin):
            raise InputError(
                f"of this file and {self.name}, one is in UTC and the other has no time zone. Set "
                f"`{setting}` to the seconds to add to this file's times: 0 if both show the same "
                "wall clock."
            )
        return seconds_after(self.origin, self.span, origin, span) + (offset or 0.0)


def _only_one_is_utc(first: Moment, second: Moment) -> bool:
    return {first.zone, second.zone} == {0, None}


def merged(periods: Iterable[Span]) -> tuple[Span, ...]:
    """The periods in order, with those that touch made one."""
    result: list[Span] = []
    for start, end in sorted(periods):
        if result and start <= result[-1][1]:
            result[-1] = result[-1][0], max(end, result[-1][1])
        else:
            result.append((start, end))
    return tuple(result)
