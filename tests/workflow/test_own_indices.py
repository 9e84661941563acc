"""A function of the whole recording feeds a trained index, which leads."""

import json
import shutil

import joblib
import numpy as np
import pytest
from studies import TINY_COHORT, apensweep, planned, table, write_config

from apensweep.config.load import load_config
from apensweep.installation import ROOT
from apensweep.workflow.plan import Plan

pytestmark = pytest.mark.slow

MODEL = """
from sklearn.linear_model import Ridge

def ridge():
    return Ridge()
"""


def test_a_trained_index_leads_and_follows_the_code_of_its_features(tmp_path):
    shutil.copy(ROOT / "examples/coherence/coherence.py", tmp_path)
    (tmp_path / "model.py").write_text(MODEL)
    coherence = {"function": "coherence.py:alpha_coherence", "settings": {"step_s": 16}}
    custom = [
        {"name": "own", "model": "model.py:ridge", "features": ["apen", "bis", "coherence"]},
        {"name": "coherence", "takes": "recording", "direction": "rises"} | coherence,
    ]
    # The variant reads the recordings anew, and changes nothing that matters.
    same = {"name": "same", "rejection": {"marked_bad": True}}
    config = write_config(
        tmp_path,
        simulation=TINY_COHORT["simulation"] | {"volunteers": 0},
        indices={"compare": ["bis"], "custom": custom, "lead": "own"},
        statistics={"resamples": 200, "population_resamples": 0},
        sensitivity=[same],
    )
    out = tmp_path / "out"
    apensweep("run", config, "--out", out, "tables")

    assert table(out, "wilcoxon")["index"].tolist() == ["apen", "bis", "coherence"]
    assert table(out, "ranking").set_index("index").loc["own", "pk"] > 0.7
    assert table(out, "findings")["value"].iloc[0] == table(out, "table2")["pk"].iloc[0]
    pk = table(out, "sensitivity").pivot(index="index", columns="variant", values="pk")
    np.testing.assert_allclose(pk["same"], pk["as configured"], rtol=1e-8)
    about = json.loads((out / "models/own/model.json").read_text("utf-8"))
    assert (about["patients"], about["data"]) == (3, "simulated")
    assert joblib.load(out / "models/own/model.joblib").n_features_in_ == 3

    (tmp_path / "model.py").write_text(MODEL.replace("Ridge()", "Ridge(2)"))
    jobs = planned(config, "--out", out, "tables")
    assert {"train", "trained_index", "variant_training", "population"} <= set(jobs)
    assert not {"prepare", "apen"} & set(jobs)
    before = Plan(load_config([config]), out).preparing_code
    with (tmp_path / "coherence.py").open("a", encoding="utf-8") as file:
        file.write("# edited\n")
    assert Plan(load_config([config]), out).preparing_code != before
