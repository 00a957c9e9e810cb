# For `promtool test rules`. Each alert is seen quiet before its time, and firing after it for the
# series at fault alone.
rule_files: [../../../deploy/prometheus/alerts.yml]
evaluation_interval: 30s

tests:
  - interval: 30s
    input_series:
      - {series: 'up{job="cacheplane", role="router", instance="router-1"}', values: 1 1 0x20}
      - {series: 'up{job="cacheplane", role="router", instance="router-2"}', values: 1 0 1x20}
      - {series: 'up{job="cacheplane", role="load", instance="load"}', values: 1 0x20}
      - {series: 'up{job="other", instance="other"}', values: 0x20}
    alert_rule_test:
      - {alertname: CacheplaneProcessDown, eval_time: 90s}
      - alertname: CacheplaneProcessDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, job: cacheplane, role: router, instance: router-1}
            exp_annotations: {summary: router-1 does not answer Prometheus.}

  # On Kubernetes. router-0 is replaced in time, router-1 is not, and etcd-1 never starts.
  - interval: 30s
    input_series:
      - {series: 'up{job="cacheplane-expected", role="router", process="router-0", instance="router-0/0"}', values: 1x20}
      - {series: 'up{job="cacheplane-expected", role="router", process="router-1", instance="router-1/0"}', values: 1x20}
      - {series: 'up{job="cacheplane-expected", role="css", process="css", instance="css/0"}', values: 1x20}
      - {series: 'up{job="cacheplane-expected", role="css", process="css", instance="css/1"}', values: 1x20}
      - {series: 'up{job="cacheplane-expected", role="etcd", process="etcd-1", instance="etcd-1/0"}', values: _ _ 1x20}
      - {series: 'up{job="cacheplane", role="router", process="router-0", instance="router-0-a"}', values: 1 1 stale}
      - {series: 'up{job="cacheplane", role="router", process="router-0", instance="router-0-b"}', values: _ _ _ 1x20}
      - {series: 'up{job="cacheplane", role="router", process="router-1", instance="router-1-a"}', values: 1 1 stale}
      - {series: 'up{job="cacheplane", role="css", process="css", instance="css-a"}', values: 1x20}
      - {series: 'up{job="cacheplane", role="css", process="css", instance="css-b"}', values: 1 1 stale}
    alert_rule_test:
      - {alertname: CacheplaneProcessDown, eval_time: 90s}
      - alertname: CacheplaneProcessDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, role: router, process: router-1}
            exp_annotations: {summary: "Pods of router-1 that are absent or pending: 1."}
          - exp_labels: {severity: critical, role: css, process: css}
            exp_annotations: {summary: "Pods of css that are absent or pending: 1."}
          - exp_labels: {severity: critical, role: etcd, process: etcd-1}
            exp_annotations: {summary: "Pods of etcd-1 that are absent or pending: 1."}

  - interval: 30s
    input_series:
      - {series: 'etcd_server_has_leader{job="cacheplane", instance="etcd-0"}', values: 1 1 0x20}
      - {series: 'etcd_server_has_leader{job="cacheplane", instance="etcd-1"}', values: 1 0 1x20}
      - {series: 'etcd_server_has_leader{job="other", instance="other"}', values: 0x20}
    alert_rule_test:
      - {alertname: CacheplaneEtcdWithoutLeader, eval_time: 90s}
      - alertname: CacheplaneEtcdWithoutLeader
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, job: cacheplane, instance: etcd-0}
            exp_annotations: {summary: "etcd-0 has no leader, so it takes no writes."}

  # The strategy changes during each alert's wait, and the counts go on under the new label.
  - interval: 30s
    input_series:
      - {series: 'cacheplane_router_link_up{router="r0", peer="r1", peer_role="router", strategy="a"}', values: 1 1 0 stale}
      - {series: 'cacheplane_router_link_up{router="r0", peer="r1", peer_role="router", strategy="b"}', values: _ _ _ 0x20}
      - {series: 'cacheplane_router_link_shed_packets_total{router="r0", peer="r1", strategy="a"}', values: 0+9x5 stale}
      - {series: 'cacheplane_router_link_shed_packets_total{router="r0", peer="r1", strategy="b"}', values: _x6 54+9x20}
    alert_rule_test:
      - alertname: CacheplaneLinkDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, router: r0, peer: r1, peer_role: router}
            exp_annotations: {summary: r0 has no link to the router r1.}
      - alertname: CacheplaneLinkFull
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, router: r0, peer: r1}
            exp_annotations: {summary: "The link from r0 to r1 is full, and refuses packets."}

  # 0.5% fail for ten minutes, and then 5%.
  - interval: 30s
    input_series:
      - {series: 'cacheplane_load_requests_total{outcome="delivered"}', values: 0+995x20 20850+950x20}
      - {series: 'cacheplane_load_requests_total{outcome="timeout"}', values: 0+5x20 150+50x20}
    alert_rule_test:
      - {alertname: CacheplaneRequestsFailing, eval_time: 11m}
      - alertname: CacheplaneRequestsFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: 5% of consumers' requests fail.}

  - interval: 30s
    input_series:
      - {series: 'cacheplane_resolver_store_up{instance="resolver-a"}', values: 1 1 0x20}
      - {series: 'cacheplane_resolver_store_up{instance="resolver-b"}', values: 1x20}
    alert_rule_test:
      - {alertname: CacheplaneResolverNotStoring, eval_time: 90s}
      - alertname: CacheplaneResolverNotStoring
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, instance: resolver-a}
            exp_annotations:
              summary: resolver-a cannot write to its disk or to etcd, so publications and withdrawals fail.

  - interval: 30s
    input_series:
      - {series: 'cacheplane_router_link_up{router="r0", peer="o0", peer_role="origin"}', values: 1 1 0x20}
      - {series: 'cacheplane_router_link_up{router="r0", peer="r1", peer_role="router"}', values: 1x20}
      - {series: 'cacheplane_router_link_up{router="r3", peer="c0", peer_role="consumer"}', values: 0x20}
      - {series: 'cacheplane_router_link_shed_packets_total{router="r0", peer="r1"}', values: 0+9x20}
      - {series: 'cacheplane_router_link_shed_packets_total{router="r0", peer="r2"}', values: 0 9x20}
    alert_rule_test:
      - {alertname: CacheplaneLinkDown, eval_time: 90s}
      - alertname: CacheplaneLinkDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, router: r0, peer: o0, peer_role: origin}
            exp_annotations: {summary: r0 has no link to the origin o0.}
      - {alertname: CacheplaneLinkFull, eval_time: 5m}
      - alertname: CacheplaneLinkFull
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, router: r0, peer: r1}
            exp_annotations: {summary: "The link from r0 to r1 is full, and refuses packets."}

  - interval: 30s
    input_series:
      - {series: 'cacheplane_control_connected{router="r0", service="planner"}', values: 1 1 0x20}
      - {series: 'cacheplane_control_connected{router="r1", service="planner"}', values: 1 1 0x20}
      - {series: 'cacheplane_control_connected{router="r0", service="resolver"}', values: 1x20}
    alert_rule_test:
      - {alertname: CacheplaneControlServiceUnreachable, eval_time: 90s}
      - alertname: CacheplaneControlServiceUnreachable
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, service: planner}
            exp_annotations: {summary: "Routers that reach no planner service: 2."}

  - interval: 30s
    input_series:
      - {series: 'cacheplane_grpc_calls_total{service="resolver"}', values: 0+100x30}
      - {series: 'cacheplane_grpc_errors_total{service="resolver"}', values: 0+25x30}
      - {series: 'cacheplane_grpc_calls_total{service="css"}', values: 0+100x30}
      - {series: 'cacheplane_grpc_errors_total{service="css"}', values: 0+5x30}
      - {series: 'cacheplane_grpc_calls_total{service="planner"}', values: 0x30}
      - {series: 'cacheplane_grpc_errors_total{service="planner"}', values: 0x30}
    alert_rule_test:
      - {alertname: CacheplaneControlCallsFailing, eval_time: 10m}
      - alertname: CacheplaneControlCallsFailing
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, service: resolver}
            exp_annotations: {summary: 25% of the calls to the resolver service fail.}

  - interval: 30s
    input_series:
      - {series: 'cacheplane_router_popularity_fallbacks_total{router="r3"}', values: 0+9x20}
      - {series: 'cacheplane_router_popularity_fallbacks_total{router="r4"}', values: 0 9x20}
      - {series: 'cacheplane_router_css_fallbacks_total{router="r0"}', values: 0+9x20}
      - {series: 'cacheplane_router_css_fallbacks_total{router="r1"}', values: 0 9x20}
    alert_rule_test:
      - {alertname: CacheplaneRankingsExpired, eval_time: 5m}
      - alertname: CacheplaneRankingsExpired
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, router: r3}
            exp_annotations:
              summary: The ranking at r3 has expired, so nothing new is cached for its consumers.
      - {alertname: CacheplaneSummariesLate, eval_time: 5m}
      - alertname: CacheplaneSummariesLate
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, router: r0}
            exp_annotations:
              summary: r0 computes summaries itself, because the CSS service is down or late.

  # 0.5% are late for ten minutes, and then 5%.
  - interval: 30s
    input_series:
      - {series: 'cacheplane_router_link_received_packets_total{router="r0"}', values: 0+1000x40}
      - {series: 'cacheplane_router_late_packets_total{router="r0"}', values: 0+5x20 150+50x20}
    alert_rule_test:
      - {alertname: CacheplaneNotKeepingUp, eval_time: 14m}
      - alertname: CacheplaneNotKeepingUp
        eval_time: 18m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "5% of packets are handled late, so delays are overstated."}

  - interval: 30s
    input_series:
      - {series: 'cacheplane_gateway_requests_total{router="r3", outcome="hit"}', values: 0+80x20}
      - {series: 'cacheplane_gateway_requests_total{router="r3", outcome="error"}', values: 0+20x20}
      - {series: 'cacheplane_gateway_requests_total{router="r4", outcome="miss"}', values: 0+995x20}
      - {series: 'cacheplane_gateway_requests_total{router="r4", outcome="error"}', values: 0+5x20}
    alert_rule_test:
      - {alertname: CacheplaneGatewayFailing, eval_time: 2m}
      - alertname: CacheplaneGatewayFailing
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, router: r3}
            exp_annotations: {summary: The gateway at r3 fails 20% of its requests.}
