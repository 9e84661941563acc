"""How Snakemake was started: with which config, where, and for what.

This is the only file that looks at Snakemake's `workflow`, and it changes nothing there. It reads
the settings objects of Snakemake's Python API, and the command line through Snakemake's own parser.
"""

import argparse
import contextlib
import json
import os
import re
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from snakemake.cli import get_argument_parser

from apensweep.config.load import load_config, parse_overrides, upgrade_notes
from apensweep.config.schema import Config
from apensweep.config.stored import users_files
from apensweep.errors import FULL_DISK, InputError, is_full_disk
from apensweep.files import write_text
from apensweep.installation import ROOT
from apensweep.io.manifest import read_manifest
from apensweep.workflow import edits, layout, lock
from apensweep.workflow.claim import CONFIG_FILES, Owner, check_folder, claim
from apensweep.workflow.plan import Plan
from apensweep.workflow.provenance import function_sources
from apensweep.workflow.reruns import fresh_start, memory_folder

_STARTED_IN = "APENSWEEP_STARTED_IN"  # tells jobs on a cluster what --config paths are relative to
_RULES = ROOT.resolve() / "workflow" / "rules"
_RESULTS_MARKER = Path(layout.RECORD, "results-folder")


@contextlib.contextmanager
def plain_errors() -> Iterator[None]:
    """End with a message, and no traceback, on a problem that the user can mend."""
    try:
        yield
    except InputError as error:
        raise SystemExit(f"Error: {error}") from None
    except OSError as error:
        if not is_full_disk(error):
            raise
        raise SystemExit(f"Error: {FULL_DISK}") from None


