"""A patient's age, sex, weight and height, from the text of the manifest."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, Literal

from apensweep.errors import InputError
from apensweep.io.manifest import Entry, parse_quantity
from apensweep.io.names import fold, split_unit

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
        raise InputError(f"patient {entry.patient}: {' '.join(problems)}")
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
