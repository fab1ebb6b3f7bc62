"""Random pipelines of commands, valid and not, for comparing the proxy with one memcached.

The pipelines avoid what docs/protocol.md lists as different. They do not depend on the clock: an
expiry is never, far away or already past.

Counters have keys of their own, because two things depend on how memcached's reads happen to split
the stream: whether it pads a number that shrinks, and whether the `T` of an `ma` lasts.
"""

import base64
import re

from .packets import HEADER, NEVER_CREATE, OPCODES, counting, expiring, packet, storing
from .versions import has, require

EXPIRIES = [0, 0, 0, 100000, -1, 2592001, 2**31 - 1]
# For a counter of 2**63 or more, memcached 1.6.18 reads past the value, and its answer varies.
NUMBERS = [0, 1, 7, 2**32, 2**50]
NEVER_A_TOKEN = 2**63 + 5
TOO_LARGE_BYTES = 1100000
# The proxy skips the data of a refused storage line, and memcached 1.6.18 runs it as a command. So
# a line that may be refused gets this value, which as a command has no effect and no answer.
SILENT = b"verbosity 0 noreply"
SOUND_STORAGE = re.compile(rb"\w+ +[^ ]{1,250}( +-?\d{1,19}){3,4}( +noreply)?\r?\n")

# memcached's new parser accepts these where the old parser refuses them, or the reverse: three
# numbers, a flag that is not a letter, and the time of a `delete`.
DISPUTED_WORDS = (b"-", b"+300000", b"300000\t", "!", b"5")
# The parsers also disagree about these commands when they have a word too few or too many.
DISPUTED_VERBS = (b"delete", b"gat", b"gats", b"touch", b"incr", b"decr")


class Text:
    """Text commands. They use only a few keys, so that they affect each other."""

    def __init__(self, chooser, prefix):
        self.chooser = chooser
        self.keys = [prefix + end for end in (b"a", b"b", b"c", b"d", b"e", b"\t\x01\xff", b"x\rx")]
        self.counters = [prefix + b"n1", prefix + b"n2"]
        self.binary_key = prefix + b" \n\0"
        self.keys += [prefix + b"\r", prefix.ljust(187, b"k"), prefix.ljust(250, b"k")]

    def pick(self, *choices):
        return self.chooser.choice(choices)

    def pick_undisputed(self, *choices):
        return self.pick(*(choice for choice in choices
                           if has("old parser") or choice not in DISPUTED_WORDS))

    def rarely(self, odds=0.04):
        return self.chooser.random() < odds

    def key(self):
        return self.pick(*self.keys)

    def key_or_too_long(self):
        return b"k" * 251 if self.rarely(0.02) else self.key()

    def value(self):
        if self.rarely(0.02):
            return b"v" * self.pick(4096, 40000, 300000)
        return self.pick(b"", b"5", b"100", b"4611686018427387904", b"text", b"END\r\n", b"\0\n")

    def number(self, *choices):
        if self.rarely():
            # A valid number may be taken as an expiry, so those here are far in the future.
            return self.pick_undisputed(b"x", b"-", b"1.5", b"9" * 30, b"+300000", b"00700000",
                                        b"300000\t")
        return b"%d" % self.pick(*choices)

    def line(self, *words):
        words = [word for word in words if word]
        if self.rarely(0.02) and (has("old parser") or words[0] not in DISPUTED_VERBS):
            words = words[:-1] if self.rarely(0.5) else [*words, b"extra"]
        gap = b"  " if self.rarely() else b" "
        return gap.join(words) + (b"\n" if self.rarely() else b"\r\n")

    def noreply(self):
        return b"noreply" if self.rarely(0.25) else b""

    def data(self, value):
        return value + (b"..\r\n" if self.rarely(0.02) else b"\r\n")

    def retrieval(self):
        verb = self.pick(b"get", b"get", b"gets", b"gat", b"gats")
        expiry = self.number(*EXPIRIES) if verb.startswith(b"gat") else b""
        return self.line(verb, expiry, *(self.key() for _ in range(self.pick(1, 1, 2, 6))))

    def storage(self):
        verb = self.pick(b"set", b"set", b"set", b"add", b"replace", b"append", b"prepend", b"cas")
        value = self.value()
        if len(value) > 2000:  # memcached might close the connection if it read this as a command
            return b"set %s 0 0 %d\r\n%s\r\n" % (self.key(), len(value), value)
        token = self.number(0, NEVER_A_TOKEN) if verb == b"cas" else b""
        line = self.line(verb, self.key_or_too_long(), self.number(0, 9, 2**32 - 1),
                         self.number(*EXPIRIES), b"LENGTH", token, self.noreply())
        words_after_length = len(re.findall(rb"[^ \r\n]+", line.partition(b"LENGTH")[2]))
        if words_after_length - bool(token) not in (0, 1):  # the proxy follows 1.6.45 here
            return self.storage()
        if not SOUND_STORAGE.fullmatch(line.replace(b"LENGTH", b"0")):
            return line.replace(b"LENGTH", b"%d" % len(SILENT)) + SILENT + b"\r\n"
        return line.replace(b"LENGTH", b"%d" % len(value)) + self.data(value)

    def update(self):
        verb, argument = self.pick(
            (b"delete", b""), (b"delete", self.pick_undisputed(b"0", b"5")),
            (b"incr", self.number(*NUMBERS)), (b"decr", self.number(*NUMBERS)),
            (b"touch", self.number(*EXPIRIES)))
        key = self.pick(*self.counters) if verb.endswith(b"cr") else self.key_or_too_long()
        return self.line(verb, key, argument, self.noreply())

    def counter(self):
        key, value = self.pick(*self.counters), self.value()[:100]
        return self.pick(b"get %s\r\n" % key, b"delete %s\r\n" % key,
                         b"set %s 0 0 %d\r\n%s\r\n" % (key, len(value), value))

    def other(self):
        if self.rarely(0.1) and has("exact flush"):
            return self.line(b"flush_all", self.pick(b"", b"0", b"x"), self.noreply())
        return self.pick(b"\r\n", b"nonsense\r\n", b"GET a\r\n", b"get\r\n", b"verbosity 0\r\n",
                         b"verbosity\r\n", b"stats nonsense\r\n", b"\x00get a\r\n", b"version\r\n")

    def classic(self):
        return self.pick(self.retrieval, self.retrieval, self.storage, self.storage, self.update,
                         self.counter, self.other)()

    def meta_flags(self, letters):
        flags = {
            "O": b"O" + self.pick(b"1", b"qb", b"7" * 31), "T": b"T" + self.number(*EXPIRIES),
            "N": b"N" + self.number(0, 100000), "F": b"F" + self.number(0, 77, 2**32 - 1),
            "C": b"C" + self.number(0, NEVER_A_TOKEN), "D": b"D" + self.number(*NUMBERS),
            "J": b"J" + self.number(*NUMBERS), "P": b"Phint", "R": b"R" + self.number(30, 200000),
            "M": b"M" + self.pick(b"E", b"A", b"P", b"R", b"S", b"Z"),
            "m": b"M" + self.pick(b"I", b"+", b"D", b"-", b"Z"),
        }
        chosen = self.chooser.sample(letters, self.chooser.randrange(min(6, len(letters))))
        if self.rarely():
            chosen.append(self.pick_undisputed("!", "v", "q", "Y"))
        return [flags.get(letter, letter.encode()) for letter in chosen]

    def meta_key(self):
        if self.rarely(0.3):
            return base64.b64encode(self.pick(*self.keys[:3], self.binary_key)), b"b"
        return self.key_or_too_long(), self.pick(*[b""] * 30, b"b")

    def too_large(self):
        line = self.pick(b"ms %s %d q", b"ms %s %d ME", b"set %s 0 0 %d", b"append %s 0 0 %d")
        return line % (self.key(), TOO_LARGE_BYTES) + b"\r\n" + b"v" * TOO_LARGE_BYTES + b"\r\n"

    def meta(self):
        require("meta")
        verb = self.pick(b"mg", b"mg", b"ms", b"ms", b"md", b"ma", b"mn", b"classic")
        if verb in (b"mn", b"classic"):
            return b"mn\r\n" if verb == b"mn" else self.classic()
        key, encoded = self.meta_key()
        if verb == b"ma":
            key = self.pick(*self.counters)
            key = base64.b64encode(key) if encoded else key
        if verb == b"ms" and self.rarely(0.01):
            return self.too_large()
        if verb == b"mg" and self.rarely():
            return self.line(b"me", self.key())
        if verb == b"ms":
            value = SILENT if len(key) > 250 else self.value()[:1000]
            return self.line(verb, key, b"%d" % len(value), encoded, *self.meta_flags(
                "qkcOTFCMIP")) + (value + b"\r\n" if value == SILENT else self.data(value))
        letters = {b"mg": "vvqkcfstOTNRPLu", b"md": "qkOTCI", b"ma": "vqkctONJDCm"}[verb]
        if key == base64.b64encode(self.binary_key):
            letters = letters.replace("k", "")
        return self.line(verb, key, *self.meta_flags(sorted(set(letters))), encoded)


