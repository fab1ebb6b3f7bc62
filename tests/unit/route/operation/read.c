#include "route/operation/read.h"

#include "route/operation/fixture.h"

static struct read phase;
static struct operation *operation;

static void start(const char *command)
{
    operation = fixture_operation(OPERATION_CLIENT, command);
    read_start(&phase, operation, fixture_done);
}

FIXTURE_TEST(the_first_replica_that_has_the_item_answers)
{
    fixture_start("ab");
    fixture_ring("ab", "replicas = 2");
    fixture_put('a', "first");
    fixture_put('b', "second");
    start("get key");
    ASSERT_VALUE("first");
    ck_assert_ptr_eq(operation->found.read_from, fixture_server('a'));
    ck_assert(!operation->found.replica_missed);
}

FIXTURE_TEST(a_miss_on_every_replica_is_a_miss)
{
    fixture_start("ab");
    fixture_ring("ab", "replicas = 2");
    start("get key");
    ASSERT_REPLY(REPLY_END);
    ck_assert_ptr_eq(operation->found.read_from, fixture_server('b'));
    ck_assert(operation->found.replica_missed);
}

FIXTURE_TEST(a_hit_after_a_miss_needs_the_exclusive_lock_and_repairs_nothing)
{
    fixture_start("ab");
    fixture_ring("ab", "replicas = 2");
    fixture_put('b', "value");
    start("get key");
    ASSERT_NO_REPLY();
    ck_assert(operation->found.replica_missed);
    ck_assert_ptr_null(operation->found.read_from);
    ASSERT_ITEMS("b=value");
}

FIXTURE_TEST(a_hit_after_a_miss_reaches_the_client_if_it_has_the_right_to_refresh)
{
    fixture_start("ab");
    fixture_ring("ab", "replicas = 2");
    fixture_put('b', "stale");
    ck_assert_str_eq(fixture_ask('b', "md key I"), "HD");
    start("mg key v");
    ASSERT_VALUE("stale");
    ck_assert_ptr_nonnull(reply_meta_flag(fixture_wait(), 'W').data);
}

FIXTURE_TEST(a_replica_that_fails_is_passed_over_and_has_not_missed)
{
    fixture_start("b");
    fixture_ring("ab", "replicas = 2");
    fixture_put('b', "value");
    start("get key");
    ASSERT_VALUE("value");
    ck_assert_ptr_eq(operation->found.read_from, fixture_server('b'));
    ck_assert(!operation->found.replica_missed);
    ASSERT_PENDING_DELETES("");
}

FIXTURE_TEST(a_miss_is_remembered_past_a_replica_that_fails)
{
    fixture_start("ac");
    fixture_ring("abc", "replicas = 3");
    fixture_put('c', "value");
    start("get key");
    ASSERT_NO_REPLY();
    ck_assert(operation->found.replica_missed);
}

FIXTURE_TEST(a_miss_needs_the_exclusive_lock_while_an_old_owner_may_have_the_item)
{
    fixture_start("ab");
    fixture_ring("b", "");
    fixture_ring("a", "");
    fixture_put('b', "old");
    start("get key");
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("b=old");
}

FIXTURE_TEST(a_hit_on_the_new_owner_is_served_during_a_handoff)
{
    fixture_start("a");
    fixture_ring("b", "");
    fixture_ring("a", "");
    fixture_put('a', "new");
    start("get key");
    ASSERT_VALUE("new");
}

FIXTURE_TEST(the_failure_of_the_only_replica_is_the_reply_even_during_a_handoff)
{
    fixture_ring("b", "");
    fixture_ring("a", "");
    start("get key");
    ASSERT_REPLY(REPLY_FAILED);
}

FIXTURE_TEST(an_item_with_a_pending_delete_is_not_served)
{
    fixture_start("a");
    fixture_ring("a", "");
    fixture_put('a', "outdated");
    fixture_add_pending_delete('a');
    start("get key");
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("a=outdated");
    ASSERT_PENDING_DELETES("a");
}

FIXTURE_TEST(a_leftover_is_not_served)
{
    fixture_start("a");
    fixture_ring("a", "");
    fixture_put('a', "leftover");
    fixture_distrust('a');
    fixture_probe('a');
    start("get key");
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("a=leftover");
}

static void store_above_the_watermark(void)
{
    fixture_start("a");
    fixture_ring("a", "");
    fixture_distrust('a');
    fixture_probe('a');
    fixture_put('a', "current");
}

FIXTURE_TEST(an_item_above_the_watermark_is_served)
{
    store_above_the_watermark();
    start("get key");
    ASSERT_VALUE("current");
}

FIXTURE_TEST(a_meta_read_needs_the_exclusive_lock_if_there_is_a_watermark)
{
    store_above_the_watermark();
    start("mg key v");
    ASSERT_NO_REPLY();
}

FIXTURE_TEST(a_watermark_is_not_used_after_a_lost_connection)
{
    store_above_the_watermark();
    fixture_server('a')->disconnections++;
    start("get key");
    ASSERT_NO_REPLY();
}
