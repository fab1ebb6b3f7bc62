"""A model of how several proxies work on the two replicas of one key, and a search of all its
interleavings. test_replica_model.py says what the model assumes and what it shows.

`Operation` follows src/route/operation, and its methods are named after the C functions and phases
that they stand for. When the order of commands changes there, change it here.
"""

import collections
import functools
import itertools

FIRST, SECOND = REPLICAS = 0, 1

# Faults. Each may happen any number of times in a run, except DEATH, which happens once.
VALUE_REFUSED = "a server refuses a value"
VALUE_REFUSED_HALFWAY = "a server refuses a value, and keeps the old one"
LOCK_REFUSED = "a server refuses the lock"
MARKER_REFUSED = "a server refuses a marker"
DEATH = "a proxy dies while it holds the lock"
EXPIRY = "the lock expires while its holder is at work"
STARVATION = "a write gives up waiting for the lock"

# What can go wrong. The first two are checked after every step, and the others at rest.
DELETED_IS_BACK = "a replica holds a deleted value"
REPLACED_IS_BACK = "a replica holds a value that an acknowledged set has replaced"
OLD_VALUE_STAYS = "a deleted or replaced value stays"
LOCKED_FOR_GOOD = "a client's lock stays after its release"
REPLICAS_DIFFER = "the replicas hold different values"
SET_IS_LOST = "no replica holds the item, though it was set and never deleted"

Design = collections.namedtuple("Design", "lock marker balance", defaults=(True, True, False))

# A value is a tuple. It starts with the proxy whose set or add stored it, or with INITIAL. Each
# incr or cas appends its own proxy, so a value that was derived from an old one counts as old.
INITIAL = "initial"
STORED, REFUSED, UNCHANGED, ABSENT = "stored", "refused", "unchanged", "absent"

# An operation yields lists of (replica, verb, argument). The commands of one list are sent at once,
# and the operation then gets their replies, in the same order.
# It can also yield one of these events, which the properties are stated in.
Begin = collections.namedtuple("Begin", "command")
Acknowledge = collections.namedtuple("Acknowledge", "command succeeded")


def ask(replica, verb, argument=None):
    return (yield [(replica, verb, argument)])[0]


class Operation:
    """One client's command in one proxy. The verb "read" only asks whether there is an item, and
    "repair" is an `ms` in add mode, which deletes the server's item if it is refused."""

    def __init__(self, design, proxy, command):
        self.design, self.proxy, self.command = design, proxy, command
        self.writes = command != "get"
        self.live = list(REPLICAS)  # the primary is first
        self.refused = set()
        self.repaired_from = None
        self.locked = self.marked_copy = self.marker_refused = self.saw_copy_marker = False
        self.item_elsewhere = self.copied_item = False

    def run(self):
        """Returns whether the command succeeded."""
        yield Begin(self.command)
        if self.command == "get":
            succeeded = yield from self.read()
        elif self.command in ("set", "delete"):
            succeeded = yield from self.write_replicas()
        else:
            succeeded = yield from self.conditional_write()
        lost_lock = self.locked and self.design.lock and not (yield from ask(FIRST, "unlock"))
        yield Acknowledge(self.command, succeeded)
        if lost_lock and (self.copied_item or self.writes):
            yield [(replica, "delete", None) for replica in REPLICAS]  # the pending deletes
        return succeeded

    def server_lock_acquire(self):
        if not self.locked:
            self.locked = not self.design.lock or (yield from ask(FIRST, "lock", self.writes))

    def read(self):
        if (yield from ask(FIRST, "read")) or not (yield from ask(SECOND, "read")):
            return True
        yield from self.server_lock_acquire()
        yield from self.replication_repair()
        yield from self.replication_sync()
        return True

    def write_replicas(self):
        if self.command == "delete" or self.design.balance:
            yield from self.server_lock_acquire()
        return (yield from self.replication_write()) and (yield from self.reconcile())

    def conditional_write(self):
        yield from self.server_lock_acquire()
        yield from self.replication_repair()
        reply = yield from ask(self.live[0], self.command, (self.proxy,))
        if self.item_elsewhere or reply not in (UNCHANGED, ABSENT):
            yield from self.replication_sync()
            yield from self.reconcile()
        return reply == STORED

    def reconcile(self):
        if not self.saw_copy_marker:
            return True
        yield from self.server_lock_acquire()
        if self.command == "delete" or (self.command == "set" and FIRST in self.refused):
            return (yield from self.replication_write())
        yield from self.replication_verify()
        return True

    def replication_write(self):
        replies = yield from self.replica_write(self.live, self.command, (self.proxy,))
        return replies != (REFUSED, REFUSED)

    def replica_write(self, replicas, verb, value=None):
        commands = [(replica, verb, value) for replica in replicas]
        if not self.locked and not self.saw_copy_marker:
            commands += [(replica, "find marker", None) for replica in replicas]
        replies = yield commands
        self.saw_copy_marker |= any(replies[len(replicas):])
        for replica, reply in zip(list(replicas), replies):
            if reply == REFUSED:
                self.note_refusal(replica)
        return replies[:len(replicas)]

    def note_refusal(self, replica):
        self.refused.add(replica)
        self.live = [1 - replica, replica]

    def copy_marker_store(self):
        """Returns whether the operation may copy the item."""
        if self.design.marker and not self.marked_copy:
            self.marked_copy = True
            replies = yield [(replica, "mark", None) for replica in REPLICAS]
            self.marker_refused = REFUSED in replies
        return not self.marker_refused

    def replication_repair(self):
        primary, other = self.live
        if (primary in self.refused or (yield from ask(primary, "read"))
                or not (yield from ask(other, "read"))):
            return
        if not self.locked or not (yield from self.copy_marker_store()):
            self.live = [other, primary]
        elif value := (yield from ask(other, "fetch")):
            self.item_elsewhere = self.copied_item = True
            self.repaired_from = other
            if (yield from ask(primary, "repair", value)) == REFUSED:
                self.note_refusal(primary)
                yield from self.replication_repair()

    def replication_sync(self):
        primary, other = self.live
        if not self.writes and (not self.locked or other in (self.repaired_from, *self.refused)):
            return
        may_copy = self.locked and (yield from self.copy_marker_store())
        if not may_copy and not self.writes:
            return
        if may_copy and (value := (yield from ask(primary, "fetch"))):
            self.copied_item = True
            verb = "delete" if other in self.refused else "set"
            yield from self.replica_write([other], verb, value)
        else:
            yield from self.replica_write([other], "delete")

    def replication_verify(self):
        primary, other = self.live
        value = yield from ask(primary, "fetch")
        if not value or value != (yield from ask(other, "fetch")):
            yield from self.replication_sync()


