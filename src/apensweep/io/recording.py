"""The recording type that every reader gives. All times are seconds on one clock."""

from dataclasses import dataclass, field

import numpy as np

from apensweep.notes import Message, Notes

Span = tuple[float, float]
SECOND = "second_concentration"  # the trend of the second drug


@dataclass(frozen=True)
class Stretch:
    """Evenly spaced samples in µV, as float64. NaN marks a missing sample."""

    start: float
    samples: np.ndarray


@dataclass(frozen=True)
class Channel:
    """One EEG channel at its own rate. A gap in time lies between two stretches."""

    label: str
    rate: float
    stretches: tuple[Stretch, ...]

    @property
    def span(self) -> Span:
        last = self.stretches[-1]
        return self.stretches[0].start, last.start + len(last.samples) / self.rate

    def until(self, end: float) -> "Channel":
        parts = [
            Stretch(each.start, each.samples[: round((end - each.start) * self.rate)])
            for each in self.stretches
            if each.start < end
        ]
        return Channel(self.label, self.rate, tuple(parts))


@dataclass(frozen=True)
class Trend:
    """A slow variable. Times never fall, two values at one time are a step, and NaN is missing."""

    time: np.ndarray
    value: np.ndarray
    unit: str = ""  # as the file states it


@dataclass(frozen=True)
class Doses:
    """What was given, in the file's own units. A kind that the file lacks is an empty trend."""

    rates: Trend  # each holds until the next
    boluses: Trend
    opioids: bool | None = None  # whether any was given, if the record tells


@dataclass(frozen=True)
class Recording:
    channels: tuple[Channel, ...]  # none in a study of recorded indices
    trends: dict[str, Trend] = field(default_factory=dict)
    start: float | None = None  # of the analysis window
    end: float | None = None
    notes: Notes = field(default_factory=Notes)
    doses: Doses | None = None
    second_doses: Doses | None = None  # empty if the record shows that none was given
    loc: tuple[float, ...] = ()  # each loss of consciousness
    roc: tuple[float, ...] = ()  # and each return
    excluded: tuple[Span, ...] = ()  # by the manifest
    marked_bad: tuple[Span, ...] = ()  # by the file itself
    absent: dict[str, Message] = field(default_factory=dict)  # trends that were not found

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(map(str, self.notes.warnings))
