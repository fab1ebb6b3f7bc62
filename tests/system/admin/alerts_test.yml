# For `promtool test rules`. The samples are one minute apart.
rule_files: [../../../conf/alerts.yml]
tests:
  - name: a server that stays down is one alert for all proxies, and a short outage is none
    interval: 1m
    input_series:
      - series: ringway_server_up{job="j", instance="a", pool="p", server="dead"}
        values: 1 0 0 0 1
      - series: ringway_server_up{job="j", instance="b", pool="p", server="dead"}
        values: 1 0 0 0 1
      - series: ringway_server_up{job="j", instance="a", pool="p", server="restarted"}
        values: 1 1 0 1 1
    alert_rule_test:
      - {alertname: RingwayServerDown, eval_time: 1m, exp_alerts: []}
      - alertname: RingwayServerDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, job: j, pool: p, server: dead}
            exp_annotations:
              summary: Server dead of pool p is down
              description: "Proxies that find it down: 2. Their logs give the cause."
      - {alertname: RingwayServerDown, eval_time: 4m, exp_alerts: []}

  - name: a pool is down when no server on its ring is up
    interval: 1m
    input_series:
      - series: ringway_ring_servers{job="j", instance="a", pool="p"}
        values: 2+0x5
      - series: ringway_server_up{job="j", instance="a", pool="p", server="first"}
        values: 0+0x5
      - series: ringway_server_up{job="j", instance="a", pool="p", server="second"}
        values: 1 1 1 0 0 1
      - series: ringway_server_up{job="j", instance="a", pool="p", server="leaving"}
        values: 1+0x5
      - series: ringway_server_ring_share_ratio{job="j", instance="a", pool="p", server="first"}
        values: 0.5+0x5
      - series: ringway_server_ring_share_ratio{job="j", instance="a", pool="p", server="second"}
        values: 0.5+0x5
      - series: ringway_server_ring_share_ratio{job="j", instance="a", pool="p", server="leaving"}
        values: 0+0x5
    alert_rule_test:
      - {alertname: RingwayPoolDown, eval_time: 2m, exp_alerts: []}
      - alertname: RingwayPoolDown
        eval_time: 4m
        exp_alerts: &pool_down
          - exp_labels: {severity: critical, job: j, instance: a, pool: p}
            exp_annotations:
              summary: Pool p has no working server on a
              description: All are down, or none has been discovered. Reads miss and writes fail.
      - {alertname: RingwayPoolDown, eval_time: 5m, exp_alerts: []}

  - name: a pool that has discovered nothing is down
    interval: 1m
    input_series:
      - series: ringway_ring_servers{job="j", instance="a", pool="p"}
        values: 0+0x2
    alert_rule_test:
      - {alertname: RingwayPoolDown, eval_time: 2m, exp_alerts: *pool_down}

  - name: a refused file alerts until it is mended, unless that is done at once
    interval: 1m
    input_series:
      - series: ringway_last_reload_successful{job="j", instance="a"}
        values: 1 0 0 0 1
      - series: ringway_last_reload_successful{job="j", instance="b"}
        values: 1 1 0 0 1
    alert_rule_test:
      - alertname: RingwayReloadRefused
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, job: j, instance: a}
            exp_annotations:
              summary: a refused its configuration file
              description: It runs on the last good one, and may not start again. See `ringway status`.
      - {alertname: RingwayReloadRefused, eval_time: 4m, exp_alerts: []}

  - name: a change that waits is reported until it is in force
    interval: 1m
    input_series:
      - series: ringway_change_waiting{job="j", instance="a", pool="p"}
        values: 0 1 1 1 0
    alert_rule_test:
      - {alertname: RingwayChangeWaits, eval_time: 2m, exp_alerts: []}
      - alertname: RingwayChangeWaits
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, job: j, instance: a, pool: p}
            exp_annotations:
              summary: A change of pool p waits on a
              description: A new server does not answer. `ringway status` names it.
      - {alertname: RingwayChangeWaits, eval_time: 4m, exp_alerts: []}

  - name: proxies disagree when one stays on the old ring; other pools and jobs do not count
    interval: 1m
    input_series:
      - series: ringway_ring_info{job="j", instance="a", pool="p", fingerprint="old"}
        values: 1 stale
      - series: ringway_ring_info{job="j", instance="a", pool="p", fingerprint="new"}
        values: _ 1+0x9
      - series: ringway_ring_info{job="j", instance="b", pool="p", fingerprint="old"}
        values: 1+0x4 stale
      - series: ringway_ring_info{job="j", instance="b", pool="p", fingerprint="new"}
        values: _ _ _ _ _ 1+0x5
      - series: ringway_ring_info{job="j", instance="a", pool="q", fingerprint="second"}
        values: 1+0x10
      - series: ringway_ring_info{job="k", instance="c", pool="p", fingerprint="third"}
        values: 1+0x10
    alert_rule_test:
      - {alertname: RingwayProxiesDisagree, eval_time: 3m, exp_alerts: []}
      - alertname: RingwayProxiesDisagree
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: critical, job: j, pool: p}
            exp_annotations:
              summary: The proxies route pool p in 2 different ways
              description: They put some keys on different servers, so clients can read old values.
      - {alertname: RingwayProxiesDisagree, eval_time: 5m, exp_alerts: []}
      - {alertname: RingwayProxiesDisagree, eval_time: 10m, exp_alerts: []}

  - name: proxies with one ring disagree while their routing fingerprints differ
    interval: 1m
    input_series:
      - series: ringway_ring_info{job="j", instance="a", pool="p", fingerprint="same"}
        values: 1+0x6
      - series: ringway_ring_info{job="j", instance="b", pool="p", fingerprint="same"}
        values: 1+0x6
      - series: ringway_routing_info{job="j", instance="a", pool="p", routing_fingerprint="two"}
        values: 1+0x6
      - series: ringway_routing_info{job="j", instance="b", pool="p", routing_fingerprint="one"}
        values: 1+0x4 stale
      - series: ringway_routing_info{job="j", instance="b", pool="p", routing_fingerprint="two"}
        values: _ _ _ _ _ 1 1
    alert_rule_test:
      - alertname: RingwayProxiesDisagree
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: critical, job: j, pool: p}
            exp_annotations:
              summary: The proxies route pool p in 2 different ways
              description: They put some keys on different servers, so clients can read old values.
      - {alertname: RingwayProxiesDisagree, eval_time: 5m, exp_alerts: []}

  - name: a proxy that cannot be scraped is down, and another program is not a proxy
    interval: 1m
    input_series:
      - series: up{job="j", instance="a"}
        values: 1 0+0x20 1
      - series: ringway_build_info{job="j", instance="a", version="1"}
        values: 1 stale
      - series: up{job="j", instance="other"}
        values: 1 0+0x21
    alert_rule_test:
      - {alertname: RingwayProxyDown, eval_time: 2m, exp_alerts: []}
      - alertname: RingwayProxyDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, job: j, instance: a}
            exp_annotations:
              summary: Proxy a does not answer
              description: Prometheus cannot scrape it, so no other alert covers it.
      - {alertname: RingwayProxyDown, eval_time: 22m, exp_alerts: []}

  - name: errors alert by their share of a pool's requests; not in an idle pool, or with no pool
    interval: 1m
    input_series:
      - series: ringway_requests_total{job="j", instance="a", pool="p", server="s", command="get"}
        values: 0+900x10
      - series: ringway_requests_total{job="j", instance="a", pool="p", server="s", command="set"}
        values: 0+100x10
      - series: ringway_errors_total{job="j", instance="a", pool="p", server="s", command="set"}
        values: 0+100x10
      - series: ringway_requests_total{job="j", instance="a", pool="q", server="s", command="set"}
        values: 0+10000x10
      - series: ringway_errors_total{job="j", instance="a", pool="q", server="s", command="set"}
        values: 0+400x10
      - series: ringway_requests_total{job="j", instance="a", pool="r", server="s", command="set"}
        values: 7+0x10
      - series: ringway_errors_total{job="j", instance="a", pool="r", server="s", command="set"}
        values: 7+0x10
      - series: ringway_requests_total{job="j", instance="a", command="other"}
        values: 0+1x10
      - series: ringway_errors_total{job="j", instance="a", command="other"}
        values: 0+1x10
    alert_rule_test:
      - {alertname: RingwayErrors, eval_time: 4m, exp_alerts: []}
      - alertname: RingwayErrors
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, job: j, pool: p}
            exp_annotations:
              summary: 10% of requests fail in pool p
              description: The dashboard shows the errors of each server.

  - name: a server is slow when over one request in a hundred is
    interval: 1m
    input_series:
      - series: ringway_request_duration_seconds_bucket{job="j", pool="p", server="slow", le="0.1"}
        values: 0+980x15
      - series: ringway_request_duration_seconds_bucket{job="j", pool="p", server="slow", le="1"}
        values: 0+1000x15
      - series: ringway_request_duration_seconds_bucket{job="j", pool="p", server="slow", le="+Inf"}
        values: 0+1000x15
      - series: ringway_request_duration_seconds_bucket{job="j", pool="p", server="fast", le="0.1"}
        values: 0+995x15
      - series: ringway_request_duration_seconds_bucket{job="j", pool="p", server="fast", le="1"}
        values: 0+1000x15
      - series: ringway_request_duration_seconds_bucket{job="j", pool="p", server="fast", le="+Inf"}
        values: 0+1000x15
    alert_rule_test:
      - {alertname: RingwayServerSlow, eval_time: 9m, exp_alerts: []}
      - alertname: RingwayServerSlow
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, job: j, pool: p, server: slow}
            exp_annotations:
              summary: Server slow of pool p is slow
              description: One request in a hundred takes more than 100 ms.
