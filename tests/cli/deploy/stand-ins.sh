#!/usr/bin/env bash
# Makes images that stand in for those of a registry, from the programs that .ci/setup installs.
# Usage: stand-ins.sh NAME PROGRAM KIND...    Each KIND becomes the image NAME:KIND.
set -euo pipefail
name=$1 program=$2
shift 2
root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT
umask 022

# A static program has none.
libraries_of() { { ldd "$1" 2>/dev/null | grep -o '/[^ ]*' || true; } | xargs -r cp --parents --dereference -t "$root"; }
add() { install -D "$(command -v "$1")" "$root/$2" && libraries_of "$(command -v "$1")"; }

for kind; do
    find "$root" -mindepth 1 -delete
    chmod 755 "$root"
    add busybox bin/busybox
    add install bin/install
    install -d -m 1777 "$root/tmp"
    for tool in mv rm sh wget; do ln -s busybox "$root/bin/$tool"; done
    settings=(--change 'ENV PATH=/usr/local/bin:/bin' --change "LABEL cacheplane.test=$name")
    case $kind in
    runtime) libraries_of "$program" ;;
    builder)
        # Its cargo compiles nothing. It checks that the build context has each file named on
        # this script's standard input, and hands PROGRAM over.
        install -D "$program" "$root/built/cacheplane"
        install -m 644 /dev/stdin "$root/built/sources"
        install /dev/stdin "$root/bin/cargo" <<'CARGO'
#!/bin/sh -e
[ "$*" = "build --locked --release" ]
while read -r file; do
    [ -e "$file" ] || { echo "the build context lacks $file" >&2 && exit 1; }
done </built/sources
install -D /built/cacheplane target/release/cacheplane
CARGO
        ;;
    prometheus | prometheus-for-kubernetes)
        # Debian builds it without its discovery for Kubernetes.
        [[ $kind == prometheus ]] && from= || from=$(dirname "$0")/../../../target/conda/bin/
        add "${from}prometheus" bin/prometheus
        install -d -m 777 "$root/prometheus"
        settings+=(--change 'USER 65534' --change 'ENTRYPOINT ["/bin/prometheus"]' --change
            'CMD ["--config.file=/etc/prometheus/prometheus.yml", "--storage.tsdb.path=/prometheus"]')
        ;;
    python)
        add /usr/bin/python3 usr/local/bin/python3
        install -d "$root/usr/bin" && ln -s /bin/busybox "$root/usr/bin/env"
        library=$(/usr/bin/python3 -c 'import sysconfig; print(sysconfig.get_path("stdlib"))')
        install -d "$root$library" && cp --archive "$library/." "$root$library"
        for file in "$program" "$library"/lib-dynload/*.so; do libraries_of "$file"; done
        ;;
    openssl) add openssl bin/openssl ;;
    etcd) for tool in etcd etcdctl; do add $tool usr/local/bin/$tool; done ;;
    pause) settings+=(--change 'ENTRYPOINT ["/bin/busybox", "sleep", "2147483647"]') ;;
    grafana)
        # It passes the probes, and serves its settings as files.
        install -D /dev/null "$root/www/api/health"
        ln -s /etc/grafana "$root/www/settings"
        settings+=(--change 'ENTRYPOINT ["/bin/busybox", "httpd", "-f", "-p", "3000", "-h", "/www"]')
        ;;
    esac
    tar -C "$root" -c . | docker import "${settings[@]}" - "$name:$kind"
done
