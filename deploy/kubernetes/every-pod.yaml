# What brokers, shard servers and the compactor have in common.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: any
spec:
  template:
    spec:
      # More than FORETYPE_DRAIN_TIME and a broker's preStop together.
      terminationGracePeriodSeconds: 30
      automountServiceAccountToken: false
      # These would be variables named FORETYPE_*, as the servers' flags are.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: foretype
          image: foretype
          envFrom:
            - configMapRef: {name: foretype}
            - secretRef: {name: foretype}
          ports:
            - {name: monitor, containerPort: 9373}
          volumeMounts:
            - {name: cache, mountPath: /var/cache/foretype}
          # A probe has no TLS, so it uses the monitoring port. `live` holds while data loads.
          livenessProbe:
            grpc: {port: 9373, service: live}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            grpc: {port: 9373, service: ready}
            periodSeconds: 2
            timeoutSeconds: 2
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
