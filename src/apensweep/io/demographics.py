"""The columns of a manifest that describe a cohort without being asked for.

Only those that are named here are ever published, since any other may identify someone.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from apensweep.errors import InputError
from apensweep.io.characteristics import Characteristic, Covariate, read_characteristics
from apensweep.io.manifest import Entry
from apensweep.notes import Notes

# By the name in the table: its spellings in lower case and without spaces.
_DEMOGRAPHICS = {
    "age": "age",
    "sex": "sex",
    "weight": "weight",
    "height": "height",
    "BMI": "bmi|bodymassindex",
    "body surface area": "bsa|bodysurfacearea",
    "ASA": "asa-?(ps|class|score|grade|status|physicalstatus)?",
    "smoking": "smoker|smoking(status)?",
    "handedness": "handedness",
}
_ROMAN = ("I", "II", "III", "IV", "V", "VI")
_ASA = re.compile(rf"(?:ASA)?\s*(?:([1-6])(?:[.,]0)?|({'|'.join(_ROMAN)}))[\s-]*E?(?: \(.*\))?")


def demographics(
    entries: Sequence[Entry], covariates: Sequence[Covariate], notes: Notes
) -> list[Characteristic]:
    """Those that are no covariates. A column that cannot be read is left out, with a warning."""
    found, declared = [], {covariate.column for covariate in covariates}
    for name, spellings in _DEMOGRAPHICS.items():
        columns = [key for key in entries[0].columns if re.fullmatch(spellings, key)]
        filled = [key for key in columns if any(entry.column(key) for entry in entries)]
        if not filled or declared.intersection(columns):
            continue
        try:
            read = _asa if name == "ASA" else _as_covariate
            found.append(replace(read(entries, filled[0]), name=name))
        except InputError as error:
            why = str(error).removeprefix(f"covariates, {filled[0]}: ")
            notes.warn(f"The description of the cohort lacks {name}: {why}")
    return found


def _as_covariate(entries: Sequence[Entry], column: str) -> Characteristic:
    return read_characteristics(entries, [Covariate(name=column)])[0]


def _asa(entries: Sequence[Entry], column: str) -> Characteristic:
    """Classes, whether they are typed as 2, II or 2E."""

    def in_digits(entry: Entry) -> Entry:
        if not (match := _ASA.fullmatch(entry.columns[column].upper())):
            return entry
        number = match[1] or str(_ROMAN.index(match[2]) + 1)
        return entry.model_copy(update={"columns": {column: number}})

    found = _as_covariate(list(map(in_digits, entries)), column)
    if not set(found.values.values()) <= set(range(1, len(_ROMAN) + 1)):
        raise InputError("write each as a class from 1 to 6.")
    values = {patient: _ROMAN[int(number) - 1] for patient, number in found.values.items()}
    groups = tuple(name for name in _ROMAN if name in values.values())
    return replace(found, values=values, groups=groups, unit="")
