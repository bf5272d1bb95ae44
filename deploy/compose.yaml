# A whole cluster on one machine. Run ./make-secrets first; docs/deploy.md has the rest.

x-service: &service
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  networks: [cluster]
  # Nothing listens there, so the name of a service that is down is not looked up outside, where
  # it could lead to a stranger. Remove this to use a bucket or a collector elsewhere.
  dns: 127.0.0.1
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "3"}

x-checks: &checks
  interval: 5s
  timeout: 3s
  retries: 3
  start_period: 60s

x-settings: &settings
  FORETYPE_DATA: /var/lib/foretype
  FORETYPE_LOG: >-
    nats://foretype:${NATS_PASSWORD:?run make-secrets}@nats-1:4222,nats://nats-2:4222,nats://nats-3:4222
  FORETYPE_CLUSTER_KEY: ${CLUSTER_KEY:?run make-secrets}
  FORETYPE_MONITOR_LISTEN: 0.0.0.0:9373
  FORETYPE_LOG_FORMAT: json
  FORETYPE_DRAIN_TIME: 10s

x-foretype: &foretype
  <<: *service
  image: ${FORETYPE_IMAGE:-foretype}
  environment: *settings
  volumes: ["data:/var/lib/foretype"]
  stop_grace_period: 15s
  healthcheck:
    <<: *checks
    test: [CMD, foretype-ready]

x-broker: &broker
  <<: *foretype
  command: broker --shards shards:7400 --listen 0.0.0.0:7373 --keys /etc/foretype/keys.toml
  volumes:
    - data:/var/lib/foretype
    # The folder and not the file, so that a file that an editor replaces is seen too.
    - ${KEYS_FOLDER:-./keys}:/etc/foretype:ro
  networks:
    cluster: {aliases: [brokers]}
    published: {}

x-shard: &shard
  <<: *foretype
  deploy: {replicas: 2}
  networks:
    cluster: {aliases: [shards]}

x-nats: &nats
  <<: *service
  image: ${NATS_IMAGE:-nats:2.15-alpine}
  environment:
    NATS_PASSWORD: ${NATS_PASSWORD}
    NATS_ROUTES: >-
      ["nats://route:${NATS_PASSWORD}@nats-1:6222",
      "nats://route:${NATS_PASSWORD}@nats-2:6222",
      "nats://route:${NATS_PASSWORD}@nats-3:6222"]
  healthcheck:
    <<: *checks
    test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8222/healthz"]

services:
  broker-a:
    <<: *broker
    ports: ["127.0.0.1:${BROKER_A_PORT:-7373}:7373"]
  broker-b:
    <<: *broker
    ports: ["127.0.0.1:${BROKER_B_PORT:-7374}:7373"]

  shard-0:
    <<: *shard
    command: shard --shard 0 --listen 0.0.0.0:7400
  shard-1:
    <<: *shard
    command: shard --shard 1 --listen 0.0.0.0:7400

  compactor:
    <<: *foretype
    command: compact --continuous --compact-within ${COMPACT_WITHIN:-10m}
    deploy: {replicas: 2}

  nats-1:
    <<: *nats
    command: nats-server --config /etc/nats/cluster.conf --name nats-1
    volumes: ["nats-1:/data", "./compose/nats.conf:/etc/nats/cluster.conf:ro"]
  nats-2:
    <<: *nats
    command: nats-server --config /etc/nats/cluster.conf --name nats-2
    volumes: ["nats-2:/data", "./compose/nats.conf:/etc/nats/cluster.conf:ro"]
  nats-3:
    <<: *nats
    command: nats-server --config /etc/nats/cluster.conf --name nats-3
    volumes: ["nats-3:/data", "./compose/nats.conf:/etc/nats/cluster.conf:ro"]

  prometheus:
    <<: *service
    image: ${PROMETHEUS_IMAGE:-prom/prometheus:v3.5.0}
    command: --config.file=/etc/prometheus/prometheus.yml --storage.tsdb.path=/prometheus
    volumes:
      - prometheus:/prometheus
      - ./compose/prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - ./monitoring/alerts.yaml:/etc/prometheus/alerts.yaml:ro
    networks: [cluster, published]
    ports: ["127.0.0.1:${PROMETHEUS_PORT:-9090}:9090"]
    healthcheck:
      <<: *checks
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]

networks:
  cluster: {internal: true}
  # Docker publishes no port of an internal network.
  published: {}

volumes:
  data: {}
  nats-1: {}
  nats-2: {}
  nats-3: {}
  prometheus: {}
