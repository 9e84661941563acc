"""Text, workbooks and Parquet: a time column, if there is one, and a column per signal."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from apensweep.errors import InputError
from apensweep.io.clock import Moment
from apensweep.io.formats.sampling import BLOCK, Sampling, infer_sampling
from apensweep.io.formats.source import Chart, Contents, StoredSeries, StoredSignal
from apensweep.io.names import find_time, fold, split_unit
from apensweep.io.settings import InputSettings
from apensweep.io.tables import time_column
from apensweep.io.tables.cells import Column, NumberReader, read_words, to_flags
from apensweep.io.tables.header import check_units, stated_unit, unit_column
from apensweep.io.tables.long_tables import (
    drug_rows,
    is_drug,
    is_id,
    may_be_id,
    mixed_drugs,
    patient_rows,
)
from apensweep.io.tables.stored_tables import ParquetTable, SheetTable
from apensweep.io.tables.text_table import TextTable
from apensweep.io.tables.time_column import column_seconds
from apensweep.io.tables.times import is_clock, says_duration
from apensweep.io.tables.workbook import is_workbook

Table = TextTable | SheetTable | ParquetTable


def open_table(path: Path, settings: InputSettings, notes: list[str]) -> "TableSource":
    kind: type[Table] = SheetTable if is_workbook(path) else TextTable
    kind = ParquetTable if path.suffix.lower() == ".parquet" else kind
    return TableSource(kind(path, settings, notes), settings, notes)


class TableSource:
    def __init__(self, table: Table, settings: InputSettings, notes: list[str]):
        self.table, self.settings, self.notes = table, settings, notes
        headers = table.header.names
        self.time = find_time(headers, settings.time_column)
        if self.time is not None and headers.count(headers[self.time]) > 1:
            raise InputError(f"there are several columns {headers[self.time]!r}. Keep one.")
        self.date = next((at for at, h in enumerate(headers) if fold(h) in ("date", "datum")), None)
        self.positions = [at for at in range(len(headers)) if at not in (self.time, self.date)]
        self.clocks = [at for at in time_column.clock_columns(table.header) if at != self.time]
        self.signals = [
            StoredSignal(
                headers[at],
                stated_unit(table.header, at),
                not (at in self.clocks or is_id(headers[at])),
            )
            for at in self.positions
        ]
        self.chart = Chart()

    def load(self, eeg: list[int], trends: list[int]) -> Contents:
        chosen = [self.positions[at] for at in eeg + trends]
        self._find_unnamed_time(chosen, bool(eeg))
        others = self._columns_to_check_times(chosen) if eeg else []
        words = {self.positions[at]: listed for at, listed in self.chart.words.items()}
        units = {at: unit_column(self.table.header, at) for at in chosen[len(eeg) :]}
        texts = [self.date, *units.values()]
        wanted = [at for at in (*chosen, *others, self.time, *texts) if at is not None]
        numeric = [at for at in wanted if at not in (*texts, *words, *self.clocks)]
        columns = self._read(
            wanted, chosen, [at for at in numeric if eeg and wanted.count(at) == 1]
        )
        if self.time is not None:
            columns = self._without_remarks(columns, chosen)
        for at, beside in units.items():
            if beside is not None:
                check_units(columns[at], columns[beside], stated_unit(self.table.header, at))
        numbers = NumberReader(
            [columns[at] for at in numeric if not is_clock(columns[at])],
            self.table.delimiter,
            self.settings.decimal,
        )
        values = [
            read_words(columns[at], words[at]) if at in words else numbers.read(columns[at])
            for at in chosen
        ]
        time, origin, kept = self._times(columns, numbers, values, bool(eeg))
        place = columns[chosen[0]].place
        others_kept = {at: columns[at].rows(np.flatnonzero(kept)) for at in others}
        del columns, numbers
        if not kept.all():
            values = [_compacted(value, kept) for value in values]
            time = None if time is None else _compacted(time, kept)

        channels = []
        if eeg:
            sampling = self._sampling(time, kept, place)
            self._compare(others_kept, sampling, len(values[0]))
            labels = [split_unit(self.signals[at].label)[0] for at in eeg]
            channels = list(map(sampling.channel, labels, values))
            if trends and time is None:
                time = sampling.times(len(values[0]))
        return Contents(
            channels, [StoredSeries(time, value) for value in values[len(eeg) :]], origin
        )

    def _find_unnamed_time(self, chosen: list[int], is_eeg: bool) -> None:
        """Stamps are never ignored for lack of a name. Two in a chart may be a start and an end."""
        clocks = [at for at in self.clocks if at not in chosen]
        if self.time is None and clocks and (is_eeg or len(clocks) == 1):
            self.time = clocks[0]
            self.clocks.remove(self.time)
            self.date = None if self.date == self.time else self.date
            name = self.table.header.names[self.time]
            self.notes.append(f"the times are taken from the column {name!r}.")

    def _columns_to_check_times(self, chosen: list[int]) -> list[int]:
        """A column by which the EEG's times can be checked, if they are no clock's themselves."""
        header = self.table.header
        if self.time is None:
            found = time_column.counter_columns(header)
        else:
            found = [] if self.time in time_column.clock_columns(header) else self.clocks
        return [at for at in found if at not in (*chosen, self.date)][:1]

    def _compare(self, others: dict[int, Column], sampling: Sampling, samples: int) -> None:
        for at, column in others.items():
            doubt = None
            if at in self.clocks:
                rows = time_column.compared_rows(samples)
                order = self.settings.date_order
                doubt = time_column.clock_doubt(column.rows(rows), sampling.times_at(rows), order)
            elif not column.is_text:
                doubt = time_column.counter_doubt(column, column.floats(), sampling.rate)
            self.notes += [doubt] if doubt else []

    def _times(
        self, columns: dict[int, Column], numbers: NumberReader, values: list[np.ndarray], eeg: bool
    ) -> tuple[np.ndarray | None, Moment | None, np.ndarray]:
        """Each row's time, the clock time of second 0, and which rows count."""
        filled = np.zeros(len(values[0]), bool)
        for column in values:
            filled |= ~np.isnan(column)
        time, origin = None, None
        if self.time is None:
            kept = self._untimed_rows(filled)
        else:
            dates = None if self.date is None else columns[self.date]
            unit = None if eeg else self.settings.trend_time_unit
            time, origin = column_seconds(
                columns[self.time], dates, numbers, unit, self.settings.date_order, self.notes
            )
            kept = np.isfinite(time)
            filled[kept] = False
            if lost := int(filled.sum()):
                first = columns[self.time].place(int(filled.argmax()))
                if self.chart.drug is not None:
                    raise InputError(f"{first} has a dose and no time. Give each dose its time.")
                self.notes.append(f"{lost:,} rows, from {first} on, have no time and are left out.")
        if not kept.any():
            raise InputError("the table has no rows with values. Export it again.")
        return time, origin, kept

    def _read(
        self, positions: list[int], values: list[int], numeric: list[int]
    ) -> dict[int, Column]:
        """These columns, with the rows of the chart's patient and drug only."""
        patient, drug = self.chart.patient, self.chart.drug
        others = [pair for pair in enumerate(self.table.header.names) if pair[0] not in positions]
        ids = [at for at, name in others if patient and (is_id(name) or may_be_id(name))]
        drugs = [at for at, name in others if is_drug(name)]
        wanted = sorted({*positions, *ids, *drugs})
        if isinstance(self.table, TextTable):
            # Each patient of a long table has a clock of their own.
            stamped = None if ids else self._time_of_day()
            # A lost dose would change every concentration after it.
            read = self.table.read(wanted, values, numeric, stamped, may_drop_rows=drug is None)
        else:
            read = self.table.read(wanted)
        columns = dict(zip(wanted, read, strict=True))
        keys, named = [columns[at] for at in ids], [columns[at] for at in drugs]
        choices = [patient_rows(keys, patient or "", drug is not None, self.notes)]
        if drug is None:
            self.notes += mixed_drugs(named)
        else:
            choices.append(drug_rows(named, drug, self.notes))
        if masks := [mask for mask in choices if mask is not None and not mask.all()]:
            rows = np.flatnonzero(np.logical_and.reduce(masks))
            if not len(rows):
                raise InputError(
                    f"no row has both patient {patient!r} and {drug!r}. Add the doses."
                )
            return {at: columns[at].rows(rows) for at in positions}
        return {at: columns[at] for at in positions}

    def _time_of_day(self) -> int | None:
        header = self.table.header
        clocks = time_column.clock_columns(header)
        is_stamped = self.time in clocks and not says_duration(header.names[self.time or 0])
        return self.time if is_stamped else None

    def _without_remarks(self, columns: dict[int, Column], chosen: list[int]) -> dict[int, Column]:
        """Blank the rows that hold only words, such as a footer or the header once more."""
        assert self.time is not None
        time = columns[self.time]
        if not time.is_text:
            return columns
        is_words = pc.invert(pc.match_substring_regex(time.text(), r"^[-+−.,]?\d|^\pL{3,9}\W.*\d:"))
        remark = to_flags(is_words)
        if not remark.any():
            return columns
        for at in chosen:
            is_name = to_flags(pc.equal(columns[at].trimmed(), columns[at].header))
            remark &= is_name | to_flags(pc.is_null(columns[at].text()))
        if not remark.any():
            return columns
        first = time.place(int(remark.argmax()))
        self.notes.append(f"{remark.sum():,} rows of text, from {first} on, are left out.")
        return {at: column.rows(np.flatnonzero(~remark)) for at, column in columns.items()}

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
            return Sampling.even(rate or titled, int(kept.sum()), self.settings.time_column)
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
