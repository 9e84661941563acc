"""A patient's age, sex, weight, height and other covariates, from the text of the manifest."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from pydantic import model_validator

from apensweep.errors import InputError
from apensweep.formatting import counted
from apensweep.io.manifest import FREE_TEXT, Entry, known_column, parse_number, parse_quantity
from apensweep.io.names import fold, split_unit
from apensweep.io.settings import Section
from apensweep.validation import Distinct, Text, must

# The first unit is the one that a bare number has.
_UNITS = {
    "age": dict.fromkeys(["years", "year", "yrs", "yr", "y", "a"], 1.0)
    | dict.fromkeys(["months", "mo"], 1 / 12)
    | {"weeks": 7 / 365.25, "days": 1 / 365.25},
    "weight": {"kg": 1.0, "g": 1e-3, "lb": 0.45359237, "lbs": 0.45359237},
    "height": {"cm": 1.0, "m": 100.0, "in": 2.54, "inches": 2.54},
}
_POSSIBLE = {"age": (0, 120), "weight": (0.3, 400), "height": (25, 250)}
# Data sets hide the ages from 90 on, which could identify a patient.
_HIDDEN_AGE = re.compile(r"(?i)(> *89|(≥|>=) *90|90 *\+)[ (]*(y|yrs?|years?)?\)?")
_SEXES = dict.fromkeys(["m", "male", "man", "männlich", "masculin", "masculino", "homme"], "m")
_SEXES |= dict.fromkeys(
    ["f", "female", "w", "woman", "weiblich", "féminin", "femenino", "femme"], "f"
)
_HEADERS_UNIT = re.compile(r"(.+) \(([^()]*)\)", re.DOTALL)
_MOST_GROUPS = 12


@dataclass(frozen=True)
class Covariates:
    age: float | None = None  # years
    sex: Literal["m", "f"] | None = None
    weight: float | None = None  # kg
    height: float | None = None  # cm
    notes: tuple[str, ...] = field(default=(), compare=False)


def covariates(
    entry: Entry, needed: Collection[str] = ("age", "sex", "weight", "height")
) -> Covariates:
    """Those that are needed; the others stay None. All problems are raised as one InputError."""
    values: dict[str, Any] = {}
    problems = []
    for name in needed:
        if (text := getattr(entry, name)) is None:
            problems.append(f"{name} is missing. Give it in the manifest's column {name}.")
            continue
        if name == "age" and _HIDDEN_AGE.fullmatch(text):
            values |= {
                "age": 90.0,
                "notes": (f"The age is given as {text!r}, and is taken as 90.",),
            }
            continue
        try:
            values[name] = _sex(text) if name == "sex" else _size(name, text, entry)
        except InputError as error:
            problems.append(f"{name} is {text!r} in the manifest: {error}")
    if problems:
        raise InputError(" ".join(problems))
    return Covariates(**values)


def _sex(text: str) -> str:
    if (word := fold(split_unit(text)[0])) not in _SEXES:
        raise InputError("write M or F.")  # Studies code it as numbers in every possible way.
    return _SEXES[word]


def _size(name: str, text: str, entry: Entry) -> float:
    value = parse_quantity(text, _UNITS[name], entry.settings.decimal)
    (low, high), unit = _POSSIBLE[name], next(iter(_UNITS[name]))
    if not low <= value <= high:
        raise InputError(
            f"{value:g} {unit} is outside {low:g} to {high:g}. Correct it, or put its unit in the "
            "header."
        )
    return value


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

    def summary(self, patients: int) -> str:
        values = list(self.values.values())
        kind = ", ".join(f"{group} (n = {values.count(group):,})" for group in self.groups)
        kind = kind or f"a number from {min(values):g} to {max(values):g} {self.unit}".strip()
        missing = counted(patients - len(values), "patient")
        return f"the covariate {self.name} is {kind}. It is missing in {missing}."


def read_characteristics(
    entries: Sequence[Entry], wanted: Sequence[Covariate]
) -> list[Characteristic]:
    """Raises InputError for a column that is absent, empty, or neither numbers nor groups."""
    found = []
    for covariate in wanted:
        try:
            found.append(_characteristic(entries, covariate))
        except InputError as error:
            raise InputError(f"covariates, {covariate.name}: {error}") from None
    return found


def _characteristic(entries: Sequence[Entry], covariate: Covariate) -> Characteristic:
    name, column = covariate.name, covariate.column
    cells = [
        (entry, text) for entry in entries if (text := entry.column(name, column not in FREE_TEXT))
    ]
    if not cells:
        raise InputError(
            "its column in the manifest is empty. Fill it in, or remove the covariate."
        )
    if column in _UNITS and not covariate.groups:
        values = {one.patient: getattr(covariates(one, [column]), column) for one, _ in cells}
        return Characteristic(name, values, unit=next(iter(_UNITS[column])))
    # Brackets that every cell ends with are the header's.
    matches = [_HEADERS_UNIT.fullmatch(text) for _, text in cells]
    units = {match[2] if match else "" for match in matches}
    unit = units.pop() if len(units) == 1 else ""
    texts = {entry.patient: text.removesuffix(f" ({unit})") for entry, text in cells}
    numeric = [text for text in texts.values() if re.fullmatch(r"[-+−]?[\d.,][\d.,eE+ -]*", text)]
    if covariate.groups or column == "sex" or not numeric:
        return _grouped(covariate, texts)
    values = {}
    for entry, _ in cells:
        try:
            values[entry.patient] = parse_number(texts[entry.patient], entry.settings.decimal)
        except InputError as error:
            raise InputError(
                f"patient {entry.patient}: {error} Leave a cell empty if its value is not known. "
                f"If these are groups, list them, as in {{name: {name}, groups: [1, 2, 2E]}}."
            ) from None
    return Characteristic(name, values, unit=unit)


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
