# Trained indices: each patient's values come from a model that never saw them.

from apensweep.config.study import Study
from apensweep.workflow.steps.training import score_trained

if plan.trained:

    rule train:
        """Every fold of one index, and its model of all patients."""
        input:
            patients=plan.cohort.each_batch(layout.PREPARED),
            scores=plan.branches.of_features("json"),
            series=plan.branches.of_features("npy"),
        output:
            values_held_out="work/trained/{trained_name}.npz",
            model=directory(layout.TRAINED_MODEL),
        log:
            "logs/train/{trained_name}.log",
        threads: needs.cohort_threads
        resources:
            **needs.of("train"),
        params:
            **tracked(
                "analysis",
                trained_index=plan.branches.index,
                n=settings.primary.n,
                scoring=plan.scoring,
                seed=settings.statistics.seed,
                target=plan.context.reference.depth_axis,
                simulated=plan.context.simulated,
                users_code=lambda wildcards: plan.users_code(plan.branches.index(wildcards)),
                prepared=plan.prepared_digest,
            ),
        script:
            "../../scripts/train.py"

    rule trained_index:
        """The branch of a trained index: its held-out values are scored as any index is."""
        input:
            layout.COMPILED,
            patients=plan.cohort.prepared,
            values_held_out=rules.train.output.values_held_out,
        output:
            scores="branches/{trained_name}/{batch}.json",
            series="branches/{trained_name}/{batch}.npy",
        log:
            "logs/{trained_name}/{batch}.log",
        resources:
            **needs.of("trained_index"),
        params:
            **tracked(
                "analysis",
                trained_index=plan.branches.index,
                n=settings.primary.n,
                scoring=plan.scoring,
                seed=settings.statistics.seed,
                users_code=lambda wildcards: plan.users_code(plan.branches.index(wildcards)),
                prepared=lambda wildcards: plan.prepared_digest({}),
            ),
        run:
            job.run(score_trained, input, output, params, log, threads)

    rule variant_training:
        """Every trained index, trained anew and scored under one variant of the config."""
        input:
            patients=plan.cohort.each_batch(layout.PREPARED),
            batches=lambda wildcards: [
                layout.VARIANT.format(variant=wildcards.variant, batch=batch)
                for batch in plan.cohort.batches()
            ],
        output:
            scores=directory(layout.TRAINED_VARIANT),
        log:
            "logs/variant/{variant}/training.log",
        threads: needs.cohort_threads
        resources:
            **needs.of("train"),
        params:
            **tracked(
                "analysis",
                indices=lambda w: plan.variant_indices(w.variant),
                n=lambda w: plan.variants[w.variant].primary.n,
                scoring=lambda w: Study(plan.variants[w.variant]).scoring,
                seed=settings.statistics.seed,
                study=plan.study_digest,
            ),
        script:
            "../../scripts/train_variant.py"
