"""Seconds from a column of numbers, durations, clock times or dates. Two readings are refused."""

import datetime
import re
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from apensweep.errors import InputError
from apensweep.io.clock import DAY, EXCEL_DAY_ZERO, MATLAB_DAY_ZERO, Moment
from apensweep.io.names import fold, split_unit, stated_seconds
from apensweep.io.tables.columns import TEXT, matches, numbers, refuse, text
from apensweep.io.units import SECONDS_PER

# EEG has millions of stamps and few minutes, so the seconds are split off first.
_SECONDS = (
    r"^(?P<before>(?:\d\d[A-Za-z]{3}\d{2,4}:)?[^:]*\d:\d\d:)(?P<second>[0-5]\d(?:[.,]\d+)?)"
    r"(?P<after>[^\d.,].*)?$"
)
_CLOCK = re.compile(
    r"(?:(?P<date>[^:]*\d)[.,일日]?(?:T|\s+|(?<=[a-z]{3}\d\d):|(?<=[a-z]{3}\d{4}):))?"
    r"(?:(?P<half_first>오전|午前|上午|오후|午後|下午)\s*)?"
    r"(?P<hour>\d{1,3}):(?P<minute>[0-5]\d)(?P<second>:00)?\s*(?P<half>[ap])?(?:\.?\s?m\.?|uhr|h)?"
    r"\s*(?P<zone>Z|UTC|GMT)?(?:(?P<sign>[+-])(?P<ahead>\d\d):?(?P<more>\d\d)?)?"
    r"(?P<year>\s*\b\d{4})?(?: \(.*\))?",
    re.IGNORECASE,
)
_AFTERNOON = ("p", "P", "오후", "午後", "下午")
# dateutil is of no use for these: it reverses GMT+0100, and takes 2024-03-04 for 3 April.
_DATE_FORMATS = {
    "dmy": ("%d %m %Y", "%d %m %y", "%d %b %y"),
    "mdy": ("%m %d %Y", "%m %d %y", "%d %b %y"),
    "ymd": ("%y %m %d", "%y %b %d"),
}
_CLEAR_DATE_FORMATS = ("%Y %m %d", "%d %b %Y", "%b %d %Y", "%b %d %y", "%Y %b %d")
_DURATION = r"^([-−+]?)(\d{1,5}):([0-5]\d(?:[.,]\d+)?)(?::([0-5]\d(?:[.,]\d+)?))?$"
_ELAPSED = re.compile(
    r"(?i)elapsed|relative|duration|since|after|from.?start|stopwatch|dauer|\[h+\]"
)
_MINUTES_AND_SECONDS = re.compile(r"(?i)(?<![:m])(mm?|min):(ss?|sec)")
_HOURS_AND_MINUTES = re.compile(r"(?i)h\]?:(mm|min)(?!:)|clock|uhrzeit|time.?of.?day")
_TWO_FIELDS = (
    "can be hh:mm or mm:ss. Put the right one in the header, as in 'time (hh:mm)' or "
    "'time (mm:ss)'."
)
_SECOND = np.timedelta64(1, "s")
_LIKELY_DAYS = (datetime.date(1982, 1, 1).toordinal(), datetime.date(2200, 1, 1).toordinal())


def seconds(
    column: pd.Series,
    dates: pd.Series | None = None,
    unit: str | None = None,
    date_order: str | None = None,
) -> tuple[np.ndarray, Moment | None]:
    """Each row's seconds, or NaN, and the clock time of second 0 if the column has clock times.

    `dates` is a column beside times of day. `unit` is the user's, for numbers and for 10:30.
    """
    header = str(column.name)
    if pd.api.types.is_timedelta64_dtype(column):
        return (column / pd.Timedelta(seconds=1)).to_numpy(float, copy=True), None
    if not is_clock(column):
        return from_numbers(header, numbers(column), unit)
    unit = last_field(header, unit)
    first = _first_cells(column)
    is_short = unit == "s" and matches(first, r"^[^:]*:[\d.,]*$").any()
    if (says_duration(header) or is_short) and not matches(first, r"\d[T\s]+\d+:").any():
        return duration_seconds(column, unit), None
    time, origin = clock_seconds(column, dates, date_order, unit)
    is_utc = fold(split_unit(header)[1]) in ("utc", "gmt") and origin.zone is None
    return time, replace(origin, zone=0.0) if is_utc else origin


