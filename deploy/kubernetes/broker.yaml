apiVersion: apps/v1
kind: Deployment
metadata:
  name: foretype-broker
spec:
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: foretype
      app.kubernetes.io/component: broker
  template:
    metadata:
      labels: *labels
    spec:
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector: {matchLabels: *labels}
      containers:
        - name: foretype
          args:
            - broker
            - --shards=foretype-shards:7400
            - --listen=0.0.0.0:7373
            - --keys=/etc/foretype/keys.toml
          ports:
            - {name: grpc, containerPort: 7373}
          lifecycle:
            # Callers that are told to reconnect must find this pod gone from the Service.
            preStop:
              sleep: {seconds: 5}
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 2Gi}
          volumeMounts:
            - {name: keys, mountPath: /etc/foretype, readOnly: true}
      volumes:
        - name: cache
          emptyDir: {}
        - name: keys
          secret: {secretName: foretype-keys}
---
apiVersion: v1
kind: Service
metadata:
  name: foretype
spec:
  selector:
    app.kubernetes.io/name: foretype
    app.kubernetes.io/component: broker
  ports:
    - {name: grpc, port: 7373, targetPort: grpc}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: foretype-broker
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: foretype
      app.kubernetes.io/component: broker
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: foretype-broker
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: foretype-broker}
  minReplicas: 2
  maxReplicas: 10
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 60}
  behavior:
    # Every broker that goes makes its callers reconnect.
    scaleDown:
      stabilizationWindowSeconds: 600
      policies:
        - {type: Pods, value: 1, periodSeconds: 120}
