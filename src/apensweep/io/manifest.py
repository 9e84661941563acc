"""The manifest: a row for each patient, which names their files and their own settings."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from difflib import get_close_matches
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from pydantic import Field, ValidationError

from apensweep.errors import InputError
from apensweep.formatting import counted
from apensweep.io.failures import reading
from apensweep.io.file_patterns import Files, files_in, parts, path_in
from apensweep.io.file_sets import is_file, side_files
from apensweep.io.names import fold, split_unit
from apensweep.io.scales import UNKNOWN
from apensweep.io.settings import InputSettings, Section, default_config
from apensweep.io.tables import rows
from apensweep.io.tables.columns import NO_VALUE, TEXT, numbers, refuse
from apensweep.io.tables.read import read_table
from apensweep.io.units import BODY_UNITS, SECONDS_PER
from apensweep.notes import Notes

# A manifest may use these names for notes of any kind, so they are parsed only when needed.
FREE_TEXT = ("age", "sex", "weight", "height", "loc", "roc", "exclude")

_COLUMNS = ("patient", "eeg", "trends", "start", "end", "leave_out")
_KNOWN = {fold(name): name for name in (*_COLUMNS, *InputSettings.model_fields)}
# These may as well be notes, so neither they nor their look-alikes can make a manifest invalid.
_OPTIONAL = {name: name for name in (*FREE_TEXT, "doses", "person")}
_OPTIONAL |= {"gender": "sex", "bodyweight": "weight", "seconddoses": "second_doses"}
_PARSED = {*_KNOWN.values(), "doses", "second_doses", "person"}
_NUMBERS = ("start", "end", "rate", "scale", "offset", "dose_offset", "trend_interval")
_LIKE_EEG = re.compile(r"(raw)?(eeg|edf|recording|signal|wave(form)?)?s?(file|path)?s?(name)?")
_SYNONYMS = {"begin": "start", "stop": "end", "fs": "rate", "gas": "trends", "trend": "trends"}
_SYNONYMS |= dict.fromkeys(["leftout", "leaveoutreason", "reasonleftout"], "leaveout")
_FILLERS = {"file", "filename", "path", "name", "id", "time", "sampling", "sample", "eeg", "code"}
_FILLERS |= {"window", "analysis", "hz", *SECONDS_PER}
# Words for no value that count all the same. In the other known columns, those for "unknown" do,
# since the default would be wrong.
_STILL_WORDS = {"patient": ".+", "person": "(?!)", "leave_out": "(?i)missing|unknown|not known"}
_STILL_WORDS |= dict.fromkeys(["eeg", "trends"], UNKNOWN + r"|\.")  # A dot is a folder.
_MAX_PROBLEMS = 50
_NO_REASON = "no reason given"


class Entry(Section):
    patient: str
    # The id of this person's first row, and never the cell, which may be a name. Empty: not given.
    person: str = ""
    eeg: Files | None = None  # None: a study of recorded indices
    trends: Files | None = None  # None: in the EEG file, if anywhere
    doses: Path | None = None
    second_doses: Path | None = None  # None: the second drug's are in `doses`, if anywhere
    # Seconds, or the text of a clock time, which only the EEG's own start can turn into seconds.
    start: float | str | None = None
    end: float | str | None = None
    # As typed, followed by the header's unit in brackets if it has one.
    age: str | None = None
    sex: str | None = None
    weight: str | None = None
    height: str | None = None
    loc: str | None = None
    roc: str | None = None
    exclude: str | None = None
    # The same, for every column that is no id, file or setting. Read it through `column`.
    columns: dict[str, str] = Field(default_factory=dict)
    settings: InputSettings = Field(default_factory=InputSettings)

    def column(self, name: str) -> str | None:
        """This row's text in any further column, such as age or incision. None if it is empty.

        A unit in the header follows in brackets. Case and spacing do not matter, and `asa` also
        finds `note asa`. If the manifest has no such column, InputError is raised.
        """
        for key in (_column_key(name), _column_key(f"note {name}")):
            if key in self.columns:
                return self.columns[key] or None
        others = f"one of {', '.join(self.columns)}" if self.columns else "another"
        raise InputError(f"the manifest has no column {name}. Add it, or name {others}.")

    @property
    def main_file(self) -> Path:
        """The first file, other than an empty one, of what gives the recording its clock."""
        found = parts(self.eeg or self.trends)
        return next((path for path in found if is_file(path) and path.stat().st_size), found[0])

    def files(self) -> list[Path]:
        return list(self.files_by_role().values())

    def files_by_role(self) -> dict[str, Path]:
        """All that reading depends on, under names that can be published, such as eeg 2 or doses.

        Side files and doses are listed only if they exist.
        """
        roles: dict[Path, str] = {}
        for role in ("eeg", "trends", "doses", "second_doses"):
            named = parts(getattr(self, role))
            named = list(filter(is_file, named)) if role.endswith("doses") else named
            own = dict.fromkeys(file for one in named for file in (one, *side_files(one)))
            for number, file in enumerate([file for file in own if file not in roles], 1):
                roles[file] = role if number == 1 else f"{role} {number}"
        return {role: file for file, role in roles.items()}


class LeftOutRow(NamedTuple):
    patient: str
    person: str
    reason: str


class Manifest(NamedTuple):
    entries: list[Entry]
    left_out: list[LeftOutRow]


def read_manifest(path: Path, defaults: InputSettings) -> list[Entry]:
    """The patients in the manifest's order, but for those whom it leaves out."""
    return whole_manifest(path, defaults).entries


