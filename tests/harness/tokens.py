"""CAS tokens as clients see them, and a server on which a client can choose them."""

import re
import threading

from .net import Connection
from .scripted import ScriptedServer


def token_offset(server):
    """What the proxy adds to a CAS of this server. Proxies of different releases must agree on it,
    so the tests work it out for themselves."""
    host, _, port = str(server).rpartition(":")
    digest = 0xcbf29ce484222325
    for number in (*host.encode(), int(port)):
        digest = (digest ^ number) * 0x100000001b3 % 2**64
    return 2**52 + digest % (2**52 - 2**48)


def with_tokens(server, reply):
    """Returns the server's reply with the token in place of each CAS."""
    return _replace_cas(reply, lambda cas: cas + token_offset(server))


def _replace_cas(reply, change):
    return re.sub(rb"(?m)^(VALUE \S+ \d+ \d+ |(?:VA|HD)\b.* c|ME .* cas=)(\d+)",
                  lambda match: b"%s%d" % (match[1], change(int(match[2]))), reply)


def server_with_flag_e(fleet):
    """Returns a real memcached if it knows the flag E, and otherwise an imitation."""
    server = fleet.memcached()
    with server.connect() as client:
        knows_it = client.ask("md absent E1") == b"NF"
    return server if knows_it else fleet.own(WithFlagE(server))


class WithFlagE(ScriptedServer):
    """Stands in front of an older server, and adds the flag E of memcached 1.6.27. It takes only
    text keys and values of one line, and never lists its keys."""

    def __init__(self, server):
        self.server = server
        self.chosen = {}  # by the CAS that the real server gave the item
        self.lock = threading.Lock()
        super().__init__(self._serve_requests)

    def connect(self):
        return Connection(self.address)

    def _serve_requests(self, sock):
        with self.server.connect() as upstream, sock.makefile("rb") as requests:
            for line in requests:
                words = line.split()
                data = requests.readline() if words[0] in (b"ms", b"set", b"add", b"cas") else b""
                with self.lock:
                    reply = self._run(upstream, words, data)
                sock.sendall(reply)

    def _run(self, upstream, words, data):
        if words == [b"version"]:
            return b"VERSION 1.6.27\r\n"
        if words[0] == b"lru_crawler":
            return b"BUSY currently processing crawler request\r\n"
        if words[0] not in (b"mg", b"ms", b"md", b"ma", b"cas"):
            return self._show(self._exchange(upstream, words, data))
        before = self._real_cas(upstream, words[1])
        chosen = [int(word[1:]) for word in words[2:] if word.startswith(b"E")]
        flags = [word for word in words[2:] if not word.startswith(b"E")]
        if before in self.chosen:
            real = {b"%s%d" % (letter, self.chosen[before]): b"%s%d" % (letter, before)
                    for letter in (b"", b"C")}
            flags = [real.get(word, word) for word in flags]
        reply = self._exchange(upstream, words[:2] + flags, data)
        if chosen and (after := self._real_cas(upstream, words[1])) not in (before, None):
            self.chosen[after] = chosen[0]
        return self._show(reply)

    def _show(self, reply):
        return _replace_cas(reply, lambda cas: self.chosen.get(cas, cas))

    def _real_cas(self, upstream, key):
        match = re.search(rb" cas=(\d+)", upstream.ask(b"me " + key))
        return match and int(match[1])

    def _exchange(self, upstream, words, data):
        upstream.send(b" ".join(words) + b"\r\n" + data + b"mn\r\n")
        return b"".join(line + b"\r\n" for line in iter(upstream.line, b"MN"))
