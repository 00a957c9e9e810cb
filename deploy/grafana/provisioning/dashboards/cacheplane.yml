apiVersion: 1
providers:
  - name: cacheplane
    type: file
    options:
      path: /etc/grafana/dashboards
