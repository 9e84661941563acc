"""Delimited text, a block of rows at a time, since EEG has millions. Arrow splits the cells."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from statistics import median_low

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from apensweep.errors import InputError
from apensweep.io.encoding import open_text
from apensweep.io.settings import InputSettings
from apensweep.io.tables.columns import PADDING, TEXT, trimmed
from apensweep.io.tables.header import HEAD_LINES, Header, IsHeader, best_first, find_header, texts

BLOCK_CHARACTERS = 1 << 20
_LONGEST_LINE = 1 << 20


class Delimited:
    def __init__(self, path: Path, settings: InputSettings):
        self.path, self.code_page = path, settings.encoding
        with open_text(path, self.code_page) as file:
            self.head = list(islice(_lines(file), HEAD_LINES))
        whole = "".join(self.head)
        if "\0" in whole[:4]:
            raise InputError("it is not text, or UTF-16 with no byte order mark. Save it as UTF-8.")
        # In order of preference. A tab also stands for a single column.
        self.separators = ["\t", *(each for each in ";|, " if each in whole)]
        if "," in whole and all(re.fullmatch(r"(-?\d+(,\d+)?)?\s*", line) for line in self.head):
            if settings.decimal == ",":
                self.separators = ["\t"]
            elif not settings.decimal and re.search(r"(?m)^-|,0\d", whole):
                raise InputError(
                    "a line like -12,05 can be one number or two. Add a header, or set `decimal`."
                )

    def headers(self, time_column: str | None, is_header: IsHeader | None) -> list[Header]:
        """Each separator is tried, since csv.Sniffer splits 0,008;2,5 at its commas."""
        found = (
            find_header(each, [_cells(line, each) for line in self.head], time_column, is_header)
            for each in self.separators
        )
        return best_first(one for one in found if one and (one.is_split or one.key == "\t"))

    def frames(self, header: Header, positions: list[int]) -> Iterator[pd.DataFrame]:
        """The rows below the header. One whose cells may have moved is refused."""
        names = len(header.names)
        # Some programs end each row with a separator, or only the header.
        width = max(_named(header), median_low(map(len, header.below or [[]])))
        read = sorted({*(at for at in positions if at < width), 0, *range(names, width)})
        repeats = [self.head[at] for at in header.span if self.head[at].strip()]
        for lines, block in text_blocks(self.path, self.code_page, header.span.stop + 1):
            text = _without_comments(block, repeats, header.key)
            frame, odd = _split(text, header.key, width, read, pd.Index(lines, name="line"))
            for at in range(names, width):
                odd |= dict.fromkeys(frame[at].dropna().index[:1], ["?"] * width)
            if rows := {line: _lined_up(line, odd[line], header) for line in sorted(odd)}:
                others = pd.DataFrame(rows.values(), pd.Index(rows, name="line"), dtype=TEXT)
                others = others.mask(others == "").reindex(columns=read).astype(TEXT)
                frame = pd.concat([frame, others]).sort_index()
            yield frame.reindex(columns=positions).astype(TEXT)


def _cells(line: str, separator: str) -> list[str]:
    line = _single_spaced(line.replace("# ", "#")) if separator == " " else line
    line = line[:100_000]  # csv's limit
    return texts(next(csv.reader([line], delimiter=separator, skipinitialspace=True)))


def _single_spaced(text: str) -> str:
    return re.sub("(?m)^ +| +$| +(?= )", "", text)


def _lines(file: io.TextIOWrapper) -> Iterator[str]:
    while line := file.readline(_LONGEST_LINE):
        if len(line) == _LONGEST_LINE:
            raise InputError(
                "it has a line of over a million characters. Save it with a row for each time, "
                "and a column for each signal."
            )
        yield line


def text_blocks(path: Path, code_page: str | None, line: int = 1) -> Iterator[tuple[range, str]]:
    """Whole rows from this line on, with the numbers of each block's lines."""
    with open_text(path, code_page) as file:
        lines = _lines(file)
        list(islice(lines, line - 1))
        while text := file.read(BLOCK_CHARACTERS):
            text += next(lines, "")
            for _ in range(HEAD_LINES):  # A quoted cell can span lines.
                if '"' not in text or text.count('"') % 2 == 0:
                    break
                text += next(lines, "")
            numbers = range(line, line + text.count("\n") + (not text.endswith("\n")))
            yield numbers, text
            line = numbers.stop


