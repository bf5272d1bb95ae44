# `critical` means that callers get wrong answers or none. `warning` can wait for the morning.
groups:
  - name: foretype-answers
    rules:
      - alert: ForetypeNoBroker
        expr: absent(up{job="foretype-broker"} == 1)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No broker is up.

      # A broker that has never reached a shard server knows of no shard that could be missing.
      - alert: ForetypeBrokerCutOff
        expr: sum by (instance) (foretype_replicas{state!="down"}) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Broker {{ $labels.instance }} reaches no shard server."

      - alert: ForetypeShardMissing
        expr: max by (series) (foretype_missing_shards) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.series }} lacks {{ $value }} of its shards; `foretype status` names them."

      - alert: ForetypeKeystrokesDegraded
        expr: >-
          sum by (outcome) (rate(foretype_keystrokes_total{outcome=~"partial|shed|failed"}[5m]))
          / ignoring (outcome) group_left sum(rate(foretype_keystrokes_total[5m])) > 0.01
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value | humanizePercentage }} of keystrokes are {{ $labels.outcome }}."

      - alert: ForetypeKeystrokesSlow
        expr: histogram_quantile(0.99, sum by (le) (rate(foretype_keystroke_seconds_bucket[5m]))) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: One keystroke in a hundred takes over 50 ms.

      - alert: ForetypeBrokerFull
        expr: rate(foretype_calls_turned_away_total{cause=~"concurrency|memory"}[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Broker {{ $labels.instance }} is at --max-streams, --max-calls or --max-buffered."

      - alert: ForetypeSearchPanicked
        expr: increase(foretype_shard_failures_total{cause="panic"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "A search panicked on {{ $labels.instance }}; its log says where."

  - name: foretype-replicas
    rules:
      - alert: ForetypeServerDown
        expr: up{job=~"foretype-(broker|shard)"} == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped."

      # A replica that leaves service discovery has no `up` that could be 0.
      - alert: ForetypeLastReplica
        expr: sum by (shard) (up{job="foretype-shard"}) == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Shard {{ $labels.shard }} has one replica left."

      - alert: ForetypeReplicasAvoided
        expr: max by (state) (foretype_replicas{state=~"stale|slow|down"}) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "A broker finds {{ $value }} of the shard servers {{ $labels.state }}."

      - alert: ForetypeCannotLoad
        expr: max by (series) (foretype_shard_unloadable) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "A shard server cannot load {{ $labels.series }}; `foretype status` says why."

      - alert: ForetypeGenerationsDiffer
        expr: max by (series) (foretype_shard_generation) != min by (series) (foretype_shard_generation)
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "A shard server has not loaded the newest generation of {{ $labels.series }}."

  - name: foretype-writes
    rules:
      - alert: ForetypeWritesFailing
        expr: sum(rate(foretype_writes_total{outcome="failed"}[2m])) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The write log is not taking writes.

      - alert: ForetypeLogLag
        expr: max by (instance) (foretype_shard_log_lag_seconds) > 30
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is {{ $value | humanizeDuration }} behind the write log."

      - alert: ForetypeNoCompactor
        expr: absent(up{job="foretype-compactor"} == 1)
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: No compactor is up.

      - alert: ForetypeCompactionsFailing
        expr: sum(rate(foretype_compactions_total{outcome="failed"}[10m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Compactions keep failing; the compactor's log says why.

      # The hour must be longer than --compact-within and one compaction together.
      - alert: ForetypeCompactionOverdue
        expr: >-
          max by (series) (foretype_shard_uncompacted_writes) > 0
          and max by (series) (changes(foretype_shard_generation[5m])) == 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "Writes to {{ $labels.series }} have waited an hour for compaction."
