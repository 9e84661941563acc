# The same patients and indices under other settings.

from apensweep.config.study import Study
from apensweep.workflow.steps.sensitivity import sensitivity

if plan.variants:

    rule variant:
        """Every index in its primary configuration, for one variant of the config and one batch."""
        input:
            layout.COMPILED,
            lambda wildcards: plan.cohort.made_files(wildcards.batch),
            patients=plan.cohort.prepared,
            awake=plan.cohort.prepared_awake,
        output:
            scores=directory(layout.VARIANT),
        log:
            "logs/variant/{variant}/{batch}.log",
        resources:
            **needs.of("variant"),
        params:
            **tracked(
                "analysis",
                variant=lambda w: plan.variant_names[w.variant],
                reading=lambda w: plan.variant_reading(w.variant, w.batch),
                awake_reading=lambda w: plan.variant_reading(w.variant, layout.AWAKE),
                indices=lambda w: plan.variant_indices(w.variant),
                n=lambda w: plan.variants[w.variant].primary.n,
                scoring=lambda w: Study(plan.variants[w.variant]).scoring,
                on_unreadable=settings.on_unreadable,
                users_code=plan.users_code(*plan.indices),
                prepared=plan.prepared_digest,
            ),
        script:
            "../../scripts/variant.py"

    rule sensitivity:
        """Each index's PK under each variant, and whether their order holds."""
        input:
            scores=plan.tables.scores,
            variants=plan.variant_scores,
        output:
            tables=layout.csv(["sensitivity"]),
        log:
            "logs/sensitivity.log",
        localrule: needs.is_brief("comparison")
        resources:
            **needs.of("comparison"),
        params:
            **tracked("analysis", context=plan.context, bootstrap=plan.bootstrap),
        run:
            job.run(sensitivity, input, output, params, log, threads)
