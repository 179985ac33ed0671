# stablepop run --profile slurm
# Needs the `slurm` extra, and a file system that all nodes share. Add your slurm_account and slurm_partition below.
executor: slurm
jobs: 50
latency-wait: 30
slurm-status-command: squeue  # works without accounting, where the default would wait for ever on a failed job
default-resources:
  mem_mb: 2000
  runtime: 30