def whole_manifest(path: Path, defaults: InputSettings) -> Manifest:
    """Of a row that is left out, only the id is read. All rows' problems are one InputError."""
    with reading(path):
        table = read_table(path, defaults, lambda cells: any(map(known_column, cells)))
        headers = list(table.columns)
        _report([*_header_problems(headers)])
        _refuse_marked_rows(table)
        texts = table.astype(TEXT).fillna("").itertuples(name=None)
        lines = {line: _cells(headers, cells) for line, *cells in texts}
        if not (kept := [row for row in lines.values() if not row.get("leave_out")]):
            raise InputError(
                "leave_out takes out every patient. Empty its cell for those to keep."
                if lines
                else "it lists no patients. Add a row for each below the header."
            )
        _rename_people([*kept, *(row for row in lines.values() if row.get("leave_out"))])
        main = "trends" if "trends" in kept[0] and not any(r.get("eeg") for r in kept) else "eeg"
        parse = partial(_value, folder=path.absolute().parent, defaults=defaults, saved=table.attrs)
        manifest, problems, first_lines = Manifest([], []), [], dict[str, int]()
        for line, row in lines.items():
            found, patient = [], row["patient"]
            first = first_lines.setdefault(unicodedata.normalize("NFC", patient), line)
            if not patient:
                found.append("patient is empty. Fill it in, or remove the row.")
            elif first != line:
                found.append(f"patient {patient!r} is also on line {first}. Rename one.")
            if reason := row.get("leave_out"):
                # On one line, and without the control characters that a Word file cannot hold.
                reason = _NO_REASON if rows.yes_or_no(reason) else re.sub(r"[\0- ]+", " ", reason)
                manifest.left_out.append(LeftOutRow(patient, row.get("person") or patient, reason))
            else:
                manifest.entries.append(_entry(row, main, parse, defaults, found))
            problems += [f"line {line}: {problem}" for problem in found]
        _report(problems)
    return manifest


def _rename_people(lines: list[dict[str, str]]) -> None:
    """Each person gets the id of their first row."""
    first_ids: dict[str, str] = {}
    for row in lines:
        if row.get("person"):
            row["person"] = first_ids.setdefault(rows.plain_id(row["person"]), row["patient"])
    for row in lines:
        if not row.get("person") and (other := first_ids.get(rows.plain_id(row["patient"]))):
            raise InputError(
                f"patient {row['patient']} has no person, but their id is the person of {other}. "
                "Fill it in, with the same value if they are one person, or else with another."
            )


def _report(problems: list[str]) -> None:
    if problems[1:]:
        shown = f", of which the first {_MAX_PROBLEMS} are" if problems[_MAX_PROBLEMS:] else ""
        problems = [f"{len(problems)} problems{shown}:", *problems[:_MAX_PROBLEMS]]
    if problems:
        raise InputError("\n  ".join(problems))


