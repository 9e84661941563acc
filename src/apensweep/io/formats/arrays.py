"""The user's own variables in MATLAB or NumPy: a vector for each signal, or a matrix of them."""

import math
from collections.abc import Iterator

import numpy as np

from apensweep.errors import InputError
from apensweep.io.formats.sampling import Sampling, infer_sampling, stated_rate, untimed_sampling
from apensweep.io.formats.source import Source, Stored, StoredSeries, StoredSignal
from apensweep.io.formats.variables import NUMBERS, Variable
from apensweep.io.names import TIME_NAMES, fold, split_unit, stated_seconds
from apensweep.io.settings import MIN_RATE
from apensweep.io.units import SECONDS_PER

_RATE_NAMES = {"fs", "srate", "rate", "fsample", "sfreq", "samplerate", "samplingrate"}
_MAX_ROWS = 1024


class ArraySource(Source):
    def read_header(self) -> list[StoredSignal]:
        found = []
        for each in self.head.variables.values():
            if each.kind == "O":
                self.notes.tell(f"{each.name} holds Python objects, which are not read.")
            if each.kind in NUMBERS and all(each.shape) and sum(n > 1 for n in each.shape) <= 2:
                found.append(each)
        self.rates = [v for v in found if v.length == 1 and _last_name(v) in _RATE_NAMES]
        arrays = [v for v in found if v.length > 1 and v.rows <= _MAX_ROWS]
        self.times = [v for v in arrays if v.rows == 1 and self._is_time(v)]
        self.rows = [(v, row) for v in arrays if v not in self.times for row in range(v.rows)]
        longest = max((variable.length for variable, _ in self.rows), default=0)
        return [
            StoredSignal(
                f"{v.name}({row + 1})" if v.rows > 1 else v.name,
                can_be_eeg=v.length * 20 > longest,
                samples=v.length,
            )
            for v, row in self.rows
        ]

    def read(self, eeg: list[int], trends: list[int]) -> Iterator[Stored]:
        samplings: dict[int, Sampling] = {}  # of the EEG, by length. A trend as long shares it.
        for variable, _ in (self.rows[at] for at in eeg):
            if variable.length not in samplings:
                if samplings and self._time_of(variable) is None:
                    raise InputError("the EEG variables differ in length. Correct `channels`.")
                samplings[variable.length] = self._sampling(variable)
        for at in eeg + trends:
            variable, row = self.rows[at]
            if sampling := samplings.get(variable.length):
                yield sampling.channel(self.signals[at].label, variable.row(row))
            else:
                time, unit = self._time_of(variable), self.settings.trend_time_unit
                yield StoredSeries(_seconds(time, unit) if time else None, variable.row(row))
        if eeg and self.settings.unit is None and self.settings.scale is None:
            self.notes.tell("it states no unit, so the EEG is taken as µV.")

    def _is_time(self, variable: Variable) -> bool:
        if fold(self.settings.time_column or "") in (fold(variable.name), _last_name(variable)):
            return True
        words = split_unit(variable.name.rpartition(".")[2])[0].casefold().split("_")
        return words[0] in TIME_NAMES or words[-1] in TIME_NAMES or words[-1].endswith("time")

    def _time_of(self, variable: Variable) -> Variable | None:
        """The time vector of the same length; of several, the one that carries its name."""
        fitting = [time for time in self.times if time.length == variable.length]
        if len(fitting) > 1:
            chosen = {fold(self.settings.time_column or "")}
            named = [time for time in fitting if _last_name(variable) in fold(time.name)]
            named = named or [time for time in fitting if fold(time.name) in chosen]
            if len(named) != 1:
                raise InputError(
                    f"any of {', '.join(time.name for time in fitting)} could be the times of "
                    f"{variable.name}. Set `time_column`."
                )
            return named[0]
        return fitting[0] if fitting else None

    def _sampling(self, variable: Variable) -> Sampling:
        rates = {rate: v.name for v in self.rates if (rate := float(v.row()[0])) >= MIN_RATE}
        if (time := self._time_of(variable)) is None:
            return untimed_sampling(
                variable.length, stated_rate(rates, self.settings), self.settings
            )
        seconds = _seconds(time)
        step = float(np.median(np.diff(seconds[:1000])))
        if any(math.isclose(step * rate, 1000, rel_tol=0.01) for rate in rates):
            seconds /= 1000  # The file's own rate shows that these are ms, as EEGLAB's are.
        return infer_sampling(
            seconds, self.settings.rate, lambda at: f"{time.name}({at + 1})", self.notes
        )


def _seconds(time: Variable, unit: str | None = None) -> np.ndarray:
    stated = stated_seconds(time.name.rpartition(".")[2])
    seconds = time.row() * (stated or SECONDS_PER[unit or "s"])
    if not np.isfinite(seconds).all():
        at = int(np.isfinite(seconds).argmin()) + 1
        raise InputError(f"{time.name}({at}) is not a number. Correct it, or remove it.")
    return seconds


def _last_name(variable: Variable) -> str:
    return fold(variable.name.rpartition(".")[2])
