# How well does an EEG index track anesthetic concentration? See README.md.

from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")

from apensweep.workflow import job, layout, resources
from apensweep.workflow.invocation import Invocation, plain_errors
from apensweep.workflow.lock import RunLock
from apensweep.workflow.plan import Plan
from apensweep.workflow.reruns import tracked
from apensweep.workflow.saved import saved_figures
from apensweep.workflow.steps.report import closing_message

job.set_up_process()

# Priorities, so that no core idles at the end: first the jobs that others wait for, then long ones.
AWAITED, LONG = 3, 2

# The defaults in config.yaml, under --configfile and --config. Checked before any job starts.
with plain_errors():
    invocation = Invocation(workflow, config)


workdir: invocation.working_folder


report: "workflow/report/workflow.rst"


wildcard_constraints:
    batch=r"batch[1-9]\d*",


include: "workflow/rules/compile.smk"


# In a module, Snakemake has put the prefix before that rule's output.
results = Path(rules.compile.output.done).parents[2]

with plain_errors():
    saved = saved_figures(invocation.config, results) if invocation.asks_only_for_figures else None
    awaited = None if invocation.is_one_job else checkpoints
    shaped = invocation.is_shaped_for_cluster(results)
    plan = None if saved else Plan(invocation.config, results, awaited, shaped)
    figures = saved or plan.figures
    fresh_start = invocation.enter(results, plan)  # docs/reruns.md

if plan:
    settings = plan.config
    needs = resources.ResourcePlan(plan, invocation.on_cluster)

    wildcard_constraints:
        **plan.wildcard_patterns(),

    rule all:
        """The whole study."""
        default_target: True
        input:
            layout.REPORT,
            layout.PROVENANCE,
            plan.tables.files,
            plan.tables.series,
            plan.models,
            figures.files,
        localrule: True

    include: "workflow/rules/cohort.smk"
    include: "workflow/rules/signal.smk"
    include: "workflow/rules/indices.smk"
    include: "workflow/rules/training.smk"
    include: "workflow/rules/tables.smk"
    include: "workflow/rules/sensitivity.smk"
    include: "workflow/rules/covariates.smk"
    include: "workflow/rules/people.smk"
    include: "workflow/rules/report.smk"


include: "workflow/rules/figures.smk"


lock = RunLock(results)


onstart:
    with plain_errors():
        lock.take()


onsuccess:
    lock.release()
    print(closing_message(results, figures.context, lock.taken_at))


onerror:
    lock.release()
