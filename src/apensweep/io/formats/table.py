"""Text, workbooks and Parquet: a time column, if there is one, and a column per signal."""

from collections.abc import Callable, Collection, Iterable, Sequence
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from apensweep.errors import InputError
from apensweep.io.clock import DAY, Moment
from apensweep.io.formats.sampling import BLOCK, Sampling, infer_sampling, stated_sampling
from apensweep.io.formats.source import Chart, Contents, StoredSeries, StoredSignal
from apensweep.io.names import SECONDS_PER, find_time, fold, split_unit, stated_seconds
from apensweep.io.settings import InputSettings
from apensweep.io.tables import nonmem, time_column, validity
from apensweep.io.tables.cells import Column, NumberReader, read_words, to_flags
from apensweep.io.tables.long_tables import (
    holds_id,
    is_drug,
    is_id,
    may_be_id,
    mixed_drugs,
    patient_rows,
)
from apensweep.io.tables.old_header import check_units, stated_unit, unit_column
from apensweep.io.tables.old_times import duration_seconds, is_clock, last_field, says_duration
from apensweep.io.tables.stored_tables import ParquetTable, SheetTable
from apensweep.io.tables.text_table import TextTable
from apensweep.io.tables.time_column import column_seconds
from apensweep.io.tables.workbook import is_workbook

Table = TextTable | SheetTable | ParquetTable

_ONE_KIND = "are not both clock times, or both times from the start. Write them alike."


def open_table(
    path: Path, settings: InputSettings, notes: list[str], required: Sequence[str] = ()
) -> Table:
    """`required` are the names by which the header is known, if the user has given any."""
    if path.suffix.lower() == ".parquet":
        return ParquetTable(path)
    kind = SheetTable if is_workbook(path) else TextTable
    return kind(path, settings, notes, required)


