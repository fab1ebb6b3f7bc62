"""The Grafana dashboard and the alert rules, against Prometheus and a real proxy."""

import json
import re
import subprocess
from pathlib import Path
from urllib.parse import urlencode

import pytest
import yaml

from harness.http import Metrics, fetch
from harness.net import accepts, free_port, numbered_keys
from harness.processes import ROOT, Process

RULES_PATH = ROOT / "conf/alerts.yml"
RULE_TESTS_PATH = Path(__file__).with_name("alerts_test.yml")
RULES = [rule for group in yaml.safe_load(RULES_PATH.read_text())["groups"]
         for rule in group["rules"]]
DASHBOARD = json.loads((ROOT / "conf/grafana-dashboard.json").read_text())
TARGETS = [target for panel in DASHBOARD["panels"] for target in panel.get("targets", [])]
VARIABLES = [variable for variable in DASHBOARD["templating"]["list"]
             if variable["type"] == "query"]
SCRAPE_LABELS = {"job", "instance"}
KEYS = numbered_keys(100)


def promtool(*arguments):
    result = subprocess.run(["promtool", *arguments], text=True, capture_output=True, timeout=120)
    assert result.returncode == 0, result.stdout + result.stderr


def expand(query):
    """Returns the query as Grafana sends it when the job is "healthy" and every other variable is
    "All"."""
    query = query.replace("$job", "healthy")
    for variable in VARIABLES:
        query = query.replace(f"${variable['name']}", ".*")
    return query.replace("$__rate_interval", "1m")


def variable_query(variable):
    selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
    return f"count by ({label}) ({selector})"


def queries():
    """Returns each query with its legend or annotations, which name labels of the query's
    result."""
    return ([(target["expr"], target["legendFormat"]) for target in TARGETS]
            + [(variable_query(variable), "") for variable in VARIABLES]
            + [(rule["expr"], " ".join(rule["annotations"].values())) for rule in RULES])


def labels_named_in(text):
    return set(re.findall(r"\{\{ ?(?:\$labels\.)?(\w+) ?\}\}", text))


def assert_exported(query, text, exported):
    """Checks that the query and its text use only metrics and labels that the proxy exports.
    `exported` gives the labels of each metric."""
    selectors = re.findall(r"(ringway_\w+)(?:\{(.*?)\})?", query)
    assert selectors, query
    for name, matchers in selectors:
        assert name in exported, f"{name} is not exported"
        assert set(re.findall(r'(\w+)[=!~]+"', matchers)) <= exported[name], query
    grouped = re.findall(r"\b(?:by|on|ignoring) \((.*?)\)", query)
    used = set(re.findall(r"\w+", " ".join(grouped))) | labels_named_in(text)
    assert used <= set().union(*(exported[name] for name, _ in selectors)), query


@pytest.fixture
def proxy(fleet):
    """A proxy that has served reads and writes, and has reloaded."""
    servers = fleet.servers(3)
    started = fleet.proxy(servers[:2], admin=True)
    with started.connect() as client:
        client.fill(KEYS)
        started.reload(servers=servers)
        client.get_many([*KEYS, "absent"])
    return started


def troubled_proxies(fleet):
    """Returns two proxies with different rings. One has lost its only server, and the other has
    refused its file."""
    lost, kept = fleet.servers(2)
    stranded, refusing = fleet.proxy([lost], admin=True), fleet.proxy([kept], admin=True)
    refusing.write(refusing.text(pool="timeout = soon"))
    assert "reload refused" in refusing.hang_up()
    lost.kill()
    with stranded.connect() as client:
        stranded.wait_until(lambda: not client.get_many(KEYS)
                            and Metrics(stranded).sum("server_up") == 0, "the outage")
    return [stranded, refusing]


class Prometheus(Process):
    """`jobs` gives the proxies of each job."""

    def __init__(self, directory, **jobs):
        self.address = f"127.0.0.1:{free_port()}"
        config = directory / "prometheus.yml"
        config.write_text(yaml.safe_dump({"scrape_configs": [
            {"job_name": job, "scrape_interval": "1s",
             "static_configs": [{"targets": [proxy.admin_address for proxy in jobs[job]]}]}
            for job in jobs]}))
        super().__init__(["prometheus", f"--config.file={config}",
                          f"--storage.tsdb.path={directory}/data",
                          f"--web.listen-address={self.address}"], directory / "prometheus.log")

    def start(self):
        self.launch()
        self.wait_until(lambda: accepts(self.address)
                        and fetch(self.address, "/-/ready").status == 200, "Prometheus")
        return self

    def query(self, query):
        response = fetch(self.address, f"/api/v1/query?{urlencode({'query': query})}")
        assert response.status == 200, f"{query}: {response.text}"
        return response.json()["data"]["result"]


def test_the_rules_are_valid():
    promtool("check", "rules", "--lint-fatal", RULES_PATH)


def test_each_alert_is_shown_to_fire_and_to_stay_quiet():
    promtool("test", "rules", RULE_TESTS_PATH)
    shown = {(case["alertname"], bool(case["exp_alerts"]))
             for test in yaml.safe_load(RULE_TESTS_PATH.read_text())["tests"]
             for case in test["alert_rule_test"]}
    assert shown == {(rule["alert"], fires) for rule in RULES for fires in (True, False)}


def test_a_proxy_exports_every_metric_and_label_that_is_used(proxy):
    exported = {}
    for name, labels, _ in Metrics(proxy).samples:
        exported.setdefault(name, set(SCRAPE_LABELS)).update(labels)
    for query, text in queries():
        assert_exported(query, text, exported)


def test_prometheus_has_a_line_for_each_panel_and_alerts_only_for_trouble(fleet, proxy):
    """This is one test and not several, because Prometheus takes five seconds to begin scraping."""
    troubled = troubled_proxies(fleet)
    prometheus = fleet.own(Prometheus(fleet.directory, healthy=[proxy], troubled=troubled)).start()
    prometheus.wait_until(lambda: len(prometheus.query("rate(ringway_cpu_seconds_total[1m])")) == 3,
                          "two scrapes of each proxy")
    for target in TARGETS:
        series = prometheus.query(expand(target["expr"]))
        legend = labels_named_in(target["legendFormat"])
        assert any(legend <= set(one["metric"]) for one in series), target["expr"]
    for variable in VARIABLES:
        series = prometheus.query(expand(variable_query(variable)))
        assert {tuple(one["metric"]) for one in series} == {(variable["name"],)}

    matches = [(rule, one["metric"]) for rule in RULES for one in prometheus.query(rule["expr"])]
    for rule, labels in matches:
        assert labels["job"] == "troubled", rule["alert"]
        assert labels_named_in(" ".join(rule["annotations"].values())) <= set(labels)
    assert {rule["alert"] for rule, _ in matches} >= {
        "RingwayServerDown", "RingwayPoolDown", "RingwayReloadRefused", "RingwayProxiesDisagree"}


def test_panels_lie_side_by_side_and_use_the_chosen_data_source():
    panels = DASHBOARD["panels"]
    cells = [(place["x"] + x, place["y"] + y) for place in (panel["gridPos"] for panel in panels)
             for x in range(place["w"]) for y in range(place["h"])]
    assert len(cells) == len(set(cells)) and max(cells)[0] < 24
    assert len({panel["id"] for panel in panels}) == len(panels)
    for user in VARIABLES + [panel for panel in panels if panel["type"] != "row"]:
        assert user["datasource"]["uid"] == "${datasource}"
