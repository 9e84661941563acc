"""Text, workbooks and Parquet: a time column, if there is one, and a column per signal."""

import array
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import compress
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from apensweep.errors import InputError
from apensweep.io.clock import DAY, Moment
from apensweep.io.formats.sampling import Sampling, infer_sampling, stated_sampling
from apensweep.io.formats.source import Contents, StoredSeries, StoredSignal
from apensweep.io.names import find_time, fold, split_unit, stated_seconds
from apensweep.io.settings import InputSettings
from apensweep.io.tables import nonmem, rows, times
from apensweep.io.tables.columns import matches, numbers, place, refuse, text, word_ranks
from apensweep.io.tables.read import TableFile
from apensweep.io.units import are_same_unit
from apensweep.notes import Count, Notes

_STAMP = re.compile(r"[^:]{0,20}\d:\d\d:\d\d([.,]\d+)?[^:]{0,6}(:\d\d)?")
_TITLED_RATE = re.compile(
    r"(?im)(?:sampl\w*[ _]?(?:rate|freq\w*)|\bfs|\bsrate|abtast\w+|^rate)(?:\W*hz)?[ \t\"=:,;|)\]]+"
    r"(\d+(?:[.,]\d+)?) *(k?)"
)
_LEEWAY_S, _CLOCK_ERROR = 2.0, 5e-4  # A computer stamps samples as they arrive.
_COMPARED_EVERY = 100  # rows
_OR_IGNORE = "make it the `time_column`. If not, list it in `ignore_columns`."


