"""A table of finished values: a row for each observation, with a patient, a state and indices.

How the table was read is put into words, and every row that is left out is counted.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from apensweep.errors import InputError
from apensweep.formatting import counted, first_few
from apensweep.io.names import fold, listing, named_columns, words_of
from apensweep.io.scales import direction_of, no_values, range_of
from apensweep.io.settings import InputSettings
from apensweep.io.tables import rows
from apensweep.io.tables.columns import TEXT, matches, numbers, place, refuse, text
from apensweep.io.tables.read import read_table
from apensweep.notes import Notes
from apensweep.validation import MAX_PATIENTS

_USUAL_DEPTHS = {
    **dict.fromkeys(["awake", "alert", "conscious", "responsive"], 0),
    **dict.fromkeys(["sedated", "drowsy"], 1),
    **dict.fromkeys(["unconscious", "unresponsive", "anesthetized", "anaesthetised"], 2),
}
_NAMES_OF_INDICES = {"index", "indicator", "monitor", "device", "parameter", "variable", "measure"}
_SUMMARIES = {"mean", "median", "average", "total", "sum", "mittelwert"}
_SUMMARIES_OR_NAMES = {"sd", "sem", "min", "max"}
_LOOKS_NUMERIC = r"^[+\-−–]?(?:[Ii]nf|[.,]?\d[\d.,'’ ]*(?:[eE][+-]?\d+)?\s*[^\d:/]{0,8})$"
_IF_CODE_OR_TRUE = "List codes after --missing. If the values are true, add --no-check-ranges."
_MOST_LISTED = 12


@dataclass(frozen=True)
class ScoreOptions:
    """What the user says about the table. The fields are the flags of `apensweep score`."""

    patient: str
    state: str | None  # None: the states are in the headers
    index: Sequence[str] = ()
    order: Sequence[str] = ()
    state_direction: Literal["falls", "rises"] | None = None
    rises: Sequence[str] = ()
    falls: Sequence[str] = ()
    missing: Sequence[str] = ()
    check_ranges: bool = True
    decimal: Literal[".", ","] | None = None

    @property
    def states(self) -> list[str]:
        return [state for level in self.order for state in level.split("=")]


@dataclass
class Remarks:
    assumptions: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)

    def leave_out(self, why: str, which: Any, table: pd.DataFrame | pd.Series) -> np.ndarray:
        """Counts these rows, and returns them."""
        if (which := np.asarray(which, bool)).any():
            count, first = counted(which.sum(), "row"), place(table, int(which.argmax()))
            self.cautions.append(f"Left out {why}: {count}, first at {first}.")
        return which


@dataclass(frozen=True)
class ObservedTable:
    """The rows that have a patient and a state."""

    patient: np.ndarray  # numbered from 0, in the order of their ids
    depth: np.ndarray  # rises as anesthesia deepens
    values: pd.DataFrame  # a column for each index, with NaN where it has no value
    directions: dict[str, str]  # whether each falls or rises as anesthesia deepens
    state: str  # its column's name
    simulated: bool
    remarks: Remarks


def read_observations(path: Path, options: ScoreOptions) -> ObservedTable:
    def is_header(cells: list[str]) -> bool:
        return bool(named_columns(cells, options.patient))

    settings = InputSettings(decimal=options.decimal)
    observed = observations(read_table(path, settings, is_header), options)
    pa.default_memory_pool().release_unused()  # Arrow would keep the memory of the cells' text.
    return observed


def observations(table: pd.DataFrame, options: ScoreOptions) -> ObservedTable:
    remarks = Remarks()
    if hidden := table.attrs.get("hidden_rows"):
        remarks.cautions.append(f"Left out, as the sheet hides them: {counted(hidden, 'row')}.")
    if table.attrs.get("other_sheets"):
        remarks.cautions.append(f"Only the sheet {table.attrs['sheet']!r} was read.")
    simulated = any(name == "data" and "simulated" in {*cells} for name, cells in table.items())
    table, options = _stacked(table, options, remarks)
    patient, state = _header(table, options.patient), _header(table, options.state or "")
    named = list(dict.fromkeys(_header(table, name) for name in options.index))
    if len({patient, state, *named}) < 2 + len(named):
        raise InputError("--patient, --state and --index share a column. Give each its own.")
    table = table[_observation_rows(table, patient, state, options, remarks)]
    depth = _depths(table[state], options, remarks)
    table, depth = table[~np.isnan(depth)], depth[~np.isnan(depth)]
    if np.unique(depth).size < 2:
        raise InputError(f"the column {state!r} has only one state, and PK needs two.")

    ids, others = _patients(table[patient], remarks), table.drop(columns=[patient, state])
    for name, column in others.items():
        is_label = fold(str(name)) in _NAMES_OF_INDICES and not _has_numbers(column)
        if is_label and column.nunique() > 1:
            raise InputError(
                f"the column {name!r} seems to name different indices. Give each index a column of"
                " its own, or rename this one if it means something else."
            )
    directions = _directions(others, named, options, remarks)
    # Those of single indices, as the flags of whole rows have had their effect.
    flags = others.loc[:, [rows.is_flag(h) and not rows.is_flag_of(h) for h in others.columns]]
    values = {
        name: _index(others[_header(others, name)], flags, options, remarks) for name in directions
    }
    patients = counted(ids.max() + 1, "patient")
    remarks.assumptions.append(f"Used: {counted(depth.size, 'row')} of {patients}.")
    indices = pd.DataFrame(values, copy=False)
    return ObservedTable(ids, depth, indices, directions, state, simulated, remarks)


def _header(table: pd.DataFrame, name: str) -> str:
    headers = list(table.columns)
    if len(found := named_columns(headers, name)) > 1:
        raise InputError(f"there are several columns {name!r}. Give each its own name.")
    if not found:
        raise InputError(f"there is no column {name!r}. Choose from {listing(headers)}.")
    return str(headers[found[0]])


def _stacked(
    table: pd.DataFrame, options: ScoreOptions, remarks: Remarks
) -> tuple[pd.DataFrame, ScoreOptions]:
    """With a row for each state, if the table has a column for each, such as 'BIS awake'."""
    states = sorted(options.states or _USUAL_DEPTHS, key=len, reverse=True)
    unnamed = [*options.index, *options.falls, *options.rises, ""][0]
    columns: dict[str, dict[str, pd.Series]] = {}
    shared = []
    for header, column in table.items():
        for state in states:
            word = re.escape(state.replace("\N{MINUS SIGN}", "-"))
            index, found = re.subn(rf"(?i)(^|[\W_]+){word}(\)|[\W_]+|$)", " ", str(header))
            if found:
                own = columns.setdefault(state, {})
                if own.setdefault(index.strip() or unnamed, column) is not column:
                    raise InputError(f"{header!r} is a second column of its state. Rename one.")
                break
        else:
            shared += [header] if rows.is_flag(str(header)) else []
    given = named_columns(list(table.columns), options.state) if options.state else []
    is_a_state = len(columns) > 1 and fold(str(options.state)) in map(fold, columns)
    if given and is_a_state and table.iloc[:, given[0]].nunique() > 2:  # and so no yes or no
        raise InputError("the table has a column for each state. Leave out --state.")
    if given or (options.state and len(columns) < 2):
        return table, options
    if len(columns) < 2:
        raise InputError(
            "name the column of the states with --state. Or, if each state has a column of its "
            "own, list them from awake to deep, as in --order baseline LOC."
        )
    said = f"states are in the headers: {', '.join(columns)}."
    if any("" in indices for indices in columns.values()):
        raise InputError(f"the {said} Name the index, as in --index BIS.")
    remarks.assumptions.append(f"The {said}")
    kept = table[[_header(table, options.patient), *shared]]
    stacked = pd.concat(kept.assign(state=state).assign(**own) for state, own in columns.items())
    stacked.attrs = table.attrs
    return stacked, replace(options, state="state")


def _key(cell: str) -> str:
    """The same for 'Awake' and 'awake ', and for 5 and 5.0."""
    try:
        return repr(float(cell.replace("\N{MINUS SIGN}", "-").replace(",", ".")))
    except ValueError:
        return fold(cell)


def _texts(column: pd.Series) -> pd.Series:
    return column.astype(TEXT).str.strip().fillna("")


def _is_among(column: pd.Series, words: Sequence[str]) -> np.ndarray:
    cells, keys = _texts(column), {*map(_key, words)}
    found = [cell for cell in cells.unique() if _key(cell) in keys] if keys else []
    return cells.isin(found).to_numpy(bool)


def _has_numbers(column: pd.Series, missing: Sequence[str] = ()) -> bool:
    """Whether most of its filled cells are numbers. Reading it then refuses the others."""
    filled = text(column[~_is_among(column, missing)]).dropna()
    return bool(2 * matches(filled, _LOOKS_NUMERIC).sum() > len(filled))


def _numbers(column: pd.Series, options: ScoreOptions, remarks: Remarks) -> np.ndarray:
    """NaN for a code, and for a value that the column's scale cannot take."""
    try:
        values = numbers(column.mask(_is_among(column, options.missing)))
    except InputError as error:
        raise InputError(f"{error} A word that means 'no value' can go after --missing.") from None
    refuse(
        column,
        np.isinf(values),
        "is infinite. If it is the logarithm of 0, score the values themselves, which gives the"
        " same PK. If it means 'no value', list it after --missing.",
    )
    name = str(column.name)
    remarks.leave_out(f"of {name}, without a value", np.isnan(values), column)
    if options.check_ranges:
        beyond = no_values(name, values, range_of(name), _IF_CODE_OR_TRUE)
        why = f"as {name} cannot be {values[beyond.argmax()]:g}"
        values[remarks.leave_out(why, beyond, column)] = np.nan
    return values


