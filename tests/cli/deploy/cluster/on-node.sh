#!/usr/bin/env bash
# Runs a command on the node of a cluster that up.sh has started.
# Usage: on-node.sh FOLDER COMMAND...
set -euo pipefail
folder=$(realpath "$1") unshare=$(<"$1/unshare.pid")
shift
init=$(<"/proc/$unshare/task/$unshare/children")
exec nsenter --target "${init% }" --mount --net --pid --uts --ipc --wdns="$PWD" \
    env -i PATH="$(<"$folder/path")" HOME="$folder" KUBECONFIG="$folder/admin.conf" \
    CONTAINERD_ADDRESS=/run/node.sock CONTAINERD_NAMESPACE=k8s.io "$@"
