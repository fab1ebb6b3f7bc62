"""Servers that refuse to store some values."""

from .moving import ask_all
from .versions import small_item_options

# A value that both kinds of server refuse.
LARGE_BYTES = 50_000


def fill_up(server, sizes):
    """Stores items of each size until the server refuses them."""
    with server.connect() as client:
        for size in sizes:
            batch = max(1, 100_000 // (size + 100))
            for start in range(0, 1_000_000, batch):
                stores = [f"set pad:{size}:{number:07} 0 0 {size}\r\n{'p' * size}"
                          for number in range(start, start + batch)]
                if ask_all(client, stores)[-1] != "STORED":
                    break


def full_server(fleet):
    server = fleet.memcached(extra=["-M", "-m", 4])
    fill_up(server, [LARGE_BYTES, 1])
    return server


def nearly_full_server(fleet):
    """The server has room for a few small items, so it stores some and refuses others."""
    server = full_server(fleet)
    with server.connect() as client:
        deletes = [f"delete pad:1:{number:07}" for number in range(8)]
        assert set(ask_all(client, deletes)) == {"DELETED"}
    return server


def small_item_server(fleet):
    return fleet.memcached(extra=small_item_options(fleet))
