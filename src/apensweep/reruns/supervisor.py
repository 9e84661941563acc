"""Putting the record and the lock in charge of a Snakemake run.

Snakemake has no interface for this, and ignores a module's handlers. So a few of its methods are
wrapped, here and nowhere else. One that a later release lacks stops the run at its start.
"""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from snakemake.dag import DAG
from snakemake.jobs import Job
from snakemake.logging import logger

from apensweep.config import stored
from apensweep.errors import FULL_DISK, InputError, is_full_disk
from apensweep.jobs.warm import warm_process
from apensweep.planning import results_folder, terminal
from apensweep.planning.plan import Plan
from apensweep.provenance.released import vouches_for_tables
from apensweep.reruns import leftovers, lock
from apensweep.reruns.judge import Judge, awaits_checkpoint, is_ours
from apensweep.reruns.record import UNFINISHED, Line

_supervised: set[Path] = set()  # each `use rule` reads a module's Snakefile again


def supervise(workflow: Any, plan: Plan) -> None:
    if plan.results in _supervised:
        return
    _supervised.add(plan.results)
    with _told_plainly():
        results_folder.check_folder(plan.results, plan.config)
    _ignore_dates()
    if not workflow.is_main_process:  # a job on a cluster, which the main process records
        return
    supervisor = _Supervisor(workflow, plan)
    _wrap(DAG, "update_needrun", supervisor.decide)
    _wrap(Job, "register", supervisor.started)
    _wrap(Job, "postprocess", supervisor.ended)
    _wrap(type(workflow), "execute", supervisor.execute)
    _wrap(type(workflow), "unlock", supervisor.unlock)


def _wrap(owner: type, name: str, wrapper: Callable[..., Any]) -> None:
    original = getattr(owner, name)
    setattr(owner, name, lambda *given, **named: wrapper(original, *given, **named))


def _ignore_dates() -> None:
    oldest_output = Job.output_mintime.fget

    async def output_mintime(job: Job) -> float | None:
        return None if is_ours(job) else await oldest_output(job)

    async def check(original: Any, dag: DAG, job: Job, *others: Any) -> None:
        if not is_ours(job):
            await original(dag, job, *others)

    Job.output_mintime = property(output_mintime)
    _wrap(DAG, "check_output_mtime", check)


def _spare_bookkeeping(workflow: Any) -> None:
    """Snakemake's hidden record has no say, and is kept only for `--report`."""
    workflow.dag_settings.rerun_triggers = frozenset()
    hidden = workflow.persistence
    hidden.max_checksum_file_size = 0
    if plain := getattr(hidden, "_serialize_param_builtin", None):
        hidden._serialize_param_pandas = plain  # which would import pandas


