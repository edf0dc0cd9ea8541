#!/usr/bin/env bash
#SBATCH --job-name=gnssbias
#SBATCH --cpus-per-task=2
#SBATCH --mem=4G
#SBATCH --time=24:00:00
#SBATCH --signal=B:INT@120
#
# With the environment that holds gnssbias activated:
#
#   sbatch deploy/slurm/backfill.sbatch --config deploy/slurm/backfill.toml --from 2020-001 --to 2020-366
#
# This job holds the Dask scheduler and submits the workers. Two minutes before its time is up it
# stops as on Ctrl-C, and the same command then goes on where it stopped.
set -euo pipefail

# The workers' jobs must not inherit this job's request for memory.
unset SLURM_MEM_PER_NODE SLURM_MEM_PER_CPU
exec gnssbias run "$@"
