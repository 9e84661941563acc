from apensweep.workflow.job import run_script
from apensweep.workflow.steps.tables import between_patients

run_script(between_patients, snakemake)
