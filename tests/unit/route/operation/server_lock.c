#include "route/operation/server_lock.h"

#include <stdio.h>

#include "route/operation/fixture.h"

/* The start of the MD5 of "key". Proxies of all releases must agree on this name. */
#define LOCK "ringway:lock:3c6e0b8a9c15224a"

static struct server_lock phase;
static struct operation *operation;

static void set_up(const char *started)
{
    fixture_start(started);
    fixture_ring("ab", "replicas = 2");
}

static void acquire(const char *command)
{
    operation = fixture_operation(OPERATION_CLIENT, command);
    operation->server_lock.server = NULL;
    server_lock_acquire(&phase, operation, fixture_done);
}

static void release(void)
{
    struct server_lock_hold hold = operation->server_lock;
    operation = fixture_operation(OPERATION_CLIENT, "delete key");
    operation->server_lock = hold;
    server_lock_release(&phase, operation, fixture_done);
    ASSERT_NO_REPLY();
}

static void store_lock_of(uint32_t owner)
{
    char command[96];
    snprintf(command, sizeof command, "set " LOCK " %u 0 0\r\n", owner);
    ck_assert_str_eq(fixture_ask('a', command), "STORED");
}

static bool is_locked(char name)
{
    return strcmp(fixture_ask(name, "mg " LOCK), "EN") != 0;
}

FIXTURE_TEST(the_lock_is_an_item_on_the_first_replica_until_it_is_released)
{
    set_up("ab");
    acquire("delete key");
    ASSERT_NO_REPLY();
    ck_assert_ptr_eq(operation->server_lock.server, fixture_server('a'));
    ck_assert(is_locked('a') && !is_locked('b'));
    release();
    ck_assert(!is_locked('a') && !operation->found.lost_server_lock);
}

FIXTURE_TEST(the_lock_of_another_proxy_is_left_alone_when_the_wait_is_over)
{
    set_up("ab");
    store_lock_of(fixture.pool->state->lock_owner + 1);
    acquire("get key");
    phase.give_up_ms = 0;
    ASSERT_NO_REPLY();
    ck_assert(!operation_may_copy(operation) && is_locked('a'));
}

FIXTURE_TEST(a_lock_that_this_proxy_could_not_give_back_is_taken_over)
{
    set_up("ab");
    store_lock_of(fixture.pool->state->lock_owner);
    acquire("delete key");
    ASSERT_NO_REPLY();
    ck_assert(operation_may_copy(operation));
    ck_assert_str_ne(fixture_ask('a', "mg " LOCK " t"), "HD t-1");
}

FIXTURE_TEST_EACH(a_release_reports_a_lock_that_has_vanished_and_spares_its_next_holder, 2)
{
    set_up("ab");
    acquire("delete key");
    ASSERT_NO_REPLY();
    fixture_ask('a', "delete " LOCK);
    if (_i)
        store_lock_of(fixture.pool->state->lock_owner + 1);
    release();
    ck_assert(operation->found.lost_server_lock);
    ck_assert_int_eq(is_locked('a'), _i);
}

FIXTURE_TEST(the_lock_fails_with_its_server)
{
    set_up("b");
    acquire("delete key");
    ASSERT_REPLY(REPLY_FAILED);
    ck_assert(!operation_may_copy(operation));
}
