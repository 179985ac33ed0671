#!/usr/bin/env bash
# Run a sharded scenario on a one-node Slurm, and compare its tables with a local run's. Then run one with a job that
# fails, one with a job that is cancelled, and one that is itself stopped. Needs root, and:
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

scenario() { # with this neutral shift, and this TFR
  cat >sharded.yaml <<EOF
populations:
  - locations: all
cases:
  low:
    - fertility: {tfr: [1.2, $2], over: 20}
    - mortality: {shift: $1}
projection: {years: 30, rates: source, migration: source}
EOF
}
on_slurm() {
  exec timeout --foreground 900 "$bin/stablepop" run sharded.yaml --out cluster --shard-size 200 \
    --profile "$top/profiles/slurm" >run.log 2>&1
}
fail() { tail -40 run.log; echo "FAILED: $1"; exit 1; }
count() { squeue --noheader --states "$1" | wc -l; }
published() { (cd cluster/sharded && find . -type f -exec sha256sum {} + | sort); }
running_job() {
  for _ in $(seq 600); do
    job=$(squeue --noheader --states RUNNING --format %i | sed -n 1p)
    [ -n "$job" ] && return
    sleep 0.2
  done
  fail "no job started"
}
ends_with() { # this exit code, and the earlier results whole
  code=0
  wait "$run" || code=$?
  [ "$code" = "$1" ] || fail "$2: exit $code, not $1"
  [ "$(published)" = "$before" ] || fail "$2: the earlier results changed"
}
same_as_local() {
  (on_slurm) || fail "the run did not end well"
  "$bin/stablepop" run sharded.yaml --out local >/dev/null
  "$bin/python" - <<EOF
import stablepop
from polars.testing import assert_frame_equal

cluster, local = (stablepop.read(f"{folder}/sharded").tables for folder in ("cluster", "local"))
assert cluster.keys() == local.keys()
for name in local:
    assert_frame_equal(cluster[name], local[name], check_exact=True)
print(f"$1: {len(local)} tables identical to a local, unsharded run's")
EOF
}

scenario 0.001 1.6
same_as_local "a clean run"
[ "$(count COMPLETED)" -eq 15 ] || fail "expected 15 Slurm jobs (3 shards of 5 stages), and $(count COMPLETED) completed"
before=$(published)

scenario -0.001 1.6
on_slurm &
run=$!
ends_with 2 "a job that fails"
[ "$(count FAILED)" -gt 0 ] || fail "no Slurm job failed"
grep -q "sharded.yaml:6: .*would make death rates negative" <<<"$(tail -1 run.log)" || fail "its error was not the last word"
echo "a job that fails: exit 2 with its message, and the earlier results whole"

scenario 0.001 1.8
on_slurm &
run=$!
running_job
scancel "$job"
ends_with 1 "a job that is cancelled"
echo "a job that is cancelled: exit 1, and the earlier results whole. It said: $(tail -1 run.log)"

cancelled=$(count CANCELLED)
on_slurm &
run=$!
running_job
kill -TERM "$run"
ends_with 1 "a run that is stopped"
sleep 5
[ "$(count PENDING,RUNNING)" = 0 ] && [ "$(count CANCELLED)" -gt "$cancelled" ] || fail "its jobs were not cancelled"
echo "a run that is stopped: exit 1, its jobs cancelled, and the earlier results whole"

completed=$(count COMPLETED)
same_as_local "the run after those"
echo "it needed $(($(count COMPLETED) - completed)) of the 15 jobs"
scontrol shutdown
