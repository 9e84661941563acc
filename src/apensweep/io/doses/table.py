"""A table of doses, in which each column is used, harmless, or named in a warning.

Each step takes the columns that it understands out of `unread`. What is left gets the warning.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from apensweep.errors import InputError
from apensweep.io.characteristics import covariates
from apensweep.io.clock import DAY
from apensweep.io.doses import schedule, words
from apensweep.io.doses.schedule import KINDS
from apensweep.io.doses.words import Status, phrase
from apensweep.io.drugs import names_opioid
from apensweep.io.extraction import is_code
from apensweep.io.formats.source import StoredSignal
from apensweep.io.manifest import Entry
from apensweep.io.names import find_time, fold, split_unit, stated_seconds, words_of
from apensweep.io.ranges import SHORTEST_LOG
from apensweep.io.recording import Trend
from apensweep.io.settings import InputSettings
from apensweep.io.tables import nonmem, rows, times
from apensweep.io.tables.columns import matches, numbers, place, refuse, text
from apensweep.io.tables.read import TableFile
from apensweep.io.tables.rows import IGNORE
from apensweep.io.units import (
    SECONDS_PER,
    are_same_unit,
    kind_of,
    kind_of_dose,
    read_strength,
    read_unit,
    strength_in,
)
from apensweep.notes import Count, Notes

_UNIT_COLUMN = re.compile(r"(rate|bolus|dose|amount|infusion)? ?(units?|uom|einheit)")


def layout(file: TableFile, settings: InputSettings) -> tuple[list[int], dict[int, StoredSignal]]:
    """The positions of the time and of a date beside it, and the other columns by position."""
    names = file.names
    starts = (at for at, name in enumerate(names) if words.timing_of(name) == "start")
    if (time := find_time(names, settings.time_column)) is None:
        time = next(starts, None)
    if time is None:
        raise InputError("the doses have no times. Add a column called time, or set `time_column`.")
    if names.count(names[time]) > 1:
        raise InputError(f"there are several columns {names[time]!r}. Keep one.")
    clock = [time, *[at for at, name in enumerate(names) if fold(name) in ("date", "datum")][:1]]
    signals = (StoredSignal(name, split_unit(name)[1] or None) for name in names)
    return clock, {at: signal for at, signal in enumerate(signals) if at not in clock}


class DoseTable:
    """One patient's rows of one drug. `found` and `trends` are positions of columns."""

    def __init__(
        self,
        file: TableFile,
        clock: list[int],
        found: dict[str, int],
        trends: set[int],
        entry: Entry,
        drug: str,
        notes: Notes,
    ):
        self.entry, self.drug, self.notes, self.title = entry, drug, notes, file.attrs["title"]
        names, needed = file.names, {*clock, *found.values()}
        signals = [at for at in range(len(names)) if at not in clock]
        further = [
            at
            for number, at in enumerate(signals, 1)
            if at not in needed | trends
            and not rows.is_ignored(names[at], number, entry.settings.ignore_columns)
            and not words.is_harmless(names[at])
        ]
        positions = sorted({0, *needed, *further})  # The first can mark a comment.
        table = file.read(positions)
        rows.note_hidden_rows(table, notes)
        # An ignored first column tells no ids.
        named = [names[at] if at in (*needed, *further) else "" for at in positions]
        whose = table.set_axis(named, axis="columns")
        lists_others = any(
            words.names_other_drug(name, drug)
            for header, column in whose.items()
            for name in (
                _distinct(column) if words.DRUG.fullmatch(phrase(str(header))) else [header]
            )
        )
        table = table[rows.patient_rows(whose, entry.patient, notes, of_doses=True)]
        columns = {at: column for at, (_, column) in zip(positions, table.items(), strict=True)}
        self.given = {kind: columns[at] for kind, at in found.items()}
        self.unread = [columns[at] for at in further]
        amount = phrase(str(self.given["bolus"].name)) if "bolus" in found else "bolus"
        self.is_nonmem = amount == "amt" or ("bolus" not in amount and "evid" in map(fold, names))
        self._take(lambda c: rows.is_id(c.name) or (text(c).map(str) == entry.patient).all())

        # Before the other drugs' rows go, so that second 0 is that of the trends in the same file.
        self._read_times(columns[clock[0]], columns[clock[1]] if clock[1:] else None)
        self._keep(self._rows_of_drug(lists_others))
        if not trends:  # Beside trends, a flag may be about those alone.
            for flag in self._take(
                lambda c: rows.is_flag_of(c.name) and not rows.is_status(c.name)
            ):
                is_marked = rows.marked(flag.loc[self.rows.index], notes)
                notes.count(Count.MARKED_ROWS, is_marked.sum())
                self._keep(~is_marked)
        self._keep(self.rows["time"].notna().to_numpy())

    def doses(self, strength: str | None) -> dict[str, Trend]:
        self.remarks = self._take(lambda column: words.has_word(words.REMARK, column.name))
        self._read_values()
        self._read_ends()
        if self.is_nonmem:
            self._read_nonmem()
        self._read_statuses()
        self._read_strengths(read_strength(strength or ""))
        self._read_pumps()
        self._account_for_the_rest()
        return schedule.from_rows(self.rows, self._weight, self.notes)

    def _take(self, test: Callable[[Any], Any]) -> list[pd.Series]:
        taken = [column for column in self.unread if test(column)]
        self.unread = [column for column in self.unread if not any(column is c for c in taken)]
        return taken

    def _keep(self, chosen: np.ndarray) -> None:
        if not chosen.all():
            self.rows = self.rows[chosen].copy()
            self.given = {kind: column[chosen] for kind, column in self.given.items()}
            self.unread = [column[chosen] for column in self.unread]
            self.of_drug = [column[chosen] for column in self.of_drug]

    def _has(self, *kinds: str) -> np.ndarray:
        return np.logical_or.reduce([self.rows[kind].to_numpy() > 0 for kind in kinds])

    def _weight(self) -> float:
        return covariates(self.entry, ["weight"]).weight or np.nan

    def _read_times(self, column: pd.Series, dates: pd.Series | None) -> None:
        settings, self.time_header = self.entry.settings, str(column.name)
        seconds = stated_seconds(self.time_header)
        stated = next((each for each in ("s", "min", "h") if SECONDS_PER[each] == seconds), None)
        chosen = settings.dose_time_unit or settings.trend_time_unit
        self.time_unit = chosen or stated
        if self.is_nonmem and not (self.time_unit or times.is_clock(column)):
            raise InputError(f"{self.time_header!r} has no unit. Set `dose_time_unit`.")
        matters = np.any([text(each).notna() for each in self.given.values()], axis=0)
        for each in self.unread:
            matters |= _each(each, words.status_of) == Status.STOPPED
        is_time = matches(text(column), r"^[-+−.,]?\d|\d:\d\d")  # and no footer
        time, self.origin = times.seconds(
            column.where(is_time | matters), dates, chosen, settings.date_order
        )
        if (lost := matters & np.isnan(time)).any():
            where = place(column, lost.argmax())
            raise InputError(f"{where} has a dose and no time. Give each dose its time.")
        self.rows = pd.DataFrame({"time": time.round(6)}, column.index)

    def _rows_of_drug(self, lists_others: bool) -> np.ndarray:
        """Also finds whether opioids were given, which only a record of several drugs can tell."""
        drug = self.drug

        def ours(names: list[str]) -> list[str]:
            return [name for name in names if words.names_drug(name, drug)]

        def tells_drugs_apart(column: pd.Series) -> bool:
            cells = _distinct(column)
            others = [cell for cell in cells if words.names_other_drug(cell, drug)]
            if words.has_word(words.REMARK, str(column.name)):
                return column.notna().all() and 0 < len(others) == len(cells) - len(ours(cells))
            return bool(ours(cells) and others)

        beside = self._take(lambda column: words.names_other_drug(column.name, drug))
        self.of_drug = self._take(lambda column: words.DRUG.fullmatch(phrase(column.name)))
        self.of_drug = self.of_drug or self._take(tells_drugs_apart)
        others = [str(column.name) for column in beside if matches(text(column), "[1-9xXyY]").any()]
        for column in self.of_drug:
            names = _distinct(column)
            if listed := ", ".join([repr(name) for name in names if not ours([name])][:10]):
                if not ours(names):
                    raise InputError(
                        f"the column {column.name!r} has {listed}, and no row for {drug!r}. "
                        f"Check the file, and drug.agent. If it names no drugs, {IGNORE}."
                    )
                # A name that is not known may be a misspelling of ours.
                is_clear = all(words.names_other_drug(n, drug) or ours([n]) for n in names)
                (self.notes.tell if is_clear else self.notes.warn)(
                    f"by the column {column.name!r}, only the rows of {drug} are read, and not "
                    f"those of {listed}.",
                    kind="rows of other drugs",
                )
            others += [name for name in names if words.names_other_drug(name, drug)]
        self.opioids = any(map(names_opioid, others)) if others or lists_others else None
        chosen = rows.rows_named(self.of_drug, ours, f"the drug {drug!r}", self.notes)
        self.of_drug = [column.ffill() for column in self.of_drug]
        return np.broadcast_to(chosen, len(self.rows))

    def _read_values(self) -> None:
        """The numbers, and each one's unit: from the header, its cell, a column or the config."""
        stated = [(column, _each(column, str, "")) for column in self._take(_holds_units)]
        is_shared = len({column.name for column in self.given.values()}) < len(self.given)
        self.rows[list(KINDS)], self.rows[["rate_unit", "bolus_unit"]] = np.nan, ""
        for kind, column in self.given.items():
            own = _each(column, words.unit_after_number, "")
            value = numbers(_without_units(column, own) if own.any() else column)
            value[is_code(value, self.entry.settings.missing, 0)] = np.nan
            if is_shared:  # One column holds rates and boluses.
                sources = [own, *(units for _, units in stated)]
                if not any(units.any() for units in sources):
                    raise schedule.no_kind(str(column.name))
                is_rate = np.any([_kinds(units) == "rate" for units in sources], axis=0)
                is_stop = (value == 0) & np.all([units == "" for units in sources], axis=0)
                value[(is_rate | is_stop) != (kind == "rate")] = np.nan
            self.rows[kind] = value
            fitting = [(c, np.where(_kinds(units) == kind, units, "")) for c, units in stated]
            self.rows[f"{kind}_unit"] = self._units(kind, column, [(column, own), *fitting])
        for column, units in stated:
            is_used = np.any([(_kinds(units) == k) & self.rows[k].notna() for k in KINDS], axis=0)
            refuse(column, self._has(*KINDS) & (units != "") & ~is_used, "is no unit of its dose.")

    def _units(
        self, kind: str, given: pd.Series, stated: list[tuple[pd.Series, np.ndarray]]
    ) -> np.ndarray:
        has, chosen = self._has(kind), self.entry.settings.dose_unit
        units = np.full(len(has), split_unit(str(given.name))[1], object)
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
        elif known:
            units[units == ""] = known.pop()
        elif chosen and has.any():
            if kind == "rate" and not self.time_unit:
                raise InputError(
                    f"{given.name!r} is in {chosen} per unit of time, which is not given. Set "
                    "`dose_time_unit`."
                )
            units[:] = f"{chosen}/{self.time_unit}" if kind == "rate" else chosen
        return units

    def _read_ends(self) -> None:
        def is_timing(column: pd.Series) -> bool:
            timing = words.timing_of(str(column.name))
            if timing == "end" and _is_yes_or_no(column):
                return False
            return timing in ("end", "duration") and matches(text(column), r"\d").any()

        time, ends = self.rows["time"].to_numpy(), np.full(len(self.rows), np.nan)
        for column in self._take(is_timing):
            is_end = words.timing_of(str(column.name)) == "end"
            end = self._later_times(column) if is_end else time + self._durations(column)
            end = np.where(self._has(*KINDS), end.round(6), np.nan)
            refuse(column, end < time, "ends before its dose begins. Correct it.")
            refuse(column, abs(end - ends) > 60, "contradicts the row's other end. Keep one.")
            ends = np.where(np.isnan(ends), end, ends)
        self.rows["end"] = ends

    def _later_times(self, column: pd.Series) -> np.ndarray:
        """A second time in each row, on the clock of the first, and by default in its unit."""
        header, unit = str(column.name), None
        if not split_unit(header)[1]:
            unit = times.last_field(self.time_header, self.time_unit)
            header += " (elapsed)" if times.says_duration(self.time_header) else ""
        order = self.entry.settings.date_order
        later, start = times.seconds(column.rename(header), None, unit, order)
        if (start is None) != (self.origin is None):
            raise InputError(
                f"the columns {self.time_header!r} and {column.name!r} are not both clock times, "
                "or both times from the start. Write them alike."
            )
        if start is None or self.origin is None:
            return later
        later += start.since(self.origin)
        if start.day is not None and self.origin.day is not None:
            return later
        # Without a date, a time just before the start is a slip, and not the next day's.
        time = self.rows["time"].to_numpy()
        return time + (later - time + DAY / 4) % DAY - DAY / 4

    def _durations(self, column: pd.Series) -> np.ndarray:
        header = str(column.name)
        if times.is_clock(column):
            return times.duration_seconds(column, times.last_field(header, None))
        unit = fold(split_unit(header)[1]) or (self.time_unit if self.is_nonmem else "")
        if unit not in SECONDS_PER:
            raise InputError(
                f"the column {header!r} has no unit. Put it in the header, as in 'duration (min)'. "
                f"If it is not that of the doses, {IGNORE}."
            )
        return numbers(column) * SECONDS_PER[unit]

    def _read_nonmem(self) -> None:
        """AMT with a RATE is an infusion that ends by itself. A RATE of 0 stops nothing."""
        items = self._take(lambda column: nonmem.item(column.name) in nonmem.ITEMS)
        time, amounts, rates = self.rows[["time", "bolus", "rate"]].to_numpy().T
        nonmem.check_doses(items, time, amounts, rates)
        for line, row in self.rows[rates > 0].iterrows():
            amount, rate = read_unit(row["bolus_unit"]), read_unit(row["rate_unit"])
            if not (amount and rate):
                raise schedule.no_unit("rate" if amount else "bolus")
            if rate.kind.replace("/time", "") != amount.kind or rate.kind == amount.kind:
                raise InputError("RATE is not in AMT's unit per time. Correct their headers.")
            lasts = row["bolus"] * amount.size / (row["rate"] * rate.size)
            self.rows.loc[line, ["end", "bolus"]] = round(row["time"] + lasts, 6), np.nan
        self.rows["rate"] = np.where(rates > 0, rates, np.nan)

    def _read_statuses(self) -> None:
        self.rows["resumes"] = False
        rate, bolus = (self.rows[kind].to_numpy(copy=True) for kind in KINDS)
        dosed, is_open = self._has(*KINDS), self.rows["end"].isna().to_numpy()
        understood = []
        for column in (*self.of_drug, *self.unread, *self.remarks):
            status = self._statuses(column)
            is_void, is_held = status == Status.NOT_GIVEN, status == Status.HELD
            # Beside an end, a status tells how the infusion ended.
            stops = ((status == Status.STOPPED) | is_held) & is_open & (rate > 0).any()
            rate[stops], rate[is_void], bolus[is_void | is_held] = 0, np.nan, 0
            self.notes.count(Count.MARKED_ROWS, (is_void & dosed).sum())
            self.rows["resumes"] |= (status == Status.RUNNING) & np.isnan(rate) & ~(bolus > 0)
            # Under `given`, an empty cell may be a no.
            needs_one = dosed & words.has_word(words.QUESTION, str(column.name))
            if status.astype(bool)[text(column).notna().to_numpy() | needs_one].all():
                understood.append(column)
        self.rows["rate"], self.rows["bolus"] = rate, bolus
        for column in self.unread:
            if "route" in words_of(str(column.name)) or matches(text(column), "...").any():
                is_other = _each(column, lambda cell: words.OTHER_ROUTE.fullmatch(phrase(cell)))
                refuse(
                    column,
                    is_other.astype(bool) & self._has(*KINDS),
                    "is not into a vein, as the models assume. Remove that dose, or if the column "
                    f"means something else, {IGNORE}.",
                )
        self._take(lambda column: any(column is each for each in understood))

    def _statuses(self, column: pd.Series) -> np.ndarray:
        """Each row's status by this column, or None."""
        header = str(column.name)
        if (asked := words.status_of(phrase(header))) and _is_yes_or_no(column):
            return _each(column, lambda cell: words.answer(header, asked, rows.yes_or_no(cell)))
        is_remark = words.has_word(words.REMARK, header)
        is_full = column.notna().all() and all(map(words.status_of, _distinct(column)))
        is_of_drug = words.is_status(header) or (is_remark and is_full)

        def status(cell: str) -> Status | None:
            said = None if words.names_other_drug(cell, self.drug) else words.status_of(cell)
            is_certain = is_of_drug or words.is_about_dosing(cell) or said == Status.GIVEN
            return said if is_certain or (is_remark and said == Status.NOT_GIVEN) else None

        return _each(column, status)

    def _read_strengths(self, configured: float | None) -> None:
        """In mg per litre."""
        by_volume = {k: self._has(k) & _are_volumes(self.rows[f"{k}_unit"]) for k in KINDS}
        used = by_volume["rate"] | by_volume["bolus"]
        stated = [
            (column, np.where(by_volume[kind], strength_in(str(column.name)) or np.nan, np.nan))
            for kind, column in self.given.items()
        ]
        stated += [(column, _each(column, strength_in).astype(float)) for column in self.of_drug]
        for column in self._take(
            lambda column: words.holds_strengths(column.name, _distinct(column))
        ):
            stated.append((column, _strengths(column.ffill(), used)))
        strength, source = np.full(len(used), np.nan), None
        for column, own in stated:
            differs = ~np.isclose(own, strength) & (own + strength > 0)
            refuse(
                column, used & differs, "contradicts the other strength in its row. Correct one."
            )
            strength = np.where(np.isnan(own), strength, own)
            if (used & (own > 0) & ~np.isclose(own, configured or np.nan)).any():
                source = column
        if source is not None:
            refuse(
                source,
                used & np.isnan(strength),
                "gives no strength, and other rows give one that is not drug.strength. State it "
                "in every row.",
            )
            self.notes.tell(f"the syringe's strength is taken from the column {source.name!r}.")
        self.rows["strength"] = np.where(np.isnan(strength), configured or np.nan, strength)
        self.rows["has_own_strength"] = source is not None
        for line in self.title:
            titled = strength_in(line, percent=words.names_drug(line, self.drug))
            if titled and not np.isclose(titled, self.rows["strength"][used]).all():
                raise InputError(
                    f"its title gives {titled / 1000:g} mg/ml, and neither its rows nor "
                    "drug.strength do. Correct one, or give the manifest a column strength."
                )

    def _read_pumps(self) -> None:
        """Each of NONMEM's infusions is a pump of its own."""

        def names_pumps(column: pd.Series) -> bool:
            return bool(words.LINE.fullmatch(phrase(str(column.name)))) and not any(
                words.names_other_drug(cell, self.drug) or words.hints_at_no_dose(cell)
                for cell in _distinct(column)
            )

        pumps = np.full(len(self.rows), "", object)
        for column in self._take(names_pumps):
            pumps += f"{column.name} " + _each(column.ffill(), str.upper, "") + " "
        self.rows["pump"] = self.rows.index if self.is_nonmem else pumps

    def _account_for_the_rest(self) -> None:
        if "rate" in self.given and not self.is_nonmem:
            times_of_doses = self.rows.dropna(subset=list(KINDS), how="all")["time"]
            empty = (~self.rows["time"].isin(times_of_doses)).sum()
            self.notes.count(Count.EMPTY_RATES, empty)
            if empty and len(self.rows) < SHORTEST_LOG and self._has("rate").any():
                self.notes.warn("in a row with no dose, the rate before holds. Write 0 for a stop.")
        for column in self.remarks:
            self._check_remarks(column)
        self._take(lambda column: not _distinct(column) or self._is_the_weight(column))
        if self.unread:
            listed = " and ".join(
                repr(c.name) if c.name else "an unnamed column" for c in self.unread
            )
            absent = [kind for kind in KINDS if kind not in self.given]
            hint = f" If it is this drug's {absent[0]}, give it in `trend_names`." if absent else ""
            self.notes.warn(
                f"{listed} {'are' if self.unread[1:] else 'is'} not read, or not in every row."
                f"{hint} If a column does not change the doses, {IGNORE}."
            )

    def _is_the_weight(self, column: pd.Series) -> bool:
        """Whether a column repeats the weight in the manifest."""
        if phrase(str(column.name)) in ("weight", "wt", "body weight", "bw", "dosing weight"):
            with suppress(InputError):
                return not (abs(numbers(column) - self._weight()) > 0.5).any()
        return False

    def _check_remarks(self, column: pd.Series) -> None:
        """Free text passes, unless it seems to contradict its row."""
        cells = text(column)
        for at in np.flatnonzero(cells.notna()):
            if words.contradicts(cells.iloc[at], self.rows.iloc[at], self.drug):
                self.notes.warn(
                    f"{place(column, at)}, column {column.name!r}, may change the doses, but is "
                    f"not acted on. Correct the doses, or if they are right, {IGNORE}.",
                    kind="remarks on doses",
                )
                return


