# Prometheus's configuration for compose.yaml. In your own, keep the job's name: the rules and dashboard select by it.

global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: oms
    static_configs:
      - targets: ["gateway:8470"]
