# A router's strategy can change while it runs, which must not start an alert's wait again.
groups:
  - name: cacheplane
    rules:
      # On Kubernetes, how many of each process's pods are absent or pending.
      - record: cacheplane:missing_pods
        expr: |
          count by (role, process) (up{job="cacheplane-expected"})
            - count by (role, process) (up{job="cacheplane"}) > 0
          or
          count by (role, process) (up{job="cacheplane-expected"})
            unless on (role, process) up{job="cacheplane"}

      # A timed load ends by itself.
      - alert: CacheplaneProcessDown
        expr: up{job="cacheplane", role!="load"} == 0 or cacheplane:missing_pods
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: >-
            {{ if $labels.instance }}{{ $labels.instance }} does not answer Prometheus.
            {{- else }}Pods of {{ $labels.process }} that are absent or pending: {{ $value }}.{{ end }}

      - alert: CacheplaneRequestsFailing
        expr: |
          sum(rate(cacheplane_load_requests_total{outcome!="delivered"}[2m]))
            / sum(rate(cacheplane_load_requests_total[2m])) > 0.01
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value | humanizePercentage }} of consumers' requests fail."

      - alert: CacheplaneResolverNotStoring
        expr: cacheplane_resolver_store_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot write to its disk or to etcd, so publications and withdrawals fail."

      - alert: CacheplaneEtcdWithoutLeader
        expr: etcd_server_has_leader{job="cacheplane"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has no leader, so it takes no writes."

      - alert: CacheplaneLinkDown
        expr: max without (strategy) (cacheplane_router_link_up{peer_role!="consumer"}) == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.router }} has no link to the {{ $labels.peer_role }} {{ $labels.peer }}."

      - alert: CacheplaneLinkFull
        expr: sum without (strategy) (rate(cacheplane_router_link_shed_packets_total[2m])) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The link from {{ $labels.router }} to {{ $labels.peer }} is full, and refuses packets."

      - alert: CacheplaneControlServiceUnreachable
        expr: count by (service) (cacheplane_control_connected == 0)
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Routers that reach no {{ $labels.service }} service: {{ $value }}."

      - alert: CacheplaneControlCallsFailing
        expr: |
          sum by (service) (rate(cacheplane_grpc_errors_total[5m]))
            / sum by (service) (rate(cacheplane_grpc_calls_total[5m])) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the calls to the {{ $labels.service }} service fail."

      # Rankings expire after a number of periods, so this needs no threshold in seconds.
      - alert: CacheplaneRankingsExpired
        expr: sum without (strategy) (rate(cacheplane_router_popularity_fallbacks_total[2m])) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The ranking at {{ $labels.router }} has expired, so nothing new is cached for its consumers."

      - alert: CacheplaneSummariesLate
        expr: sum without (strategy) (rate(cacheplane_router_css_fallbacks_total[2m])) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.router }} computes summaries itself, because the CSS service is down or late."

      - alert: CacheplaneNotKeepingUp
        expr: |
          sum(rate(cacheplane_router_late_packets_total[2m]))
            / sum(rate(cacheplane_router_link_received_packets_total[2m])) > 0.01
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of packets are handled late, so delays are overstated."

      - alert: CacheplaneGatewayFailing
        expr: |
          sum by (router) (rate(cacheplane_gateway_requests_total{outcome="error"}[2m]))
            / sum by (router) (rate(cacheplane_gateway_requests_total[2m])) > 0.01
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The gateway at {{ $labels.router }} fails {{ $value | humanizePercentage }} of its requests."
