import contextlib
import os
import resource
import signal
import subprocess
import sys
import time

import psutil
import pytest
from studies import APENSWEEP, TINY_COHORT, apensweep, write_config

from apensweep.installation import SNAKEFILE

pytestmark = pytest.mark.slow

TARGET = "tables/pk.csv"
STALL_S = 120

# An index that stalls its job on request, so that the run is surely stopped in the middle of one.
STALLING = f"""
import os, pathlib, time

def spread(epoch, rate):
    if "STALL" in os.environ:
        pathlib.Path(os.environ["STALL"]).touch()
        time.sleep({STALL_S})
    return epoch.std()
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "stalling.py").write_text(STALLING)
    custom = [{"name": "spread", "function": "stalling.py:spread", "direction": "rises"}]
    config = write_config(folder, **TINY_COHORT, indices={"compare": [], "custom": custom})
    apensweep("run", config, "--out", folder / "whole", TARGET)
    return config, (folder / "whole" / TARGET).read_bytes()


@contextlib.contextmanager
def stalled(command, folder, **options):
    """A run with a job in progress."""
    sign = folder / "stalled"
    environment = os.environ | {"STALL": str(sign)}
    with subprocess.Popen(command, env=environment, start_new_session=True, **options) as run:
        try:
            while not sign.exists():
                assert run.poll() is None
                time.sleep(0.05)
            yield run
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL)


def test_a_run_is_left_alone_while_it_lives_and_resumes_once_killed(study, tmp_path):
    config, expected = study
    out = tmp_path / "out"
    arguments = "run", config, "--out", out, TARGET
    plain = [sys.executable, "-m", "snakemake", TARGET, "-c2", "-s", SNAKEFILE, "-d", out]
    with stalled([*plain, "--configfile", config], tmp_path):
        theirs = [out / "work" / ".part-0123abcd-x", *out.glob(".snakemake/locks/*")]
        theirs[0].touch()
        apensweep(*arguments, "--dry-run")
        for flags in (["--unlock"], ["--nolock"], []):
            assert "Another run is writing" in apensweep(*arguments, *flags, succeeds=False)
        assert [path.exists() for path in theirs] == [True] * 3
    apensweep(*arguments)
    assert (out / TARGET).read_bytes() == expected
    assert not theirs[0].exists()


def test_sigterm_stops_a_run_that_a_script_started_in_the_background(study, tmp_path):
    def as_a_shell_does():
        signal.signal(signal.SIGINT, signal.SIG_IGN)

    config, expected = study
    arguments = "run", config, "--out", tmp_path / "out", TARGET
    with stalled([*APENSWEEP, *arguments], tmp_path, preexec_fn=as_a_shell_does) as run:
        processes = psutil.Process(run.pid).children(recursive=True)
        run.terminate()
        assert run.wait(STALL_S / 2) == 130
        left = [process for process in processes if process.is_running()]
        assert all(process.status() == psutil.STATUS_ZOMBIE for process in left)
    apensweep(*arguments)
    assert (tmp_path / "out" / TARGET).read_bytes() == expected


def test_a_run_that_cannot_write_says_so_and_resumes(study, tmp_path):
    def no_room_for_large_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    config, expected = study
    arguments = "run", config, "--out", tmp_path, TARGET
    assert "The disk is full" in apensweep(
        *arguments, succeeds=False, preexec_fn=no_room_for_large_files
    )
    assert not list(tmp_path.rglob(".part-*"))
    apensweep(*arguments)
    assert (tmp_path / TARGET).read_bytes() == expected
