# There is no provisioner, so here are volumes for etcd's three members, and two to replace one with.
apiVersion: storage.k8s.io/v1
kind: StorageClass
metadata:
  name: local
  annotations: {storageclass.kubernetes.io/is-default-class: "true"}
provisioner: kubernetes.io/no-provisioner
volumeBindingMode: WaitForFirstConsumer
---
apiVersion: v1
kind: List
items:
  - &volume
    apiVersion: v1
    kind: PersistentVolume
    metadata: {name: volume-0}
    spec: &spec
      local: {path: /var/lib/volumes/0}
      storageClassName: local
      capacity: {storage: 4Gi}
      accessModes: [ReadWriteOnce]
      nodeAffinity:
        required:
          nodeSelectorTerms:
            - matchExpressions: [{key: kubernetes.io/hostname, operator: In, values: [node]}]
  - {<<: *volume, metadata: {name: volume-1}, spec: {<<: *spec, local: {path: /var/lib/volumes/1}}}
  - {<<: *volume, metadata: {name: volume-2}, spec: {<<: *spec, local: {path: /var/lib/volumes/2}}}
  - {<<: *volume, metadata: {name: volume-3}, spec: {<<: *spec, local: {path: /var/lib/volumes/3}}}
  - {<<: *volume, metadata: {name: volume-4}, spec: {<<: *spec, local: {path: /var/lib/volumes/4}}}
