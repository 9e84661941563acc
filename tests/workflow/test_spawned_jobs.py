"""A job with a Snakemake of its own, as on a cluster, plans the study anew."""

import shutil

import pytest
import yaml
from studies import QUICK, snakemake
from vitaldb_server import VitalDBServer

from apensweep.installation import ROOT


@pytest.mark.slow
def test_a_vitaldb_study_runs_as_a_module_with_spawned_jobs(tmp_path):
    folder = shutil.copytree(ROOT / "examples" / "module", tmp_path / "larger workflow")
    branch = "results/study/branches/sef95/batch1.json"
    with VitalDBServer(seconds=300) as server:
        source = {"accept_terms": True, "url": server.url, "cases": [183]}
        study = QUICK | {"vitaldb": source, "drug": {"unit": "kPa"}}
        (folder / "workflow.yaml").write_text(yaml.safe_dump({"study": study}))
        snakemake(branch, cwd=folder)
    (row,) = yaml.safe_load((folder / branch).read_text())
    assert row["patient"] == "183"
    assert row["pk"] > 0.7
    assert "Nothing to be done" in snakemake(branch, "--dry-run", cwd=folder)
