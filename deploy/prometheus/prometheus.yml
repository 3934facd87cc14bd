global:
  # An auction round lasts 30 s, and a fix has a reading every 15 s.
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - rules.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  # Compose's DNS gives one address for each worker.
  - job_name: settlewatch-worker
    dns_sd_configs:
      - {names: [worker], type: A, port: 9464, refresh_interval: 5s}

  - job_name: settlewatch-desk
    static_configs:
      - targets: ["desk:8470"]