class _Supervisor:
    def __init__(self, workflow: Any, plan: Plan) -> None:
        self._workflow, self._plan = workflow, plan
        self._is_module = not workflow.modifier.is_main_snakefile()
        self._judge = self._new_judge()
        self._params: dict[Job, str] = {}  # of the running jobs, as they were at their start
        self._made_now: set[str] = set()
        self._told: set[str] = set()
        self._writing = self._cleared = self._from_released_tables = False

    def _new_judge(self) -> Judge:
        plan = self._plan
        return Judge(plan.results, plan.cohort.checksums, stored.users_files(plan.config))

    def execute(self, original: Any, workflow: Any, *given: Any, **named: Any) -> Any:
        settings = named["executor_plugin"].common_settings
        if settings.dryrun_exec or settings.touch_exec:
            return original(workflow, *given, **named)
        if not (settings.non_local_exec or self._is_module):
            # This limit protects a cluster's queue. Its timers would delay the end by a second.
            workflow.scheduling_settings.max_jobs_per_timespan = None
        locks = None if self._is_module else Path(".snakemake/locks")
        with _told_plainly(), lock.sole_run(self._plan.results, locks):
            self._begin()
            try:
                with contextlib.nullcontext() if settings.non_local_exec else warm_process():
                    outcome = original(workflow, *given, **named)
            except Exception:
                terminal.after_failure(self._plan.results)
                raise
            self._clear()
            self._plan.cohort.checksums.save()
            stored.remember(self._plan.config, self._plan.results)
        terminal.after_success(self._plan.results, "report.html" in self._made_now)
        return outcome

    def unlock(self, original: Any, workflow: Any) -> None:
        with _told_plainly():
            lock.unlock(self._plan.results)
        original(workflow)

    def _begin(self) -> None:
        results = self._plan.results
        self._writing, self._judge = True, self._new_judge()  # another run may just have ended
        terminal.forget_failures(results)
        if not self._is_module:
            results_folder.mark_results_folder()
        if not (record := self._judge.record).exists:
            record.lines = leftovers.unrecorded(results)
        record.rewrite()

    async def decide(self, original: Any, dag: DAG, *given: Any, **named: Any) -> None:
        """Snakemake finds what is missing or forced. The record adds what is stale."""
        judge = self._judge
        if not self._is_module:
            _spare_bookkeeping(self._workflow)
        await original(dag, *given, **named)
        judge.learn(dag.jobs)
        stale = judge.to_redo(dag)
        self._from_released_tables = bool(stale) and self._released_tables_suffice(dag)
        if self._from_released_tables:
            stale = judge.to_redo(dag, trusted=self._makes_tables)
        if stale:
            dag.forcefiles.update(file for job in stale for file in job.output)
            await original(dag)
        if self._writing and not any(map(awaits_checkpoint, dag.jobs)):
            await judge.learn_recorded(dag)
        judge.checksums.save()

    def _makes(self, job: Job, folder: str) -> bool:
        return all(self._judge.name(file).startswith(f"{folder}/") for file in job.output)

    def _makes_tables(self, job: Job) -> bool:
        return self._makes(job, "tables") or job.is_checkpoint

    def _released_tables_suffice(self, dag: DAG) -> bool:
        """Release 0.1 kept no record. Its tables can still give figures, and nothing else."""
        judge = self._judge
        if any(name.startswith("tables/") for name in judge.record.made()):
            return False
        asked = [
            each
            for job in dag.targetjobs
            for each in ([job] if job.output else dag.dependencies[job])
        ]
        jobs = [*asked, *dag.needrun_jobs(), *judge.to_redo(dag, trusted=self._makes_tables)]
        only_figures = all(self._makes(job, "figures") for job in jobs)
        return only_figures and vouches_for_tables(
            judge.results, self._plan.config, judge.checksums
        )

    def started(self, original: Any, job: Job, *given: Any, **named: Any) -> None:
        judge = self._judge
        if self._writing and judge.owns(job):
            names = list(map(judge.name, job.output))
            self._made_now.update(names)
            # Not sooner, so that a run which cannot read its inputs leaves the results alone.
            if not self._cleared and any(map(leftovers.is_shown, names)):
                self._clear()
            self._params[job] = judge.params(job)
            judge.record.add(dict.fromkeys(names, UNFINISHED))
        original(job, *given, **named)

    async def ended(self, original: Any, job: Job, *given: Any, **named: Any) -> None:
        await original(job, *given, **named)
        params, judge = self._params.pop(job, None), self._judge
        if params is not None and not named.get("error"):
            recipe = judge.recipe(job, params)  # within a group of jobs, inputs are known only now
            found = {judge.name(file): judge.checksums.of(Path(file)) for file in job.output}
            judge.record.add({name: Line(recipe, held) for name, held in found.items() if held})
            for note in (note for log in job.log for note in terminal.notes(Path(log))):
                if note not in self._told:
                    self._told.add(note)
                    logger.warning(note)

    def _clear(self) -> None:
        self._cleared = True
        if self._from_released_tables:
            return
        if count := leftovers.clear(self._judge, self._made_now):
            folder = (self._plan.results / leftovers.SET_ASIDE).absolute()
            logger.warning(f"{terminal.NOTE}Files of an earlier run ({count}) are now in {folder}")


@contextlib.contextmanager
def _told_plainly() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise SystemExit(f"Error: {error}") from None
    except OSError as error:
        if not is_full_disk(error):
            raise
        raise SystemExit(f"Error: {FULL_DISK}") from None
