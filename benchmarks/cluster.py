"""The jobs that large studies would ask of a cluster, and a PREDICTION of how long they would take.

No study is run: the jobs are those of Snakemake's dry run on empty files of a real size, and their
times come from `workflow/work.py`. With --measure, two small simulated studies are run on one core,
and each rule's predicted CPU time is set beside its measured one. Each takes a few minutes.
"""

import heapq
import json
import re
import subprocess
import sys
import tempfile
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from apensweep.config.load import load_config
from apensweep.workflow.job import CPU_SECONDS
from apensweep.workflow.plan import Plan
from apensweep.workflow.resources import ResourcePlan
from apensweep.workflow.work import COSTS

PATIENTS, NODES = (100, 1000, 6000), (1, 10, 100)
FOUR_HOURS_BYTES = 7_200_000  # two channels of EDF at 125 Hz
CORES_A_NODE, MEGABYTES_A_NODE, MOST_JOBS = 8, 64_000, 100
START_S = 10  # two Snakemakes and the step's imports
NOTICED_AFTER_S = 40  # Snakemake's Slurm plugin asks no more often whether a job has ended
ALWAYS_SUBMITTED = "prepare", "built_in_indices", "population"


@dataclass
class Job:
    rule: str
    seconds: float
    submitted: bool
    megabytes: int
    limit_minutes: int
    after: set[int] = field(default_factory=set)


def apensweep(folder: Path, settings: dict, *flags: str) -> tuple[str, ResourcePlan]:
    """A profile with `jobs` gives a cluster's shape, and needs no scheduler."""
    (folder / "profile").mkdir()
    (folder / "profile" / "config.yaml").write_text(f"jobs: {MOST_JOBS}\ncores: 1\n")
    (folder / "study.yaml").write_text(json.dumps(settings))
    command = [sys.executable, "-m", "apensweep", "run", "study.yaml", "--out", "out", *flags]
    command += ["--profile", str(folder / "profile")]
    said = subprocess.check_output(command, cwd=folder, text=True, stderr=subprocess.STDOUT)
    plan = Plan(load_config([folder / "study.yaml"]), folder / "out", on_cluster=True)
    return said, ResourcePlan(plan, on_cluster=True)


def work_of(rule: str) -> str | None:
    """Its name in the plan of resources. None for the rules that only copy or format."""
    if rule.startswith("draw_"):
        return "draw"
    return rule if rule in (*COSTS, "built_in_indices") else None


def planned_jobs(patients: int) -> dict[int, Job]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for number in range(patients):
            with (folder / f"{number}.edf").open("wb") as file:
                file.truncate(FOUR_HOURS_BYTES)
        rows = "".join(f"p{number},{number}.edf\n" for number in range(patients))
        (folder / "recordings.csv").write_text(f"patient,eeg\n{rows}")
        said, needs = apensweep(folder, {"manifest": "recordings.csv"}, "--dry-run")
        jobs, inputs = {}, {}
        makers: dict[str, int] = {}
        pattern = r"(?m)^(?:local)?rule (\w+):\n((?:    .*\n)+)"
        for number, (rule, lines) in enumerate(re.findall(pattern, said)):
            stated = {key: text.split(", ") for key, text in re.findall(r"(\w+): (.*)", lines)}
            wildcards = dict(one.split("=") for one in stated.get("wildcards", []))
            asked = dict(one.split("=") for one in stated["resources"])
            seconds = needs.seconds(work, wildcards) if (work := work_of(rule)) else 0
            submitted = work is not None and (work in ALWAYS_SUBMITTED or not needs.is_brief(work))
            megabytes, limit = int(asked.get("mem_mb", 0)), int(asked.get("runtime", 0))
            jobs[number] = Job(rule, seconds, submitted, megabytes, limit)
            makers |= dict.fromkeys(stated.get("output", []), number)
            inputs[number] = stated.get("input", [])
    for number, job in jobs.items():
        job.after = {makers[file] for file in inputs[number] if file in makers}
    return jobs


def predicted_minutes(jobs: dict[int, Job], nodes: int) -> float:
    """Each job starts once its inputs and a core are there. Nobody else is in the queue."""
    largest = max(job.megabytes for job in jobs.values() if job.rule == "built_in_indices")
    on_a_node = min(CORES_A_NODE, MEGABYTES_A_NODE // largest)
    free = {True: min(MOST_JOBS, nodes * on_a_node), False: 1}
    waiting, now = dict(jobs), 0.0
    running: list[tuple[float, int]] = []
    done: set[int] = set()
    while waiting or running:
        for number, job in list(waiting.items()):
            if job.after <= done and free[job.submitted]:
                free[job.submitted] -= 1
                delay = (START_S + NOTICED_AFTER_S) * job.submitted
                heapq.heappush(running, (now + job.seconds + delay, number))
                del waiting[number]
        now, number = heapq.heappop(running)
        done.add(number)
        free[jobs[number].submitted] += 1
    return now / 60


def predict() -> None:
    print("PREDICTED, not measured. Patients of four hours, with the default sweep and indices.\n")
    summary = []
    for patients in PATIENTS:
        jobs = planned_jobs(patients)
        queued = pd.DataFrame(vars(job) for job in jobs.values() if job.submitted)
        by_rule = queued.assign(minutes=queued["seconds"] / 60).groupby("rule", sort=False)
        longest = by_rule[["minutes", "limit_minutes", "megabytes"]].max().round(1)
        print(f"{patients} patients\n{longest.assign(jobs=by_rule.size())}\n")
        starting = START_S * len(queued)
        summary.append(
            {
                "patients": patients,
                "jobs": len(queued),
                "CPU minutes": round(sum(job.seconds for job in jobs.values()) / 60),
                "on login": round(sum(j.seconds for j in jobs.values() if not j.submitted) / 60),
                "starting": f"{starting / (starting + queued['seconds'].sum()):.0%}",
            }
            | {f"minutes on {nodes}": round(predicted_minutes(jobs, nodes)) for nodes in NODES}
        )
    print(pd.DataFrame(summary).to_string(index=False))


def measure() -> None:
    for patients, minutes in ((8, 240), (32, 20)):
        with tempfile.TemporaryDirectory() as name:
            simulation = {"patients": patients, "minutes": minutes, "volunteers": 0}
            _, needs = apensweep(Path(name), {"simulation": simulation})
            logs = Path(name, "out", "logs")
            seconds: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
            for log in logs.rglob("*.log"):
                if work := work_of(Path(log.relative_to(logs).parts[0]).stem):
                    seconds["measured"][work] += float(log.read_text().rpartition(CPU_SECONDS)[2])
                    seconds["predicted"][work] += needs.seconds(work, {})
        print(f"{patients} simulated patients of {minutes} min, in CPU seconds")
        print(pd.DataFrame(seconds).round(1), end="\n\n", flush=True)


if __name__ == "__main__":
    measure() if "--measure" in sys.argv else predict()
