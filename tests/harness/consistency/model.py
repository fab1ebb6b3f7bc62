"""What clients did and saw, in a form that does not depend on the protocol.

Every stored value is unique, so a value that is read identifies the write that it came from. That
write's value is called its origin. A counter is stored as a multiple of COUNTER_STRIDE and then
incremented by one at a time. Any other value is a word, to which each append adds ",word".
A word such as "w7+500" is stored with 500 bytes of padding, which a history leaves out.
"""

from dataclasses import dataclass

COUNTER_STRIDE = 10**9

# Outcomes. REFUSED is an add or cas that found another item in its way. After ERROR, the operation
# may or may not have taken effect.
DONE, ABSENT, REFUSED, ERROR = "done", "absent", "refused", "error"
STORES = ("set", "add", "cas")


@dataclass(eq=False)
class Operation:
    verb: str  # get, set, add, cas, delete, incr, append or flush
    key: str
    argument: str = None  # the value to store, or the word to append
    start: float = None
    end: float = None
    outcome: str = ERROR
    seen: str = None  # what a get or incr returned, or what a cas that worked has replaced
    token: int = None  # the CAS number that a get returned or a cas sends
    client: str = ""
    position: int = 0  # among all the operations that its client has sent
    address: str = ""  # of the proxy that its client is connected to

    def __str__(self):
        return (f"{self.start:.6f}-{self.end:.6f} {self.client} {self.verb} {self.key} "
                f"{self.argument or ''}: {self.outcome} {self.seen or ''}")


def is_counter(key):
    return key.startswith("counter:")


def is_lock(key):
    return key.startswith("lock:")


def origin_of(key, value):
    if is_counter(key) and value.isdigit():
        return str(int(value) - int(value) % COUNTER_STRIDE)
    return value.split(",")[0]


def padded(word):
    """Returns the bytes to store. The padding repeats the word, so that a part of another value
    cannot pass for it."""
    size = int(word.partition("+")[2] or 0)
    unit = f"|{word}".encode()
    return word.encode() + (unit * (size // len(unit) + 1))[:size]


def unpadded(value):
    """Returns the text of a value that was read. Checks every byte of its padding."""
    stored, comma, appended = value.partition(b",")
    word = stored.partition(b"|")[0].decode()
    intact = stored == padded(word)
    assert intact, f"the padding of {word} is damaged"
    return word + (comma + appended).decode()
