#!/usr/bin/env bash
# Run a sharded scenario on a one-node Slurm, and compare its tables with a local run's. Needs root, and:
#
#   apt-get install slurm-wlm munge iproute2
#   .venv/bin/pip install --constraint requirements.lock --editable '.[slurm]'
#
# Slurm runs in namespaces of its own. It has no network but loopback, its configuration is mounted privately, and
# the kernel ends every process that it started when this script ends. STABLEPOP_BIN names another environment.
set -euo pipefail
top=$(cd "$(dirname "$0")/.." && pwd)
bin=${STABLEPOP_BIN:-$top/.venv/bin}

if [ "${1:-}" != --inside ]; then
  work=$(mktemp -d)
  trap 'rm -rf "$work"' EXIT
  unshare --net --mount --uts --pid --fork --kill-child --mount-proc bash "$0" --inside "$work"
  exit
fi

cd "$2"
chmod 755 .
hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo # without a second address, getaddrinfo finds none
mkdir etc state spool
mount --bind etc /etc/slurm

mungekey --create --keyfile "$PWD/munge.key"
munged --force --key-file "$PWD/munge.key" --socket "$PWD/munge.socket" --pid-file "$PWD/munge.pid" \
  --log-file "$PWD/munge.log" --seed-file "$PWD/munge.seed"

cat >etc/slurm.conf <<EOF
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
AuthInfo=socket=$PWD/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
MinJobAge=86400
StateSaveLocation=$PWD/state
SlurmdSpoolDir=$PWD/spool
SlurmctldPidFile=$PWD/slurmctld.pid
SlurmdPidFile=$PWD/slurmd.pid
SlurmctldLogFile=$PWD/slurmctld.log
SlurmdLogFile=$PWD/slurmd.log
NodeName=localhost NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=8000
PartitionName=test Nodes=localhost Default=YES State=UP
EOF
slurmctld
slurmd
for _ in $(seq 30); do
  [ "$(sinfo --noheader --format %T 2>/dev/null)" = idle ] && break
  sleep 1
done
[ "$(sinfo --noheader --format %T)" = idle ] || { tail slurm*.log; exit 1; }

cat >sharded.yaml <<EOF
populations:
  - locations: all
cases:
  low:
    - fertility: {tfr: [1.2, 1.6], over: 20}
projection: {years: 30, rates: source, migration: source}
EOF
timeout 900 "$bin/stablepop" run sharded.yaml --out cluster --shard-size 200 --profile "$top/profiles/slurm"
"$bin/stablepop" run sharded.yaml --out local >/dev/null

jobs=$(squeue --noheader --states COMPLETED | wc -l)
[ "$jobs" -eq 15 ] || { echo "expected 15 Slurm jobs (3 shards of 5 stages), and $jobs completed"; exit 1; }
"$bin/python" - <<EOF
import stablepop
from polars.testing import assert_frame_equal

cluster, local = (stablepop.read(f"{folder}/sharded").tables for folder in ("cluster", "local"))
assert cluster.keys() == local.keys()
for name in local:
    assert_frame_equal(cluster[name], local[name], check_exact=True)
print(f"$jobs Slurm jobs gave {len(local)} tables identical to a local, unsharded run's")
EOF
scontrol shutdown
