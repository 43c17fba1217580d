global:
  scrape_interval: 15s
rule_files: [alerts.yaml]
scrape_configs:
  - job_name: gridcast
    static_configs:
      - targets: ["gridcast:19474"]
