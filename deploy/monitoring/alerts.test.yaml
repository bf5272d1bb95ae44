rule_files: [alerts.yaml]
evaluation_interval: 1m

tests:
  - name: a well cluster raises nothing, idle or busy, nor does a restart or a compaction
    interval: 1m
    input_series:
      - {series: 'up{job="foretype-broker", instance="a"}', values: 1x90}
      - {series: 'up{job="foretype-compactor", instance="c"}', values: 1x90}
      - {series: 'up{job="foretype-shard", instance="x", shard="0"}', values: 1x90}
      - {series: 'up{job="foretype-shard", instance="y", shard="0"}', values: 1x20 0x3 1x65}
      - {series: 'foretype_replicas{instance="a", state="healthy"}', values: 2x20 1x3 2x65}
      - {series: 'foretype_replicas{instance="a", state="down"}', values: 0x20 1x3 0x65}
      - {series: 'foretype_missing_shards{series="cities"}', values: 0x90}
      - {series: 'foretype_keystrokes_total{outcome="complete"}', values: 0x15 0+1000x74}
      - {series: 'foretype_keystrokes_total{outcome="partial"}', values: 0x15 0+5x74}
      - {series: 'foretype_keystrokes_total{outcome="overtaken"}', values: 0x15 0+100x74}
      - {series: 'foretype_keystroke_seconds_bucket{le="0.0256"}', values: 0x15 0+1000x74}
      - {series: 'foretype_keystroke_seconds_bucket{le="+Inf"}', values: 0x15 0+1005x74}
      - {series: 'foretype_calls_turned_away_total{cause="key"}', values: 0+10x90}
      - {series: 'foretype_writes_total{outcome="failed"}', values: 0x20 1x69}
      - {series: 'foretype_compactions_total{outcome="failed"}', values: 0x20 1x69}
      - {series: 'foretype_shard_log_lag_seconds{instance="x"}', values: 0.01x90}
      - {series: 'foretype_shard_uncompacted_writes{instance="x", series="cities"}', values: 9x90}
      - {series: 'foretype_shard_generation{instance="x", series="cities"}', values: 1x40 2x49}
      - {series: 'foretype_shard_generation{instance="y", series="cities"}', values: 1x42 2x47}
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertstate="firing"}[90m])
        eval_time: 90m
        exp_samples: []

  - name: servers go down, or leave service discovery
    interval: 1m
    input_series:
      - {series: 'up{job="foretype-broker", instance="a"}', values: 0x20}
      - {series: 'up{job="foretype-shard", instance="x", shard="0"}', values: 1x20}
      - {series: 'up{job="foretype-shard", instance="y", shard="0"}', values: 1 stale}
    alert_rule_test:
      - alertname: ForetypeNoBroker
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: No broker is up.}
      - alertname: ForetypeServerDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, job: foretype-broker, instance: a}
            exp_annotations: {summary: a cannot be scraped.}
      - alertname: ForetypeLastReplica
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, shard: "0"}
            exp_annotations: {summary: Shard 0 has one replica left.}
      - alertname: ForetypeNoCompactor
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: No compactor is up.}

  - name: one broker is cut off from the shard servers
    interval: 1m
    input_series:
      - {series: 'foretype_replicas{instance="a", state="healthy"}', values: 0x20}
      - {series: 'foretype_replicas{instance="a", state="down"}', values: 4x20}
      - {series: 'foretype_replicas{instance="b", state="healthy"}', values: 4x20}
      - {series: 'foretype_replicas{instance="b", state="down"}', values: 0x20}
      - {series: 'foretype_missing_shards{instance="a", series="cities"}', values: 2x20}
      - {series: 'foretype_missing_shards{instance="b", series="cities"}', values: 0x20}
    alert_rule_test:
      - alertname: ForetypeBrokerCutOff
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: Broker a reaches no shard server.}
      - alertname: ForetypeShardMissing
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, series: cities}
            exp_annotations: {summary: "cities lacks 2 of its shards; `foretype status` names them."}
      - alertname: ForetypeReplicasAvoided
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, state: down}
            exp_annotations: {summary: A broker finds 4 of the shard servers down.}

  - name: a damaged collection
    interval: 1m
    input_series:
      - {series: 'foretype_shard_unloadable{instance="a", series="cities"}', values: 1x20}
    alert_rule_test:
      - alertname: ForetypeCannotLoad
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, series: cities}
            exp_annotations: {summary: "A shard server cannot load cities; `foretype status` says why."}

  - name: overload
    interval: 1m
    input_series:
      - {series: 'foretype_keystrokes_total{outcome="complete"}', values: 0+850x20}
      - {series: 'foretype_keystrokes_total{outcome="partial"}', values: 0+50x20}
      - {series: 'foretype_keystrokes_total{outcome="shed"}', values: 0+100x20}
      - {series: 'foretype_keystrokes_total{outcome="failed"}', values: 0x20}
      - {series: 'foretype_keystroke_seconds_bucket{le="0.0512"}', values: 0+800x20}
      - {series: 'foretype_keystroke_seconds_bucket{le="0.1024"}', values: 0+900x20}
      - {series: 'foretype_keystroke_seconds_bucket{le="+Inf"}', values: 0+900x20}
      - {series: 'foretype_calls_turned_away_total{instance="a", cause="concurrency"}', values: 0+9x20}
    alert_rule_test:
      - alertname: ForetypeKeystrokesDegraded
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, outcome: partial}
            exp_annotations: {summary: 5% of keystrokes are partial.}
          - exp_labels: {severity: critical, outcome: shed}
            exp_annotations: {summary: 10% of keystrokes are shed.}
      - alertname: ForetypeKeystrokesSlow
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: One keystroke in a hundred takes over 50 ms.}
      - alertname: ForetypeBrokerFull
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, cause: concurrency}
            exp_annotations: {summary: "Broker a is at --max-streams, --max-calls or --max-buffered."}

  - name: one panic is reported, and then forgotten
    interval: 1m
    input_series:
      - {series: 'foretype_shard_failures_total{instance="x", cause="panic"}', values: 0x4 1x25}
    alert_rule_test:
      - alertname: ForetypeSearchPanicked
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, instance: x, cause: panic}
            exp_annotations: {summary: A search panicked on x; its log says where.}
      - alertname: ForetypeSearchPanicked
        eval_time: 25m
        exp_alerts: []

  - name: the write log is out of reach
    interval: 1m
    input_series:
      - {series: 'foretype_writes_total{outcome="failed"}', values: 0+3x20}
      - {series: 'foretype_shard_log_lag_seconds{instance="x", series="cities"}', values: 0+60x20}
      - {series: 'foretype_compactions_total{outcome="failed"}', values: 0+4x20}
    alert_rule_test:
      - alertname: ForetypeWritesFailing
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: The write log is not taking writes.}
      - alertname: ForetypeLogLag
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, instance: x}
            exp_annotations: {summary: x is 10m 0s behind the write log.}
      - alertname: ForetypeCompactionsFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: Compactions keep failing; the compactor's log says why.}

  - name: generations stand still
    interval: 1m
    input_series:
      - {series: 'foretype_shard_generation{instance="x", series="cities"}', values: 2x70}
      - {series: 'foretype_shard_generation{instance="y", series="cities"}', values: 1x70}
      - {series: 'foretype_shard_uncompacted_writes{instance="x", series="cities"}', values: 1x70}
      - {series: 'foretype_shard_generation{instance="x", series="quiet"}', values: 1x70}
      - {series: 'foretype_shard_uncompacted_writes{instance="x", series="quiet"}', values: 0x70}
    alert_rule_test:
      - alertname: ForetypeGenerationsDiffer
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, series: cities}
            exp_annotations: {summary: A shard server has not loaded the newest generation of cities.}
      - alertname: ForetypeCompactionOverdue
        eval_time: 65m
        exp_alerts:
          - exp_labels: {severity: warning, series: cities}
            exp_annotations: {summary: Writes to cities have waited an hour for compaction.}