def is_clock(column: pd.Series) -> bool:
    """Whether it holds times such as 10:30, and not plain numbers."""
    return bool(matches(_first_cells(column), r"\d[:：]\d\d").any())


def _first_cells(column: pd.Series) -> pd.Series:
    return (column.dropna() if column.hasnans else column).iloc[:1000]


def says_duration(header: str) -> bool:
    """Whether a header speaks of time that has passed, and not of the time of day."""
    return bool(_ELAPSED.search(header) or _MINUTES_AND_SECONDS.search(header))


def last_field(header: str, chosen: str | None) -> str | None:
    """The unit of the 30 in 10:30."""
    if _MINUTES_AND_SECONDS.search(header):
        return "s"
    return "min" if _HOURS_AND_MINUTES.search(header) else chosen


def parse_time(cell: str, header: str, date_order: str | None) -> float | Moment:
    """One cell: the seconds of a duration, or a clock time."""
    column = pd.Series([cell], name=header, dtype=TEXT)
    column.attrs["is_one_cell"] = True
    if says_duration(header):
        return float(duration_seconds(column, last_field(header, None))[0])
    return clock_seconds(column, None, date_order, last_field(header, "min"))[1]


def from_numbers(
    header: str, values: np.ndarray, unit: str | None
) -> tuple[np.ndarray, Moment | None]:
    """As `seconds`, in the memory of `values`."""
    stated = stated_seconds(header)
    if unit and stated and stated != SECONDS_PER[unit]:
        raise InputError(
            f"the column {header!r} is not in {unit}, as `trend_time_unit` says. "
            "Correct one of them."
        )
    if not (stated or unit):
        if dated := _from_day_numbers(values):
            return dated
        if fold(split_unit(header)[1]) not in ("", "elapsed", "relative"):
            raise InputError(
                f"the unit of the column {header!r} is not known for plain numbers. Write s, ms, "
                "min or h, or format its cells as times."
            )
    factor = stated or SECONDS_PER[unit or "s"]
    if factor < 1:
        values /= round(1 / factor)
    else:
        values *= factor
    return values, None


def _from_day_numbers(days: np.ndarray) -> tuple[np.ndarray, Moment] | None:
    """Seconds and their origin, if these are date-times as a spreadsheet or MATLAB counts them."""
    first, last = np.fmin.reduce(days, initial=np.inf), np.fmax.reduce(days, initial=-np.inf)
    for day_zero in (EXCEL_DAY_ZERO, MATLAB_DAY_ZERO):
        # As seconds, these would be a record of less than two.
        if _LIKELY_DAYS[0] < first + day_zero < _LIKELY_DAYS[1] and 0 < last - first < 2:
            # Days hold no finer times; MATLAB's are good to 10 µs.
            time = np.round((days - int(first)) * DAY, 4)
            earliest = float(np.nanmin(time))
            return np.round(time - earliest, 4), Moment(earliest, int(first) + day_zero)
    return None


