#!/usr/bin/env bash
# A sweep or a batch on a Ray cluster that lives as long as the allocation. With the environment active:
#     sbatch clusters/slurm.sh experiments/sk.yaml [OPTION ...]
#     sbatch clusters/slurm.sh batch PATH ... [OPTION ...]
# Options before the script's name override those below.
#SBATCH --job-name=mipcrim
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --gpus-per-node=1
#SBATCH --time=01:00:00
# Ray's ports are fixed, so two clusters cannot share a node.
#SBATCH --exclusive
# The sweep outlives a failed worker node, stops cleanly before the time limit, and resumes when requeued.
#SBATCH --no-kill
#SBATCH --signal=B:TERM@60
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

if (($# == 0)) || [[ -z ${SLURM_JOB_ID:-} ]]; then
    echo "usage: sbatch clusters/slurm.sh INSTANCE|CONFIG.yaml [OPTION ...]" >&2
    echo "       sbatch clusters/slurm.sh batch PATH ... [OPTION ...]" >&2
    exit 2
fi

# Change this line if the nodes should talk over another interface than their host name's.
head_address=$(getent ahostsv4 "$(hostname)" | awk 'NR == 1 { print $1 }')
RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
export RAY_AUTH_MODE=token RAY_AUTH_TOKEN RAY_ADDRESS=$head_address:6379
export MLFLOW_DISABLE_TELEMETRY=true PYTHONUNBUFFERED=1
# Ray keeps sockets in the temporary folder, and a socket's path may have only 107 bytes.
scratch=${RAY_TMPDIR:-${TMPDIR:-/tmp}}
((${#scratch} <= 24)) || scratch=/tmp
# A folder for this job alone, so that no later Ray on the node finds its address.
RAY_TMPDIR=$(mktemp -d "$scratch/ray.XXXXXX")
export RAY_TMPDIR
node=(env TMPDIR="$scratch" ray start --block --disable-usage-stats --num-cpus "$SLURM_CPUS_PER_TASK")

# Without control groups, SLURM loses sight of what outlives this script, and the next job would meet it.
end_children() {
    local children
    mapfile -t children < <(jobs -p)
    kill "${children[@]}" 2>/dev/null || true
    wait
}
trap end_children EXIT

# This script runs on the first node.
"${node[@]}" --head --node-ip-address "$head_address" --port 6379 --include-dashboard false &
head_process=$!
until (: <>"/dev/tcp/$head_address/6379") 2>/dev/null; do
    if ! kill -0 "$head_process" 2>/dev/null || ((SECONDS > 300)); then
        echo "error: Ray's head did not start at $RAY_ADDRESS" >&2
        exit 1
    fi
    sleep 1
done

workers=$((SLURM_JOB_NUM_NODES - 1))
if ((workers > 0)); then
    # Ray ends a node that was cut off for about a minute. It then starts again, and joins once it can.
    srun --nodes "$workers" --ntasks "$workers" --exclude "$SLURMD_NODENAME" \
        --cpus-per-task "$SLURM_CPUS_PER_TASK" --no-kill --kill-on-bad-exit=0 \
        bash -c 'until "$@"; do sleep 5; done' - "${node[@]}" --address "$RAY_ADDRESS" &
fi

# The driver takes on nodes as they join. SLURM's signal comes to this script, which passes it on.
[[ $1 == batch || $1 == sweep ]] || set -- sweep "$@"
python -m mipcrim_dist "$@" &
driver=$!
trap 'kill "$driver"; wait "$driver"' TERM
wait "$driver"
