"""What every format offers: a start by which it is recognised, its signals, and their samples."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Protocol

import numpy as np

from apensweep.errors import InputError
from apensweep.io.clock import Moment, Span
from apensweep.io.encoding import open_text
from apensweep.io.packed import open_bytes
from apensweep.io.recording import Channel

_BYTES = 1 << 16
_TITLE_LINES = 10  # that may stand above a format's first line


def inner_suffix(path: Path) -> str:
    """The suffix in lower case; for case.csv.gz, that is .csv."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


@dataclass
class Head:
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


@dataclass(frozen=True)
class StoredSeries:
    """A trend as it is stored: perhaps unsorted, with missing codes or without times."""

    time: np.ndarray | None
    value: np.ndarray


@dataclass(frozen=True)
class Contents:
    channels: list[Channel]  # still in the file's unit
    trends: list[StoredSeries]
    origin: Moment | None = None  # the clock time of second 0
    bad: list[Span] = field(default_factory=list)  # periods that the file marks as bad


class Source(Protocol):
    signals: list[StoredSignal]

    def load(self, eeg: list[int], trends: list[int]) -> Contents:
        """Read the signals at these positions, and no others if the format allows it."""
        ...