def _refuse_marked_rows(table: pd.DataFrame) -> None:
    """Such a row does not count in any table, but a patient must not vanish from a study."""
    if hidden := table.attrs["hidden_rows"]:
        raise InputError(
            f"the sheet hides {counted(hidden, 'row')}. Show each. To take a patient out, give the "
            "reason in a column leave_out."
        )
    for header, column in table.items():
        is_flag = rows.is_flag_of(str(header)) and not rows.is_status(str(header))
        if is_flag and known_column(str(header)) in (None, "exclude"):
            # Any other text is a note, or a period to exclude.
            answers = column.astype(TEXT).fillna("no").map(rows.yes_or_no)
            column, note = column[answers.notna()], f"call it 'note {header}'"
            refuse(
                column,
                rows.marked(column, Notes(), otherwise=note),
                "takes this patient out. Give the reason in a column leave_out instead, or if the "
                f"column is a note, {note}.",
            )


def _cells(headers: list[str], row: list[str]) -> dict[str, str]:
    """By our name for each column, and empty where there is no value."""
    texts: dict[str, list[str]] = {}
    for header, cell in zip(headers, row, strict=True):
        key, unit = _column_key(header), _split(header)[1]
        texts.setdefault(key, [])
        if key in ("exclude", "leave_out") and rows.yes_or_no(cell) is False:
            continue
        if cell.casefold() not in NO_VALUE or _is_word(key, cell):
            texts[key].append(f"{cell} ({unit})" if unit and key not in _PARSED else cell)
    # If two columns of one name disagree, parsing fails when the value is needed.
    return {key: " or ".join(dict.fromkeys(cells)) for key, cells in texts.items() if key}


def _is_word(column: str, cell: str) -> bool:
    """Whether a cell counts though it is a word for no value."""
    if column not in _PARSED:
        return cell.casefold() == "none" and column not in FREE_TEXT  # the name of a group
    return re.fullmatch(_STILL_WORDS.get(column, UNKNOWN), cell) is not None


def _entry(
    row: dict[str, str], main: str, parse: Callable, defaults: InputSettings, problems: list[str]
) -> Entry:
    """Without the cells that it adds to `problems`. Every patient needs the column `main`."""
    if not row.get(main):
        problems.append(
            f"{main} is empty. Fill it in, or give a reason under leave_out: a study has EEG for "
            "every patient, or trends alone for every patient."
        )
    values: dict[str, Any] = {"patient": row["patient"], "settings": defaults}
    for name, cell in row.items():
        try:
            if cell and (name in _PARSED or name in FREE_TEXT):
                values[name] = parse(name, cell)
        except InputError as error:
            problems.append(f"{name} {error}")
    start, end = values.get("start"), values.get("end")
    if isinstance(start, float) and isinstance(end, float) and end <= start:
        problems.append(f"end ({end:g} s) is not after start ({start:g} s). Correct one.")
    if own := {key: values.pop(key) for key in InputSettings.model_fields if key in values}:
        # A patient's unit would have no effect under the cohort's scale.
        shared = defaults.model_dump() | ({"scale": None} if "unit" in own else {})
        try:
            values["settings"] = InputSettings.model_validate(shared | own)
        except ValidationError as error:
            for item in error.errors():
                message = item["msg"].removeprefix("Value error, ").removeprefix("Input ")
                problems.append(f"{item['loc'][0]} is {item['input']!r}, but {message}.")
    return Entry(**values, columns={name: row[name] for name in row if name not in _PARSED})


def _value(name: str, cell: str, folder: Path, defaults: InputSettings, saved: dict) -> Any:
    """`saved` tells how the table was saved."""
    number = partial(parse_number, decimal=saved["decimal"], delimiter=saved["separator"])

    def items(separators: str) -> list[str]:
        return [item.strip() for item in re.split(separators, cell) if item.strip()]

    match name:
        case "eeg" | "trends":
            return files_in(cell, folder)
        case "doses" | "second_doses":
            return path_in(cell, folder)
        case "start" | "end" if re.search(r"\d:\d\d", cell):
            return cell
        case "missing" | "eeg_missing":
            return [*map(number, items(r",?\s+|;|,(?=-)"))]
        case "ignore_columns":
            return [*defaults.ignore_columns, *items(";")]
        case "channels":
            return items("[;,]")
        case "trend_names":
            pairs = [re.split(r"\s*=\s*", item, maxsplit=1) for item in items(";")]
            if not all(len(pair) == 2 and all(pair) for pair in pairs):
                raise InputError(f"{cell!r} is not in the form concentration=etDES; bis=BIS1.")
            return defaults.trend_names | dict(pairs)
    return number(cell) if name in _NUMBERS else cell


