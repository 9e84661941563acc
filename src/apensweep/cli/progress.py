"""Following Snakemake calmly: its output goes to a log, and the terminal shows progress."""

import contextlib
import re
import subprocess
import time
from collections import deque
from dataclasses import dataclass
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from apensweep.cli.stopping import stoppable
from apensweep.planning.terminal import NOTE

_STEPS = re.compile(r"(\d+) of (\d+) steps")
_TOTAL = re.compile(r"total\s+(\d+)$")
_STARTED = re.compile(r"(?:local)?(?:rule|checkpoint) (\w+):$")
_TROUBLE = re.compile(r"Error|Exception|error:")
_JOB_LINES = ("VitalDB", NOTE)  # downloads report their own progress
_STAGES = {
    "simulate": "Simulating", "vitaldb": "Downloading", "compile": "Compiling",
    "prepare": "Reading recordings", "apen": "Sweeping ApEn", "comparator": "Other indices",
    "population": "Population model", "draw": "Figures", "patient_pages": "Figures",
    "html": "Report", "gather": "Tables", "summarise": "Tables",
    "between": "Tables", "variant": "Sensitivity", "signals": "Figures",
}  # fmt: skip
_LINE_EVERY_S = 15  # when the output is a file


@dataclass
class Outcome:
    status: int = 0
    idle: bool = False
    whole_study: bool = False
    interrupted: bool = False
    complaints: str = ""


def follow(command: list[str], environment: dict[str, str], log: Path) -> Outcome:
    outcome, console = Outcome(), Console(stderr=True, highlight=False, markup=False)
    columns = (
        TextColumn("{task.description:<18}"),
        BarColumn(),
        MofNCompleteColumn(),
        TextColumn("jobs"),
        TimeElapsedColumn(),
    )
    trouble: list[str] = []
    tail: deque[str] = deque(maxlen=15)
    log.parent.mkdir(exist_ok=True)
    with (
        log.open("wb", buffering=0) as file,
        stoppable(command, environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as run,
        Progress(
            *columns,
            console=console,
            transient=True,
            refresh_per_second=2,
            disable=not console.is_terminal,
        ) as bar,
    ):
        task, stage, last_line = bar.add_task("Planning", total=None), "Planning", 0.0
        for raw in run.process.stdout or ():
            with contextlib.suppress(OSError):  # a full disk must not stop the reading
                file.write(raw)
            line = raw.decode(errors="replace").rstrip()
            tail.append(line)
            if (trouble or _TROUBLE.search(line)) and len(trouble) < 25:
                trouble.append(line)
            outcome.idle |= line.startswith("Nothing to be done")
            outcome.whole_study |= line.endswith("(Rule: all)")
            if line.startswith(_JOB_LINES):
                console.print(line, soft_wrap=True)
            elif total := _TOTAL.match(line):
                bar.update(task, total=int(total[1]))
            elif started := _STARTED.match(line):
                stage = next(
                    (name for rule, name in _STAGES.items() if started[1].startswith(rule)), stage
                )
                bar.update(task, description=stage)
            elif steps := _STEPS.match(line):
                bar.update(task, completed=int(steps[1]), total=int(steps[2]))
                if not console.is_terminal and time.monotonic() - last_line > _LINE_EVERY_S:
                    console.print(f"{stage}: {steps[1]} of {steps[2]} jobs done")
                    last_line = time.monotonic()
    outcome.interrupted = run.interrupted
    outcome.status, outcome.complaints = run.process.returncode, "\n".join(trouble or tail)
    return outcome
