# ringway in each pod of an application, which connects to 127.0.0.1:11211. Needs memcached.yaml.
apiVersion: v1
kind: ConfigMap
metadata:
  name: ringway-sidecar
data:
  ringway.ini: |
    [proxy]
    listen = 127.0.0.1:11211
    ; The kubelet probes the pod's address, not its loopback.
    admin = 0.0.0.0:11280
    threads = 1
    log_format = json
    ; Both containers get SIGTERM at once. This is how long the application may take to finish.
    drain_delay = 30s
    drain = 10s

    [pool]
    ; The search domains of the pod complete the name with its namespace.
    discover = srv:_memcache._tcp.memcached
    ; A pod has no record while it is made again. It keeps its arcs for this long.
    discover_grace = 2m
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: application
spec:
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/name: application
  template:
    metadata:
      labels:
        app.kubernetes.io/name: application
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "11280"
    spec:
      # Must be longer than drain_delay and drain together.
      terminationGracePeriodSeconds: 45
      containers:
        - name: ringway
          image: ringway:0.1.0
          ports:
            - {name: admin, containerPort: 11280}
          readinessProbe:
            httpGet: {path: /readyz, port: admin}
            periodSeconds: 2
            failureThreshold: 2
          livenessProbe:
            httpGet: {path: /healthz, port: admin}
            initialDelaySeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: 50m, memory: 64Mi}
            limits: {memory: 512Mi}
          securityContext:
            runAsNonRoot: true
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
          volumeMounts:
            # Do not use subPath: such a mount never sees an edit of the ConfigMap.
            - {name: ringway, mountPath: /etc/ringway, readOnly: true}
        # Put your own container here.
        - name: application
          image: application:1.0
          env:
            - {name: MEMCACHED_SERVERS, value: "127.0.0.1:11211"}
      volumes:
        - name: ringway
          configMap: {name: ringway-sidecar}
