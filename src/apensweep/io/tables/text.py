"""Splitting delimited text into cells, for manifests, tables and monitors' exports alike.

`text_blocks` decodes a file, and `split_rows` says what a cell is. EEG has millions of rows, so
Arrow takes over where it can: `split_columns` if all lines of a block are alike, and `split_lines`
if they differ and hold no quotation mark.
"""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from apensweep.errors import InputError
from apensweep.io.file_sets import open_bytes
from apensweep.io.names import NARROW

Row = tuple[int, list[str]]  # the line number, counted from 1, and the trimmed cells

DELIMITERS = ("\t", ";", ",", "|", " ")
DEFAULT_CODE_PAGE = "cp1252"
HEAD_LINES = 200
_LONGEST_LINE = 1 << 20
_LONGEST_CELL = 100_000  # The csv module refuses much more.
PADDING = " \t\r\n\u00a0\u200b\u202f\ufeff\x1a\0"
_BINARY = re.compile(rb"(?s)^(?=.*\0).*[\x01-\x08\x0e-\x19]|^\0")  # NUL alone is just padding
# UTF-32 comes first, because its little-endian mark begins like that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def detect_encoding(path: Path, code_page: str | None) -> str:
    """A Unicode encoding if the file's start shows one, or else the code page."""
    with open_bytes(path) as file:
        start = file.read(1 << 20)
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if start[1::2].count(0) > len(start) / 4 > start[::2].count(0):
        return "utf-16-le"
    if start[::2].count(0) > len(start) / 4 > start[1::2].count(0):
        return "utf-16-be"
    if _BINARY.search(start[:1024]) or start.startswith(b"PK\x03\x04"):
        raise InputError("this is not a text table. Give it the suffix of its real format.")
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(start, len(start) < 1 << 20)
    broken = text.count("\N{REPLACEMENT CHARACTER}")
    sound = len(text) - len(text.encode("ascii", "ignore")) - broken
    # One stray byte must not garble the rest of a UTF-8 file.
    is_utf8 = not broken or (code_page is None and sound > 2 * broken)
    return "utf-8" if is_utf8 else code_page or DEFAULT_CODE_PAGE


def text_rows(path: Path, encoding: str, delimiter: str) -> Iterator[Row]:
    with _open(path, encoding) as file:
        yield from split_rows(_lines(file), delimiter)


def text_heads(path: Path, encoding: str) -> dict[str, list[Row]]:
    """The first rows as each possible delimiter splits them."""
    with _open(path, encoding) as file:
        lines = list(islice(_lines(file), HEAD_LINES))
    declared = re.match(r'"?sep=([^"\w\n])', lines[0]) if lines else None
    text = "".join(lines)
    # All that do not occur give the same single column, so the first stands for the others.
    absent = [delimiter for delimiter in DELIMITERS if delimiter not in text]
    delimiters = [declared[1]] if declared else [d for d in DELIMITERS if d not in absent[1:]]
    return {delimiter: list(split_rows(lines, delimiter, strict=False)) for delimiter in delimiters}


def text_blocks(path: Path, encoding: str, skip: int, size: int) -> Iterator[str]:
    """The text after `skip` lines, in blocks of whole rows and about `size` characters."""
    with _open(path, encoding) as file:
        lines = _lines(file, max(size, _LONGEST_LINE))
        for _ in islice(lines, skip):
            pass
        while text := file.read(size):
            parts = [text, next(lines, "")]
            quotes = sum(part.count('"') for part in parts)
            while quotes % 2 and len(parts) < HEAD_LINES:  # A quoted cell can span lines.
                parts.append(next(lines, ""))
                quotes += parts[-1].count('"')
            yield "".join(parts)


def trim(cell: str) -> str:
    return (cell if cell.isascii() else cell.translate(NARROW)).strip(PADDING)


@contextmanager
def _open(path: Path, encoding: str) -> Iterator[io.TextIOWrapper]:
    # A byte that cannot be decoded does harm only in a cell that is used, and fails there.
    with open_bytes(path) as packed, io.TextIOWrapper(packed, encoding, "replace") as file:
        try:
            yield file
        except UnicodeError:  # as from UTF-16 without its mark
            raise InputError(f"it is not {encoding} text. Correct `encoding`.") from None


def _lines(file: io.TextIOWrapper, longest: int = _LONGEST_LINE) -> Iterator[str]:
    while line := file.readline(longest):
        if len(line) == longest:
            raise InputError(
                "it has a line of over a million characters. Save it with a row for each time, "
                "and a column for each signal."
            )
        yield line


def split_rows(
    lines: Iterable[str], delimiter: str, first: int = 1, strict: bool = True
) -> Iterator[Row]:
    """The rows of these lines, of which the first has the number `first`."""
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = first
    try:
        for cells in reader:
            # An open quote swallows the lines after it without any complaint from csv.
            if strict and first + reader.line_num - 1 > line and _holds_rows(cells, delimiter):
                raise csv.Error
            yield line, [trim(cell) for cell in cells]
            line = first + reader.line_num
    except csv.Error:
        if strict:
            raise InputError(
                f"line {line}: a quotation mark is opened and not closed. Close or remove it."
            ) from None


def split_lines(lines: list[str], delimiter: str) -> pa.ListArray:
    """Each line's cells, with null for an empty one. A stray quotation mark ends with its line."""
    if '"' in "".join(lines):
        rows = (next(split_rows([line[:_LONGEST_CELL]], delimiter))[1] for line in lines)
        table = pa.array([row or [""] for row in rows], pa.list_(pa.string()))
    else:
        table = pc.split_pattern(pa.array(lines, pa.string()), delimiter)
    cells = pc.utf8_trim(table.flatten(), PADDING)
    return pa.ListArray.from_arrays(table.offsets, pc.if_else(pc.equal(cells, ""), None, cells))


def split_columns(
    text: str, delimiter: str, width: int, positions: list[int]
) -> list[pa.ChunkedArray] | None:
    """The untrimmed columns at `positions`, or None unless each line has `width` plain cells."""
    if (
        delimiter == " "
        or not delimiter.isascii()
        or (not text.isascii() and re.search("[\uff01-\uff5e]", text))
    ):
        return None  # `split_rows` joins runs of spaces, and makes wide letters narrow.
    chosen, content = list(map(str, positions)), text.encode()
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(content),
            pyarrow.csv.ReadOptions(
                use_threads=False,
                block_size=len(content) + 1,
                column_names=[str(position) for position in range(width)],
            ),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=True
            ),
            pyarrow.csv.ConvertOptions(
                include_columns=chosen,
                column_types=dict.fromkeys(chosen, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid:
        return None
    return table.columns if table.num_rows == text.count("\n") else None


def _holds_rows(cells: list[str], delimiter: str) -> bool:
    later_lines = [part for cell in cells for part in cell.splitlines()[1:]]
    return any(part.count(delimiter) >= len(cells) - 1 for part in later_lines)
