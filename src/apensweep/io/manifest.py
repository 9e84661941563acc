"""The manifest: a row for each patient, which names their files and their own settings."""

import os
import re
import unicodedata
from collections.abc import Iterator
from difflib import get_close_matches
from fnmatch import fnmatch
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from pydantic import Field, ValidationError, field_validator, model_validator

from apensweep.errors import InputError
from apensweep.installation import DEFAULTS
from apensweep.io.failures import reading
from apensweep.io.file_sets import HIDDEN, is_file, main_files, natural_order, side_files
from apensweep.io.formats.catalogue import SUFFIXES
from apensweep.io.formats.source import inner_suffix
from apensweep.io.names import fold, split_unit
from apensweep.io.settings import InputSettings, Section
from apensweep.io.tables.text import Row, detect_encoding, text_heads, text_rows
from apensweep.io.tables.workbook import (
    UNCOMPUTED,
    UNCOMPUTED_FIX,
    is_workbook,
    sheet_heads,
    sheet_rows,
)

Files = Path | tuple[Path, ...]  # each a file, a folder, or a pattern with * or ?

# A manifest may use these names for notes of any kind, so they are parsed only when needed.
FREE_TEXT = ("age", "sex", "weight", "height", "loc", "roc", "exclude")

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,2})?")
_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_QUANTITY = re.compile(r"(.*?)\s*([^\W\d_]*)\s*(?:\(([^()]*)\))?", re.DOTALL)

_KNOWN = {fold(name): name for name in ("patient", "eeg", "trends", "start", "end")}
_KNOWN |= {fold(name): name for name in InputSettings.model_fields}
# These may as well be notes, so neither they nor their look-alikes can make a manifest invalid.
_OPTIONAL = {name: name for name in (*FREE_TEXT, "doses")} | {
    "gender": "sex",
    "bodyweight": "weight",
}
_WITH_UNIT = re.compile(r"(age|weight|height)[\s_,]+(?:in[\s_])?(y|yrs?|years|kg|lbs?|cm|m)", re.I)
_LIKE_EEG = re.compile(r"(raw)?(eeg|edf|recording|signal|wave(form)?)?s?(file|path)?s?(name)?")
_UNITS = ("", "s", "sec", "seconds", "hz")
_SYNONYMS = {"begin": "start", "stop": "end", "fs": "rate", "gas": "trends", "trend": "trends"}
_FILLERS = {"file", "filename", "path", "name", "id", "time", "sampling", "sample", "eeg", "code"}
_FILLERS |= {"window", "analysis", "s", "sec", "seconds", "ms", "min", "minutes", "h", "hz"}

_NO_VALUE = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-"}
_NUMBERS = ("start", "end", "rate", "scale", "offset", "dose_offset", "trend_interval")
_OWN_SECTIONS = ("input", "drug", "simulation", "vitaldb")
_MAX_PROBLEMS = 50


def parts(named: Files | None) -> list[Path]:
    """The files, in the order of their names. What stands for none is kept, to be reported."""
    found = [file for path in as_named(named) for file in _expand(path) or [path]]
    return list(dict.fromkeys(found))


def as_named(named: Files | None) -> tuple[Path, ...]:
    return (named,) if isinstance(named, Path) else named or ()


def is_pattern(path: Path) -> bool:
    return re.search(r"[*?]", str(path)) is not None and not os.path.exists(path)  # noqa: PTH110


def _expand(path: Path) -> list[Path]:
    try:
        if not (is_pattern(path) or path.is_dir()):
            return [path]
        return main_files(
            file
            for match in _matches(path)
            for file in (_within(match) if match.is_dir() else [match])
        )
    except OSError:
        return []


def _matches(path: Path) -> list[Path]:
    if not is_pattern(path):
        return [path] if path.exists() else []
    # Brackets are common in names, and no part of a pattern here.
    pattern = path.name.casefold().replace("[", "[[]")
    folders = filter(Path.is_dir, _matches(path.parent))
    return [
        each
        for folder in folders
        for each in _listed(folder)
        if fnmatch(each.name.casefold(), pattern)
    ]