class TableSource:
    def __init__(self, path: Path, settings: InputSettings, notes: Notes):
        self.table, self.settings, self.notes = TableFile(path, settings), settings, notes
        names = self.table.names
        self.time = find_time(names, settings.time_column)
        if self.time is not None and names.count(names[self.time]) > 1:
            raise InputError(f"there are several columns {names[self.time]!r}. Keep one.")
        self.date = next((at for at, h in enumerate(names) if fold(h) in ("date", "datum")), None)
        self.positions = [at for at in range(len(names)) if at not in (self.time, self.date)]
        self.clocks = [at for at in range(len(names)) if _are_stamps(self._first_cells(at))]
        self.signals = [
            StoredSignal(
                names[at],
                self._unit(at),
                not (at in self.clocks or rows.is_id(names[at]) or rows.is_flag_of(names[at])),
            )
            for at in self.positions
        ]
        self.select("", {}, {})
        named = max(at for at, name in enumerate(names, 1) if name)
        if any(re.match(r"-?\d", cell) for row in self.table.first_rows for cell in row[named:]):
            notes.warn(
                "there are numbers to the right of the last name. Check that each name stands "
                "above its own values, and name that column."
            )

    def select(
        self, patient: str, meanings: dict[int, str], words: dict[int, Sequence[str]]
    ) -> None:
        """Whose rows to load. By signal: what the study calls it, and the words of its scale."""
        self.patient = patient
        self.meanings = {self.positions[signal]: name for signal, name in meanings.items()}
        self.words = {self.positions[signal]: listed for signal, listed in words.items()}

    def load(self, eeg: list[int], trends: list[int]) -> Contents:
        chosen = [self.positions[signal] for signal in eeg + trends]
        names, ignored = self.table.names, self.settings.ignore_columns
        others = [
            at
            for number, at in enumerate(self.positions, 1)
            if at not in chosen and not rows.is_ignored(names[at], number, ignored)
        ]
        clocks = [at for at in others if at in self.clocks]
        # Stamps are never ignored for lack of a name. Two in a chart may be a start and an end.
        if self.time is None and clocks and (eeg or len(clocks) == 1):
            self.time = clocks[0]
            self.notes.tell(f"the times are taken from the column {names[self.time]!r}.")
        # The EEG's times are compared with a clock beside them, or else with a counter.
        clock = clocks[0] if eeg and clocks and self.time not in self.clocks else None
        counters = [at for at in others if eeg and self.time is None and self._is_counter(at)][:1]

        read = _Collected([*chosen, *counters], self.settings, self.notes, bool(eeg))
        wanted = [at for at in (*read.values, clock) if at is not None]
        for columns, marks in self._blocks(wanted, others, bool(eeg)):
            values = {at: self._values(at, columns, marks) for at in read.values}
            timing = columns.get(self.time), columns.get(self.date), columns.get(clock)
            read.add(values, marks.index, *timing)
        time, origin, values = read.finish()

        channels = []
        if eeg:
            sampling = self._sampling(time, len(values[chosen[0]]), read.place)
            read.check_clock(sampling)
            for at in counters:
                _check_counter(names[at], values[at], sampling.rate, read.place)
            labels = [split_unit(self.signals[signal].label)[0] for signal in eeg]
            channels = list(map(sampling.channel, labels, (values[at] for at in chosen)))
            if trends and time is None:
                time = sampling.times(len(values[chosen[0]]))
        series = [StoredSeries(time, values[at]) for at in chosen[len(eeg) :]]
        return Contents(channels, series, origin)

    def _blocks(
        self, chosen: list[int], others: list[int], is_eeg: bool
    ) -> Iterator[tuple[dict[int | None, pd.Series], pd.DataFrame]]:
        """The patient's rows: the columns by their positions, and those that mark rows."""
        table, names = self.table, self.table.names
        timing = [at for at in (self.time, self.date) if at is not None]
        seen = sorted({*others, *timing, *(at for at in chosen if nonmem.item(names[at]) == "dv")})
        marking = list(compress(seen, rows.says_which_rows([names[at] for at in seen])))
        units = [at + 1 for at in chosen if at in self.meanings and self._has_unit_column(at)]
        wanted = sorted({*chosen, *timing, *marking, *units})
        places = [wanted.index(at) for at in marking]
        # An EEG is never held whole as text. The columns that mark its rows are read first.
        blocks = table.blocks(wanted) if is_eeg else [whole := pd.concat(table.blocks(wanted))]
        if marking:
            marks = table.read(marking) if is_eeg else whole.dropna(how="all").iloc[:, places]
            is_own = pd.Series(rows.patient_rows(marks, self.patient, self.notes), marks.index)
            del marks
        for block in blocks:
            own = block
            if marking and not is_own.all():
                own = block[is_own.reindex(block.index, method="ffill", fill_value=False)]
            yield {at: own.iloc[:, i] for i, at in enumerate(wanted)}, own.iloc[:, places]
        if not is_eeg and self.time is not None and nonmem.is_nonmem(names[at] for at in seen):
            self._check_time_unit(whole.iloc[:, wanted.index(self.time)])
        rows.note_hidden_rows(block, self.notes)
        if more := table.attrs["other_sheets"]:
            self.notes.warn(
                f"only the sheet {table.sheet!r} is read, and not {more} more with times. If they "
                "belong to it, put their rows on that sheet.",
                kind="several sheets",
            )

    def _values(
        self, at: int, columns: dict[int | None, pd.Series], marks: pd.DataFrame
    ) -> np.ndarray:
        column = columns[at]
        if len(marks.columns):
            trend = self.meanings.get(at, "eeg")
            column = column.mask(rows.unobserved(marks, column, trend, self.notes))
        values = word_ranks(column, self.words[at]) if at in self.words else numbers(column)
        if at in self.meanings and self._has_unit_column(at):
            units, stated = text(columns[at + 1]), self._unit(at) or ""
            other = [unit for unit in units.dropna().unique() if not are_same_unit(unit, stated)]
            refuse(
                units,
                units.isin(other) & ~np.isnan(values),
                f"is not the unit of all of {column.name!r}. Convert its values to one unit, and "
                "put that in its header.",
            )
        return values

    def _check_time_unit(self, column: pd.Series) -> None:
        is_stated = self.settings.trend_time_unit or stated_seconds(str(column.name))
        if not is_stated and not times.is_clock(column):
            self.notes.warn(
                "its times are taken as seconds, which is rare in NONMEM's tables. Set "
                "`trend_time_unit` to correct that, or to s to confirm it."
            )

    def _first_cells(self, at: int) -> list[str]:
        return [row[at] for row in self.table.first_rows if at < len(row) and len(row) > 1]

    def _has_unit_column(self, at: int) -> bool:
        return fold("".join(self.table.names[at + 1 : at + 2])) in (
            "unit",
            "units",
            "einheit",
            "uom",
        )

    def _unit(self, at: int) -> str | None:
        """The header's own, or else the one unit that the first rows give in the next column."""
        units = {*self._first_cells(at + 1)} - {""} if self._has_unit_column(at) else set()
        return split_unit(self.table.names[at])[1] or (units.pop() if len(units) == 1 else None)

    def _is_counter(self, at: int) -> bool:
        cells = [cell.replace(",", ".") for cell in self._first_cells(at)]
        steps = np.diff(pd.to_numeric(cells, errors="coerce"))
        return (
            len(steps) > 20 and (abs(steps - np.median(steps)) < np.median(steps) / 2).mean() > 0.9
        )

    def _sampling(
        self, time: np.ndarray | None, count: int, place: Callable[[int], str]
    ) -> Sampling:
        rate, titled = self.settings.rate, None
        if match := _TITLED_RATE.search("\n".join(self.table.attrs["title"])):
            titled = float(match[1].replace(",", ".")) * (1000 if match[2] else 1)
        if rate and titled and abs(rate / titled - 1) > 1e-3:
            raise InputError(
                f"its title gives {titled:g} Hz, but `rate` is {rate:g} Hz. Correct one."
            )
        if time is None:
            return stated_sampling(rate or titled, count, self.settings.time_column)
        stated_by = "`rate`" if rate else "the rate in its title"
        return infer_sampling(time, rate or titled, place, self.notes, stated_by)


