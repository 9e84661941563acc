"""How Snakemake was started: with which config, where, and for what.

This is the only file that looks at Snakemake's `workflow`, and it changes nothing there. It reads
the settings objects of Snakemake's Python API, and the command line through Snakemake's own parser.
"""

import argparse
import contextlib
import os
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from snakemake.cli import get_argument_parser

from apensweep.config.load import load_config, parse_overrides
from apensweep.config.schema import Config
from apensweep.errors import FULL_DISK, InputError, is_full_disk
from apensweep.installation import ROOT
from apensweep.workflow import layout
from apensweep.workflow.reruns import known_since

_STARTED_IN = "APENSWEEP_STARTED_IN"  # tells jobs on a cluster what --config paths are relative to
_RESULTS_MARKER = Path("work/results-folder")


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
        self.config = load_config(overrides=config) if self.is_module else self._read_config()

    def _read_config(self) -> Config:
        """All is read again: Snakemake forgets which file gave a path, and reads 010 as 8."""
        given = self._workflow.config_settings
        words = given.config_args or ()
        overrides = parse_overrides(words) if set(words) <= set(sys.argv) else given.config
        started_in = os.environ.setdefault(_STARTED_IN, str(self._workflow.workdir_init))
        return load_config(given.configfiles, overrides, Path(started_in))

    @property
    def working_folder(self) -> str:
        """`results`, unless --directory names another."""
        within_results = _RESULTS_MARKER.exists()  # where a job on a cluster starts
        # An archive can hold only what lies within the working folder.
        return "." if self.is_module or within_results or self._command.archive else "results"

    def enter(self, results: Path) -> Callable[[Any], list[str]]:
        """Check the results folder and make it ready. Returns the input of the first rules."""
        layout.check_folder(results, self.config)
        report = self._command.report
        if report and Path(report).resolve() == (results / layout.REPORT).resolve():
            raise InputError(
                "Snakemake's report would replace the study's own report.html. Give it another "
                "name, as in --report snakemake.html."
            )
        if self._command.archive:
            return lambda wildcards: []
        if not self.is_module:
            _RESULTS_MARKER.parent.mkdir(exist_ok=True)
            _RESULTS_MARKER.touch()
        marker = known_since(results)

        def first_input(wildcards: Any) -> list[str]:
            with plain_errors():
                self._refuse_unsafe_settings()  # they are not known until jobs are planned
            # A module's prefix is put before every path but an absolute one.
            return [str(marker.absolute() if self.is_module else marker)]

        return first_input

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


def _command_line() -> argparse.Namespace:
    """As if empty when another program runs the workflow through Snakemake's API."""
    program = Path(sys.argv[0])
    is_snakemake = "snakemake" in (program.stem, program.parent.name)
    return get_argument_parser().parse_known_args(sys.argv[1:] if is_snakemake else [])[0]


def _is_figure(target: str) -> bool:
    is_rule = re.fullmatch(r"draw_\w+|patient_pages", target)
    return bool(is_rule) or Path(target).resolve().is_relative_to(Path("figures").resolve())