def _within(folder: Path) -> list[Path]:
    """The files of known formats, or those of the folders within if it has none itself."""
    listed = _listed(folder)
    files = [each for each in listed if each.is_file() and inner_suffix(each) in SUFFIXES]
    folders = [each for each in listed if each.is_dir() and not each.is_symlink()]
    return files or [file for each in folders for file in _within(each)]


def _listed(folder: Path) -> list[Path]:
    seen = [each for each in folder.iterdir() if not each.name.startswith(HIDDEN)]
    return sorted(seen, key=lambda each: natural_order(each.name))


class Entry(Section):
    patient: str
    eeg: Files | None = None  # None: a study of recorded indices
    trends: Files | None = None  # None: in the EEG file, if anywhere
    doses: Path | None = None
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
    settings: InputSettings = InputSettings()
    warnings: tuple[str, ...] = ()  # about this row; they become warnings of the recording

    @field_validator(*FREE_TEXT, mode="before")
    @classmethod
    def _numbers_are_text(cls, value: Any) -> Any:
        return str(value) if isinstance(value, int | float) else value

    @model_validator(mode="after")
    def _has_a_file(self) -> "Entry":
        if self.eeg is None and self.trends is None:
            raise ValueError("an entry needs eeg or trends")
        return self

    def column(self, name: str, none_is_word: bool = False) -> str | None:
        """This row's text in any further column, such as age or incision. None if it is empty.

        A unit in the header follows in brackets. Case and spacing do not matter, and `asa` also
        finds `note asa`. If the manifest has no such column, InputError is raised.
        The word none counts as empty unless `none_is_word`, as it is in the name of a group.
        """
        for key in (_column_key(name), _column_key(f"note {name}")):
            if key in self.columns:
                is_none = split_unit(self.columns[key])[0].casefold() == "none"
                return None if is_none and not none_is_word else self.columns[key] or None
        others = f"one of {', '.join(self.columns)}" if self.columns else "another"
        raise InputError(f"the manifest has no column {name}. Add it, or name {others}.")

    @property
    def main_file(self) -> Path:
        """The first file, other than an empty one, of what gives the recording its clock."""
        found = parts(self.eeg or self.trends)
        return next((path for path in found if _has_content(path)), found[0])

    def files(self) -> list[Path]:
        """Every file that reading depends on. Side files and doses are listed if they exist."""
        named = parts(self.eeg) + parts(self.trends)
        named += [self.doses] if self.doses and is_file(self.doses) else []
        return list(dict.fromkeys(named + [side for path in named for side in side_files(path)]))


def _has_content(path: Path) -> bool:
    try:
        return path.stat().st_size > 0
    except OSError:
        return False


def parse_number(cell: str, decimal: str | None, delimiter: str = ",") -> float:
    text = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")
    text = re.sub(r"(?<=\d) (?=\d{3}\b)", "", text)  # 12 000
    if not _NUMBER.fullmatch(text):
        raise InputError(f"{cell!r} is not a number. Write it in digits, with no unit.")
    if _TWO_READINGS.fullmatch(text) and ("," in text or delimiter == ";"):
        if decimal is None:
            raise InputError(
                f"{cell!r} can be a fraction or thousands. Set `decimal` in the config."
            )
        if decimal not in text:
            return float(re.sub("[.,]", "", text))
    return float(text.replace(",", "."))


def parse_quantity(text: str, units: dict[str, float], decimal: str | None) -> float:
    """'70', '70 kg' or '70 (kg)', times the unit's factor. The cell's unit beats the header's."""
    match = _QUANTITY.fullmatch(text.strip())
    assert match is not None
    number, unit = match[1], fold(match[2] or match[3] or "")
    if not re.search(r"\d", number):
        raise InputError("it is not a number. Write it in digits.")
    if unit and unit not in units:
        raise InputError(f"the unit {unit!r} is not known. Use {', '.join(units)}.")
    return parse_number(number, decimal) * units.get(unit, 1.0)


