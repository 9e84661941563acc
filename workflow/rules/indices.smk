# The fan-out. A branch computes its index, fits the model and scores, so that it is one job.

from apensweep.workflow.steps.branches import score_branch
from apensweep.workflow.steps.shared import score_branches


rule apen:
    """ApEn for one m, r and N. An axis that is not in `fan_out` is named `all`."""
    input:
        layout.COMPILED,
        patients=plan.cohort.prepared,
        awake=plan.cohort.prepared_awake,
    output:
        scores="branches/{branch}/{batch}.json",
        series="branches/{branch}/{batch}.npz",
    log:
        "logs/{branch}/{batch}.log",
    wildcard_constraints:
        branch=plan.branches.pattern("apen"),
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


rule comparator:
    """Another built-in index, or a recorded one, at one point of its sweep."""
    input:
        layout.COMPILED,
        patients=plan.cohort.prepared,
        awake=plan.cohort.prepared_awake,
    output:
        scores="branches/{branch}/{batch}.json",
        series="branches/{branch}/{batch}.npz",
    log:
        "logs/{branch}/{batch}.log",
    wildcard_constraints:
        branch=plan.branches.pattern("comparator"),
    resources:
        **needs.of("comparator"),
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
        patients=plan.cohort.prepared,
        awake=plan.cohort.prepared_awake,
    output:
        scores="branches/{branch}/{batch}.json",
        series="branches/{branch}/{batch}.npz",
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
            series=[f"branches/{name}/{{batch}}.npz" for name in plan.branches.shared],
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
