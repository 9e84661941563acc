# apensweep run study.yaml --profile slurm        (docs/cluster.md)
executor: slurm
jobs: 100  # queued or running at once
cores: 4  # the most that one submitted job asks for
local-cores: 1  # for downloads, formatting and the report, on the login node
retries: 2  # each retry doubles the job's memory and time
rerun-incomplete: true
latency-wait: 60  # s for a node's files to show on the login node
scheduler: greedy

# Jobs of a few seconds each go to the queue together.
groups:
  apen: sweep
  comparator: comparators
  custom_index: comparators
  compile: compile
  gather: tables
  summarise: tables
  between_patients: tables
  patient_tables: tables
  cohort_tables: tables
  draw_patients: figures
  draw_cohort: figures
  draw_population: figures
group-components:
  sweep: 30
  comparators: 10
  compile: 2
  figures: 3