def known_column(header: str) -> str | None:
    name, unit = _split(header)
    key = fold(name).replace("-", "")
    return _OPTIONAL.get(key) or (_KNOWN.get(key) if fold(unit) in _UNITS else None)


def _column_key(header: str) -> str:
    return known_column(header) or fold(_split(header)[0])


def _further_columns(headers: list[str]) -> dict[str, list[int]]:
    positions: dict[str, list[int]] = {}
    for position, header in enumerate(headers):
        if known_column(header) in (None, *FREE_TEXT) and (key := _column_key(header)):
            positions.setdefault(key, []).append(position)
    return positions


def _split(header: str) -> tuple[str, str]:
    match = _WITH_UNIT.fullmatch(header)
    return (match[1], match[2]) if match else split_unit(header)


def identify_columns(headers: list[str]) -> tuple[dict[str, list[int]], list[str]]:
    """The positions of each known column, and the problems of the header."""
    positions: dict[str, list[int]] = {}
    for position, header in enumerate(headers):
        if name := known_column(header):
            positions.setdefault(name, []).append(position)
    problems = [
        f"the column {name} is there twice. Remove one."
        for name, found in positions.items()
        if len(found) > 1 and name not in _OPTIONAL
    ]
    for header in headers:
        if header.casefold() in _study_settings():
            problems.append(
                f"the column {header!r} is a setting of the whole study, and cannot differ between "
                f"patients. Put it in the config, or if it is a note, call it 'note {header}'."
            )
        elif not known_column(header) and (meant := _near_miss(header, positions)):
            problems.append(
                f"the column {header!r} is not known. Did you mean {meant}? If it is a note of "
                f"your own, call it 'note {header}'."
            )
    if "patient" not in positions:
        problems.append("there is no column patient. Add it.")
    if not positions.keys() & {"eeg", "trends"}:
        problems.append("there is no column eeg. Add it, or trends for recorded indices alone.")
    return positions, problems


@cache
def _study_settings() -> set[str]:
    """The config's keys in full, and those last parts of them that are no ordinary word."""

    def keys(section: dict[str, Any], above: str) -> Iterator[str]:
        for key, value in section.items():
            if isinstance(value, dict):
                yield from keys(value, f"{above}{key}.")
            else:
                if above:
                    yield above + key
                if "_" in key:
                    yield key

    defaults = yaml.safe_load(DEFAULTS.read_text("utf-8"))
    # The drug's settings are compared with the config, or used, where the drug is needed.
    shared = {key: value for key, value in defaults.items() if key not in _OWN_SECTIONS}
    return {*keys(shared, ""), "bis_delay", "bis_delay_s"}


def _near_miss(header: str, present: dict[str, list[int]]) -> str | None:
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


def read_manifest(path: Path, defaults: InputSettings) -> list[Entry]:
    """The patients in the manifest's order. All of its problems are raised as one InputError."""
    with reading(path):
        rows, delimiter, guessed_encoding = _rows_from_header(path, defaults)
        (header_line, headers), *body = rows
        columns, header_problems = identify_columns(headers)
        problems = [f"line {header_line}: {problem}" for problem in header_problems]
        table = [
            {n: _cell(n, at, headers, cells) for n, at in columns.items()} for _, cells in body
        ]
        if "trends" in columns and all(row.get("eeg", "").casefold() in _NO_VALUE for row in table):
            table = [{name: row[name] for name in row if name != "eeg"} for row in table]
        parser = _RowParser(path, defaults, delimiter, guessed_encoding)
        entries, further = [], _further_columns(headers)
        for (line, cells), row in zip(body, table, strict=True):
            texts = {
                name: _text(at, headers, cells, _NO_VALUE - {"none"})
                for name, at in further.items()
            }
            entry, found = parser.parse(line, row, texts)
            if any(cells[len(headers) :]):
                found = ["it has more cells than the header. Quote text that holds a separator."]
            problems += [f"line {line}: {problem}" for problem in found]
            if entry:
                entries.append(entry)
        if not body:
            problems.append("it lists no patients. Add a row for each below the header.")
        if problems:
            raise InputError(_summary(problems))
    return entries


