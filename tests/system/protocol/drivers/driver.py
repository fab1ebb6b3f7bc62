"""Usage: driver.py PORT LIBRARY. See test_client_libraries.py for the lines that it takes."""

import sys

import memcache
import pylibmc
import pymemcache

port, library = sys.argv[1:]
address = f"127.0.0.1:{port}"
tokens = {}
if library == "pymemcache":
    client = pymemcache.Client(address)
elif library == "python-memcache":
    client = memcache.Client([address], cache_cas=True)
else:
    client = pylibmc.Client([address], binary=library.endswith("binary"), behaviors={"cas": True})
# For commands whose outcome matters. By default pymemcache does not ask for the outcome.
confirmed = {"noreply": False} if library == "pymemcache" else {}


def gets(key):
    if library == "python-memcache":
        return client.gets(key)
    value, tokens[key] = client.gets(key)
    return value


def cas(key, value):
    return bool(client.cas(key, value, *([tokens[key]] if tokens else [])))


def stat(name):
    if library == "pymemcache":
        value = client.stats()[name.encode()]
    else:
        value = client.get_stats()[0][1][name]
    return value.decode() if isinstance(value, bytes) else value


operations = {
    "set": lambda key, value: bool(client.set(key, bytes.fromhex(value))),
    "add": lambda key, value: bool(client.add(key, bytes.fromhex(value), **confirmed)),
    "get": client.get,
    "delete": lambda key: bool(client.delete(key)),
    "set_many": lambda *keys: not client.set_multi({key: key.encode() for key in keys}),
    "get_many": lambda *keys: " ".join(
        f"{key}={value.decode()}" for key, value in client.get_multi(keys).items()),
    "gets": gets,
    "cas": lambda key, value: cas(key, bytes.fromhex(value)),
    "incr": lambda key, delta: client.incr(key, int(delta)),
    "decr": lambda key, delta: client.decr(key, int(delta)),
    "touch": lambda key, seconds: bool(client.touch(key, int(seconds), **confirmed)),
    "version": lambda: client.version().decode() if library == "pymemcache" else stat("version"),
    "stat": stat,
}

for line in sys.stdin:
    name, *words = line.split()
    try:
        result = operations[name](*words)
    except (pylibmc.Error, pymemcache.MemcacheError) as error:
        result = f"error {error!r}"
    if result is None or isinstance(result, bool):
        result = "yes" if result else "no"
    print(result.hex() if isinstance(result, bytes) else result, flush=True)
