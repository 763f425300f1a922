#!/bin/sh
#SBATCH --job-name=sweeper
#SBATCH --output=sweeper-%j.log
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=1
#SBATCH --mem=4G
#SBATCH --time=2-00:00:00
#SBATCH --signal=B:TERM@120

# Run a sweeper command as a job, so that you can log out. With sweeper's environment active:
#
#     sbatch coordinator.sbatch run SWEEP --slurm JOBS
#
# The signal, two minutes before the time limit, lets the sweep store its work and cancel its
# worker jobs. The same command resumes it. Options before the script's name override those above.
set -eu

if [ $# -eq 0 ]; then
    echo "usage: sbatch coordinator.sbatch run SWEEP --slurm JOBS" >&2
    exit 2
fi
exec sweeper "$@"
