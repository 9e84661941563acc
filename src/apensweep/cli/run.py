"""`apensweep run`: check the config, then start Snakemake in the results folder.

Beyond plain `snakemake`, it uses all cores, shows progress, unlocks the folder of a killed run,
and stops at once when asked to.
"""

import contextlib
import importlib.util
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path

import platformdirs
import psutil
import yaml

from apensweep.config.load import load_config, parse_overrides, read_settings, upgrade_notes
from apensweep.config.schema import Config, merged
from apensweep.errors import InputError
from apensweep.files import can_write, write_text
from apensweep.installation import DEFAULT_PROFILE, SLURM_PROFILE, SNAKEFILE
from apensweep.workflow import layout, lock
from apensweep.workflow.claim import CONFIG_FILES, check_folder
from apensweep.workflow.reruns import digest

_CONFIG_SUFFIXES = (".yaml", ".yml", layout.PROVENANCE)
_CONFIG_FLAGS = ("--configfile", "--configfiles", "--config", "-C")
_CLUSTER_FLAGS = ("--profile", "--workflow-profile", "--executor", "-e")
_CLUSTER_GRACE_S, _LOCAL_GRACE_S = 30, 2  # for Snakemake to cancel its jobs


@dataclass
class RunArguments:
    files: list[Path] = field(default_factory=list)
    overrides: list[str] = field(default_factory=list)
    forwarded: list[str] = field(default_factory=list)  # to Snakemake

    @property
    def may_use_cluster(self) -> bool:
        return self.has(*_CLUSTER_FLAGS) or "SNAKEMAKE_PROFILE" in os.environ

    def has(self, *flags: str) -> bool:
        return any(word.startswith(flags) for word in self.forwarded)


def run(out: Path, words: list[str]) -> int:
    out = out.absolute()
    arguments = sort_arguments(words, out)
    overrides = parse_overrides(arguments.overrides)
    config = load_config(arguments.files, merged(_stored_look(arguments, out), overrides))
    check_folder(out)
    for note in upgrade_notes(arguments.files, overrides):
        print(note, file=sys.stderr)
    snakemake = [sys.executable, "-m", "snakemake"]
    # A later flag wins, and the last of ours takes no value, so it cannot swallow a target.
    ours = ["--snakefile", str(SNAKEFILE), "--directory", str(out)]
    ours += ["--configfile", str(_save(config, out)), *_default_flags(arguments)]
    named = json.dumps([str(file.absolute()) for file in arguments.files])
    environment = _environment(out) | {CONFIG_FILES: named}
    if arguments.has("--unlock"):
        if lock.is_live(out):
            raise lock.in_use(out)
        lock.clear_dead_run(out)
    elif lock.died_here(out):
        unlock = [*snakemake, *ours, *arguments.forwarded, "--unlock"]
        if subprocess.run(unlock, env=environment, capture_output=True).returncode == 0:
            lock.clear_dead_run(out)
    grace_s = _CLUSTER_GRACE_S if arguments.may_use_cluster else _LOCAL_GRACE_S
    status = _run_until_stopped([*snakemake, *ours, *arguments.forwarded], environment, grace_s)
    if status and (out / layout.PREVIOUS).is_dir() and not (out / layout.PROVENANCE).exists():
        print(f"The last whole results are in {out / layout.PREVIOUS}", file=sys.stderr)
    return status


def _stored_look(arguments: RunArguments, out: Path) -> dict[str, object]:
    """Figures that are asked for without a config keep the widths and font of their study."""
    stored = out / layout.PROVENANCE
    if arguments.files or not arguments.has("figures") or not stored.is_file():
        return {}
    return {"figures": read_settings(stored).get("figures")}


def sort_arguments(words: list[str], out: Path) -> RunArguments:
    """Into the config's files and overrides, and what goes on to Snakemake."""
    arguments, flag = RunArguments(), ""
    for word in _split_at_equals(words):
        first = not (flag or arguments.files or arguments.forwarded)
        if word.startswith("-"):
            flag = word
            _check_flag(flag)
            if flag not in _CONFIG_FLAGS:
                arguments.forwarded.append(flag)
        elif flag in ("--config", "-C") and "=" in word:
            arguments.overrides.append(word)
        elif arguments.forwarded[-1:] in (["--profile"], ["--workflow-profile"]):
            arguments.forwarded.append(_profile(word))
        elif _is_config(word, first or flag.startswith("--configfile")):
            arguments.files.append(Path(word))
        elif Path(word).absolute().is_relative_to(out) and flag != "--report":
            arguments.forwarded.append(str(Path(word).absolute().relative_to(out)))
        else:
            arguments.forwarded.append(word)
    if "--report" in arguments.forwarded:
        _place_report(arguments.forwarded, out)
    return arguments


def _split_at_equals(words: list[str]) -> list[str]:
    return [
        part for word in words for part in (word.split("=", 1) if word.startswith("--") else [word])
    ]


