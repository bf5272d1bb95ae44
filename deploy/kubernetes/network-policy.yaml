# Only what these allow gets in. What goes out is not limited: S3 and NATS may be anywhere.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: foretype-monitoring
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: foretype}
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring}
      ports:
        - port: 9373
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: foretype-broker
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: foretype, app.kubernetes.io/component: broker}
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: {foretype/caller: "true"}
      ports:
        - port: 7373
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: foretype-shard
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: foretype, app.kubernetes.io/component: shard}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: foretype, app.kubernetes.io/component: broker}
      ports:
        - port: 7400
