"""Which rows of a table count: those of one patient, and not those that a column marks."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from apensweep.errors import InputError
from apensweep.formatting import counted
from apensweep.io.drugs import named_in
from apensweep.io.names import fold, split_unit, words_of
from apensweep.io.tables import nonmem
from apensweep.io.tables.columns import TEXT, matches, refuse, text
from apensweep.notes import Count, Notes

_PERSON = "patient|subject|subj|case|participant|proband|volunteer|person|individual|animal|fall"
_PERSON += "|patienten|patiënt|paciente|paziente|sujet|sujeto"
_ID = re.compile(
    rf"({_PERSON}|pat|pt|sub|study|record)(id|no|nr|num|number|nummer|code|name)"
    rf"|{_PERSON}|id(patient|subject)?|pid|usubjid|mrn|pseudonym"
)
_MAY_BE_ID = re.compile("name|code|nr|no|number|study|pat|pt|initials")  # if it holds the id
_MAY_COUNT_ROWS = re.compile(f"id|record.*|{_MAY_BE_ID.pattern}")
_DRUG = re.compile("(drug|agent|medication|medicine|substance|medikament)(name)?")

_GOOD = re.compile(r"valid|validity|ok|usable|included?|accepted|selected|gültig")
_BAD = re.compile(
    r"invalid|not (valid|selected|taken|measured)|art[ie]fa[ck]ts?|excluded?|missing|bad|ignored?"
    r"|rejected|deleted|ungültig|error|calibrat(ing|ion)|zeroing|(lead|sensor) off|disconnected"
    r"|no signal|unusable|ha?emoly[sz]ed"
)
_BELOW_LIMIT = re.compile(r"blq|bql|bloq|cens|censored")
_STATUS = re.compile(r"status|flag|quality|qc")
_FILLERS = {"is", "row", "data", "value", "sample", "signal"}
_ANSWERS = dict.fromkeys(["1", "1.0", "true", "t", "yes", "y", "x", "ja", "wahr"], True)
_ANSWERS |= dict.fromkeys(["0", "0.0", "false", "f", "no", "n", "nein", "falsch"], False)
IGNORE = "list it in `ignore_columns`"


def yes_or_no(cell: str) -> bool | None:
    return _ANSWERS.get(fold(cell))


def is_id(header: str) -> bool:
    return _ID.fullmatch(_key(header)) is not None


def plain_id(patient: str) -> str:
    """A spreadsheet makes 7 of 007, and pandas makes 7.0 of it."""
    return re.sub(r"^0+(?=\d)|(?<=\d)\.0$", "", fold(patient))


def _key(header: object) -> str:
    return re.sub(r"\W", "", fold(split_unit(str(header))[0]))


def is_ignored(header: str, number: int, ignore_columns: Sequence[str]) -> bool:
    """`number` counts the signals from 1, as messages list them."""
    spellings = {fold(header), fold(split_unit(header)[0]), f"#{number}"}
    return not spellings.isdisjoint(map(fold, ignore_columns))


def says_which_rows(headers: Sequence[str]) -> list[bool]:
    """For each column, whether `patient_rows` or `unobserved` looks at it."""
    is_nonmem = nonmem.is_nonmem(headers)
    return [
        any(names.fullmatch(_key(header)) for names in (_ID, _MAY_BE_ID, _DRUG))
        or is_flag(header)
        or (is_nonmem and (at == 0 or nonmem.item(header) in nonmem.ITEMS))
        for at, header in enumerate(headers)
    ]


def note_hidden_rows(table: pd.DataFrame, notes: Notes) -> None:
    if hidden := table.attrs.get("hidden_rows"):
        notes.count(Count.MARKED_ROWS, hidden)
        notes.tell(f"the sheet hides {counted(hidden, 'row')}. These are left out.", kind="hidden")


def patient_rows(
    table: pd.DataFrame, patient: str, notes: Notes, of_doses: bool = False
) -> np.ndarray:
    """Which rows are the patient's, and no comments. Without a column of ids, all are."""

    def matching(ids: list[str]) -> list[str]:
        for spelling in (str, fold, plain_id):
            if found := [each for each in ids if spelling(each) == spelling(patient)]:
                return found if len(found) == 1 else []
        return []

    is_data = ~nonmem.comments(table)
    notes.count(Count.MARKED_ROWS, (~is_data).sum())
    columns = [column[is_data] for _, column in table.items()] if patient else []
    # A table of doses can well have a single row for each patient.
    keys = [c for c in columns if is_id(str(c.name)) and (of_doses or not _counts_rows(c))]
    keys = keys or [
        column
        for column in columns
        if _MAY_BE_ID.fullmatch(_key(column.name))
        and not _counts_rows(column)
        and matching([*column.dropna().astype(TEXT).unique()])
    ]
    for column in filter(_counts_rows, keys):
        if matches(column.dropna(), r"^\d+$").all() and not nonmem.is_nonmem(table.columns):
            raise InputError(
                f"the column {column.name!r} may hold patients with one dose each, or number the "
                "rows. Call it patient, or remove it."
            )
    rows = is_data.copy()
    rows[is_data] = rows_named(keys, matching, "this patient", notes)
    return rows


def _counts_rows(column: pd.Series) -> bool:
    """Databases export a number for each row under the name id."""
    cells = column.dropna()
    return bool(_MAY_COUNT_ROWS.fullmatch(_key(column.name))) and len(cells) > 2 and cells.is_unique