def _observation_rows(
    table: pd.DataFrame, patient: str, state: str, options: ScoreOptions, remarks: Remarks
) -> np.ndarray:
    ids = _texts(table[patient]).str.casefold()
    summaries = {*ids.unique()} & (_SUMMARIES | _SUMMARIES_OR_NAMES)
    if len(summaries) == 1:  # Alone, SD or Max is somebody.
        summaries &= _SUMMARIES
    is_stated = text(table[state]).notna().to_numpy() & ~_is_among(table[state], options.missing)
    is_stated |= _is_among(table[state], options.states)  # even a word such as 'none'
    kept = table.notna().any(axis="columns").to_numpy(copy=True)
    kept &= ~remarks.leave_out("as a summary of other rows", kept & ids.isin(summaries), table)
    kept &= ~remarks.leave_out("without a state", kept & ~is_stated, table)
    named = [patient, state, *(_header(table, name) for name in options.index)]
    for name, flag in table.items():
        if rows.is_flag_of(str(name)) and name not in named:
            kept &= ~_marked(flag, kept, remarks)
    if (nameless := kept & (ids == "").to_numpy(bool)).any():
        raise InputError(
            f"{place(table, nameless.argmax())} has a state but no patient. Write the patient in"
            " every row, also where cells were merged."
        )
    if not kept.any():
        raise InputError(f"no row has a state in the column {state!r}. Fill it in.")
    return kept