def _summary(problems: list[str]) -> str:
    if len(problems) == 1:
        return problems[0]
    shown = f", of which the first {_MAX_PROBLEMS} are" if len(problems) > _MAX_PROBLEMS else ""
    return "\n  ".join([f"{len(problems)} problems{shown}:", *problems[:_MAX_PROBLEMS]])


def _rows_from_header(path: Path, defaults: InputSettings) -> tuple[list[Row], str, str | None]:
    """The filled rows, the delimiter, and the code page if that had to be guessed."""
    if is_workbook(path):
        sheet, first = _find_header(sheet_heads(path))
        rows, delimiter, guess = sheet_rows(path, sheet), "", None
    else:
        encoding = detect_encoding(path, defaults.encoding)
        delimiter, first = _find_header(text_heads(path, encoding))
        rows = text_rows(path, encoding, delimiter)
        guess = None if defaults.encoding or encoding.startswith("utf") else encoding
    return [(line, cells) for line, cells in rows if line >= first and any(cells)], delimiter, guess


def _find_header(heads: dict[str, list[Row]]) -> tuple[str, int]:
    """The delimiter or sheet, and the line, that give the most known columns."""
    best, most = None, 0
    for key, rows in heads.items():
        for line, cells in rows:
            count = len({known_column(cell) for cell in cells} - {None})
            # Splitting at spaces would find column names in any title.
            if count > most and (key != " " or count == len(cells)):
                best, most = (key, line), count
    if best is None:
        raise InputError("there is no header. Begin with the line: patient,eeg,trends")
    return best


