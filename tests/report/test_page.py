"""report.html, rendered in memory from the tables of a small study."""

import base64
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote, urlparse

import lxml.html
import numpy as np
import pandas as pd
import pytest
from PIL import Image
from playwright.sync_api import sync_playwright

from apensweep.analysis.context import page_name
from apensweep.config.load import load_config
from apensweep.files import read_json
from apensweep.report.markup import latex, markdown
from apensweep.report.outline import displays
from apensweep.report.page import embedded_pages, render
from apensweep.report.paper_tables import findings
from apensweep.report.results import Results


@pytest.fixture
def page(results, tables, context, tmp_path):
    """Writes report.html with changes to the context. Returns it without images."""

    def image(name):
        Image.new("RGB", (70, 20)).save(tmp_path / f"figures/{name}.png", dpi=(10, 10))
        return tmp_path / f"figures/{name}.png"

    (tmp_path / "figures").mkdir()
    copies = shutil.copytree(results / "tables", tmp_path / "tables")
    tables.files = {path.stem: path for path in copies.glob("*.csv")}

    def page(**changes):
        own = replace(context, **{"sweeps": ()} | changes)
        figures = [image(f"figure{number}") for number in range(1, 8 if own.has_eeg else 7)]
        pages = [image(page_name(*each)) for each in enumerate(tables["quality"]["patient"], 1)]
        stored = read_json(results / "provenance.json") | {"config": load_config([]).model_dump()}
        html = render(
            Results.of(tables, own), stored, figures, pages, [*copies.glob("*.tex")], tmp_path
        )
        (tmp_path / "report.html").write_text(html, encoding="utf-8")
        return re.sub(r'(?s)src="data:[^"]*"|<(style|script)>.*?</\1>', "", html)

    return page


def test_one_index_is_named_and_has_nothing_about_tests_between_indices(tables, page):
    about_tests = ["p against the best", "Wilcoxon", "Holm", "told apart"]
    several = page()
    assert [words for words in about_tests if words not in several] == []
    for name in ("pk", "ranking", "measures", "indices", "pk_by_index", "flagged"):
        tables[name] = tables[name].query("index == 'bis'")
    tables["wilcoxon"] = tables["wilcoxon"][:0]
    tables["awake"] = tables["awake"].assign(bis=97.0)
    tables["ranking"] = tables["ranking"].assign(patients=12)
    alone = page(has_eeg=False)
    assert [words for words in about_tests if words in alone] == []
    assert "How well does BIS stand-in track" in alone
    assert "The concentration (A) and BIS stand-in (B)" in " ".join(alone.split())


def test_one_configuration_is_not_shown_as_a_choice(tables, page, context):
    about_choice = ["Choosing settings", "Figure 7", "best configuration was also chosen"]
    several = page(sweeps=context.sweeps)
    assert [words for words in about_choice if words not in several] == []
    tables["configurations"] = tables["configurations"][:1]
    alone = page(sweeps=context.sweeps)
    assert [words for words in about_choice if words in alone] == []


def test_figures_stand_in_order_and_sentences_apart(page, context):
    html = page(sweeps=context.sweeps)
    assert re.findall(r"<figcaption>\s*Figure (\d)", html) == list("1234567")
    assert re.findall(r"\w+\.[A-Z]\w*", html) == []


def test_a_large_cohorts_warnings_are_grouped(tables, page):
    quality = tables["quality"].iloc[[0] * 60].reset_index(drop=True)
    tables["quality"] = quality.assign(
        patient=[f"P{number}" for number in range(60)],
        warnings=[f"{number}.csv: {number + 2} values are empty." for number in range(60)],
        warning_kinds="empty",
    )
    html = page()
    assert re.findall(r"<li><b>(.*?)</b>", html) == [
        "60 patients (P0, P1, P2, P3, P4, …), as in P0"
    ]
    assert "59.csv: 61 values are empty." in html


@pytest.mark.parametrize("method", ["bootstrap", "sandwich"])
def test_the_methods_name_the_intervals_that_table_1_has(tables, page, method):
    tables["table1"]["interval_method"] = method
    assert ("two steps from 200 bootstrap samples" in page()) == (method == "bootstrap")


@pytest.fixture
def phone(program):
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    path = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=quiet)
        yield browser.new_page(viewport={"width": 360, "height": 800})
        browser.close()


