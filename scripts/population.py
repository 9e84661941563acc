from apensweep.workflow.job import run_script
from apensweep.workflow.steps.population import fit_population

run_script(fit_population, snakemake)
