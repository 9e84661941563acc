from apensweep.workflow.job import run_script
from apensweep.workflow.steps.training import train_index

run_script(train_index, snakemake)