def rows_named(
    columns: list[pd.Series], matching: Callable[[list[str]], list[str]], whose: str, notes: Notes
) -> np.ndarray:
    """The rows with a name that `matching` picks. All, if the columns make no difference."""
    choices, others = [], []
    for column in columns:
        cells = column.astype(TEXT).ffill()  # People type a name only where it changes.
        names = [*cells.dropna().unique()]
        if found := matching(names):
            refuse(column.astype(TEXT).fillna(""), cells.isna(), "is empty. Fill it in.")
            choices.append(cells.isin(found).to_numpy(bool))
        elif names:
            others.append((len(names), str(column.name)))
    if any((choice != choices[0]).any() for choice in choices):
        headers = " and ".join(repr(column.name) for column in columns)
        raise InputError(f"the columns {headers} give different rows for {whose}. Rename one.")
    # The names stay out of these messages, as they may be hospital numbers.
    count, header = (0, "") if choices else max(others, default=(0, ""))
    if count > 1:
        raise InputError(
            f"the column {header!r} has {count:,} different names, and no row for {whose}. "
            "Spell it alike in both places, or rename the column if it means something else."
        )
    if count:
        notes.warn(f"the column {header!r} has one name, and not that of {whose}. Check the file.")
    return choices[0] if choices else np.array(True)


def _parts(header: str) -> tuple[list[str], set[str]]:
    """The words that make a column a flag, and those that say of what."""
    if header == "filter_$":  # SPSS's selection of cases
        return ["selected"], set()
    words = [word for word in words_of(split_unit(header)[0]) if word not in _FILLERS]
    patterns = (_GOOD, _BAD, _BELOW_LIMIT, _STATUS)
    marks = [word for word in words if any(each.fullmatch(word) for each in patterns)]
    return marks, set(words) - {*marks, "not"}


def is_flag(header: str) -> bool:
    """Of any column, or of whole rows."""
    return bool(_parts(header)[0])


def is_flag_of(header: str, column: str = "", trend: str = "") -> bool:
    """Of that column, or of whole rows. `trend` is what the study calls it; 'eeg' for a channel."""
    marks, subject = _parts(header)
    if any(map(_BELOW_LIMIT.fullmatch, marks)) and trend != "concentration":
        return False
    own = {*words_of(column), *words_of(trend)}
    if trend == "concentration":
        own |= {"conc", "gas"}
    return bool(marks) and subject <= own


def is_status(header: str) -> bool:
    """Such a flag does not say by its name what yes and no mean."""
    return all(map(_STATUS.fullmatch, _parts(header)[0]))


def marked(flag: pd.Series, notes: Notes, otherwise: str = IGNORE) -> np.ndarray:
    """The rows that a flag takes out. `otherwise` says what to do if it is no flag."""
    header, cells = str(flag.name), flag.astype(TEXT)
    means_good = any(map(_GOOD.fullmatch, _parts(header)[0])) != ("not" in words_of(header))
    fix = f"If the column does not say which rows count, {otherwise}."

    def is_bad(cell: str) -> bool | None:
        said = " ".join(words_of(cell))
        if _BAD.fullmatch(said) or _BELOW_LIMIT.fullmatch(said):
            return True
        if _GOOD.fullmatch(said) or said in ("good", "normal"):
            return False
        answer = yes_or_no(cell)
        return None if is_status(header) or answer is None else answer != means_good

    verdicts = {cell: is_bad(cell) for cell in cells.dropna().unique()}
    is_known = cells.isin([cell for cell, bad in verdicts.items() if bad is not None]).to_numpy()
    is_unclear = ~is_known & text(cells).notna().to_numpy()
    if not is_status(header):
        refuse(flag, is_unclear, f"is neither yes nor no. Correct it. {fix}")
        if means_good and False in verdicts.values():  # Beside a yes, a gap may be a no.
            refuse(cells.fillna(""), ~is_known, f"is neither yes nor no. Fill it in. {fix}")
    elif is_unclear.any() and len(verdicts) > 1:
        notes.warn(
            f"the column {header!r} may say which rows are valid, but "
            f"{cells[is_unclear].iloc[0][:40]!r} is not understood. Write 'ok' or 'invalid'. {fix}"
        )
    return cells.isin([cell for cell, bad in verdicts.items() if bad]).to_numpy(bool)


def unobserved(table: pd.DataFrame, column: pd.Series, trend: str, notes: Notes) -> np.ndarray:
    """The values of a column that the `table` of further columns marks as no observations."""
    rows = np.zeros(len(column), bool)
    flags = [
        flag
        for header, flag in table.items()
        if header != column.name and is_flag_of(str(header), str(column.name), trend)
    ]
    is_level = trend == "concentration" or nonmem.item(str(column.name)) == "dv"
    if flags or is_level:
        filled = (column if column.dtype.kind in "iuf" else text(column)).notna().to_numpy()
        for flag in flags:
            rows[filled] |= marked(flag[filled], notes)
        if is_level:
            _refuse_mixed_drugs(table[filled & ~rows])
            rows |= filled & nonmem.unobserved(table, column, filled & ~rows)
    notes.count(Count.MARKED_ROWS, rows.sum())
    return rows


def _refuse_mixed_drugs(table: pd.DataFrame) -> None:
    for header, column in table.items():
        if _DRUG.fullmatch(_key(header)):
            agents = {agent for name in text(column).dropna().unique() for agent in named_in(name)}
            if len(agents) > 1:
                raise InputError(
                    f"the column {header!r} names {' and '.join(sorted(agents))}. Keep only the "
                    f"rows of one drug. If the concentration is of one drug throughout, {IGNORE}."
                )