def duration_seconds(column: pd.Series, unit: str | None) -> np.ndarray:
    """The seconds of durations such as 1:02:30, or of 62:30, whose last field is in `unit`."""
    cells = text(column)
    parts = cells.str.extract(_DURATION)
    refuse(column, cells.notna() & parts[1].isna(), "is not a duration such as 12:30 or 1:12:30.")
    first, second, third = (numbers(parts[at].str.replace(",", "."), ".") for at in (1, 2, 3))
    is_known = ~np.isnan(first)
    is_short = is_known & np.isnan(third)
    if unit not in ("min", "s"):
        refuse(column, is_short, _TWO_FIELDS)
    # A spreadsheet turns a typed 12:30 into 12:30:00. Excel shows that only from 24:00 on.
    may_be_hours = _MINUTES_AND_SECONDS.search(str(column.name)) and np.isfinite(third).any()
    if (
        may_be_hours
        and set(parts[3].dropna()) == {"00"}
        and not (is_short.any() and (first[~is_short] < 24).any())
        and not (is_known.sum() > 1 and np.nanmax(first) == 0)
    ):
        is_short = is_known
    short = (first * 60 + second) * (60 if unit == "min" else 1)
    time = np.where(is_short, short, first * 3600 + second * 60 + third)
    time = np.where(matches(cells, "^[-−]"), -time, time)
    steps = np.diff(time, prepend=np.nan)
    if may_be_hours and (steps > 0).any():
        refuse(
            column,
            steps < 0,
            "is earlier than the row before. A spreadsheet takes a typed 59:30 for 59 hours, and "
            "1:00:30 for one: write all times as h:mm:ss, under the header 'elapsed'.",
        )
    return time


def clock_seconds(
    column: pd.Series, dates: pd.Series | None, date_order: str | None, unit: str | None = None
) -> tuple[np.ndarray, Moment]:
    """Seconds since the earliest time, NaN where a cell is empty, and that earliest time."""
    if found := _iso_seconds(column):
        return found
    minutes, within = _split_off_seconds(column)
    # Each run of rows in one minute is read once.
    codes = minutes.factorize()[0]
    rows = np.flatnonzero(codes >= 0)
    is_first = np.diff(codes[rows], prepend=-1) != 0
    if dates is not None:
        is_first |= np.diff(dates.factorize()[0][rows], prepend=-2) != 0
    firsts = rows[is_first]
    if not len(firsts):
        raise InputError(f"the column {column.name!r} holds no times. Fill it in.")
    beside = None if dates is None else text(dates.iloc[firsts])
    starts, origin = _minute_starts(
        column.iloc[firsts], minutes.iloc[firsts], beside, date_order, unit
    )
    time = np.full(len(column), np.nan)
    time[rows] = starts[np.cumsum(is_first) - 1] + np.nan_to_num(within[rows])
    earliest = float(np.nanmin(time))
    return np.round(time - earliest, 9), replace(origin, seconds=earliest)


def _iso_seconds(column: pd.Series) -> tuple[np.ndarray, Moment] | None:
    """Arrow reads ISO's form, and such times need no further checks if they are in order."""
    if matches(column.iloc[:1], r"^\d{4}-\d\d-\d\d[T ][\d:.]{5,}$").any():
        with suppress(pa.ArrowInvalid):
            cells = pa.array(column.astype(TEXT)).cast(pa.timestamp("ns"))
            stamps = cells.to_numpy(zero_copy_only=False)
            if (np.diff(stamps) >= np.timedelta64(0, "s")).all():
                day = stamps[0].astype("M8[D]")
                origin = Moment(float((stamps[0] - day) / _SECOND), day.item().toordinal())
                return (stamps - stamps[0]) / _SECOND, origin
    return None


def _split_off_seconds(column: pd.Series) -> tuple[pd.Series, np.ndarray]:
    """Each cell with 00 for its seconds, and those seconds."""
    parts = pc.extract_regex(pa.array(column.astype(TEXT)), _SECONDS)
    before, second, after = (pc.struct_field(parts, at).cast(pa.string()) for at in range(3))
    joined = pc.binary_join_element_wise(before, after, "00")
    minutes = pd.Series(pd.arrays.ArrowStringArray(joined), column.index)
    if parts.null_count:
        minutes = text(minutes.fillna(column.astype(TEXT)))
    within = pc.replace_substring(second, ",", ".").cast(pa.float64())
    return minutes, within.to_numpy(zero_copy_only=False)


