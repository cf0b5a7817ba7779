#!/bin/bash
# Runs a command beside a Slurm cluster of one node, which keeps its files in ./slurm.
# The cluster asks for no credentials, so it gets a network of its own with nothing but loopback.
# It gets its own processes too, so that all of them end with the command.
set -euo pipefail

if [ $$ != 1 ]; then
  exec unshare --net --uts --pid --mount-proc --fork --kill-child bash "$0" "$@"
fi

hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo # with 127.0.0.1 alone, glibc takes the host to have no IPv4

mkdir slurm
export SLURM_CONF=$PWD/slurm/slurm.conf
cat >"$SLURM_CONF" <<END
ClusterName=manual
SlurmctldHost=localhost
AuthType=auth/none
CredType=cred/none
ProctrackType=proctrack/pgid
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
StateSaveLocation=$PWD/slurm
SlurmdSpoolDir=$PWD/slurm
SlurmctldPidFile=$PWD/slurm/controller.pid
SlurmdPidFile=$PWD/slurm/node.pid
NodeName=localhost CPUs=64 RealMemory=64000
PartitionName=all Nodes=localhost Default=YES
END

slurmctld -D >slurm/controller.log 2>&1 &
until (: </dev/tcp/127.0.0.1/6817) 2>/dev/null; do sleep 0.1; done
slurmd -D >slurm/node.log 2>&1 &
until [ "$(sinfo --noheader --format %T)" = idle ]; do sleep 0.1; done

"$@"
