#!/bin/bash
# NOT RUN ON A CLUSTER: the tests run these commands under bash, but Slurm has never read the #SBATCH lines.
#
# Sixteen jobs of four cores work on one session. Build maintenance.c, then submit from this folder:
#
#     export LEADLINE_URL=http://head-node:8765 LEADLINE_TOKEN=...
#     leadline create maintenance.toml && leadline update maintenance --parallelism 64 --budget 4000
#     sbatch slurm_array.sh
#
# The jobs need only a worker's token. They may start late, be preempted or run out of time: on SIGTERM a worker
# gives its leases back, and after a crash they run out.
#
#SBATCH --job-name=leadline
#SBATCH --array=1-16
#SBATCH --cpus-per-task=4
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --signal=B:TERM@60
set -euo pipefail

# With exec, Slurm's signal reaches the worker rather than this shell.
exec leadline work maintenance \
    --jobs "${SLURM_CPUS_PER_TASK:-1}" \
    --worker "slurm-$SLURM_ARRAY_JOB_ID-$SLURM_ARRAY_TASK_ID" \
    --timeout 1800 \
    -- ./maintenance '{pump_hours}' '{belt_hours}' '{seed}'
