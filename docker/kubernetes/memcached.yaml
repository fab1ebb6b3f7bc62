# The memcached servers. The proxies of ringway.yaml and sidecar.yaml find them through this
# service's SRV records.
apiVersion: v1
kind: Service
metadata:
  name: memcached
spec:
  clusterIP: None
  # A pod that is not ready keeps its DNS record, so an outage does not change the ring.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: memcached
  ports:
    # The port's name becomes part of the name of the SRV records: _memcache._tcp.memcached
    - name: memcache
      port: 11211
      targetPort: memcache
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: memcached
spec:
  serviceName: memcached
  replicas: 3
  # New pods start together, so that the ring does not change separately for each pod.
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: memcached
  template:
    metadata:
      labels:
        app.kubernetes.io/name: memcached
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 11211
        runAsGroup: 11211
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: memcached
      containers:
        - name: memcached
          image: memcached:1.6
          args: ["memcached", "--memory-limit=256"]
          ports:
            - {name: memcache, containerPort: 11211}
          readinessProbe:
            tcpSocket: {port: memcache}
          livenessProbe:
            tcpSocket: {port: memcache}
          resources:
            requests: {cpu: 100m, memory: 320Mi}
            limits: {memory: 320Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: memcached
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: memcached
