# Snakemake finds this profile by itself. A flag overrides it.
force-use-threads: true  # `run:` jobs start at no cost, and not each as a new Snakemake
scheduler: greedy  # the default starts a solver for each job
rerun-incomplete: true
show-failed-logs: true