class _Collected:
    """The numbers and times of a table, as they come a block at a time."""

    def __init__(self, positions: list[int], settings: InputSettings, notes: Notes, is_eeg: bool):
        self.values = {at: array.array("d") for at in positions}  # which grow without a copy
        self.time, self.lines = array.array("d"), list[pd.Index]()
        self.notes, self.date_order = notes, settings.date_order
        self.unit = None if is_eeg else settings.trend_time_unit
        self.header: str | None = None  # of the times
        self.are_numbers = True  # and no clock times or durations
        self.origin: Moment | None = None
        self.clock: list[pd.Series] = []  # some cells of a second clock, by their samples' indices

    def add(
        self,
        values: dict[int, np.ndarray],
        lines: pd.Index,
        time: pd.Series | None,
        dates: pd.Series | None,
        clock: pd.Series | None,
    ) -> None:
        kept = np.ones(len(lines), bool)
        if time is not None:
            is_empty = np.logical_and.reduce([np.isnan(each) for each in values.values()])
            is_remark = _are_remarks(time, is_empty)
            self.notes.count(Count.MARKED_ROWS, is_remark.sum())
            seconds = self._seconds(time.mask(is_remark) if is_remark.any() else time, dates)
            kept = np.isfinite(seconds)
            if (lost := ~kept & ~is_empty).any():
                raise InputError(f"{place(time, lost.argmax())} has values and no time. Add it.")
            if clock is not None:
                samples = pd.RangeIndex(len(self.time), len(self.time) + kept.sum())
                self.clock.append(clock[kept].set_axis(samples)[::_COMPARED_EVERY].copy())
            self.time.frombytes(seconds[kept].tobytes())
        for at, own in self.values.items():
            own.frombytes(values[at][kept].tobytes())
        self.lines.append(lines if kept.all() else lines[kept])

    def _seconds(self, column: pd.Series, dates: pd.Series | None) -> np.ndarray:
        self.header = str(column.name)
        if not self.time:
            self.are_numbers = not times.is_clock(column) and column.dtype.kind != "m"
        if self.are_numbers or column.isna().all():
            return numbers(column)
        seconds, origin = times.seconds(column, dates, self.unit, self.date_order)
        self.origin = self.origin or origin
        if origin and self.origin and self.time:
            seconds += origin.since(self.origin)
            if origin.day is None or self.origin.day is None:
                seconds += DAY * round((self.time[-1] - np.nanmin(seconds)) / DAY)
        return seconds

    def finish(self) -> tuple[np.ndarray | None, Moment | None, dict[int, np.ndarray]]:
        """The times, the clock time of second 0, and the values."""
        pa.default_memory_pool().release_unused()
        values = {at: np.frombuffer(own) for at, own in self.values.items()}
        time, origin = None if self.header is None else np.frombuffer(self.time), self.origin
        if time is None:
            values = _untimed(values, self.notes)
        elif origin:
            time.round(9, out=time)
        elif self.are_numbers and len(time):
            time, origin = times.from_numbers(self.header or "", time, self.unit)
        if not len(next(iter(values.values()))):
            raise InputError("the table has no rows with values. Export it again.")
        return time, origin, values

    def place(self, at: int) -> str:
        lines = self.lines[0].append(self.lines[1:])
        return f"{self.lines[0].name} {lines[at]}"

    def check_clock(self, sampling: Sampling) -> None:
        if not self.clock or not len(clock := text(pd.concat(self.clock)).dropna()):
            return
        seconds, _ = times.clock_seconds(clock, None, self.date_order or "dmy")
        time = sampling.times_at(clock.index.to_numpy())
        apart = np.ptp(seconds - time)
        if np.ptp(seconds) and apart > _LEEWAY_S + _CLOCK_ERROR * np.ptp(time):
            raise InputError(
                f"the EEG's times and the clock in the column {clock.name!r} are up to "
                f"{apart:,.1f} s apart. If that clock is right, {_OR_IGNORE}"
            )


