# For a Prometheus in Kubernetes: it gives the pods the labels that the alerts and the dashboard use.
scrape_configs:
  - job_name: foretype
    scrape_interval: 15s
    kubernetes_sd_configs: [{role: pod, namespaces: {names: [foretype]}}]
    relabel_configs:
      - action: keep
        source_labels:
          - __meta_kubernetes_pod_label_app_kubernetes_io_name
          - __meta_kubernetes_pod_container_port_name
        regex: foretype;monitor
      - source_labels: [__meta_kubernetes_pod_label_app_kubernetes_io_component]
        target_label: job
        replacement: foretype-$1
      - source_labels: [__meta_kubernetes_pod_label_foretype_shard]
        target_label: shard
      - source_labels: [__meta_kubernetes_pod_name]
        target_label: instance
