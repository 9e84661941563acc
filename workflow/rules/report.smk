# What goes to a colleague, and what lets them repeat the run.

from apensweep.sources import code_digest
from apensweep.workflow.provenance import describe_run
from apensweep.workflow.steps.provenance import write_provenance
from apensweep.workflow.steps.report import copy_model, format_tables, html_report, word_manuscript


rule format_tables:
    """Each table as Markdown and LaTeX."""
    input:
        tables=layout.csv(plan.tables.names),
    output:
        markdown=[
            report(f"tables/{name}.md", category="Tables", labels={"table": name})
            for name in plan.tables.names
        ],
        latex=[f"tables/{name}.tex" for name in plan.tables.names],
    log:
        "logs/format_tables.log",
    localrule: True
    params:
        **tracked("presentation", context=plan.context),
    run:
        job.run(format_tables, input, output, params, log, threads)


if plan.trained:

    rule model:
        """Put a trained index's model among the results, once the earlier ones have made way."""
        input:
            rules.gather.output.scores,
            trained=layout.TRAINED_MODEL,
        output:
            model=directory(layout.MODEL),
        log:
            "logs/model/{trained_name}.log",
        localrule: True
        params:
            **tracked("presentation"),
        run:
            job.run(copy_model, input, output, params, log, threads)


rule provenance:
    """The effective config, package versions, seeds, and checksums of inputs and tables."""
    input:
        patients=plan.cohort.each_batch(layout.PREPARED),
        awake=plan.cohort.prepared_awake,
        tables=[*layout.csv(plan.tables.names), *plan.tables.series],
    output:
        provenance=layout.PROVENANCE,
    log:
        "logs/provenance.log",
    localrule: True
    params:
        **tracked(
            "analysis",
            config=settings,
            run=describe_run(settings, results, plan.context.simulated),
            own_code=code_digest(),
            manifests=plan.manifest_checksums(),
        ),
    run:
        job.run(write_provenance, input, output, params, log, threads)


rule manuscript:
    """The methods, results, tables and figures, for Word."""
    input:
        provenance=layout.PROVENANCE,
        tables=layout.csv(plan.tables.names),
        images=[f"figures/{name}.png" for name in figures.names],
    output:
        manuscript=layout.MANUSCRIPT,
    log:
        "logs/manuscript.log",
    localrule: True
    params:
        **tracked("presentation", context=plan.context),
    run:
        job.run(word_manuscript, input, output, params, log, threads)


rule html_report:
    """One file that opens without a network."""
    input:
        provenance=layout.PROVENANCE,
        tables=layout.csv(plan.tables.names),
        images=[f"figures/{name}.png" for name in figures.names],
        pages=figures.pages,
        linked=[
            layout.MANUSCRIPT,
            *plan.tables.files,
            *expand("figures/{name}.{kind}", name=figures.names, kind=figures.formats),
        ],
    output:
        page=layout.REPORT,
    log:
        "logs/html_report.log",
    localrule: True
    params:
        **tracked("presentation", context=plan.context),
    run:
        job.run(html_report, input, output, params, log, threads)
