from apensweep.workflow.job import run_script
from apensweep.workflow.steps.sensitivity import score_variant

run_script(score_variant, snakemake)
