"""A table of finished values: a row for each observation, with a patient, a state and indices.

Whatever is assumed about the table is put into words, and every row that is left out is counted.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from apensweep.errors import InputError
from apensweep.formatting import counted
from apensweep.io.formats.table import open_table
from apensweep.io.names import find_time, fold, listing, named_columns, split_unit, words_of
from apensweep.io.settings import InputSettings
from apensweep.io.tables.cells import Column, NumberReader, to_flags
from apensweep.io.tables.text_table import TextTable

_USUAL_DEPTHS = {
    **dict.fromkeys(["awake", "alert", "conscious", "responsive"], 0),
    **dict.fromkeys(["sedated", "drowsy"], 1),
    **dict.fromkeys(["unconscious", "unresponsive", "anesthetized", "anaesthetised"], 2),
}
_FALLING_STATE = re.compile(
    r"m?oaa/?s|^(rass|gcs|sas|awake|alert|conscious(ness)?|respon(se|sive|siveness|ds))\b"
)
_RISING_INDEX = {"sr", "bsr", "suppression"}
_NO_INDEX = {
    "age", "sex", "gender", "weight", "height", "bmi", "asa", "id", "row", "group", "date", "time",
    "year", "visit", "session", "epoch", "dose", "concentration", "sqi", "unnamed",
}  # fmt: skip
_NAMES_OF_INDICES = {"index", "indicator", "monitor", "device", "parameter", "variable", "measure"}
_SUMMARIES = {"mean", "median", "average", "total", "sum", "sd", "sem", "min", "max", "mittelwert"}
_CODES = (-9999, -999, -99, -9, -1, 999, 9999)
_LOOKS_NUMERIC = r"^[+\-−–]?[.,]?\d[\d.,'’\s\x{a0}\x{202f}]*([eE][+-]?\d+)?\s*[^\d:/]{0,8}$"
_MOST_LISTED = 12


@dataclass(frozen=True)
class ScoreOptions:
    """What the user says about the table. The fields are the flags of `apensweep score`."""

    patient: str
    state: str
    index: Sequence[str] = ()
    order: Sequence[str] = ()
    state_direction: Literal["falls", "rises"] | None = None
    rises: Sequence[str] = ()
    falls: Sequence[str] = ()
    missing: Sequence[str] = ()
    decimal: Literal[".", ","] | None = None


@dataclass
class Remarks:
    assumptions: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class ObservedTable:
    """The rows that have a patient and a state."""

    patient: np.ndarray
    depth: np.ndarray  # rises as anesthesia deepens
    values: pd.DataFrame  # a column for each index, with NaN where it has no value
    rising: set[str]  # the indices that rise as anesthesia deepens
    state: str  # its column's name
    simulated: bool


def file_columns(path: Path, options: ScoreOptions, remarks: Remarks) -> tuple[list[Column], str]:
    """Every column of a text file, a workbook or Parquet, and the delimiter if there is one."""
    settings, required = InputSettings(decimal=options.decimal), (options.patient, options.state)
    table = open_table(path, settings, remarks.cautions, required)
    delimiter = table.delimiter if isinstance(table, TextTable) else ""
    return table.read(list(range(len(table.header.names)))), delimiter


def frame_columns(table: pd.DataFrame) -> list[Column]:
    """As text, so that a DataFrame is judged just as a file is."""
    return [
        Column(
            str(name).strip(),
            pa.chunked_array([[None if pd.isna(x) else str(x) for x in cells]], pa.string()),
            lambda row: f"row {table.index[row]}",
        )
        for name, cells in table.items()
    ]


def observed_table(
    columns: list[Column], delimiter: str, options: ScoreOptions, remarks: Remarks
) -> ObservedTable:
    patient_at, state_at = (_find(columns, name) for name in (options.patient, options.state))
    if patient_at == state_at:
        raise InputError("--patient and --state name the same column. Give each its own.")
    simulated = any(one.header == "data" and "simulated" in set(_texts(one)) for one in columns)
    kept = _observation_rows(columns, patient_at, state_at, options, remarks)
    columns = [column.rows(kept) for column in columns]
    patient = _patients(columns[patient_at], remarks)
    columns = [_without(column, options.missing) for column in columns]
    others = [at for at in range(len(columns)) if at not in (patient_at, state_at)]
    numeric = [columns[at] for at in (state_at, *others) if _has_numbers(columns[at])]
    numbers = NumberReader(numeric, delimiter, options.decimal)
    depth = _depths(columns[state_at], numbers, options, remarks)
    known = np.flatnonzero(np.isfinite(depth))
    patient, depth, columns = patient[known], depth[known], [one.rows(known) for one in columns]
    if np.unique(depth).size < 2:
        raise InputError(f"the column {options.state!r} has only one state, and PK needs two.")

    chosen = list(dict.fromkeys(_find(columns, name) for name in options.index))
    if {patient_at, state_at} & {*chosen}:
        raise InputError("--index names the column of the patient or the state. Leave that out.")
    chosen = chosen or _likely_indices(columns, others, patient, depth, remarks)
    for at in chosen:
        _find(columns, columns[at].header)  # which refuses two columns of one name
    values = pd.DataFrame({columns[at].header: _numbers(columns[at], numbers) for at in chosen})
    _doubt_values(values, remarks)
    for column in (columns[at] for at in others if not _has_numbers(columns[at])):
        if fold(column.header) in _NAMES_OF_INDICES and _texts(column).nunique() > 1:
            remarks.cautions.append(
                f"If the column {column.header!r} names different indices, they have been mixed."
                " Give each index a column of its own."
            )
    remarks.assumptions.append(
        f"Used: {counted(depth.size, 'row')} of {counted(np.unique(patient).size, 'patient')}."
    )
    rising = _rising(columns, chosen, options, remarks)
    return ObservedTable(patient, depth, values, rising, columns[state_at].header, simulated)


def _find(columns: list[Column], name: str) -> int:
    headers = [column.header for column in columns]
    if len(found := named_columns(headers, name)) > 1:
        raise InputError(f"there are several columns {name!r}. Give each its own name.")
    if not found:
        raise InputError(f"there is no column {name!r}. Choose from {listing(headers)}.")
    return found[0]


def _texts(column: Column) -> pd.Series:
    return column.trimmed().fill_null("").to_pandas()


def _key(text: str) -> str:
    """The same for 'Awake' and 'awake ', and for 5 and 5.0."""
    try:
        return repr(float(text.replace("\N{MINUS SIGN}", "-").replace(",", ".")))
    except ValueError:
        return fold(text)


def _keys(column: Column) -> pd.Series:
    texts = _texts(column)
    return texts.map({text: _key(text) for text in texts.unique()})


def _without(column: Column, missing: Sequence[str]) -> Column:
    if not missing:
        return column
    is_missing = pa.array(_keys(column).isin(map(_key, missing)).to_numpy(bool))
    return Column(column.header, pc.if_else(is_missing, None, column.trimmed()), column.place)


def _has_numbers(column: Column) -> bool:
    """Whether most of its filled cells are numbers. Reading it then refuses the others."""
    filled = column.text().drop_null()
    return 2 * to_flags(pc.match_substring_regex(filled, _LOOKS_NUMERIC)).sum() > len(filled)


def _numbers(column: Column, numbers: NumberReader) -> np.ndarray:
    try:
        values = numbers.read(column)
    except InputError as error:
        raise InputError(f"{error} A word that means 'no value' can go after --missing.") from None
    return np.where(np.isfinite(values), values, np.nan)


def _observation_rows(
    columns: list[Column], patient_at: int, state_at: int, options: ScoreOptions, remarks: Remarks
) -> np.ndarray:
    patient, state = columns[patient_at], columns[state_at]
    cells = pd.DataFrame(dict(enumerate(map(_texts, columns))))
    ids, states = cells[patient_at], _keys(state)
    # A word such as 'none' is a state if the order lists it.
    listed = states.isin([_key(word) for level in options.order for word in level.split("=")])
    stated = _without(state, options.missing).is_filled() | listed
    kept = (cells != "").any(axis=1)
    for why, rows in {
        "as a repeated header": (ids == patient.header) & (cells[state_at] == state.header),
        "as a summary of other rows": ids.str.casefold().isin(_SUMMARIES),
        "without a state": ~stated,
    }.items():
        if (rows := (rows & kept).to_numpy()).any():
            where = state.place(int(rows.argmax()))
            remarks.cautions.append(
                f"Left out {why}: {counted(rows.sum(), 'row')}, first at {where}."
            )
        kept &= ~rows
    if (nameless := (kept & (ids == "")).to_numpy()).any():
        raise InputError(
            f"{patient.place(int(nameless.argmax()))} has a state but no patient. Write the"
            " patient in every row, also where cells were merged."
        )
    if not kept.any():
        raise InputError(f"no row has a state in the column {state.header!r}. Fill it in.")
    if repeats := cells[kept].duplicated().sum():
        remarks.assumptions.append(
            f"Kept, though the same as an earlier row in every column: {counted(repeats, 'row')}."
        )
    return np.flatnonzero(kept)


def _patients(column: Column, remarks: Remarks) -> np.ndarray:
    ids = _texts(column)
    patient = ids.groupby(ids.str.casefold()).transform("first")
    if (other := ids != patient).any():
        remarks.assumptions.append(
            "Ids that differ only in case are one patient, such as"
            f" {ids[other].iloc[0]!r} and {patient[other].iloc[0]!r}."
        )
    if patient.is_unique:
        remarks.cautions.append(
            f"Each row has its own {column.header!r}, so the rows count as independent. If a"
            " patient has several rows, give them one id."
        )
    return patient.to_numpy(str)


def _depths(
    column: Column, numbers: NumberReader, options: ScoreOptions, remarks: Remarks
) -> np.ndarray:
    """NaN for a state that the order leaves out."""
    if options.order and options.state_direction:
        raise InputError("--order and --state-direction both say which state is deeper. Give one.")
    if options.order or not _has_numbers(column):
        return _ordered(column, options.order or _usual_order(column), remarks)
    state = _numbers(column, numbers)
    column.refuse(np.isnan(state), "is no finite number. Correct it, or leave the cell empty.")
    falls = _FALLING_STATE.search(column.header.casefold().replace("_", " "))
    direction = options.state_direction or ("falls" if falls else "rises")
    levels, counts = np.unique(state, return_counts=True)
    step = 1 if direction == "rises" else -1
    names = [f"{level:g}" for level in levels[::step]]
    _list_states(names, counts[::step], remarks)
    if not options.state_direction:
        remarks.assumptions.append(
            f"{column.header} is assumed to {direction[:-1]} as anesthesia deepens. If it does not,"
            f" add --state-direction {'rises' if falls else 'falls'}."
        )
    return step * state + 0.0  # which turns -0 into 0


def _usual_order(column: Column) -> list[str]:
    words = _texts(column).groupby(_keys(column), sort=False).first()
    depths = {_USUAL_DEPTHS.get(key) for key in words.index}
    if None in depths or len(depths) < len(words):
        shown = ", ".join(map(repr, words[:_MOST_LISTED]))
        raise InputError(
            f"the column {column.header!r} has states in words, such as {shown}. List them from"
            " awake to deep, as in --order awake sedated unconscious. Join states of equal depth"
            " with =, as in awake=recovered."
        )
    return list(words[sorted(words.index, key=_USUAL_DEPTHS.__getitem__)])


def _ordered(column: Column, order: Sequence[str], remarks: Remarks) -> np.ndarray:
    keys, texts, places = _keys(column), _texts(column), dict[str, int]()
    for place, level in enumerate(order):
        for word in [level] if (keys == _key(level)).any() else level.split("="):
            if _key(word) in places:
                raise InputError(f"--order has {word!r} twice. Give each state once.")
            if not (keys == _key(word)).any():
                raise InputError(
                    f"--order has {word!r}, and the column {column.header!r} does not. Choose from"
                    f" {', '.join(map(repr, texts.unique()[:_MOST_LISTED]))}, with spaces between."
                )
            places[_key(word)] = place
    depth = keys.map(places).to_numpy(float)
    if len(unlisted := texts[np.isnan(depth)].value_counts()):
        which = ", ".join(
            f"{word!r} ({count:,})" for word, count in unlisted[:_MOST_LISTED].items()
        )
        remarks.cautions.append(
            f"Left out, as --order lacks the state: {counted(unlisted.sum(), 'row')}, with {which}."
        )
    _list_states(order, np.bincount(depth[np.isfinite(depth)].astype(int)), remarks)
    return depth


def _list_states(names: Sequence[str], counts: np.ndarray, remarks: Remarks) -> None:
    each = [f"{name} ({counted(rows, 'row')})" for name, rows in zip(names, counts, strict=True)]
    if len(each) > _MOST_LISTED:
        each = [f"{len(each):,} levels, from {names[0]} to {names[-1]}"]
    remarks.assumptions.append(f"The states, from awake to deep: {', '.join(each)}.")


def _likely_indices(
    columns: list[Column],
    others: list[int],
    patient: np.ndarray,
    depth: np.ndarray,
    remarks: Remarks,
) -> list[int]:
    changes_state = pd.Series(depth).groupby(patient).transform("nunique").to_numpy() > 1
    reasons = {at: _why_no_index(columns[at], patient, changes_state) for at in others}
    skipped = "; ".join(
        f"{columns[at].header or f'column {at + 1}'} ({why})"
        for at, why in reasons.items()
        if why and (columns[at].header or _texts(columns[at]).any())
    )
    if all(reasons.values()):
        seen = f": {skipped}" if skipped else ""
        raise InputError(f"no other column looks like an index{seen}. Name one with --index.")
    if skipped:
        remarks.assumptions.append(
            f"Not taken as an index: {skipped}. To choose the columns yourself, use --index."
        )
    return [at for at, why in reasons.items() if not why]


def _why_no_index(column: Column, patient: np.ndarray, changes_state: np.ndarray) -> str:
    cells = column.text().to_pandas()
    if cells.isna().all():
        return "empty"
    if not _has_numbers(column):
        return "not numbers"
    if not column.header:
        return "no name"
    if (
        _NO_INDEX & {*words_of(split_unit(column.header)[0])}
        or find_time([column.header], None) == 0
    ):
        return "by its name"
    own = cells[changes_state].groupby(patient[changes_state])
    if changes_state.any() and own.nunique().max() <= 1:
        return "constant within each patient"
    if any(list(cells) == [str(first + row) for row in range(len(cells))] for first in (0, 1)):
        return "it counts the rows"
    return ""


def _doubt_values(values: pd.DataFrame, remarks: Remarks) -> None:
    for name, column in values.items():
        if column.isna().all():
            raise InputError(f"the column {name!r} has no value. Leave it out of --index.")
        if lacking := column.isna().sum():
            remarks.cautions.append(
                f"Left out of {name}, without a value: {counted(lacking, 'row')}."
            )
        rest = column[~column.isin(_CODES)]
        for code in sorted(set(column) & set(_CODES)):
            if code < 0 <= rest.min() or abs(code) > 3 * rest.abs().max():
                remarks.cautions.append(
                    f"{name} is {code:g} in {counted((column == code).sum(), 'row')}, and that was"
                    f" scored. If it means 'no value', add --missing {code:g}."
                )


def _rising(
    columns: list[Column], chosen: list[int], options: ScoreOptions, remarks: Remarks
) -> set[str]:
    """Never from the values: turning an index whichever way scores better would flatter noise."""
    rises, falls = (
        {columns[_find(columns, name)].header for name in names}
        for names in (options.rises, options.falls)
    )
    names = [columns[at].header for at in chosen]
    if both := rises & falls:
        raise InputError(f"{min(both)!r} is in both --rises and --falls. Keep one.")
    if unscored := sorted((rises | falls) - {*names}):
        raise InputError(
            f"{unscored[0]!r} has a direction, but is not scored. Name it with --index too."
        )
    unstated = [name for name in names if name not in rises | falls]
    usually_rise = [name for name in unstated if _RISING_INDEX & {*words_of(name)}]
    for verb, flag, assumed in (
        ("fall", "--rises", [name for name in unstated if name not in usually_rise]),
        ("rise", "--falls", usually_rise),
    ):
        if assumed:
            remarks.assumptions.append(
                f"Assumed to {verb} as anesthesia deepens: {', '.join(assumed)}. Name any that does"
                f" not after {flag}."
            )
    return rises | {*usually_rise}