def test_a_tap_enlarges_a_wide_figure(page, phone, tmp_path):
    page()
    phone.goto((tmp_path / "report.html").as_uri())
    figure = phone.locator("#figure-figure1 img")
    assert figure.bounding_box()["width"] <= 360
    figure.click()
    assert figure.bounding_box()["width"] > 800
    assert phone.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_long_table_has_its_header_on_every_printed_sheet(tables, page, phone, tmp_path, program):
    quality = tables["quality"].iloc[[0] * 100].reset_index(drop=True)
    tables["quality"] = quality.assign(patient=[f"case{number}" for number in range(100)])
    page()
    phone.goto((tmp_path / "report.html").as_uri())
    text = subprocess.check_output([program("pdftotext"), "-", "-"], input=phone.pdf()).decode()
    sheets = [sheet for sheet in text.split("\f") if re.search(r"case\d", sheet)]
    assert len(sheets) > 2
    assert all("Range" in sheet for sheet in sheets)
    assert "Patient case" not in text  # the list of closed time courses


def test_findings_with_different_verdicts_do_not_print_alike(context):
    table = pd.DataFrame(
        {"finding": "PK", "paper": "0.86", "rule": "0.80 to 0.92", "value": 0.86, "low": 0.83}
        | {"high": [0.9198, 0.9203, 0.9, 0.9], "patients": [12, 12, 12, 5]}
        | {"margin_low": 0.8, "margin_high": 0.92}
    )
    rows = findings(Results.of({"findings": table}, context)).rows
    assert [(row[2], row[4]) for row in rows] == [
        ("0.8600 (0.8300 to 0.9198)", "agrees"),
        ("0.8600 (0.8300 to 0.9203)", "inconclusive"),
        ("0.86 (0.83 to 0.90)", "agrees"),
        ("0.86 (0.83 to 0.90)", "inconclusive*"),
    ]


def test_time_that_was_left_out_is_told_with_its_cause_and_patients(tables, page):
    assert "left out in" not in page()
    codes = ["other_induction; early_end", "", "other_induction", ""]
    tables["quality"] = tables["quality"].assign(left_out=codes, bis_zeros=[3, 0, 1200, 0])
    html, patients = page(), tables["quality"]["patient"]
    assert "left out in 2 patients, since the patient was anesthetised before" in html
    assert "left out in 1 of the patients, since the drug&#39;s record ends" in html
    (named,) = re.findall(r"In 2 of the patients.*?</details>", html)
    assert re.findall(r">(\w+)</a>", named) == [patients[0], patients[2]]
    assert "BIS zeros (1,203)" in html


def test_the_methods_name_the_sources_of_e0_that_were_used(tables, page):
    assert "E0 was the mean of 2 awake recordings." in page()
    tables["pk"].loc[tables["pk"]["index"] == "bis", "e0_source"] = "published"
    assert "where a patient had none (BIS stand-in)." in page()
    tables["pk"].loc[tables["pk"]["index"] == "bis", ["e0_source", "e0"]] = "fixed", 97
    assert "E0 was fixed (BIS stand-in at 97)." in page()


def test_the_report_takes_the_worst_pages_that_fit(tables, tmp_path, study):
    pixels = np.random.default_rng(0).integers(0, 255, (600, 600, 3), np.uint8)
    Image.fromarray(pixels).save(tmp_path / "page.png", dpi=(150, 150))
    patients = list(map(str, range(30)))  # the first have the lowest PK, and the last lost most
    tables["quality"] = pd.DataFrame(
        {"patient": patients, "epochs": 30, "scored": range(30, 0, -1)}
    )
    tables["pk"] = pd.DataFrame(
        {"patient": patients, "index": "apen", "primary": True, "pk": np.linspace(0.4, 0.9, 30)}
    )
    pages = embedded_pages(study(), dict.fromkeys(patients, tmp_path / "page.png"))
    assert 3e6 < sum(len(page["data"]) for page in pages.values()) <= 4e6
    shown, each = list(pages), len(pages) // 2
    assert shown == patients[: len(pages) - each] + patients[-each:]
    assert base64.b64decode(pages["0"]["data"]).startswith(b"\x89PNG")


def links_of(browser):
    return browser.evaluate("[...document.links].map(link => link.href)")


