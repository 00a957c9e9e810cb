# Written by `cacheplane deploy compose`.
#
#   docker compose up                  Grafana is at http://127.0.0.1:3000, and the console at http://127.0.0.1:7480
#   STRATEGY=apdr docker compose up    the same network under another strategy
#   curl -i 127.0.0.1:8480             fetches through the first gateway
#   docker compose down --volumes      removes it, and its data

x-cacheplane: &cacheplane
  image: "cacheplane:local"
  pull_policy: never
  depends_on: [resolver] # which builds the image
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  volumes: [&scenario "./deploy/scenario:/scenario:ro"]
  environment:
    CACHEPLANE_SCENARIO: "/scenario/scenario.toml"
    CACHEPLANE_LISTEN: "0.0.0.0:7000"
    CACHEPLANE_METRICS: "0.0.0.0:9400"
    CACHEPLANE_RESOLVER: "resolver:7000"
    CACHEPLANE_POPULARITY: "popularity-0:7000,popularity-1:7000"
    CACHEPLANE_CSS: "css:7000"
    CACHEPLANE_PLANNER: "planner:7000"
    CACHEPLANE_SPREAD_REGIONS: "true"
    CACHEPLANE_PEERS: "router-{index}:7000"
    CACHEPLANE_TESTBED: "console:7000"
    CACHEPLANE_INSECURE: "true" # gRPC stays on this file's own network
    CACHEPLANE_SET: "strategy.name=${STRATEGY:-ca}\n${CACHEPLANE_SET:-}"
    CACHEPLANE_FOREVER: "${CACHEPLANE_FOREVER:-true}"
    CACHEPLANE_HOLD: "${CACHEPLANE_HOLD:-false}"
  healthcheck: # without TLS, any role's name will do
    test: [CMD, cacheplane, health, operator, "127.0.0.1:7000"]
    interval: 4s
    start_period: 10m

x-healthy: &healthy {condition: service_healthy}

x-member: &member
  <<: *cacheplane
  depends_on:
    resolver: *healthy
    popularity-0: *healthy
    popularity-1: *healthy
    css: *healthy
    planner: *healthy

services:
  resolver:
    <<: *cacheplane
    command: [serve, resolver, --data-dir=/data]
    volumes: [*scenario, "resolver:/data"]
    build: {context: ".", dockerfile: deploy/Dockerfile}
    depends_on: []
  popularity-0: {<<: *cacheplane, command: [serve, popularity]}
  popularity-1: {<<: *cacheplane, command: [serve, popularity]}
  css: {<<: *cacheplane, command: [serve, css]}
  planner: {<<: *cacheplane, command: [serve, planner]}
  router-0: {<<: *member, command: [serve, router, --name=r0]}
  router-1: {<<: *member, command: [serve, router, --name=r1]}
  router-2: {<<: *member, command: [serve, router, --name=r2]}
  router-3:
    <<: *member
    command: [serve, router, --name=r3, "--http=0.0.0.0:8080"]
    ports: ["127.0.0.1:${GATEWAY_0_PORT:-8480}:8080"]
  router-4:
    <<: *member
    command: [serve, router, --name=r4, "--http=0.0.0.0:8080"]
    ports: ["127.0.0.1:${GATEWAY_1_PORT:-8481}:8080"]
  router-5:
    <<: *member
    command: [serve, router, --name=r5, "--http=0.0.0.0:8080"]
    ports: ["127.0.0.1:${GATEWAY_2_PORT:-8482}:8080"]
  router-6:
    <<: *member
    command: [serve, router, --name=r6, "--http=0.0.0.0:8080"]
    ports: ["127.0.0.1:${GATEWAY_3_PORT:-8483}:8080"]
  origin-0:
    <<: *member
    command: [serve, origin, --name=o0]
    volumes: [*scenario, "origin-0:/tmp"] # for temporary files
  console:
    <<: *cacheplane
    command: [serve, console, --platform=compose, "--http=0.0.0.0:7480", --page-changes=anyone]
    ports: ["127.0.0.1:${CONSOLE_PORT:-7400}:7000", "127.0.0.1:${PAGE_PORT:-7480}:7480"]
  load:
    <<: *cacheplane
    command: [serve, load, --json, --wait=10m]
    restart: on-failure
    depends_on:
      router-0: *healthy
      router-1: *healthy
      router-2: *healthy
      router-3: *healthy
      router-4: *healthy
      router-5: *healthy
      router-6: *healthy
      origin-0: *healthy
      prometheus: *healthy
      console: {condition: service_started}

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:${PROMETHEUS_PORT:-9090}:9090"]
    volumes: ["./deploy/prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]
    healthcheck: # Docker may give containers a proxy, which wget would ask even for loopback
      test: [CMD, wget, -Y, "off", -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]
      interval: 5s
      start_period: 10m
  grafana:
    image: grafana/grafana:12.1.1
    restart: unless-stopped
    ports: ["127.0.0.1:${GRAFANA_PORT:-3000}:3000"]
    volumes: ["./deploy/grafana:/etc/grafana:ro", "grafana:/var/lib/grafana"]
    environment: {NO_PROXY: prometheus}
    depends_on: {prometheus: *healthy}
    healthcheck:
      test: [CMD, wget, -Y, "off", -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]
      interval: 5s
      start_period: 10m

volumes:
  resolver:
  origin-0:
  prometheus:
  grafana:
