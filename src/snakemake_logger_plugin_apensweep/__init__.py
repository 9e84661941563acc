"""A calm terminal for `apensweep run`: progress, notes and errors. Use it as --logger apensweep.

Snakemake imports every plugin at each start, so this one does not import apensweep.
"""

import contextlib
import logging
import sys
import time
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

_ERROR = "Error: "  # in a job's log, the message for the user follows this
_LINE_EVERY_S = 15  # when the output is a file
_STAGES = {
    "simulate": "Simulating", "vitaldb": "Downloading", "compile": "Compiling",
    "prepare": "Reading recordings", "apen": "Sweeping ApEn", "comparator": "Other indices",
    "custom": "Other indices", "gather": "Tables", "summarise": "Tables", "between": "Tables",
    "population": "Population model", "variant": "Sensitivity", "signals": "Figures",
    "draw": "Figures", "patient_pages": "Figures", "html": "Report", "train": "Training",
}  # fmt: skip


class LogHandler(LogHandlerBase):
    """Whatever is not a run of jobs, or was asked for with a flag, shows as Snakemake words it."""

    writes_to_stream = True
    writes_to_file = has_filter = has_formatter = needs_rulegraph = False

    def __post_init__(self) -> None:
        logging.Handler.__init__(self)  # early releases of the plugin interface leave this to us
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
        self._started = self._has_jobs = False
        self._results = Path.cwd()
        self._last_line_at = 0.0
        self._held: list[logging.LogRecord] = []
        self._causes: set[str] = set()
        self._complaints: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        event = getattr(record, "event", None)
        if self._as_snakemake:
            self._show(record)
        elif event == LogEvent.WORKFLOW_STARTED:
            self._started, self._results = True, Path.cwd()
        elif not self._started:
            self._held.append(record)  # until it is known whether this is a run of jobs
        elif event == LogEvent.JOB_INFO:
            self._job_started(record.__dict__["rule_name"])
        elif event == LogEvent.PROGRESS:
            self._progress(record.__dict__["done"], record.__dict__["total"])
        elif event == LogEvent.JOB_ERROR:
            self._job_failed(record)
        elif getattr(record, "exception", None) == "LockException":
            self._tell(
                f"Another run is writing to {self._results}. Wait for it, or give another --out. "
                "If you are sure that it is over, add --unlock to this command once."
            )
        elif record.levelno >= logging.ERROR:
            self._complaints.append(self.format(record))
        elif record.levelno == logging.WARNING:
            self._console.print(record.getMessage())

    def _show(self, record: logging.LogRecord) -> None:
        print(self.format(record), file=sys.stdout if self.common_settings.stdout else sys.stderr)

    def _job_started(self, rule: str) -> None:
        self._has_jobs = True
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
        self._complaints.append(self.format(record))
        for log in record.__dict__["log"]:
            with contextlib.suppress(OSError):
                text = "\n" + Path(log).read_text("utf-8", errors="replace")
                _, found, message = text.rpartition(f"\n{_ERROR}")
                if found:
                    self._tell(message.strip())

    def _tell(self, message: str) -> None:
        """Many branches can fail for one reason, which is given once."""
        cause = message.partition("\nThe details")[0]
        if cause not in self._causes:
            self._causes.add(cause)
            self._console.print(f"{_ERROR}{message}")

    def _stop_bar(self) -> None:
        if self._bar.live.is_started:
            self._bar.stop()

    def close(self) -> None:
        self._stop_bar()
        for record in self._held:
            if not self._started or record.levelno >= logging.WARNING:
                self._show(record)
        if self._complaints and not self._causes:
            self._console.print(f"{_ERROR}Snakemake stopped:", *self._complaints[:3], sep="\n")
            self._console.print(f"Its whole log is in {self._results / '.snakemake' / 'log'}.")
        elif self._started and not (self._has_jobs or self._causes or sys.exception()):
            print(f"Nothing to be done: the results in {self._results} are up to date.")
        self._started, self._held, self._complaints = False, [], []  # it can be closed twice
        super().close()
