"""Text, workbooks and Parquet: a time column, if there is one, and a column per signal."""

import array
import re
from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np
import pandas as pd
import pyarrow as pa

from apensweep.errors import InputError
from apensweep.io.clock import DAY, Moment
from apensweep.io.formats.sampling import Sampling, infer_sampling, stated_rate, untimed_sampling
from apensweep.io.formats.source import Source, Stored, StoredSeries, StoredSignal
from apensweep.io.names import find_time, fold, split_unit, stated_seconds
from apensweep.io.tables import nonmem, rows, times
from apensweep.io.tables.columns import matches, numbers, place, refuse, text, word_ranks
from apensweep.io.tables.read import TableFile
from apensweep.io.units import are_same_unit
from apensweep.notes import Count

_STAMP = re.compile(r"[^:]{0,20}\d:\d\d:\d\d([.,]\d+)?[^:]{0,6}(:\d\d)?")
_TITLED_RATE = re.compile(
    r"(?im)(?:sampl\w*[ _]?(?:rate|freq\w*)|\bfs|\bsrate|abtast\w+|^rate)(?:\W*hz)?[ \t\"=:,;|)\]]+"
    r"(\d+(?:[.,]\d+)?) *(k?)"
)
_LEEWAY_S, _CLOCK_ERROR = 2.0, 5e-4  # A computer stamps samples as they arrive.
_COMPARED_EVERY = 100  # rows
_UNIT_COLUMNS = ("unit", "units", "einheit", "uom")
_OR_IGNORE = "make it the `time_column`. If not, list it in `ignore_columns`."


