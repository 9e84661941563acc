"""What a user's function reads is tracked, and an edit during a run leaves no result."""

import subprocess
import sys

import h5py
import numpy as np
import pytest
from studies import apensweep, planned, table, write_config

from apensweep.datasets.simulator import Simulation, write_cohort
from apensweep.errors import InputError
from apensweep.files import write_json, write_text
from apensweep.workflow import edits

# One job that calls the function twice. It needs a process, since an audit hook stays for good.
JOB = """
import sys, numpy
from pathlib import Path
from apensweep.indices.index import Index, epoch_function
from apensweep.workflow.edits import guarded

with guarded(["branches/own/batch1.json"], Path("logs/own.log")):
    for source in sys.argv[1:]:
        epoch_function(Index("own", "own", function=source + ":f"), 125)(numpy.ones((2, 8)))
"""
READS_MUCH = """
import importlib, pathlib, h5py, numpy
from package import part

HERE = pathlib.Path(__file__).parent
calls = []

def f(epoch, rate):
    calls.append(importlib.import_module("la" + "te"))
    with open(HERE / "own.log", "a") as log:
        log.write("called")
    if len(calls) == 1:
        h5py.File(f"{HERE}/weights.h5").close()
        return 0
    try:
        open(HERE / "optional.txt")
    except OSError:
        return numpy.memmap(HERE.parent / "far.bin")[0]
"""


def run_job(results, *sources):
    (results / "logs").mkdir(parents=True, exist_ok=True)
    edits.renew_tokens(results, sources)
    command = [sys.executable, "-c", JOB, *sources]
    return subprocess.run(command, cwd=results, capture_output=True, text=True)


def test_all_that_a_function_reads_outdates_it_and_nothing_else_does(tmp_path):
    folder, results = tmp_path / "code", tmp_path / "results"
    source, other = folder / "index.py", folder / "other.py"
    read = ["../far.bin", "late.py", "package/__init__.py", "package/part.py"]
    for name in [*read, "unused.py", "own.log"]:
        write_text(folder / name, "1")
    write_text(source, READS_MUCH)
    write_text(other, "import late\nf = lambda epoch, rate: 1")
    h5py.File(folder / "weights.h5", "w").close()
    done = run_job(results, source, other)
    assert done.returncode == 0, done.stderr
    expected = {(folder / name).resolve() for name in [*read, "index.py", "weights.h5"]}
    assert set(edits.function_files(results, source)) == expected
    assert folder / "late.py" in edits.function_files(results, other)

    def digest_after_editing(name):
        write_text(folder / name, "2")
        edits.renew_tokens(results, [source])
        return edits.function_digest(results, source)

    before = edits.function_digest(results, source)
    assert {digest_after_editing(name) for name in ("unused.py", "own.log", "other.py")} == {before}
    assert digest_after_editing("optional.txt") != before


def test_an_edit_that_is_undone_while_the_function_runs_fails_its_job(tmp_path):
    touch = "import os\nf = lambda epoch, rate: os.system(f'sleep 0.02; touch {__file__}')"
    write_text(tmp_path / "index.py", touch)
    assert "index.py changed during" in run_job(tmp_path / "out", tmp_path / "index.py").stderr


def test_weights_that_one_job_saw_edited_stop_the_run_and_outdate_that_job(tmp_path):
    source, weights, results = tmp_path / "index.py", tmp_path / "weights", tmp_path / "out"
    write_text(source, f"f = lambda epoch, rate: float(open('{weights}').read())")
    write_text(weights, "2")
    run_job(results, source)
    before = edits.function_digest(results, source)
    write_text(weights, "1")
    gather = edits.guarded([results / "work/scores.parquet"], results / "logs/gather.log")
    with pytest.raises(InputError, match="weights changed during the run"), gather:
        pass
    edits.renew_tokens(results, [source])
    assert edits.function_digest(results, source) != before


@pytest.mark.parametrize(
    ("code", "named"),
    [
        (
            "import ctypes\ndef f(epoch, rate):\n    ctypes.string_at(0)",
            "index.py, line 2: f ended",
        ),
        ("import os\nos._exit(0)", "index.py: loading it ended"),
    ],
)
def test_a_crash_is_named_in_the_log(tmp_path, code, named):
    write_text(tmp_path / "index.py", code)
    run_job(tmp_path / "out", tmp_path / "index.py")
    assert f"Error: {named} the process" in (tmp_path / "out/logs/own.log").read_text()


def test_a_job_refuses_other_code_than_the_run_was_planned_with(tmp_path):
    write_json(tmp_path / ".apensweep" / "code", "another digest")
    job = edits.guarded([tmp_path / "report.html"], tmp_path / "logs/report.log")
    with pytest.raises(InputError, match="own code changed"), job:
        pass


WEIGHTED = """
import os, pathlib, numpy

HERE = pathlib.Path(__file__).parent

def f(eeg, rate):
    if "MEDDLE" in os.environ:
        os.system(f"cd {HERE}; cp sim01.csv x; echo >> sim01.csv; cat x > sim01.csv")
    times = numpy.arange(0, eeg.shape[1] / rate - 8, 8)
    spread = [eeg[0, int(time * rate) :][:1000].std() for time in times]
    return times, numpy.load(HERE / "weights.npy") * spread
"""


@pytest.mark.slow
def test_a_study_follows_its_weights_and_verify_agrees(tmp_path):
    write_cohort(tmp_path, Simulation(1, 1, 10, 0, 1))
    write_text(tmp_path / "index.py", WEIGHTED)
    np.save(tmp_path / "weights.npy", 1.0)
    own = {"name": "own", "function": "index.py:f", "takes": "recording", "direction": "rises"}
    indices = {"compare": [], "custom": [own]}
    config = write_config(tmp_path, manifest="recordings.csv", reference="bis", indices=indices)
    out = tmp_path / "out"
    arguments = config, "--out", out, "provenance.json"
    said = apensweep("run", *arguments, environment={"MEDDLE": "1"}, succeeds=False)
    assert "sim01.csv changed during the run" in said
    apensweep("run", *arguments)
    assert not planned(*arguments)
    assert "Inputs: 5 of 5 files match" in apensweep("verify", out)

    np.save(tmp_path / "weights.npy", -1.0)
    assert "weights.npy has changed" in apensweep("verify", out, succeeds=False)
    apensweep("run", *arguments)
    now, then = (
        table(one, "pk").set_index("index")["pk"] for one in (out, out / "previous_results")
    )
    assert now["own"] == pytest.approx(1 - then["own"])
    assert then["own"] > 0.6
