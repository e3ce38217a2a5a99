# OMS_CONFIG_DIR is a folder such as `oms init` writes, readable by user 10001.
# With `--profile simulator`, the simulated venues run as well.

name: oms

x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

x-oms: &oms
  <<: *confined
  image: oms-gateway
  pull_policy: build
  build: { context: .., dockerfile: deploy/Dockerfile }
  tmpfs: [/tmp]
  environment:
    # Safe only while the port is published on the host's loopback alone. To publish it further, use TLS.
    OMS_API__ALLOW_PLAINTEXT: "true"

services:
  gateway:
    <<: *oms
    ports: ["127.0.0.1:8470:8470"]
    volumes:
      - ${OMS_CONFIG_DIR:?name the folder of gateway.toml}:/etc/oms:ro
      - data:/var/lib/oms
    stop_grace_period: 30s
    healthcheck:
      test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8470/healthz')"]
      interval: 10s
      timeout: 5s
      start_period: 5m

  simulator:
    <<: *oms
    image: oms-simulator
    profiles: [simulator]
    command: [sim, -c, /etc/oms/gateway.toml]
    # It listens only on loopback, so it shares the gateway's.
    network_mode: service:gateway
    volumes:
      - ${OMS_CONFIG_DIR:?name the folder of gateway.toml}:/etc/oms:ro

  prometheus:
    <<: *confined
    image: prom/prometheus:v2.53.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - metrics:/prometheus

volumes:
  data:
  metrics:
