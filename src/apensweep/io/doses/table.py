"""From a table of doses, as people keep it, to plain rows. No column is passed over in silence."""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from apensweep.errors import InputError
from apensweep.io.clock import DAY
from apensweep.io.doses import schedule, words
from apensweep.io.doses.schedule import KINDS, SHORTEST_LOG, Rows
from apensweep.io.doses.words import Role, Status
from apensweep.io.drugs import DrugRequest, names_opioid
from apensweep.io.extraction import is_code
from apensweep.io.formats.table import TableSource
from apensweep.io.names import fold, split_unit, stated_seconds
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

Stated = list[tuple[pd.Series, np.ndarray]]  # columns, each with what it says of every row
_OR_IGNORE = f"If the column does not change the doses, {rows.IGNORE}."
_OF_ALL_DRUGS = (Role.TIME, Role.FLAG, Role.REMARK)
NONE_AS_ZERO = "If none was given, write a dose of 0."


class DoseTable:
    """One patient's rows of one drug. `found`, `trends` and `theirs` are positions of signals.

    `beside` is the study's other drug, and `theirs` are its own columns. A table that `is_shared`
    holds the first drug's doses too, so only what names the second drug is the second's.
    """

    columns: list[tuple[Role, pd.Series]]  # beside those that are `given`
    rows: Rows  # what has been understood of each row

    def __init__(
        self,
        source: TableSource,
        found: dict[str, int],
        trends: Collection[Any],
        patient: str,
        agent: DrugRequest,
        beside: str,
        theirs: Collection[int],
        is_shared: bool,
    ):
        self.settings, self.notes, self.patient = source.settings, source.notes, patient
        self.agent, self.drug, self.beside = agent, agent.name, beside
        self.title, self.rows = source.table.attrs["title"], {}
        table = self._read_columns(source, found, [*trends, *theirs])
        # What the whole table lists tells what it means that a patient has no such row.
        lists_others = bool(self._other_drugs() or self._columns(Role.OTHER_DRUG))
        lists_all = not all(words.names_drug(name, beside) for name in self._drugs())
        self._keep(rows.patient_rows(table, patient, self.notes, of_doses=True))
        may_be_ours = [words.may_name_drug(name, self.drug) for name in self._drugs()]
        self.none_given = agent.is_second and lists_all and {*may_be_ours} == {False}
        self.names_drugs = bool(self._columns(Role.DRUG))
        if is_shared and not self.names_drugs:  # A plain strength or end is the first drug's.
            self.columns = [
                (role, column)
                for role, column in self.columns
                if role in _OF_ALL_DRUGS or words.names_drug(str(column.name), self.drug)
            ]
        self.opioids = self._names_opioid() if lists_others else None
        # Before the other drugs' rows go, so that second 0 is that of the trends in the same file.
        self._read_times(*self._columns(Role.TIME))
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
        self._keep(kept)

    def read(self) -> Rows:
        self._read_values()
        self._read_ends()
        if self.is_nonmem:
            nonmem.read_infusions(self._columns(Role.NONMEM), self.rows)
        self._read_statuses()
        self._read_strengths()
        self.rows["pump"] = self.rows["line"] if self.is_nonmem else self._filled("")
        for column in [] if self.is_nonmem else self._columns(Role.PUMP):
            self.rows["pump"] += f"{column.name} " + _each(column.ffill(), str.upper, "") + " "
        self._account_for_the_rest()
        return self.rows

    def _read_columns(
        self, source: TableSource, found: dict[str, int], skipped: list[int]
    ) -> pd.DataFrame:
        """The doses are `given`, and the other `columns` each get a role."""
        names, ignored = source.table.names, self.settings.ignore_columns
        starts = (at for at, name in enumerate(names) if words.is_start(name))
        if (time := next(starts, None) if source.time is None else source.time) is None:
            raise InputError("the doses have no times. Add a column time, or set `time_column`.")
        clock = [time] if source.date is None else [time, source.date]
        given = {kind: source.positions[signal] for kind, signal in found.items()}
        further = [
            at
            for signal, at in enumerate(source.positions)
            if at not in (time, *given.values())
            and signal not in skipped
            and not (
                words.is_harmless(names[at]) or rows.is_ignored(names[at], signal + 1, ignored)
            )
        ]
        used = {*clock, *given.values(), *further}
        # NONMEM's comments are marked in the first column, whatever that holds.
        table = source.table.read(wanted := sorted({0, *used}))
        table.columns = pd.Index([names[at] if at in used else "" for at in wanted])
        rows.note_hidden_rows(table, self.notes)
        column = {at: table.iloc[:, place] for place, at in enumerate(wanted)}
        self.is_nonmem = nonmem.has_doses(names, names[given["bolus"]] if "bolus" in given else "")
        self.given = {kind: column[at] for kind, at in given.items()}
        self.has_one_column = len(given) > len({*given.values()})  # for both rates and boluses
        self.columns = [(Role.TIME, column[at]) for at in clock] + [
            (words.role_of(names[at], _distinct(column[at]), self.drug, self.is_nonmem), column[at])
            for at in further
        ]
        return table

    def _keep(self, which: np.ndarray) -> None:
        self.given = {kind: column[which] for kind, column in self.given.items()}
        self.columns = [(role, column[which]) for role, column in self.columns]
        self.rows = schedule.chosen(self.rows, which)

    def _columns(self, wanted: Role) -> list[pd.Series]:
        return [column for role, column in self.columns if role == wanted]

    def _filled(self, value: Any) -> np.ndarray:
        return np.full(len(self.rows["time"]), value, object if isinstance(value, str) else None)

    def _has(self, *kinds: str) -> np.ndarray:
        return np.logical_or.reduce([self.rows[kind] > 0 for kind in kinds])

    def _drugs(self) -> list[str]:
        return [cell for column in self._columns(Role.DRUG) for cell in _distinct(column)]

    def _other_drugs(self) -> list[str]:
        return [cell for cell in self._drugs() if words.names_other_drug(cell, self.drug)]

    def _names_opioid(self) -> bool:
        columns = self._columns(Role.OTHER_DRUG)
        given = [column.name for column in columns if matches(text(column), "[1-9xXyY]").any()]
        return any(names_opioid(str(name)) for name in (*given, *self._other_drugs()))

    def _read_times(self, column: pd.Series, dates: pd.Series | None = None) -> None:
        settings, self.time_header = self.settings, str(column.name)
        seconds = stated_seconds(self.time_header)
        stated = next((each for each in ("s", "min", "h") if SECONDS_PER[each] == seconds), None)
        self.time_unit = settings.trend_time_unit or stated
        if self.is_nonmem and not (self.time_unit or times.is_clock(column)):
            raise InputError(f"{self.time_header!r} has no unit. Set `dose_time_unit`.")
        telling = [*self.given.values(), *self._columns(Role.STATUS)]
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
            if others and not ours(_distinct(column)):
                raise InputError(
                    f"the column {column.name!r} has {_listed(others)}, and no row for "
                    f"{self.drug!r}. Check the file, and {self.agent.section}.agent. "
                    f"{NONE_AS_ZERO if self.agent.is_second else _OR_IGNORE}"
                )
            others = [name for name in others if not words.names_drug(name, self.beside)]
            if misspelt := [name for name in others if words.may_name_drug(name, self.drug)]:
                fix = "Correct it, or give another drug its generic name."
                refuse(column, text(column).isin(misspelt), f"may mean {self.drug}. {fix}")
            if others:  # A name that is not known may be a brand of ours.
                are_known = all(words.names_other_drug(name, self.drug) for name in others)
                say = self.notes.tell if are_known else self.notes.warn
                said = f"the rows of {self.drug} are read, and not those of {_listed(others)}."
                say(said, kind="drugs")
        return rows.rows_named(columns, ours, f"the drug {self.drug!r}", self.notes)

    def _read_values(self) -> None:
        """The numbers, and each one's unit: from the header, its cell, a column or the config."""
        stated = [(column, _each(column, str, "")) for column in self._columns(Role.UNIT)]
        for kind in KINDS:
            self.rows[kind], self.rows[f"{kind}_unit"] = self._filled(np.nan), self._filled("")
        for kind, column in self.given.items():
            if (own := _each(column, words.unit_after_number, "")).any():
                column = column.where(own == "", column.str.replace(r"[^-+\d.,].*", "", regex=True))
            value = numbers(column)
            refuse(column, matches(column.astype(TEXT), UNKNOWN), "is no dose. Give the true one.")
            value[is_code(value, self.settings.missing, 0)] = np.nan
            if self.has_one_column:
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

    def _units(self, kind: str, given: pd.Series, stated: Stated) -> np.ndarray:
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
        time, dosed = self.rows["time"], self._has(*KINDS)
        found = [(column, self._later_times(column)) for column in self._columns(Role.END)]
        found += [(each, time + self._durations(each)) for each in self._columns(Role.DURATION)]
        ends = [(column, np.where(dosed, end.round(6), np.nan)) for column, end in found]
        for column, end in ends:
            refuse(column, end < time, "ends before its dose begins. Correct it.")
        self.rows["end"] = self._agreed("end", ends, atol=60, rtol=0)

    def _agreed(self, what: str, stated: Stated, **tolerance: Any) -> np.ndarray:
        """Each row's first stated number. No other may contradict it."""
        known = self._filled(np.nan)
        for column, own in stated:
            differs = ~np.isnan(own + known) & ~np.isclose(own, known, **tolerance)
            refuse(column, differs, f"contradicts the other {what} in its row. Correct one.")
            known = np.where(np.isnan(known), own, known)
        return known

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
        remarked = partial(words.remarked, drug=self.drug)
        found = [_each(column, remarked) for column in self._columns(Role.REMARK)]
        for column in self._columns(Role.STATUS):
            found.append(_each(column, partial(words.status_under, str(column.name))))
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

    def _read_strengths(self) -> None:
        """In mg per litre, for the doses that are volumes."""
        configured, section = read_strength(self.agent.strength or "") or np.nan, self.agent.section
        by_volume = {k: self._has(k) & _are_volumes(self.rows[f"{k}_unit"]) for k in KINDS}
        used = by_volume["rate"] | by_volume["bolus"]
        stated = [
            (column, np.where(by_volume[kind], strength_in(str(column.name)) or np.nan, np.nan))
            for kind, column in self.given.items()
        ]
        for column in self._columns(Role.DRUG):
            stated.append((column, _each(column.ffill(), strength_in).astype(float)))
        stated += [(c, _strengths(c.ffill(), used)) for c in self._columns(Role.STRENGTH)]
        strength = self._agreed("strength", [(c, np.where(used, own, np.nan)) for c, own in stated])
        is_own = ((strength > 0) & ~np.isclose(strength, configured)).any()
        if is_own and (lacks := used & np.isnan(strength)).any():
            raise InputError(
                f"{place(stated[0][0], lacks.argmax())} gives no strength, and other rows give one "
                f"that is not {section}.strength. State it in every row."
            )
        self.rows["strength"] = strength = np.where(np.isnan(strength), configured, strength)
        self.rows["has_own_strength"] = self._filled(is_own)
        remarks = [cell for column in self._columns(Role.REMARK) for cell in _distinct(column)]
        for said in (*self.title, *remarks):
            told = words.strength_of(self.drug, said)
            if told and used.any() and not np.isclose(told, strength[used]).any():
                raise InputError(
                    f"its title or a remark gives {told / 1000:g} mg/ml, and neither its rows nor "
                    f"{section}.strength do. Give it a column strength, or reword that."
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
                if "bolus" not in self.given and words.may_be_bolus(str(column.name)):
                    amounts = matches(text(column), "[1-9]")
                    is_total = amounts.sum() > max(1, amounts.size / 2)  # which fills most rows
                    fix = "If so, call its column bolus."
                    refuse(column, amounts & ~is_total, f"may be a bolus. {fix} {_OR_IGNORE}")
                self.notes.warn(f"{column.name!r} is not read. {hint} {_OR_IGNORE}")


def _distinct(column: pd.Series) -> list[str]:
    return [*text(column.drop_duplicates()).dropna().unique()]


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names[:10]))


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


def _strengths(column: pd.Series, used: np.ndarray) -> np.ndarray:
    unit = split_unit(str(column.name))[1]
    found = _each(column, lambda cell: strength_in(f"{cell} {unit}")).astype(float)
    is_unread = used & np.isnan(found) & text(column).notna()
    refuse(column, is_unread, "has no unit of strength. Add it, as in 'strength (mg/ml)'.")
    return found
