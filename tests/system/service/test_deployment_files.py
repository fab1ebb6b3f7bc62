"""The compose file and the Kubernetes manifests, as far as they can be tested without a container
engine."""

import configparser
import re
import signal

import pytest
import yaml

from harness.dns import Dns
from harness.http import fetch, get_json
from harness.net import free_port, numbered_keys
from harness.processes import ROOT, Proxy, ringway

DOCKER = ROOT / "docker"
COMPOSE = yaml.safe_load((DOCKER / "compose.yaml").read_text())
OBJECTS = [found for path in sorted((DOCKER / "kubernetes").iterdir())
           for found in yaml.safe_load_all(path.read_text())]
IMAGE_VARIABLES = dict(re.findall(r"(RINGWAY_\w+)=(\S+)", (DOCKER / "Dockerfile").read_text()))
IMAGE_FOLDER, _, IMAGE_FILE = IMAGE_VARIABLES["RINGWAY_CONFIG"].rpartition("/")
DOMAIN = "shop.svc.cluster.test"
KEYS = numbered_keys(200)

each_deployment = pytest.mark.parametrize("name", ["ringway", "application"])


def of_kind(*kinds):
    found = [candidate for candidate in OBJECTS if candidate["kind"] in kinds]
    assert found
    return found


def named(items, name):
    found, = [item for item in items if item.get("metadata", item)["name"] == name]
    return found


def pod_of(workload):
    return workload["spec"]["template"]["spec"]


def selected_by(labels):
    found, = [workload for workload in of_kind("Deployment", "StatefulSet")
              if labels.items() <= workload["spec"]["template"]["metadata"]["labels"].items()]
    return found


def port_of(container, name):
    return named(container["ports"], name)["containerPort"]


def port_in(address):
    return int(address.rpartition(":")[2])


class Deployed:
    """The proxy of a Deployment, with the file that is mounted where the image looks for one."""

    def __init__(self, name):
        self.template = named(of_kind("Deployment"), name)["spec"]["template"]
        self.pod = self.template["spec"]
        self.container = named(self.pod["containers"], "ringway")
        self.mount, = [mount for mount in self.container["volumeMounts"]
                       if mount["mountPath"] == IMAGE_FOLDER]
        source = named(self.pod["volumes"], self.mount["name"])["configMap"]["name"]
        self.text = named(of_kind("ConfigMap"), source)["data"][IMAGE_FILE]
        parser = configparser.ConfigParser()
        parser.read_string(self.text)
        self.settings = parser["proxy"]

    def seconds(self, setting):
        return int(self.settings[setting].removesuffix("s"))

    def start(self, fleet, dns):
        """Starts the proxy on loopback, with the search domains that a pod has."""
        proxy = fleet.own(Proxy(fleet.directory, [], admin=True))
        proxy.write(f"{self.text}[proxy]\nlog_level = debug\n{dns.setting}\n")
        proxy.variables.update(RINGWAY_LISTEN=proxy.address, RINGWAY_ADMIN=proxy.admin_address,
                               LOCALDOMAIN=f"{DOMAIN} svc.cluster.test cluster.test",
                               RES_OPTIONS="ndots:5")
        proxy.start()
        proxy.wait_until(lambda: pool_of(proxy)["fingerprint"], "the discovery")
        return proxy


class Cluster:
    """A real server for each pod of the StatefulSet, and the records of its headless service."""

    def __init__(self, fleet):
        workload, = of_kind("StatefulSet")
        service = workload["spec"]["serviceName"]
        port_name = named(of_kind("Service"), service)["spec"]["ports"][0]["name"]
        self.fleet = fleet
        self.port = free_port()
        self.record = f"_{port_name}._tcp.{service}.{DOMAIN}"
        self.pods = [f"{workload['metadata']['name']}-{number}.{service}.{DOMAIN}"
                     for number in range(workload["spec"]["replicas"])]
        self.servers = {}
        self.addresses = {}
        for number, pod in enumerate(self.pods):
            self.schedule(pod, f"127.0.0.{number + 2}")
        self.dns = fleet.own(Dns(fleet.directory, self.addresses, self.services(self.pods))).start()

    def schedule(self, pod, host):
        self.servers[pod] = self.fleet.memcached(f"{host}:{self.port}")
        self.addresses[pod] = [host]

    def services(self, pods):
        return {self.record: [f"{pod}:{self.port}" for pod in pods]}


def pool_of(proxy):
    return get_json(proxy, "/status")["pools"][0]


def states_of(proxy):
    return {server["state"] for server in pool_of(proxy)["servers"]}


def test_each_selector_finds_the_one_workload_of_its_name():
    for found in of_kind("Service", "Deployment", "StatefulSet", "PodDisruptionBudget"):
        selector = found["spec"]["selector"]
        workload = selected_by(selector.get("matchLabels", selector))
        assert workload["metadata"]["name"] == found["metadata"]["name"]


def test_each_service_leads_to_the_port_of_a_container():
    for service in of_kind("Service"):
        container, = pod_of(selected_by(service["spec"]["selector"]))["containers"]
        port, = service["spec"]["ports"]
        assert port_of(container, port["targetPort"]) == port["port"]


def test_a_memcached_pod_that_is_not_ready_keeps_its_record():
    workload, = of_kind("StatefulSet")
    service = named(of_kind("Service"), workload["spec"]["serviceName"])["spec"]
    assert service["clusterIP"] == "None" and service["publishNotReadyAddresses"] is True


