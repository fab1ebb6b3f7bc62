"""For tests of keys that are on several servers."""

import bisect
import collections
import hashlib
import struct

from .moving import read
from .observe import PATIENT

Item = collections.namedtuple("Item", "value flags seconds_left")


def replicated(replicas, *more):
    """The lines of a pool's section."""
    return "\n".join([PATIENT, f"replicas = {replicas}", *more])


def named(servers):
    """Server lines whose places on the ring do not depend on their ports."""
    return [f"{server} name=node{index}" for index, server in enumerate(servers)]


def _words(text):
    return struct.unpack("<4I", hashlib.md5(text.encode()).digest())


def ring_order(servers, keys):
    """For each key, the distinct servers in the order that ketama meets named(servers)."""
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
    """None if there is none. A counter's padding is left out."""
    with server.connect() as client:
        word, *rest = client.ask(f"mg {key} f t v").split()
        if word == b"EN":
            return None
        return Item(client.data(int(rest[0])).rstrip(b" "), int(rest[1][1:]), int(rest[2][1:]))


def rounded(item):
    """Servers' clocks tick at different moments, and a test takes time."""
    if item is None or item.seconds_left < 0:
        return item
    return item._replace(seconds_left=round(item.seconds_left, -3))


def lose(server, keys):
    """As an eviction would."""
    with server.connect() as client:
        for key in keys:
            client.ask(f"delete {key}")
