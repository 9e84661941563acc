"""Running the workflow as a user does."""

import contextlib
import os
import re
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from unittest.mock import patch

import numpy as np
import yaml
from recording_writers import Signals

from apensweep.analysis.tidy import read_table
from apensweep.cli import main
from apensweep.datasets.simulator import simulate_patient

APENSWEEP = [str(Path(sys.executable).with_name("apensweep"))]
QUICK = {
    "sweep": {"m": [2], "r": [0.2], "n": [1024]},
    "indices": {"compare": ["sef95", "bis"]},
    "statistics": {"resamples": 200, "population_resamples": 10},
    "figures": {"dpi": 60},
}
TINY_COHORT = {
    "simulation": {"patients": 3, "minutes": 20, "volunteers": 2, "volunteer_minutes": 1}
}


def write_config(folder, name="study.yaml", **settings):
    (folder / name).write_text(yaml.safe_dump(QUICK | settings), encoding="utf-8")
    return folder / name


def apensweep(*arguments, succeeds=True, environment=None, cwd=".", **options):
    """The command runs in this process, which has its imports, unless `options` need another."""
    if options or environment:
        return _terminal([*APENSWEEP, *arguments], succeeds, environment, cwd=cwd, **options)
    with _captured() as shown, contextlib.chdir(cwd), patch.dict(os.environ, PATH=os.defpath):
        status = main(list(map(str, arguments)))
    return _checked(status, shown[0], succeeds)


@contextlib.contextmanager
def _captured():
    """Gives a list that ends up with all that this process and its children have printed."""
    shown, streams = [], {number: os.dup(number) for number in (1, 2)}
    with tempfile.TemporaryFile("a+", buffering=1, encoding="utf-8") as file:
        try:
            for number in streams:
                os.dup2(file.fileno(), number)
            with contextlib.redirect_stdout(file), contextlib.redirect_stderr(file):
                yield shown
        finally:
            for number, original in streams.items():
                os.dup2(original, number)
                os.close(original)
        file.seek(0)
        shown.append(file.read())


def snakemake(*arguments, **options):
    plain = [sys.executable, "-m", "snakemake", *arguments, "--cores", 2]
    return _terminal(plain, **options)


def _terminal(command, succeeds=True, environment=None, **options):
    """With the environment off PATH. Returns all that the terminal showed."""
    done = subprocess.run(
        list(map(str, command)),
        env=os.environ | {"PATH": os.defpath} | (environment or {}),
        stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=False, **options,
    )  # fmt: skip
    return _checked(done.returncode, done.stdout, succeeds)


def _checked(status, shown, succeeds):
    assert (status == 0) == succeeds, shown
    assert "Traceback" not in shown
    return shown


def planned(*arguments, **options):
    """How many jobs of each rule a run would start."""
    output = apensweep("run", *arguments, "--dry-run", **options)
    return Counter(re.findall(r"^(?:local)?rule (\w+):$", output, re.MULTILINE))


def table(out, name):
    return read_table(out / "tables" / f"{name}.csv")


def table_bytes(out):
    files = {path.relative_to(out): path.read_bytes() for path in (out / "tables").rglob("*.*")}
    assert len(files) > 30
    return files


def patient_signals(name, seed=0, minutes=20):
    person = simulate_patient(np.random.default_rng(seed), minutes * 60, 2)
    return Signals(person.eeg, 125, np.arange(minutes * 12) * 5.0, person.trends, name)
