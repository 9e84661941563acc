"""A patient's age, sex, weight, height and other covariates, from the text of the manifest."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import model_validator

from apensweep.errors import InputError
from apensweep.formatting import counted
from apensweep.io.manifest import Entry, known_column, parse_number, parse_quantity
from apensweep.io.names import fold, split_unit
from apensweep.io.ranges import IF_CODE_OR_TRUE
from apensweep.io.scales import no_values, range_of
from apensweep.io.settings import Section
from apensweep.io.tables.columns import TEXT, decimal_mark
from apensweep.io.units import BODY_UNITS
from apensweep.notes import Exclusion, Message, Notes
from apensweep.validation import Distinct, Text, must

# Data sets hide the ages from 90 on, which could identify a patient.
_HIDDEN_AGE = re.compile(r"(?i)(> *89|(≥|>=) *90|90 *\+)[ (]*(y|yrs?|years?)?\)?")
_SEXES = dict.fromkeys(["m", "male", "man", "männlich", "masculin", "masculino", "homme"], "m")
_SEXES |= dict.fromkeys(
    ["f", "female", "w", "woman", "weiblich", "féminin", "femenino", "femme"], "f"
)
_HEADERS_UNIT = re.compile(r"(.+) \(([^()]*)\)", re.DOTALL)
_NUMERIC = re.compile(r"[-+−]?[.,]?\d[\d., ]*([eE][+-]?\d+)?")
_USUAL_UNIT = {name: next(iter(units)) for name, units in BODY_UNITS.items()}
_MOST_GROUPS = 12
_NO_INFANTS_FROM = 10  # If all other patients are this many years old, an age of 0 is a code.


@dataclass(frozen=True)
class Covariates:
    age: float | None = None  # years
    sex: Literal["m", "f"] | None = None
    weight: float | None = None  # kg
    height: float | None = None  # cm
    notes: Notes = field(default_factory=Notes, compare=False)


def covariates(
    entry: Entry, needed: Collection[str] = ("age", "sex", "weight", "height")
) -> Covariates:
    """Those that are needed; the others stay None. All problems are raised as one InputError."""
    values: dict[str, Any] = {}
    problems, notes = [], Notes()
    for name in needed:
        if (text := getattr(entry, name)) is None:
            problems.append(f"{name} is missing. Give it in the manifest's column {name}.")
            continue
        if name == "age" and _HIDDEN_AGE.fullmatch(text):
            notes.tell(f"The age is given as {text!r}, and is taken as 90.")
        try:
            values[name] = _sex(text) if name == "sex" else _size(name, text, entry)
        except InputError as error:
            problems.append(f"{name} is {text!r} in the manifest: {error}")
    if problems:
        raise InputError(Message(" ".join(problems), Exclusion.NO_COVARIATE))
    return Covariates(**values, notes=notes)


def _sex(text: str) -> str:
    if (word := fold(split_unit(text)[0])) not in _SEXES:
        raise InputError("write M or F.")  # Studies code it as numbers in every possible way.
    return _SEXES[word]


def _size(name: str, text: str, entry: Entry) -> float:
    if _is_code(text, entry):
        raise InputError("`missing` lists that as a code. Give the true value.")
    value, (low, high) = _number(name, text, entry.settings.decimal), range_of(name)
    if not low <= value <= high:
        raise InputError(
            f"{value:g} {_USUAL_UNIT[name]} is outside {low:g} to {high:g}. Correct it, or put its "
            "unit in the header."
        )
    return value


def _number(column: str, text: str, decimal: str | None) -> float:
    """In years, kg or cm where it is one of those."""
    if column not in BODY_UNITS:
        return parse_number(text, decimal)
    is_hidden = column == "age" and _HIDDEN_AGE.fullmatch(text)
    return 90.0 if is_hidden else parse_quantity(text, BODY_UNITS[column], decimal)


def _is_code(text: str, entry: Entry) -> bool:
    bare = re.sub(r" \(.*", "", text)
    is_number = entry.settings.missing and _NUMERIC.fullmatch(bare)
    return bool(is_number) and parse_number(bare, entry.settings.decimal) in entry.settings.missing


class Covariate(Section):
    """An item of the config's `covariates`. A bare name will do."""

    name: Annotated[Text, must("name a column", str.strip)]
    groups: Distinct[Text] = ()  # in their order; empty: a number, unless the cells are words

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        return {"name": given} if isinstance(given, str) else given

    @property
    def column(self) -> str:
        """The same for every spelling of the name."""
        return known_column(self.name) or fold(self.name)


