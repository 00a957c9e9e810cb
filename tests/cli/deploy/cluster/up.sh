#!/usr/bin/env bash
# Runs a one-node cluster until standard input ends, and then removes every trace of it.
# Usage: up.sh FOLDER REGISTRY    REGISTRY is a free address on loopback, to push images to.
# Prints one line: "ready", or why this machine cannot host a cluster.
set -euo pipefail
here=$(dirname "$(realpath "$0")") folder=$(realpath "$1") registry=$2
controllers=(cpu cpuacct cpuset memory devices freezer blkio pids name=systemd)
namespaces=(--mount --net --pid --uts --ipc --cgroup --fork --kill-child --mount-proc)

cgroups=()
clean_up() {
    set +e
    [[ ! -v server ]] || kill "$server"
    wait
    # A cgroup is busy until the kernel has ended its last process.
    for group in "${cgroups[@]}"; do
        for _ in {1..300}; do
            find "$group" -depth -type d -exec rmdir {} + 2>/dev/null && break
            sleep 0.1
        done
    done
    rm -rf "$folder"
}
mkdir "$folder"
trap clean_up EXIT

refuse() { echo "$1" && exit; }
((EUID == 0)) || refuse "it needs root"
unshare "${namespaces[@]}" true || refuse "it may not make namespaces"
[[ -e /proc/sys/net/bridge/bridge-nf-call-iptables ]] || refuse "it needs the module br_netfilter"

# Children of the cgroups that we are in, so that any limit on us holds for the cluster too.
for controller in "${controllers[@]}" ""; do
    name=${controller#name=}
    own=$(awk -F: -v controller="$controller" '$2 == controller { print $3 }' /proc/self/cgroup)
    parent=/sys/fs/cgroup/${name:-unified}$own
    [[ $own && -w $parent/cgroup.procs ]] ||
        refuse "it needs cgroup v1, with a writable /sys/fs/cgroup/${name:-unified} of its own"
    mkdir "$parent/cacheplane-test-$$"
    cgroups+=("$parent/cacheplane-test-$$")
    if [[ $name == cpuset ]]; then
        for file in cpuset.{cpus,mems}; do cat "$parent/$file" >"${cgroups[-1]}/$file"; done
    fi
done

# The node has no way out, so it gets a second registry, at the same address and on the same files.
cd "$folder"
mkdir log
cat >registry.yaml <<YAML
version: 0.1
storage: {filesystem: {rootdirectory: registry}}
http: {addr: "$registry"}
YAML
docker-registry serve registry.yaml &>log/outer-registry.log &
server=$!

(
    for group in "${cgroups[@]}"; do echo $BASHPID >"$group/cgroup.procs"; done
    echo $BASHPID >unshare.pid
    tools=$(realpath "$here/../../../../target/kubernetes/bin")
    echo "$tools:/usr/sbin:/usr/bin:/sbin:/bin" >path
    exec env -i PATH="$(<path)" HOME="$PWD" KUBECONFIG="$PWD/admin.conf" \
        unshare "${namespaces[@]}" bash "$here/node.sh" "${controllers[@]}"
)
