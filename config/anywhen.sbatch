#!/bin/sh
# Runs a solver on every task of a Slurm job until just before its time limit. The arguments are
# those of `anywhen run`, and options given to `sbatch` override the ones below:
#
#   sbatch --ntasks=64 anywhen.sbatch --recipe glpk --input model.mps --output best.sol
#
#SBATCH --job-name=anywhen
#SBATCH --ntasks=8
#SBATCH --time=1:00:00
#
# A node that fails costs only its contracts, and not the job.
#SBATCH --no-kill
#
# A job that is preempted starts again with the same id, and so with the same checkpoint.
#SBATCH --requeue
#SBATCH --open-mode=append

# With `exec`, a signal for the batch script reaches anywhen. To carry on in another job, add
# `--checkpoint` with this job's folder: the last one given counts.
exec anywhen run --slurm --checkpoint "checkpoint-$SLURM_JOB_ID" "$@"
