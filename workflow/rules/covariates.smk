# Whether the indices hold in everyone. A study without covariates has no such job.

from apensweep.workflow.cohort import ManifestRows
from apensweep.workflow.steps.covariates import covariate_tables

if settings.covariates:

    rule covariates:
        """Each patient's PK, ke0, C50 and value at one level, against each covariate."""
        input:
            scores=rules.gather.output.scores,
            patients=plan.cohort.each_batch(layout.PREPARED),
            series=plan.branches.files(plan.branches.main, "npy"),
        output:
            tables=layout.csv(layout.COVARIATE_TABLES),
            points=layout.COVARIATE_POINTS,
        log:
            "logs/covariates.log",
        localrule: needs.is_brief("comparison")
        resources:
            **needs.of("comparison"),
        params:
            **tracked(
                "analysis",
                rows=ManifestRows(plan.cohort.manifest, settings.input),
                covariates=settings.covariates,
                adjust_for=settings.adjust_for,
                stated_level=settings.statistics.covariate_level,
                indices=plan.indices,
                n=settings.primary.n,
                scoring=plan.scoring,
                simulated=plan.context.simulated,
                study=plan.study_digest,
            ),
        run:
            job.run(covariate_tables, input, output, params, log, threads)
