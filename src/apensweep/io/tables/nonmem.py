"""NONMEM's table: a row for each dose or observation, and columns that say which it is."""

from collections.abc import Iterable

import numpy as np
import pyarrow.compute as pc

from apensweep.errors import InputError
from apensweep.io.names import fold, split_unit
from apensweep.io.tables.cells import Column, NumberReader, to_flags

ITEMS = ("c", "amt", "evid", "mdv", "addl", "ii", "ss", "cmt", "dvid", "dat1", "dat2", "dat3")


def item(header: str) -> str:
    return fold(split_unit(header)[0])


def is_nonmem(headers: Iterable[str]) -> bool:
    return any(item(header) in ("amt", "evid", "mdv", "dv") for header in headers)


def uncommented(column: Column, notes: list[str]) -> np.ndarray:
    """By custom, a C in the column C takes a row out."""
    marked = to_flags(pc.starts_with(column.trimmed(), "c", ignore_case=True))
    if marked.any():
        notes.append(f"{marked.sum():,} rows of the table are marked C, and are left out.")
    return ~marked


class Records:
    """One patient's rows. An item that the table lacks, or leaves empty, is 0."""

    def __init__(self, columns: Iterable[Column], numbers: NumberReader, rows: int):
        self.columns = {item(each.header): each for each in columns if item(each.header) in ITEMS}
        self.numbers, self.rows = numbers, rows
        for name in ("dat1", "dat2", "dat3"):
            self._refuse(name, np.ones(rows, bool), "a date", "Give TIME as the time elapsed")
        # Before anything has happened, a reset changes nothing.
        events = self["evid"]
        has_begun = np.append(False, np.logical_or.accumulate(~np.isin(events, (2, 3)))[:-1])
        resets = np.isin(events, (3, 4)) & has_begun
        self._refuse("evid", resets, "a reset", "Give each occasion its own ID")
        self._refuse("evid", ~np.isin(events, range(5)), "an event", "Use 0, 1 or 2")

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.columns:
            return np.zeros(self.rows)
        return np.nan_to_num(self.numbers.read(self.columns[name]))

    def _refuse(self, name: str, rows: np.ndarray, feature: str, fix: str) -> None:
        if name in self.columns:
            self.columns[name].refuse(rows, f"is {feature} that is not supported. {fix}.")

    def _refuse_several(self, name: str, rows: np.ndarray, feature: str, fix: str) -> None:
        if name in self.columns and rows.any():
            cells = np.array(self.columns[name].trimmed().to_pylist(), object)
            self._refuse(name, rows & (cells != cells[rows][0]), feature, fix)

    def unobserved(self, dv: Column) -> dict[str, np.ndarray]:
        """The rows whose DV is no observation, by the header of the column that says so."""
        marks = [name for name in ("mdv", "evid") if name in self.columns]
        return {self.columns[name].header: self[name] != 0 for name in marks or self._amounts(dv)}

    def _amounts(self, dv: Column) -> list[str]:
        """AMT alone marks the doses, unless their rows have levels too, as in R's data sets."""
        if "amt" not in self.columns:
            return []
        levels = dv.rows(np.flatnonzero(self["amt"] != 0)).text()
        return [] if pc.any(pc.match_substring_regex(levels, "[1-9]")).as_py() else ["amt"]

    def check_observations(self, observed: np.ndarray) -> None:
        for name in ("cmt", "dvid"):
            fix = "Give each kind a column or a file of its own"
            self._refuse_several(name, observed, "a second kind of DV", fix)

    def check_doses(
        self, time: np.ndarray, amount: np.ndarray, rate: np.ndarray, notes: list[str]
    ) -> None:
        given = amount > 0
        self._refuse("ss", self["ss"] != 0, "a steady state", "Give the doses from the first on")
        self._refuse("addl", self["addl"] != 0, "a repeated dose", "Give each dose a row")
        self._refuse("evid", given & ~np.isin(self["evid"], (1, 4)), "a mark on a dose", "Write 1")
        self._refuse_several("cmt", given, "a second compartment for doses", "Keep one drug's")
        if (self["cmt"][given] > 1).any():
            notes.append(
                "the doses' CMT is not 1, and they are read as given into a vein. If that is "
                "right, list CMT in `ignore_columns`."
            )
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
