#!/usr/bin/env bash
# The first process in the namespaces that up.sh makes. When it ends, the kernel ends the others.
# Usage: node.sh CONTROLLER...
set -euo pipefail
(($$ == 1)) || { echo "only up.sh may run this" >&2 && exit 1; }
trap exit TERM
{ cat >/dev/null; kill 1; } <&0 &
node=10.200.0.1

hostname node
mount -t sysfs sysfs /sys
mount -t tmpfs tmpfs /sys/fs/cgroup
for controller; do
    mount --mkdir -t cgroup -o "${controller/name=/none,name=}" cgroup "/sys/fs/cgroup/${controller#name=}"
done
# Paths that kubelet, containerd and CNI have built in. This also hides the machine's Docker.
mount -t tmpfs tmpfs /run
for path in /var/lib /var/log; do mkdir -p "root$path" && mount --bind "root$path" "$path"; done
echo 'nameserver 127.0.0.1' >resolv.conf
mount --bind resolv.conf /etc/resolv.conf
# kubelet would set these for the whole machine, so it gets private files in their place.
for setting in vm/overcommit_memory=1 vm/panic_on_oom=0 kernel/panic=10 kernel/panic_on_oops=1 \
    kernel/keys/root_maxkeys=1000000 kernel/keys/root_maxbytes=25000000; do
    file=sysctl.$(basename "${setting%=*}")
    echo "${setting#*=}" >"$file"
    mount --bind "$file" "/proc/sys/${setting%=*}"
done
mount --make-rshared /
mkdir -p /var/lib/volumes/{0..4}

ip link set lo up
ip address add $node/32 dev lo
ip link add cni0 type bridge
ip address add 10.244.0.1/24 dev cni0
ip link set cni0 up
ip route add 10.96.0.0/16 dev cni0
# Both belong to the network namespace.
sysctl -qw net.ipv4.ip_forward=1 net.bridge.bridge-nf-call-iptables=1

openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout api.key -out api.crt \
    -subj /CN=api -days 2 -addext subjectAltName=IP:$node,IP:10.96.0.1 2>/dev/null
openssl genrsa -out accounts.key 2048 2>/dev/null
token=$(openssl rand -hex 16)
echo "$token,admin,admin,system:masters" >tokens.csv
cat >admin.conf <<YAML
apiVersion: v1
kind: Config
current-context: test
clusters: [{name: test, cluster: {server: "https://$node:6443", certificate-authority: api.crt}}]
users: [{name: test, user: {token: "$token"}}]
contexts: [{name: test, context: {cluster: test, user: test}}]
YAML
cat >admission.yaml <<YAML
apiVersion: apiserver.config.k8s.io/v1
kind: AdmissionConfiguration
plugins:
  - name: PodSecurity
    configuration:
      apiVersion: pod-security.admission.config.k8s.io/v1
      kind: PodSecurityConfiguration
      defaults: {enforce: restricted}
YAML
mkdir cni
cat >cni/pods.conflist <<JSON
{"cniVersion": "1.0.0", "name": "pods", "plugins": [{
  "type": "bridge", "bridge": "cni0", "isGateway": true, "hairpinMode": true,
  "ipam": {"type": "host-local", "subnet": "10.244.0.0/24", "routes": [{"dst": "0.0.0.0/0"}]}}]}
JSON
# Here and in kubelet's and kube-proxy's settings, nothing lowers an OOM score or raises a limit.
cat >containerd.toml <<TOML
version = 2
root = "$PWD/containerd"
state = "/run/node"
disabled_plugins = ["io.containerd.internal.v1.opt"]
grpc.address = "/run/node.sock"
[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "cacheplane.test/pause:1"
restrict_oom_score_adj = true
cni = {bin_dir = "/usr/lib/cni", conf_dir = "$PWD/cni"}
TOML
cat >kubelet.yaml <<YAML
apiVersion: kubelet.config.k8s.io/v1beta1
kind: KubeletConfiguration
containerRuntimeEndpoint: unix:///run/node.sock
cgroupDriver: cgroupfs
protectKernelDefaults: true
oomScoreAdj: 0
maxOpenFiles: $(ulimit -Hn)
failSwapOn: false
address: $node
authentication: {anonymous: {enabled: true}, webhook: {enabled: false}}
authorization: {mode: AlwaysAllow}
clusterDNS: [$node]
clusterDomain: cluster.local
resolvConf: ""
volumePluginDir: "$PWD/volume-plugins"
evictionHard: {memory.available: 0%, nodefs.available: 0%, imagefs.available: 0%}
imageGCHighThresholdPercent: 100
# These only save time: mounted Secrets are refreshed sooner, and pulls are not rationed.
syncFrequency: 10s
registryPullQPS: 0
YAML
cat >Corefile <<COREFILE
cluster.local in-addr.arpa {
    bind $node
    errors
    kubernetes cluster.local in-addr.arpa {
        kubeconfig admin.conf test
    }
}
. {
    bind $node
    template ANY ANY {
        rcode NXDOMAIN
    }
}
COREFILE

start() { "$@" &>"log/$1.log" & }
await() {
    until "$@" &>/dev/null; do
        ((SECONDS < 300)) || { tail log/* >&2 && exit 1; }
        sleep 0.5
    done
}
start docker-registry serve registry.yaml
start containerd --config containerd.toml
start etcd --data-dir /run/etcd
start kube-apiserver --etcd-servers http://127.0.0.1:2379 --advertise-address $node --bind-address $node \
    --service-cluster-ip-range 10.96.0.0/16 --kubelet-preferred-address-types InternalIP \
    --tls-cert-file api.crt --tls-private-key-file api.key --token-auth-file tokens.csv \
    --authorization-mode RBAC --admission-control-config-file admission.yaml \
    --service-account-issuer https://kubernetes.default.svc \
    --service-account-key-file accounts.key --service-account-signing-key-file accounts.key
await kubectl get --raw /readyz
start kube-controller-manager --kubeconfig admin.conf --leader-elect=false --secure-port 0 \
    --service-account-private-key-file accounts.key --root-ca-file api.crt \
    --flex-volume-plugin-dir "$PWD/volume-plugins"
start kube-scheduler --kubeconfig admin.conf --leader-elect=false --secure-port 0
start kubelet --kubeconfig admin.conf --config kubelet.yaml --node-ip $node
# With these zeros it leaves the machine's connection tracking as it is.
start kube-proxy --kubeconfig admin.conf --proxy-mode iptables --cluster-cidr 10.244.0.0/24 \
    --oom-score-adj 0 --conntrack-max-per-core 0 \
    --conntrack-tcp-timeout-established 0 --conntrack-tcp-timeout-close-wait 0
start coredns -conf Corefile
await kubectl wait --for condition=Ready node/node
echo ready
wait
