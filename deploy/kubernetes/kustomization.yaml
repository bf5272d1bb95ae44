apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: foretype

resources:
  - broker.yaml
  - compactor.yaml
  - network-policy.yaml
  - shard-service.yaml
  # To add a shard, copy one of these folders, change the number in it, and list it here.
  - shards/0
  - shards/1

images:
  - name: foretype
    newName: foretype
    newTag: 0.1.0

# Any flag of a server can be set here. A change restarts the pods, one replica at a time.
configMapGenerator:
  - name: foretype
    literals:
      - FORETYPE_DATA=s3://your-bucket/foretype
      - AWS_REGION=us-east-1
      - FORETYPE_MONITOR_LISTEN=0.0.0.0:9373
      - FORETYPE_LOG_FORMAT=json
      - FORETYPE_DRAIN_TIME=10s

patches:
  - path: every-pod.yaml
    target: {kind: Deployment|StatefulSet}
