"""The three client syntaxes: the bytes of a request, and a strict reading of its reply."""

import re
import socket
import struct
from abc import ABC, abstractmethod
from typing import NamedTuple


class Fault(Exception):
    """The proxy did something that it must never do."""


class Item(NamedTuple):
    key: bytes
    flags: int
    value: bytes


class Syntax(ABC):
    """One connection. A write's reply says whether it was acknowledged; a failed read is a miss."""

    def __init__(self, sock: socket.socket) -> None:
        self.socket = sock
        self.reader = sock.makefile("rb")

    def close(self) -> None:
        self.reader.close()
        self.socket.close()

    @abstractmethod
    def get(self, keys: list[bytes]) -> bytes: ...

    @abstractmethod
    def set(self, item: Item) -> bytes: ...

    @abstractmethod
    def delete(self, key: bytes) -> bytes: ...

    @abstractmethod
    def read_hits(self) -> list[Item]: ...

    @abstractmethod
    def read_stored(self) -> bool: ...

    @abstractmethod
    def read_deleted(self) -> bool: ...

    def _exactly(self, count: int) -> bytes:
        data = self.reader.read(count)
        if len(data) != count:
            raise Fault("the connection ended inside a reply")
        return data


class Text(Syntax):
    def _expect(self, pattern: bytes) -> re.Match[bytes]:
        line = self.reader.readline()
        if not (match := re.fullmatch(b"(?:%s)\r\n" % pattern, line)):
            raise Fault(f"expected {pattern!r} and read {line[:200]!r}")
        return match

    def _acknowledged(self, pattern: bytes) -> bool:
        return self._expect(b"(%s)|SERVER_ERROR [ -~]+" % pattern)[1] is not None

    def _hits(self, pattern: bytes, end: bytes) -> list[Item]:
        hits = []
        while (match := self._expect(pattern + b"|" + end))["key"]:
            hits.append(Item(match["key"], int(match["flags"]), self._exactly(int(match["size"]))))
            self._expect(b"")
        return hits


class Classic(Text):
    def get(self, keys: list[bytes]) -> bytes:
        return b"get %s\r\n" % b" ".join(keys)

    def set(self, item: Item) -> bytes:
        return b"set %s %d 0 %d\r\n%s\r\n" % (item.key, item.flags, len(item.value), item.value)

    def delete(self, key: bytes) -> bytes:
        return b"delete %s\r\n" % key

    def read_hits(self) -> list[Item]:
        return self._hits(rb"VALUE (?P<key>\S+) (?P<flags>\d+) (?P<size>\d+)", b"END")

    def read_stored(self) -> bool:
        return self._acknowledged(b"STORED")

    def read_deleted(self) -> bool:
        return self._acknowledged(b"DELETED|NOT_FOUND")


class Meta(Text):
    def get(self, keys: list[bytes]) -> bytes:
        return b"".join(b"mg %s k f v q\r\n" % key for key in keys) + b"mn\r\n"

    def set(self, item: Item) -> bytes:
        return b"ms %s %d F%d\r\n%s\r\n" % (item.key, len(item.value), item.flags, item.value)

    def delete(self, key: bytes) -> bytes:
        return b"md %s\r\n" % key

    def read_hits(self) -> list[Item]:
        return self._hits(rb"VA (?P<size>\d+) k(?P<key>\S+) f(?P<flags>\d+)", b"MN")

    def read_stored(self) -> bool:
        return self._acknowledged(b"HD")

    def read_deleted(self) -> bool:
        return self._acknowledged(b"HD|NF")


class Binary(Syntax):
    HEADER = struct.Struct(">BBHBBHIIQ")
    SET, DELETE, NOOP, GETKQ = 0x01, 0x04, 0x0a, 0x0d
    NOT_FOUND, FIRST_SERVER_ERROR = 0x01, 0x82

    def _packet(self, opcode: int, key: bytes = b"", extras: bytes = b"",
                value: bytes = b"") -> bytes:
        body = extras + key + value
        return self.HEADER.pack(0x80, opcode, len(key), len(extras), 0, 0, len(body), 0, 0) + body

    def _response(self, *opcodes: int) -> tuple[int, int, Item]:
        header = self._exactly(self.HEADER.size)
        magic, opcode, key_bytes, extras_bytes, _, status, size, _, _ = self.HEADER.unpack(header)
        if magic != 0x81 or opcode not in opcodes:
            raise Fault(f"expected an opcode of {opcodes} and read the header {header.hex()}")
        flags = int.from_bytes(self._exactly(extras_bytes), "big")
        key = self._exactly(key_bytes)
        return opcode, status, Item(key, flags, self._exactly(size - extras_bytes - key_bytes))

    def _acknowledged(self, opcode: int, *statuses: int) -> bool:
        status = self._response(opcode)[1]
        if status not in statuses and status < self.FIRST_SERVER_ERROR:
            raise Fault(f"opcode {opcode} was answered with the status {status}")
        return status in statuses

    def get(self, keys: list[bytes]) -> bytes:
        return b"".join(self._packet(self.GETKQ, key) for key in keys) + self._packet(self.NOOP)

    def set(self, item: Item) -> bytes:
        return self._packet(self.SET, item.key, struct.pack(">II", item.flags, 0), item.value)

    def delete(self, key: bytes) -> bytes:
        return self._packet(self.DELETE, key)

    def read_hits(self) -> list[Item]:
        hits: list[Item] = []
        while True:
            opcode, status, item = self._response(self.GETKQ, self.NOOP)
            if status:
                raise Fault(f"a read was answered with the status {status}")
            if opcode == self.NOOP:
                return hits
            hits.append(item)

    def read_stored(self) -> bool:
        return self._acknowledged(self.SET, 0)

    def read_deleted(self) -> bool:
        return self._acknowledged(self.DELETE, 0, self.NOT_FOUND)
