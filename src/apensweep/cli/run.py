"""`apensweep run`: check the config, then start Snakemake in the results folder."""

import hashlib
import importlib.util
import os
import shutil
import sys
from pathlib import Path

from apensweep._native.cache import user_caches
from apensweep.cli.arguments import RunArguments, sort_arguments
from apensweep.cli.progress import follow
from apensweep.cli.stopping import stoppable
from apensweep.config.load import load_config, parse_overrides
from apensweep.config.schema import Config
from apensweep.errors import FULL_DISK, InputError
from apensweep.files import can_write, write_text
from apensweep.installation import PROFILES, SNAKEFILE
from apensweep.planning import layout, terminal
from apensweep.planning.plan import Plan
from apensweep.planning.results_folder import check_folder
from apensweep.planning.snakemake_report import STARTED_IN
from apensweep.reruns.lock import refuse_if_in_use

_LOG = "logs/snakemake.log"
_NEARLY_FULL_BYTES = 2**20


def run(out: Path, words: list[str]) -> int:
    out = out.absolute()
    arguments = sort_arguments(words, out)
    config = load_config(arguments.files, parse_overrides(arguments.overrides))
    Plan(config)  # reads the manifests, so that their problems show before anything is written
    check_folder(out, config)
    command = _command(arguments, out, _save(config, out))
    environment = _environment(out)
    if arguments.talkative:
        with stoppable(command, environment) as run:
            status = run.process.wait()
        return 130 if run.interrupted else status
    refuse_if_in_use(out)  # as Snakemake would, but before the live run's log is overwritten
    terminal.forget_failures(out)
    outcome = follow(command, environment | {terminal.LAUNCHED: "1"}, out / _LOG)
    if outcome.interrupted:
        print("Stopped. The same command resumes.", file=sys.stderr)
        return 130
    if outcome.status:
        for message in _causes(out, outcome.complaints):
            print(f"Error: {message}", file=sys.stderr)
        return 1
    if outcome.idle:
        print("Nothing to be done: the results are up to date.")
    whole = outcome.whole_study or (outcome.idle and not _has_target(arguments))
    print(
        terminal.headline(out)
        if whole and (out / layout.HEADLINE).exists()
        else f"Done. Results are in {out}"
    )
    return 0


def _environment(out: Path) -> dict[str, str]:
    # Snakemake's helpers are found even if the environment was never activated.
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ.get('PATH', os.defpath)}"
    environment = os.environ | {"PATH": path, STARTED_IN: str(Path.cwd())}
    if not can_write(user_caches()):  # Snakemake cannot start without one
        environment["XDG_CACHE_HOME"] = str(out / "work" / "caches")
    return environment


def _has_target(arguments: RunArguments) -> bool:
    return any(word in ("tables", "figures") or "." in word for word in arguments.forwarded)


def _save(config: Config, out: Path) -> Path:
    """Named by content: jobs on a cluster read it again, long after the start."""
    text = config.model_dump_json(indent=1)
    path = out / "work" / "configs" / f"{hashlib.sha256(text.encode()).hexdigest()[:12]}.json"
    write_text(path, text)
    return path


def _command(arguments: RunArguments, out: Path, config: Path) -> list[str]:
    if str(PROFILES / "slurm") in arguments.forwarded and not importlib.util.find_spec(
        "snakemake_executor_plugin_slurm"
    ):
        raise InputError(
            "The Slurm profile needs Snakemake's Slurm plugin. Install it with\n"
            f"  {sys.executable} -m pip install snakemake-executor-plugin-slurm"
        )
    # The user's arguments come first, so that a flag of ours cannot swallow a target.
    command = [sys.executable, "-m", "snakemake", *arguments.forwarded]
    command += [
        "--snakefile",
        str(SNAKEFILE),
        "--directory",
        str(out),
        "--configfile",
        str(config),
        "--rerun-incomplete",
    ]
    if not arguments.has("--cores", "-c", "--jobs", "-j", "--profile", "--executor", "-e"):
        command += ["--cores", "all"]
    if not arguments.has("--scheduler"):
        command += ["--scheduler", "greedy"]  # the default starts a solver for each job
    if Path("default").exists() and not arguments.has("--workflow-profile"):
        command += ["--workflow-profile", "none"]  # Snakemake would take that folder for one
    return command


def _causes(out: Path, complaints: str) -> list[str]:
    if "No space left" in complaints or shutil.disk_usage(out).free < _NEARLY_FULL_BYTES:
        return [FULL_DISK]
    if "LockException" in complaints:
        return [
            f"Snakemake has locked {out}. If no other run is using it, add --unlock to this command"
            " once, then run it again."
        ]
    if complaints.startswith("Error: "):  # ours, and so already plain
        return [complaints.removeprefix("Error: ")]
    return terminal.failures(out) or [
        f"Snakemake stopped:\n{complaints}\nThe whole log is {out / _LOG}. The same command"
        " resumes."
    ]
