"""From a table of doses, as people keep it, to plain rows. No column is passed over in silence."""

from collections.abc import Callable, Collection
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from apensweep.errors import InputError
from apensweep.io.clock import DAY
from apensweep.io.doses import schedule, words
from apensweep.io.doses.schedule import KINDS, Rows
from apensweep.io.doses.words import Role, Status
from apensweep.io.drugs import DrugRequest, names_opioid
from apensweep.io.extraction import is_code
from apensweep.io.formats.table import TableSource
from apensweep.io.names import fold, split_unit, stated_seconds, words_of
from apensweep.io.ranges import SHORTEST_LOG
from apensweep.io.scales import UNKNOWN
from apensweep.io.tables import nonmem, rows, times
from apensweep.io.tables.columns import TEXT, matches, numbers, place, refuse, text
from apensweep.io.units import (
    SECONDS_PER,
    are_same_unit,
    kind_of,
    kind_of_dose,
    read_strength,
    strength_in,
)
from apensweep.notes import Count

_OR_IGNORE = f"If the column does not change the doses, {rows.IGNORE}."
NONE_AS_ZERO = "If none was given, write a dose of 0."


class DoseTable:
    """One patient's rows of one drug. `found`, `trends` and `theirs` are positions of signals.

    `beside` is the study's other drug, and `theirs` are its own columns. A table that `is_shared`
    holds the first drug's doses too, so only what names the second drug is the second's.
    """

    rows: Rows  # what has been understood of each row of `table`

    def __init__(
        self,
        source: TableSource,
        found: dict[str, int],
        trends: Collection[Any],
        patient: str,
        agent: DrugRequest,
        beside: str = "",
        theirs: Collection[int] = (),
        is_shared: bool = False,
    ):
        self.settings, self.notes = source.settings, source.notes
        self.patient, self.drug, self.section = patient, agent.name, agent.section
        self.beside, self.is_second = beside, agent.is_second
        names, self.title = source.table.names, source.table.attrs["title"]
        starts = (at for at, name in enumerate(names) if words.is_start(name))
        if (time := next(starts, None) if source.time is None else source.time) is None:
            raise InputError("the doses have no times. Add a column time, or set `time_column`.")
        given = {kind: source.positions[signal] for kind, signal in found.items()}
        further = [
            at
            for signal, at in enumerate(source.positions)
            if at not in (time, *given.values())
            and signal not in (*trends, *theirs)
            and not words.is_harmless(names[at])
            and not rows.is_ignored(names[at], signal + 1, self.settings.ignore_columns)
        ]
        used = {time, *given.values(), *further, time if source.date is None else source.date}
        # NONMEM's comments are marked in the first column, whatever that holds.
        wanted = sorted({0, *used})
        table = source.table.read(wanted)
        table.columns = pd.Index([names[at] if at in used else "" for at in wanted])
        rows.note_hidden_rows(table, self.notes)
        self.is_nonmem = nonmem.has_doses(names, names[given["bolus"]] if "bolus" in given else "")
        self.given = {kind: wanted.index(at) for kind, at in given.items()}
        self.roles = {
            at: words.role_of(
                names[wanted[at]], _distinct(table.iloc[:, at]), self.drug, self.is_nonmem
            )
            for at in map(wanted.index, further)
        }
        self.table = table
        lists_others = bool(self._other_drugs()) or Role.OTHER_DRUG in self.roles.values()
        lists_all = self.is_second and any(not self._is_beside(name) for name in self._drugs())
        self.table = table[rows.patient_rows(table, patient, self.notes, of_doses=True)]
        self.none_given = lists_all and self._has_no_row()
        if is_shared and not self.names_drugs:
            self._keep_own_columns()
        self.opioids = self._names_opioid() if lists_others else None
        # Before the other drugs' rows go, so that second 0 is that of the trends in the same file.
        dates = None if source.date is None else self._column(wanted.index(source.date))
        self._read_times(self._column(wanted.index(time)), dates)
        kept = (not self.none_given and self._rows_of_drug()) & ~np.isnan(self.rows["time"])
        for flag in self._columns(Role.FLAG):
            marked = rows.marked(flag, self.notes)
            if not trends:
                self.notes.count(Count.MARKED_ROWS, (marked & kept).sum())
                kept &= ~marked
            elif marked.any():  # The flag may be about the trends alone.
                self.notes.warn(
                    f"the doses count even in the rows that {flag.name!r} marks. If they should "
                    "not, give them a file of their own."
                )
        self.table, self.rows = self.table[kept], schedule.chosen(self.rows, kept)

    @property
    def names_drugs(self) -> bool:
        return bool(self._columns(Role.DRUG))

    def read(self, strength: str | None) -> Rows:
        self._read_values()
        self._read_ends()
        if self.is_nonmem:
            nonmem.read_infusions(self._columns(Role.NONMEM), self.rows)
        self._read_statuses()
        self._read_strengths(read_strength(strength or "") or np.nan)
        self.rows["pump"] = self.rows["line"] if self.is_nonmem else self._filled("")
        for column in [] if self.is_nonmem else self._columns(Role.PUMP):
            self.rows["pump"] += f"{column.name} " + _each(column.ffill(), str.upper, "") + " "
        self._account_for_the_rest()
        return self.rows

    def _column(self, at: int) -> pd.Series:
        return self.table.iloc[:, at]

    def _columns(self, role: Role) -> list[pd.Series]:
        return [self._column(at) for at in self.roles if self.roles[at] == role]

    def _filled(self, value: Any) -> np.ndarray:
        return np.full(len(self.table), value, object if isinstance(value, str) else None)

    def _has(self, *kinds: str) -> np.ndarray:
        return np.logical_or.reduce([self.rows[kind] > 0 for kind in kinds])

    def _drugs(self) -> list[str]:
        return [cell for column in self._columns(Role.DRUG) for cell in _distinct(column)]

    def _other_drugs(self) -> list[str]:
        return [cell for cell in self._drugs() if words.names_other_drug(cell, self.drug)]

    def _is_beside(self, name: str) -> bool:
        return words.names_drug(name, self.beside)

    def _has_no_row(self) -> bool:
        """Whether the patient has rows, and none that is or may be of this drug."""
        names = [name for name in self._drugs() if not words.names_other_drug(name, self.drug)]
        spellings = [word for name in names for word in (fold(name), *words_of(name))]
        may_be_ours = get_close_matches(fold(self.drug), spellings, cutoff=0.7)
        is_ours = any(words.names_drug(name, self.drug) for name in names)
        return bool(self._drugs()) and not (is_ours or may_be_ours)

    def _keep_own_columns(self) -> None:
        """Where each drug has its columns, a plain strength or end is the first drug's."""
        for at, role in self.roles.items():
            is_own = words.names_drug(str(self._column(at).name), self.drug)
            if role not in (Role.FLAG, Role.REMARK) and not is_own:
                self.roles[at] = Role.NONE

    def _names_opioid(self) -> bool:
        columns = self._columns(Role.OTHER_DRUG)
        given = [column.name for column in columns if matches(text(column), "[1-9xXyY]").any()]
        return any(names_opioid(str(name)) for name in (*given, *self._other_drugs()))

    def _read_times(self, column: pd.Series, dates: pd.Series | None) -> None:
        settings, self.time_header = self.settings, str(column.name)
        seconds = stated_seconds(self.time_header)
        stated = next((each for each in ("s", "min", "h") if SECONDS_PER[each] == seconds), None)
        self.time_unit = settings.trend_time_unit or stated
        if self.is_nonmem and not (self.time_unit or times.is_clock(column)):
            raise InputError(f"{self.time_header!r} has no unit. Set `dose_time_unit`.")
        telling = [*map(self._column, self.given.values()), *self._columns(Role.STATUS)]
        matters = np.any([text(each).notna() for each in telling], axis=0)
        is_time = matches(text(column), r"^[-+−.,]?\d|\d:\d\d")  # and no footer
        time, self.origin = times.seconds(
            column.where(is_time | matters), dates, settings.trend_time_unit, settings.date_order
        )
        if (lost := matters & np.isnan(time)).any():
            raise InputError(f"{place(column, lost.argmax())} has a dose and no time. Add it.")
        self.rows = {"line": column.index.to_numpy(), "time": time.round(6)}

    def _rows_of_drug(self) -> np.ndarray:
        def ours(names: list[str]) -> list[str]:
            return [name for name in names if words.names_drug(name, self.drug)]

        for column in (columns := self._columns(Role.DRUG)):
            others = [name for name in _distinct(column) if not ours([name])]
            listed = ", ".join(map(repr, others[:10]))
            if others and not ours(_distinct(column)):
                raise InputError(
                    f"the column {column.name!r} has {listed}, and no row for {self.drug!r}. "
                    f"Check the file, and {self.section}.agent. "
                    f"{NONE_AS_ZERO if self.is_second else _OR_IGNORE}"
                )
            # A name that is not known may be a misspelling of ours.
            if others := [name for name in others if not self._is_beside(name)]:
                listed = ", ".join(map(repr, others[:10]))
                are_known = all(words.names_other_drug(name, self.drug) for name in others)
                say = self.notes.tell if are_known else self.notes.warn
                say(f"the rows of {self.drug} are read, and not those of {listed}.", kind="drugs")
        return rows.rows_named(columns, ours, f"the drug {self.drug!r}", self.notes)

    def _read_values(self) -> None:
        """The numbers, and each one's unit: from the header, its cell, a column or the config."""
        stated = [(column, _each(column, str, "")) for column in self._columns(Role.UNIT)]
        for kind in KINDS:
            self.rows[kind], self.rows[f"{kind}_unit"] = self._filled(np.nan), self._filled("")
        for kind, at in self.given.items():
            column = self._column(at)
            if (own := _each(column, words.unit_after_number, "")).any():
                column = column.where(own == "", column.str.replace(r"[^-+\d.,].*", "", regex=True))
            value = numbers(column)
            refuse(column, matches(column.astype(TEXT), UNKNOWN), "is no dose. Give the true one.")
            value[is_code(value, self.settings.missing, 0)] = np.nan
            if [*self.given.values()].count(at) > 1:  # One column holds rates and boluses.
                if not (own.any() or stated):
                    raise schedule.no_kind(str(column.name))
                units = np.max([own, *(units for _, units in stated)], axis=0)
                is_rate = (_kinds(units) == "rate") | ((value == 0) & (units == ""))
                value[is_rate != (kind == "rate")] = np.nan
            self.rows[kind] = value
            fitting = [(c, np.where(_kinds(units) == kind, units, "")) for c, units in stated]
            self.rows[f"{kind}_unit"] = self._units(kind, column, [(column, own), *fitting])
        for column, units in stated:
            fits = np.any([(_kinds(units) == k) & ~np.isnan(self.rows[k]) for k in KINDS], axis=0)
            is_wrong = self._has(*KINDS) & (units != "") & ~fits
            refuse(column, is_wrong, f"is no unit of its row's dose. {_OR_IGNORE}")

    def _units(
        self, kind: str, given: pd.Series, stated: list[tuple[pd.Series, np.ndarray]]
    ) -> np.ndarray:
        has = self._has(kind)
        units = self._filled(split_unit(str(given.name))[1])
        for column, own in stated:
            applies = has & (own != "")
            for unit, before in {*zip(own[applies], units[applies], strict=True)}:
                if before and not are_same_unit(unit, before):
                    raise InputError(
                        f"the column {column.name!r} says {unit}, and {given.name!r} is in "
                        f"{before}. Correct one, or take the unit out of the header."
                    )
            units[applies] = own[applies]
        if len(known := {*units[has]} - {""}) > 1:
            refuse(given, has & (units == ""), "has no unit, and the others have several. Add it.")
        usual = self.settings.dose_unit or ""
        if kind == "rate":
            usual = f"{usual}/{self.time_unit}" if usual and self.time_unit else ""
        return np.where(units == "", min(known, default=usual), units)

    def _read_ends(self) -> None:
        time, ends = self.rows["time"], self._filled(np.nan)
        found = [(column, self._later_times(column)) for column in self._columns(Role.END)]
        found += [(each, time + self._durations(each)) for each in self._columns(Role.DURATION)]
        for column, stated in found:
            end = np.where(self._has(*KINDS), stated.round(6), np.nan)
            refuse(column, end < time, "ends before its dose begins. Correct it.")
            refuse(column, abs(end - ends) > 60, "contradicts the row's other end. Keep one.")
            ends = np.where(np.isnan(ends), end, ends)
        self.rows["end"] = ends

    def _later_times(self, column: pd.Series) -> np.ndarray:
        """A second time in each row, on the clock of the first, and by default in its unit."""
        header, unit, time = str(column.name), None, self.rows["time"]
        if not _distinct(column):
            return time * np.nan
        if not split_unit(header)[1]:
            unit = times.last_field(self.time_header, self.time_unit)
            header += " (elapsed)" if times.says_duration(self.time_header) else ""
        later, start = times.seconds(column.rename(header), None, unit, self.settings.date_order)
        if start is None and self.origin is None:
            return later
        if start is None or self.origin is None:
            raise InputError(f"write the times of {self.time_header!r} and {column.name!r} alike.")
        later += start.since(self.origin)
        if start.day is not None and self.origin.day is not None:
            return later
        # Without a date, a time just before the start is a slip, and not the next day's.
        return time + (later - time + DAY / 4) % DAY - DAY / 4

    def _durations(self, column: pd.Series) -> np.ndarray:
        header = str(column.name)
        if times.is_clock(column):
            return times.duration_seconds(column, times.last_field(header, None))
        unit = fold(split_unit(header)[1]) or (self.time_unit if self.is_nonmem else "")
        if unit not in SECONDS_PER:
            raise InputError(f"{header!r} has no unit. Add it, as in (min). {_OR_IGNORE}")
        return numbers(column) * SECONDS_PER[unit]

    def _read_statuses(self) -> None:
        rate, bolus = self.rows["rate"], self.rows["bolus"]
        dosed, is_open = self._has(*KINDS), np.isnan(self.rows["end"])
        found = [
            _each(c, lambda cell: words.remarked(cell, self.drug))
            for c in self._columns(Role.REMARK)
        ]
        for column in self._columns(Role.STATUS):
            found.append(_statuses(column))
            # Under `given`, an empty cell may be a no.
            needs_one = text(column).notna() | (dosed & words.is_question(str(column.name)))
            refuse(
                column.astype(object).fillna(""),
                needs_one & ~found[-1].astype(bool),
                "is not understood. Write given, stopped or not given, and remove a dose that "
                f"did not go into a vein. {_OR_IGNORE}",
            )
        self.rows["resumes"] = self._filled(False)
        for status in found:
            is_void, is_held = status == Status.NOT_GIVEN, status == Status.HELD
            # Beside an end, a status tells how the infusion ended.
            stops = ((status == Status.STOPPED) | is_held) & is_open & (rate > 0).any()
            rate[stops], rate[is_void], bolus[is_void | is_held] = 0, np.nan, 0
            self.notes.count(Count.MARKED_ROWS, (is_void & dosed).sum())
            self.rows["resumes"] |= (status == Status.RUNNING) & np.isnan(rate) & ~(bolus > 0)

    def _read_strengths(self, configured: float) -> None:
        """In mg per litre."""
        by_volume = {k: self._has(k) & _are_volumes(self.rows[f"{k}_unit"]) for k in KINDS}
        used = by_volume["rate"] | by_volume["bolus"]
        stated = [
            (column, np.where(by_volume[kind], strength_in(str(column.name)) or np.nan, np.nan))
            for kind, column in zip(self.given, map(self._column, self.given.values()), strict=True)
        ]
        stated += [
            (c, _each(c.ffill(), strength_in).astype(float)) for c in self._columns(Role.DRUG)
        ]
        stated += [(c, _strengths(c.ffill(), used)) for c in self._columns(Role.STRENGTH)]
        strength = self._filled(np.nan)
        for column, own in stated:
            differs = used & ~np.isclose(own, strength) & (own + strength > 0)
            refuse(column, differs, "contradicts the other strength in its row. Correct one.")
            strength = np.where(np.isnan(own), strength, own)
        is_own = (used & (strength > 0) & ~np.isclose(strength, configured)).any()
        if is_own and (lacks := used & np.isnan(strength)).any():
            raise InputError(
                f"{place(self.table, lacks.argmax())} gives no strength, and other rows give one "
                f"that is not {self.section}.strength. State it in every row."
            )
        self.rows["strength"] = strength = np.where(np.isnan(strength), configured, strength)
        self.rows["has_own_strength"] = self._filled(is_own)
        remarks = [cell for column in self._columns(Role.REMARK) for cell in _distinct(column)]
        for said in (*self.title, *remarks):
            told = words.strength_of(self.drug, said)
            if told and used.any() and not np.isclose(told, strength[used]).any():
                raise InputError(
                    f"its title or a remark gives {told / 1000:g} mg/ml, and neither its rows nor "
                    f"{self.section}.strength do. Give it a column strength, or reword that."
                )

    def _account_for_the_rest(self) -> None:
        if "rate" in self.given and not self.is_nonmem:
            time, is_empty = self.rows["time"], np.isnan([self.rows[k] for k in KINDS]).all(axis=0)
            empty = np.isin(time[is_empty], time[~is_empty], invert=True).sum()
            self.notes.count(Count.EMPTY_RATES, empty)
            if empty and len(time) < SHORTEST_LOG and self._has("rate").any():
                self.notes.warn("in a row with no dose, the rate before holds. Write 0 for a stop.")
        for column in self._columns(Role.REMARK):
            doubts = _each(column, lambda cell: words.doubted_kind(cell, self.drug))
            fix = "If the column names each row's drug, call it drug."
            refuse(column, (doubts == "drug") & self._has(*KINDS), f"is a drug. {fix} {_OR_IGNORE}")
            is_told = (doubts == "stop") & ((self.rows["rate"] == 0) | ~np.isnan(self.rows["end"]))
            is_told |= (doubts == "drug") | ((doubts == "bolus") & self._has("bolus"))
            if (untold := doubts.astype(bool) & ~is_told).any():
                self.notes.warn(
                    f"{place(column, untold.argmax())}, column {column.name!r}, may change the "
                    f"doses, but is not acted on. Correct the doses. {_OR_IGNORE}",
                    kind="remarks on doses",
                )
        for column in self._columns(Role.UNKNOWN):
            if _distinct(column) not in ([], [self.patient]):
                hint = "If it is a rate or a bolus, give it in `trend_names`."
                has_words = matches(text(column), "[A-Za-z]{2}")
                refuse(column, has_words, f"is not understood. {hint} {_OR_IGNORE}")
                self.notes.warn(f"{column.name!r} is not read. {hint} {_OR_IGNORE}")


