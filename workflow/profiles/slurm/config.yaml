# apensweep run study.yaml --profile slurm        (docs/cluster.md)
executor: slurm
jobs: 100  # queued or running at once
local-cores: 1  # for downloads, the report and other brief steps, on the login node
retries: 2  # each retry doubles the job's memory and time
rerun-incomplete: true
latency-wait: 60  # s for a node's files to show on the login node
scheduler: greedy
