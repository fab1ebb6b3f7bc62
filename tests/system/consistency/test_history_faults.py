"""Concurrent clients across outages and ring changes, in every mix of the settings for outages.

HISTORY_SEED picks other random choices, and HISTORY_ROUNDS repeats the faults of each run.
"""

import pytest

from harness.consistency.checker import by_key, check, describe
from harness.consistency.faults import Stage
from harness.consistency.model import ABSENT, DONE, ERROR, is_lock
from harness.consistency.relay import REQUESTS
from harness.consistency.workload import HOT_KEY, ROUNDS, SEED

# An item stays in the hot cache for longer than a run, so only a write can remove it.
FAILOVER, HOT_CACHE = "failover = next", "hot_cache = 60s"
REPLICAS, BALANCE = "replicas = 2", "balance = 1.01"
MIXES = [(*failover, *copies, *hot_cache) for failover in ([], [FAILOVER])
         for copies in ([], [REPLICAS], [REPLICAS, BALANCE]) for hot_cache in ([], [HOT_CACHE])]
ENDINGS = ["resume", "drop"]


def name_of(mix):
    return "+".join(line.split()[0] for line in mix) or "defaults"


def start(fleet, mix, timeout):
    seed = f"{SEED} {name_of(mix)}"
    connections = 1 + (SEED + len(mix)) % 2
    return Stage(fleet, seed, "\n".join([*mix, f"timeout = {timeout}",
                                         f"connections = {connections}"]))


def assert_none(violations, operations, stage):
    if violations:
        pytest.fail(f"{describe(violations, operations)}\nfaults began at {stage.onsets}\n"
                    f"{stage.proxy.log()}")


def fail_twice(stage):
    """The second outage must not bring back what a failover server was given during the first."""
    with stage.killed() as node:
        stage.write_all()
    stage.write_all()
    with stage.stopped(node):
        stage.read_all()
        stage.advance()


def fail_across_a_ring_change(stage):
    """Writes that were delayed by the network cut must not overwrite newer writes."""
    with stage.cut_off("straggle", [REQUESTS]) as node:
        stage.advance()
        stage.change_ring()
        stage.advance()
    stage.read_all()
    stage.write_all()
    node.relay.catch_up()


def fail_together(stage):
    stage.change_ring()
    with stage.cut_off(stage.random.choice(ENDINGS)):
        stage.advance()
        with stage.killed():
            stage.advance()


def fail_briefly(stage):
    with stage.stopped(brief=True):
        pass
    stage.change_ring()
    with stage.cut_off(stage.random.choice(ENDINGS), brief=True):
        pass
    stage.restart_at_once()
    stage.changing.end_window()


def record_faults(stage):
    episodes = [fail_twice, fail_across_a_ring_change, fail_together, fail_briefly] * ROUNDS
    stage.random.shuffle(episodes)
    for episode in episodes:
        stage.advance()
        episode(stage)
        stage.read_all()
    operations = stage.workload.stop()
    assert stage.met == {"killed": 2 * ROUNDS, "stopped": 2 * ROUNDS, "cut off": 3 * ROUNDS,
                         "restarted": ROUNDS}
    assert {(each.verb, each.outcome) for each in operations} >= {
        *((verb, DONE) for verb in ("get", "set", "delete", "add", "incr", "append", "cas")),
        ("get", ABSENT)}
    return operations


def answers_by_itself(stage):
    """Returns whether reading as the workload does makes the proxy serve the hot key from its hot
    cache."""
    client = stage.workload.visitor
    client.exchange([[client.operation("set", HOT_KEY)]])
    for _ in range(10):
        client.exchange(client.hot_reads())
    for node in stage.nodes:
        with node.server.connect() as connection:
            connection.ask(f"delete {HOT_KEY}")
    return client.connection.get(HOT_KEY) is not None


@pytest.mark.parametrize("mix", MIXES, ids=name_of)
def test_no_fault_brings_back_an_old_value_or_doubles_or_reorders_a_write(fleet, mix):
    # If a busy machine trips the short timeout, that is only one more fault.
    stage = start(fleet, mix, "120ms")
    operations = record_faults(stage)
    assert_none(check(operations, misses_allowed=True), operations, stage)
    if HOT_CACHE in mix:
        stage.proxy.wait_until(lambda: answers_by_itself(stage), "the hot cache to answer")


@pytest.mark.parametrize("mix", [(FAILOVER,), (REPLICAS,)], ids=name_of)
def test_nothing_old_comes_back_when_the_journal_overflows(fleet, mix):
    stage = start(fleet, (*mix, "journal = 4"), "120ms")
    operations = record_faults(stage)
    assert_none(check(operations, misses_allowed=True), operations, stage)
    assert "is full; its older items will count as absent" in stage.proxy.log()


def test_nothing_old_comes_back_when_requests_expire_before_the_timeout(fleet):
    stage = start(fleet, (FAILOVER, REPLICAS, "deadline = 50ms"), "120ms")
    operations = record_faults(stage)
    assert_none(check(operations, misses_allowed=True), operations, stage)
    assert "deadline exceeded" in stage.proxy.log()


def unexcused_misses(operations, onsets):
    """Checks the history, allowing one kind of miss.

    A write that depends on the old value is carried out on one replica first. If that replica fails
    just then, the other replica is out of date and must be deleted.
    """
    found = []
    for key, history in by_key(operations).items():
        losses = [(each.start, each.end) for each in history.operations
                  if each.verb in ("add", "cas", "incr", "append") and each.outcome == DONE
                  and any(each.start <= end and start <= each.end for start, end in onsets)]
        if not is_lock(key):
            found += check(history.operations, losses=losses)
    return found


@pytest.mark.parametrize("mix", [(REPLICAS,), (FAILOVER, REPLICAS, BALANCE, HOT_CACHE)],
                         ids=name_of)
def test_with_two_copies_one_fault_at_a_time_costs_no_miss_and_no_failed_set(fleet, mix):
    # The timeout is too long for a busy machine to trip, because that would be a second fault.
    stage = start(fleet, mix, "1s")
    faults = [stage.killed, stage.killed, lambda: stage.stopped(brief=True),
              lambda: stage.cut_off(stage.random.choice(ENDINGS), brief=True)] * ROUNDS
    stage.random.shuffle(faults)
    for fault in faults:
        with fault() as node:
            stage.advance()
            stage.read_all()
        stage.read_all()
        stage.await_up(node)  # a probe sent during the fault may have marked it down since
        stage.change_ring()
        stage.advance()
        stage.write_all()
    operations = stage.workload.stop()
    assert stage.met == {"killed": 2 * ROUNDS, "stopped": ROUNDS, "cut off": ROUNDS}
    assert_none(check(operations, misses_allowed=True), operations, stage)
    assert_none(unexcused_misses(operations, stage.onsets), operations, stage)
    assert [str(each) for each in operations
            if each.outcome == ERROR and each.verb in ("get", "set", "delete")] == []
