"""Seconds from a column of clock times or dates. A date that can be read in two ways is refused."""

import datetime
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from dateutil import parser

from apensweep.errors import InputError
from apensweep.io.clock import DAY, EXCEL_DAY_ZERO, MATLAB_DAY_ZERO, Moment
from apensweep.io.tables.cells import Column, each_distinct, to_flags, to_floats

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_CLOCK = (
    r"(?i)^(?:(?P<date>[^:]*\d),?(?:T|\s+))?(?P<hour>\d{1,3}):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?\s*(?P<half>[ap])?(?:\.?m\.?|uhr|h)?"
    r"\s*(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$"
)
_DURATION = (
    r"^(?:\+|(?P<sign>[-−]))?(?P<first>\d{1,5}):(?P<second>[0-5]\d(?:[.,]\d+)?)"
    r"(?::(?P<third>[0-5]\d(?:[.,]\d+)?))?$"
)
_ELAPSED = re.compile(
    r"(?i)elapsed|relative|duration|since|after|from.?start|stopwatch|dauer|\[h+\]"
)
_MINUTES_AND_SECONDS = re.compile(r"(?i)(?<![:m])(mm?|min):(ss?|sec)")
_HOURS_AND_MINUTES = re.compile(r"(?i)h\]?:(mm|min)(?!:)|clock|uhrzeit|time.?of.?day")
_TWO_FIELDS = (
    "can be hh:mm or mm:ss. Put the right one in the header, as in 'time (hh:mm)' or "
    "'time (mm:ss)'."
)
_LIKELY_DAYS = (datetime.date(1982, 1, 1).toordinal(), datetime.date(2200, 1, 1).toordinal())

_SAS_DATE = r"\d\d[A-Za-z]{3}\d{2,4}"
_STAMP = (
    rf"^(?P<minute>(?:{_SAS_DATE}:)?[^:]*\d:\d\d:)(?P<second>[0-5]\d(?:[.,]\d+)?)"
    r"(?P<rest>[^\d.,].*)?$"
)
# What computers write in other languages and programs, and the same as _CLOCK takes it.
_RESPELLINGS = {
    r"\p{Zs}": " ",
    r"(?i)([ap])\. m\.": r"\1m",
    r"(?:오전|午前|上午) *([\d:.]+)": r" \1 am",
    r"(?:오후|午後|下午) *([\d:.]+)": r" \1 pm",
    r"(\d)[.일日] +(\d+:)": r"\1 \2",
    rf"^({_SAS_DATE}):": r"\1 ",
    "^ +": "",
}
# With a weekday, and a month in letters. dateutil would guess the order of a date in digits.
_IN_WORDS = re.compile(
    rf"(?i)(?=.*\b\d{{4}}\b)(?=.*\d:\d\d)(mon|tue|wed|thu|fri|sat|sun).*\b({'|'.join(_MONTHS)})"
)


def day_numbers(texts: list[str], order: str | None) -> list[int | None]:
    """The ordinal of each date, in the order that fits them all. None for what is no date."""
    orders = [order] if order else ["dmy", "mdy"]
    readings = [[_day(text, each) for text in texts] for each in orders]
    fewest = min(reading.count(None) for reading in readings)
    best, *others = [reading for reading in readings if reading.count(None) == fewest]
    # Dates with points are written day first everywhere.
    if others and others[0] != best and not all("." in text for text in texts):
        example = next(t for t, a, b in zip(texts, best, others[0], strict=True) if a != b)
        raise InputError(
            f"the date {example!r} can be read day first or month first. "
            "Set `date_order` to dmy or mdy."
        )
    return best


def _day(text: str, order: str) -> int | None:
    parts = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text.lower()))
    if len(parts) == 1 and len(parts[0]) == 8:
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    if re.fullmatch(r"[3-9]\d{4}", text):  # as a spreadsheet counts days
        return EXCEL_DAY_ZERO + int(text)
    if len(parts) != 3:
        return None
    if len(parts[0]) == 4 and parts[0].isdecimal():
        order = "ymd"
    elif parts[0].isalpha():
        order = "mdy"
    elif parts[1].isalpha() and order != "ymd":
        order = "dmy"
    fields = dict(zip(order, parts, strict=True))
    try:
        month = _MONTHS.index(fields["m"][:3]) + 1 if fields["m"].isalpha() else int(fields["m"])
        year = int(fields["y"])
        if year < 100:
            year += 1900 if year >= 85 else 2000  # as EDF has it
        return datetime.date(year, month, int(fields["d"])).toordinal()
    except (ValueError, OverflowError):
        return None


