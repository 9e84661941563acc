"""A calm terminal for `apensweep run`: progress, notes and errors. Use it as --logger apensweep.

Snakemake imports every plugin at each start, so this one imports apensweep only on a failure.
"""

import contextlib
import logging
import re
import sys
import time
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

_ERROR = "Error: "  # in a job's log, the message for the user follows this
_INTERRUPTED = "Terminating processes on user request"  # Snakemake has no event for it
_LINE_EVERY_S = 15  # when the output is a file
_STAGES = {
    "simulate": "Simulating", "vitaldb": "Downloading", "compile": "Compiling",
    "prepare": "Reading recordings", "apen": "Sweeping ApEn", "comparator": "Other indices",
    "custom": "Other indices", "built_in": "Indices", "gather": "Tables", "summarise": "Tables",
    "between": "Tables", "population": "Population model", "variant": "Sensitivity",
    "signals": "Figures", "draw": "Figures", "patient_pages": "Figures", "html": "Report",
    "train": "Training",
}  # fmt: skip
# What follows the cause in a message, and is left to the log.
_DETAILS = re.compile(r"\s*(Traceback|File \"|sbatch call:|For further error details).*", re.DOTALL)


class LogHandler(LogHandlerBase):
    """Whatever is not a run of jobs, or was asked for with a flag, shows as Snakemake words it."""

    writes_to_stream = True
    writes_to_file = has_filter = has_formatter = needs_rulegraph = False

    def __post_init__(self) -> None:
        given = self.common_settings
        self._as_snakemake = given.dryrun or given.verbose or given.printshellcmds or given.quiet
        self._console = Console(stderr=True, highlight=False, markup=False, soft_wrap=True)
        self._bar = Progress(
            TextColumn("{task.description:<18}"),
            BarColumn(),
            MofNCompleteColumn(),
            TextColumn("jobs"),
            TimeElapsedColumn(),
            console=self._console,
            transient=True,
            refresh_per_second=2,
            disable=not self._console.is_terminal,
        )
        self._task = self._bar.add_task("Starting", total=None)
        self._started = False
        self._results = Path.cwd()
        self._last_line_at = 0.0
        self._held: list[logging.LogRecord] = []
        self._jobs: set[int] = set()  # that have started
        self._failed: set[int | None] = set()  # and were not tried again; None is Snakemake itself
        self._raised = ""  # by the job whose failure is reported next
        self._told: set[str] = set()
        self._is_explained = self._is_interrupted = False

    def emit(self, record: logging.LogRecord) -> None:
        event, exception = getattr(record, "event", None), getattr(record, "exception", None)
        if self._as_snakemake:
            self._show(record)
        elif event == LogEvent.WORKFLOW_STARTED:
            self._started, self._results = True, Path.cwd()
        elif not self._started:
            self._held.append(record)  # until it is known whether this is a run of jobs
        elif self._is_interrupted or record.getMessage().startswith(_INTERRUPTED):
            self._is_interrupted = True  # the jobs that now fail were stopped
        elif event == LogEvent.JOB_INFO:
            self._job_started(record.__dict__["rule_name"], record.__dict__["jobid"])
        elif event == LogEvent.PROGRESS:
            self._progress(record.__dict__["done"], record.__dict__["total"])
        elif event == LogEvent.JOB_ERROR:
            self._job_failed(record)
        elif exception == "LockException":
            self._explain(
                f"Another run is writing to {self._results}. Wait for it, or give another --out. "
                "If you are sure that it is over, add --unlock to this command once."
            )
        elif exception == "RuleException":
            self._raised = record.getMessage()
        elif record.levelno >= logging.ERROR and not self._failed:  # or else it only sums up
            self._failed.add(None)
            self._pass_on(record.getMessage())
        elif record.levelno == logging.WARNING:
            self._console.print(record.getMessage())

    def _show(self, record: logging.LogRecord) -> None:
        print(self.format(record), file=sys.stdout if self.common_settings.stdout else sys.stderr)

    def _job_started(self, rule: str, job: int) -> None:
        """A failure is reported before Snakemake decides whether to try again."""
        if job in self._jobs:
            self._failed -= {job, None}
            self._is_explained = self._is_explained and bool(self._failed)
            self._tell(f"Trying {rule} again.")
        self._jobs.add(job)
        self._bar.start()
        for beginning, stage in _STAGES.items():
            if rule.startswith(beginning):
                self._bar.update(self._task, description=stage)

    def _progress(self, done: int, total: int) -> None:
        self._bar.update(self._task, completed=done, total=total)
        if done == total:
            self._stop_bar()
        elif self._bar.disable and time.monotonic() - self._last_line_at > _LINE_EVERY_S:
            self._console.print(f"{self._bar.tasks[0].description}: {done} of {total} jobs done")
            self._last_line_at = time.monotonic()

    def _job_failed(self, record: logging.LogRecord) -> None:
        job, raised, self._raised = record.__dict__, self._raised, ""
        # The log of a job that the queue refused is that of an earlier run.
        was_refused = job["rule_msg"] and "external_jobid" not in job["aux"]
        if not was_refused and (message := _own_message(job["log"])):
            self._explain(message)
        elif not self._failed & {None, job["jobid"]}:
            cause = job["rule_msg"] or raised or "it gave no reason."
            self._pass_on(f"A job of {job['rule_name']} failed: {cause}")
        self._failed.add(job["jobid"])

    def _pass_on(self, text: str) -> None:
        """Snakemake's or the scheduler's words, which may blame a full disk on permissions."""
        from apensweep.errors import FULL_DISK, is_due_to_full_disk

        if is_due_to_full_disk(text, self._results):
            self._explain(FULL_DISK)
        else:
            self._tell(_DETAILS.sub("", text))

    def _explain(self, message: str) -> None:
        self._is_explained = True
        self._tell(f"{_ERROR}{message}")

    def _tell(self, message: str) -> None:
        """Many jobs can fail for one reason, which is given once."""
        cause = message.partition("\nThe details")[0]
        if cause not in self._told:
            self._told.add(cause)
            self._console.print(message)

    def _stop_bar(self) -> None:
        if self._bar.live.is_started:
            self._bar.stop()

    def close(self) -> None:
        self._stop_bar()
        for record in self._held:
            if not self._started or record.levelno >= logging.WARNING:
                self._show(record)
        if self._raised:
            self._pass_on(self._raised)
        if (self._failed or self._raised) and not self._is_explained:
            log = self._results / ".snakemake" / "log"
            self._tell(f"{_ERROR}Snakemake stopped, for the reason above. Its log is in {log}.")
        elif self._started and not (self._jobs or self._told or sys.exception()):
            print(f"Nothing to be done: the results in {self._results} are up to date.")
        self._started, self._held = False, []  # it can be closed twice
        super().close()


def _own_message(logs: list[str]) -> str:
    for log in logs:
        with contextlib.suppress(OSError):
            text = "\n" + Path(log).read_text("utf-8", errors="replace")
            _, found, message = text.rpartition(f"\n{_ERROR}")
            if found:
                return message.strip()
    return ""
