#include "route/operation/replication.h"

#include "route/operation/fixture.h"

#define APPEND "append key 0 0 1\r\n+"
#define SET "set key 0 0 3\r\nnew"

static struct replication phase;
static struct operation *operation;

/* Starts these servers, and makes 'a', 'b' and 'c' the key's replicas. */
static void replicate(const char *running)
{
    fixture_start(running);
    fixture_ring("abc", "replicas = 3");
}

static void start(void (*begin)(struct replication *, struct operation *, phase_done *),
                  const char *command)
{
    operation = fixture_operation(OPERATION_CLIENT, command);
    begin(&phase, operation, fixture_done);
}

static void put_on_all(const char *value)
{
    for (const char *name = "abc"; *name; name++)
        fixture_put(*name, value);
}

FIXTURE_TEST(a_write_reaches_every_live_replica_and_no_other)
{
    replicate("abc");
    put_on_all("old");
    fixture_mark_down('b');
    start(replication_write, SET);
    ASSERT_REPLY(REPLY_STORED);
    ASSERT_ITEMS("a=new b=old c=new");
    ASSERT_LIVE(&operation->replicas, "ac");
}

FIXTURE_TEST_EACH(a_delete_finds_the_key_if_any_replica_had_it, 3)
{
    replicate("abc");
    fixture_put("abc"[_i], "old");
    start(replication_write, "delete key");
    ASSERT_REPLY(REPLY_DELETED);
    ASSERT_ITEMS("");
}

FIXTURE_TEST(the_cas_token_of_a_write_is_that_of_the_primary)
{
    replicate("abc");
    fixture_put('a', "old");
    start(replication_write, "ms key 3 c\r\nnew");
    ASSERT_REPLY(REPLY_HD);
    ck_assert_uint_eq(reply_cas(fixture_wait()), fixture_cas('a'));
    ck_assert_uint_eq(fixture_cas('b'), fixture_cas('a') - 1);
}

FIXTURE_TEST(a_write_succeeds_without_the_replicas_that_fail)
{
    replicate("b");
    start(replication_write, SET);
    ASSERT_REPLY(REPLY_STORED);
    ASSERT_ITEMS("b=new");
    ASSERT_LIVE(&operation->replicas, "b");
    ASSERT_PENDING_DELETES("ac");
}

FIXTURE_TEST(not_found_is_a_better_reply_than_a_failure)
{
    replicate("c");
    start(replication_write, "delete key");
    ASSERT_REPLY(REPLY_NOT_FOUND);
}

FIXTURE_TEST(a_write_fails_if_every_replica_fails)
{
    replicate("");
    start(replication_write, SET);
    ASSERT_REPLY(REPLY_FAILED);
    ASSERT_LIVE(&operation->replicas, "");
}

FIXTURE_TEST(a_repair_copies_the_item_to_the_primary_only)
{
    replicate("abc");
    ck_assert_str_eq(fixture_ask('c', "set key 7 0 5\r\nvalue"), "STORED");
    start(replication_repair, "get key");
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("a=value c=value");
    ck_assert_str_eq(fixture_ask('a', "mg key f"), "HD f7");
    ck_assert(operation->found.item_elsewhere);
    ck_assert(operation->found.copied_item);
}

FIXTURE_TEST(a_primary_that_has_the_item_needs_no_repair)
{
    replicate("abc");
    fixture_put('a', "first");
    fixture_put('b', "second");
    start(replication_repair, "get key");
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("a=first b=second");
    ck_assert(!operation->found.item_elsewhere);
}

FIXTURE_TEST(a_repair_finds_nothing_if_no_replica_has_the_item)
{
    replicate("abc");
    start(replication_repair, "get key");
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("");
    ck_assert(!operation->found.item_elsewhere);
}

