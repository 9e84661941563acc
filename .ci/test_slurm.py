"""Studies on a real Slurm. As root:  .ci/slurm pytest .ci/test_slurm.py

CI runs those that are not marked slow. Each kill costs a node, so there can be two at most.
"""

import os
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from recording_writers import WRITERS, write_manifest
from studies import QUICK, apensweep, patient_signals, table_bytes, write_config
from vitaldb_server import VitalDBServer

# The usual waits between status checks are long.
ON_SLURM = (
    "--profile", "slurm",
    "--slurm-init-seconds-before-status-checks", 2, "--seconds-between-status-checks", 2,
)  # fmt: skip
TRAINED = {
    "compare": ["sef95"],
    "custom": [{"name": "mine", "model": "linear", "features": ["apen", "sef95"]}],
}
SWEEP = QUICK["sweep"] | {"r": [0.2, 0.5]}


def queue(states, field):
    command = ["squeue", "--noheader", f"--states={states}", f"--format={field}"]
    return subprocess.check_output(command, text=True).splitlines()


def kill_a_node(run):
    """The one that is computing the indices of a batch. Returns that job's id."""
    while not run.done():
        for job in queue("RUNNING", "%i %N %k"):
            number, node, rule = job.split()
            if rule.startswith("rule_built_in_indices"):
                time.sleep(2)
                os.kill(
                    int(Path(os.environ["NODE_PIDS"], f"{node}.pid").read_text()), signal.SIGKILL
                )
                return number
        time.sleep(0.5)
    pytest.fail(run.result())


def compare_with_a_local_run(folder, settings, batch_size, kill):
    """The cluster also has other batches. Returns the rules of its completed jobs."""
    folder = folder / "my study"
    local = write_config(folder, "local.yaml", sweep=SWEEP, **settings)
    apensweep("run", local, "--out", folder / "local", "tables")

    config = write_config(folder, sweep=SWEEP | {"batch_size": batch_size}, **settings)
    arguments = "run", config, "--out", folder / "cluster"
    earlier = set(queue("all", "%i %N %k"))
    with ThreadPoolExecutor() as pool:
        run = pool.submit(apensweep, *arguments, *ON_SLURM, timeout=900)
        killed = kill_a_node(run) if kill else None
        said = run.result()
    print(said)
    assert "Error" not in said
    assert table_bytes(folder / "cluster") == table_bytes(folder / "local")
    assert (folder / "cluster" / "report.html").is_file()
    assert "Nothing to be done" in apensweep(*arguments)
    if kill:
        job = subprocess.check_output(["scontrol", "show", "job", killed], text=True)
        assert "Restarts=1" in job or "JobState=NODE_FAIL" in job
    jobs = [job.split() for job in set(queue("COMPLETED", "%i %N %k")) - earlier]
    assert len({node for _, node, _ in jobs}) > 1
    return {rule.removeprefix("rule_").partition("_wildcards")[0] for *_, rule in jobs}


def from_vitaldb(server, **choice):
    source = {"accept_terms": True, "url": server.url, **choice}
    return {"vitaldb": source, "drug": {"unit": "kPa"}}


@pytest.fixture(autouse=True)
def study_folder(tmp_path):
    (tmp_path / "my study").mkdir()


@pytest.mark.parametrize(
    ("resource", "cause"),
    [
        ("slurm_account=typo", "account typo appears to be invalid"),
        pytest.param("slurm_partition=typo", "invalid partition", marks=pytest.mark.slow),
    ],
)
def test_a_refused_job_ends_the_run_with_its_cause(tmp_path, resource, cause):
    accounts = tmp_path / "sacctmgr"  # this Slurm keeps no accounts
    accounts.write_text("#!/bin/sh\necho lab\n")
    accounts.chmod(0o755)
    said = apensweep(
        "run", Path(__file__).with_name("tiny.yaml"), "--out", tmp_path / "out", *ON_SLURM,
        "--default-resources", resource, "--retries", 1,
        succeeds=False, environment={"PATH": f"{tmp_path}:{os.defpath}"},
    )  # fmt: skip
    print(said)
    assert cause in said


@pytest.mark.slow
def test_a_large_vitaldb_study_also_makes_its_tables_on_nodes(tmp_path):
    with VitalDBServer(seconds=600) as server:
        # The server has few cases, but the plan expects many.
        settings = from_vitaldb(server, filter=["caseid < 3000"], count=10_000)
        settings |= {
            "indices": TRAINED,
            "covariates": ["age"],
            "sensitivity": [{"name": "raw", "smoothing": {"epochs": 1}}],
        }
        rules = compare_with_a_local_run(tmp_path, settings, None, kill=False)
    assert rules >= {"variant", "summarise", "between_patients", "covariates", "patient_pages"}


def test_a_vitaldb_study_outlives_a_node(tmp_path):
    with VitalDBServer(seconds=600) as server:
        settings = from_vitaldb(server, cases=[183, 300, 1180, 2036])
        rules = compare_with_a_local_run(tmp_path, settings, 2, kill=True)
    assert rules == {"prepare", "built_in_indices", "population"}


@pytest.mark.slow
def test_a_study_of_files_outlives_a_node(tmp_path):
    folder = tmp_path / "my study"
    rows = [WRITERS["edf"](folder, patient_signals(f"p{seed}", seed)) for seed in range(4)]
    write_manifest(folder / "recordings.csv", rows)
    settings = {"manifest": "recordings.csv", "indices": TRAINED}
    compare_with_a_local_run(tmp_path, settings, 3, kill=True)
