# Who was analysed. It comes after the analyses, whose numbers of patients it reads.

from apensweep.workflow.cohort import ManifestRows
from apensweep.workflow.steps.people import people_tables


rule people:
    """Where each row of the manifest went, and the description of the cohort."""
    input:
        analyses=layout.csv(name for name in plan.tables.names if name not in plan.tables.people)
        + [layout.COVARIATE_POINTS] * plan.context.has_covariates,
    output:
        tables=layout.csv(plan.tables.people),
    log:
        "logs/people.log",
    priority: AWAITED
    localrule: True
    params:
        **tracked(
            "analysis",
            rows=ManifestRows(plan.cohort.manifest, settings.input),
            awake_rows=plan.cohort.rows(layout.AWAKE) if plan.cohort.awake else None,
            covariates=settings.covariates + settings.adjust_for,
            context=plan.context,
            manifests=plan.manifest_checksums(),
        ),
    run:
        job.run(people_tables, input, output, params, log, threads)
