"""For tests of servers that go away and come back."""

import contextlib
import socket
import struct
import threading
import time

from .net import connect, wait_until
from .scripted import ScriptedServer

PASS, DROP, RESET, LOSE_REPLY = "pass", "drop", "reset", "lose the reply"


class Link(ScriptedServer):
    """The network in front of a real server. The server keeps its items whatever the link does.

    `mode` says what happens to the next request on any connection. A connection that has dropped a
    request stays silent. Replace `decide` to choose the mode by the request's bytes. While
    `rejects_deletes` is set, each delete is answered with ERROR. `arrivals` has the time and the
    bytes of all that the proxy sent, whether or not it was passed on.
    """

    def __init__(self, server):
        self.server = server
        self.mode = PASS
        self.rejects_deletes = False
        self.arrivals = []
        self.doomed = {}
        super().__init__(self._pass_requests)

    def decide(self, data):
        return self.mode

    def doom_open_connections(self, mode):
        """Applies `mode` to the connections that are open now, like a firewall that has forgotten
        them. New connections work."""
        self.doomed |= dict.fromkeys(self.sockets, mode)

    def lines(self, since=0):
        return b"".join(data for _, data in self.arrivals[since:]).decode().splitlines()

    def _pass_requests(self, sock):
        with connect(self.server.address) as upstream:
            upstream.settimeout(None)
            threading.Thread(target=self._pass_replies, args=(upstream, sock), daemon=True).start()
            try:
                while (data := sock.recv(65536)) and self._pass(data, sock, upstream):
                    pass
            finally:
                upstream.shutdown(socket.SHUT_RDWR)

    def _pass(self, data, sock, upstream):
        """Returns whether the connection goes on."""
        self.arrivals.append((time.monotonic(), data))
        mode = self.doomed.get(sock) or self.decide(data)
        if mode != PASS:
            self.doomed[sock] = mode
        if mode in (PASS, LOSE_REPLY):
            upstream.sendall(data.replace(b"delete", b"unknown") if self.rejects_deletes else data)
        if mode == RESET:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        return mode != RESET

    def _pass_replies(self, upstream, sock):
        with contextlib.suppress(OSError):
            while data := upstream.recv(65536):
                if self.doomed.get(sock) == LOSE_REPLY:
                    sock.shutdown(socket.SHUT_RDWR)
                    return
                sock.sendall(data)
        with contextlib.suppress(OSError):
            if sock not in self.doomed:
                sock.shutdown(socket.SHUT_RDWR)


def links(fleet, count):
    return [fleet.own(Link(server)) for server in fleet.servers(count)]


def changes(proxy, server):
    """Returns the states that the log has reported for the server, in order."""
    words = (line.partition(f"server {server} is ")[2] for line in proxy.log().splitlines())
    return [word.partition(":")[0] for word in words if word.startswith(("down", "up"))]


def wait_for_state(proxy, server, state):
    proxy.wait_until(lambda: changes(proxy, server)[-1:] == [state], f"{server} to be {state}")


def take_down(proxy, link, key):
    """Resets every connection until the proxy marks the server down. `key` must be a key that goes
    to this server."""
    link.mode = RESET
    with proxy.connect() as client:
        assert client.get(key) is None
    wait_for_state(proxy, link, "down")


def bring_up(proxy, link):
    link.mode = PASS
    wait_for_state(proxy, link, "up")


def wait_for_service(client, key):
    wait_until(lambda: client.store(key, "back") == b"STORED", "the server to be used again")
    assert client.get(key) == b"back"