def _marked(flag: pd.Series, among: np.ndarray, remarks: Remarks) -> np.ndarray:
    notes, marked = Notes(), np.zeros(len(flag), bool)
    marked[among] = rows.marked(flag[among], notes, otherwise="rename it")
    remarks.cautions += map(str, notes.warnings)
    return remarks.leave_out(f"as the column {flag.name!r} marks them", marked, flag)


def _patients(column: pd.Series, remarks: Remarks) -> np.ndarray:
    spelling, spellings = _texts(column).factorize()
    ids = pd.Series(spellings)
    patient = ids.groupby(ids.map(rows.plain_id)).transform("first")
    if (other := ids != patient).any():
        remarks.assumptions.append(
            "Ids that differ only in case, spaces or leading zeros are one patient, such as"
            f" {ids[other].iloc[0]!r} and {patient[other].iloc[0]!r}."
        )
    if (count := patient.nunique()) > MAX_PATIENTS:
        raise InputError(
            f"the column {column.name!r} has {count:,} different ids, and the limit is "
            f"{MAX_PATIENTS:,} patients. If it numbers the rows, name the patients' column instead."
        )
    if count == len(column):
        remarks.cautions.append(
            f"Each row has its own {column.name!r}, so the rows count as independent. If a"
            " patient has several rows, give them one id."
        )
    return np.unique(patient.to_numpy(str), return_inverse=True)[1][spelling]


def _depths(column: pd.Series, options: ScoreOptions, remarks: Remarks) -> np.ndarray:
    """NaN for a state that the order leaves out, or that its scale cannot take."""
    if options.order and options.state_direction:
        raise InputError("--order and --state-direction both say which state is deeper. Give one.")
    has_labels = matches(column, r"\d\W+\pL").any()  # as in -2 light
    if options.order or has_labels or not _has_numbers(column):
        cells = _texts(column)
        return _ordered(cells, options.order or _usual_order(cells), remarks)
    if not (direction := options.state_direction or direction_of(str(column.name))):
        raise InputError(
            f"the name {column.name!r} does not tell whether it falls or rises as anesthesia"
            " deepens. Add --state-direction falls or --state-direction rises."
        )
    state, step = _numbers(column, options, remarks), 1 if direction == "rises" else -1
    levels, counts = np.unique(state[~np.isnan(state)], return_counts=True)
    _list_states([f"{level:g}" for level in levels[::step]], counts[::step], remarks)
    return step * state + 0.0  # which turns -0 into 0


