# Three members of etcd, which hold the resolver's namespace.
apiVersion: v1
kind: Service
metadata:
  name: etcd
  labels: {app.kubernetes.io/part-of: cacheplane}
spec:
  clusterIP: None
  # Members must find each other before any of them is ready.
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: cacheplane-etcd}
  ports:
    - {name: client, port: 2379}
    - {name: peer, port: 2380}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: etcd
  labels: {app.kubernetes.io/part-of: cacheplane}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: cacheplane-etcd}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: etcd
  labels: {app.kubernetes.io/part-of: cacheplane}
spec:
  serviceName: etcd
  replicas: 3
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: cacheplane-etcd}
  template:
    metadata:
      labels: {app.kubernetes.io/name: cacheplane-etcd, app.kubernetes.io/component: etcd}
    spec:
      automountServiceAccountToken: false
      # A service called etcd would otherwise set variables that etcd reads as flags.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: cacheplane-etcd}
      containers:
        - name: etcd
          image: quay.io/coreos/etcd:v3.5.21
          command: [/usr/local/bin/etcd]
          args:
            - --name=$(POD)
            - --data-dir=/data/etcd
            - --initial-cluster=etcd-0=https://etcd-0.etcd:2380,etcd-1=https://etcd-1.etcd:2380,etcd-2=https://etcd-2.etcd:2380
            - --initial-advertise-peer-urls=https://$(POD).etcd:2380
            - --advertise-client-urls=https://$(POD).etcd:2379
            - --listen-peer-urls=https://0.0.0.0:2380
            - --listen-client-urls=https://0.0.0.0:2379
            - --listen-metrics-urls=http://0.0.0.0:2381
            - --enable-grpc-gateway=false
            - --auto-compaction-retention=1h
            - --client-cert-auth
            - --trusted-ca-file=/tls/ca.crt
            - --cert-file=/tls/tls.crt
            - --key-file=/tls/tls.key
            - --peer-client-cert-auth
            - --peer-trusted-ca-file=/tls/ca.crt
            - --peer-cert-file=/tls/tls.crt
            - --peer-key-file=/tls/tls.key
          env:
            - {name: POD, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
            # For `kubectl exec POD -- etcdctl`.
            - {name: ETCDCTL_ENDPOINTS, value: "https://$(POD).etcd:2379"}
            - {name: ETCDCTL_CACERT, value: /tls/ca.crt}
            - {name: ETCDCTL_CERT, value: /tls/tls.crt}
            - {name: ETCDCTL_KEY, value: /tls/tls.key}
          envFrom:
            # It is made by hand, to tell a member without data to join the others.
            - configMapRef: {name: etcd-join, optional: true}
          ports:
            - {name: client, containerPort: 2379}
            - {name: peer, containerPort: 2380}
            - {name: metrics, containerPort: 2381}
          readinessProbe: {httpGet: {path: /health, port: metrics}, periodSeconds: 2, timeoutSeconds: 5}
          # A member that waits for the others is not ready, and a restart would not help it.
          livenessProbe: {tcpSocket: {port: peer}, initialDelaySeconds: 60, failureThreshold: 6}
          resources:
            requests: {cpu: 100m, memory: 128Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: tls, mountPath: /tls, readOnly: true}
      volumes:
        - {name: tls, secret: {secretName: etcd-member, defaultMode: 288}} # 0440
  volumeClaimTemplates:
    - metadata:
        name: data
        labels: {app.kubernetes.io/part-of: cacheplane}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 4Gi}
