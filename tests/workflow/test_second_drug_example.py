"""The simulated example of two drugs, from its files to its manuscript."""

import runpy

import pandas as pd
import pytest
from manuscripts import faults_in, text_of
from studies import apensweep, table

from apensweep.installation import ROOT

EXAMPLE = ROOT / "examples" / "second-drug"


@pytest.mark.slow
def test_both_planted_c50s_are_found(tmp_path):
    simulation, data, out = runpy.run_path(EXAMPLE / "simulate.py"), tmp_path / "a", tmp_path / "b"
    simulation["write_cohort"](data)
    manifest = pd.read_csv(data / "recordings.csv")
    manifest.loc[0, "second_doses"] = "Ada Lovelace.csv"  # which is lost
    manifest.drop(range(1, 8)).to_csv(data / "recordings.csv", index=False)
    changes = [f"manifest={data / 'recordings.csv'}", "on_unreadable=exclude", "figures.dpi=50"]
    changes += ["statistics.population_resamples=10", "figures.vector_pages_up_to=0"]
    apensweep("run", EXAMPLE / "config.yaml", "--out", out, "--config", *changes)

    found = table(out, "table1").set_index("parameter")
    for name in ("c50", "c50_second"):
        planted, row = simulation["PLANTED"][name], found.loc[name]
        assert row.mixed_low < planted < row.mixed_high
        assert row.mixed == pytest.approx(planted, rel=0.15)
    quality = table(out, "quality")
    assert quality["exclusion"].iloc[0] == "no usable record of the second drug"
    assert quality["second_concentration"].iloc[-1] == "none given"
    highest = table(out, "series/epochs").groupby("patient")["ce_second"].max()
    assert highest["sim16"] == 0 < highest["sim15"]
    manuscript = text_of(out / "manuscript.docx")
    assert faults_in(manuscript) == []
    for text in (manuscript, (out / "report.html").read_text("utf-8")):
        assert "not given to 1 of the patients" in text
        assert "Its ke0 was set to 0.595" in text
        assert "Lovelace" not in text
