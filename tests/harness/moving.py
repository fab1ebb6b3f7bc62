"""For tests of a ring that changes."""

import collections

from .net import numbered_keys, value_of

ENDED = "handoff from ring"


def owned_by(proxy, server, count=400):
    """Returns keys that the proxy's file, as it is now, puts on this server."""
    return [key for key, owner in proxy.locate(numbered_keys(count)).items()
            if owner == str(server)]


def read(target, keys):
    """Returns the hits for these keys on a proxy or a server."""
    with target.connect() as client:
        return client.get_many(keys)


def fill(target, keys):
    with target.connect() as client:
        return client.fill(keys)


def values_of(keys):
    return {key: value_of(key) for key in keys}


def copies(servers, keys):
    """How many of the servers hold each key."""
    return collections.Counter(key for server in servers for key in read(server, keys))


def ask_all(client, commands):
    """Sends the commands, and returns the one line that answers each."""
    lines = []
    for start in range(0, len(commands), 500):
        batch = commands[start:start + 500]
        client.send("".join(f"{command}\r\n" for command in batch))
        lines += [client.line().decode() for _ in batch]
    return lines


def reload_and_outwait(proxy, **changes):
    """Changes the ring, and returns when that handoff has ended."""
    ended = proxy.log().count(ENDED)
    proxy.reload(**changes)
    proxy.wait_for_log(ENDED, ended + 1)
