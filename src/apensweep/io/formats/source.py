"""What every format offers: a start by which it is recognised, its signals, and their samples."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import cast

import numpy as np

from apensweep.errors import InputError
from apensweep.io.clock import Moment
from apensweep.io.encoding import open_text
from apensweep.io.formats.variables import Variable, list_variables
from apensweep.io.limits import check_samples, check_size, check_span
from apensweep.io.packed import open_bytes
from apensweep.io.recording import Channel, Span
from apensweep.io.settings import MIN_RATE, InputSettings
from apensweep.notes import Notes

_BYTES = 1 << 16
_TITLE_LINES = 10  # that may stand above a format's first line


def inner_suffix(path: Path) -> str:
    """The suffix in lower case; for case.csv.gz, that is .csv."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


@dataclass
class Head:
    """What shows the format of a file."""

    path: Path
    code_page: str | None = None

    @cached_property
    def start(self) -> bytes:
        """The first bytes, unpacked."""
        with open_bytes(self.path) as file:
            return file.read(_BYTES)

    @cached_property
    def lines(self) -> list[str]:
        """The first lines, without quotation marks. Empty if the file is not text."""
        try:
            with open_text(self.path, self.code_page) as file:
                text = file.read(_BYTES)
        except InputError:
            return []
        if re.search("[\x01-\x08]", text[:1024]):
            return []
        lines = [line.strip("\ufeff ") for line in text.replace('"', "").split("\n")]
        return lines if len(text) < _BYTES else lines[:-1]

    @cached_property
    def variables(self) -> dict[str, Variable]:
        """Those of a MATLAB or NumPy file."""
        return {variable.name: variable for variable in list_variables(self.path)}

    def find(self, pattern: str) -> int | None:
        """The index of the first line to begin like this. A ¦ stands for any delimiter."""
        wanted = re.compile(pattern.replace("¦", r" *[,;|\t] *"), re.IGNORECASE)
        top = enumerate(self.lines[:_TITLE_LINES])
        return next((at for at, line in top if wanted.match(line)), None)


@dataclass(frozen=True)
class StoredSignal:
    """A column, channel, track or variable, as the file lists it."""

    label: str
    unit: str | None = None  # None: the format has no units. Empty: it has, and this is blank.
    can_be_eeg: bool = True
    step: float = 0.0  # between two values that the file can store
    # 'bis', 'signal_quality', an agent or 'ecg', where the format knows that it is no EEG.
    meaning: str | None = None
    is_bad: bool = False  # as the file marks it
    can_be_trend: bool = True
    rate: float = 0.0  # in Hz, if the header gives it
    samples: int = 0  # if the header gives their number


def sampled(
    label: str, unit: str | None, rate: float, samples: int = 0, step: float = 0.0
) -> StoredSignal:
    """A signal of known rate, which can be EEG if it is fast enough."""
    return StoredSignal(label, unit, rate >= MIN_RATE, abs(step), rate=rate, samples=samples)


@dataclass(frozen=True)
class StoredSeries:
    """A trend as it is stored: perhaps unsorted, with missing codes or without times."""

    time: np.ndarray | None
    value: np.ndarray


Stored = Channel | StoredSeries


@dataclass(frozen=True)
class Contents:
    channels: list[Channel]  # still in the file's unit
    trends: list[StoredSeries]
    origin: Moment | None = None  # the clock time of second 0
    bad: list[Span] = field(default_factory=list)  # periods that the file marks as bad


class Source(ABC):
    """One file. A format fills in `origin`, `bad` and `paused_at` wherever it comes upon them."""

    def __init__(self, head: Head, settings: InputSettings, notes: Notes):
        self.head, self.path, self.settings, self.notes = head, head.path, settings, notes
        self.origin: Moment | None = None
        self.bad: list[Span] = []
        self.paused_at: float | None = None  # the first pause of unknown length
        self.signals = self.read_header()

    @classmethod
    def recognises(cls, head: Head) -> bool:
        """Whether the content shows this format, whatever the suffix says."""
        return False

    @abstractmethod
    def read_header(self) -> list[StoredSignal]:
        """List the signals, reading no more than that takes."""

    @abstractmethod
    def read(self, eeg: list[int], trends: list[int]) -> Iterable[Stored]:
        """The signals at `eeg + trends`. EEG is a Channel, and so may an even trend be."""

    def load(self, eeg: list[int], trends: list[int]) -> Contents:
        """Read the signals at these positions, and no others if the format allows it."""
        for at in eeg + trends:
            signal = self.signals[at]
            if at in trends and not signal.can_be_trend:
                raise InputError(f"{signal.label!r} is a wave, not a trend. Correct `trend_names`.")
            if at in eeg and signal.rate:
                self.check_eeg(signal.samples, signal.rate)
            check_samples(signal.samples)
        stored = list(self.read(eeg, trends))
        for each in stored:
            if isinstance(each, Channel) and each.stretches:
                check_span(each.span[1] - each.span[0])
        series = [as_series([s]) if isinstance(s, Channel) else s for s in stored[len(eeg) :]]
        return Contents(cast(list[Channel], stored[: len(eeg)]), series, self.origin, self.bad)

    def check_eeg(self, samples: int, rate: float) -> None:
        check_size(samples, rate)
        if self.settings.rate not in (None, rate):
            self.notes.tell(f"its own {rate:g} Hz is used, and not `rate`.")


def as_series(parts: list[Channel]) -> StoredSeries:
    """An even trend with a time for each value. Its parts may differ in rate."""
    stretches = [(stretch, part.rate) for part in parts for stretch in part.stretches]
    times = [each.start + np.arange(len(each.samples)) / rate for each, rate in stretches]
    values = [each.samples for each, _ in stretches]
    if len(stretches) == 1:  # At the rate of the EEG, a copy is large.
        return StoredSeries(times[0], values[0])
    return StoredSeries(np.concatenate([[], *times]), np.concatenate([[], *values]))
