"""One patient's rows of a table that holds several patients."""

import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from apensweep.errors import InputError
from apensweep.io.drugs import named_in
from apensweep.io.names import fold, split_unit
from apensweep.io.tables.cells import Column, to_flags

_PERSON = "patient|subject|subj|case|participant|proband|volunteer|person|individual|animal|fall"
_PERSON += "|patienten|patiënt|paciente|paziente|sujet|sujeto"
_ID = re.compile(
    rf"({_PERSON}|pat|pt|sub|study|record)(id|no|nr|num|number|nummer|code|name)"
    rf"|{_PERSON}|id(patient|subject)?|pid|usubjid|mrn|pseudonym"
)
_MAY_BE_ID = re.compile("name|code|nr|no|number|study|pat|pt|initials")
_MAY_COUNT_ROWS = re.compile(f"id|record.*|{_MAY_BE_ID.pattern}")
_DRUG = re.compile("(drug|agent|medication|medicine|substance|medikament)(name)?")


def is_id(header: str) -> bool:
    return _ID.fullmatch(_key(header)) is not None


def may_be_id(header: str) -> bool:
    """Such a column counts only if it holds the patient's id."""
    return _MAY_BE_ID.fullmatch(_key(header)) is not None


def holds_id(column: Column, patient: str) -> bool:
    return may_be_id(column.header) and [*map(fold, _names(column))] == [fold(patient)]


def is_drug(header: str) -> bool:
    return _DRUG.fullmatch(_key(header)) is not None


def _counts_rows(column: Column) -> bool:
    """Databases export a number for each row under the name id."""
    cells = column.text().drop_null()
    return bool(_MAY_COUNT_ROWS.fullmatch(_key(column.header))) and (
        len(pc.unique(cells)) == len(cells) > 2
    )


def patient_rows(
    columns: list[Column], patient: str, of_doses: bool, notes: list[str]
) -> np.ndarray | None:
    """Which rows are the patient's; None if the table makes no difference between them."""

    def matching(ids: list[str]) -> list[str]:
        # A spreadsheet makes 7 of 007, and pandas makes 7.0 of it.
        for spelling in (str, fold, lambda text: re.sub(r"^0+(?=\d)|\.0+$", "", text)):
            if found := [each for each in ids if spelling(each) == spelling(patient)]:
                return found if len(found) == 1 else []
        return []

    # A table of doses can well have a single row for each patient.
    keys = [c for c in columns if is_id(c.header) and (of_doses or not _counts_rows(c))]
    keys = keys or [c for c in columns if not _counts_rows(c) and matching(_names(c))]
    rows = rows_named(keys, matching, f"patient {patient!r}", notes)
    notes += [
        f"the column {column.header!r} is taken as the patients' ids, with one dose each. If it "
        "numbers the rows, remove it."
        for column in keys
        if _counts_rows(column)
    ]
    return rows


def mixed_drugs(columns: list[Column]) -> list[str]:
    """A warning for each column by which trends seem to be of several drugs."""
    agents = {c.header: {agent for name in _names(c) for agent in named_in(name)} for c in columns}
    return [
        f"the column {header!r} names {' and '.join(sorted(found))}, and all rows are read as one "
        "record. If they are concentrations of different drugs, keep only the rows of one."
        for header, found in agents.items()
        if len(found) > 1
    ]


def _names(column: Column) -> list[str]:
    return [name for name in pc.unique(column.trimmed()).to_pylist() if name]


def rows_named(
    columns: list[Column], matching: Callable[[list[str]], list[str]], whose: str, notes: list[str]
) -> np.ndarray | None:
    choices, others = [], []
    for column in columns:
        cells = column.trimmed()
        # People type a name only where it changes.
        cells = pc.fill_null_forward(pc.if_else(pc.equal(cells, ""), None, cells))
        names = pc.unique(cells).drop_null().to_pylist()
        if found := matching(names):
            choices.append(to_flags(pc.is_in(cells, pa.array(found, cells.type))))
            if cells.null_count:
                notes.append(
                    f"the first {cells.null_count:,} rows have no {column.header!r}, "
                    "and are left out."
                )
        elif names:
            others.append((len(names), column.header))
    if any((choice != choices[0]).any() for choice in choices):
        headers = " and ".join(repr(column.header) for column in columns)
        raise InputError(f"the columns {headers} give different rows for {whose}. Rename one.")
    if choices:
        return choices[0]
    # The names stay out of these messages, as they may be hospital numbers.
    count, header = max(others, default=(0, ""))
    if count > 1:
        raise InputError(
            f"the column {header!r} has {count:,} different names, and no row for {whose}. "
            "Spell it alike in both places, or rename the column if it means something else."
        )
    if count:
        notes.append(
            f"the column {header!r} has one name, and not {whose}. Check that the file is right."
        )
    return None


def _key(header: str) -> str:
    return re.sub(r"\W", "", fold(split_unit(header)[0]))
