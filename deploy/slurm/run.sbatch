#!/usr/bin/env bash
# A full run with one Dask worker for each Slurm task. With lakeproc on the PATH, from a folder that all nodes see:
#   sbatch --ntasks=64 deploy/slurm/run.sbatch catalog.toml [options of `lakeproc run`]
# Set DASK_INTERFACE, such as ib0, to choose the network.
#SBATCH --job-name=lakeproc
#SBATCH --ntasks=8
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=4G
#SBATCH --time=04:00:00
set -euo pipefail

export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
scheduler_file="$PWD/.dask-scheduler-$SLURM_JOB_ID.json"
dask_options=(--scheduler-file "$scheduler_file" --no-dashboard --dashboard-address 127.0.0.1:0)
if [[ -n "${DASK_INTERFACE:-}" ]]; then
    dask_options+=(--interface "$DASK_INTERFACE")
fi
trap 'kill $(jobs -p) 2>/dev/null || true; rm -f "$scheduler_file"' EXIT

dask scheduler --port 0 "${dask_options[@]}" &
for _ in {1..120}; do
    [[ -s "$scheduler_file" ]] && break
    sleep 0.5
done
address=$(sed -n 's/.*"address": *"\([^"]*\)".*/\1/p' "$scheduler_file" | head -n 1)

MALLOC_MMAP_THRESHOLD_=33554432 MALLOC_TRIM_THRESHOLD_=268435456 MALLOC_ARENA_MAX=1 \
    DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED=False \
    srun dask worker --nthreads 1 --memory-limit "${SLURM_MEM_PER_CPU:-4096}MiB" \
    --local-directory "${TMPDIR:-/tmp}" "${dask_options[@]}" &

# A job that hits its time limit resumes from its finished batches when it is submitted again.
lakeproc run "$@" --scheduler "$address" --workers "$SLURM_NTASKS" --summary "lakeproc-$SLURM_JOB_ID.json"