class TableSource(Source):
    def read_header(self) -> list[StoredSignal]:
        self.table = TableFile(self.path, self.settings)
        self.names = names = self.table.names
        self.time = find_time(names, self.settings.time_column)
        if self.time is not None and names.count(names[self.time]) > 1:
            raise InputError(f"there are several columns {names[self.time]!r}. Keep one.")
        self.date = next((at for at, h in enumerate(names) if fold(h) in ("date", "datum")), None)
        self.positions = [at for at in range(len(names)) if at not in (self.time, self.date)]
        self.clocks = [at for at in range(len(names)) if self._is_clock(at)]
        self.select("", {}, {})
        named = max(at for at, name in enumerate(names, 1) if name)
        if any(re.match(r"-?\d", cell) for row in self.table.first_rows for cell in row[named:]):
            self.notes.warn(
                "there are numbers to the right of the last name. Check that each name stands "
                "above its own values, and name that column."
            )
        no_eeg = [at for at, name in enumerate(names) if rows.is_id(name) or rows.is_flag_of(name)]
        no_eeg += self.clocks
        return [StoredSignal(names[at], self._unit(at), at not in no_eeg) for at in self.positions]

    def select(
        self, patient: str, meanings: dict[int, str], words: dict[int, Sequence[str]]
    ) -> None:
        """Whose rows to load. By signal: what the study calls it, and the words of its scale."""
        self.patient = patient
        self.meanings = {self.positions[signal]: name for signal, name in meanings.items()}
        self.words = {self.positions[signal]: listed for signal, listed in words.items()}

    def read(self, eeg: list[int], trends: list[int]) -> Iterator[Stored]:
        chosen = [self.positions[signal] for signal in eeg + trends]
        ignored = self.settings.ignore_columns
        others = [
            at
            for number, at in enumerate(self.positions, 1)
            if at not in chosen and not rows.is_ignored(self.names[at], number, ignored)
        ]
        clocks = [at for at in others if at in self.clocks]
        # Stamps are never ignored for lack of a name. Two in a chart may be a start and an end.
        if self.time is None and clocks and (eeg or len(clocks) == 1):
            self.time = clocks[0]
            self.notes.tell(f"the times are taken from the column {self.names[self.time]!r}.")
        # The EEG's times are compared with a clock beside them, or else with a counter.
        self.clock = clocks[0] if eeg and clocks and self.time not in self.clocks else None
        counters = [at for at in others if eeg and self.time is None and self._is_counter(at)][:1]

        time, values = self._read_columns([*chosen, *counters], others, bool(eeg))
        if not (count := len(values[chosen[0]])):
            raise InputError("the table has no rows with values. Export it again.")
        if eeg:
            sampling = self._sampling(time, count)
            self._check_clock(sampling)
            for at in counters:
                self._check_counter(self.names[at], values[at], sampling.rate)
        for number, at in enumerate(chosen):
            if number < len(eeg) or (eeg and time is None):
                yield sampling.channel(split_unit(self.names[at])[0], values[at])
            else:
                yield StoredSeries(time, values[at])

    def _read_columns(
        self, chosen: list[int], others: list[int], is_eeg: bool
    ) -> tuple[np.ndarray | None, dict[int, np.ndarray]]:
        """The times, and the numbers at these positions."""
        grown = {at: array.array("d") for at in chosen}  # which grow without a copy
        timer = _Times(None if is_eeg else self.settings.trend_time_unit, self.settings.date_order)
        self.lines: list[pd.Index] = []  # of the rows that are kept
        self.stamps: list[pd.Series] = []  # some of the second clock, by their samples' indices
        for columns, marks in self._blocks(chosen, others, is_eeg):
            block = {at: self._values(at, columns, marks) for at in chosen}
            kept, before = np.ones(len(marks), bool), len(timer.seconds)
            if (column := columns.get(self.time)) is not None:
                is_empty = np.logical_and.reduce([np.isnan(each) for each in block.values()])
                kept = timer.add(self._without_remarks(column, is_empty), columns.get(self.date))
                if (lost := ~kept & ~is_empty).any():
                    where = place(column, lost.argmax())
                    raise InputError(f"{where} has values and no time. Add it.")
            if self.clock is not None:
                stamps = columns[self.clock][kept].set_axis(range(before, len(timer.seconds)))
                self.stamps.append(stamps[::_COMPARED_EVERY].copy())
            for at, own in grown.items():
                own.frombytes(block[at][kept].tobytes())
            self.lines.append(marks.index if kept.all() else marks.index[kept])
        pa.default_memory_pool().release_unused()
        values = {at: np.frombuffer(own) for at, own in grown.items()}
        if self.time is None:
            return None, self._untimed(values)
        time, self.origin = timer.finish(self.names[self.time])
        has_unit = is_eeg or timer.unit or self.origin or stated_seconds(self.names[self.time])
        if timer.are_numbers and len(time) and not has_unit:
            seen = [*others, *(at for at in chosen if nonmem.item(self.names[at]) == "dv")]
            nonmem.check_time_unit([self.names[at] for at in seen], time, self.notes)
        return time, values

    def _blocks(
        self, chosen: list[int], others: list[int], is_eeg: bool
    ) -> Iterator[tuple[dict[int | None, pd.Series], pd.DataFrame]]:
        """The patient's rows: the columns by their positions, and those that mark rows."""
        table, names = self.table, self.names
        timing = [at for at in (self.time, self.date) if at is not None]
        seen = sorted({*others, *timing, *(at for at in chosen if nonmem.item(names[at]) == "dv")})
        marking = list(compress(seen, rows.says_which_rows([names[at] for at in seen])))
        units = [at + 1 for at in chosen if at in self.meanings and self._has_unit_column(at)]
        clock = [] if self.clock is None else [self.clock]
        wanted = sorted({*chosen, *timing, *marking, *units, *clock})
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

    def _without_remarks(self, time: pd.Series, is_empty: np.ndarray) -> pd.Series:
        """A row without values, whose time is words, is a remark such as a footer."""
        if not is_empty.any():
            return time
        is_time = matches(time, r"^[-+−.,]?\d|^\pL{3,9}\W.*\d:")
        is_remark = is_empty & text(time).notna().to_numpy() & ~is_time
        self.notes.count(Count.MARKED_ROWS, is_remark.sum())
        return time.mask(is_remark) if is_remark.any() else time

    def _untimed(self, values: dict[int, np.ndarray]) -> dict[int, np.ndarray]:
        """Without times, an empty row holds the place of a value, unless it ends the table."""
        filled = np.logical_or.reduce([~np.isnan(each) for each in values.values()])
        end = len(filled) - filled[::-1].argmax() if filled.any() else 0
        kept = slice(end)
        if end > 10 and filled[::2].any() != filled[1::2].any() and filled.mean() > 0.45:
            self.notes.tell("every second row is empty, and is left out.")
            kept = slice(filled.argmax() % 2, end, 2)
        return {at: np.ascontiguousarray(each[kept]) for at, each in values.items()}

    def _place(self, at: int) -> str:
        return f"{self.lines[0].name} {self.lines[0].append(self.lines[1:])[at]}"

    def _first_cells(self, at: int) -> list[str]:
        return [row[at] for row in self.table.first_rows if at < len(row) and len(row) > 1]

    def _has_unit_column(self, at: int) -> bool:
        return fold("".join(self.names[at + 1 : at + 2])) in _UNIT_COLUMNS

    def _unit(self, at: int) -> str | None:
        """The header's own, or else the one unit that the first rows give in the next column."""
        units = {*self._first_cells(at + 1)} - {""} if self._has_unit_column(at) else set()
        return split_unit(self.names[at])[1] or (units.pop() if len(units) == 1 else None)

    def _sampling(self, time: np.ndarray | None, count: int) -> Sampling:
        match = _TITLED_RATE.search("\n".join(self.table.attrs["title"]))
        titled = match and float(match[1].replace(",", ".")) * (1000 if match[2] else 1)
        rate = stated_rate({titled: "its title"} if titled else {}, self.settings)
        if time is None:
            return untimed_sampling(count, rate, self.settings)
        stated_by = "`rate`" if self.settings.rate else "the rate in its title"
        return infer_sampling(time, rate, self._place, self.notes, stated_by)

    def _is_clock(self, at: int) -> bool:
        """Whether it holds times of day, to the second."""
        cells = self._first_cells(at)
        return sum(bool(_STAMP.fullmatch(cell)) for cell in cells) > 0.9 * len(cells)

    def _check_clock(self, sampling: Sampling) -> None:
        if not self.stamps or not len(clock := text(pd.concat(self.stamps)).dropna()):
            return
        seconds, _ = times.clock_seconds(clock, None, self.settings.date_order or "dmy")
        time = sampling.times_at(clock.index.to_numpy())
        apart = np.ptp(seconds - time)
        if np.ptp(seconds) and apart > _LEEWAY_S + _CLOCK_ERROR * np.ptp(time):
            raise InputError(
                f"the EEG's times and the clock in the column {clock.name!r} are up to "
                f"{apart:,.1f} s apart. If that clock is right, {_OR_IGNORE}"
            )

    def _is_counter(self, at: int) -> bool:
        cells = [cell.replace(",", ".") for cell in self._first_cells(at)]
        if len(steps := np.diff(pd.to_numeric(cells, errors="coerce"))) <= 20:
            return False
        return (abs(steps - np.median(steps)) < np.median(steps) / 2).mean() > 0.9

    def _check_counter(self, name: str, counts: np.ndarray, rate: float) -> None:
        """Rows without times are taken as evenly spaced, which a counter can disprove."""
        steps = np.diff(counts)
        usual = np.nanmedian(steps[:5000])
        if len(jumps := np.flatnonzero(steps > 2.5 * usual)):
            lost = (steps[jumps].sum() / usual - len(jumps)) / rate
            raise InputError(
                f"the column {name!r} rises evenly, but jumps at {self._place(jumps[0] + 1)}, as "
                f"if {lost:,.2f} s of samples were lost in all. If it tells the time, {_OR_IGNORE}"
            )


