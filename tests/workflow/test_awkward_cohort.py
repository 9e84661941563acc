"""One study with everything that users' cohorts bring: odd ids, bad files, and own indices."""

import os
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import sync_playwright
from recording_writers import WRITERS, write_manifest
from studies import apensweep, patient_signals, planned, table, write_config

from apensweep.installation import ROOT

pytestmark = pytest.mark.slow

SCORED = ["<b>", "a_b$", "=1+1", "Müller 2", "007", "NA", "../x", r"$\frac{患}{x}$ #%&~^ [/b]"]
CUSTOM = [
    {
        "name": "mobility",
        "label": "<i>$x_1$ & {y}",
        "function": "mobility.py:mobility",
        "direction": "falls",
    },
    {"name": "sedation", "trend": "sedation", "direction": "rises"},
]
SETTINGS = {
    "manifest": "recordings.csv",
    "drug": {"agent": "sevo<u>_1", "unit": "MAC"},
    "indices": {"compare": ["sef95", "bis"], "custom": CUSTOM},
    "figures": {"dpi": 60, "svg": True, "patient": "a_b$"},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secret {ward} 'a' $x")
    rows = []
    for number, name in enumerate([*SCORED, "steady", "apart", "spiky"]):
        signals = patient_signals(f"file{number}", seed=number % 10)
        gas, time = signals.trends["concentration"] / 6.6, signals.trend_time
        trends = {
            "concentration": gas * 0 + 1 if name == "steady" else gas,
            "sedation": 100 - signals.trends["bis"],
        }
        if name == "spiky":  # otherwise the first patient
            gas[50], gas[120:124] = 4, 0
        signals = replace(signals, trends=trends, trend_time=time + 5000 * (name == "apart"))
        rows.append(WRITERS["parquet"](folder, signals) | {"patient": name})
    rows[1] |= {"start": 300, "end": 900}
    (folder / "broken.edf").write_text("not an EDF file")
    rows += [
        {"patient": "broken", "eeg": "broken.edf"},
        {"patient": "lost", "eeg": "gone/lost.edf"},
    ]
    write_manifest(folder / "recordings.csv", rows)
    shutil.copy(ROOT / "examples" / "own-index" / "mobility.py", folder)
    return folder


@pytest.fixture(scope="module")
def out(folder):
    config = write_config(folder, **SETTINGS, on_unreadable="exclude")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert "Excluded: 2 patients" in apensweep("run", config, "--out", folder / "out")
    assert {path: path.read_bytes() for path in folder.iterdir() if path.name != "out"} == before
    return folder / "out"


def test_by_default_an_unreadable_recording_stops_the_run_and_is_named(folder, tmp_path):
    config = write_config(tmp_path, manifest=str(folder / "recordings.csv"))
    said = apensweep("run", config, "--out", tmp_path, succeeds=False)
    for expected in (
        "patient broken: broken.edf",
        "patient lost: lost.edf",
        "on_unreadable: exclude",
    ):
        assert expected in said


def test_check_reports_every_problem_at_once(folder, out):
    said = apensweep("check", folder / "study.yaml", succeeds=False)
    for expected in (
        "broken.edf",
        "lost.edf",
        "never varies",
        "does not overlap",
        "4 problems",
        "20.0 min",
        "Fp1; Fp2",
        *SCORED,
    ):
        assert expected in said


def test_everyone_has_a_row_and_a_pk_or_a_reason(out):
    pk = table(out, "pk")
    assert set(pk["index"]) == {"apen", "sef95", "mobility", "sedation"}  # no BIS was recorded
    assert (pk.loc[pk["patient"].isin(SCORED), "pk"] > 0.6).all()
    apen = pk[pk["index"] == "apen"].set_index("patient")
    assert list(apen.index[:8]) == SCORED
    assert set(apen["e0_source"]) == {"unknown", ""}  # nobody is seen awake
    reasons = apen.loc[apen["pk"].isna(), "reason"]
    for patient, reason in {
        "steady": "never varies",
        "apart": "not overlap",
        "broken": "excluded",
        "lost": "excluded",
    }.items():
        assert reason in reasons.pop(patient)
    assert reasons.empty
    assert list(table(out, "wilcoxon")["family"]) == ["paper", "further", "further"]


def test_only_the_window_is_scored_and_gas_faults_do_not_pull_ce(out):
    quality = table(out, "quality").set_index("patient")
    assert tuple(quality.loc["a_b$", ["epochs", "outside_window"]]) == (73, 73)
    assert tuple(quality.loc["spiky", ["gas_spikes", "gas_zeros"]]) == (1, 4)
    apen = table(out, "pk").query("index == 'apen'").set_index("patient")
    np.testing.assert_allclose(apen.loc["spiky", "ke0"], apen.loc["<b>", "ke0"], rtol=0.01)


def test_figures_show_ids_agent_and_unit_as_typed(out):
    drawing = (out / "figures" / "figure2.svg").read_text("utf-8")
    assert "Patient a_b$" in drawing
    assert "End-tidal sevo&lt;u&gt;_1 (MAC)" in drawing
    assert len(list(out.glob("figures/patients/batch1/*.pdf"))) == 13


def test_latex_tables_compile_and_fit_the_page(out, program, tmp_path):
    inputs = "".join(
        path.read_text("utf-8") + "\\clearpage\n" for path in sorted(out.glob("tables/*.tex"))
    )
    preamble = r"\documentclass{article}\usepackage{array,booktabs,longtable}"
    preamble += r"\textwidth=16cm\begin{document}"
    (tmp_path / "all.tex").write_text(f"{preamble}\n{inputs}\\end{{document}}", encoding="utf-8")
    done = subprocess.run(
        [program("pdflatex"), "-halt-on-error", "-interaction=batchmode", "all.tex"],
        cwd=tmp_path,
        check=False,
    )
    log = (tmp_path / "all.log").read_text("latin-1")
    assert done.returncode == 0, log[-2000:]
    assert "Overfull" not in log
    assert "Float too large" not in log
    text = subprocess.check_output([program("pdftotext"), "all.pdf", "-"], cwd=tmp_path, text=True)
    assert all(name in text for name in ("<b>", "=1+1", "../x", "007"))


@pytest.mark.parametrize("width", [1280, 360])
def test_the_report_renders_offline_with_ids_as_text(out, program, width):
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program("chromium", "chromium-browser", "google-chrome"), args=quiet
        )
        page, events = browser.new_page(viewport={"width": width, "height": 800}), []
        page.on("request", lambda request: events.append(request.url))
        page.on("console", lambda message: events.append(message.text))
        page.on("pageerror", lambda error: events.append(str(error)))
        page.goto((out / "report.html").as_uri())
        page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
        assert [event[:5] for event in events] == ["file:"] * 2  # and a look for its figures
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert (
            page.evaluate("[...document.images].filter(i => i.naturalWidth > 0).length") == 10 + 13
        )
        assert page.locator("#quality td:first-child").all_text_contents()[:8] == SCORED
        assert page.locator("i, u, td b").count() == 0
        assert "Patient broken: EEG file:" in page.inner_text("body")
        page.locator("#quality th button").nth(1).click()
        epochs = list(map(int, page.locator("#quality td:nth-child(2)").all_text_contents()))
        assert epochs == sorted(epochs)
        page.fill("#quality input", "=1+")
        assert page.locator("#quality tr:visible a").all_text_contents() == ["=1+1"]
        browser.close()


def test_no_report_shows_where_the_patients_files_are(folder, out, tmp_path):
    apensweep("run", folder / "study.yaml", "--out", out, "--report", tmp_path / "snakemake.html")
    for path in (out / "report.html", *out.glob("tables/*.*")):
        assert "secret" not in path.read_text("utf-8")
    assert "secret" not in (tmp_path / "snakemake.html").read_text("utf-8")


def test_an_edited_function_or_recording_is_redone(folder, out):
    arguments = folder / "study.yaml", "--out", out
    assert not planned(*arguments)
    function, source = folder / "mobility.py", (folder / "mobility.py").read_text("utf-8")
    function.write_text(source.replace("2 * np.pi", "np.pi"), encoding="utf-8")
    jobs = planned(*arguments)
    function.write_text(source, encoding="utf-8")
    assert (jobs["custom_index"], jobs["apen"]) == (1, 0)
    recording = folder / "file0_eeg.parquet"
    content = recording.read_bytes()
    recording.write_bytes((folder / "file1_eeg.parquet").read_bytes())
    os.utime(recording, (1, 1))  # as if replaced by an older copy
    jobs = planned(*arguments)
    recording.write_bytes(content)
    assert (jobs["prepare"], jobs["apen"]) == (1, 1)
