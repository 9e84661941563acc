"""Studies that differ from the paper's, each from its files to its report."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from in_memory import response
from manuscripts import faults_in, text_of
from studies import apensweep, table, write_config

from apensweep import prediction_probability
from apensweep.installation import ROOT

pytestmark = pytest.mark.slow

TIME = np.arange(0.0, 2400, 10)
WORDS = ["awake", "drowsy", "asleep"]


def words_in(out):
    """All that a reader of the report and the tables sees."""
    page = re.sub(
        r'(?s)src="data:[^"]*"|<(style|script)>.*?</\1>',
        "",
        (out / "report.html").read_text("utf-8"),
    )
    return page + "".join(path.read_text("utf-8") for path in out.glob("tables/*.md"))


def marsh(time, rate_mg_min, weight):
    """µg/ml, by SciPy's solution for a rate that holds between the times."""
    from scipy.signal import lsim

    rates = np.array(
        [[-0.119 - 0.112 - 0.0419, 0.055, 0.0033], [0.112, -0.055, 0], [0.0419, 0, -0.0033]]
    )
    system = rates, [[1], [0], [0]], [[1 / (0.228 * weight), 0, 0]], 0
    return lsim(system, rate_mg_min, time / 60, interp=False)[1]


def test_a_monitors_index_beside_a_pump_log(tmp_path):
    rows = []
    for number, weight in enumerate([55, 70, 90, 110]):
        ml_h = np.where(TIME // (300 + 100 * number) % 2 == 0, 2.0 * weight, 10)
        psi = response(TIME, marsh(TIME, ml_h * 10 / 60, weight), 0.4)
        pd.DataFrame({"time": TIME + 20, "PSI": psi.round(2)}).to_csv(
            tmp_path / f"{number}.csv", index=False
        )
        log = pd.DataFrame({"time": TIME, "rate (ml/h)": ml_h})
        log[np.diff(ml_h, prepend=0) != 0].to_csv(tmp_path / f"pump{number}.csv", index=False)
        rows.append([f"P{number}", f"{number}.csv", f"pump{number}.csv", weight])
    pd.DataFrame(rows, columns=["patient", "trends", "doses", "weight"]).to_csv(
        tmp_path / "m.csv", index=False
    )
    config = write_config(
        tmp_path,
        manifest="m.csv",
        drug={"agent": "propofol", "unit": "µg/ml", "model": "marsh", "strength": "10 mg/ml"},
        indices={"custom": [{"name": "psi", "trend": "PSI", "direction": "falls", "delay_s": 20}]},
    )
    assert "modelled by the Marsh model" in apensweep("check", config)
    out = tmp_path / "out"
    said = apensweep("run", config, "--out", out)
    assert "It does better than with the wrong patient's record" in said
    np.testing.assert_allclose(table(out, "pk")["ke0"], [0.4] * 4, rtol=0.01)
    assert table(out, "table1").set_index("parameter").loc["c50", "estimate"] == pytest.approx(
        4, 0.01
    )
    assert "modelled by Marsh" in words_in(out)
    assert faults_in(text_of(out / "manuscript.docx")) == []
    assert "\nMarsh B, " in text_of(out / "manuscript.docx")
    assert not re.findall(r"EEG|ApEn|\bsweep|configuration", words_in(out) + said)
    assert not [
        *out.glob("tables/table2.*"),
        *out.glob("figures/heatmap.*"),
        *out.glob("branches/apen*"),
    ]


def test_scores_in_words_from_one_chart_of_all_patients(tmp_path):
    rng = np.random.default_rng(0)
    chart = pd.DataFrame(
        {"patient": np.repeat(np.arange(1, 9), 3), "time": np.tile([60, 400, 900], 8)}
    )
    depth = rng.integers(0, 3, len(chart))
    chart["sedation"], chart["bis"] = (
        np.array(WORDS)[depth],
        (90 - 15 * depth - rng.integers(0, 30, 24)),
    )
    chart.to_csv(tmp_path / "chart.csv", index=False)
    pd.DataFrame({"patient": range(1, 9), "trends": "chart.csv"}).to_csv(
        tmp_path / "m.csv", index=False
    )
    reference = {"kind": "assessments", "words": WORDS}
    config = write_config(
        tmp_path, manifest="m.csv", reference="sedation", reference_trend=reference
    )
    out = tmp_path / "out"
    assert "a pooled PK against sedation" in apensweep("run", config, "--out", out)
    assert faults_in(text_of(out / "manuscript.docx")) == []
    (row,) = table(out, "ranking").itertuples()
    assert (row.observations, row.pk_pooled) == (
        24,
        pytest.approx(prediction_probability(-chart["bis"], depth)),
    )
    assert (out / "figures" / "states.pdf").exists()


def test_the_real_induction_runs_from_its_doses(public_data, tmp_path):
    folder = shutil.copytree(
        ROOT / "examples" / "induction", tmp_path / "example", ignore=lambda *_: ["data"]
    )
    (folder / "data").symlink_to(public_data / "induction")
    fewer = "sweep.m=[2]", "sweep.r=[0.2]", "sweep.n=[1024]", "indices.compare=[]"
    out = tmp_path / "out"
    apensweep("run", folder / "config.yaml", "--out", out, "tables/pk.csv", "--config", *fewer)
    assert table(out, "series/epochs")["reference"].max() == pytest.approx(6.0, abs=0.1)
    assert table(out, "pk")["pk"].item() > 0.5
    assert table(out, "quality")["bridged"].item() > 20