def _distinct(column: pd.Series) -> list[str]:
    return [*text(column.drop_duplicates()).dropna().unique()]


def _each(column: pd.Series, read: Callable[[str], Any], empty: Any = None) -> np.ndarray:
    """What each cell says, from one reading of the different texts."""
    codes, distinct = text(column).factorize()
    return np.array([*map(read, distinct), empty], object)[codes]


def _kinds(units: np.ndarray) -> np.ndarray:
    kinds = {unit: kind_of_dose(unit) for unit in {*units}}
    return np.array([kinds[unit] for unit in units], object)


def _are_volumes(units: np.ndarray) -> np.ndarray:
    volumes = [unit for unit in {*units} if (kind_of(unit) or "").startswith("volume")]
    return np.isin(units, volumes)


def _statuses(column: pd.Series) -> np.ndarray:
    return _each(column, lambda cell: words.status_under(str(column.name), cell))


def _strengths(column: pd.Series, used: np.ndarray) -> np.ndarray:
    unit = split_unit(str(column.name))[1]
    found = _each(column, lambda cell: strength_in(f"{cell} {unit}")).astype(float)
    is_unread = used & np.isnan(found) & text(column).notna()
    refuse(column, is_unread, "has no unit of strength. Add it, as in 'strength (mg/ml)'.")
    return found