def parse_number(cell: str, decimal: str | None, delimiter: str = ",") -> float:
    cell = unicodedata.normalize("NFKC", cell)
    if re.fullmatch(r"-?[0-9]+(\.[0-9]{1,2})?", cell):  # A column takes a thousand times as long.
        return float(cell)
    column = pd.Series([cell], dtype=TEXT)
    column.attrs = {"is_one_cell": True, "separator": delimiter}
    is_digits = re.fullmatch(r"\W?[\d.,][\d.,'’\s]*([eE][+-]?\d\d?)?", cell) and cell != "."
    refuse(column, [not is_digits], "is not a number. Write it in digits, with no unit.")
    return float(numbers(column, decimal)[0])


def parse_quantity(text: str, units: dict[str, float], decimal: str | None) -> float:
    """'70', '70 kg' or '70 (kg)', times the unit's factor. The cell's unit beats the header's."""
    match = re.fullmatch(r"(.*?)\s*([^\W\d_]*)\s*(?:\(([^()]*)\))?", text.strip(), re.DOTALL)
    assert match is not None
    number, unit = match[1], fold(match[2] or match[3] or "")
    if not re.search(r"\d", number):
        raise InputError("it is not a number. Write it in digits.")
    if unit and unit not in units:
        raise InputError(f"the unit {unit!r} is not known. Use {', '.join(units)}.")
    return parse_number(number, decimal) * units.get(unit, 1.0)


@cache
def known_column(header: str) -> str | None:
    name, unit = _split(header)
    key, is_usual = fold(name).replace("-", ""), SECONDS_PER.get(fold(unit)) == 1
    return _OPTIONAL.get(key) or (_KNOWN.get(key) if is_usual or fold(unit) in ("", "hz") else None)


@cache
def _column_key(header: str) -> str:
    """'start (min)' must not pass for start."""
    name = fold(_split(header)[0])
    return known_column(header) or (fold(header) if name in _KNOWN else name)


@cache
def _split(header: str) -> tuple[str, str]:
    match = re.fullmatch(r"(?i)(age|weight|height)[\s_,]+(?:in[\s_])?(\w+)", header)
    if match and match[2].casefold() in BODY_UNITS[match[1].casefold()]:
        return match[1], match[2]
    return split_unit(header)


def _header_problems(headers: list[str]) -> Iterator[str]:
    known = [name for name in map(known_column, headers) if name]
    for name in dict.fromkeys(known):
        if known.count(name) > 1 and name not in FREE_TEXT:
            yield f"the column {name} is there twice. Remove one."
    for header in headers:
        note = f"If it is a note of your own, call it 'note {header}'."
        if header.casefold() in _study_settings():
            yield f"{header!r} is a setting of the whole study: put it in the config. {note}"
        elif not known_column(header) and (meant := _near_miss(header, known)):
            yield f"the column {header!r} is not known. Did you mean {meant}? {note}"
    if "patient" not in known:
        yield "there is no column patient. Add it."
    if "eeg" not in known and "trends" not in known:
        yield "there is no column eeg. Add it, or trends for recorded indices alone."


@cache
def _study_settings() -> set[str]:
    """The config's keys in full, and those last parts of them that are no ordinary word."""
    keys = pd.json_normalize(default_config()).columns
    # The drug's settings are compared with the config, or used, where the drug is needed.
    keys = keys[~keys.str.match(r"(input|drug|second_drug|simulation|vitaldb)\.")]
    last_parts = ["bis_delay", "bis_delay_s", *(key.rpartition(".")[2] for key in keys)]
    return {key for key in keys if "." in key} | {part for part in last_parts if "_" in part}


def _near_miss(header: str, present: list[str]) -> str | None:
    words = re.findall(r"[^\W_]+", header.casefold())
    if not words or words[0] == "note":
        return None
    if "".join(words).startswith("trendnames"):
        return "trend_names"
    # Unnoticed, this would turn the study into one without EEG.
    is_like_eeg = "eeg" in words or (_LIKE_EEG.fullmatch("".join(words)) and words != ["name"])
    if is_like_eeg and "eeg" not in present:
        return "eeg"
    absent = {key: name for key, name in _KNOWN.items() if name not in present}
    core = "".join(word for word in words if word not in _FILLERS)
    for spelling in ("".join(words), _SYNONYMS.get(core, core)):
        swapped = [key for key in absent if sorted(key) == sorted(spelling)]
        if close := swapped or get_close_matches(spelling, absent, n=1, cutoff=0.8):
            return absent[close[0]]
    return None
