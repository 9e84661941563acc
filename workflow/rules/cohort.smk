# Cohorts that the workflow provides: a simulated one, or cases from VitalDB.

from apensweep.workflow.steps.datasets import choose_cases, download_case, simulate


rule simulate:
    """Write simulated patients and awake volunteers as ordinary input files."""
    input:
        fresh_start,
    output:
        cohort=directory(layout.SIMULATED),
    log:
        "logs/simulate.log",
    threads: needs.simulate_threads
    resources:
        **needs.of("simulate"),
    params:
        **tracked("analysis", simulation=settings.simulation),
    run:
        job.run(simulate, input, output, params, log, threads)


checkpoint vitaldb_manifest:
    """Download VitalDB's clinical table, and write the manifest of the chosen cases."""
    input:
        fresh_start,
    output:
        manifest=layout.VITALDB_MANIFEST,
    log:
        "logs/vitaldb_manifest.log",
    localrule: True
    params:
        **tracked(
            "analysis",
            source=settings.vitaldb,
            drug=settings.drug,
            second=settings.second_drug,
            covariates=[one.name for one in settings.covariates + settings.adjust_for],
        ),
    run:
        job.run(choose_cases, input, output, params, log, threads)


rule vitaldb_case:
    """Download one case, unless it is there. Snakemake would delete a case that was an output."""
    input:
        fresh_start,
    output:
        receipt=layout.VITALDB_RECEIPT,
    log:
        "logs/vitaldb_case/{case}.log",
    wildcard_constraints:
        case=r"\d+",
    localrule: True
    params:
        **tracked(
            "analysis",
            source=settings.vitaldb.for_downloads(),
            downloads=results / layout.VITALDB / settings.vitaldb.server_folder,
            on_unreadable=settings.on_unreadable,
        ),
    run:
        job.run(download_case, input, output, params, log, threads)