def _minute_starts(
    column: pd.Series,
    minutes: pd.Series,
    dates: pd.Series | None,
    date_order: str | None,
    unit: str | None,
) -> tuple[np.ndarray, Moment]:
    """The seconds since the first day's midnight, and that day."""
    found = [_CLOCK.fullmatch(cell) for cell in text(minutes).fillna("")]
    refuse(
        column,
        [match is None for match in found],
        "is not a time. Write seconds, hh:mm:ss or a date-time such as 2024-03-31 08:15:00.",
    )
    written, hours, time, zones, is_short = map(np.array, zip(*map(_fields, found), strict=True))
    if dates is not None and not any(written):
        written = np.array([re.sub("[ T]00:00:00.*", "", date) for date in dates.fillna("")])
    if not any(written) and is_short.all():
        refuse(column, [unit not in ("min", "s")], _TWO_FIELDS)
    wraps = (hours[:-1] == 12) & (hours[1:] == 1) & (np.diff(time) < -3600)
    refuse(
        column,
        np.append(False, wraps),
        "follows 12 o'clock with no AM or PM. Write the times on a 24-hour clock.",
    )

    zone = None if np.isnan(zones).all() else float(zones[0])
    if zone is not None:
        refuse(column, np.isnan(zones), "has no time zone, unlike other rows. Add it.")
        time -= zones - zone
    midnights = np.cumsum(-np.rint(np.diff(time, prepend=time[0]) / DAY))
    if not any(written):
        return time + midnights * DAY * (time.max() < DAY + 1), Moment(0.0, None, zone)

    # People type a date only where it changes.
    last_dated = np.maximum.accumulate(np.arange(len(written)) * (written != ""))
    ordinals = _day_numbers([date for date in dict.fromkeys(written.tolist()) if date], date_order)
    days = np.array([*map(ordinals.get, written[last_dated])], float)
    refuse(column, np.isnan(days), "has no valid date. Correct it, or check `date_order`.")
    time += (midnights - midnights[last_dated]) * DAY
    later = days - days.min()
    # 24:30 beside the next day's date has passed one midnight, not two.
    later -= np.where(hours >= 24, np.minimum(time // DAY, later), 0)
    return time + later * DAY, Moment(0.0, int(days.min()), zone)


def _fields(stamp: Any) -> tuple[str, int, float, float, bool]:
    """Its date, hour, second of the day, seconds ahead of UTC, and whether it can be mm:ss."""
    date = stamp["date"] and f"{stamp['date']} {stamp['year'] or ''}".strip()
    hour, half = int(stamp["hour"]), stamp["half_first"] or stamp["half"]
    if half:
        hour = hour % 12 + 12 * (half in _AFTERNOON)
    zone = 0.0 if stamp["zone"] else np.nan
    if stamp["sign"]:
        zone = float(stamp["sign"] + "60") * (60 * int(stamp["ahead"]) + int(stamp["more"] or 0))
    second = hour * 3600.0 + 60 * int(stamp["minute"])
    return date or "", hour, second, zone, not (stamp["second"] or half)


def _day_numbers(dates: list[str], order: str | None) -> dict[str, int | None]:
    """The ordinal of each date, in the order that fits them all. None for what is no date."""
    orders = [order] if order else ["dmy", "mdy"]
    readings = [[_day(date, each) for date in dates] for each in orders]
    best = min(readings, key=lambda reading: reading.count(None))
    # Dates with points are written day first everywhere.
    if not all("." in date for date in dates) and best.count(None) == readings[-1].count(None):
        for date, one, other in zip(dates, best, readings[-1], strict=True):
            if one != other:
                raise InputError(
                    f"the date {date!r} can be read day first or month first. "
                    "Set `date_order` to dmy or mdy."
                )
    return dict(zip(dates, best, strict=True))


@lru_cache(maxsize=4096)
def _day(date: str, order: str) -> int | None:
    if re.fullmatch(r"[3-9]\d{4}", date):  # as a spreadsheet counts days
        return EXCEL_DAY_ZERO + int(date)
    plain = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", date)
    plain = re.sub(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b", "", plain)
    parts = " ".join(
        digits or month for digits, month in re.findall(r"(\d+)|([A-Za-z]{3})[A-Za-z]*", plain)
    )
    for form in (*_DATE_FORMATS[order], *_CLEAR_DATE_FORMATS):
        with suppress(ValueError):
            return datetime.datetime.strptime(parts, form).toordinal()
    return None
