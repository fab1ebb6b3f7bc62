"""The container image. scripts/image builds it, and runs these in namespaces of their own."""

import json
import os
import shlex
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import pytest
import yaml

from harness.http import fetch
from harness.net import PATIENCE_SECONDS, Connection, accepts, numbered_keys, wait_until
from harness.processes import ROOT, Fleet, Memcached, Process

# An address on this network that is not loopback, like the address that a container has.
OUTSIDE = "192.0.2.1"
LISTEN = f"{OUTSIDE}:11211"
ADMIN = f"{OUTSIDE}:11280"
KEYS = numbered_keys(100)
COMPOSE = yaml.safe_load((ROOT / "docker/compose.yaml").read_text())["services"]


def output(*command):
    return subprocess.run(command, check=True, text=True, stdout=subprocess.PIPE).stdout.strip()


def descendants(pid):
    """Returns all processes below `pid`, each one before its own children."""
    children = [int(word) for path in Path(f"/proc/{pid}/task").glob("*/children")
                for word in path.read_text().split()]
    return [found for child in children for found in (child, *descendants(child))]


class Image:
    def __init__(self, name):
        described = json.loads(output("buildah", "inspect", "--type", "image", name))
        self.config = described["Docker"]["config"]
        self.container = output("buildah", "from", "--pull-never", name)
        self.root = output("buildah", "mount", self.container)


class Container(Process):
    """Runs the image as a container engine does with --read-only: with the image's entry point,
    user and environment, and as process 1. `buildah run` would give neither a read-only root nor
    process 1.

    `mounts` gives the source of each read-only path, and `volumes` the source of each writable
    path.
    """

    def __init__(self, image, directory, mounts={}, volumes={}, command=None, user=None, **given):
        config, root = image.config, image.root
        self.image = image
        self.enter = ["env", "-i", *config["Env"], *(f"{name}={given[name]}" for name in given),
                      shutil.which("chroot"), f"--userspec={user or config['User']}", root]
        steps = [["mkdir" if source.is_dir() else "touch", root + path]
                 for path, source in (mounts | volumes).items() if not os.path.exists(root + path)]
        steps += [["mount", "--bind", "-o", "ro", root, root],
                  ["mount", "-t", "proc", "proc", f"{root}/proc"],
                  ["mount", "--rbind", "/dev", f"{root}/dev"]]
        steps += [["mount", "--bind", "-o", mode, str(sources[path]), root + path]
                  for mode, sources in (("ro", mounts), ("rw", volumes)) for path in sources]
        steps += [["exec", *self.enter, *(command or config["Entrypoint"] + (config["Cmd"] or []))]]
        super().__init__(["unshare", "--mount", "--pid", "--fork", "sh", "-c",
                          " && ".join(map(shlex.join, steps))],
                         Path(tempfile.mkdtemp(dir=directory)) / "log")

    def start(self):
        self.launch()
        self.wait_for_log(" is ready")
        self.pid, = descendants(self.popen.pid)
        return self

    def execute(self, *command):
        return subprocess.run(["nsenter", f"--target={self.pid}", "--mount", "--pid", *self.enter,
                               *command], text=True, capture_output=True, timeout=PATIENCE_SECONDS)

    def healthy(self):
        form, *command = self.image.config["Healthcheck"]["Test"]
        result = self.execute(*command)
        assert form == "CMD" and result.returncode in (0, 1), result.stderr
        return result.returncode == 0

    def terminate(self):
        os.kill(self.pid, signal.SIGTERM)

    def wait_for_exit(self):
        return self.popen.wait(PATIENCE_SECONDS)

    def finish(self):
        if self.running:
            for pid in descendants(self.popen.pid)[:1]:
                os.kill(pid, signal.SIGKILL)
            self.wait_for_exit()


@pytest.fixture(scope="module", autouse=True)
def network():
    if "RINGWAY_IMAGE" not in os.environ or output("ip", "link", "show", "up"):
        pytest.exit("these tests need a new network namespace; run scripts/image")
    output("ip", "link", "set", "lo", "up")
    output("ip", "address", "add", f"{OUTSIDE}/32", "dev", "lo")


@pytest.fixture(scope="module")
def image(network):
    made = Image(os.environ["RINGWAY_IMAGE"])
    yield made
    output("buildah", "rm", made.container)


@pytest.fixture
def fleet(tmp_path):
    started = Fleet(tmp_path)
    yield started
    started.finish()


def start(fleet, image, **settings):
    return fleet.own(Container(image, fleet.directory, **settings)).start()


def listed(servers):
    return ",".join(map(str, servers))


