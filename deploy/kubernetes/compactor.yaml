apiVersion: apps/v1
kind: Deployment
metadata:
  name: foretype-compactor
spec:
  # The compactors share each build, a shard at a time. More of them finish a large build sooner.
  replicas: 2
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: foretype
      app.kubernetes.io/component: compactor
  template:
    metadata:
      labels: *labels
    spec:
      containers:
        - name: foretype
          args: [compact, --continuous]
          resources:
            requests: {cpu: "1", memory: 4Gi, ephemeral-storage: 20Gi}
            limits: {memory: 8Gi}
      volumes:
        - name: cache
          emptyDir: {}
