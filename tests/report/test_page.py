"""report.html, rendered in memory from the tables of an earlier release."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from PIL import Image

from apensweep.analysis.context import page_name
from apensweep.analysis.tidy import Tables
from apensweep.config.choices import chosen_context
from apensweep.config.load import load_config
from apensweep.files import read_json
from apensweep.report.page import render
from apensweep.report.tables import display

RESULTS = Path(__file__).parents[1] / "released" / "format2" / "results"
CONFIG = load_config([])
CONTEXT = chosen_context(CONFIG, True)
NAMES = ["ranking", "measures", "wilcoxon", "indices", "pk_by_index", "table1", "quality"]


@pytest.fixture
def tables():
    saved = Tables(RESULTS / "tables")
    # What that release did not yet write.
    added = ["joined", "movement", "pop"]
    saved["quality"] = saved["quality"].assign(**dict.fromkeys(added, 0), mac_vol_percent=None)
    saved["indices"] = saved["indices"].assign(bears_joins=True)
    saved["coverage"] = pd.DataFrame(
        {"level_from": [2.0], "level_to": 4.0, "total": 90, "scored": 90, "scored_share": 1.0}
    )
    return saved


def page(tables, folder, context=CONTEXT):
    def image(name):
        Image.new("RGB", (2, 2)).save(folder / f"{name}.png", dpi=(72, 72))
        return folder / f"{name}.png"

    figures = [image(f"figure{number}") for number in range(1, 8 if context.has_eeg else 7)]
    pages = [image(page_name(*each)) for each in enumerate(tables["quality"]["patient"], 1)]
    provenance = read_json(RESULTS / "provenance.json") | {"config": CONFIG.model_dump()}
    html = render(tables, context, provenance, NAMES, figures, pages, folder)
    return re.sub(r'(?s)src="data:[^"]*"|<(style|script)>.*?</\1>', "", html)


def test_one_index_is_named_and_has_nothing_about_tests_between_indices(tables, tmp_path):
    about_tests = ["p against the best", "Wilcoxon", "Holm", "told apart"]
    several = page(tables, tmp_path, replace(CONTEXT, sweeps=()))
    assert [words for words in about_tests if words not in several] == []
    for name in ("pk", "ranking", "measures", "indices", "pk_by_index"):
        tables[name] = tables[name].query("index == 'bis'")
    tables["wilcoxon"] = tables["wilcoxon"][:0]
    tables["ranking"] = tables["ranking"].assign(patients=12)
    alone = page(tables, tmp_path, replace(CONTEXT, has_eeg=False, sweeps=()))
    assert [words for words in about_tests if words in alone] == []
    assert "How well does BIS stand-in track" in alone
    assert "The reference (A) and BIS stand-in (B)" in alone


def test_figures_stand_in_order_and_sentences_apart(tables, tmp_path):
    html = page(tables, tmp_path, replace(CONTEXT, sweeps=()))
    assert re.findall(r"<figcaption>\s*Figure (\d)", html) == list("1234567")
    assert re.findall(r"\w+\.[A-Z]\w*", html) == []


def test_a_large_cohorts_warnings_are_grouped(tables, tmp_path):
    quality = tables["quality"].iloc[[0] * 60].reset_index(drop=True)
    tables["quality"] = quality.assign(
        patient=[f"P{number}" for number in range(60)],
        warnings=[f"{number}.csv: {number + 2} values are empty." for number in range(60)],
    )
    html = page(tables, tmp_path, replace(CONTEXT, sweeps=()))
    assert re.findall(r"<li><b>(.*?)</b>", html) == [
        "60 patients (P0, P1, P2, P3, P4, …), as in P0"
    ]
    assert "59.csv: 61 values are empty." in html


def test_findings_with_different_verdicts_do_not_print_alike():
    findings = pd.DataFrame(
        {"finding": "PK", "paper": "0.86", "rule": "0.80 to 0.92", "value": 0.86, "low": 0.83}
        | {"high": [0.9198, 0.9203, 0.9, 0.9], "verdict": ["agrees", "inconclusive"] * 2}
    )
    rows = display("findings", {"findings": findings}, CONTEXT).rows
    assert [(row[2], row[4]) for row in rows] == [
        ("0.8600 (0.8300 to 0.9198)", "agrees"),
        ("0.8600 (0.8300 to 0.9203)", "inconclusive"),
        ("0.86 (0.83 to 0.90)", "agrees"),
        ("0.86 (0.83 to 0.90)", "inconclusive*"),
    ]