def write_file(fleet, servers, proxy=""):
    """Replaces the configuration file, as an editor does. Returns its folder."""
    folder = fleet.directory / "conf"
    folder.mkdir(exist_ok=True)
    folder.chmod(0o755)
    new = folder / "new"
    new.write_text(f"[proxy]\n{proxy}\n[pool]\n" + "".join(f"server = {s}\n" for s in servers))
    new.chmod(0o644)
    new.replace(folder / "ringway.ini")
    return folder


def compose_servers(fleet):
    """Starts the memcached services of compose.yaml, and returns them by name. They get a network
    of their own, because they use the same port as the proxy."""
    names = [name for name in COMPOSE if name.startswith("memcached")]
    holder = fleet.own(Process(["unshare", "--net", "sh", "-c", "echo made; exec sleep infinity"],
                               fleet.directory / "network.log"))
    holder.launch()
    holder.wait_for_log("made")
    there = ["nsenter", f"--net=/proc/{holder.popen.pid}/ns/net"]
    output("ip", "link", "add", "near", "type", "veth", "peer", "far", "netns",
           str(holder.popen.pid))
    output("ip", "address", "add", "192.0.2.129/25", "dev", "near")
    output("ip", "link", "set", "near", "up")
    output(*there, "ip", "link", "set", "far", "up")
    servers = {}
    for number, name in enumerate(names, 130):
        output(*there, "ip", "address", "add", f"192.0.2.{number}/25", "dev", "far")
        server = Memcached(fleet.directory, f"192.0.2.{number}:11211", COMPOSE[name]["command"][1:])
        server.command[:0] = there
        servers[name] = fleet.own(server).start()
    return servers


def make_token(fleet, image):
    """Runs the script of compose.yaml that makes the token. Returns the volume that holds it."""
    volume = fleet.directory / "volume"
    volume.mkdir(0o755, exist_ok=True)
    maker = fleet.own(Container(image, fleet.directory, volumes={"/run/ringway": volume},
                                command=COMPOSE["token"]["entrypoint"], user="0:0"))
    maker.launch()
    assert maker.wait_for_exit() == 0, maker.log()
    return volume


def assert_keys_reach(servers, address=LISTEN):
    with Connection(address) as client:
        values = client.fill(KEYS)
        assert client.get_many(KEYS) == values
    held = [server.stat("curr_items") for server in servers]
    assert all(held) and sum(held) == len(KEYS)


def test_buildah_runs_it_and_a_key_goes_through(fleet, image):
    server = fleet.memcached()
    run = fleet.own(Process(["buildah", "run", "--env", f"RINGWAY_SERVERS={server}",
                             image.container, "--", *image.config["Entrypoint"]],
                            fleet.directory / "buildah.log"))
    run.launch()
    run.wait_for_log(" is ready")
    proxy = descendants(run.popen.pid)[-1]
    try:
        assert_keys_reach([server])
    finally:
        os.kill(proxy, signal.SIGTERM)
    assert run.popen.wait(PATIENCE_SECONDS) == 0


def test_one_variable_is_enough_and_it_listens_on_all_interfaces(fleet, image):
    servers = fleet.servers(3)
    container = start(fleet, image, RINGWAY_SERVERS=listed(servers))
    assert_keys_reach(servers)
    assert fetch(ADMIN, "/readyz").status == 200
    assert container.healthy()
    [warning] = [line for line in container.log().splitlines() if "warning" in line]
    assert "whoever can reach 0.0.0.0:11211" in warning


def test_a_mounted_file_is_enough(fleet, image):
    servers = fleet.servers(2)
    file = write_file(fleet, servers) / "ringway.ini"
    container = start(fleet, image, mounts={"/etc/ringway/ringway.ini": file})
    assert_keys_reach(servers)
    assert container.healthy()


def test_an_edit_in_a_mounted_folder_is_followed(fleet, image):
    servers = fleet.servers(3)
    container = start(fleet, image, mounts={"/etc/ringway": write_file(fleet, servers[:1])})
    write_file(fleet, servers)
    container.wait_for_log("reloaded /etc/ringway/ringway.ini")
    assert_keys_reach(servers)


def test_a_refused_edit_leaves_it_serving_and_healthy(fleet, image):
    servers = fleet.servers(1)
    container = start(fleet, image, mounts={"/etc/ringway": write_file(fleet, servers)})
    write_file(fleet, servers, "drain = soon")
    container.wait_for_log("reload refused")
    assert_keys_reach(servers)
    assert container.healthy()


def test_a_command_after_the_name_of_the_image_finds_the_mounted_file(fleet, image):
    folder = write_file(fleet, fleet.servers(2))
    container = fleet.own(Container(image, fleet.directory, mounts={"/etc/ringway": folder},
                                    command=[*image.config["Entrypoint"], "check", "--connect"]))
    container.launch()
    assert container.wait_for_exit() == 0, container.log()
    assert "/etc/ringway/ringway.ini: ok, 2 servers" in container.log()


