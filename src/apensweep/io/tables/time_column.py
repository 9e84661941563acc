"""A table's time column, and the other columns against which its times can be checked."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from apensweep.errors import InputError
from apensweep.io.clock import Moment
from apensweep.io.names import SECONDS_PER, fold, split_unit, stated_seconds
from apensweep.io.tables import old_times as times
from apensweep.io.tables.cells import Column, NumberReader, to_floats
from apensweep.io.tables.old_header import Header
from apensweep.io.tables.old_times import Stamped, clock_seconds

_STAMP = re.compile(r"[^:]{0,20}\d:\d\d:\d\d([.,]\d+)?[^:]{0,6}(:\d\d)?")
_RATE = re.compile(
    r"(?i)(?:sampl\w*[ _]?(?:rate|freq\w*)|\bfs|\bsrate|abtast\w+|^rate)(?:\W*hz)?[\s\"=:,;|)\]]+"
    r"(\d+(?:[.,]\d+)?)\s*(k?)"
)
_COMPARED_ROWS = 5000
_LEEWAY_S = 2.0  # A computer stamps samples as they arrive.
_CLOCK_ERROR = 5e-4

_NO_UNIT = ("", "elapsed", "relative")


def titled_rate(header: Header) -> float | None:
    """From a line above the header such as '%Sample Rate = 250 Hz'."""
    for line in header.title:
        if match := _RATE.search(line):
            return float(match[1].replace(",", ".")) * (1000 if match[2] else 1)
    return None


def clock_columns(header: Header) -> list[int]:
    """Those whose first cells are all times of day, to the second."""
    return [
        at
        for at, cells in _first_cells(header).items()
        if sum(bool(_STAMP.fullmatch(cell)) for cell in cells) > 0.9 * len(cells)
    ]


def counter_columns(header: Header) -> list[int]:
    """Those whose first cells rise evenly."""
    found = []
    for at, cells in _first_cells(header).items():
        try:
            steps = np.diff([float(cell.replace(",", ".")) for cell in cells])
        except ValueError:
            continue
        if len(steps) > 20 and (steps > 0).mean() > 0.9:
            found.append(at)
    return found


def _first_cells(header: Header) -> dict[int, list[str]]:
    rows = [cells for cells in header.rows if len(cells) > 1]
    return {at: [cells[at] for cells in rows if at < len(cells)] for at in range(len(header.names))}


def compared_rows(count: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, _COMPARED_ROWS).astype(int))


def clock_doubt(column: Column, time: np.ndarray, date_order: str | None) -> str | None:
    """Whether a clock disagrees with the times that its rows were given."""
    try:
        seconds, _ = clock_seconds(column, None, date_order or "dmy", None)
    except InputError:
        return None  # It is no clock, after all.
    known = np.isfinite(seconds)
    seconds, time = seconds[known], time[known]
    if not np.ptp(seconds) or np.ptp(seconds - time) <= _LEEWAY_S + _CLOCK_ERROR * np.ptp(time):
        return None
    return (
        f"the EEG's times span {np.ptp(time):,.1f} s, and the clock in the column "
        f"{column.header!r} {np.ptp(seconds):,.1f} s; they are up to {np.ptp(seconds - time):,.1f}"
        " s apart. If that clock is right, make it the `time_column`."
    )


def counter_doubt(column: Column, counts: np.ndarray, rate: float) -> str | None:
    """Whether a rising column shows lost samples in rows that were taken as evenly spaced."""
    steps = np.diff(counts)
    usual = np.nanmedian(steps[:_COMPARED_ROWS])
    jumps = np.flatnonzero(steps > 2.5 * usual)
    if not usual > 0 or not len(jumps):
        return None
    lost = float(steps[jumps].sum() / usual - len(jumps)) / rate
    return (
        f"the column {column.header!r} rises evenly, but jumps at {column.place(int(jumps[0]) + 1)}"
        f", as if {lost:,.2f} s of samples were lost in all. They are read without gaps. If it is "
        "the time, make it the `time_column`."
    )


def column_seconds(
    column: Column,
    dates: Column | None,
    numbers: NumberReader,
    unit: str | None,
    date_order: str | None,
    notes: list[str],
) -> tuple[np.ndarray, Moment | None]:
    """The seconds, and the clock time of second 0 if there is one. `unit` is the user's choice."""
    if isinstance(column, Stamped):
        minutes = column.minutes
        dates = dates and dates.rows(np.array(minutes.firsts))
        starts, origin = column_seconds(
            minutes.column(column.header, column.place), dates, numbers, unit, date_order, notes
        )
        assert origin is not None
        return minutes.add(numbers.read(column), starts, origin)
    if pa.types.is_duration(column.cells.type):
        return to_floats(column.cast(pa.duration("ns")).cast(pa.int64())) / 1e9, None
    if not times.is_clock(column):
        return _from_numbers(column.header, numbers.read(column), unit, notes)
    last_field = times.last_field(column.header, unit)
    if _holds_durations(column, last_field):
        return times.duration_seconds(column, last_field, notes), None
    seconds, origin = times.clock_seconds(column, dates, date_order, last_field)
    is_utc = fold(split_unit(column.header)[1]) in ("utc", "gmt") and origin.zone is None
    return seconds, replace(origin, zone=0.0) if is_utc else origin


def _holds_durations(column: Column, last_field: str | None) -> bool:
    if times.has_dates(column):
        return False
    is_short = pc.match_substring_regex(
        Column("", column.cells[:1000], str).text(), r"^[^:]*:[\d.,]*$"
    )
    return times.says_duration(column.header) or (last_field == "s" and pc.any(is_short).as_py())


def _from_numbers(
    header: str, values: np.ndarray, chosen: str | None, notes: list[str]
) -> tuple[np.ndarray, Moment | None]:
    stated = stated_seconds(header)
    if chosen and stated and stated != SECONDS_PER[chosen]:
        raise InputError(
            f"the column {header!r} is not in {chosen}, as `trend_time_unit` says. "
            "Correct one of them."
        )
    if not (stated or chosen):
        if dated := times.from_day_numbers(values):
            notes.append(f"the column {header!r} holds day numbers, which are read as date-times.")
            return dated
        if fold(split_unit(header)[1]) not in _NO_UNIT:
            raise InputError(
                f"the unit of the column {header!r} is not known for plain numbers. Write s, ms, "
                "min or h, or format its cells as times."
            )
    factor = stated or SECONDS_PER[chosen or "s"]
    if factor < 1:
        values /= round(1 / factor)
    else:
        values *= factor
    return values, None