def test_links_lead_to_the_files_and_none_is_dead_once_mailed(tables, page, phone, tmp_path):
    quality = tables["quality"].iloc[[0] * 45].reset_index(drop=True)  # more than are embedded
    tables["quality"] = quality.assign(patient=[f"case{number}" for number in range(45)])
    page()
    phone.goto((tmp_path / "report.html").as_uri())
    phone.locator("#figure-figure4").get_by_role("link", name="PNG").wait_for()
    files = {Path(unquote(urlparse(link).path)) for link in links_of(phone)}
    assert all(file.is_file() for file in files)
    wanted = ["figures/figure4.png", "figures/045_case44.png"]
    wanted += ["tables/ranking.csv", "tables/ranking.tex"]
    assert {tmp_path / name for name in wanted} <= files
    assert phone.evaluate("document.documentElement.scrollWidth") <= 360

    (tmp_path / "inbox").mkdir()
    mailed = shutil.copy(tmp_path / "report.html", tmp_path / "inbox")
    phone.goto(Path(mailed).as_uri(), wait_until="networkidle")
    assert {link.partition("#")[0] for link in links_of(phone)} == {phone.url}
    targets = "[...document.links].map(link => document.getElementById(link.hash.slice(1)))"
    assert phone.evaluate(f"{targets}.every(Boolean)")
    assert not re.search("Files:|Full size:", phone.inner_text("body"))


def test_a_wide_table_keeps_its_first_column_and_is_copied_whole(tables, page, phone, tmp_path):
    tables["ranking"].loc[tables["ranking"]["index"] == "bis", "label"] = "=1+1 <b>"
    page()
    phone.context.grant_permissions(["clipboard-read", "clipboard-write"])
    phone.goto((tmp_path / "report.html").as_uri())
    first, second = (phone.locator("#ranking td").nth(place) for place in (0, 1))
    before = first.bounding_box(), second.bounding_box()
    phone.locator("#ranking .scroll").evaluate("box => box.scrollLeft = 200")
    assert first.bounding_box()["x"] == before[0]["x"]
    assert second.bounding_box()["x"] == before[1]["x"] - 200
    assert before[0]["width"] < 180

    phone.click("#ranking .copy")
    phone.get_by_text("Copied").wait_for()
    text, markup = phone.evaluate(
        """async () => {
            const [item] = await navigator.clipboard.read();
            const read = async type => (await item.getType(type)).text();
            return [await read("text/plain"), await read("text/html")];
        }"""
    )
    cells = phone.locator("#ranking tr").evaluate_all(
        "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    )
    assert text.splitlines() == ["\t".join(row).replace("=1+1", "'=1+1") for row in cells]
    copied = lxml.html.fromstring(markup)
    assert [[cell.text_content() for cell in row] for row in copied.iter("tr")] == cells


def test_the_papers_comparisons_have_their_p_in_their_section(tables, page):
    tables["wilcoxon"] = tables["wilcoxon"].assign(p_holm=[0.012, 0.034, 0.056])
    section = page().split('<h2 id="paper">')[1].split("<h2")[0]
    assert re.findall(
        r"against ([\w -]+), with p = \S+ and Holm&#39;s p = ([\d.]*\d)", section
    ) == [
        ("SEF95", "0.012"),
        ("BIS stand-in", "0.034"),
    ]


def test_the_table_of_quality_gives_the_share_rejected(tables, study):
    tables["quality"] = tables["quality"].assign(epochs=[200, 50, 0, 8], rejected=[3, 50, 0, 0])
    shown = displays(study())["quality"]
    place = shown.header.index("Share rejected")
    assert [row[place] for row in shown.rows] == ["1.5%", "100.0%", "–", "0.0%"]
    assert "Of 258 epochs, 53 (20.5%) were rejected." in shown.note


def test_a_table_without_rows_is_neither_shown_nor_written_as_one(tables, page, study):
    assert 'id="awake"' in page()
    tables["awake"] = tables["awake"][:0]
    assert 'id="awake"' not in page()
    shown = displays(study())["awake"]
    assert markdown(shown) == "Awake recordings (simulated): none in this study.\n"
    assert latex(shown, "awake") == f"% {markdown(shown)}"


def test_with_a_fixed_ke0_no_pk_is_said_to_take_it_from_other_patients(page, context):
    claims = r"(?i)held-out PK takes|quote the held-out|ke0 held out|held-out ke0|and ke0 taken"
    assert len(set(re.findall(claims, page(sweeps=context.sweeps)))) == 5
    assert re.findall(claims, page(sweeps=context.sweeps, fixed_ke0=0.3)) == []