@each_deployment
def test_a_pod_agrees_with_its_configuration(name):
    deployed = Deployed(name)
    container, settings = deployed.container, deployed.settings
    assert container["image"] == ringway("--version").stdout.strip().replace(" ", ":")
    assert "subPath" not in deployed.mount
    for port in container["ports"]:
        setting = {"memcache": "listen", "admin": "admin"}[port["name"]]
        assert settings[setting] == f"0.0.0.0:{port['containerPort']}"
    admin = port_in(settings["admin"])
    for probe in "readinessProbe", "livenessProbe":
        assert port_of(container, container[probe]["httpGet"]["port"]) == admin
    assert deployed.template["metadata"]["annotations"]["prometheus.io/port"] == str(admin)


@each_deployment
def test_a_pod_has_time_to_turn_unready_and_to_drain(name):
    deployed = Deployed(name)
    probe = deployed.container["readinessProbe"]
    delay, drain = deployed.seconds("drain_delay"), deployed.seconds("drain")
    assert probe["periodSeconds"] * probe["failureThreshold"] < delay
    assert delay + drain < deployed.pod["terminationGracePeriodSeconds"]


def test_the_application_is_told_where_its_sidecar_listens():
    deployed = Deployed("application")
    variable, = named(deployed.pod["containers"], "application")["env"]
    assert variable["value"] == deployed.settings["listen"] == "127.0.0.1:11211"


@each_deployment
def test_a_config_map_passes_the_check(name, tmp_path):
    (tmp_path / IMAGE_FILE).write_text(Deployed(name).text)
    result = ringway("check", "-c", tmp_path / IMAGE_FILE)
    assert (result.returncode, result.stderr) == (0, "")


@each_deployment
def test_a_config_map_finds_the_pods_and_serves_on_while_only_readiness_fails(fleet, name):
    deployed, cluster = Deployed(name), Cluster(fleet)
    proxy = deployed.start(fleet, cluster.dns)

    def probe(kind):
        return fetch(proxy.admin_address, deployed.container[kind]["httpGet"]["path"]).status

    with proxy.connect() as client:
        values = client.fill(KEYS)
    assert all(server.stat("curr_items") for server in cluster.servers.values())
    assert probe("readinessProbe") == probe("livenessProbe") == 200
    proxy.signal(signal.SIGTERM)
    proxy.wait_until(lambda: probe("readinessProbe") == 503, "the probe to fail")
    assert probe("livenessProbe") == 200
    with proxy.connect() as client:
        assert client.get_many(KEYS) == values


def test_a_pod_that_is_made_again_at_another_address_keeps_its_arcs(fleet):
    cluster = Cluster(fleet)
    proxy = Deployed("ringway").start(fleet, cluster.dns)
    before = pool_of(proxy)["fingerprint"]
    pod, *others = cluster.pods
    with proxy.connect() as client:
        client.fill(KEYS)
        held = cluster.servers[pod].stat("curr_items")
        cluster.servers[pod].kill()
        cluster.dns.change_services(cluster.services(others))
        proxy.wait_for_log(f"lists {len(others)} servers", 2)
        assert len(client.get_many(KEYS)) == len(KEYS) - held
        proxy.wait_until(lambda: states_of(proxy) == {"up", "down"}, "the outage")
        assert pool_of(proxy)["fingerprint"] == before

        cluster.schedule(pod, "127.0.0.9")
        cluster.dns.change(cluster.addresses)
        cluster.dns.change_services(cluster.services(cluster.pods))
        proxy.wait_until(lambda: states_of(proxy) == {"up"}, "its return")
        client.fill(KEYS)
    assert cluster.servers[pod].stat("curr_items") == held
    assert pool_of(proxy)["fingerprint"] == before


def test_compose_publishes_the_ports_of_the_image_on_loopback_only():
    ports = [port_in(IMAGE_VARIABLES[f"RINGWAY_DEFAULT_{name}"]) for name in ("LISTEN", "ADMIN")]
    published = [port for service in COMPOSE["services"].values()
                 for port in service.get("ports", [])]
    assert published == [f"127.0.0.1:{port}:{port}" for port in ports]


def test_the_file_that_compose_mounts_lists_its_three_servers(tmp_path):
    services = COMPOSE["services"]
    sources = {target: source for source, target, _ in
               (volume.split(":") for volume in services["ringway"]["volumes"])}
    text = (DOCKER / sources[IMAGE_FOLDER] / IMAGE_FILE).read_text()
    servers = re.findall(r"^server = (\S+):11211$", text, re.MULTILINE)
    assert len(servers) == 3 and set(servers) == set(services) - {"ringway", "token"}

    volume, folder = services["token"]["volumes"][0].split(":")
    assert sources[folder] == volume and f"admin_token_file = {folder}/token\n" in text
    (tmp_path / "token").write_text("secret\n")
    (tmp_path / IMAGE_FILE).write_text(text.replace(folder, str(tmp_path)))
    result = ringway("check", "-c", tmp_path / IMAGE_FILE)
    assert (result.returncode, result.stderr) == (0, "")


def test_the_file_in_the_image_leaves_everything_to_the_environment():
    variables = IMAGE_VARIABLES | {"RINGWAY_CONFIG": str(DOCKER / "default.ini")}
    assert "no server" in ringway("check", **variables).stderr
    result = ringway("check", RINGWAY_SERVERS="cache-1,cache-2", **variables)
    assert result.stderr == "" and "ok, 2 servers" in result.stdout
