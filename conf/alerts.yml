# Prometheus alert rules for ringway. They assume that all proxies of one `job` use the same
# servers, so give proxies with different servers different jobs.
groups:
  - name: ringway
    rules:
      - alert: RingwayServerDown
        expr: count by (job, pool, server) (ringway_server_up == 0)
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: Server {{ $labels.server }} of pool {{ $labels.pool }} is down
          description: "Proxies that find it down: {{ $value }}. Their logs give the cause."

      - alert: RingwayPoolDown
        # A removed server whose keys are still being handed off has no share of the ring, so it
        # does not count as a working server.
        expr: |
          ringway_ring_servers unless on (job, instance, pool)
            (ringway_server_up == 1 and ringway_server_ring_share_ratio > 0)
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: Pool {{ $labels.pool }} has no working server on {{ $labels.instance }}
          description: All are down, or none has been discovered. Reads miss and writes fail.

      - alert: RingwayReloadRefused
        expr: ringway_last_reload_successful == 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} refused its configuration file"
          description: It runs on the last good one, and may not start again. See `ringway status`.

      - alert: RingwayChangeWaits
        expr: ringway_change_waiting == 1
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: A change of pool {{ $labels.pool }} waits on {{ $labels.instance }}
          description: A new server does not answer. `ringway status` names it.

      - alert: RingwayProxiesDisagree
        # The second line covers proxies of release 0.1.0, which have no routing fingerprint.
        expr: |
          count by (job, pool) (count by (job, pool, routing_fingerprint) (ringway_routing_info)) > 1
            or count by (job, pool) (count by (job, pool, fingerprint) (ringway_ring_info)) > 1
        # Longer than a ConfigMap takes to reach every pod.
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: The proxies route pool {{ $labels.pool }} in {{ $value }} different ways
          description: They put some keys on different servers, so clients can read old values.

      - alert: RingwayProxyDown
        # Recognises a proxy by the metric that it exported, whatever its job is called. The metric
        # is looked for in the last day only, so the alert ends a day after the proxy stopped.
        expr: up == 0 and on (job, instance) last_over_time(ringway_build_info[1d])
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: Proxy {{ $labels.instance }} does not answer
          description: Prometheus cannot scrape it, so no other alert covers it.

      - alert: RingwayErrors
        # Leaves out the commands that have no pool. There are few of them, so a command that one
        # client misspells would make up a large share.
        expr: |
          sum by (job, pool) (rate(ringway_errors_total{pool!=""}[5m]))
            / sum by (job, pool) (rate(ringway_requests_total[5m])) > 0.05
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value | humanizePercentage }} of requests fail in pool {{ $labels.pool }}"
          description: The dashboard shows the errors of each server.

      - alert: RingwayServerSlow
        expr: |
          histogram_quantile(0.99, sum by (job, pool, server, le)
            (rate(ringway_request_duration_seconds_bucket{server!=""}[5m]))) > 0.1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Server {{ $labels.server }} of pool {{ $labels.pool }} is slow
          description: One request in a hundred takes more than 100 ms.
