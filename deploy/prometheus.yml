global:
  scrape_interval: 10s

scrape_configs:
  - job_name: rescheduler
    static_configs:
      - targets: ["rescheduler:9464"]
