# One name for every replica of every shard. Each tells the brokers which shard it holds.
apiVersion: v1
kind: Service
metadata:
  name: foretype-shards
spec:
  clusterIP: None
  # Brokers see for themselves when a replica is ready, sooner than DNS would tell them.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: foretype
    app.kubernetes.io/component: shard
  ports:
    - {name: grpc, port: 7400, targetPort: grpc}
