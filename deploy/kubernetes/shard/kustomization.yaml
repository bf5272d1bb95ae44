# One shard, without its number. Each folder in ../shards gives it one, in its selectors too.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - shard.yaml
