"""What a job's digest covers, and what a failing job tells."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from snakemake.exceptions import WorkflowError

from apensweep.analysis.tidy import Tables
from apensweep.errors import InputError
from apensweep.installation import ROOT
from apensweep.workflow import job
from apensweep.workflow.reruns import code_files


def steps_of_rules():
    """For each rule that does work: the code that it tracks, and the module of its step."""
    for file in (ROOT / "workflow" / "rules").glob("*.smk"):
        text = file.read_text("utf-8")
        for rule in re.split(r"(?m)^ *(?:rule|checkpoint)\b", text)[1:]:
            if script := re.search(r"scripts/\w+\.py", rule):
                module = re.search(r"steps\.(\w+)", (ROOT / script[0]).read_text())[1]
            elif step := re.search(r"job\.run\((\w+)", rule):
                module = re.search(rf"steps\.(\w+) import \(?[\s\w,]*?\b{step[1]}\b", text)[1]
            else:
                assert "output:" not in rule
                continue
            yield re.search(r'tracked\(\s*"(\w+)"', rule)[1], module


@pytest.mark.parametrize("code", ["analysis", "presentation"])
def test_every_module_that_a_job_loads_is_in_its_rules_digest(code):
    modules = {f"apensweep.workflow.steps.{name}" for own, name in steps_of_rules() if own == code}
    assert len(modules) > 1
    program = (
        f"import sys, apensweep.workflow.job, {', '.join(modules)}\n"
        "for name, module in sys.modules.items():\n"
        "    if name.startswith('apensweep'): print(module.__file__)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).splitlines()
    assert set(map(Path, loaded)) <= set(code_files(code))


def test_modules_that_are_loaded_by_name_are_in_the_digest_too():
    sources = "".join(file.read_text("utf-8") for file in code_files("analysis"))
    named = set(re.findall(r'"apensweep\.(\w+)\.', sources))
    assert named
    assert named <= {file.parent.name for file in code_files("analysis")}


def failure(error, log):
    def step():
        raise error

    with pytest.raises(WorkflowError) as raised:
        job.run(step, {}, {}, {}, [log], 1)
    return str(raised.value), log.read_text()


def test_a_job_in_a_thread_lists_no_libraries(tmp_path, monkeypatch):
    # That deadlocks if another job's thread is loading one.
    monkeypatch.setattr(job, "threadpool_limits", None)
    job.set_up_process.cache_clear()
    job.run(lambda: None, {}, {}, {}, [tmp_path / "job.log"], 1)
    assert (tmp_path / "job.log").read_text().startswith(job.CPU_SECONDS)


def test_our_own_fault_is_called_ours_and_leaves_a_traceback_in_the_log(tmp_path):
    said, log = failure(KeyError("x"), tmp_path / "job.log")
    assert "apensweep failed" in said
    assert str(tmp_path / "job.log") in said
    assert "Traceback" in log


def test_a_users_problem_is_told_without_a_traceback(tmp_path):
    said, log = failure(InputError("a.edf: it is empty."), tmp_path / "job.log")
    assert (said, log) == ("a.edf: it is empty.", "Error: a.edf: it is empty.\n")


def test_a_step_cannot_read_a_table_that_its_rule_does_not_declare(tmp_path):
    for name in ("pk", "quality"):
        (tmp_path / f"{name}.csv").write_text("patient\n007\n")
    tables = Tables.of([tmp_path / "pk.csv"])
    assert list(tables["pk"]["patient"]) == ["007"]
    with pytest.raises(KeyError):
        tables["quality"]