class _Times:
    """A time column, as it comes a block at a time."""

    def __init__(self, unit: str | None, date_order: str | None):
        self.unit, self.date_order, self.seconds = unit, date_order, array.array("d")
        self.are_numbers = True  # and no clock times or durations
        self.origin: Moment | None = None

    def add(self, column: pd.Series, dates: pd.Series | None) -> np.ndarray:
        """Return which rows have a time."""
        if not self.seconds:
            self.are_numbers = not times.is_clock(column) and column.dtype.kind != "m"
        if self.are_numbers or column.isna().all():
            seconds, origin = numbers(column), None
        else:
            seconds, origin = times.seconds(column, dates, self.unit, self.date_order)
        self.origin = self.origin or origin
        if origin and self.origin and self.seconds:
            seconds += origin.since(self.origin)
            if origin.day is None or self.origin.day is None:
                seconds += DAY * round((self.seconds[-1] - np.nanmin(seconds)) / DAY)
        self.seconds.frombytes(seconds[has_time := np.isfinite(seconds)].tobytes())
        return has_time

    def finish(self, header: str) -> tuple[np.ndarray, Moment | None]:
        """All seconds, and the clock time of second 0."""
        time = np.frombuffer(self.seconds)
        if self.origin:
            return time.round(9, out=time), self.origin
        if self.are_numbers and len(time):
            return times.from_numbers(header, time, self.unit)
        return time, None
