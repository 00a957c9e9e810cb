# Scrapes the targets in the file beside this one, which `deploy compose` or `run --scrape-file` writes.
global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: cacheplane
    file_sd_configs:
      - files: [targets.json]