class Invocation:
    def __init__(self, workflow: Any, config: dict[str, Any]) -> None:
        self._workflow = workflow
        self.is_module = Path(workflow.basedir).resolve() != ROOT.resolve()
        self._command = _command_line()
        self._files: list[Path] = []
        self.config = load_config(overrides=config) if self.is_module else self._read_config()

    def _read_config(self) -> Config:
        """All is read again: Snakemake forgets which file gave a path, and reads 010 as 8."""
        given = self._workflow.config_settings
        words = given.config_args or ()
        overrides = parse_overrides(words) if set(words) <= set(sys.argv) else given.config
        started_in = os.environ.setdefault(_STARTED_IN, str(self._workflow.workdir_init))
        self._files = list(map(Path, json.loads(os.environ.get(CONFIG_FILES, "[]"))))
        if CONFIG_FILES not in os.environ and not self.is_one_job:
            self._files = list(given.configfiles)
            for note in upgrade_notes(self._files, overrides):
                print(note, file=sys.stderr)
        return load_config(given.configfiles, overrides, Path(started_in))

    @property
    def working_folder(self) -> str:
        """`results`, unless --directory names another."""
        within_results = _RESULTS_MARKER.exists()  # where a job on a cluster starts
        # An archive can hold only what lies within the working folder.
        return "." if self.is_module or within_results or self._command.archive else "results"

    def enter(self, results: Path, plan: Plan | None) -> Callable[[Any], list[str]]:
        """Gives the input of the first rules. Without a plan, the run only draws saved tables."""
        report = self._command.report
        if report and Path(report).resolve() == (results / layout.REPORT).resolve():
            raise InputError(
                "Snakemake's report would replace the study's own report.html. Give it another "
                "name, as in --report snakemake.html."
            )
        if self._command.archive:
            return lambda wildcards: []
        check_folder(results)
        (results / layout.RECORD).mkdir(parents=True, exist_ok=True)
        if not self.is_module:
            _RESULTS_MARKER.touch()
        if plan and not (self.is_one_job or lock.is_live(results)):
            edits.renew_tokens(results, function_sources(self.config).values())

        @cache
        def marker() -> str:
            """Called as jobs are planned. Only then are all rules and settings known."""
            if not (self.is_one_job or self._command.unlock):
                self._refuse_unsafe_settings()
                self._claim(results, plan)
            # A module's prefix is put before every path but an absolute one.
            path = fresh_start(results)
            return str(path.absolute() if self.is_module else path)

        def first_input(wildcards: Any) -> list[str]:
            with plain_errors():
                return [marker()]

        return first_input

    def _claim(self, results: Path, plan: Plan | None) -> None:
        inputs = self._inputs(results) if plan else []
        study = Owner.of(self.config, results, self._files) if plan else None
        claim(results, study, list(self._existing_outputs(results)), inputs)
        if not lock.is_live(results):
            edits.note_inputs(results, inputs)

    def _inputs(self, results: Path) -> list[Path]:
        inputs = users_files(self.config)
        for source in function_sources(self.config).values():
            inputs += edits.function_files(results, source)
        for manifest in filter(None, (self.config.manifest, self.config.awake)):
            entries = read_manifest(manifest, self.config.input)
            inputs += [file for entry in entries for file in entry.files()]
        return inputs

    def _existing_outputs(self, results: Path) -> Iterator[Path]:
        """All that lies where one of our rules would write an output, a log or a benchmark."""
        ours = (
            one for one in self._workflow.rules if Path(one.snakefile).resolve().parent == _RULES
        )
        for pattern in (pattern for rule in ours for pattern in rule.products()):
            name = os.path.relpath(pattern, results)
            if Path(name).parts[0] in layout.WRITTEN:  # and not in another module's folder
                found = results.glob(re.sub(r"\{[^/]*\}", "*", name))
                yield from (path for path in found if pattern.match(str(path)))

    @property
    def is_one_job(self) -> bool:
        """Whether a run has started this Snakemake, for one of its jobs."""
        return bool(self._command.target_jobs)

    @property
    def on_cluster(self) -> bool:
        """Whether the jobs go to a queue, or this is one of them. A queue always has `jobs`."""
        command = self._command
        names_one = command.profile or command.workflow_profile not in (None, "none")
        names_one = names_one or command.executor not in (None, "local")
        has_jobs = self._workflow.resource_settings.nodes
        return self._workflow.remote_exec or bool(names_one and has_jobs)

    def is_shaped_for_cluster(self, results: Path) -> bool:
        """The folder keeps that shape, so that a later run without the cluster repeats nothing."""
        marker = memory_folder(results) / "shaped-for-cluster"
        if self.on_cluster and not self.is_one_job:
            if not self._command.dryrun:
                write_text(marker, "")
            return True
        return marker.exists()

    def _refuse_unsafe_settings(self) -> None:
        remote = self._workflow.remote_execution_settings
        if remote and remote.immediate_submit:
            raise InputError(
                "With --immediate-submit, Snakemake counts a job as done once it is in the queue, "
                "so old results could pass as new. Leave it out, and run within tmux or the like."
            )
        execution = self._workflow.execution_settings
        if execution and not execution.keep_metadata:
            raise InputError(
                "With --drop-metadata, Snakemake could not tell when a setting changes, so old "
                "results could pass as new. Leave it out."
            )

    @property
    def asks_only_for_figures(self) -> bool:
        command = self._command
        # A job on a cluster is told its rule, and no target.
        targets = (command.allowed_rules or ()) if command.target_jobs else command.targets
        return bool(targets) and all(map(_is_figure, targets)) and not self.is_module

    @property
    def asked_figures(self) -> list[str]:
        """The targets that are files of single figures."""
        targets = () if self.is_module else self._command.targets
        paths = (Path(os.path.relpath(target)) for target in targets)
        return [path.as_posix() for path in paths if path.parent == Path("figures")]

    @property
    def asks_only_for_single_figures(self) -> bool:
        return 0 < len(self.asked_figures) == len(self._command.targets)


def _command_line() -> argparse.Namespace:
    """As if empty when another program runs the workflow through Snakemake's API."""
    program = Path(sys.argv[0])
    is_snakemake = "snakemake" in (program.stem, program.parent.name)
    return get_argument_parser().parse_known_args(sys.argv[1:] if is_snakemake else [])[0]


def _is_figure(target: str) -> bool:
    is_rule = re.fullmatch(r"draw_\w+|patient_pages", target)
    return bool(is_rule) or Path(target).resolve().is_relative_to(Path("figures").resolve())
