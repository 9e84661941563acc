"""report.html, rendered in memory from the tables of a small study."""

import base64
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from playwright.sync_api import sync_playwright

from apensweep.analysis.context import page_name
from apensweep.config.load import load_config
from apensweep.files import read_json
from apensweep.report.page import embedded_pages, render
from apensweep.report.tables import display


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
        html = render(tables, own, stored, figures, pages, [*copies.glob("*.tex")], tmp_path)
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
    findings = pd.DataFrame(
        {"finding": "PK", "paper": "0.86", "rule": "0.80 to 0.92", "value": 0.86, "low": 0.83}
        | {"high": [0.9198, 0.9203, 0.9, 0.9], "patients": [12, 12, 12, 5]}
        | {"margin_low": 0.8, "margin_high": 0.92}
    )
    rows = display("findings", {"findings": findings}, context).rows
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


def test_the_report_takes_the_worst_pages_that_fit(tables, context, tmp_path):
    pixels = np.random.default_rng(0).integers(0, 255, (600, 600, 3), np.uint8)
    Image.fromarray(pixels).save(tmp_path / "page.png", dpi=(150, 150))
    patients = list(map(str, range(30)))  # the first have the lowest PK, and the last lost most
    tables["quality"] = pd.DataFrame(
        {"patient": patients, "epochs": 30, "scored": range(30, 0, -1)}
    )
    tables["pk"] = pd.DataFrame(
        {"patient": patients, "index": "apen", "primary": True, "pk": np.linspace(0.4, 0.9, 30)}
    )
    files = {f"{number + 1:03}_{number}": tmp_path / "page.png" for number in range(30)}
    pages = embedded_pages(tables, context, files)
    assert 3e6 < sum(len(page["data"]) for page in pages) <= 4e6
    shown, each = [page["patient"] for page in pages], len(pages) // 2
    assert shown == patients[: len(pages) - each] + patients[-each:]
    assert base64.b64decode(pages[0]["data"]).startswith(b"\x89PNG")
