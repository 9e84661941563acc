"""What the terminal shows when jobs fail."""

import errno
import logging
import os
from types import SimpleNamespace

import pytest
from snakemake_interface_logger_plugins.common import LogEvent
from studies import snakemake

from apensweep import errors
from snakemake_logger_plugin_apensweep import LogHandler

REFUSED = "SLURM sbatch failed. The error message was 'Invalid account'.\n    sbatch call:\n sbatch"


@pytest.fixture
def terminal(tmp_path, monkeypatch, capsys):
    """Hands a record to the logger of a run that has one job, and gives what it has shown since."""
    monkeypatch.chdir(tmp_path)
    flags = dict.fromkeys(["dryrun", "verbose", "printshellcmds", "quiet"], False)
    handler = LogHandler(SimpleNamespace(**flags), None)

    def send(text="", level=logging.ERROR, **fields):
        handler.emit(logging.makeLogRecord({"msg": text, "levelno": level, **fields}))
        return capsys.readouterr().err

    send(level=logging.INFO, event=LogEvent.WORKFLOW_STARTED)
    send(level=logging.INFO, event=LogEvent.JOB_INFO, rule_name="prepare", jobid=1)
    yield send
    handler.close()


def job_error(reason, **aux):
    fields = {"rule_name": "prepare", "jobid": 1, "log": ["job.log"]}
    return fields | {"event": LogEvent.JOB_ERROR, "rule_msg": reason, "aux": aux}


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        ({"text": "The given account typo appears to be invalid."}, "account typo"),
        ({"text": "Job 1 lacks a.json", "exception": "MissingOutputException"}, "lacks a.json"),
        (job_error(REFUSED), "Invalid account"),
        (job_error("SLURM status is: 'TIMEOUT'.", external_jobid="7"), "TIMEOUT"),
    ],
)
def test_an_error_shows_at_once(terminal, record, cause):
    assert cause in terminal(**record)
    assert not terminal("At least one job did not complete successfully.")


def test_a_refused_job_is_not_explained_by_the_log_of_an_earlier_run(terminal, tmp_path):
    (tmp_path / "job.log").write_text("Error: a.edf: it is empty.\n")
    assert "a.edf" not in terminal(**job_error(REFUSED))
    assert "a.edf" in terminal(**job_error("It failed.", external_jobid="7"))


def test_a_job_that_the_user_stopped_is_no_failure(terminal):
    terminal("Terminating processes on user request, this might take some time.", logging.INFO)
    assert not terminal(**job_error(None))


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EDQUOT])
def test_a_full_disk_is_not_called_a_lack_of_permissions(terminal, number):
    cause = OSError(number, os.strerror(number))
    said = terminal(f"Error recording metadata ({cause}). Please ensure write permissions.")
    assert said == f"Error: {errors.FULL_DISK}\n"


def test_a_job_that_had_no_room_for_its_reason_gets_one(terminal, monkeypatch):
    monkeypatch.setattr(errors.tempfile, "TemporaryFile", lambda dir: open("/dev/full", "wb"))  # noqa: PTH123, SIM115
    assert errors.FULL_DISK in terminal(**job_error("It failed.", external_jobid="7"))


@pytest.mark.slow
@pytest.mark.parametrize("rescued", [True, False])
def test_a_run_ends_as_its_last_attempt_does(tmp_path, rescued):
    (tmp_path / "Snakefile").write_text(
        "rule flaky:\n"
        "    output: 'made'\n"
        "    resources: attempt=lambda wildcards, attempt: attempt\n"
        f"    shell: 'test {{resources.attempt}} = {2 if rescued else 9} && touch made'\n"
    )
    said = snakemake("--logger", "apensweep", "--retries", 1, cwd=tmp_path, succeeds=rescued)
    assert said.index("A job of flaky failed") < said.index("Trying flaky again")
    assert ("Error: " in said) is not rescued
