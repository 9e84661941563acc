from apensweep.workflow.job import run_script
from apensweep.workflow.steps.figures import draw_pages

run_script(draw_pages, snakemake)
