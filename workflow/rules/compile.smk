# The compiled loops are stored once, before the branches need them.

from apensweep.workflow.steps.branches import compile_loops


rule compile:
    """Compile the entropy kernel, or the fit and PK."""
    output:
        done="work/compiled/{loops}.txt",
    log:
        "logs/compile/{loops}.log",
    localrule: True
    params:
        **tracked("analysis"),
    run:
        job.run(compile_loops, input, output, params, log, threads)