def test_a_file_chooses_other_addresses_and_the_health_check_follows(fleet, image):
    servers = fleet.servers(1)
    folder = write_file(fleet, servers, "listen = 127.0.0.1:11300\nadmin = 127.0.0.1:11301")
    container = start(fleet, image, mounts={"/mnt": folder}, RINGWAY_CONFIG="/mnt/ringway.ini")
    assert_keys_reach(servers, "127.0.0.1:11300")
    assert not accepts(LISTEN) and not accepts(ADMIN)
    assert container.healthy()


def test_with_no_configuration_it_says_what_is_missing(fleet, image):
    container = fleet.own(Container(image, fleet.directory))
    container.launch()
    assert container.wait_for_exit() == 1
    assert "/etc/ringway/ringway.ini" in container.log() and "no server" in container.log()


def test_it_is_process_one_and_not_root_on_a_root_that_cannot_be_written(fleet, image):
    container = start(fleet, image, RINGWAY_SERVERS=listed(fleet.servers(1)))
    lines = container.execute("cat", "/proc/1/status").stdout.splitlines()
    status = {name: values for name, *values in map(str.split, lines)}
    assert status["Name:"] == ["ringway"]
    assert status["Uid:"] == status["Gid:"] == ["65532"] * 4
    assert int(status["CapEff:"][0], 16) == 0
    assert "Read-only file system" in container.execute("touch", "/tmp/file").stderr


def test_after_sigterm_it_is_unhealthy_but_serves_and_then_exits_with_zero(fleet, image):
    servers = fleet.servers(1)
    folder = write_file(fleet, servers, "drain_delay = 5s")
    container = start(fleet, image, mounts={"/etc/ringway": folder})
    assert container.healthy()
    container.terminate()
    wait_until(lambda: fetch(ADMIN, "/readyz").status == 503, "the drain")
    assert not container.healthy()
    assert_keys_reach(servers)
    assert container.wait_for_exit() == 0


def test_a_proxy_that_hangs_is_not_healthy(fleet, image):
    container = start(fleet, image, RINGWAY_SERVERS=listed(fleet.servers(1)))
    os.kill(container.pid, signal.SIGSTOP)
    assert not container.healthy()
    os.kill(container.pid, signal.SIGCONT)
    assert container.healthy()


def test_the_ring_page_is_in_the_image(fleet, image):
    start(fleet, image, RINGWAY_SERVERS=listed(fleet.servers(1)))
    page = fetch(ADMIN, "/")
    assert page.status == 200 and "</script>" in page.text


def test_without_a_token_a_peer_from_outside_gets_metrics_but_no_keys(fleet, image):
    start(fleet, image, RINGWAY_SERVERS=listed(fleet.servers(1)))
    assert fetch(ADMIN, "/metrics").status == 200
    assert fetch(ADMIN, "/hotkeys").status == fetch(ADMIN, "/reload", "POST").status == 403


def test_the_token_that_compose_makes_outlasts_a_restart(fleet, image):
    first, second = ((make_token(fleet, image) / "token").read_text() for _ in range(2))
    assert first == second and len(first.strip()) == 32


def test_the_file_of_compose_finds_its_servers_by_name_and_asks_for_the_token(fleet, image):
    servers = compose_servers(fleet)
    hosts = fleet.directory / "hosts"
    hosts.write_text("".join(f"{server.address.partition(':')[0]} {name}\n"
                             for name, server in servers.items()))
    hosts.chmod(0o644)
    container = start(fleet, image, mounts={"/etc/ringway": ROOT / "docker/conf",
                                            "/run/ringway": make_token(fleet, image),
                                            "/etc/hosts": hosts})
    assert_keys_reach(servers.values())
    token = container.execute("cat", "/run/ringway/token").stdout.strip()
    assert fetch(ADMIN, "/locate?key=a").status == 401
    assert fetch(ADMIN, "/locate?key=a", headers={"Authorization": f"Bearer {token}"}).status == 200
    assert container.healthy()
    assert container.execute("ringway", "reload").returncode == 0


def test_it_has_the_systems_certificate_authorities_where_openssl_looks(image):
    bundle = output("chroot", image.root, "cat", "/usr/lib/ssl/cert.pem")
    assert "BEGIN CERTIFICATE" in bundle


def test_it_has_no_compiler_and_no_source(image):
    assert Path(image.root, "usr/share/doc/ringway/LICENSE").is_file()
    assert not [path for path in ("usr/bin/gcc", "usr/bin/cmake", "source")
                if os.path.lexists(Path(image.root, path))]
