"""The reader of all tables: what its frame holds, and the limits of a workbook."""

import subprocess
import sys
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlwt
from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS

from apensweep.errors import InputError
from apensweep.io.encoding import decode
from apensweep.io.settings import InputSettings
from apensweep.io.tables.columns import numbers
from apensweep.io.tables.read import read_table


def test_cells_stay_text_and_keep_their_lines(save):
    text = 'Study\n\nid;note;dose\n007;"two\nlines";1,5\n;;\nNA; none ;\n'
    table = read_table(save("t.csv", text))
    assert table.fillna("?").to_dict("index") == {
        4: {"id": "007", "note": "two\nlines", "dose": "1,5"},
        7: {"id": "NA", "note": "none", "dose": "?"},
    }
    assert numbers(table["dose"])[0] == 1.5


def test_the_header_picks_the_sheet(tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        pd.DataFrame({"about": ["a study"], "by": ["us"]}).to_excel(book, sheet_name="notes")
        pd.DataFrame({"patient": [7, None, 9], "age": 40}).to_excel(book, sheet_name="list")
    table = read_table(tmp_path / "t.xlsx", is_header=lambda cells: "patient" in cells)
    assert table.attrs["sheet"] == "list"
    assert table["patient"].dropna().to_dict() == {2: 7, 4: 9}


def hiding_xlsx(path, rows):
    book = openpyxl.Workbook()
    book.create_sheet("cover", 0)
    for row in rows:
        book.worksheets[1].append(row)
    book.worksheets[1].row_dimensions[3].hidden = True
    book.save(path)


def hiding_xls(path, rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("chart")
    for number, row in enumerate(rows):
        for at, value in enumerate(row):
            sheet.write(number, at, value)
    sheet.row(2).hidden = True
    book.save(str(path))


@pytest.mark.parametrize(("name", "write"), [("t.xlsx", hiding_xlsx), ("t.xls", hiding_xls)])
def test_hidden_rows_are_left_out_and_counted(read, tmp_path, name, write):
    write(tmp_path / name, [("time", "bis"), (0, 90), (5, 3), (10, 50)])
    recording = read(None, tmp_path / name, ask=["bis"])
    assert recording.trends["bis"].value.tolist() == [90, 50]
    assert recording.notes.counts == {"marked_rows": 1}


@pytest.mark.parametrize(
    "text", ["t,rass\n0,+1\n4,−2\n", "Ø;Å\n1;2\n", "id\né\n\n", "a,b\n1,µ\n", "%µV\n1\n"]
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_short_texts_keep_their_letters(text, encoding):
    content = text.encode(encoding, "replace")
    assert decode(content) == content.decode(encoding)


@pytest.mark.parametrize("encoding", ["cp1250", "utf-8"])
def test_a_code_page_is_only_for_what_is_not_unicode(save, encoding):
    path = save("t.csv", "patient,site\n1,Łódź\n", encoding)
    assert read_table(path, InputSettings(encoding="cp1250"))["site"].tolist() == ["Łódź"]


@pytest.mark.parametrize(
    "content",
    [bytes(range(256)) * 9, *("t,bis\n0,9\n".encode(f"utf-16-{end}") for end in ("le", "be"))],
)
def test_a_file_that_is_no_text_or_does_not_tell_its_encoding_is_refused(tmp_path, content):
    (tmp_path / "t.csv").write_bytes(content)
    with pytest.raises(InputError, match=r"not text.*Save it as UTF-8"):
        read_table(tmp_path / "t.csv")


def test_bare_numbers_with_decimal_commas_do_not_become_two_columns(save):
    path = save("t.csv", "-12,05\n3,5\n7\n")
    with pytest.raises(InputError, match="one number or two"):
        read_table(path)
    assert numbers(read_table(path, InputSettings(decimal=","))["1"]).tolist() == [-12.05, 3.5, 7]
    assert read_table(save("t.csv", "-12,5\n3,-5\n")).shape == (2, 2)


def test_parquet_past_the_limit_is_refused_by_its_footer(tmp_path, monkeypatch):
    monkeypatch.setattr("apensweep.io.limits.MAX_SAMPLES", 2)
    pd.DataFrame({"time": [0, 1, 2]}).to_parquet(tmp_path / "t.parquet")
    with pytest.raises(InputError, match="3 samples, and the limit is 2"):
        read_table(tmp_path / "t.parquet")


# One long text, which any number of cells can share.
LONG_NOTE = f'<sst xmlns="{SHEET_MAIN_NS}"><si><t>{"x" * 30_000}</t></si></sst>'
SHARED = f'<Override PartName="/xl/long.xml" ContentType="{SHARED_STRINGS}"/><Default'.encode()


def with_rows(path, rows):
    """The workbook, with these pieces of XML after its last row."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    parts["xl/long.xml"] = LONG_NOTE
    parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace(b"<Default", SHARED, 1)
    before, end, after = parts.pop("xl/worksheets/sheet1.xml").partition(b"</sheetData>")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
        with archive.open("xl/worksheets/sheet1.xml", "w") as sheet:
            for piece in (before, *rows, end, after):
                sheet.write(piece)
    return path


CAPPED = """
import pathlib, resource, sys, psutil
from apensweep.errors import InputError
from apensweep.io.tables.read import read_table
room = psutil.Process().memory_info().data + 1_500_000_000  # Arrow reserves 1 GB at once.
resource.setrlimit(resource.RLIMIT_DATA, (room, room))
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
for path in sys.argv[1:]:
    try:
        read_table(pathlib.Path(path))
    except InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap on memory")
def test_a_workbook_past_a_limit_is_refused_under_a_cap_on_memory_and_time(workbook):
    excesses = {
        "rows in a sheet": [b'<row r="2000000000"><c r="A2000000000"><v>1</v></c></row>'],
        "bytes once it is unpacked": [b" " * 1_000_000] * 201,
        "styles, or cells in a row": [b"<row>", b"<c/>" * 5_000_000, b"</row>"],
        "cells in a sheet": [b'<row><c r="XFD1"><v>1</v></c></row>'] * 100_000,
        "characters in a sheet": [b"<row>" + b'<c t="s"><v>0</v></c>' * 100 + b"</row>"] * 1000,
    }
    paths = [
        with_rows(workbook([[0, 50]], f"{at}.xlsx"), rows)
        for at, rows in enumerate(excesses.values())
    ]
    said = subprocess.check_output([sys.executable, "-c", CAPPED, *paths], text=True)
    for line, limit in zip(said.splitlines(), excesses, strict=True):
        assert f"{limit}, which is the limit" in line
