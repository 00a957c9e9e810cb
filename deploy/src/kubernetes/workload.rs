//! The objects of one process.

use super::{ETCD_MEMBERS, object};
use crate::processes::{GRPC_PORT, HTTP_PORT, METRICS_PORT, NDN_PORT, PAGE_PORT, Process, Stage};
use crate::yaml::quoted;

/// What a process asks for beyond its store, in MiB.
const BASE_MEMORY: u64 = 64;

pub(super) fn replicas(process: &Process) -> usize {
    if process.replicable { 2 } else { 1 }
}

/// What all processes have in common.
pub(super) struct Workloads<'a> {
    pub image: &'a str,
    pub pull_policy: &'a str,
    /// Changes with the scenario and the image, so that `kubectl apply` restarts the pods.
    pub settings: &'a str,
    /// Does the same when certificates are renewed.
    pub certificates: &'a str,
    pub inputs_in_image: bool,
    pub forever: bool,
}

impl Workloads<'_> {
    pub(super) fn of(&self, process: &Process) -> String {
        let host = &process.host;
        let selector =
            format!("{{app.kubernetes.io/name: cacheplane, app.kubernetes.io/instance: {host}}}");
        let pod = self.pod(process);
        if self.is_job(process) {
            // A second try would find the caches warm.
            return format!(
                "{}spec:\n  backoffLimit: 0\n{pod}      restartPolicy: Never\n",
                object("Job", host)
            );
        }
        let mut objects = format!(
            "{}spec:\n  selector:\n    matchLabels: {selector}\n  replicas: {}\n",
            object("Deployment", host),
            replicas(process)
        );
        objects += &match process.replicable {
            // Its peers take only one process of a name at a time.
            false => format!("  strategy: {{type: Recreate}}\n{pod}"),
            true => format!(
                "{pod}      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {selector}
{}spec:
  maxUnavailable: 1
  selector:
    matchLabels: {selector}
",
                object("PodDisruptionBudget", host)
            ),
        };
        if process.stage != Stage::Load {
            objects += &object("Service", host);
            objects += &format!(
                "spec:\n  selector: {selector}\n  ports:\n    - {{name: grpc, port: {GRPC_PORT}}}\n"
            );
            objects.extend(
                process.gateway.map(|_| format!("    - {{name: http, port: {HTTP_PORT}}}\n")),
            );
            objects
                .extend(process.face.map(|_| format!("    - {{name: ndn, port: {NDN_PORT}}}\n")));
        }
        objects
    }

    fn is_job(&self, process: &Process) -> bool {
        process.stage == Stage::Load && !self.forever
    }

    /// Probes ask `/healthz`, since Kubernetes's gRPC probe cannot show a certificate.
    fn pod(&self, process: &Process) -> String {
        let Process { host, role, identity, .. } = process;
        let etcd = ETCD_MEMBERS.map(|member| format!("https://{member}:2379"));
        let etcd = format!("--etcd={}", etcd.join(","));
        let mut flags = vec!["--tls=/tls"];
        let secret = |name: &str| format!("secret: {{secretName: {name}, defaultMode: 288}}");
        let mut volumes = vec![("tls", secret(&format!("cacheplane-{identity}")))];
        if !self.inputs_in_image {
            volumes.push(("scenario", "configMap: {name: cacheplane-scenario}".into()));
        }
        let (page, mut variables) = (format!("--http=127.0.0.1:{PAGE_PORT}"), "");
        match *role {
            // Only `kubectl port-forward` reaches its page, and `kubectl exec` acts as the operator.
            "console" => {
                flags.extend(["--platform=kubernetes", &page, "--page-changes=loopback"]);
                volumes.push(("operator", secret("cacheplane-operator")));
                variables = "
          env:
            - {name: CACHEPLANE_TLS, value: /operator}
            - {name: CACHEPLANE_NAMESPACE, valueFrom: {fieldRef: {fieldPath: metadata.namespace}}}";
            }
            "resolver" => {
                flags.extend([&etcd, "--etcd-tls=/etcd"]);
                volumes.push(("etcd", secret("etcd-client")));
            }
            "load" => {
                flags.extend([if self.forever { "--forever" } else { "--json" }, "--wait=10m"])
            }
            _ => {}
        }
        volumes.extend(process.spools.then(|| ("tmp", "emptyDir: {}".into())));
        let mount = |(name, _): &(_, _)| {
            let read_only = *name != "tmp";
            format!("\n            - {{name: {name}, mountPath: /{name}, readOnly: {read_only}}}")
        };
        let mounts: String = volumes.iter().map(mount).collect();
        let volumes: String = volumes
            .iter()
            .map(|(name, it)| format!("\n        - {{name: {name}, {it}}}"))
            .collect();
        let mut annotations = format!(r#"cacheplane/settings: "{}""#, self.settings);
        // A Job's pod cannot be changed, so this would make `kubectl apply` fail on a renewal.
        if !self.is_job(process) {
            annotations += &format!(r#", cacheplane/certificates: "{}""#, self.certificates);
        }
        let (image, pull_policy, command) =
            (quoted(self.image), self.pull_policy, process.command(&flags));
        let memory = BASE_MEMORY + (process.store_bytes >> 20);
        format!(
            r#"  template:
    metadata:
      labels:
        app.kubernetes.io/name: cacheplane
        app.kubernetes.io/component: {role}
        app.kubernetes.io/instance: {host}
      annotations: {{{annotations}}}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        fsGroup: 65532
        seccompProfile: {{type: RuntimeDefault}}
      containers:
        - name: {role}
          image: {image}
          imagePullPolicy: {pull_policy}
          args: [{command}]
          envFrom:
            - configMapRef: {{name: cacheplane-variables}}{variables}
          ports:
            - {{name: grpc, containerPort: {GRPC_PORT}}}
            - {{name: metrics, containerPort: {METRICS_PORT}}}
          startupProbe: {{httpGet: {{path: /healthz, port: metrics}}, periodSeconds: 2, failureThreshold: 300}}
          readinessProbe: {{httpGet: {{path: /healthz, port: metrics}}, timeoutSeconds: 5}}
          livenessProbe: {{httpGet: {{path: /healthz, port: metrics}}, timeoutSeconds: 5, failureThreshold: 6}}
          resources:
            requests: {{cpu: 50m, memory: {memory}Mi}}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {{drop: [ALL]}}
          volumeMounts:{mounts}
      volumes:{volumes}
"#
        )
    }
}
