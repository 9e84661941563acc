"""The times of a manifest's row, in seconds on the recording's clock."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise, zip_longest

from apensweep.errors import InputError
from apensweep.io.clock import Clock, Span, merged
from apensweep.io.manifest import Entry, known_column, parse_number, parse_quantity
from apensweep.io.tables.times import parse_time
from apensweep.io.units import SECONDS_PER
from apensweep.notes import Notes

_HEADER_UNIT = re.compile(r"(.*?)( \([^()]*\))?", re.DOTALL)
_AMOUNT = re.compile(rf"[-−]?\d[\d.,]*\s*({'|'.join(SECONDS_PER)})?", re.IGNORECASE)
_CLOCK = re.compile(
    r"([^:]*\d[T\s]+|-)?\d+:\d\d(:\d\d)?([.,]\d+)?\s*([ap]\.?m\.?)?\s*(Z|UTC|\+[\d:]+)?", re.I
)
_MAY_BE_THOUSANDS = re.compile(r"\d\d?\.\d{3}")  # 1.200 is a likelier time than 1.2 s
_DASH = re.compile(r"[-–—−]|\bto\b")
_DATE_COMMA = re.compile(r"(\d+[-./]\d+[-./]\d+|[A-Za-z]{3}[\d ,]* \d{4}),\s+")
_HINT = "A time such as 10:30 is a time of day, unless the manifest's header says (mm:ss)."


def window(
    entry: Entry, columns: tuple[str | None, str | None], clock: Clock, notes: Notes
) -> tuple[float | None, float | None]:
    """The times in the two columns. One that is None is the recording's own start or end."""
    start, end = (_window_bound(name, entry, clock) if name else None for name in columns)
    if start is not None and end is not None and end <= start:
        raise InputError(
            f"{columns[1]} ({end:g} s) is not after {columns[0]} ({start:g} s). Correct one."
        )
    # A window may well reach beyond the recording, but not by more than the recording's length.
    first, last = clock.span
    if start and not 2 * first - last <= start < last:
        notes.warn(_outside(f"{columns[0]} is at {start:.0f} s", clock), kind="window")
    if end is not None and not first < end <= 2 * last - first:
        notes.warn(_outside(f"{columns[1]} is at {end:.0f} s", clock), kind="window")
    return start, end


def _window_bound(name: str, entry: Entry, clock: Clock) -> float | None:
    """Only start and end may be empty. Without an event, the phase that it bounds is unknown."""
    if (known := known_column(name)) in ("start", "end"):
        cell = entry.start if known == "start" else entry.end
    elif (cell := entry.column(name)) is None:
        raise InputError(f"{name} is empty in the manifest, but `window` needs it. Fill it in.")
    elif len(_items(_without_unit(cell)[0])) > 1:
        raise InputError(
            f"{name} has several times in the manifest, but `window` needs one. Put that one in a "
            "column of its own, and name it in `window`."
        )
    with _explaining(name, cell):
        return _seconds(cell, entry, clock) if isinstance(cell, str) else cell


def consciousness(
    entry: Entry, clock: Clock, notes: Notes
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The times of each loss and of each return. They must take turns."""
    loc, roc = _times("loc", entry.loc, entry, clock), _times("roc", entry.roc, entry, clock)
    if abs(len(loc) - len(roc)) > 1:
        raise InputError(
            f"loc has {len(loc)} and roc {len(roc)} times in the manifest, but losses and returns "
            "must take turns. Add those that are missing, with semicolons between them."
        )
    # One more return than losses: the record begins while the patient is unconscious.
    first, second = (roc, loc) if len(roc) > len(loc) else (loc, roc)
    in_turn = [event for pair in zip_longest(first, second) for event in pair if event]
    for (earlier, before), (later, after) in pairwise(in_turn):
        if after <= before:
            raise InputError(f"{later} is not after {earlier}. Correct one.")
    for name, time in in_turn:
        if not clock.span[0] <= time <= clock.span[1]:
            notes.warn(_outside(f"{name} is at {time:.0f} s", clock), kind="events")
    return tuple(time for _, time in loc), tuple(time for _, time in roc)


def _times(column: str, cell: str | None, entry: Entry, clock: Clock) -> list[tuple[str, float]]:
    """Each time in the cell, after the words that name it in a message."""
    if cell is None:
        return []
    text, unit = _without_unit(cell)
    items = _items(text)
    with _explaining(column, cell):
        amounts = filter(None, map(_AMOUNT.fullmatch, items))
        if len({amount[1] is None for amount in amounts}) > 1:
            raise InputError("only some times have a unit. Give it for each, or in the header.")
        return [(f"{column} ({item})", _seconds(item + unit, entry, clock)) for item in items]


def _items(text: str) -> list[str]:
    """A comma within a date, or between it and its time, does not separate."""
    items = re.split(r"[;\n]|,\s+(?!\d{4}\s+\d)", _DATE_COMMA.sub(r"\1 ", text))
    return [item.strip() for item in items if item.strip()]


def excluded_periods(entry: Entry, clock: Clock, notes: Notes) -> tuple[Span, ...]:
    if entry.exclude is None:
        return ()
    text, unit = _without_unit(entry.exclude)
    items = _items(text)
    bounds = [_bounds(item) for item in items]
    if not any(bounds):
        notes.warn(
            f"the manifest's exclude, {text!r}, gives no period such as 600-660, so nothing is "
            "left out. If the column is a note, call it 'note exclude'."
        )
        return ()
    periods = []
    with _explaining("exclude", entry.exclude):
        for item, pair in zip(items, bounds, strict=True):
            if pair is None:
                raise InputError(f"{item!r} is no period. Write them as in 600-660; 1200-1500.")
            start, end = (_seconds(bound + unit, entry, clock) for bound in pair)
            if end <= start:
                raise InputError(f"{item!r} does not end after it begins. Correct it.")
            if end < clock.span[0] or start > clock.span[1]:
                period = f"exclude gives {start:.0f} to {end:.0f} s"
                notes.warn(_outside(period, clock), kind="exclude")
            periods.append((start, end))
    return merged(periods)


def _bounds(period: str) -> tuple[str, str] | None:
    """Dates and negative numbers hold dashes too, so each dash is tried."""
    for dash in _DASH.finditer(period):
        start, end = period[: dash.start()].strip(), period[dash.end() :].strip()
        if _CLOCK.fullmatch(start) and _CLOCK.fullmatch(end):
            return start, end
        if (first := _AMOUNT.fullmatch(start)) and (last := _AMOUNT.fullmatch(end)):
            return start + ("" if first[1] else last[1] or ""), end  # 10-15 min
    return None


def _seconds(text: str, entry: Entry, clock: Clock) -> float:
    if ":" not in (cell := _without_unit(text)[0]):
        if cell == text and _MAY_BE_THOUSANDS.fullmatch(cell):
            return parse_number(cell, entry.settings.decimal, delimiter=";")
        return parse_quantity(text, SECONDS_PER, entry.settings.decimal)
    time = parse_time(cell, text.removeprefix(cell), entry.settings.date_order)
    if isinstance(time, float):
        return time
    try:
        return clock.seconds_at(time)
    except InputError as error:
        raise InputError(f"{error} Give it in seconds.") from None


def _without_unit(text: str) -> tuple[str, str]:
    match = _HEADER_UNIT.fullmatch(text)
    assert match is not None
    return match[1], match[2] or ""


def _outside(what: str, clock: Clock) -> str:
    return f"{what}, but {clock.name} runs {clock.extent}. {_HINT}"


@contextmanager
def _explaining(column: str, cell: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{column} is {cell!r} in the manifest: {error}") from None
