"""A table of doses, in which each column is used, harmless, or named in a warning.

Each step takes the columns that it understands out of `unread`. What is left gets the warning.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from apensweep.errors import InputError
from apensweep.io.covariates import covariates
from apensweep.io.doses import schedule, words
from apensweep.io.doses.words import Status, phrase
from apensweep.io.drugs import named_in
from apensweep.io.extraction import is_code
from apensweep.io.formats.table import TableSource
from apensweep.io.manifest import Entry
from apensweep.io.names import split_unit, words_of
from apensweep.io.recording import Trend
from apensweep.io.tables import nonmem
from apensweep.io.tables.cells import Column
from apensweep.io.tables.long_tables import is_drug, rows_named
from apensweep.io.tables.validity import yes_or_no
from apensweep.io.units import are_same_unit, kind_of, kind_of_dose, read_strength, read_unit

_WITH_UNIT = r"^([-+]?[\d.,]+)\s*((?:[munµμ]|mc)[gl]\b.*)$"
_UNIT_COLUMN = re.compile(r"(rate|bolus|dose|amount|infusion)? ?(units?|uom|einheit)")
_IGNORE = "list it in `ignore_columns`"
_QUESTION = re.compile("given|administered|delivered|running|infusing|on")
_OPPOSITE = {Status.GIVEN: Status.NOT_GIVEN, Status.RUNNING: Status.STOPPED}


class DoseTable:
    def __init__(
        self,
        source: TableSource,
        found: dict[str, int],
        trends: set[int],
        entry: Entry,
        drug: str,
        notes: list[str],
    ):
        """`found` and `trends` are positions among the source's signals."""
        self.source, self.entry, self.drug, self.notes = source, entry, drug, notes
        names = source.table.header.names
        at = {kind: source.positions[position] for kind, position in found.items()}
        others = [
            position
            for signal, position in enumerate(source.positions)
            if position not in at.values()
            and signal not in trends
            and not words.is_harmless(names[position], drug)
        ]
        if source.time is None:
            source.time = next((p for p in others if words.timing_of(names[p]) == "start"), None)
        columns, further = source.dose_rows(entry.patient, sorted({*at.values()}), others)
        self.of_drug: list[Column] = []  # the columns that name each row's drug
        rows = self._rows_of_drug(further, columns[next(iter(at.values()))])
        filled = np.any([columns[p].is_filled() for p in at.values()], axis=0)
        for column in further:
            filled |= _each(column, words.status_of, None) == Status.STOPPED
        time, self.origin, kept = source.dose_times(
            {p: column.rows(rows) for p, column in columns.items()}, [*at.values()], filled[rows]
        )
        rows, self.time = rows[kept], time
        self.numbers = source.number_reader([c.rows(rows) for c in columns.values()])
        self.given = {kind: columns[p].rows(rows) for kind, p in at.items()}
        self.of_drug = [column.rows(rows) for column in self.of_drug]
        further = [column.rows(rows) for column in further]
        self.remarks = [c for c in further if words.has_word(words.REMARK, c.header)]
        self.unread = [c for c in further if c not in self.remarks]
        nothing = np.full(len(time), np.nan)
        self.value = {kind: nothing.copy() for kind in schedule.KINDS}
        self.unit = {kind: np.full(len(time), "", object) for kind in schedule.KINDS}
        self.end, self.strength = nothing.copy(), nothing.copy()
        self.end_column: Column | None = None
        self.resumes: list[tuple[Column, np.ndarray]] = []

    def doses(self, strength: str | None) -> dict[str, Trend]:
        headers = [column.header for column in (*self.given.values(), *self.unread)]
        amount = phrase(self.given["bolus"].header) if "bolus" in self.given else "bolus"
        is_nonmem = amount == "amt" or ("bolus" not in amount and "evid" in map(phrase, headers))
        self._read_values()
        self._read_ends(is_nonmem)
        if is_nonmem:
            self._read_nonmem()
        self._read_statuses()
        self._read_strengths(read_strength(strength or ""))
        doses = self._schedule(is_nonmem)
        self._account_for_the_rest()
        return doses

    def _take(self, test: Callable[[Column], Any]) -> list[Column]:
        taken = [column for column in self.unread if test(column)]
        self.unread = [column for column in self.unread if column not in taken]
        return taken

    def _has(self, kind: str) -> np.ndarray:
        return self.value[kind] > 0

    @property
    def _dosed(self) -> np.ndarray:
        return self._has("rate") | self._has("bolus")

    def _rows_of_drug(self, further: list[Column], doses: Column) -> np.ndarray:
        """Takes the columns that name each row's drug out of `further`."""
        drug = self.drug

        def tells_drugs_apart(column: Column) -> bool:
            cells = column.distinct()
            ours = [cell for cell in cells if words.names_drug(cell, drug)]
            others = [cell for cell in cells if words.names_other_drug(cell, drug)]
            if words.DRUG.fullmatch(phrase(column.header)):
                return bool(ours or others)
            if words.has_word(words.REMARK, column.header):
                is_full = not column.text().null_count and len(ours + others) == len(cells)
                return bool(ours and others and is_full)
            return bool(ours and others)

        self.of_drug = [column for column in further if is_drug(column.header)]
        self.of_drug = self.of_drug or [*filter(tells_drugs_apart, further)][:1]
        further[:] = [column for column in further if column not in self.of_drug]
        for column in self.of_drug:
            names = column.distinct()
            if others := [name for name in names if not words.names_drug(name, drug)]:
                listed = ", ".join(map(repr, others[:10]))
                if len(others) == len(names):
                    raise InputError(
                        f"the column {column.header!r} has {listed}, and no row for {drug!r}. "
                        "Check the file, and drug.agent."
                    )
                self.notes.append(
                    f"by the column {column.header!r}, only the rows of {drug} are read, and not "
                    f"those of {listed}."
                )
        chosen = rows_named(
            self.of_drug,
            lambda names: [name for name in names if words.names_drug(name, drug)],
            f"the drug {drug!r}",
            self.notes,
        )
        return np.arange(len(doses.cells)) if chosen is None else np.flatnonzero(chosen)

    def _read_values(self) -> None:
        """The numbers, and each one's unit: from the header, its cell, a column or the config."""
        stated: list[tuple[Column, np.ndarray, str | None]] = []
        is_shared = len({column.header for column in self.given.values()}) < len(self.given)
        for kind, column in self.given.items():
            if words.names_other_drug(column.header, self.drug):
                raise InputError(
                    f"the column {column.header!r} is not of {self.drug}. Correct `trend_names` "
                    "or drug.agent."
                )
            bare = column
            if column.is_text:
                units = _each(column, _unit_after_number, "")
                stated.append((column, units, None if is_shared else kind))
                if units.any():
                    cells = pc.replace_substring_regex(column.text(), f"(?i){_WITH_UNIT}", r"\1")
                    bare = replace(column, cells=cells)
            value = self.numbers.read(bare)
            self.value[kind] = np.where(
                is_code(value, self.entry.settings.missing, 0), np.nan, value
            )
            self.unit[kind][:] = split_unit(column.header)[1]
        stated += [(c, _each(c, str, ""), None) for c in self._take(self._holds_units)]
        if is_shared:
            self._split_by_unit([units for _, units, _ in stated])
        for column, units, only in stated:
            self._apply_units(column, units, only)
        for kind, column in self.given.items():
            self._apply_dose_unit(kind, column)

    def _holds_units(self, column: Column) -> bool:
        name, cells = phrase(column.header), column.distinct()
        if not _UNIT_COLUMN.fullmatch(name):
            is_of_another = "unit" in name or "uom" in name
            return bool(cells) and all(map(kind_of_dose, cells)) and not is_of_another
        # It may be the unit of another column, of which the warning then speaks.
        names = self.source.table.header.names
        left = names[max(names.index(column.header) - 1, 0)] if column.header in names else ""
        if any(left == each.header for each in self.given.values()):
            return True
        is_number = any(c.header == left and _holds_numbers(c) for c in self.unread)
        return not is_number and any(map(kind_of_dose, cells))

    def _split_by_unit(self, stated: list[np.ndarray]) -> None:
        """One column holds rates and boluses."""
        is_rate = np.zeros(len(self.time), bool)
        for units in (self.unit["rate"], *stated):
            is_rate |= _kinds(units) == "rate"
        if not any(units.any() for units in stated):
            raise InputError(
                f"there is no rate and no bolus. If {self.given['rate'].header!r} is one, call it "
                "so, or give it in `trend_names`."
            )
        is_stop = (self.value["rate"] == 0) & ~np.any([units != "" for units in stated], axis=0)
        self.value["rate"][~(is_rate | is_stop)] = np.nan
        self.value["bolus"][is_rate] = np.nan

    def _apply_units(self, column: Column, units: np.ndarray, only: str | None) -> None:
        kinds = _kinds(units)
        for kind, given in self.given.items():
            other = "bolus" if kind == "rate" else "rate"
            named = {*words_of(column.header)} & {kind, other}
            is_of_other = (kinds == other) & ~np.isnan(self.value[other])
            if (only or kind) != kind or (only is None and named == {other}):
                continue
            rows = self._has(kind) & (units != "") & (~is_of_other | (only == kind))
            for unit, before in set(zip(units[rows], self.unit[kind][rows], strict=True)):
                if before and not are_same_unit(unit, before):
                    raise InputError(
                        f"the column {column.header!r} says {unit}, and {given.header!r} is in "
                        f"{before}. Correct one, or take the unit out of the header."
                    )
            self.unit[kind][rows] = units[rows]

    def _apply_dose_unit(self, kind: str, column: Column) -> None:
        units, chosen = self.unit[kind], self.entry.settings.dose_unit
        has, own = self._has(kind), {*self.unit[kind][self._has(kind)]} - {""}
        if chosen and own and kind == "bolus" and not any(are_same_unit(chosen, u) for u in own):
            self.notes.append(
                f"{column.header!r} is read in {min(own)}, as the file says, and not in {chosen}, "
                "as `dose_unit` says."
            )
        if len(own) > 1:
            column.refuse(has & (units == ""), "has no unit, and the others have several. Add it.")
        elif own:
            units[units == ""] = own.pop()
        elif chosen and kind == "bolus":
            units[units == ""] = chosen
        elif chosen and (per := self.source.time_unit()):
            units[units == ""] = f"{chosen}/{per}"
        elif chosen and has.any():
            raise InputError(
                f"{column.header!r} is in {chosen} per unit of time, which is not given. Set "
                "`dose_time_unit`."
            )

    def _read_ends(self, is_nonmem: bool) -> None:
        def is_timing(column: Column) -> bool:
            cells, timing = column.distinct(), words.timing_of(column.header)
            is_flag = timing == "end" and all(yes_or_no(cell) is not None for cell in cells)
            has_times = any(re.search(r"\d", cell) for cell in cells)
            return timing in ("end", "duration") and has_times and not is_flag

        for column in self._take(is_timing):
            if words.timing_of(column.header) == "end":
                end = self.source.later_times(column, self.time, self.origin)
            elif (lasts := self.source.durations(column, is_nonmem)) is not None:
                end = self.time + lasts
            elif self._has("rate").any():
                raise InputError(
                    f"the column {column.header!r} has no unit. Put it in the header, as in "
                    "'duration (min)'."
                )
            else:
                self.unread.append(column)
                continue
            end = np.where(self._dosed, end.round(6), np.nan)
            column.refuse(end < self.time.round(6), "ends before its dose begins. Correct it.")
            column.refuse(abs(end - self.end) > 60, "contradicts the row's other end. Keep one.")
            self.end, self.end_column = np.where(np.isnan(self.end), end, self.end), column
        if self.end_column:
            self.time = self.time.round(6)

    def _read_nonmem(self) -> None:
        items = self._take(lambda column: nonmem.item(column.header) in nonmem.ITEMS)
        records = nonmem.Records(items, self.numbers, len(self.time))
        records.check_doses(self.time, self.value["bolus"], self.value["rate"], self.notes)
        runs = np.flatnonzero(self._has("rate"))
        for row in runs:
            amount, rate = (read_unit(self.unit[kind][row]) for kind in ("bolus", "rate"))
            if not (amount and rate):
                raise schedule.no_unit("rate" if amount else "bolus")
            if rate.kind.replace("/time", "") != amount.kind or rate.kind == amount.kind:
                raise InputError("RATE is not in AMT's unit per time. Correct their headers.")
            lasts = self.value["bolus"][row] * amount.size / (self.value["rate"][row] * rate.size)
            self.end[row] = round(self.time[row] + lasts, 6)
        # A RATE of 0 marks a bolus, and stops nothing.
        self.value["rate"][~self._has("rate")] = np.nan
        self.value["bolus"][runs] = np.nan

    def _read_statuses(self) -> None:
        for column in (*self.of_drug, *self.unread, *self.remarks):
            status = self._statuses(column)
            rate, bolus = self.value["rate"], self.value["bolus"]
            is_void = status == Status.NOT_GIVEN
            # Beside an end, a status tells how the infusion ended.
            stops = ((status == Status.STOPPED) | (status == Status.HELD)) & np.isnan(self.end)
            stops &= self._has("rate").any()
            no_bolus = is_void | (status == Status.HELD)
            changed = (is_void & ~np.isnan(rate)) | (no_bolus & (bolus > 0)) | (stops & (rate != 0))
            rate[stops], rate[is_void], bolus[no_bolus] = 0, np.nan, 0
            self.resumes.append((column, (status == Status.RUNNING) & np.isnan(rate)))
            if changed.any():
                self.notes.append(
                    f"by the column {column.header!r}, {changed.sum():,} rows, from "
                    f"{column.place(int(changed.argmax()))} on, are a stop or were not given."
                )
            if column in self.unread:
                is_route = _each(column, lambda c: words.OTHER_ROUTE.fullmatch(phrase(c)), None)
                if "route" in words_of(column.header) or any(len(c) > 2 for c in column.distinct()):
                    column.refuse(
                        is_route.astype(bool) & self._dosed,
                        "is not into a vein, as the models assume. Remove that dose, or if the "
                        f"column means something else, {_IGNORE}.",
                    )
                # Under `given`, an empty cell may be a no.
                needs_one = self._dosed & words.has_word(_QUESTION, column.header)
                if status.astype(bool)[column.is_filled() | needs_one].all():
                    self.unread.remove(column)

    def _statuses(self, column: Column) -> np.ndarray:
        """Each row's status by this column, or None."""
        cells, asked = column.distinct(), words.status_of(phrase(column.header))
        if asked and all(yes_or_no(cell) is not None for cell in cells):
            # A column such as `given` or `cancelled`, and not one such as `pump` or `induction`.
            if asked in _OPPOSITE and not words.has_word(_QUESTION, column.header):
                return np.full(len(self.time), None)
            no = _OPPOSITE.get(asked, Status.GIVEN)
            return _each(column, lambda cell: asked if yes_or_no(cell) else no, None)
        is_remark = column in self.remarks
        is_full = all(map(words.status_of, cells)) and not column.text().null_count
        is_of_drug = words.is_status(column.header) or (is_remark and is_full)

        def status(cell: str) -> Status | None:
            said = None if words.names_other_drug(cell, self.drug) else words.status_of(cell)
            is_certain = is_of_drug or words.is_about_dosing(cell) or said == Status.GIVEN
            return said if is_certain or (is_remark and said == Status.NOT_GIVEN) else None

        return _each(column, status, None)

    def _read_strengths(self, configured: float | None) -> None:
        by_volume = np.zeros(len(self.time), bool)
        for kind, units in self.unit.items():
            by_volume |= self._has(kind) & _are_volumes(units)
        sources = []
        for column in (*self.given.values(), *map(_filled_down, self.of_drug), *self.unread):
            stated = self._strengths(column, configured, by_volume)
            column.refuse(
                by_volume & ~np.isclose(stated, self.strength) & (stated + self.strength > 0),
                "contradicts the other strength in its row. Correct one.",
            )
            self.strength = np.where(np.isnan(stated), self.strength, stated)
            if (stated[by_volume] > 0).any():
                sources.append(column)
        own = self.strength[by_volume & (self.strength > 0)]
        differs = own[~np.isclose(own, configured or np.nan)]
        if len(differs):
            sources[0].refuse(
                by_volume & np.isnan(self.strength),
                "gives no strength, and other rows give one that is not drug.strength. State it "
                "in every row.",
            )
            if configured:
                self.notes.append(
                    f"the column {sources[0].header!r} gives {differs[0] / 1000:g} mg/ml, which is "
                    f"used in place of the {configured / 1000:g} mg/ml of drug.strength."
                )
        self.has_own_strength, self.by_volume = bool(len(differs)), by_volume
        self.strength[np.isnan(self.strength)] = configured or np.nan

    def _strengths(self, column: Column, configured: float | None, used: np.ndarray) -> np.ndarray:
        """In mg per litre."""
        unit = split_unit(column.header)[1]
        if column in self.given.values():
            in_header = words.strength_in(column.header, percent=True) or np.nan
            kinds = [kind for kind, each in self.given.items() if each is column]
            return np.where(self._has(kinds[0]), in_header, np.nan)
        is_named = words.has_word(words.STRENGTH, column.header)
        may_be = is_named or words.has_word(words.CONCENTRATION, column.header)
        if may_be and _holds_numbers(column) and column.distinct():
            factor = read_strength(f"1 {unit}")
            is_line = not factor and words.LINE.fullmatch(phrase(column.header))
            if is_line or not (is_named or are_same_unit(unit, "mg/ml") or not used.any()):
                return np.full(len(self.time), np.nan)
            self._take(lambda each: each is column)
            values = self.numbers.read(_filled_down(column))
            if not factor:
                readings = np.array([1, 1000, 10_000])  # µg/ml, mg/ml and %
                agrees = np.isclose(values[:, None] * readings, configured or np.nan).any(axis=1)
                column.refuse(
                    used & (values > 0) & ~agrees,
                    "has no unit. Put it in the header, as in 'strength (mg/ml)'.",
                )
            return np.where(values > 0, values * (factor or np.nan), np.nan)

        def strength(cell: str) -> float | None:
            if words.names_other_drug(cell, self.drug):
                return None
            return words.strength_in(cell, may_be or words.names_drug(cell, self.drug))

        if (cells := column.distinct()) and all(map(strength, cells)):
            self._take(lambda each: each is column)
            column = _filled_down(column)
        return _each(column, strength, None).astype(float)

    def _schedule(self, is_nonmem: bool) -> dict[str, Trend]:
        rate, bolus = self.value["rate"], self.value["bolus"]
        # An amount that is given over a time is an infusion.
        is_slow = self._has("bolus") & ~self._has("rate") & (self.end > self.time)
        if "rate" in self.given and not is_nonmem:
            timed = self.time[~(np.isnan(rate) & np.isnan(bolus))]
            unknown = int((~np.isin(self.time, timed)).sum())
            if unknown and not np.isnan(rate).all():
                self.notes.append(
                    f"{unknown:,} rows have no dose, so the rate before them holds. Write 0 for a "
                    "stop."
                )
        if is_slow.any() and self.end_column and not is_nonmem:
            self.notes.append(
                f"{is_slow.sum():,} boluses have no rate beside them, and are spread over the time "
                f"that the column {self.end_column.header!r} gives."
            )
        alone = is_slow | (self._has("rate") & is_nonmem)
        held = ~np.isnan(rate) & ~alone
        speed = np.where(is_slow, bolus / np.where(is_slow, self.end - self.time, 1), rate)
        units = np.where(is_slow, self.unit["bolus"] + "/s", self.unit["rate"])
        doses = {}
        if (rows := held | alone).any():
            speed[rows], unit = self._in_one_unit("rate", rows, speed, units)
            lines = self._lines(held, speed, unit)
            lines += [
                Trend(np.array([self.time[row], self.end[row]]), np.array([speed[row], 0]), unit)
                for row in np.flatnonzero(alone)
            ]
            doses["rate"] = total = schedule.summed(lines)
            now = np.append(0, total.value)[np.searchsorted(total.time, self.time, side="right")]
            for column, resumes in self.resumes:
                resumes &= ~self._has("bolus") & (self.time > total.time[0])
                column.refuse(resumes & (now == 0), "starts the pump, but gives no rate. Add it.")
        if (rows := ~np.isnan(bolus) & ~is_slow).any():
            amounts, unit = self._in_one_unit("bolus", rows, bolus, self.unit["bolus"])
            doses["bolus"] = schedule.boluses(Trend(self.time[rows], amounts, unit), self.notes)
        return doses

    def _in_one_unit(
        self, kind: str, rows: np.ndarray, value: np.ndarray, units: np.ndarray
    ) -> tuple[np.ndarray, str]:
        """The file's own unit if the rows share it and drug.strength; else mg or mg/h."""
        value, units, strength = value[rows], units[rows], self.strength[rows]
        own = sorted({*units[value > 0]}) or [max(units) or "mg" + ("/h" if kind == "rate" else "")]
        schedule.checked(kind, Trend(self.time[rows], value, own[0]))
        if all(are_same_unit(own[0], unit) for unit in own) and not self.has_own_strength:
            return value, own[0]
        per_kg = all("kg" in unit.casefold() for unit in own)
        for text in own:
            unit, chosen = read_unit(text), (units == text) & (value > 0)
            if unit is None or kind_of_dose(text) != kind:
                raise InputError(f"the {kind} is in {text!r}, which is no unit of a {kind}.")
            value[chosen] *= unit.size * (3600 if kind == "rate" else 1)
            if "volume" in unit.kind:
                value[chosen] *= strength[chosen]
            if "weight" in unit.kind and not per_kg:
                value[chosen] *= covariates(self.entry, ["weight"]).weight or np.nan
        if np.isnan(value).any():
            raise InputError(f"some of the {kind}s are volumes. Set drug.strength.")
        amount = "mg/kg" if per_kg else "mg"
        return value, f"{amount}/h" if kind == "rate" else amount

    def _lines(self, held: np.ndarray, rate: np.ndarray, unit: str) -> list[Trend]:
        """The rates of each pump."""
        groups = [held] if held.any() else []
        for column in self._take(lambda each: words.LINE.fullmatch(phrase(each.header))):
            names = _each(_filled_down(column), str.casefold, "")
            split = [held & (names == name) for name in dict.fromkeys(names[held])]
            if any(
                words.names_other_drug(n, self.drug) or words.hints_at_no_dose(n) for n in {*names}
            ):
                self.unread.append(column)
            elif len(split) > 1 and len(groups) == 1:
                if self._run_side_by_side(split, rate):
                    groups = split
                    self.notes.append(f"the rates of each {column.header!r} are added up.")
                else:
                    self.notes.append(
                        f"each {column.header!r} is taken to replace the one before it. If they "
                        f"ran side by side, end each with a rate of 0. If not, {_IGNORE}."
                    )
        lines = []
        for rows in groups:
            line = schedule.rates(Trend(self.time[rows], rate[rows], unit), self.notes)
            if self.end_column:
                ends = np.where(rows & (rate > 0), self.end, np.nan)
                starts = np.sort(self.time[rows & (rate > 0)])
                within = np.searchsorted(starts, ends) - np.searchsorted(starts, self.time)
                # A 0 beside a bolus may be a stop, or only fill the cell.
                following = np.append(line.time, np.inf)[
                    np.searchsorted(line.time, self.time, side="right")
                ]
                self.end_column.refuse(
                    ~np.isnan(ends) & ((within > 1) | (following < ends)),
                    "is after the next rate begins. Correct it, or if two pumps ran, name them in "
                    "a column 'line'.",
                )
                # An infusion that ends as it begins gives nothing.
                is_instant = np.isin(line.time, self.time[ends == self.time])
                is_instant &= ~np.isin(line.time, self.time[rows & (ends != self.time)])
                line.value[is_instant] = 0
                line = schedule.with_stops(line, ends)
            lines.append(line)
        return lines

    def _run_side_by_side(self, lines: list[np.ndarray], rate: np.ndarray) -> bool:
        """Syringes that follow one another, and are never stopped, may as well be one line."""
        lines = sorted(lines, key=lambda rows: self.time[rows].min())
        for rows, following in pairwise(lines):
            last = np.flatnonzero(rows)[np.argsort(self.time[rows], kind="stable")[-1]]
            is_stopped = rate[last] == 0 or not np.isnan(self.end[last])
            if not is_stopped and self.time[last] < self.time[following].min():
                return False
        return True

    def _account_for_the_rest(self) -> None:
        self._take(lambda column: not column.distinct() or self._is_the_weight(column))
        for column in (*self.of_drug, *self.remarks):
            self._check_remarks(column)
        for line in self.source.table.header.title[:-1]:
            stated = words.strength_in(line, words.names_drug(line, self.drug))
            if stated and not np.isclose(stated, self.strength[self.by_volume]).all():
                self.notes.append(f"its title says {line[:60]!r}, which is not the strength used.")
        if self.unread:
            listed = " and ".join(
                repr(c.header) if c.header else f"the unnamed one with {c.distinct()[0][:20]!r}"
                for c in self.unread
            )
            absent = [kind for kind in schedule.KINDS if kind not in self.given]
            hint = f" If it is this drug's {absent[0]}, give it in `trend_names`." if absent else ""
            self.notes.append(
                f"{listed} {'are' if self.unread[1:] else 'is'} not read, or not in every row."
                f"{hint} If a column does not change the doses, {_IGNORE}."
            )

    def _is_the_weight(self, column: Column) -> bool:
        """Whether a column repeats the weight in the manifest."""
        if phrase(column.header) in ("weight", "wt", "body weight", "bw", "dosing weight"):
            with suppress(InputError):
                weight = covariates(self.entry, ["weight"]).weight or np.nan
                return not (abs(self.numbers.read(column) - weight) > 0.5).any()
        return False

    def _check_remarks(self, column: Column) -> None:
        """Free text passes, unless it seems to contradict its row."""
        drug, is_remark = self.drug, column in self.remarks
        runs = (self.value["rate"] != 0) & np.isnan(self.end) & self._has("rate").any()

        def about_ours(read: Callable[[str], Any]) -> np.ndarray:
            return _each(
                column, lambda c: None if words.names_other_drug(c, drug) else read(c), None
            )

        is_void = _each(column, lambda cell: words.status_of(cell) == Status.NOT_GIVEN, False)
        doubt = about_ours(words.hints_at_no_dose).astype(bool) & ~is_void.astype(bool)
        doubt &= runs | self._has("bolus")
        strength = about_ours(
            lambda cell: words.strength_in(
                cell,
                words.names_drug(cell, drug)
                or words.has_word(words.STRENGTH, cell)
                or not words_of(cell),
            )
        ).astype(float)
        doubt |= (strength > 0) & ~np.isclose(strength, self.strength) & self.by_volume.any()
        if is_remark:
            is_other = _each(
                column, lambda c: words.names_other_drug(c, drug) and len(words_of(c)) == 1, False
            )
            doubt |= is_other.astype(bool) & self._dosed
            units = about_ours(words.unit_in)
            is_ours = about_ours(lambda c: words.is_about_dosing(c) or not re.search(r"\d", c))
            for row in map(int, np.flatnonzero(units.astype(bool) & is_ours.astype(bool))):
                kind = kind_of_dose(units[row]) or "bolus"
                same = are_same_unit(units[row], self.unit[kind][row])
                doubt[row] |= not (same and self._has(kind)[row])
        else:
            doubt |= _each(column, lambda cell: len(named_in(cell)) > 1, False).astype(bool)
        if doubt.any():
            row = int(doubt.argmax())
            self.notes.append(
                f"{column.place(row)}, column {column.header!r}: {column.cells[row].as_py()[:60]!r}"
                f" may change the doses, but is not acted on ({doubt.sum():,} such cells). Correct "
                f"the doses, or if they are right, {_IGNORE}."
            )


def _holds_numbers(column: Column) -> bool:
    return all(re.fullmatch(r"[-+]?[\d.,]+", cell) for cell in column.distinct())


def _filled_down(column: Column) -> Column:
    """People type a value only where it changes."""
    return Column(column.header, pc.fill_null_forward(column.text()), column.place)


def _each(column: Column, read: Callable[[str], Any], empty: Any) -> np.ndarray:
    """What each cell says, from one reading of the different texts."""
    texts = column.distinct()
    results = np.array([*map(read, texts), empty], object)
    places = pc.index_in(column.text(), pa.array(texts, pa.string()))
    return results[places.fill_null(-1).to_numpy()]


def _unit_after_number(cell: str) -> str:
    return match[2] if (match := re.match(_WITH_UNIT, cell, re.IGNORECASE)) else ""


def _kinds(units: np.ndarray) -> np.ndarray:
    kinds = {unit: kind_of_dose(unit) for unit in {*units}}
    return np.array([kinds[unit] for unit in units], object)


def _are_volumes(units: np.ndarray) -> np.ndarray:
    return np.isin(units, [unit for unit in {*units} if (kind_of(unit) or "").startswith("volume")])
