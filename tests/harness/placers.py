"""Other programs that place keys on servers: twemproxy, and clients that hash by themselves.

Each `store_with_` function stores value_of(key) under each key, without going through ringway. It
returns what Connection.get_many should then give. `weights` has one number for each server.
"""

import json
import subprocess

import pylibmc

from .net import Connection, accepts, free_port, value_of
from .processes import Process


class Nutcracker(Process):
    """twemproxy, run on a file with this text. `address` is where one of its pools listens."""

    def __init__(self, directory, text, address):
        self.address = address
        stats_port = free_port()
        self.path = directory / f"nutcracker-{stats_port}.yml"
        self.path.write_text(text)
        super().__init__(["nutcracker", "-c", self.path, "-a", "127.0.0.1", "-s", stats_port],
                         self.path.with_suffix(".log"))

    def start(self):
        self.launch()
        self.wait_until(lambda: accepts(self.address), "nutcracker to listen")
        return self

    def connect(self):
        return Connection(self.address)


def weighted(servers, weights):
    return list(zip(map(str, servers), weights or [1] * len(servers), strict=True))


def nutcracker(fleet, servers, weights=None, names=None, **settings):
    """Starts twemproxy with one ketama pool. `settings` are the pool's, such as hash="md5"."""
    address = f"127.0.0.1:{free_port()}"
    lines = ["cache:", f"  listen: {address}", "  distribution: ketama"]
    lines += [f"  {name}: {json.dumps(value)}" for name, value in settings.items()]
    lines.append("  servers:")
    for index, (server, weight) in enumerate(weighted(servers, weights)):
        lines.append(f"    - {server}:{weight}" + (f" {names[index]}" if names else ""))
    return fleet.own(Nutcracker(fleet.directory, "\n".join(lines) + "\n", address)).start()


def store_with_pylibmc(servers, keys, behaviors, weights=None):
    stored = {key: value_of(key) for key in keys}
    client = pylibmc.Client([f"{server}:{weight}" for server, weight in weighted(servers, weights)],
                            behaviors=behaviors)
    assert client.set_multi(stored) == []
    client.disconnect_all()
    return stored


def run_client(command, keys):
    """Runs a client program, which reads one key from each line of stdin."""
    result = subprocess.run(command, input="".join(f"{key}\n" for key in keys), encoding="utf-8",
                            capture_output=True, timeout=120)
    assert result.returncode == 0, result.stdout + result.stderr
    return {key: value_of(key) for key in keys}


DALLI = """
client = Dalli::Client.new(ARGV, socket_timeout: 20, failover: false)
STDIN.each_line(chomp: true) { |key| client.set(key, "value of #{key}", 0, raw: true) or abort key }
"""


def store_with_dalli(servers, keys, weights=None):
    addresses = [f"{server}:{weight}" for server, weight in weighted(servers, weights)]
    return run_client(["ruby", "-Eutf-8", "-rdalli", "-e", DALLI, *addresses], keys)


PHP = """
$client = new Memcached();
foreach (json_decode($argv[1], true) as $name => $value)
    $client->setOption(constant("Memcached::$name"), $value) or exit(1);
$client->addServers(json_decode($argv[2]));
while (($key = stream_get_line(STDIN, 1024, "\\n")) !== false)
    $client->set($key, "value of $argv[3]$key") or exit(1);
"""


def store_with_php(servers, keys, options, weights=None):
    """`options` is a dict such as {"OPT_LIBKETAMA_COMPATIBLE": True}. The keys are returned as they
    are on the servers, so they begin with any OPT_PREFIX_KEY."""
    prefix = options.get("OPT_PREFIX_KEY", "")
    triples = [(server.rpartition(":")[0], int(server.rpartition(":")[2]), weight)
               for server, weight in weighted(servers, weights)]
    run_client(["php", "-r", PHP, "--", json.dumps(options), json.dumps(triples), prefix], keys)
    return {prefix + key: value_of(prefix + key) for key in keys}


SPYMEMCACHED = """
import java.io.*;
import net.spy.memcached.*;

class Store {
    public static void main(String[] servers) throws Exception {
        var factory = new KetamaConnectionFactory() {
            public long getOperationTimeout() { return 20000; }
        };
        var client = new MemcachedClient(factory, AddrUtil.getAddresses(String.join(" ", servers)));
        try {
            var keys = new BufferedReader(new InputStreamReader(System.in, "UTF-8"));
            for (String key; (key = keys.readLine()) != null;)
                if (!client.set(key, 0, "value of " + key).get())
                    throw new IOException(key);
        } finally {
            client.shutdown();
        }
    }
}
"""


def store_with_spymemcached(directory, servers, keys):
    source = directory / "Store.java"
    source.write_text(SPYMEMCACHED)
    return run_client(["java", "-XX:TieredStopAtLevel=1", "-cp", "/usr/share/java/spymemcached.jar",
                       source, *map(str, servers)], keys)