def _are_stamps(cells: list[str]) -> bool:
    """Whether these are times of day, to the second."""
    return sum(bool(_STAMP.fullmatch(cell)) for cell in cells) > 0.9 * len(cells)


def _are_remarks(time: pd.Series, is_empty: np.ndarray) -> np.ndarray:
    """The rows without values whose time is words, such as a footer."""
    if not is_empty.any():
        return is_empty
    return (
        is_empty & text(time).notna().to_numpy() & ~matches(time, r"^[-+−.,]?\d|^\pL{3,9}\W.*\d:")
    )


def _untimed(values: dict[int, np.ndarray], notes: Notes) -> dict[int, np.ndarray]:
    """Without times, an empty row holds the place of a value, unless it ends the table."""
    filled = np.logical_or.reduce([~np.isnan(each) for each in values.values()])
    end = len(filled) - filled[::-1].argmax() if filled.any() else 0
    kept = slice(end)
    if end > 10 and filled[::2].any() != filled[1::2].any() and filled.mean() > 0.45:
        notes.tell("every second row is empty, and is left out.")
        kept = slice(filled.argmax() % 2, end, 2)
    return {at: np.ascontiguousarray(each[kept]) for at, each in values.items()}


def _check_counter(name: str, counts: np.ndarray, rate: float, place: Callable[[int], str]) -> None:
    """Rows without times are taken as evenly spaced, which a counter can disprove."""
    steps = np.diff(counts)
    usual = np.nanmedian(steps[:5000])
    if len(jumps := np.flatnonzero(steps > 2.5 * usual)):
        lost = (steps[jumps].sum() / usual - len(jumps)) / rate
        raise InputError(
            f"the column {name!r} rises evenly, but jumps at {place(jumps[0] + 1)}, as if "
            f"{lost:,.2f} s of samples were lost in all. If it tells the time, {_OR_IGNORE}"
        )
