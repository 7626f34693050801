# One site of a fleet. It sends to a central Prometheus, which has the rules, so the site needs no open port.
#   prometheus --enable-feature=agent --config.file=agent.yaml     (Prometheus 3: --agent)
global:
  scrape_interval: 30s

scrape_configs:
  - job_name: packbridge
    static_configs:
      - targets: ["127.0.0.1:9502"]
        labels: {site: home}    # each gateway's own

remote_write:
  - url: https://prometheus.example.org/api/v1/write
    basic_auth:
      username: home
      password_file: remote-write.password    # beside this file
    write_relabel_configs:
      # The Go runtime's own series say nothing about the battery.
      - source_labels: [__name__]
        regex: go_.*
        action: drop
