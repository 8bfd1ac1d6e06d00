# ./run --profile workflow/profiles/slurm
# To name a partition or an account, add: --default-resources slurm_partition=NAME slurm_account=NAME
executor: slurm
jobs: 50
latency-wait: 60  # seconds for a shared file system to show a job's outputs