def is_clock(column: Column) -> bool:
    if not column.is_text:
        return pa.types.is_timestamp(column.cells.type) or pa.types.is_time(column.cells.type)
    return bool(pc.any(pc.match_substring_regex(column.cells[:1000], r"\d:\d\d")).as_py())


def says_duration(header: str) -> bool:
    """Whether a header speaks of time that has passed, and not of the time of day."""
    return bool(_ELAPSED.search(header) or _MINUTES_AND_SECONDS.search(header))


def has_dates(column: Column) -> bool:
    if not column.is_text:
        return pa.types.is_timestamp(column.cells.type)
    return bool(pc.any(pc.match_substring_regex(column.cells[:1000], r"\d[T\s]+\d+:")).as_py())


def last_field(header: str, chosen: str | None) -> str | None:
    """The unit of the 30 in 10:30."""
    if _MINUTES_AND_SECONDS.search(header):
        return "s"
    return "min" if _HOURS_AND_MINUTES.search(header) else chosen


def parse_time(text: str, header: str, date_order: str | None) -> float | Moment:
    """One cell: the seconds of a duration, or a clock time."""
    column = Column(header, pa.chunked_array([[text]]), lambda _: "")
    if says_duration(header):
        return float(duration_seconds(column, last_field(header, None), [])[0])
    return clock_seconds(column, None, date_order, last_field(header, "min"))[1]


def duration_seconds(column: Column, unit: str | None, notes: list[str]) -> np.ndarray:
    """The seconds of durations such as 1:02:30, or of 62:30, whose last field is in `unit`."""
    cells = column.text()
    parts = pc.extract_regex(cells, _DURATION)
    column.refuse(
        pc.and_(pc.is_valid(cells), pc.is_null(parts)),
        "is not a duration such as 12:30 or 1:12:30.",
    )
    first, second, third = (
        to_floats(pc.replace_substring(_field(parts, name), ",", "."))
        for name in ("first", "second", "third")
    )
    is_short = ~np.isnan(first) & np.isnan(third)
    may_be_mangled = bool(_MINUTES_AND_SECONDS.search(column.header)) and np.isfinite(third).any()
    if unit not in ("min", "s"):
        column.refuse(is_short, _TWO_FIELDS)
    elif may_be_mangled and _were_taken_for_hours(parts, first, is_short):
        is_short = ~np.isnan(first)
        notes.append(
            f"a spreadsheet has stored the times of {column.header!r} as hours and minutes. They "
            "are read as minutes and seconds, as the header says."
        )
    short = (first * 60 + second) * (60 if unit == "min" else 1)
    seconds = np.where(is_short, short, first * 3600 + second * 60 + third)
    seconds = np.where(to_flags(pc.is_valid(_field(parts, "sign"))), -seconds, seconds)
    steps = np.diff(seconds, prepend=np.nan)
    if may_be_mangled and (steps > 0).any():
        column.refuse(
            steps < 0,
            "is earlier than the row before. A spreadsheet takes a typed 59:30 for 59 hours, and "
            "1:00:30 for one: write all times as h:mm:ss, under the header 'elapsed'.",
        )
    return seconds


def _were_taken_for_hours(parts: pa.ChunkedArray, first: np.ndarray, is_short: np.ndarray) -> bool:
    """A spreadsheet turns a typed 12:30 into 12:30:00. Excel shows that only from 24:00 on."""
    if is_short.any() and (first[~is_short] < 24).any():
        return False
    is_under_a_minute = np.isfinite(first).sum() > 1 and np.nanmax(first) == 0
    thirds = pc.unique(_field(parts, "third")).drop_null().to_pylist()
    return thirds == ["00"] and not is_under_a_minute


