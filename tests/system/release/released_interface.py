"""Observes what scripts, dashboards and configuration files rely on.

Each function in TOPICS returns a dict from a subject to a list of words, and a file in recorded/
has a line "SUBJECT: WORD..." for each. The addresses in samples/ are only parsed. A proxy that
runs gets servers that the function has started.

To record a new topic, run this file with a build of the release. It writes only missing files.

    RINGWAY_BUILD=FOLDER PYTHONPATH=tests python3 tests/system/release/released_interface.py
"""

import hashlib
import json
import re
import shutil
import signal
import tempfile
from collections import defaultdict
from pathlib import Path
from urllib.parse import quote

from harness.certificates import Authority
from harness.http import Metrics, fetch, get_json
from harness.net import accepts, free_port, numbered_keys, release_ports
from harness.processes import RINGWAY, Fleet, Process, ringway

RECORDED = Path(__file__).parent / "recorded"
SAMPLES = Path(__file__).parent / "samples"

KEYS = [form % number for number in range(200)
        for form in ("key%d", "app:%d", "user:{%d}:name", "app:a:%d:b", "café-%d")]


def output(*arguments, **options):
    result = ringway(*arguments, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def free_address():
    return f"127.0.0.1:{free_port()}"


def write(fleet, name, text):
    (fleet.directory / name).write_text(text)
    return fleet.directory / name


def named_lines(servers):
    """With names, the servers get the same keys whatever their ports are."""
    return [f"{server} name=cache-{number}" for number, server in enumerate(servers)]


def flags(fleet):
    """The flags that each command lists in its help and accepts. "=" marks those with a value."""
    values = {"TIME": "1s", "N": "1"}
    found = {}
    for command in ["", *re.findall(r"^  ringway ([a-z]+)", output("--help"), re.M)]:
        start = [*command.split(), "--help"]
        accepted = found[f"ringway {command}".strip()] = []
        for short, long, value in re.findall(r"^  (?:(-\w),|   ) (--[\w-]+)(?: ([A-Z]+)\b)?",
                                             output(*start), re.M):
            argument = [values.get(value, fleet.directory / "unused")] if value else []
            accepted += [flag + "=" * bool(value) for flag in (short, long)
                         if flag and ringway(*start, flag, *argument).returncode == 0]
    return found


def environment(fleet):
    """Which source wins when the strongest is taken away, again and again."""
    server = fleet.memcached()
    found = {}
    for setting in ("listen", "admin"):
        variable, default = f"RINGWAY_{setting.upper()}", f"RINGWAY_DEFAULT_{setting.upper()}"
        sources = [f"--{setting}", variable, "file", default]
        for given in (sources[start:] for start in range(len(sources))):
            addresses = {source: free_address() for source in given}
            lines = {"listen": free_address(), setting: addresses.get("file")}
            path = write(fleet, "sources.ini", "[proxy]\nthreads = 1\nwatch = off\n" + "".join(
                f"{name} = {value}\n" for name, value in lines.items() if value
            ) + f"[pool]\nserver = {server}\n")
            flag = [sources[0], addresses[sources[0]]] if sources[0] in given else []
            proxy = fleet.own(Process(
                [RINGWAY, "-c", path, *flag], fleet.directory / f"{setting}-{len(given)}.log",
                **{name: addresses[name] for name in (variable, default) if name in given}))
            proxy.launch()
            proxy.wait_for_log(" is ready")
            found[f"{setting} from {', '.join(given)}"] = [
                "+".join(source for source in given if accepts(addresses[source]))]

    def servers(*arguments, **variables):
        [pool] = json.loads(output("ring", "--json", *arguments, **variables))["pools"]
        return [",".join(each["address"] for each in pool["servers"])]

    first = write(fleet, "first.ini", "[pool]\nserver = first.example\n")
    second = write(fleet, "second.ini", "[pool]\nserver = second.example\n")
    listed = "a.example, b.example:1"
    return found | {
        "servers from RINGWAY_CONFIG": servers(RINGWAY_CONFIG=str(first)),
        "servers from -c, RINGWAY_CONFIG": servers("-c", second, RINGWAY_CONFIG=str(first)),
        "servers from RINGWAY_SERVERS, file": servers("-c", first, RINGWAY_SERVERS=listed),
        "servers from empty RINGWAY_SERVERS, file": servers("-c", first, RINGWAY_SERVERS=""),
        "servers from --server, RINGWAY_SERVERS": servers("--server", "flag.example",
                                                          RINGWAY_SERVERS=listed),
    }


def defaults(fleet):
    """A reload from a file that sets nothing logs the value that each setting had."""
    proxy = fleet.proxy(fleet.servers(2), proxy="", watch=None)
    changes = {
        "proxy": f"""socket_mode=0600 reuse_port=on threads=3 admin={free_address()} max_clients=77
            max_value=3m max_memory=77m idle_timeout=77s stall_timeout=77s drain=7s drain_delay=7ms
            log_level=debug log_format=json watch=off""",
        "pool": """discover_grace=77s dialect=twemproxy hash=murmur timeout=7s connections=7
            handoff=77s sweep=on sweep_rate=77 failover=next replicas=2 balance=7 hot_cache=7ms
            journal=77 flush_all=off tls=on tls_verify=off""",
    }
    proxy.reload(pool="points=77")  # only the default dialect takes it
    proxy.write(proxy.text(**{part: "\n".join(text.split()) for part, text in changes.items()}))
    proxy.signal(signal.SIGHUP)
    proxy.wait_for_log("reloaded ", 2)  # Proxy.reload cannot read a log in JSON
    found = {}
    for pattern in (r"(\w+) changed from (\S+) to ", r"(\w+) = \S+ needs a restart.* stays (\w+)"):
        for name, value in re.findall(pattern, proxy.log()):
            found.setdefault(name, [value])
    # Nothing is bound to the default address: `check` warns of a server that is the proxy itself.
    warning = ringway("check", "--server", "127.0.0.1:11211").stderr
    return found | {"listen": re.findall(r"server (\S+) is where the proxy itself", warning)}


def exit_codes(fleet):
    server, stopped = fleet.servers(2)
    stopped.kill()
    proxy = fleet.proxy([server], admin=True)
    words = {
        "GOOD": proxy.path, "BAD": write(fleet, "bad.ini", "[pool]\nno_such_setting = 1\n"),
        "MISSING": fleet.directory / "missing", "YAML": SAMPLES / "twemproxy.yml",
        "SERVER": server, "STOPPED": stopped, "ADMIN": proxy.admin_address, "TAKEN": proxy.address,
    }

    def run(*lines):
        return {f"ringway {line}": [str(ringway(*(words.get(word, word)
                                                  for word in line.split())).returncode)]
                for line in lines}

    found = run(
        "--help", "--version", "help top", "--no-such-flag", "no-such-command", "-c BAD",
        "-c MISSING", "--server SERVER --listen TAKEN",
        "check", "check -c GOOD", "check -c BAD", "check -c MISSING", "check -c GOOD --connect",
        "check --server STOPPED --connect",
        "locate -c GOOD key", "locate -c BAD key", "locate -c GOOD --pool missing key",
        "ring -c GOOD", "ring -c GOOD --svg", "ring -c BAD", "ring -c GOOD --json --svg",
        "plan GOOD GOOD", "plan GOOD GOOD --svg", "plan GOOD BAD", "plan GOOD",
        "import YAML", "import MISSING", "import", "detect --server STOPPED",
        "status -c GOOD", "status --admin ADMIN --ready", "status --control MISSING",
        "status --control MISSING --ready", "reload --admin ADMIN", "reload --control MISSING",
        "top --admin ADMIN --count 1 --interval 100ms", "top --control MISSING --count 1",
        "top --admin ADMIN --count 0")
    proxy.write("[pool]\nno_such_setting = 1\n")
    found["ringway reload, of a bad file"] = [
        str(ringway("reload", "--admin", proxy.admin_address).returncode)]
    proxy.popen.terminate()
    return found | {"the proxy, after SIGTERM": [str(proxy.wait_for_exit())]}


def routes(fleet):
    """The status and media type of each request, and again with the token if it needs one."""
    token = "a-token-that-is-long-enough"
    [server] = fleet.servers(1)
    proxy = fleet.proxy([server], admin=True, proxy="threads = 1\nadmin_token_file = "
                        + str(write(fleet, "token", token)))
    attempts = [("", {}), (" with the token", {"Authorization": f"Bearer {token}"})]
    found = {}
    for request in ("GET /", "GET /healthz", "HEAD /healthz", "GET /readyz", "GET /metrics",
                    "GET /status", "POST /status", "GET /ring", "GET /ring?pool=default",
                    "GET /ring?pool=missing", "GET /preview?pool=default&changes=", "GET /preview",
                    "GET /preview?changes=nonsense", "GET /locate?key=k",
                    "GET /locate?key=k&pool=default", "GET /locate?key=k&pool=missing",
                    "GET /locate", "GET /hotkeys", "POST /reload", "GET /reload", "GET /missing"):
        method, path = request.split()
        for suffix, headers in attempts:
            response = fetch(proxy.admin_address, path, method, headers)
            found[request + suffix] = [str(response.status),
                                       response.headers["Content-Type"].partition(";")[0]]
            if response.status != 401:
                break
    return found


def busy_proxy(fleet):
    """Returns a proxy that has a hot key, a server that is down, and a sweep under way."""
    kept, leaving, joining, failing, removed = fleet.servers(5)
    pools = f"sweep = on\nsweep_rate = 1\n[pool failing]\nprefix = f:\nserver = {failing}\n"
    proxy = fleet.proxy(named_lines([kept, leaving]), admin=True, proxy="threads = 1",
                        pool=f"{pools}[pool removed]\nprefix = r:\nserver = {removed}\n")
    failing.kill()
    with proxy.connect() as client:
        client.fill(numbered_keys(1000))
        # The new `threads` makes the reload give a warning.
        proxy.reload(servers=[*named_lines([kept]), joining], pool=pools, proxy="threads = 2")

        def is_busy():
            client.send("get" + " hot" * 100 + "\r\n")
            client.values()
            client.store("f:key", "value")
            default, other = get_json(proxy, "/status")["pools"]
            return (default["sweep"] and other["servers"][0]["state"] == "down"
                    and get_json(proxy, "/hotkeys")["keys"])

        proxy.wait_until(is_busy, "a sweep, a server that is down and a hot key")
    return proxy


def metrics(fleet):
    """Each metric's type and label names, and the values of labels that have a fixed set."""
    open_ended = {"pool", "server", "name", "version", "fingerprint", "le"}
    scraped = Metrics(busy_proxy(fleet))
    found = defaultdict(dict)
    for name, kind in re.findall(r"^# TYPE (\w+) (\w+)$", scraped.text, re.M):
        found[name][kind] = None
    for name, labels, _ in scraped.samples:
        for label, value in labels.items():
            found[name][f"{label}=" + ("*" if label in open_ended else value)] = None
    return {name: list(words) for name, words in found.items()}


JSON_TYPES = {dict: "object", list: "array", str: "string", int: "integer", float: "real",
              bool: "boolean", type(None): "null"}


def fields(value, path=""):
    """Yields the path and type of everything inside a JSON value."""
    inside = ([(f"{path}.{name}", each) for name, each in value.items()] if isinstance(value, dict)
              else [(f"{path}[]", each) for each in value] if isinstance(value, list) else [])
    for inner_path, each in inside:
        yield inner_path, JSON_TYPES[type(each)]
        yield from fields(each, inner_path)


def field_types(documents):
    """All the types that a field has make one word, so that a further type counts as a change."""
    types = defaultdict(set)
    for source, document in documents:
        for path, kind in fields(document):
            types[f"{source} {path}"].add(kind)
    return {subject: ["|".join(sorted(kinds))] for subject, kinds in sorted(types.items())}


def json_of_proxy(fleet):
    proxy = busy_proxy(fleet)
    leaving = get_json(proxy, "/status")["pools"][0]["servers"][0]["address"]
    # A preview only computes; it connects to no server.
    changes = quote(f"remove {leaving}\nadd {proxy.address}")

    def ask(path, method="GET"):
        return path.partition("?")[0], fetch(proxy.admin_address, path, method).json()

    def run(command):
        result = ringway(command, "--json", "--admin", proxy.admin_address)
        return f"{command} --json", json.loads(result.stdout)

    documents = [ask("/status"), run("status"), ask("/locate?key=k"), ask("/locate"), ask("/ring"),
                 ask("/hotkeys"), ask(f"/preview?changes={changes}"), ask("/preview?changes=bad")]
    servers = proxy.parts["servers"]
    for reload in (lambda: ask("/reload", "POST"), lambda: run("reload")):
        servers = [fleet.memcached(), *servers[:1]]
        for text in (proxy.text(servers=servers), "[pool]\nno_such_setting = 1\n"):
            proxy.write(text)
            documents.append(reload())
    return field_types([*documents, ask("/status"), run("status")])


def json_of_commands(fleet):
    *servers, stopped = fleet.servers(3)
    stopped.kill()
    proxy = fleet.proxy(named_lines(servers))
    with proxy.connect() as client:
        client.fill(numbered_keys(500))

    def run(command, *arguments):
        return f"{command} --json", json.loads(ringway(command, "--json", *arguments).stdout)

    return field_types([
        run("ring", "-c", SAMPLES / "syntax.ini"),
        run("plan", SAMPLES / "syntax.ini", SAMPLES / "lowest.ini"),
        run("plan", SAMPLES / "lowest.ini", SAMPLES / "syntax.ini"),
        run("plan", SAMPLES / "lowest.ini", SAMPLES / "discovery.ini"),
        run("detect", "-c", proxy.path),
        run("detect", "--server", stopped),
    ])


def copy_samples(fleet):
    """Returns the copies, beside the files that they name and the result of `ringway import`."""
    folder = shutil.copytree(SAMPLES, fleet.directory / "samples")
    authority = Authority(folder)
    own = authority.issue()
    authority.cert.rename(folder / "authority.crt")
    own.cert.rename(folder / "own.crt")
    own.key.rename(folder / "own.key")
    (folder / "token").write_text("a-token-that-is-long-enough\n")
    (folder / "users").write_text("user:password\n")
    (folder / "imported.ini").write_text(output("import", folder / "twemproxy.yml"))
    return sorted(folder.glob("*.ini"))


def locate(path, *arguments):
    """A digest of what `ringway locate` prints for KEYS."""
    text = output("locate", "-c", path, *arguments, stdin="".join(f"{key}\n" for key in KEYS))
    assert text.count("\n") == len(KEYS)
    return "keys=" + hashlib.sha256(text.encode()).hexdigest()[:16]


def samples(fleet):
    """Each sample is accepted, and each of its pools places keys as it did."""
    found = {}
    for path in copy_samples(fleet):
        output("check", "-c", path)
        found[path.name] = ["accepted"]
        if path.name == "discovery.ini":
            continue
        for pool in json.loads(output("ring", "--json", "-c", path))["pools"]:
            found[f"{path.name}, pool {pool['name']}"] = [
                f"fingerprint={pool['fingerprint']}", f"points={pool['points']}",
                locate(path, "--pool", pool["name"])]
    return found | {"syntax.ini, by prefix": [locate(SAMPLES / "syntax.ini")]}


def replicas(fleet):
    """The numbers of a key's servers: in the order of /locate, and where a write really went."""
    servers = fleet.servers(4)
    keys = KEYS[:20]
    proxy = fleet.proxy(named_lines(servers), pool="replicas = 2", admin=True)
    with proxy.connect() as client:
        client.fill(keys)
    held = {}
    for number, server in enumerate(servers):
        with server.connect() as connection:
            held[str(number)] = connection.get_many(keys)
    numbers = {server.address: str(number) for number, server in enumerate(servers)}
    found = {}
    for key in keys:
        location = get_json(proxy, f"/locate?key={quote(key)}")
        found[key] = [f"point={location['point']}",
                      "replicas=" + ",".join(numbers[each] for each in location["replicas"]),
                      "stored=" + ",".join(number for number in held if key in held[number])]
    return found


TOPICS = {topic.__name__: topic for topic in (
    flags, environment, defaults, exit_codes, routes, metrics, json_of_proxy, json_of_commands,
    samples, replicas)}


def read_record(topic):
    lines = (RECORDED / f"{topic}.txt").read_text(encoding="utf-8").splitlines()
    return {subject: words.split() for subject, words in (line.split(": ") for line in lines)}


def write_record(topic):
    with tempfile.TemporaryDirectory(prefix="ringway-") as directory:
        fleet = Fleet(Path(directory))
        try:
            found = TOPICS[topic](fleet)
        finally:
            fleet.finish()
            release_ports()
    (RECORDED / f"{topic}.txt").write_text(
        "".join(f"{subject}: {' '.join(words)}\n" for subject, words in found.items()),
        encoding="utf-8")


if __name__ == "__main__":
    for name in TOPICS:
        if not (RECORDED / f"{name}.txt").exists():
            write_record(name)
