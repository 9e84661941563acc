"""Comparing the names of columns, channels and tracks as people write them."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from apensweep.formatting import first_few
from apensweep.io.units import PLAIN_UNIT, SECONDS_PER

# In order of preference, for a table that has several.
TIME_NAMES = ["time", "times", "t", "timestamp", "datetime", "date/time", "clock", "clocktime"]
TIME_NAMES += ["elapsed", "elapsedtime", "seconds", "minutes", "zeit", "uhrzeit", "timeelapsed"]
TIME_NAMES += ["relativetime", "timesincestart", "timefromstart", "stopwatch", "mm:ss", "min:sec"]
TIME_NAMES += ["hh:mm:ss", "hh:mm", "dateandtime", "timeofday", "minute", "mins", "min"]
LEVEL = " > "  # between the names that two header rows give to one column
NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # from East Asian keyboards

_TIME_SINCE = re.compile(r"(?i)time[ _](after|since|from)[ _][^,;\t|]*$")
_LONGEST_NAME = 200  # The patterns below would take hours over a cell of garbage.
_BRACKETED_UNIT = re.compile(r"(.+?)\s*[(\[]\s*([^()\[\]]*[^\d\s()\[\]][^()\[\]]*?)\s*[)\]]")
_TRAILING_UNIT = re.compile(rf"(.+?)(?:\s+in\s+|\s*[_/,\s]\s*)({PLAIN_UNIT})", re.IGNORECASE)


@lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """The name without case, spaces, underscores and invisible characters."""
    return re.sub(r"[\s_\u200b\ufeff]", "", unicodedata.normalize("NFKC", name).casefold())


@lru_cache(maxsize=4096)
def split_unit(header: str) -> tuple[str, str]:
    """Split 'Fp1 (mV)' or 'time_ms' into the name and the unit, which may be empty."""
    if len(header) > _LONGEST_NAME or header.upper().endswith("OAA/S"):
        return header, ""
    match = _BRACKETED_UNIT.fullmatch(header.translate(NARROW)) or _TRAILING_UNIT.fullmatch(header)
    return (match[1], match[2]) if match else (header, "")


def stated_seconds(header: str) -> float | None:
    """The unit of a time in seconds: 60 for 'time (min)', and also for 'minutes'."""
    name, unit = map(fold, split_unit(header))
    return SECONDS_PER.get(unit) or SECONDS_PER.get(name)


def words_of(text: str) -> list[str]:
    """The words in lower case, also of 'med_name' and 'EndTime'. Digits are left out."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|ID\b)", " ", text[:_LONGEST_NAME])
    return re.findall(r"[^\W\d_]+", spaced.casefold())


def named_columns(headers: list[str], name: str) -> list[int]:
    """The positions of that header: as it is written, or else in any case, or without its unit."""
    for spelling in (str, fold, lambda header: fold(split_unit(header)[0])):
        wanted = name if spelling is str else fold(name)
        if found := [at for at, header in enumerate(headers) if spelling(header) == wanted]:
            return found
    return []


def find_time(headers: list[str], chosen: str | None) -> int | None:
    """The position of the time column."""
    first: dict[str, int] = {}
    for position, header in enumerate(headers):
        for spelling in (header, split_unit(header)[0]):
            first.setdefault(fold(spelling), position)
    for name in (fold(chosen), *TIME_NAMES) if chosen else TIME_NAMES:
        if name in first:
            return first[name]
    return next((at for at, header in enumerate(headers) if _TIME_SINCE.match(header)), None)


def time_column_advice(chosen: str | None) -> str:
    """What to do about a file in which no time column was found."""
    if chosen:
        return f"There is no column {chosen!r}, which `time_column` gives: correct that."
    return "Set `time_column` if the times have an unusual name."


def listing(labels: Iterable[str], limit: int = 100) -> str:
    """Labels with their positions, for a message."""
    items = [f"#{position} {label!r}" for position, label in enumerate(labels, 1)]
    return first_few(items, limit) or "nothing"