def from_day_numbers(days: np.ndarray) -> tuple[np.ndarray, Moment] | None:
    """Seconds and their origin, if these are date-times as a spreadsheet or MATLAB counts them."""
    first, last = np.fmin.reduce(days, initial=np.inf), np.fmax.reduce(days, initial=-np.inf)
    for day_zero in (EXCEL_DAY_ZERO, MATLAB_DAY_ZERO):
        # As seconds, these would be a record of less than two.
        if _LIKELY_DAYS[0] < first + day_zero < _LIKELY_DAYS[1] and 0 < last - first < 2:
            # Days hold no finer times; MATLAB's are good to 10 µs.
            seconds = np.round((days - int(first)) * DAY, 4)
            earliest = float(np.nanmin(seconds))
            return np.round(seconds - earliest, 4), Moment(earliest, int(first) + day_zero)
    return None


def clock_seconds(
    column: Column, dates: Column | None, date_order: str | None, unit: str | None
) -> tuple[np.ndarray, Moment]:
    """Seconds since the earliest time, NaN where a cell is empty, and that earliest time."""
    cells = column.text()
    parts = pc.extract_regex(cells, _CLOCK)
    if parts.null_count > cells.null_count or _has_weekday(cells):
        parts = pc.extract_regex(_respelt(cells), _CLOCK)
    column.refuse(
        pc.and_(pc.is_valid(cells), pc.is_null(parts)),
        "is not a time. Write seconds, hh:mm:ss or a date-time such as 2024-03-31 08:15:00.",
    )
    date, hour, minute, second, half, zone = (
        _field(parts, name) for name in ("date", "hour", "minute", "second", "half", "zone")
    )
    if _is_empty(date) and dates is not None:
        date = pc.replace_substring_regex(dates.text(), r"[ T]00:00:00.*", "")  # from a spreadsheet
    seconds = _hours(hour, half) * 3600 + to_floats(minute) * 60
    if not _is_empty(second):
        seconds += np.nan_to_num(to_floats(pc.replace_substring(second, ",", ".")))
    elif _is_empty(date) and _is_empty(half):
        if unit not in ("min", "s"):
            column.refuse(pc.is_valid(cells), _TWO_FIELDS)
        if unit == "s":
            seconds /= 60

    known = ~np.isnan(seconds)
    if not known.any():
        raise InputError(f"the column {column.header!r} holds no times. Fill it in.")
    zones = each_distinct(zone, lambda texts: [_zone(text) for text in texts])
    first_zone = None
    if not _is_empty(zone):
        column.refuse(known & np.isnan(zones), "has no time zone, unlike other rows. Add it.")
        first_zone = float(zones[known][0])
        seconds -= zones - first_zone
    first_day = None
    if _is_empty(date):
        _refuse_twelve_hour_clock(column, seconds, known)
        if seconds[known].max() < DAY + 1:
            seconds[known] += _midnights_passed(seconds[known]) * DAY
    else:
        is_dated = to_flags(pc.is_valid(date))
        date = pc.fill_null_forward(date)  # People type it only where it changes.
        days = each_distinct(date, lambda texts: day_numbers(texts, date_order))
        column.refuse(
            known & np.isnan(days), "has no valid date. Correct it, or check `date_order`."
        )
        first_day = int(days[known].min())
        _refuse_twelve_hour_clock(column, seconds, known)
        if not is_dated[known].all():
            seconds[known] += _midnights_since_a_date(seconds[known], is_dated[known]) * DAY
        # 24:30 beside the next day's date has passed one midnight, not two.
        passed = np.where(to_floats(hour) >= 24, np.minimum(seconds // DAY, days - first_day), 0)
        seconds += (days - first_day - passed) * DAY
    earliest = float(seconds[known].min())
    return np.round(seconds - earliest, 9), Moment(earliest, first_day, first_zone)


def _has_weekday(cells: pa.ChunkedArray) -> bool:
    return any(_IN_WORDS.match(text) for text in cells[:100].drop_null().to_pylist())


def _respelt(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    texts = distinct = pc.unique(cells).drop_null()
    for pattern, replacement in _RESPELLINGS.items():
        texts = pc.replace_substring_regex(texts, pattern, replacement)
    plain = pa.array(map(_from_words, texts.to_pylist()), pa.string())
    return pc.take(plain, pc.index_in(cells, distinct))


def _from_words(text: str) -> str:
    """'Mon Mar 4 08:30:00 2024' in ISO's form. Any other text stays as it is."""

    def zone(name: str | None, offset: int | None) -> datetime.tzinfo | None:
        if name and offset is None:
            raise ValueError("a zone's name does not tell its offset")
        return None if offset is None else datetime.timezone(datetime.timedelta(seconds=offset))

    if not _IN_WORDS.match(text):
        return text
    try:
        # dateutil takes GMT+0100 for an hour behind GMT, and JavaScript means an hour ahead.
        plain = re.sub(r"(?:GMT|UTC)(?=[+-])| \(.*\)$", "", text)
        return parser.parse(plain, tzinfos=zone).isoformat()
    except (ValueError, OverflowError):
        return text


def _field(parts: pa.ChunkedArray, name: str) -> pa.ChunkedArray:
    cells = pc.struct_field(parts, name)
    return pc.if_else(pc.equal(cells, ""), None, cells)


def _is_empty(cells: pa.ChunkedArray) -> bool:
    return cells.null_count == len(cells)


def _hours(hour: pa.ChunkedArray, half: pa.ChunkedArray) -> np.ndarray:
    hours = to_floats(hour)
    afternoon = to_flags(pc.equal(pc.utf8_lower(half), "p"))
    return np.where(to_flags(pc.is_valid(half)), hours % 12 + 12 * afternoon, hours)


def _zone(text: str) -> int:
    """Seconds ahead of UTC."""
    if not (match := re.fullmatch(r"([+-])(\d\d):?(\d\d)?", text)):
        return 0
    seconds = int(match[2]) * 3600 + int(match[3] or 0) * 60
    return -seconds if match[1] == "-" else seconds


def _midnights_passed(seconds: np.ndarray) -> np.ndarray:
    return np.cumsum(-np.rint(np.diff(seconds, prepend=seconds[0]) / DAY))


def _midnights_since_a_date(seconds: np.ndarray, is_dated: np.ndarray) -> np.ndarray:
    passed = _midnights_passed(seconds)
    return passed - passed[np.maximum.accumulate(np.arange(len(seconds)) * is_dated)]


def _refuse_twelve_hour_clock(column: Column, seconds: np.ndarray, known: np.ndarray) -> None:
    hours = seconds[known] // 3600 % 24
    wraps = np.zeros(len(seconds), bool)
    wraps[known] = np.concatenate([[False], (hours[:-1] == 12) & (hours[1:] == 1)])
    column.refuse(wraps, "follows 12 o'clock with no AM or PM. Write the times on a 24-hour clock.")


@dataclass(frozen=True, eq=False)
class Stamped(Column):
    """A column of clock times, whose numbers are the seconds within its minutes."""

    minutes: "Minutes" = field(kw_only=True)


@dataclass
class Minutes:
    """EEG has millions of clock times, so only the text of each new minute is kept."""

    texts: list[str] = field(default_factory=list)  # each with 00 for its seconds
    firsts: list[int] = field(default_factory=list)  # the row at which each begins

    def split_off(self, column: Column, first_row: int) -> np.ndarray:
        """Keep the minutes of these cells, and give their seconds."""
        parts = pc.extract_regex(column.cells, _STAMP)
        if parts.null_count > column.cells.null_count:
            raise InputError("not every cell is a time with seconds.")
        minute, second, rest = (pc.struct_field(parts, at) for at in range(3))
        filled = np.flatnonzero(to_flags(pc.is_valid(parts)))
        texts = pc.binary_join_element_wise(minute, rest, "00").drop_null()
        is_new = np.append(True, to_flags(pc.not_equal(texts[1:], texts[:-1])))[: len(texts)]
        self.texts += texts.filter(is_new).to_pylist()
        self.firsts += (first_row + filled[is_new]).tolist()
        return to_floats(pc.replace_substring(second, ",", "."))

    def column(self, header: str, place: Callable[[int], str]) -> Column:
        cells = pa.chunked_array([self.texts], pa.string())
        return Column(header, cells, lambda at: place(self.firsts[at]))

    def add(
        self, seconds: np.ndarray, starts: np.ndarray, origin: Moment
    ) -> tuple[np.ndarray, Moment]:
        """Add each minute's start to its rows, in place, and count from the earliest row."""
        for part, start in zip(np.split(seconds, self.firsts)[1:], starts, strict=True):
            part += start
        earliest = float(np.fmin.reduce(seconds))
        seconds -= earliest
        return seconds.round(9, out=seconds), replace(origin, seconds=origin.seconds + earliest)
