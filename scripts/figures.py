from apensweep.workflow.job import run_script
from apensweep.workflow.steps.figures import draw_figures

run_script(draw_figures, snakemake)
