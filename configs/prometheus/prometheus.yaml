# A Prometheus on the site itself. For many sites, see agent.yaml.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yaml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["127.0.0.1:9093"]

scrape_configs:
  # The rules and the dashboard need this job name, and a `site` that is each gateway's own.
  - job_name: packbridge
    static_configs:
      - targets: ["127.0.0.1:9502"]
        labels: {site: home}
