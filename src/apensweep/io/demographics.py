"""The columns of a manifest that describe a cohort without being asked for.

Only those that are named here are ever published, since any other may identify someone.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from apensweep.errors import InputError
from apensweep.io.characteristics import Characteristic, Covariate, characteristic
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
        filled = [key for key in columns if any(entry.columns[key] for entry in entries)]
        if filled and declared.isdisjoint(columns):
            try:
                read = _asa if name == "ASA" else characteristic
                found.append(replace(read(entries, Covariate(name=filled[0])), name=name))
            except InputError as error:
                notes.warn(f"The description of the cohort lacks {name}: {error}")
    return found


def _asa(entries: Sequence[Entry], covariate: Covariate) -> Characteristic:
    """Classes, whether they are typed as 2, II or 2E. Any other whole number is a code."""
    values = {}
    for entry in entries:
        if match := _ASA.fullmatch(text := entry.columns[covariate.name].upper()):
            values[entry.patient] = match[2] or _ROMAN[int(match[1]) - 1]
        elif not re.fullmatch(r"(-?\d+([.,]0)?|NONE)?( \(.*\))?", text):
            raise InputError(f"patient {entry.patient} has no class from 1 to 6. Correct that.")
    if not (groups := tuple(name for name in _ROMAN if name in values.values())):
        raise InputError("write each as a class from 1 to 6.")
    return Characteristic(covariate.name, values, groups)