FIXTURE_TEST(a_repair_spares_what_another_proxy_has_stored_meanwhile)
{
    replicate("abc");
    fixture_put('b', "old");
    start(replication_repair, "get key");
    fixture_run_until(&phase.step, VERB_MS);
    fixture_put('a', "new");
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("a=new b=old");
}

FIXTURE_TEST(a_repair_reports_a_stale_item_but_does_not_copy_it)
{
    replicate("abc");
    fixture_put('b', "stale");
    ck_assert_str_eq(fixture_ask('b', "md key I"), "HD");
    start(replication_repair, "get key");
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("b=stale");
    ck_assert(operation->found.item_elsewhere);
}

FIXTURE_TEST(a_repair_does_not_copy_an_item_in_its_last_second)
{
    replicate("abc");
    ck_assert_str_eq(fixture_ask('b', "set key 0 1 5\r\nvalue"), "STORED");
    start(replication_repair, "get key");
    ASSERT_NO_REPLY();
    ck_assert(!operation->found.copied_item);
}

FIXTURE_TEST(a_repair_drops_a_replica_that_fails_and_asks_the_next)
{
    replicate("ac");
    fixture_put('c', "value");
    start(replication_repair, "get key");
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("a=value c=value");
    ASSERT_LIVE(&operation->replicas, "ac");
}

FIXTURE_TEST(a_repair_fails_if_the_primary_cannot_be_asked)
{
    replicate("bc");
    start(replication_repair, "get key");
    ASSERT_REPLY(REPLY_FAILED);
}

FIXTURE_TEST(a_repair_fails_if_the_primary_dies_before_the_copy)
{
    replicate("abc");
    fixture_put('b', "value");
    start(replication_repair, "get key");
    fixture_run_until(&phase.step, VERB_MS);
    fixture_kill('a');
    ASSERT_REPLY(REPLY_FAILED);
    ASSERT_ITEMS("b=value");
}

FIXTURE_TEST(a_sync_gives_the_other_replicas_the_item_of_the_primary)
{
    replicate("abc");
    fixture_put('a', "new");
    fixture_put('b', "old");
    uint64_t cas = fixture_cas('a');
    start(replication_sync, APPEND);
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("a=new b=new c=new");
    ck_assert_uint_eq(fixture_cas('a'), cas); /* the primary was not written */
}

FIXTURE_TEST(a_sync_deletes_the_key_elsewhere_if_the_primary_lacks_it)
{
    replicate("abc");
    fixture_put('b', "old");
    fixture_put('c', "old");
    start(replication_sync, APPEND);
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("");
}

FIXTURE_TEST(a_sync_for_a_read_does_not_copy_an_item_in_its_last_second)
{
    replicate("abc");
    ck_assert_str_eq(fixture_ask('a', "set key 0 1 5\r\nvalue"), "STORED");
    start(replication_sync, "get key");
    ASSERT_NO_REPLY();
    ck_assert(!operation->found.copied_item);
}

FIXTURE_TEST(a_sync_after_a_touch_sends_only_the_expiry)
{
    replicate("abc");
    put_on_all("value");
    start(replication_sync, "touch key 1000");
    ASSERT_NO_REPLY();
    ck_assert_int_gt(fixture_seconds_left('b'), 0);
    ck_assert_int_gt(fixture_seconds_left('c'), 0);
    ck_assert(!operation->found.copied_item);
}

FIXTURE_TEST(a_sync_after_a_touch_copies_the_item_if_the_replicas_differed)
{
    replicate("abc");
    fixture_put('a', "value");
    operation = fixture_operation(OPERATION_CLIENT, "touch key 1000");
    operation->found.item_elsewhere = true;
    replication_sync(&phase, operation, fixture_done);
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("a=value b=value c=value");
}