def client(design, proxy, name):
    """`name` is a command, or "add+delete" for a client that takes a lock and releases it."""
    for command in name.split("+"):
        if not (yield from Operation(design, proxy, command).run()):
            return


@functools.cache
def next_action(design, proxy, name, replies):
    """What the client's proxy does after these replies, or None if the client has finished."""
    actions = client(design, proxy, name)
    try:
        return functools.reduce(lambda _, reply: actions.send(reply), replies, next(actions))
    except StopIteration:
        return None


# items, markers  what each replica holds
# holder          the proxy that holds the lock, or None
# acknowledged    the sources of the values that clients know to be stored
# old             pairs of a source whose values must be gone, and the command that removed them
World = collections.namedtuple("World", "items markers holder acknowledged old proxies")
# replies   all that the client's operations have been answered; None if the proxy has died
# queues    for each replica, the commands that are on their way, each with its slot in
#           `answers`
# answers   the replies so far to the commands that the operation is waiting for
# replaces  the sources that were acknowledged when the present set or delete began
Proxy = collections.namedtuple("Proxy", "replies queues answers replaces")
DEAD = Proxy(None, ((), ()), (), frozenset())
NO_SLOT = -1  # the operation waits for the command, but does not use its reply


def put(values, index, value):
    return (*values[:index], value, *values[index + 1:])


def item_outcomes(item, verb, value, faults):
    """Yields what a server may do with a command: its item afterwards, and its reply."""
    if verb == "read":
        yield item, item is not None
    elif verb == "fetch":
        yield item, item
    elif verb == "delete":
        yield None, None
    elif verb == "set":
        yield value, STORED
    elif verb in ("add", "repair"):
        yield (item, UNCHANGED) if item else (value, STORED)
    else:
        yield (item + value, STORED) if item else (None, ABSENT)
    if verb == "cas" and item:
        yield item, UNCHANGED
    if verb in ("set", "repair", "add", "cas"):
        if VALUE_REFUSED in faults:
            yield (None if verb in ("set", "repair") else item), REFUSED
        if VALUE_REFUSED_HALFWAY in faults:
            yield item, REFUSED


def outcomes(world, proxy, replica, verb, argument, faults):
    """Yields the world after a command, and the reply. Yields nothing while the command waits."""
    if verb == "lock":
        free = world.holder is None
        if free:
            yield world._replace(holder=proxy), True
        is_write = argument
        if LOCK_REFUSED in faults if free else not is_write or STARVATION in faults:
            yield world, False
    elif verb == "unlock":
        yield (world._replace(holder=None), True) if world.holder == proxy else (world, False)
    elif verb == "mark":
        yield world._replace(markers=put(world.markers, replica, True)), None
        if MARKER_REFUSED in faults:
            yield world._replace(markers=put(world.markers, replica, False)), REFUSED
    elif verb == "find marker":
        yield world, world.markers[replica]
    else:
        for item, reply in item_outcomes(world.items[replica], verb, argument, faults):
            yield world._replace(items=put(world.items, replica, item)), reply


