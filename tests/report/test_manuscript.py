"""manuscript.docx, written from the tables of a small study and read back."""

import re
import zipfile
from dataclasses import replace

import docx
import pytest
from manuscripts import display_of, faults_in, text_of
from PIL import Image

from apensweep.config.load import load_config
from apensweep.files import read_json
from apensweep.installation import PACKAGE, ROOT
from apensweep.report import outline
from apensweep.report.answer import answer
from apensweep.report.manuscript import write_manuscript
from apensweep.report.outline import displays
from apensweep.report.references import SOURCES, cited_in
from apensweep.report.results import Results
from apensweep.report.word import WordFile
from apensweep.workflow import layout


@pytest.fixture
def manuscript(results, tables, context, tmp_path):
    def manuscript(**changes):
        own, path = replace(context, **changes), tmp_path / "manuscript.docx"
        names = [name for one in layout.FIGURES if one.are_in(own) for name in one.names]
        images = [tmp_path / f"{name}.png" for name in names]
        for image in images:
            Image.new("RGB", (840, 300)).save(image, dpi=(254, 254))
        stored = read_json(results / "provenance.json") | {"config": load_config([]).model_dump()}
        write_manuscript(path, Results.of(tables, own), stored, images)
        return path

    return manuscript


def test_it_has_the_reports_words_and_tables_and_nothing_for_the_user(manuscript, tables, study):
    path = manuscript()
    text, document = text_of(path), docx.Document(path)
    assert faults_in(text) == []
    assert answer(study()).headline in text
    assert "dCe / dt = ke0 (C − Ce)" in text
    written = [
        [[cell.text.replace("\xa0", " ") for cell in row.cells] for row in table.rows]
        for table in document.tables
    ]
    for name in ("ranking", "table1", "wilcoxon"):
        shown = displays(study())[name]
        assert [shown.header, *shown.rows] in written
    assert {round(picture.width.mm) for picture in document.inline_shapes} == {84}

    captions = re.findall(r"(?m)^Figure (\d+)\. (.*)", text)
    assert [int(number) for number, _ in captions] == [*range(1, len(document.inline_shapes) + 1)]
    (median,) = [number for number, caption in captions if "with the median PK" in caption]
    assert f"As Figure {median}, in the patient with the worst" in text
    assert median != "5"  # its number in the paper

    body, references = text.split("\nReferences\n")
    cited = set(re.findall(r"([A-Z][a-z]+) (?:and others )?\(?((?:19|20)\d\d)[,)]", body))
    listed = set(re.findall(r"(?m)^(\w+) .* (\d{4});", references))
    assert cited == listed >= {("Bruhn", "2000"), ("Smith", "1996"), ("Sheiner", "1979")}


@pytest.mark.parametrize(
    "text",
    ["Quote it.", "It varies, so compare them.", "pk.csv has all", "by statistics.seed", "bin_uv"],
)
def test_the_search_for_faults_finds_them(text):
    assert faults_in(text)


@pytest.mark.parametrize("simulated", [True, False])
def test_users_text_stays_text_and_simulated_data_is_labelled(
    manuscript, tables, simulated, tmp_path
):
    label = "<i>A</i> &amp; {{ b }} 患者"
    for name in ("indices", "ranking", "wilcoxon"):
        tables[name].loc[tables[name]["index"] == "sef95", "label"] = f"{label}\x02"
    path = manuscript(simulated=simulated, lead=label)
    text, document = text_of(path), docx.Document(path)
    for place in (f"compared with {label}", f"\n{label}\ufffd\n", f"(A) and {label}"):
        assert place in text
    assert ("Simulated data" in document.sections[0].header.paragraphs[0].text) == simulated
    labels = ["Simulated: How", "were simulated", "(simulated)", "Simulated data."]
    assert [one in text for one in labels] == [simulated] * 4
    with zipfile.ZipFile(path) as archive:
        packed = b"".join(map(archive.read, archive.namelist()))
    assert tmp_path.name.encode() not in packed
    assert b"figure1" not in packed


def test_only_a_table_that_is_too_wide_turns_its_page(tmp_path):
    word = WordFile("Title", "", "")
    for columns in (3, 14, 14, 3):
        word.table("Table", display_of(["PK"] * columns, [["0.81 to 0.89"] * columns]))
    word.save(tmp_path / "a.docx")
    document = docx.Document(tmp_path / "a.docx")
    assert [round(page.page_width.mm) for page in document.sections] == [210, 297, 210]
    widths = [sum(column.width.mm for column in table.columns) for table in document.tables]
    assert list(map(round, widths)) == [174, 261, 261, 174]


def test_every_table_and_figure_has_its_place(study):
    items = [item for section in outline.plan(study()).values() for item in section]
    for kind, outputs in [("Table", layout.TABLES), ("Figure", layout.FIGURES)]:
        placed = sorted(item.name for item in items if item.kind == kind)
        assert set(placed) >= {name for one in outputs for name in one.names}
        assert placed == sorted(set(placed))


def test_every_source_that_a_text_can_cite_is_listed():
    files = [*ROOT.glob("workflow/report/*.html"), PACKAGE / "pkpd/published.py"]
    texts = "".join(file.read_text("utf-8") for file in files)
    sources = {*re.findall(r"[(\"]([A-Z][a-z]+ (?:19|20)\d\d)[,)\"]", texts)}
    sources |= {*SOURCES.values()}
    assert [source for source in sources if len(cited_in(source)) != 1] == []