FIXTURE_TEST(a_sync_after_an_invalidation_leaves_the_right_to_refresh_to_a_client)
{
    replicate("abc");
    put_on_all("stale");
    ck_assert_str_eq(fixture_ask('a', "md key I"), "HD");
    start(replication_sync, "md key I");
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("a=stale");
    ASSERT_PENDING_DELETES("");
    ck_assert_ptr_nonnull(strchr(fixture_ask('a', "mg key"), 'W'));
}

FIXTURE_TEST(a_sync_that_takes_the_right_to_refresh_journals_the_key_for_the_primary)
{
    replicate("abc");
    put_on_all("stale");
    ck_assert_str_eq(fixture_ask('a', "md key I"), "HD");
    start(replication_sync, "get key");
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("a=stale");
    ASSERT_PENDING_DELETES("a");
}

FIXTURE_TEST(a_sync_drops_a_replica_that_fails_and_notes_one_that_has_no_room)
{
    fixture_start_small('b');
    replicate("a");
    fixture_put_large('a');
    start(replication_sync, APPEND);
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("a=large");
    ASSERT_LIVE(&operation->replicas, "ab");
    ck_assert(replica_set_has_refused(&operation->replicas, fixture_server('b')));
}

FIXTURE_TEST(a_sync_whose_primary_fails_deletes_the_other_items_after_a_write)
{
    replicate("bc");
    fixture_put('b', "old");
    start(replication_sync, APPEND);
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("");
}

FIXTURE_TEST(a_sync_whose_primary_fails_keeps_the_other_items_for_a_read)
{
    replicate("bc");
    fixture_put('b', "value");
    start(replication_sync, "get key");
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("b=value");
}

FIXTURE_TEST(a_replica_serves_the_item_that_the_primary_refuses)
{
    fixture_start_small('a');
    replicate("bc");
    fixture_put_large('c');
    start(replication_repair, "get key");
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("b=large c=large");
    ASSERT_LIVE(&operation->replicas, "bca");
}

FIXTURE_TEST(without_the_server_lock_a_repair_promotes_and_a_sync_deletes)
{
    replicate("abc");
    fixture_put('b', "value");
    fixture_put('c', "value");
    operation = fixture_operation(OPERATION_CLIENT, APPEND);
    operation->server_lock.server = NULL;
    replication_repair(&phase, operation, fixture_done);
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("b=value c=value");
    ASSERT_LIVE(&operation->replicas, "bac");

    operation = fixture_operation(OPERATION_CLIENT, APPEND);
    operation->server_lock.server = NULL;
    replica_set_promote(&operation->replicas, fixture_server('b'));
    replication_sync(&phase, operation, fixture_done);
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("b=value");
}

FIXTURE_TEST_EACH(a_copy_expires_before_a_flush_that_its_source_has_notice_of, 2)
{
    replicate("abc");
    fixture_put('a', "value");
    fixture_ask('a', _i ? "set ringway:flush 0 110 0\r\n" : "set ringway:flush 0 10 0\r\n");
    start(replication_sync, APPEND);
    ASSERT_NO_REPLY();
    ASSERT_ITEMS(_i ? "a=value b=value c=value" : "a=value");
    ck_assert(!_i || (fixture_seconds_left('b') > 50 && fixture_seconds_left('b') <= 97));
}

FIXTURE_TEST_EACH(a_verify_copies_and_stores_markers_only_if_the_replicas_differ, 2)
{
    replicate("abc");
    fixture_put('a', "new");
    fixture_put('b', "new");
    fixture_put('c', _i ? "old" : "new");
    start(replication_verify, "set key 0 0 3\r\nnew");
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("a=new b=new c=new");
    ck_assert_int_eq(operation->found.marked_copy, _i);
}

FIXTURE_TEST(a_verify_drops_a_primary_that_fails_and_keeps_the_other_items)
{
    replicate("bc");
    fixture_put('b', "new");
    fixture_put('c', "new");
    start(replication_verify, "set key 0 0 3\r\nnew");
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("b=new c=new");
    ASSERT_LIVE(&operation->replicas, "bc");
}