class Search:
    """Every run of some clients, each of which uses a proxy of its own."""

    def __init__(self, design, faults, names):
        self.design, self.faults, self.names = design, faults, names

    def action(self, index, proxy):
        return next_action(self.design, index, self.names[index], proxy.replies)

    def go_on(self, world, index, proxy):
        """Lets a proxy that has all its replies act, until it has to wait for a server."""
        action = self.action(index, proxy)
        if isinstance(action, Acknowledge):
            if action.succeeded and action.command in ("set", "delete"):
                old = {(source, action.command) for source in proxy.replaces}
                world = world._replace(old=world.old | old)
            if action.succeeded and action.command in ("set", "add"):
                world = world._replace(acknowledged=world.acknowledged | {index})
            proxy = proxy._replace(replies=(*proxy.replies, None), replaces=frozenset())
            return self.go_on(world, index, proxy)
        if isinstance(action, list):
            queues = proxy.queues
            for slot, (replica, verb, argument) in enumerate(action):
                queues = put(queues, replica, (*queues[replica], (verb, argument, slot)))
            proxy = proxy._replace(queues=queues, answers=(None,) * len(action))
        return world._replace(proxies=put(world.proxies, index, proxy))

    def deliver(self, world, index, proxy, replica):
        (verb, argument, slot), *rest = proxy.queues[replica]
        for after, reply in outcomes(world, index, replica, verb, argument, self.faults):
            queue, answers = tuple(rest), proxy.answers
            if slot != NO_SLOT:
                answers = put(answers, slot, reply)
            if verb == "set" and reply == REFUSED:
                queue += (("delete", None, NO_SLOT),)  # as on_written does
            queues = put(proxy.queues, replica, queue)
            step = index, verb, argument, replica, reply
            if any(queues):
                waiting = Proxy(proxy.replies, queues, answers, proxy.replaces)
                yield step, after._replace(proxies=put(after.proxies, index, waiting))
            else:
                answered = Proxy((*proxy.replies, answers), queues, (), proxy.replaces)
                yield step, self.go_on(after, index, answered)

    def steps_of(self, world, index, proxy):
        """A command begins as late as it can, together with its first step on a server. That makes
        the most values count as older than the command, and so is the strictest choice."""
        action = None if proxy is DEAD or proxy.answers else self.action(index, proxy)
        if isinstance(action, Begin):
            replaces = world.acknowledged if action.command in ("set", "delete") else frozenset()
            world = self.go_on(world, index, Proxy((*proxy.replies, None), proxy.queues, (),
                                                   replaces))
            proxy = world.proxies[index]
        for replica in REPLICAS:
            if proxy.queues[replica]:
                yield from self.deliver(world, index, proxy, replica)

    def steps(self, world):
        for index, proxy in enumerate(world.proxies):
            yield from self.steps_of(world, index, proxy)
        if world.holder is not None and EXPIRY in self.faults:
            yield (world.holder, "loses the lock"), world._replace(holder=None)
        if world.holder is not None and DEATH in self.faults and DEAD not in world.proxies:
            # The lock is free at once: while others wait for it to expire, they change nothing.
            yield (world.holder, "dies"), world._replace(
                holder=None, proxies=put(world.proxies, world.holder, DEAD))

    def violations(self, world, at_rest):
        sources = {item[0] for item in world.items if item}
        for source, command in world.old:
            if source in sources:
                yield DELETED_IS_BACK if command == "delete" else REPLACED_IS_BACK
                if at_rest:
                    yield OLD_VALUE_STAYS
        if not at_rest:
            return
        if all(world.items) and world.items[FIRST] != world.items[SECOND]:
            yield REPLICAS_DIFFER
        if any(name == "add+delete" and index in sources and world.proxies[index] is not DEAD
               and index in world.acknowledged for index, name in enumerate(self.names)):
            yield LOCKED_FOR_GOOD
        if not sources and not any("delete" in name for name in self.names) and any(
                name == "set" and index in world.acknowledged
                for index, name in enumerate(self.names)):
            yield SET_IS_LOST

    def run(self):
        """Returns a shortest run to each violation. At the start the item is on both replicas, on
        either, or on neither."""
        idle = Proxy((), ((), ()), (), frozenset())
        came_from = {World(items, (False, False), None, frozenset([INITIAL]), frozenset(),
                           (idle,) * len(self.names)): None
                     for items in itertools.product([(INITIAL,), None], repeat=2)}
        found = {}
        worlds = list(came_from)
        for world in worlds:
            at_rest = True
            for step, after in self.steps(world):
                at_rest = False
                edge = step, world
                if came_from.setdefault(after, edge) is edge:
                    worlds.append(after)
            assert not at_rest or not any(proxy.answers for proxy in world.proxies), "deadlock"
            for violation in self.violations(world, at_rest):
                if violation not in found:
                    found[violation] = self.describe(world, came_from)
        return found

    def describe(self, world, came_from):
        lines = [f"the replicas hold {world.items}"]
        while came_from[world]:
            (index, verb, *details), world = came_from[world]
            if details:
                argument, replica, reply = details
                verb += f" {argument}" if isinstance(argument, tuple) else ""
                verb += f" on replica {replica} -> {reply}"
            lines.append(f"proxy {index} ({self.names[index]}): {verb}")
        return "\n".join([f"the replicas hold {world.items}", *reversed(lines)])


def counterexamples(groups, faults=(), design=Design()):
    """Returns a run for each violation that some group of simultaneous clients can cause."""
    found = {}
    for names in groups:
        found = Search(design, faults, names).run() | found
    return found
