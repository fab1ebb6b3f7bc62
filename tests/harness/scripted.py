"""Servers played by the test: one that follows a script, and a relay that records."""

import contextlib
import re
import socket
import threading

from .net import connect, free_port


class ScriptedServer:
    """Runs `script(sock)` in a thread for each connection, and closes the connection when the
    script ends."""

    def __init__(self, script, address=None):
        self.address = address or f"127.0.0.1:{free_port()}"
        host, _, port = self.address.rpartition(":")
        self.script = script
        self.sockets = []
        self.listener = socket.create_server((host, int(port)))
        self.acceptor = threading.Thread(target=self._accept, daemon=True)
        self.acceptor.start()

    def __str__(self):
        return self.address

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                sock, _ = self.listener.accept()
                sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.sockets.append(sock)
                threading.Thread(target=self._serve, args=(sock,), daemon=True).start()

    def _serve(self, sock):
        with sock, contextlib.suppress(OSError):
            self.script(sock)

    def finish(self):
        self.listener.shutdown(socket.SHUT_RDWR)
        self.acceptor.join()
        self.listener.close()
        for sock in self.sockets:
            with contextlib.suppress(OSError):
                sock.shutdown(socket.SHUT_RDWR)


def answering(replies, then_close=()):
    """Returns a script that looks up each line in `replies`. The script closes the connection after
    a line that is in `then_close`."""
    replies = {b"version": b"VERSION 1.6.18\r\n"} | replies

    def script(sock):
        with sock.makefile("rb") as lines:
            for line in map(bytes.rstrip, lines):
                sock.sendall(replies[line])
                if line in then_close:
                    return
    return script


class Relay(ScriptedServer):
    """Stands in front of a real server. While `gate` is cleared, replies are held back."""

    def __init__(self, server):
        self.server = server
        self.received = bytearray()
        self.gate = threading.Event()
        self.gate.set()
        super().__init__(self._pass_requests)

    def _pass_requests(self, sock):
        with connect(self.server.address) as upstream:
            upstream.settimeout(None)
            threading.Thread(target=self._pass_replies, args=(upstream, sock), daemon=True).start()
            while data := sock.recv(65536):
                self.received += data
                upstream.sendall(data)

    def _pass_replies(self, upstream, sock):
        with contextlib.suppress(OSError):
            while data := upstream.recv(65536):
                self.gate.wait()
                sock.sendall(data)

    def take_lines(self):
        """Returns the lines that have gone to the server since the last call."""
        lines = self.received.decode().splitlines()
        self.received.clear()
        return lines

    def finish(self):
        self.gate.set()
        super().finish()


class OtherVersion(ScriptedServer):
    """Stands in front of a real server, and shows the faults and habits of another release of
    memcached. `lines` has each command line that it was sent."""

    def __init__(self, server, version):
        self.server = server
        self.lines = []
        self.version = version
        super().__init__(self._pass_requests)

    def replace_with(self, version):
        """Ends all connections, as a restart would, but keeps the items."""
        self.version = version
        for sock in list(self.sockets):
            with contextlib.suppress(OSError):
                sock.shutdown(socket.SHUT_RDWR)

    def _is_before(self, version):
        return [*map(int, self.version.split("."))] < [*map(int, version.split("."))]

    def _hangs_up_on(self, line):
        if line.startswith(b"get"):
            return self.version == "1.6.12" and len(line) > 1024
        if line.startswith(b"gat"):
            return self._is_before("1.6.14") and len(line) > 1024
        return line == b"stats extstore\r\n" and self._is_before("1.6.10")

    def _pass_requests(self, sock):
        with connect(self.server.address) as upstream, sock.makefile("rb") as requests:
            upstream.settimeout(None)
            threading.Thread(target=self._pass_replies, args=(upstream, sock), daemon=True).start()
            for line in requests:
                self.lines.append(line.decode().rstrip())
                if self._hangs_up_on(line):
                    break
                verb, *words = line.split()
                if verb == b"lru_crawler" and not self._is_before("1.6.43"):
                    sock.sendall(b"OK\r\n")
                if verb == b"md" and self._is_before("1.6.13"):
                    line = re.sub(rb" C\d+", b" C0", line)  # no item has this CAS
                if verb in (b"ms", b"set", b"add", b"replace", b"append", b"prepend", b"cas"):
                    line += requests.read(int(words[1 if verb == b"ms" else 3]) + 2)
                upstream.sendall(line)
            upstream.shutdown(socket.SHUT_RDWR)

    def _pass_replies(self, upstream, sock):
        with contextlib.suppress(OSError), upstream.makefile("rb") as replies:
            for line in replies:
                if line == b"OK\r\n" and self.lines[-1].startswith("lru_crawler"):
                    continue  # the real server's habit, which may not be that of `version`
                if line.startswith(b"VERSION "):
                    line = f"VERSION {self.version}\r\n".encode()
                sock.sendall(line)


class FullBacklog:
    """An address where connecting never completes: Linux drops a SYN that it cannot queue."""

    def __init__(self, address=None):
        self.address = address or f"127.0.0.1:{free_port()}"
        host, _, port = self.address.rpartition(":")
        self.listener = socket.create_server((host, int(port)), backlog=0)
        self.filler = connect(self.address)

    def __str__(self):
        return self.address

    def finish(self):
        self.filler.close()
        self.listener.close()
