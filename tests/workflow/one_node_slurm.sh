#!/usr/bin/env bash
# Usage: unshare --net --mount --pid --fork one_node_slurm.sh FOLDER COMMAND...
# Runs COMMAND beside a one-node Slurm that sees only loopback, and that ends with the namespace.
set -euo pipefail
state=$1
shift
host=$(hostname -s)
mount -t proc proc /proc
ip link set lo up
# With 127.0.0.1 alone, glibc takes the machine to have no IPv4 and resolves no name for Slurm.
ip address add 127.0.0.2/8 dev lo
mkdir -p "$state"/{etc,controller,node}
cat > "$state/etc/slurm.conf" <<CONF
ClusterName=test
SlurmctldHost=$host(127.0.0.1)
SlurmUser=root
AuthInfo=socket=/run/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldLogFile=$state/controller.log
SlurmdLogFile=$state/node.log
NodeName=$host NodeAddr=127.0.0.1 CPUs=2 RealMemory=16000
PartitionName=all Nodes=ALL Default=YES State=UP
CONF
# The executor plugin strips SLURM_CONF, so the file must be at Slurm's default place.
mount --bind "$state/etc" /etc/slurm
echo "127.0.0.1 localhost $host" > "$state/hosts"
mount --bind "$state/hosts" /etc/hosts
mount -t tmpfs -o mode=755 tmpfs /run
(umask 077 && head -c 128 /dev/urandom > /run/munge.key)
munged --force --key-file /run/munge.key --socket /run/munge.socket --pid-file /run/munge.pid \
  --seed-file /run/munge.seed --log-file /run/munge.log
slurmctld
slurmd
timeout 60 bash -c 'until [ "$(sinfo --noheader --format %T)" = idle ]; do sleep 0.5; done'
"$@"
