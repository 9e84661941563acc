from apensweep.workflow.job import run_script
from apensweep.workflow.steps.branches import score_branch

run_script(score_branch, snakemake)
