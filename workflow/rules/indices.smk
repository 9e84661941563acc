# The fan-out. A branch takes one setting of an index, fits the model and scores, as one job.

from apensweep.workflow.steps.branches import save_grid, score_branch, score_branches


def unless_from_grids(files):
    """A grid has waited for these already, and each input slows Snakemake's scheduler."""
    return lambda wildcards: [] if plan.branches.of(wildcards).grids else files


rule apen_grid:
    """What the branches of one N share: a pass over the epochs, which counts for every m and r."""
    input:
        layout.COMPILED,
        patients=plan.cohort.prepared,
        awake=plan.cohort.prepared_awake,
    output:
        grid="work/grids/{branch}/{batch}.npz",
    log:
        "logs/apen_grid/{branch}/{batch}.log",
    threads: needs.branch_threads
    resources:
        **needs.of("apen_grid"),
    params:
        **tracked(
            "analysis",
            eeg_index=plan.branches.index,
            n=lambda wildcards: plan.branches.lengths(wildcards)[0],
            prepared=plan.prepared_digest,
        ),
    run:
        job.run(save_grid, input, output, params, log, threads)


rule apen:
    """One point of an index's sweep. An axis of ApEn that is not in `fan_out` is named `all`."""
    input:
        unless_from_grids(layout.COMPILED),
        patients=plan.cohort.prepared,
        awake=unless_from_grids(plan.cohort.prepared_awake),
        # Not `ancient`: behind a job that repeats, Snakemake would then miss outdated ones.
        grids=plan.branches.grid_files,
    output:
        scores="branches/{branch}/{batch}.json",
        series="branches/{branch}/{batch}.npy",
    log:
        "logs/{branch}/{batch}.log",
    wildcard_constraints:
        branch=plan.branches.pattern("apen"),
    # Branches precede the next grid, since each job that is ready slows the scheduler.
    priority: lambda wildcards: AWAITED if wildcards.branch in plan.branches.main else 1
    threads: needs.branch_threads
    resources:
        **needs.of("apen"),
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


# Another built-in index, or a recorded one.
use rule apen as comparator with:
    wildcard_constraints:
        branch=plan.branches.pattern("comparator"),


rule custom_index:
    """The user's own function, in a process of its own, which can be stopped."""
    input:
        layout.COMPILED,
        patients=plan.cohort.prepared,
        awake=plan.cohort.prepared_awake,
        grids=[],
    output:
        scores="branches/{branch}/{batch}.json",
        series="branches/{branch}/{batch}.npy",
    log:
        "logs/{branch}/{batch}.log",
    wildcard_constraints:
        branch=plan.branches.pattern("custom_index"),
    resources:
        **needs.of("custom_index"),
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


if plan.branches.shared:

    rule built_in_indices:
        """On a cluster: all branches of the rules `apen` and `comparator`, for one batch."""
        input:
            layout.COMPILED,
            patients=plan.cohort.prepared,
            awake=plan.cohort.prepared_awake,
        output:
            scores=[f"branches/{name}/{{batch}}.json" for name in plan.branches.shared],
            series=[f"branches/{name}/{{batch}}.npy" for name in plan.branches.shared],
        log:
            "logs/built_in_indices/{batch}.log",
        threads: needs.branch_threads
        resources:
            **needs.of("built_in_indices"),
        params:
            **tracked(
                "analysis",
                branches=[(one.index, one.lengths) for one in plan.branches.shared.values()],
                scoring=plan.scoring,
                prepared=plan.prepared_digest,
            ),
        run:
            job.run(score_branches, input, output, params, log, threads)