@dataclass(frozen=True)
class Characteristic:
    """One covariate throughout a cohort."""

    name: str
    values: dict[str, Any]  # a number or a group, by patient; those who have none are absent
    groups: tuple[str, ...] = ()  # empty for a number
    unit: str = ""
    impossible: tuple[float, ...] = ()  # the values that count as missing

    def summary(self, patients: int) -> str:
        values = list(self.values.values())
        kind = ", ".join(f"{group} (n = {values.count(group):,})" for group in self.groups)
        kind = kind or f"a number from {min(values):g} to {max(values):g} {self.unit}".strip()
        missing = counted(patients - len(values), "patient")
        if self.impossible:
            missing += (
                f", of whom {len(self.impossible):,} have the likes of {self.impossible[0]:g}"
            )
        return f"the covariate {self.name} is {kind}. It is missing in {missing}."


def read_characteristics(
    entries: Sequence[Entry], wanted: Sequence[Covariate]
) -> list[Characteristic]:
    """Raises InputError for a column that is absent, empty, or neither numbers nor groups."""
    found = []
    for covariate in wanted:
        try:
            found.append(characteristic(entries, covariate))
        except InputError as error:
            raise InputError(f"The covariate {covariate.name}: {error}") from None
    return found


def characteristic(entries: Sequence[Entry], covariate: Covariate) -> Characteristic:
    column = covariate.column
    cells = ((entry, entry.column(covariate.name)) for entry in entries)
    rows = [(entry, text) for entry, text in cells if text and not _is_code(text, entry)]
    if not rows:
        raise InputError("its column in the manifest is empty. Fill it in, or take it out.")
    if column in BODY_UNITS and not covariate.groups:
        return _numeric(covariate, rows, _USUAL_UNIT[column])
    # Brackets that every cell ends with are the header's.
    units = {match[2] if (match := _HEADERS_UNIT.fullmatch(text)) else "" for _, text in rows}
    unit = units.pop() if len(units) == 1 else ""
    rows = [(entry, text.removesuffix(f" ({unit})")) for entry, text in rows]
    is_number = [_NUMERIC.fullmatch(text) for _, text in rows]
    if any(is_number) and not (covariate.groups or column == "sex"):
        return _numeric(covariate, rows, unit)
    if all(is_number) and not covariate.groups:
        _numeric(covariate, rows, unit)  # which asks about a code, such as 9 beside 1 and 2
    return _grouped(covariate, {entry.patient: text for entry, text in rows})


def _numeric(covariate: Covariate, rows: list[tuple[Entry, str]], unit: str) -> Characteristic:
    name, column = covariate.name, covariate.column
    mark, found = None, {}
    if column not in BODY_UNITS:  # With no range to tell, the other cells decide about 1.200.
        cells = {entry.patient: text for entry, text in rows if not entry.settings.decimal}
        mark = decimal_mark(pd.Series(cells, dtype=TEXT, name=name).rename_axis("patient"), None)
    for entry, text in rows:
        try:
            found[entry.patient] = _number(column, text, entry.settings.decimal or mark)
        except InputError as error:
            raise InputError(
                f"patient {entry.patient}: {error} Leave a cell empty if its value is not known. "
                f"If these are groups, list them, as in {{name: {name}, groups: [1, 2, 2E]}}."
            ) from None
    values = np.array([*found.values()])
    beyond = np.zeros(len(values), bool)
    if all(entry.settings.check_ranges for entry, _ in rows):
        beyond = no_values("it", values, range_of(column), IF_CODE_OR_TRUE)
        if column == "age" and (values[~beyond & (values != 0)] >= _NO_INFANTS_FROM).all():
            beyond |= values == 0
    if beyond.all():
        raise InputError(f"it has no possible value, but the likes of {values[0]:g}. Correct that.")
    known = dict(compress(found.items(), ~beyond))
    return Characteristic(name, known, unit=unit, impossible=tuple(values[beyond]))


def _grouped(covariate: Covariate, texts: dict[str, str]) -> Characteristic:
    def key(text: str) -> str:
        word = re.sub(r"^(\d+)[.,]0+$", r"\1", fold(text))  # a spreadsheet may write 1 as 1.0
        return _SEXES.get(word, word) if covariate.column == "sex" else word

    spellings = covariate.groups or sorted(set(texts.values()), key=lambda text: (key(text), text))
    groups: dict[str, str] = {}
    for text in spellings:
        groups.setdefault(key(text), text)
    for patient, text in texts.items():
        if key(text) not in groups:
            raise InputError(
                f"patient {patient} has {text!r}, which is none of {', '.join(groups.values())}. "
                "Correct the manifest, or add it to `groups`."
            )
    if len(groups) > _MOST_GROUPS:
        raise InputError(
            f"it has {len(groups)} groups, such as {spellings[0]!r}, and the limit is "
            f"{_MOST_GROUPS}. Merge some. If these are numbers, put their unit in the header."
        )
    values = {patient: groups[key(text)] for patient, text in texts.items()}
    return Characteristic(covariate.name, values, tuple(groups.values()))