def _distinct(column: pd.Series) -> list[str]:
    return [*text(column.drop_duplicates()).dropna().unique()]


def _each(column: pd.Series, read: Callable[[str], Any], empty: Any = None) -> np.ndarray:
    """What each cell says, from one reading of the different texts."""
    codes, distinct = text(column).factorize()
    return np.array([*map(read, distinct), empty], object)[codes]


def _is_yes_or_no(column: pd.Series) -> bool:
    return all(rows.yes_or_no(cell) is not None for cell in _distinct(column))


def _without_units(column: pd.Series, units: np.ndarray) -> pd.Series:
    return column.where(units == "", column.str.replace(r"[^-+\d.,].*", "", regex=True))


def _holds_units(column: pd.Series) -> bool:
    are_units = [*map(kind_of_dose, _distinct(column))]
    return any(are_units) and (
        all(are_units) or bool(_UNIT_COLUMN.fullmatch(phrase(str(column.name))))
    )


def _kinds(units: np.ndarray) -> np.ndarray:
    kinds = {unit: kind_of_dose(unit) for unit in {*units}}
    return np.array([kinds[unit] for unit in units], object)


def _are_volumes(units: pd.Series) -> np.ndarray:
    volumes = [unit for unit in units.unique() if (kind_of(unit) or "").startswith("volume")]
    return units.isin(volumes).to_numpy()


def _strengths(column: pd.Series, used: np.ndarray) -> np.ndarray:
    if all(map(strength_in, _distinct(column))):
        return _each(column, strength_in).astype(float)
    values, factor = numbers(column), read_strength(f"1 {split_unit(str(column.name))[1]}")
    if not factor:
        refuse(column, used & (values > 0), "has no unit. Put it in the header, as in (mg/ml).")
    return np.where(values > 0, values * (factor or np.nan), np.nan)
