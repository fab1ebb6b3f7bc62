"""For tests of keys that have replicas on several servers."""

import bisect
import collections
import hashlib
import struct

from .moving import read
from .observe import PATIENT

Item = collections.namedtuple("Item", "value flags seconds_left")


def replicated(replicas, *more):
    """Returns the lines of a pool's section."""
    return "\n".join([PATIENT, f"replicas = {replicas}", *more])


def named(servers):
    """Returns server lines whose places on the ring do not depend on their ports."""
    return [f"{server} name=node{index}" for index, server in enumerate(servers)]


def _words(text):
    return struct.unpack("<4I", hashlib.md5(text.encode()).digest())


def ring_order(servers, keys):
    """For each key, returns the distinct servers in the order in which ketama meets them on the
    ring of named(servers)."""
    points = sorted((point, index) for index in range(len(servers)) for number in range(40)
                    for point in _words(f"node{index}-{number}"))
    orders = {}
    for key in keys:
        first = bisect.bisect_left(points, (_words(key)[0], 0))
        orders[key] = list(dict.fromkeys(servers[index]
                                         for _, index in points[first:] + points[:first]))
    return orders


def holders(servers, keys):
    """For each key, the servers that have it."""
    contents = {server: read(server, keys) for server in servers}
    return {key: {server for server in servers if key in contents[server]} for key in keys}


def item_on(server, key):
    """Returns the item, without a counter's padding, or None if the server does not have it."""
    with server.connect() as client:
        word, *rest = client.ask(f"mg {key} f t v").split()
        if word == b"EN":
            return None
        return Item(client.data(int(rest[0])).rstrip(b" "), int(rest[1][1:]), int(rest[2][1:]))


def rounded(item):
    """Rounds the item's time to live, because the servers' clocks tick at different moments and a
    test takes time."""
    if item is None or item.seconds_left < 0:
        return item
    return item._replace(seconds_left=round(item.seconds_left, -3))


def lose(server, keys):
    """Deletes the keys directly on the server, as an eviction would."""
    with server.connect() as client:
        for key in keys:
            client.ask(f"delete {key}")
