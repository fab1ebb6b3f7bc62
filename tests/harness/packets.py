"""The binary protocol: packets, and a client that shows them."""

import collections
import struct

from .net import Connection, as_bytes
from .versions import require

OPCODES = dict(
    get=0x00, set=0x01, add=0x02, replace=0x03, delete=0x04, incr=0x05, decr=0x06, quit=0x07,
    flush=0x08, getq=0x09, noop=0x0a, version=0x0b, getk=0x0c, getkq=0x0d, append=0x0e,
    prepend=0x0f, stat=0x10, setq=0x11, addq=0x12, replaceq=0x13, deleteq=0x14, incrq=0x15,
    decrq=0x16, quitq=0x17, flushq=0x18, appendq=0x19, prependq=0x1a, touch=0x1c, gat=0x1d,
    gatq=0x1e, sasl_list=0x20, sasl_auth=0x21, gatk=0x23, gatkq=0x24, unknown=0x7f)
HEADER = struct.Struct(">BBHBBHIIQ")
NEVER_CREATE = 2**32 - 1

Response = collections.namedtuple("Response", "opcode status opaque cas extras key value")


def packet(name, key=b"", value=b"", extras=b"", cas=0, opaque=0):
    key = as_bytes(key)
    body = extras + key + as_bytes(value)
    return HEADER.pack(0x80, OPCODES[name], len(key), len(extras), 0, 0, len(body), opaque,
                       cas) + body


def storing(flags=0, expiry=0):
    return struct.pack(">II", flags, expiry)


def counting(delta=1, initial=0, expiry=NEVER_CREATE):
    return struct.pack(">QQI", delta, initial, expiry)


def expiring(expiry):
    return struct.pack(">I", expiry)


def read_response(reader):
    """Returns the next response, or None at the end of the stream."""
    if not (header := reader.read(HEADER.size)):
        return None
    magic, opcode, key_bytes, extras_bytes, data_type, status, body_bytes, opaque, cas = (
        HEADER.unpack(header))
    body = reader.read(body_bytes)
    assert (magic, data_type, len(body)) == (0x81, 0, body_bytes)
    key_end = extras_bytes + key_bytes
    return Response(opcode, status, opaque, cas, body[:extras_bytes], body[extras_bytes:key_end],
                    body[key_end:])


class BinaryConnection(Connection):
    def __init__(self, address, tls=None):
        require("binary")
        super().__init__(address, tls)

    def response(self):
        return read_response(self.reader)

    def call(self, *arguments, **named):
        self.send(packet(*arguments, **named))
        return self.response()
