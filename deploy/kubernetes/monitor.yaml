# The monitors of one process. Copy it for each of the others.
#
#   kubectl create configmap shop-spec --from-file=shop.yaml
#   kubectl create secret generic shop-kafka --from-literal=password=...
apiVersion: apps/v1
# Its pods keep their names, which serve as instance ids.
kind: StatefulSet
metadata:
  name: shop-monitor-payments
spec:
  # With `shards: 1` the second stands by. With more, both work.
  replicas: 2
  serviceName: shop-monitor-payments
  podManagementPolicy: Parallel
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: ringwatch
      app.kubernetes.io/instance: shop-monitor-payments
  template:
    metadata:
      labels: *labels
    spec:
      # Longer than the 10 s that a monitor may take to save its checkpoint.
      terminationGracePeriodSeconds: 20
      containers:
        - name: monitor
          image: ringwatch # built from the Dockerfile, and pushed to your registry
          args: [run, /spec/shop.yaml, --process, payments, --instance-id, $(POD_NAME), --http, ":9100", --log-format, json]
          env:
            - {name: POD_NAME, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
            - {name: RINGWATCH_BROKERS, value: "kafka:9093"}
            - {name: RINGWATCH_TLS, value: "true"}
            - {name: RINGWATCH_SASL_MECHANISM, value: SCRAM-SHA-512}
            - {name: RINGWATCH_SASL_USERNAME, value: ringwatch}
            - {name: RINGWATCH_SASL_PASSWORD_FILE, value: /secret/password}
            # Makes the collector work harder before the limit below is reached.
            - {name: GOMEMLIMIT, value: 900MiB}
          ports:
            - {name: metrics, containerPort: 9100}
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {memory: 1Gi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
          volumeMounts:
            - {name: spec, mountPath: /spec, readOnly: true}
            - {name: secret, mountPath: /secret, readOnly: true}
      volumes:
        - name: spec
          configMap: {name: shop-spec}
        - name: secret
          secret: {secretName: shop-kafka}