def _check_flag(flag: str) -> None:
    if flag in ("--directory", "-d", "--snakefile", "-s"):
        raise InputError(f"apensweep run sets {flag} itself. Use --out for the results.")
    if flag == "--archive":
        raise InputError(
            "Snakemake archives only its working folder, which here is the results. Put your "
            "config into a clone of apensweep, and there run: snakemake --configfile CONFIG "
            "--archive study.tar.gz"
        )


def _is_config(word: str, expected: bool) -> bool:
    if word == layout.PROVENANCE and not Path(word).exists():
        return False  # it is a target
    return word.endswith(_CONFIG_SUFFIXES) or (expected and Path(word).is_file())


def _profile(name: str) -> str:
    """The shipped Slurm profile, unless the user has one of that name where Snakemake looks."""
    home = os.environ.get("XDG_CONFIG_HOME") or os.path.expanduser("~/.config")  # noqa: PTH111
    site = (os.environ.get("XDG_CONFIG_DIRS") or "/etc/xdg").split(os.pathsep)[0]
    places = [Path(name), Path(home, "snakemake", name), Path(site, "snakemake", name)]
    if name != "slurm" or any(list(place.glob("*.yaml")) for place in places):
        return name
    if not importlib.util.find_spec("snakemake_executor_plugin_slurm"):
        raise InputError(
            "The Slurm profile needs Snakemake's Slurm plugin. Install it with\n"
            f"  {sys.executable} -m pip install snakemake-executor-plugin-slurm"
        )
    return str(SLURM_PROFILE)


def _place_report(words: list[str], out: Path) -> None:
    """Snakemake's own report goes where the command was given, and never over the study's."""
    place = words.index("--report") + 1
    named = place < len(words) and not words[place].startswith("-")
    path = Path(words.pop(place) if named else layout.REPORT).absolute()
    if path.resolve() == (out / layout.REPORT).resolve():
        path = path.with_stem("snakemake-report")
    words.insert(place, str(path))


def _default_flags(arguments: RunArguments) -> list[str]:
    """The default profile is given as flags, since Snakemake would announce it at each start."""
    flags = ["--workflow-profile", "none"]
    if not arguments.has("--logger"):
        flags += ["--logger", "apensweep"]
    if not (arguments.has("--jobs", "-j") or arguments.may_use_cluster):
        flags += ["--cores", "all"]
    if str(SLURM_PROFILE) in arguments.forwarded and _lacks_accounting():
        flags += ["--slurm-status-command", "squeue"]  # or Snakemake would wait for ever
    for name, value in yaml.safe_load(DEFAULT_PROFILE.read_text("utf-8")).items():
        flags += [f"--{name}"] if value is True else [f"--{name}", value]
    return flags


def _lacks_accounting() -> bool:
    sacct = shutil.which("sacct")
    return bool(sacct and subprocess.run([sacct, "--jobs=1"], capture_output=True).returncode)


def _save(config: Config, out: Path) -> Path:
    """Named by content: jobs on a cluster read it again, long after the start."""
    text = config.model_dump_json(indent=1)
    path = out / layout.RECORD / "configs" / f"{digest(text)}.json"
    write_text(path, text)
    return path


def _environment(out: Path) -> dict[str, str]:
    # Snakemake's helpers are found even if the environment was never activated.
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ.get('PATH', os.defpath)}"
    environment = os.environ | {"PATH": path}
    if not can_write(platformdirs.user_cache_path()):  # Snakemake and Numba need one
        environment["XDG_CACHE_HOME"] = str(out / layout.RECORD / "caches")
    return environment


def _run_until_stopped(command: list[str], environment: dict[str, str], grace_s: float) -> int:
    """Ctrl-C, SIGTERM and a closed terminal stop Snakemake and its jobs."""
    asked = threading.Event()
    # A script's `&` leaves SIGINT ignored, and Snakemake would inherit that. A handler ends it.
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # which nohup sets
        numbers.append(signal.SIGHUP)
    previous = {number: signal.signal(number, lambda *_: asked.set()) for number in numbers}
    try:
        with subprocess.Popen(command, env=environment) as process:
            threading.Thread(target=_stop_when, args=(asked, process, grace_s), daemon=True).start()
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
    if asked.is_set():
        print("Stopped. The same command resumes.", file=sys.stderr)
        return 130
    return 1 if process.returncode else 0


def _stop_when(asked: threading.Event, process: subprocess.Popen, grace_s: float) -> None:
    """On SIGINT, Snakemake cancels its jobs on a cluster, but waits for those on this machine."""
    asked.wait()
    process.send_signal(signal.SIGINT)
    deadline = time.monotonic() + grace_s
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            for child in psutil.Process(process.pid).children(recursive=True):
                if any(".snakemake/scripts/" in word for word in child.cmdline()):
                    child.terminate()
        if time.monotonic() > deadline:
            process.kill()  # a job that is a thread ends only with its process
        time.sleep(0.2)