class TableSource:
    def __init__(self, path: Path, settings: InputSettings, notes: list[str]):
        table = open_table(path, settings, notes)
        self.table, self.settings, self.notes = table, settings, notes
        headers = table.header.names
        self.time = find_time(headers, settings.time_column)
        if self.time is not None and headers.count(headers[self.time]) > 1:
            raise InputError(f"there are several columns {headers[self.time]!r}. Keep one.")
        self.date = next((at for at, h in enumerate(headers) if fold(h) in ("date", "datum")), None)
        self.positions = [at for at in range(len(headers)) if at not in (self.time, self.date)]
        self.clocks = time_column.clock_columns(table.header)
        self.signals = [
            StoredSignal(
                headers[at],
                stated_unit(table.header, at),
                not (at in self.clocks or is_id(headers[at]) or validity.is_flag_of(headers[at])),
            )
            for at in self.positions
        ]
        self.chart = Chart()
        ignored = {*map(fold, settings.ignore_columns)}
        # The columns that can say something about the others.
        self.heeded = [
            at
            for signal, at in enumerate(self.positions, 1)
            if not ignored & {fold(headers[at]), fold(split_unit(headers[at])[0]), f"#{signal}"}
        ]
        self.is_nonmem = nonmem.is_nonmem(headers[at] for at in self.heeded)

    def load(self, eeg: list[int], trends: list[int]) -> Contents:
        chosen = [self.positions[at] for at in eeg + trends]
        self._find_unnamed_time(chosen, bool(eeg))
        others = self._columns_to_check_times(chosen) if eeg else []
        words = {self.positions[at]: listed for at, listed in self.chart.words.items()}
        units = {at: unit_column(self.table.header, at) for at in chosen[len(eeg) :]}
        meanings = ["eeg"] * len(eeg) + [self.chart.trends.get(at, "") for at in trends]
        flags = self._flag_columns(dict(zip(chosen, meanings, strict=True)))
        texts = [self.date, *units.values(), *flags]
        wanted = [at for at in (*chosen, *others, self.time, *texts) if at is not None]
        texts += [*words, *(at for at in self.clocks if at != self.time)]
        numeric = [at for at in wanted if at not in texts]
        columns = self._read(
            wanted, chosen, [at for at in numeric if eeg and wanted.count(at) == 1], flags
        )
        if (remarks := self._remarks(columns, chosen)).any():
            columns = {at: column.rows(np.flatnonzero(~remarks)) for at, column in columns.items()}
        for at, beside in units.items():
            if beside is not None:
                check_units(columns[at], columns[beside], stated_unit(self.table.header, at))
        numbers = self.number_reader(columns[at] for at in numeric)
        for at, meaning in zip(chosen, meanings, strict=True):
            columns[at] = self._observed(columns[at], meaning, [columns[flag] for flag in flags])
        values = [
            read_words(columns[at], words[at]) if at in words else numbers.read(columns[at])
            for at in chosen
        ]
        filled = np.logical_or.reduce([~np.isnan(value) for value in values])
        time, origin, kept = self._times(columns, numbers, filled, eeg=bool(eeg))
        place = columns[chosen[0]].place
        others_kept = {at: columns[at].rows(np.flatnonzero(kept)) for at in others}
        del columns, numbers
        if not kept.all():
            values = [_compacted(value, kept) for value in values]
            time = None if time is None else _compacted(time, kept)

        channels = []
        if eeg:
            sampling = self._sampling(time, kept, place)
            self._check_times(others_kept, sampling, len(values[0]))
            labels = [split_unit(self.signals[at].label)[0] for at in eeg]
            channels = list(map(sampling.channel, labels, values))
            if trends and time is None:
                time = sampling.times(len(values[0]))
        return Contents(
            channels, [StoredSeries(time, value) for value in values[len(eeg) :]], origin
        )

    @property
    def _time_header(self) -> str:
        assert self.time is not None
        return self.table.header.names[self.time]

    def number_reader(self, columns: Iterable[Column]) -> NumberReader:
        plain = [column for column in columns if not is_clock(column)]
        return NumberReader(plain, self.table.delimiter, self.settings.decimal)

    def _flag_columns(self, meanings: dict[int, str]) -> list[int]:
        """Those that can say that a value of these columns is no observation."""
        names = self.table.header.names
        return [
            at
            for at in self.heeded
            if at not in meanings
            and (
                (self.is_nonmem and nonmem.item(names[at]) in nonmem.ITEMS)
                or any(validity.is_flag_of(names[at], names[of], meanings[of]) for of in meanings)
            )
        ]

    def _observed(self, column: Column, meaning: str, flags: list[Column]) -> Column:
        """The column, with an empty cell where another column says that nothing was observed."""
        marks = {
            flag.header: validity.flagged(flag, self.notes)
            for flag in flags
            if validity.is_flag_of(flag.header, column.header, meaning)
        }
        has_dv = "dv" in map(nonmem.item, self.table.header.names)
        is_dv = nonmem.item(column.header) == "dv" if has_dv else meaning == "concentration"
        if self.is_nonmem and is_dv:
            records = nonmem.Records(flags, self.number_reader(flags), len(column.cells))
            marks |= records.unobserved(column)
            records.check_observations(column.is_filled() & ~np.any([*marks.values()], axis=0))
        for header, rows in marks.items():
            if column.is_text:
                rows = rows & column.is_filled()
            if rows.any():
                self.notes.append(
                    f"by the column {header!r}, {rows.sum():,} values of {column.header!r} are no "
                    "observations. These count as missing."
                )
                column = Column(column.header, pc.if_else(rows, None, column.cells), column.place)
        return column

    def dose_rows(
        self, patient: str, doses: list[int], others: list[int]
    ) -> tuple[dict[int, Column], list[Column]]:
        """The patient's doses with their times, and those of the `others` that are heeded."""
        self.chart, names = Chart(patient), self.table.header.names
        self._find_unnamed_time(doses, is_eeg=False)
        if self.time is None:
            raise InputError(f"{names[doses[0]]!r} has no times. Add a column called time.")
        needed = [at for at in (*doses, self.time, self.date) if at is not None]
        others = [at for at in others if at in self.heeded and at not in needed]
        others = [at for at in others if not is_id(names[at])]
        columns = self._read([*needed, *others], doses, [], others, of_doses=True)
        further = [columns[at] for at in others if not holds_id(columns[at], patient)]
        return {at: columns[at] for at in needed}, further

    def dose_times(
        self, columns: dict[int, Column], doses: list[int], filled: np.ndarray
    ) -> tuple[np.ndarray, Moment | None, np.ndarray]:
        """The times, the clock time of second 0, and the rows. `filled` ones need a time."""
        rows = np.flatnonzero(~self._remarks(columns, doses))
        columns = {at: column.rows(rows) for at, column in columns.items()}
        numbers = self.number_reader(columns.values())
        time, origin, kept = self._times(columns, numbers, filled[rows], of_doses=True)
        assert time is not None
        return time[kept], origin, rows[kept]

    def time_unit(self) -> str | None:
        """Of a time column of numbers, if the header or the settings give it."""
        seconds = stated_seconds(self._time_header)
        stated = next((each for each in ("s", "min", "h") if SECONDS_PER[each] == seconds), None)
        return self.settings.trend_time_unit or stated

    def later_times(self, column: Column, time: np.ndarray, origin: Moment | None) -> np.ndarray:
        """A second time in each row, on the clock of the first."""
        own = split_unit(column.header)[1]
        first = self._time_header
        named = column if own else Column(first, column.cells, column.place)
        unit = None if own else self.settings.trend_time_unit
        try:
            later, start = column_seconds(
                named, None, self.number_reader([column]), unit, self.settings.date_order, []
            )
        except InputError as error:
            raise InputError(str(error).replace(repr(first), repr(column.header))) from None
        if (start is None) != (origin is None):
            raise InputError(f"the columns {first!r} and {column.header!r} {_ONE_KIND}")
        if start is None or origin is None:
            return later
        later += start.since(origin)
        if start.day is not None and origin.day is not None:
            return later
        # Without a date, a time just before the start is a slip, and not the next day's.
        return time + (later - time + DAY / 4) % DAY - DAY / 4

    def durations(self, column: Column, in_time_unit: bool) -> np.ndarray | None:
        """In seconds; None if the column's unit is not known."""
        if is_clock(column):
            unit = last_field(column.header, None)
            return duration_seconds(column, unit, self.notes)
        stated = fold(split_unit(column.header)[1]) or (in_time_unit and self.time_unit()) or ""
        seconds = SECONDS_PER.get(stated)
        return self.number_reader([column]).read(column) * seconds if seconds else None

    def _find_unnamed_time(self, chosen: list[int], is_eeg: bool) -> None:
        """Stamps are never ignored for lack of a name. Two in a chart may be a start and an end."""
        clocks = [at for at in self.clocks if at not in chosen]
        if self.time is None and clocks and (is_eeg or len(clocks) == 1):
            self.time = clocks[0]
            self.date = None if self.date == self.time else self.date
            self.notes.append(f"the times are taken from the column {self._time_header!r}.")

    def _columns_to_check_times(self, chosen: list[int]) -> list[int]:
        """A column by which the EEG's times can be checked, if they are no clock's themselves."""
        if self.time is None:
            found = time_column.counter_columns(self.table.header)
        else:
            found = [] if self.time in self.clocks else self.clocks
        return [at for at in found if at not in (*chosen, self.date)][:1]

    def _check_times(self, others: dict[int, Column], sampling: Sampling, samples: int) -> None:
        for at, column in others.items():
            doubt = None
            if at in self.clocks:
                rows = time_column.compared_rows(samples)
                order = self.settings.date_order
                doubt = time_column.clock_doubt(column.rows(rows), sampling.times_at(rows), order)
            elif not column.is_text:
                doubt = time_column.counter_doubt(column, column.floats(), sampling.rate)
            if doubt:
                self.notes.append(doubt)

    def _times(
        self,
        columns: dict[int, Column],
        numbers: NumberReader,
        filled: np.ndarray,
        eeg: bool = False,
        of_doses: bool = False,
    ) -> tuple[np.ndarray | None, Moment | None, np.ndarray]:
        """Each row's time, the clock time of second 0, and which rows count."""
        time, origin = None, None
        if self.time is None:
            kept = self._untimed_rows(filled)
        else:
            dates = None if self.date is None else columns[self.date]
            unit = None if eeg else self.settings.trend_time_unit
            time, origin = column_seconds(
                columns[self.time], dates, numbers, unit, self.settings.date_order, self.notes
            )
            if self.is_nonmem and not (eeg or self.time_unit() or is_clock(columns[self.time])):
                setting = "dose_time_unit" if of_doses else "trend_time_unit"
                self.notes.append(
                    "its times are taken as seconds, which is rare in NONMEM's tables. Set "
                    f"`{setting}` to correct that, or to s to confirm it."
                )
            kept = np.isfinite(time)
            filled[kept] = False
            if lost := int(filled.sum()):
                first = columns[self.time].place(int(filled.argmax()))
                if of_doses:
                    raise InputError(f"{first} has a dose and no time. Give each dose its time.")
                self.notes.append(f"{lost:,} rows, from {first} on, have no time and are left out.")
        if not kept.any():
            raise InputError("the table has no rows with values. Export it again.")
        return time, origin, kept

    def _read(
        self,
        positions: list[int],
        values: list[int],
        numeric: list[int],
        further: Collection[int],
        of_doses: bool = False,
    ) -> dict[int, Column]:
        """These columns, with the rows of the chart's patient only."""
        patient, names = self.chart.patient, self.table.header.names
        others = [(at, names[at]) for at in self.heeded if at not in {*positions} - {*further}]
        ids = [at for at, name in others if patient and (is_id(name) or may_be_id(name))]
        drugs = [at for at, name in others if is_drug(name)]
        marks = [at for at, name in others if self.is_nonmem and fold(name) == "c"]
        wanted = sorted({*positions, *ids, *drugs, *marks})
        further = {*further} - {*ids, *drugs}
        if isinstance(self.table, TextTable):
            is_time_of_day = self.time in self.clocks and not says_duration(self._time_header)
            # Each patient of a long table has a clock of their own.
            stamped = self.time if is_time_of_day and not ids else None
            # A lost dose would change every concentration after it.
            read = self.table.read(wanted, further, values, numeric, stamped, not of_doses)
        else:
            read = self.table.read(wanted, further)
        columns = dict(zip(wanted, read, strict=True))
        choices = [patient_rows([columns[at] for at in ids], patient or "", of_doses, self.notes)]
        choices += [nonmem.uncommented(columns[at], self.notes) for at in marks]
        if not of_doses:
            self.notes += mixed_drugs([columns[at] for at in drugs])
        if masks := [mask for mask in choices if mask is not None and not mask.all()]:
            rows = np.flatnonzero(np.logical_and.reduce(masks))
            if not len(rows):
                raise InputError(f"each row of patient {patient!r} is marked C. Correct that.")
            return {at: columns[at].rows(rows) for at in positions}
        return {at: columns[at] for at in positions}

    def _remarks(self, columns: dict[int, Column], chosen: list[int]) -> np.ndarray:
        """The rows that hold only words, such as a footer or the header once more."""
        if self.time is None or not (time := columns[self.time]).is_text:
            return np.zeros(len(columns[chosen[0]].cells), bool)
        remark = np.ones(len(time.cells), bool)
        for a_time in (r"^[-+−.,]?\d", r"^\pL{3,9}\W.*\d:"):  # the second is slow to compile
            remark &= to_flags(pc.invert(pc.match_substring_regex(time.text(), a_time)))
            if not remark.any():
                return remark
        for at in chosen:
            is_name = to_flags(pc.equal(columns[at].trimmed(), columns[at].header))
            remark &= is_name | ~columns[at].is_filled()
        if remark.any():
            first = time.place(int(remark.argmax()))
            self.notes.append(f"{remark.sum():,} rows of text, from {first} on, are left out.")
        return remark

    def _untimed_rows(self, filled: np.ndarray) -> np.ndarray:
        """Without times, an empty row holds the place of a value, unless it ends the table."""
        if len(filled) > 10 and filled[::2].any() != filled[1::2].any() and filled.mean() > 0.45:
            self.notes.append("every second row is empty, and is left out.")
            return filled
        kept = np.logical_or.accumulate(filled[::-1])[::-1]
        if empty := int((kept & ~filled).sum()):
            self.notes.append(
                f"there are no times, so {empty:,} empty rows count as missing values."
            )
        return kept

    def _sampling(
        self, time: np.ndarray | None, kept: np.ndarray, place: Callable[[int], str]
    ) -> Sampling:
        rate, titled = self.settings.rate, time_column.titled_rate(self.table.header)
        if rate and titled and abs(rate / titled - 1) > 1e-3:
            raise InputError(
                f"its title gives {titled:g} Hz, but `rate` is {rate:g} Hz. Correct one."
            )
        if time is None:
            return stated_sampling(rate or titled, int(kept.sum()), self.settings.time_column)
        return infer_sampling(
            time,
            rate or titled,
            lambda at: place(int(np.flatnonzero(kept)[at])),
            self.notes,
            stated_by="`rate`" if rate else "the rate in its title",
        )


def _compacted(values: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The kept values, moved up within their own memory."""
    end = 0
    for first in range(0, len(values), BLOCK):
        part = values[first : first + BLOCK][kept[first : first + BLOCK]]
        values[end : end + len(part)] = part
        end += len(part)
    return values[:end]
