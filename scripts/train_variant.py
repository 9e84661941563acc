from apensweep.workflow.job import run_script
from apensweep.workflow.steps.training import train_variant

run_script(train_variant, snakemake)
