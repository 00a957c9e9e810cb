# Prometheus, which finds the pods of its own namespace, and Grafana.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: prometheus
  labels: {app.kubernetes.io/part-of: cacheplane}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: prometheus
  labels: {app.kubernetes.io/part-of: cacheplane}
rules:
  - {apiGroups: [""], resources: [pods], verbs: [get, list, watch]}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: prometheus
  labels: {app.kubernetes.io/part-of: cacheplane}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: prometheus}
subjects:
  - {kind: ServiceAccount, name: prometheus}
---
apiVersion: v1
kind: Service
metadata:
  name: prometheus
  labels: {app.kubernetes.io/part-of: cacheplane}
spec:
  selector: {app.kubernetes.io/name: cacheplane-prometheus}
  ports:
    - {name: http, port: 9090}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: prometheus
  labels: {app.kubernetes.io/part-of: cacheplane}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: cacheplane-prometheus}
  template:
    metadata:
      labels: {app.kubernetes.io/name: cacheplane-prometheus}
      annotations: {cacheplane/settings: "PROMETHEUS_SETTINGS"}
    spec:
      serviceAccountName: prometheus
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65534
        fsGroup: 65534
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: prometheus
          image: PROMETHEUS_IMAGE
          args:
            - --config.file=/etc/prometheus/kubernetes.yml
            - --storage.tsdb.path=/prometheus
            - --storage.tsdb.retention.size=2GB
          ports:
            - {name: http, containerPort: 9090}
          readinessProbe: {httpGet: {path: /-/ready, port: http}, timeoutSeconds: 5}
          livenessProbe: {httpGet: {path: /-/healthy, port: http}, timeoutSeconds: 5, failureThreshold: 6}
          resources:
            requests: {cpu: 100m, memory: 256Mi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: settings, mountPath: /etc/prometheus, readOnly: true}
            - {name: data, mountPath: /prometheus}
      volumes:
        - {name: settings, configMap: {name: prometheus}}
        - {name: data, emptyDir: {}}
---
apiVersion: v1
kind: Service
metadata:
  name: grafana
  labels: {app.kubernetes.io/part-of: cacheplane}
spec:
  selector: {app.kubernetes.io/name: cacheplane-grafana}
  ports:
    - {name: http, port: 3000}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: grafana
  labels: {app.kubernetes.io/part-of: cacheplane}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: cacheplane-grafana}
  template:
    metadata:
      labels: {app.kubernetes.io/name: cacheplane-grafana}
      annotations: {cacheplane/settings: "GRAFANA_SETTINGS"}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 472
        fsGroup: 472
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: grafana
          image: GRAFANA_IMAGE
          env:
            # Any pod can reach it, so it has no account with a well-known password.
            - {name: GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION, value: "true"}
          ports:
            - {name: http, containerPort: 3000}
          startupProbe: {httpGet: {path: /api/health, port: http}, periodSeconds: 5, failureThreshold: 120}
          readinessProbe: {httpGet: {path: /api/health, port: http}, timeoutSeconds: 5}
          livenessProbe: {httpGet: {path: /api/health, port: http}, timeoutSeconds: 5, failureThreshold: 6}
          resources:
            requests: {cpu: 100m, memory: 256Mi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: settings, mountPath: /etc/grafana, readOnly: true}
            - {name: data, mountPath: /var/lib/grafana}
      volumes:
        - {name: data, emptyDir: {}}
        - name: settings
          configMap:
            name: grafana
            items: GRAFANA_FILES
