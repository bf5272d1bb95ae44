apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: foretype-shard
spec:
  replicas: 2
  serviceName: foretype-shards
  podManagementPolicy: Parallel
  # Longer than DNS answers are cached, so that brokers know a new pod before the next one stops.
  minReadySeconds: 45
  # The volumes hold only copies of the bucket's files.
  persistentVolumeClaimRetentionPolicy: {whenDeleted: Delete, whenScaled: Delete}
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: foretype
      app.kubernetes.io/component: shard
  template:
    metadata:
      labels: *labels
    spec:
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector: {matchLabels: *labels}
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: topology.kubernetes.io/zone
                labelSelector: {matchLabels: *labels}
      containers:
        - name: foretype
          args: [shard, "--listen=0.0.0.0:7400"]
          env:
            - name: FORETYPE_SHARD
              valueFrom:
                fieldRef: {fieldPath: "metadata.labels['foretype/shard']"}
          ports:
            - {name: grpc, containerPort: 7400}
          # Mapped files count as memory. A limit on CPU would stall keystrokes, so there is none.
          resources:
            requests: {cpu: "2", memory: 4Gi}
            limits: {memory: 4Gi}
  volumeClaimTemplates:
    - metadata:
        name: cache
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 20Gi}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: foretype-shard
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: foretype
      app.kubernetes.io/component: shard
