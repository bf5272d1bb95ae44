global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [alerts.yaml]

# The alerts and the dashboard rely on these job names, and on the label `shard`.
scrape_configs:
  - job_name: foretype-broker
    dns_sd_configs:
      - {names: [brokers], type: A, port: 9373, refresh_interval: 5s}

  - job_name: foretype-shard
    dns_sd_configs:
      - {names: [shard-0, shard-1], type: A, port: 9373, refresh_interval: 5s}
    relabel_configs:
      - {source_labels: [__meta_dns_name], regex: shard-(.+), target_label: shard}

  - job_name: foretype-compactor
    dns_sd_configs:
      - {names: [compactor], type: A, port: 9373, refresh_interval: 5s}
