# ringway as a service of its own: clients connect to ringway:11211. Needs memcached.yaml.
apiVersion: v1
kind: ConfigMap
metadata:
  name: ringway
data:
  ringway.ini: |
    [proxy]
    listen = 0.0.0.0:11211
    admin = 0.0.0.0:11280
    ; With no CPU limit, "auto" would start a worker for each CPU of the node.
    threads = 2
    log_format = json
    ; Serves on until every node has stopped sending new connections to this pod.
    drain_delay = 10s
    drain = 10s

    [pool]
    ; The search domains of the pod complete the name with its namespace.
    discover = srv:_memcache._tcp.memcached
    ; A pod has no record while it is made again. It keeps its arcs for this long.
    discover_grace = 2m
---
apiVersion: v1
kind: Service
metadata:
  name: ringway
spec:
  selector:
    app.kubernetes.io/name: ringway
  ports:
    - name: memcache
      port: 11211
      targetPort: memcache
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: ringway
spec:
  replicas: 2
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels:
      app.kubernetes.io/name: ringway
  template:
    metadata:
      labels:
        app.kubernetes.io/name: ringway
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "11280"
    spec:
      # Must be longer than drain_delay and drain together.
      terminationGracePeriodSeconds: 30
      automountServiceAccountToken: false
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: ringway
      containers:
        - name: ringway
          image: ringway:0.1.0
          ports:
            - {name: memcache, containerPort: 11211}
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
            requests: {cpu: 250m, memory: 64Mi}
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
      volumes:
        - name: ringway
          configMap: {name: ringway}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: ringway
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: ringway
