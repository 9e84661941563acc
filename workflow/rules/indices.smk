# The fan-out. A branch computes its index, fits the model and scores, so that it is one job.

from apensweep.workflow.steps.branches import score_branch


rule apen:
    """ApEn for one m, r and N. An axis that is not in `fan_out` is named `all`."""
    input:
        layout.COMPILED,
        patients=layout.PREPARED,
        awake=plan.cohort.prepared_awake,
    output:
        scores="branches/apen_m{m}_r{r}_n{n}/{batch}.json",
        series="branches/apen_m{m}_r{r}_n{n}/{batch}.npz",
    log:
        "logs/apen_m{m}_r{r}_n{n}/{batch}.log",
    threads: needs.apen_threads
    resources:
        **needs.apen(),
    params:
        **tracked(
            "analysis",
            eeg_index=plan.branches.index,
            lengths=plan.branches.lengths,
            scoring=plan.scoring,
            prepared=plan.prepared_digest,
        ),
    run:
        job.run(score_branch, input, output, params, log, threads)


rule comparator:
    """Another built-in index, or a recorded one, at one point of its sweep."""
    input:
        layout.COMPILED,
        patients=layout.PREPARED,
        awake=plan.cohort.prepared_awake,
    output:
        scores="branches/{index_name}/{batch}.json",
        series="branches/{index_name}/{batch}.npz",
    log:
        "logs/{index_name}/{batch}.log",
    resources:
        **needs.comparator(),
    params:
        **tracked(
            "analysis",
            eeg_index=plan.branches.index,
            lengths=plan.branches.lengths,
            scoring=plan.scoring,
            prepared=plan.prepared_digest,
        ),
    run:
        job.run(score_branch, input, output, params, log, threads)


rule custom_index:
    """The user's own function, in a process of its own, which can be stopped."""
    input:
        layout.COMPILED,
        patients=layout.PREPARED,
        awake=plan.cohort.prepared_awake,
    output:
        scores="branches/{custom_name}/{batch}.json",
        series="branches/{custom_name}/{batch}.npz",
    log:
        "logs/{custom_name}/{batch}.log",
    resources:
        **needs.custom_index(),
    params:
        **tracked(
            "analysis",
            eeg_index=plan.branches.index,
            lengths=plan.branches.lengths,
            scoring=plan.scoring,
            users_code=lambda wildcards: plan.users_code(plan.branches.index(wildcards)),
            prepared=plan.prepared_digest,
        ),
    script:
        "../../scripts/custom_index.py"
