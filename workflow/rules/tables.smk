# From the branches to tidy tables.

from apensweep.workflow.steps.agreement import agreement_tables
from apensweep.workflow.steps.population import copy_tables
from apensweep.workflow.steps.tables import (
    cohort_tables,
    gather_scores,
    patient_tables,
    summarise,
)


rule tables:
    """Every table."""
    input:
        plan.tables.files,
        plan.tables.series,
        plan.models,
        layout.PROVENANCE,
    localrule: True


rule gather:
    """Join the branches' scores, and move the last results out of the way."""
    input:
        branches=plan.branches.files(plan.branches.names, "json"),
    output:
        scores="work/scores.parquet",
    log:
        "logs/gather.log",
    localrule: needs.is_brief("gather")
    resources:
        **needs.of("gather"),
    params:
        **tracked(
            "analysis",
            primaries=plan.branches.primaries,
            results=results,
            study=plan.study_digest,
        ),
    run:
        job.run(gather_scores, input, output, params, log, threads)


rule summarise:
    """For a batch: PK with the others' ke0, resolved PK, lags, data quality, and each epoch."""
    input:
        scores=rules.gather.output.scores,
        patients=plan.cohort.prepared,
        series=plan.branches.files(plan.branches.names, "npy"),
    output:
        summaries=directory(layout.SUMMARY),
    log:
        "logs/summarise/{batch}.log",
    benchmark:
        "logs/summarise/{batch}.tsv"
    localrule: needs.is_brief("summarise")
    resources:
        **needs.of("summarise"),
    params:
        **tracked(
            "analysis",
            indices=plan.indices,
            n=settings.primary.n,
            scoring=plan.scoring,
            resolved_share=settings.statistics.resolved_share,
            study=plan.study_digest,
        ),
    run:
        job.run(summarise, input, output, params, log, threads)


rule between_patients:
    """Each index against other patients' records, and pooled over all patients."""
    input:
        scores=plan.branches.files(plan.branches.main, "json"),
        patients=plan.cohort.each_batch(layout.PREPARED),
        series=plan.branches.files(plan.branches.main, "npy"),
    output:
        measures="work/between.parquet",
    log:
        "logs/between_patients.log",
    benchmark:
        "logs/between_patients.tsv"
    priority: AWAITED
    localrule: needs.is_brief("between_patients")
    threads: needs.cohort_threads
    resources:
        **needs.of("between_patients"),
    params:
        **tracked(
            "analysis",
            indices=plan.indices,
            primaries=plan.branches.primaries,
            n=settings.primary.n,
            scoring=plan.scoring,
            bootstrap=plan.bootstrap,
            study=plan.study_digest,
        ),
    script:
        "../../scripts/between_patients.py"


rule patient_tables:
    """The tables with a row for each patient or epoch."""
    input:
        summaries=plan.cohort.each_batch(layout.SUMMARY),
    output:
        tables=layout.csv([*layout.PATIENT_TABLES, layout.COVERAGE]),
        epochs=layout.EPOCHS,
        observations=plan.tables.observations,
    log:
        "logs/patient_tables.log",
    priority: AWAITED
    localrule: needs.is_brief("patient_tables")
    resources:
        **needs.of("patient_tables"),
    params:
        **tracked("analysis", indices=plan.indices, simulated=plan.context.simulated),
    run:
        job.run(patient_tables, input, output, params, log, threads)


rule cohort_tables:
    """Means, intervals, tests, the held-out choice, and the comparison with the paper."""
    input:
        scores=plan.tables.scores,
        between=rules.between_patients.output.measures,
    output:
        tables=layout.csv(plan.tables.cohort),
    log:
        "logs/cohort_tables.log",
    priority: AWAITED
    localrule: needs.is_brief("cohort_tables")
    resources:
        **needs.of("cohort_tables"),
    params:
        **tracked(
            "analysis",
            context=plan.context,
            lengths=settings.sweep.n,
            bootstrap=plan.bootstrap,
        ),
    run:
        job.run(cohort_tables, input, output, params, log, threads)


if plan.context.pairs:

    rule agreement:
        """Bias, limits of agreement and concordance of the pairs that were asked for."""
        input:
            scores=rules.gather.output.scores,
            patients=plan.cohort.each_batch(layout.PREPARED),
            series=plan.branches.files(plan.branches.main, "npy"),
        output:
            table="tables/agreement.csv",
            paired=layout.PAIRS,
        log:
            "logs/agreement.log",
        localrule: needs.is_brief("comparison")
        resources:
            **needs.of("comparison"),
        params:
            **tracked(
                "analysis",
                pairs=plan.context.pairs,
                indices=plan.indices,
                n=settings.primary.n,
                scoring=plan.scoring,
                simulated=plan.context.simulated,
                study=plan.study_digest,
            ),
        run:
            job.run(agreement_tables, input, output, params, log, threads)


if plan.context.has_model:

    rule population:
        """The population model of the lead index, with its intervals."""
        input:
            patients=plan.cohort.each_batch(layout.PREPARED),
            awake=plan.cohort.prepared_awake,
            scores=plan.branches.files(plan.branches.leads, "json"),
            series=plan.branches.files(plan.branches.leads, "npy"),
        output:
            fitted=directory("work/population"),
        log:
            "logs/population.log",
        benchmark:
            "logs/population.tsv"
        priority: AWAITED
        threads: needs.population_threads
        resources:
            **needs.of("population"),
        params:
            **tracked(
                "analysis",
                indices=plan.lead_indices,
                primaries={
                    one.name: plan.branches.primaries[one.name] for one in plan.lead_indices
                },
                n=settings.primary.n,
                scoring=plan.scoring,
                bootstrap=plan.population_bootstrap,
                sandwich_from=settings.statistics.sandwich_from,
                unit=plan.context.unit,
                simulated=plan.context.simulated,
                users_code=plan.users_code(*plan.lead_indices),
                prepared=plan.prepared_digest,
            ),
        script:
            "../../scripts/population.py"

    rule population_tables:
        """Put the population model's tables beside the others, once the earlier ones are gone."""
        input:
            rules.gather.output.scores,
            fitted=rules.population.output.fitted,
        output:
            tables=[*layout.csv(layout.POPULATION_TABLES), layout.RESIDUALS, layout.VPC],
        log:
            "logs/population_tables.log",
        priority: AWAITED
        localrule: True
        params:
            **tracked("analysis"),
        run:
            job.run(copy_tables, input, output, params, log, threads)