def _split(
    text: str, separator: str, width: int, positions: list[int], lines: pd.Index
) -> tuple[pd.DataFrame, dict[int, list[str]]]:
    """The cells at `positions` of the rows that have `width`, and the other rows."""
    odd: dict[int, list[str]] = {}

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        odd[row.number - 1] = _cells(row.text, separator)
        return "skip"

    content, chosen = text.encode(), list(map(str, positions))
    names = list(map(str, range(width)))
    table = pyarrow.csv.read_csv(
        pa.py_buffer(content),
        pyarrow.csv.ReadOptions(use_threads=False, block_size=len(content) + 1, column_names=names),
        pyarrow.csv.ParseOptions(
            delimiter=separator,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        pyarrow.csv.ConvertOptions(
            include_columns=chosen,
            column_types=dict.fromkeys(chosen, pa.large_string()),
            null_values=[""],
            strings_can_be_null=True,
        ),
    )
    if table.num_rows + len(odd) != len(lines):
        lines = _first_lines(text, separator, lines)
    is_padded = any(mark in text for mark in {*PADDING, '"'} - {"\n", separator})
    wrap = trimmed if is_padded else pd.arrays.ArrowStringArray
    cells = {int(name): wrap(table[name]) for name in chosen}
    frame = pd.DataFrame(cells, lines.delete(list(odd)) if odd else lines)
    return frame, {int(lines[at]): row for at, row in odd.items()}


def _first_lines(text: str, separator: str, lines: pd.Index) -> pd.Index:
    """The line on which each row begins, where quoted cells span lines."""
    reader, starts = csv.reader(io.StringIO(text), delimiter=separator, strict=True), [0]
    try:
        for cells in reader:
            later_lines = [part for cell in cells for part in cell.split("\n")[1:]]
            if any(part.count(separator) >= len(cells) - 1 for part in later_lines):
                raise csv.Error  # A stray mark has swallowed whole rows.
            starts.append(reader.line_num)
    except csv.Error:
        raise InputError(
            f"line {lines[starts[-1]]}: a quotation mark is opened and not closed. Close or "
            "remove it."
        ) from None
    return lines[starts[:-1]]


def _without_comments(text: str, header_lines: list[str], separator: str) -> str:
    """A comment, or the header once more, becomes an empty line."""
    text += "" if text.endswith("\n") else "\n"
    if "#" in text or any(line in text for line in header_lines):
        text = re.sub(
            "(?m)^(?:" + "|".join(["# .*\n", *map(re.escape, header_lines)]) + ")", "\n", text
        )
    if '"' in text:
        text = text.replace(f'{separator} "', f'{separator}"')
    return _single_spaced(text) if separator == " " else text


def _named(header: Header) -> int:
    """The number of columns up to the last that has a name."""
    return max(at for at, name in enumerate(header.names, 1) if name)


def _lined_up(line: int, cells: list[str], header: Header) -> list[str]:
    """A row of another width than the rest, if none of its cells can be in the wrong column."""
    named, names, separator = _named(header), len(header.names), header.key
    if not any(cells[1:]) or cells[0].startswith("#"):
        return cells[:1]  # such as a footer
    # Between commas, an empty cell too many may have been pushed there by a decimal comma.
    is_padded = len(cells) > named and not any(cells[names:]) and separator != ","
    if is_padded or (len(cells) == named and cells[-1]):
        return cells
    fix = "Give every line a cell for each column, with a separator for an empty one."
    if separator == " ":
        fix = "Spaces cannot show an empty cell: separate the cells with commas or tabs."
    elif separator == "," and len(cells) > named:
        fix = "If its numbers or notes hold commas, save the table with semicolons."
    raise InputError(f"line {line} has {len(cells)} cells, and the header has {named}. {fix}")