class _RowParser:
    def __init__(self, path: Path, defaults: InputSettings, delimiter: str, guess: str | None):
        self.path = path
        self.folder = path.absolute().parent
        self.defaults = defaults
        self.delimiter = delimiter
        self.guessed_encoding = guess
        self.lines: dict[str, int] = {}  # of the patients seen so far

    def parse(
        self, line: int, row: dict[str, str], further: dict[str, str]
    ) -> tuple[Entry | None, list[str]]:
        values: dict[str, Any] = {}
        problems = []
        for name, cell in row.items():
            try:
                if name == ("eeg" if "eeg" in row else "trends") and cell.casefold() in _NO_VALUE:
                    raise InputError(
                        "is empty. Fill it in, or remove the row: a study has EEG for every "
                        "patient, or trends alone for every patient."
                    )
                if (value := self._value(name, cell, line)) is not None:
                    values[name] = value
            except InputError as error:
                problems.append(f"{name} {error}")
        start, end = values.get("start"), values.get("end")
        if isinstance(start, float) and isinstance(end, float) and end <= start:
            problems.append(f"end ({end:g} s) is not after start ({start:g} s). Correct one.")
        overrides = {key: values.pop(key) for key in InputSettings.model_fields if key in values}
        try:
            values["settings"] = self._settings(overrides)
        except ValidationError as error:
            for item in error.errors():
                message = item["msg"].removeprefix("Value error, ").removeprefix("Input ")
                problems.append(f"{item['loc'][0]} is {item['input']!r}, but {message}.")
        if problems or "patient" not in values or not values.keys() & {"eeg", "trends"}:
            return None, problems
        return Entry(**values, columns=further, warnings=self._warnings(values["patient"])), []

    def _settings(self, overrides: dict[str, Any]) -> InputSettings:
        if not overrides:
            return self.defaults
        # A patient's unit would have no effect under the cohort's scale.
        cleared = {"scale": None} if "unit" in overrides else {}
        return InputSettings.model_validate(self.defaults.model_dump() | cleared | overrides)

    def _warnings(self, patient: str) -> tuple[str, ...]:
        if self.guessed_encoding is None or patient.isascii():
            return ()
        return (
            f"{self.path.name}: the file is not Unicode, and was read as {self.guessed_encoding}. "
            f"If the id {patient!r} looks wrong, set `encoding` or save the file as UTF-8.",
        )

    def _value(self, name: str, cell: str, line: int) -> Any:
        if name in FREE_TEXT:
            return cell or None
        if name == "doses":
            return None if cell.casefold() in _NO_VALUE else self._path(cell)
        if cell == UNCOMPUTED:
            raise InputError(f"is a formula with no stored value. {UNCOMPUTED_FIX}")
        if "\N{REPLACEMENT CHARACTER}" in cell:
            raise InputError(f"{cell!r} cannot be decoded. Set `encoding`, or save as UTF-8.")
        if name == "patient" and not cell:
            raise InputError("is empty. Fill it in, or remove the row.")
        if name == "patient":
            first = self.lines.setdefault(unicodedata.normalize("NFC", cell), line)
            if first != line:
                raise InputError(f"{cell!r} is also on line {first}. Give each row its own id.")
            return cell
        if cell.casefold() in _NO_VALUE:
            return None
        if name in ("eeg", "trends"):
            return self._files(cell)
        if name in ("start", "end") and re.search(r"\d:\d\d", cell):
            return cell
        if name in _NUMBERS:
            return self._number(cell)
        if name in ("missing", "eeg_missing"):
            return [self._number(item) for item in re.split(r",?\s+|\s*;\s*|,(?=-)", cell) if item]
        if name == "ignore_columns":
            return [*self.defaults.ignore_columns, *filter(None, map(str.strip, cell.split(";")))]
        if name == "channels":
            return [item.strip() for item in re.split("[;,]", cell) if item.strip()]
        if name == "trend_names":
            return self.defaults.trend_names | _pairs(cell)
        return cell

    def _files(self, cell: str) -> Files:
        items = [item.strip() for item in re.split("[;\n]", cell) if item.strip()]
        if items in ([], [cell]) or os.path.exists(self._path(cell)):  # noqa: PTH110
            return self._path(cell)
        return tuple(map(self._path, items)) if len(items) > 1 else self._path(items[0])

    def _path(self, cell: str) -> Path:
        if "\0" in cell:
            raise InputError(f"{cell!r} is no path. Type it again.")
        typed = os.path.expanduser(cell.strip('"').replace("\\", "/"))  # noqa: PTH111
        path = self.folder / typed
        # ".." after a symbolic link leads elsewhere than the text suggests.
        return path.parent.resolve() / path.name if ".." in path.parts else path

    def _number(self, cell: str) -> float:
        return parse_number(cell, self.defaults.decimal, self.delimiter)


def _cell(name: str, positions: list[int], headers: list[str], cells: list[str]) -> str:
    if name in FREE_TEXT:
        return _text(positions, headers, cells)
    return next((cells[at] for at in positions if at < len(cells) and cells[at]), "")


def _text(
    positions: list[int], headers: list[str], cells: list[str], empty: set[str] = _NO_VALUE
) -> str:
    filled = [(headers[at], cells[at]) for at in positions if at < len(cells) and cells[at]]
    # If two columns disagree, parsing fails when the value is needed.
    return " or ".join(
        dict.fromkeys(
            f"{cell} ({unit})" if (unit := _split(header)[1]) else cell
            for header, cell in filled
            if cell.casefold() not in empty
        )
    )


def _pairs(cell: str) -> dict[str, str]:
    items = [item.partition("=") for item in cell.split(";") if item.strip()]
    if not all(ours.strip() and theirs.strip() for ours, _, theirs in items):
        raise InputError(f"{cell!r} is not in the form concentration=etDES; bis=BIS1.")
    return {ours.strip(): theirs.strip() for ours, _, theirs in items}
