from apensweep.workflow.job import run_script
from apensweep.workflow.steps.prepare import prepare

run_script(prepare, snakemake)