class Binary(Text):
    def __init__(self, chooser, prefix):
        require("binary")
        super().__init__(chooser, prefix)
        self.keys += [self.binary_key.ljust(length, b"\xff") for length in (0, 186, 187, 250)]

    def expiry(self):
        return self.pick(0, 0, 100000, 2592001, 2**31 - 1)

    def token(self):
        return NEVER_A_TOKEN if self.rarely(0.15) else 0

    def request(self):
        name = self.pick(*(name for name in OPCODES
                           if not name.startswith(("quit", "stat", "sasl_auth"))))
        parts = {"key": self.key(), "opaque": self.chooser.getrandbits(32)}
        stem = name.rstrip("qk")
        if stem in ("get", "delete", "set") and self.rarely(0.2):
            parts["key"] = self.pick(*self.counters)
        if stem in ("set", "add", "replace"):
            parts["extras"] = storing(self.pick(0, 9, 2**32 - 1), self.expiry())
        if stem in ("set", "add", "replace", "append", "prepend"):
            parts |= {"value": self.value()[:40000], "cas": self.token()}
        elif stem in ("incr", "decr"):
            extras = counting(self.pick(*NUMBERS), self.pick(*NUMBERS), self.pick(0, NEVER_CREATE))
            parts |= {"key": self.pick(*self.counters), "extras": extras, "cas": self.token()}
        elif stem in ("gat", "touch"):
            parts["extras"] = expiring(self.expiry())
        elif stem == "delete":
            parts["cas"] = self.token()
        elif stem == "flush" and not (self.rarely(0.1) and has("exact flush")):
            return self.request()
        elif stem != "get":
            parts["key"] = b""
        return packet(name, **parts)

    def last_request(self):
        """Returns a request that ends the connection."""
        return self.pick(
            packet("quit"), packet("quitq"), packet("get"), packet("get", b"k" * 251),
            packet("get", b"key", extras=b"1234"), packet("setq", b"key", b"value"),
            packet("incr", b"key"), packet("noop", b"key"), packet("delete", b"key", b"value"),
            packet("flush", extras=b"12"), HEADER.pack(0x80, 0, 5, 0, 0, 0, 3, 0, 0) + b"12345")
