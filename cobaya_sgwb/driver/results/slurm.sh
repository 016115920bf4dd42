#!/bin/bash
# Sample these results on a cluster. From this folder:  sbatch slurm.sh [SAMPLER]
# SAMPLER is importance, mcmc (the default), polychord, dynesty or smooth.
# If the job runs out of time, submit it again with the same --ntasks and it continues.
#SBATCH --job-name=cobaya-sgwb
#SBATCH --ntasks=4
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=1G
#SBATCH --time=04:00:00
#SBATCH --output=slurm-%j.log

# Load your MPI and activate the environment that has cobaya_sgwb and mpi4py here.

# Only now: module files and conda's scripts read variables that are not set.
set -euo pipefail
export OMP_NUM_THREADS=1
# On a file system without locks:
# export COBAYA_USE_FILE_LOCKING=false

srun cobaya-sgwb sample "${SLURM_SUBMIT_DIR:-.}" --sample "${1:-mcmc}" --resume
