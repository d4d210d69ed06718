global:
  scrape_interval: 1s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: clptree
    static_configs:
      # metrics.listen; under MPI, add one target for each rank, each one port further.
      - targets: ["127.0.0.1:9464"]
