"""The network between the proxy and one server, which can be cut.

Like TCP, the relay never leaves a gap in a stream. Bytes that are sent during a cut either arrive
late, or are lost along with all that follows them. One thread serves all connections, so that no
connection falls far behind the others.
"""

import contextlib
import queue
import select
import socket
import threading

from ..net import PATIENCE_SECONDS, connect, free_port

REQUESTS, REPLIES = "requests", "replies"


class Flow:
    """One direction of a connection."""

    def __init__(self, direction, source, sink):
        self.direction, self.source, self.sink = direction, source, sink
        self.held = b""
        self.source_ended = self.ended = False

    def take(self):
        try:
            data = self.source.recv(1 << 16)
        except OSError:
            data = b""
        self.held += data
        self.source_ended = not data

    def was_reset(self):
        return self.source.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR) != 0

    def deliver(self):
        try:
            if self.held:
                self.held = self.held[self.sink.send(self.held, socket.MSG_DONTWAIT):]
            if self.source_ended and not self.held and not self.ended:
                self.ended = True
                self.sink.shutdown(socket.SHUT_WR)
        except BlockingIOError:
            pass
        except OSError:
            self.held, self.source_ended, self.ended = b"", True, True


class Relay:
    def __init__(self, target):
        self.target = target
        port = free_port()
        self.address = f"127.0.0.1:{port}"
        self.listener = socket.create_server(("127.0.0.1", port))
        self.connections = []
        self.blocked = ()
        self.stragglers = []
        self.stopping = False
        self.orders = queue.Queue()
        self.thread = threading.Thread(target=self.run)
        self.thread.start()

    def cut(self, *directions):
        self.blocked = directions

    def resume(self):
        """Ends the cut. The bytes that were held up arrive."""
        self.blocked = ()

    def drop(self):
        """Ends the cut. The open connections are lost, with the bytes that were held up. New
        connections work."""
        self.order(self.drop_all)

    def straggle(self):
        """Ends the cut, except for the connections that the proxy has given up. Their bytes are
        held until `catch_up`, because TCP is slow to retransmit after a long cut."""
        self.order(self.hold_stragglers)

    def catch_up(self):
        self.order(self.release_stragglers)

    def order(self, action):
        done = threading.Event()
        self.orders.put((action, done))
        assert done.wait(PATIENCE_SECONDS)

    def hold_stragglers(self):
        self.stragglers = [flow for flow, _ in self.connections if flow.source_ended and flow.held]
        self.blocked = ()

    def release_stragglers(self):
        """Lets the held bytes through, unless their sender has reset the connection and so would
        not retransmit them."""
        for flow in self.stragglers:
            if flow.was_reset():
                flow.held = b""
        self.stragglers = []

    def finish(self):
        self.stopping = True
        self.thread.join()
        self.listener.close()
        for flows in list(self.connections):
            self.close(flows)

    def accept(self):
        near, _ = self.listener.accept()
        near.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        try:
            far = connect(self.target)
        except OSError:
            near.close()
            return
        far.settimeout(None)
        self.connections.append((Flow(REQUESTS, near, far), Flow(REPLIES, far, near)))

    def close(self, flows):
        self.connections.remove(flows)
        for flow in flows:
            flow.source.close()

    def drop_all(self):
        """Closes every connection, on the server's side first. The proxy takes a close to mean that
        the server has finished with the requests."""
        for requests, replies in list(self.connections):
            with contextlib.suppress(OSError):
                requests.sink.shutdown(socket.SHUT_WR)
            while not replies.source_ended:
                replies.take()
            self.close((requests, replies))
        self.blocked = ()

    def run(self):
        while not self.stopping:
            flows = {flow.source.fileno(): flow for pair in self.connections for flow in pair}
            poller = select.poll()
            for number in [self.listener.fileno(), *flows]:
                if number not in flows or not flows[number].source_ended:
                    poller.register(number, select.POLLIN)
            for number, _ in poller.poll(5):
                flows[number].take() if number in flows else self.accept()
            for flow in flows.values():
                if flow.direction not in self.blocked and flow not in self.stragglers:
                    flow.deliver()
            for pair in [pair for pair in self.connections if all(flow.ended for flow in pair)]:
                self.close(pair)
            if not self.orders.empty():
                action, done = self.orders.get()
                action()
                done.set()
