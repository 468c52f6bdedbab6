# `skidway run CONFIG --slurm` uses this. Add your cluster's own words after `--`, as in
#     skidway run region.yaml --slurm -- --default-resources slurm_account=forestry slurm_partition=short
# or copy this folder, edit it, and give `-- --profile FOLDER` in place of --slurm. See docs/cluster.md.
executor: slurm
jobs: 200
# Each rule doubles its memory, and lengthens its runtime, on every further attempt.
retries: 2
# Seconds for a shared file system to show a job's files to the machine that runs Snakemake.
latency-wait: 60
# Otherwise each command passes through a shell in double quotes, which expands a $ in the name of a folder.
slurm-pass-command-as-script: true

# Checking and exporting take seconds, so those of five scenarios share one Slurm job.
groups:
  check: finish
  export: finish
  report: gather
  manifest: gather
group-components:
  finish: 5
