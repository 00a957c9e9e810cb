# Scrapes the pods of cacheplane and etcd in Prometheus's own namespace.
global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: cacheplane
    kubernetes_sd_configs:
      - role: pod
        namespaces: {own_namespace: true}
        selectors:
          - {role: pod, label: "app.kubernetes.io/name in (cacheplane, cacheplane-etcd)"}
    relabel_configs:
      - source_labels: [__meta_kubernetes_pod_phase, __meta_kubernetes_pod_container_port_name]
        regex: Running;metrics
        action: keep
      - source_labels: [__meta_kubernetes_pod_label_app_kubernetes_io_component]
        target_label: role
      - source_labels: [__meta_kubernetes_pod_name]
        target_label: instance
      # The name that a pod's replacement has too: its Deployment's, or that of etcd's member.
      - source_labels:
          - __meta_kubernetes_pod_label_app_kubernetes_io_instance
          - __meta_kubernetes_pod_label_statefulset_kubernetes_io_pod_name
        separator: ""
        target_label: process

  # Discovery cannot find a pod that is not there. This gives an `up` series to each one that should
  # be, by scraping an empty page of Prometheus's own. Unlike rules, the list needs no reload.
  - job_name: cacheplane-expected
    scrape_interval: 15s
    metrics_path: /federate
    file_sd_configs:
      - files: [expected.json]
    relabel_configs:
      - {source_labels: [__address__], target_label: instance}
      - {source_labels: [__address__], regex: "(.*)/.*", target_label: process}
      - {target_label: __address__, replacement: "127.0.0.1:9090"}