def _usual_order(cells: pd.Series) -> list[str]:
    words = {_key(word): word for word in cells.unique()}
    depths = {_USUAL_DEPTHS.get(key) for key in words}
    if None in depths or len(depths) < len(words):
        raise InputError(
            f"the column {cells.name!r} has states in words: {_some(cells)}. List them from"
            " awake to deep, as in --order awake sedated unconscious. Join states of equal depth"
            " with =, as in awake=recovered."
        )
    return [words[key] for key in sorted(words, key=_USUAL_DEPTHS.__getitem__)]


def _some(cells: pd.Series) -> str:
    return first_few([*map(repr, cells.unique())], _MOST_LISTED)


def _ordered(cells: pd.Series, order: Sequence[str], remarks: Remarks) -> np.ndarray:
    codes, spellings = cells.factorize()
    keys, ranks = [*map(_key, spellings)], dict[str, int]()
    for rank, level in enumerate(order):
        for word in [level] if _key(level) in keys else level.split("="):
            if _key(word) not in keys or _key(word) in ranks:
                raise InputError(
                    f"--order has {word!r} twice, or the column {cells.name!r} lacks it. Choose"
                    f" from {_some(cells)}, with spaces between."
                )
            ranks[_key(word)] = rank
    depth = np.array([*map(ranks.get, keys)], float)[codes]
    unlisted = np.isnan(depth)
    remarks.leave_out(f"as --order lacks {_some(cells[unlisted])}", unlisted, cells)
    _list_states(order, np.bincount(depth[~unlisted].astype(int)), remarks)
    return depth


def _list_states(names: Sequence[str], counts: np.ndarray, remarks: Remarks) -> None:
    each = [f"{name} ({counted(count, 'row')})" for name, count in zip(names, counts, strict=True)]
    if len(each) > _MOST_LISTED:
        each = [f"{len(each):,} levels, from {names[0]} to {names[-1]}"]
    remarks.assumptions.append(f"The states, from awake to deep: {', '.join(each)}.")


def _directions(
    table: pd.DataFrame, named: list[str], options: ScoreOptions, remarks: Remarks
) -> dict[str, str]:
    """Of each index: those that are `named`, or else all whose direction is stated or known.

    Never from the values: turning an index whichever way scores better would flatter noise.
    """
    stated = {_header(table, name): "rises" for name in options.rises}
    for name in (_header(table, name) for name in options.falls):
        if stated.setdefault(name, "falls") == "rises":
            raise InputError(f"{name!r} is in both --rises and --falls. Keep one.")

    def may_be_index(name: str, column: pd.Series) -> bool:
        is_flag = rows.is_flag(name) and any(
            rows.is_flag_of(name, other) for other in table.columns if other != name
        )
        is_other = not name or is_flag or "concentration" in words_of(name)
        return name in stated or (not is_other and _has_numbers(column, options.missing))

    names = named or [str(name) for name, cells in table.items() if may_be_index(str(name), cells)]
    found = {name: way for name in names if (way := stated.get(name) or direction_of(name))}
    unknown = ", ".join(repr(name) for name in names if name not in found)
    ask = "To score one, name it after --falls or --rises, as it moves when anesthesia deepens."
    if not found or (named and unknown):
        raise InputError(f"no direction is known for {unknown or 'any column of numbers'}. {ask}")
    listed = ", ".join(f"{name} {direction}" for name, direction in found.items())
    remarks.assumptions.append(f"As anesthesia deepens: {listed}.")
    if unknown:
        remarks.assumptions.append(f"Not scored: {unknown}. {ask}")
    return found


def _index(
    column: pd.Series, flags: pd.DataFrame, options: ScoreOptions, remarks: Remarks
) -> np.ndarray:
    for header, flag in flags.items():
        if header != column.name and rows.is_flag_of(str(header), str(column.name)):
            column = column.mask(_marked(flag, column.notna().to_numpy(), remarks))
    values = _numbers(column, options, remarks)
    if np.isnan(values).all():
        raise InputError(f"{column.name!r} has no possible value. Leave it out of --index.")
    return values
