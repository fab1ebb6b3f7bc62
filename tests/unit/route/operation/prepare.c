#include "route/operation/prepare.h"

#include <unistd.h>

#include "route/operation/fixture.h"

static struct prepare phase;
static struct operation *operation;

static void start(const char *command)
{
    operation = fixture_operation(OPERATION_CLIENT, command);
    prepare_start(&phase, operation, fixture_done);
}

static void start_replay(char name)
{
    operation = fixture_operation(OPERATION_REPLAY_DELETE, NULL);
    prepare_replay_delete(&phase, operation, fixture_server(name), fixture_done);
}

static void store_on_the_only_server(void)
{
    fixture_start("a");
    fixture_ring("a", "");
    fixture_put('a', "old");
}

FIXTURE_TEST(a_healthy_replica_is_sent_nothing)
{
    fixture_ring("ab", "replicas = 2"); /* neither is running, so any command would fail */
    start("get key");
    ASSERT_NO_REPLY();
    ASSERT_LIVE(&operation->replicas, "ab");
}

FIXTURE_TEST(the_pending_delete_of_each_replica_is_replayed)
{
    fixture_start("abc");
    fixture_ring("abc", "replicas = 3");
    fixture_put('a', "old");
    fixture_put('b', "new");
    fixture_put('c', "old");
    fixture_add_pending_delete('a');
    fixture_add_pending_delete('c');
    start("get key");
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("b=new");
    ASSERT_PENDING_DELETES("");
    ASSERT_LIVE(&operation->replicas, "abc");
}

FIXTURE_TEST(a_pending_delete_that_is_added_again_during_its_replay_stays)
{
    store_on_the_only_server();
    fixture_add_pending_delete('a');
    start("get key");
    fixture_run_until(&phase.step, VERB_DELETE);
    fixture_add_pending_delete('a');
    ASSERT_NO_REPLY();
    ASSERT_PENDING_DELETES("a");
}

FIXTURE_TEST(a_replica_that_fails_is_dropped_and_keeps_its_pending_delete)
{
    fixture_start("b");
    fixture_ring("ab", "replicas = 2");
    fixture_put('b', "old");
    fixture_add_pending_delete('a');
    fixture_add_pending_delete('b');
    start("get key");
    ASSERT_NO_REPLY();
    ASSERT_LIVE(&operation->replicas, "b");
    ASSERT_ITEMS("");
    ASSERT_PENDING_DELETES("a");
}

FIXTURE_TEST(a_client_replays_nothing_on_a_server_that_is_down)
{
    store_on_the_only_server();
    fixture_add_pending_delete('a');
    fixture_mark_down('a');
    start("get key");
    ASSERT_REPLY(REPLY_FAILED);
    ASSERT_LIVE(&operation->replicas, "");
    ASSERT_ITEMS("a=old");
    ASSERT_PENDING_DELETES("a");
}

FIXTURE_TEST_EACH(no_delete_is_replayed_while_the_server_has_an_orphan, 2)
{
    int ends[2];
    store_on_the_only_server();
    ck_assert_int_eq(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0);
    health_add_orphan(&fixture_server('a')->health, ends[0]);
    fixture_add_pending_delete('a');
    if (_i == 0)
        start("get key");
    else
        start_replay('a');
    ASSERT_REPLY(REPLY_FAILED);
    ASSERT_ITEMS("a=old");
    ASSERT_PENDING_DELETES("a");
    close(ends[1]);
}

FIXTURE_TEST(a_failover_key_is_deleted_only_once_a_server_has_recovered)
{
    store_on_the_only_server();
    ck_assert(health_add_failover_key(&fixture_server('a')->health, fixture.key.key,
                                      pool_epoch(fixture.pool)));
    start("get key");
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("a=old");

    fixture.pool->state->recoveries++;
    start("get key");
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("");
    ASSERT_PENDING_DELETES("");
}

FIXTURE_TEST(an_unknown_watermark_is_probed_and_the_leftover_is_deleted)
{
    store_on_the_only_server();
    uint64_t cas = fixture_cas('a');
    fixture_distrust('a');
    start("get key");
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("");
    /* The probe's own key got the next CAS. */
    ck_assert_uint_eq(operation_watermark(operation, fixture_server('a')),
                      cas + 2); /* a probe stores twice */
}

FIXTURE_TEST(an_item_above_the_watermark_stays)
{
    store_on_the_only_server();
    fixture_distrust('a');
    fixture_probe('a');
    fixture_put('a', "new");
    start("get key");
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("a=new");
}

FIXTURE_TEST(inspecting_a_stale_item_leaves_the_right_to_refresh_it_to_the_client)
{
    store_on_the_only_server();
    fixture_distrust('a');
    fixture_probe('a');
    ck_assert_str_eq(fixture_ask('a', "md key I"), "HD"); /* this gives the item a new CAS */
    start("mg key v");
    ASSERT_NO_REPLY();
    ck_assert_ptr_nonnull(strchr(fixture_ask('a', "mg key"), 'W'));
}

FIXTURE_TEST(a_leftover_is_left_for_a_set_to_replace)
{
    store_on_the_only_server();
    fixture_distrust('a');
    start("set key 0 0 3\r\nnew");
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("a=old");
}

FIXTURE_TEST(a_replica_whose_probe_fails_is_dropped)
{
    fixture_ring("ab", "replicas = 2");
    fixture_distrust('a');
    start("set key 0 0 3\r\nnew");
    ASSERT_NO_REPLY();
    ASSERT_LIVE(&operation->replicas, "b");
}

FIXTURE_TEST(a_replay_deletes_on_its_own_server_only_even_if_that_is_down)
{
    fixture_start("ab");
    fixture_ring("ab", "replicas = 2");
    fixture_put('a', "old");
    fixture_put('b', "old");
    fixture_add_pending_delete('a');
    fixture_add_pending_delete('b');
    fixture_mark_down('b');
    start_replay('b');
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("a=old");
    ASSERT_PENDING_DELETES("a");
}

FIXTURE_TEST(a_replay_deletes_nothing_if_the_pending_delete_has_gone)
{
    store_on_the_only_server();
    start_replay('a');
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("a=old");
}

FIXTURE_TEST(a_replay_leaves_an_expired_failover_key_to_the_recovery)
{
    store_on_the_only_server();
    ck_assert(health_add_failover_key(&fixture_server('a')->health, fixture.key.key,
                                      pool_epoch(fixture.pool)));
    fixture.pool->state->recoveries++;
    start_replay('a');
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("a=old");
    ASSERT_PENDING_DELETES("a");
}

FIXTURE_TEST(a_replay_that_fails_keeps_the_pending_delete)
{
    fixture_ring("a", "");
    fixture_add_pending_delete('a');
    start_replay('a');
    ASSERT_REPLY(REPLY_FAILED);
    ASSERT_PENDING_DELETES("a");
}
