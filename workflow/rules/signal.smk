# Each recording is read once.

from apensweep.config.study import Study
from apensweep.workflow.steps.signals import save_signals


rule prepare:
    """Read, resample, filter and mark artifacts for a batch of patients, or for the volunteers."""
    input:
        fresh_start,
        recordings=lambda wildcards: plan.cohort.made_files(wildcards.group),
    output:
        patients=directory("work/prepared/{group}"),
    log:
        "logs/prepare/{group}.log",
    benchmark:
        "logs/prepare/{group}.tsv"
    wildcard_constraints:
        group=r"batch[1-9]\d*|awake",
    priority: lambda wildcards: LONG * (wildcards.group != layout.AWAKE)
    threads: needs.prepare_threads
    resources:
        **needs.of("prepare"),
    params:
        **tracked(
            "analysis",
            rows=lambda wildcards: plan.cohort.rows(wildcards.group),
            checksum=lambda wildcards: plan.cohort.checksum(wildcards.group),
            preparation=lambda wildcards: plan.preparation(wildcards.group),
            on_unreadable=settings.on_unreadable,
            users_code=plan.preparing_code,
        ),
    script:
        "../../scripts/prepare.py"


rule signals:
    """For a batch: each patient's spectrogram, and a few seconds of EEG to look at."""
    input:
        patients=plan.cohort.prepared,
        summaries=layout.SUMMARY,
    output:
        signals=directory(layout.SIGNALS),
    log:
        "logs/signals/{batch}.log",
    priority: AWAITED
    localrule: needs.is_brief("signals")
    resources:
        **needs.of("signals"),
    params:
        **tracked("analysis", view=Study(settings).view),
    run:
        job.run(save_signals, input, output, params, log, threads)
