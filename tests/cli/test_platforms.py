"""What can be tried on Linux of the way other systems differ."""

import subprocess
import sys

from recording_writers import WRITERS
from studies import patient_signals

from apensweep.cli import main

WITHOUT_POSIX = """
import os, sys
sys.modules.update(dict.fromkeys(["fcntl", "resource", "pwd", "grp", "termios", "snakemake"]))
for name in ("fork", "killpg", "getuid", "sched_getaffinity"):
    vars(os).pop(name, None)
import apensweep
from apensweep.cli import main
assert all(callable(getattr(apensweep, name)) for name in apensweep.__all__)
assert apensweep.approximate_entropy([1, 3, 2, 5] * 8) < 1
sys.exit(main(["init", "study", "--from", "data"]) or main(["check", "study/config.yaml"]))
"""


def test_the_functions_init_and_check_need_nothing_of_posix(tmp_path):
    (tmp_path / "data").mkdir()
    WRITERS["edf"](tmp_path / "data", patient_signals("P01", minutes=10))
    subprocess.run([sys.executable, "-c", WITHOUT_POSIX], cwd=tmp_path, check=True)


def test_on_windows_run_points_to_wsl_in_one_line(monkeypatch, capsys):
    monkeypatch.setattr(sys, "platform", "win32")
    assert main(["run"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "WSL" in line
