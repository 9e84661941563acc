"""NONMEM's table: a row for each dose or observation, and items that say which it is."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from apensweep.errors import InputError
from apensweep.io.names import fold, split_unit
from apensweep.io.tables.columns import TEXT, matches, numbers, refuse, text
from apensweep.io.units import read_unit
from apensweep.notes import Notes

ITEMS = ("c", "amt", "dv", "evid", "mdv", "addl", "ii", "ss", "cmt", "dvid", "dat1", "dat2", "dat3")


def item(header: str) -> str:
    return fold(split_unit(header)[0])


def is_nonmem(headers: Iterable[str]) -> bool:
    return any(item(header) in ("amt", "evid", "mdv", "dv") for header in headers)


def comments(table: pd.DataFrame) -> np.ndarray:
    """The rows that begin with #, or by custom have a C in the column C."""
    rows = np.zeros(len(table), bool)
    if is_nonmem(table.columns):
        rows |= matches(table.iloc[:, 0].astype(TEXT), "^#")
        if (marks := _items(table).get("c")) is not None:
            rows |= matches(marks.astype(TEXT), "^[Cc]")
    return rows


def unobserved(table: pd.DataFrame, level: pd.Series, filled: np.ndarray) -> np.ndarray:
    """The rows whose level is no observation. The items are about DV, if the table has one."""
    items, rows = _items(table), np.zeros(len(table), bool)
    if not is_nonmem(table.columns) or ("dv" in items and item(str(level.name)) != "dv"):
        return rows
    _check_events(items)
    marks = [items[name] for name in ("mdv", "evid") if name in items]
    if not marks and "amt" in items:
        # AMT alone marks the doses, unless their rows have levels too, as in R's data sets.
        has_levels = matches(text(level[_is_set(items["amt"])]), "[1-9]").any()
        marks = [] if has_levels else [items["amt"]]
    for mark in marks:
        rows |= _is_set(mark)
    for kinds in (items[name][filled & ~rows] for name in ("cmt", "dvid") if name in items):
        _refuse(kinds, _differ(kinds), "a second kind of DV", "Give each kind a file of its own")
    return rows


def check_time_unit(headers: list[str], time: np.ndarray, notes: Notes) -> None:
    """For times without a unit. NONMEM's are minutes or hours, unless a monitor logged them."""
    if not is_nonmem(headers):
        return
    steps = np.diff(np.unique(time))
    is_log = len(steps) >= 20 and np.mean(steps == np.median(steps)) > 0.9 and steps[0] <= 10
    # Minutes would make over a day of it. A bare DV has its length compared with the EEG's.
    if not is_log or (np.ptp(time) <= 24 * 60 and {"amt", "evid", "mdv"} & {*map(item, headers)}):
        raise InputError("its times have no unit. Put it in the header, or set `trend_time_unit`.")
    notes.warn("its times are taken as seconds. Set `trend_time_unit` to correct or confirm that.")


def has_doses(headers: Iterable[str], amount: str) -> bool:
    """Whether the column of amounts is NONMEM's."""
    return item(amount) == "amt" or ("evid" in map(item, headers) and "bolus" not in item(amount))


def read_infusions(columns: list[pd.Series], doses: dict[str, np.ndarray]) -> None:
    """An amount with a RATE becomes a rate with an end. A RATE of 0 stops nothing."""
    time, amount, rate = doses["time"], doses["bolus"], doses["rate"]
    items, given = {item(str(column.name)): column for column in columns}, amount > 0
    _check_events(items)
    for name in sorted(items.keys() & {"ss", "addl"}):
        feature = "a steady state" if name == "ss" else "a repeated dose"
        _refuse(items[name], _is_set(items[name]), feature, "Give each dose a row")
    if (events := items.get("evid")) is not None:
        _refuse(events, given & ~np.isin(numbers(events), (1, 4)), "a mark on a dose", "Write 1")
    if "cmt" in items:
        sites = items["cmt"][given]
        _refuse(sites, _differ(sites), "a second compartment for doses", "Keep one drug's")
    if (rate < 0).any():
        raise InputError(
            f"RATE is {rate[rate < 0][0]:g}, for a rate or duration that NONMEM estimates. "
            "That is not supported: give the rate."
        )
    if (endless := (rate > 0) & ~given).any():
        raise InputError(
            f"RATE has no AMT at {time[endless][0]:g} s, so that infusion has no end. Give the "
            "amount. If the column AMT is not NONMEM's, call it bolus."
        )
    if (np.diff(time[given]) < 0).any():
        raise InputError(
            "the doses' TIME goes back, as for a new occasion. That is not supported: give "
            "each occasion its own ID, or sort the rows."
        )
    for at in np.flatnonzero(rate > 0):
        whole, speed = read_unit(doses["bolus_unit"][at]), read_unit(doses["rate_unit"][at])
        if not (whole and speed and speed.kind.replace("/time", "") == whole.kind != speed.kind):
            raise InputError("RATE needs AMT's unit per time. Correct `dose_unit` or the headers.")
        lasts = amount[at] * whole.size / (rate[at] * speed.size)
        doses["end"][at], amount[at] = round(time[at] + lasts, 6), np.nan
    rate[rate == 0] = np.nan


def _items(table: pd.DataFrame) -> dict[str, pd.Series]:
    return {item(str(header)): column for header, column in table.items()}


def _is_set(column: pd.Series) -> np.ndarray:
    """An empty cell is 0."""
    return np.nan_to_num(numbers(column)) != 0


def _differ(column: pd.Series) -> np.ndarray:
    """From the first cell that is set. A 0 stands for the default, whichever that is."""
    cells = text(column).fillna("0").to_numpy(str)
    stated = cells[cells != "0"]
    return ~np.isin(cells, ["0", *stated[:1]])


def _refuse(column: pd.Series, rows: np.ndarray, feature: str, fix: str) -> None:
    refuse(column, rows, f"is {feature} that is not supported. {fix}.")


def _check_events(items: dict[str, pd.Series]) -> None:
    for dates in (items[name] for name in ("dat1", "dat2", "dat3") if name in items):
        _refuse(dates, dates.notna().to_numpy(), "a date", "Give TIME as the time elapsed")
    if (column := items.get("evid")) is not None:
        events = np.nan_to_num(numbers(column))
        # Before anything has happened, a reset changes nothing.
        has_begun = np.append(False, np.logical_or.accumulate(~np.isin(events, (2, 3)))[:-1])
        resets = np.isin(events, (3, 4)) & has_begun
        _refuse(column, resets, "a reset", "Give each occasion its own ID")
        _refuse(column, ~np.isin(events, range(5)), "an event", "Use 0, 1 or 2")
