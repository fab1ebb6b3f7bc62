/* The sequence of the phases as a whole, with the key's lock. */
#include "route/operation/slow_path.h"

#include "route/operation/fixture.h"

#define APPEND "append key 0 0 1\r\n+"
#define SET "set key 0 0 3\r\nnew"

static struct request *send_command(const char *command)
{
    struct request *request = fixture_request(command);
    slow_path_send(fixture.view, fixture.pool, &fixture.key, false, request);
    return request;
}

static void send_move(void)
{
    slow_path_move(fixture.view, fixture.pool, fixture_request(NULL));
}

static void send_replay(char name)
{
    slow_path_replay_delete(fixture.view, fixture.pool, fixture_server(name),
                            fixture_request(NULL));
}

/* Makes 'a' the key's owner, and 'b' its old owner, which has the item. */
static void hand_off_an_item(void)
{
    fixture_start("ab");
    fixture_ring("b", "");
    fixture_ring("a", "");
    fixture_put('b', "old");
}

static const struct outcome {
    const char *command;
    enum reply_kind reply;
    const char *items;
} handoff_outcomes[] = {
    {"get key", REPLY_VALUE, "a=old"},
    {SET, REPLY_STORED, "a=new"},
    {"add key 0 0 3\r\nnew", REPLY_NOT_STORED, "a=old"},
    {APPEND, REPLY_STORED, "a=old+"},
    {"delete key", REPLY_DELETED, ""},
    {"md key", REPLY_HD, ""},
};

FIXTURE_TEST_EACH(a_command_acts_on_the_item_of_the_old_owner, COUNT_OF(handoff_outcomes))
{
    const struct outcome *outcome = &handoff_outcomes[_i];
    hand_off_an_item();
    const struct request *request = send_command(outcome->command);
    ASSERT_REPLY(outcome->reply);
    ASSERT_ITEMS(outcome->items);
    ASSERT_PENDING_DELETES("");
    ck_assert_ptr_eq(request->served_by, fixture_server('a'));
}

FIXTURE_TEST(commands_for_a_moving_key_keep_their_order)
{
    hand_off_an_item();
    send_command("get key");
    send_command("append key 0 0 1\r\n1");
    send_command("append key 0 0 1\r\n2");
    send_command("get key");
    ASSERT_VALUE("old12");
    ASSERT_ITEMS("a=old12");
}

FIXTURE_TEST(a_write_that_waits_behind_a_read_clears_the_old_owner_that_the_read_skipped)
{
    fixture_start_small('a');
    fixture_start("b");
    fixture_ring("b", "");
    fixture_ring("a", "");
    fixture_put_large('b');
    send_command("get key");
    send_command(SET);
    ASSERT_REPLY(REPLY_STORED);
    ASSERT_ITEMS("a=new");
}

FIXTURE_TEST(a_delete_does_not_find_a_leftover_of_an_old_owner)
{
    hand_off_an_item();
    fixture_distrust('b');
    fixture_probe('b');
    send_command("delete key");
    ASSERT_REPLY(REPLY_NOT_FOUND);
    ASSERT_ITEMS("");
}

FIXTURE_TEST(an_item_that_is_moved_during_a_flush_gets_a_pending_delete)
{
    hand_off_an_item();
    send_command(APPEND);
    fixture.pool->state->flush_stamp += STAMP_ENDED_WRITE;
    ASSERT_REPLY(REPLY_STORED);
    ASSERT_PENDING_DELETES("a");
}

FIXTURE_TEST(a_read_repairs_every_replica)
{
    fixture_start("abc");
    fixture_ring("abc", "replicas = 3");
    fixture_put('b', "value");
    send_command("get key");
    ASSERT_VALUE("value");
    ASSERT_ITEMS("a=value b=value c=value");
}

FIXTURE_TEST(a_balanced_read_that_misses_on_another_replica_repairs_it)
{
    fixture_start("ab");
    fixture_ring("ab", "replicas = 2\nbalance = 1.1");
    fixture_put('a', "value");
    for (int i = 0; i < 4; i++) { /* enough to take the owner over its bound */
        send_command("get key");
        ASSERT_VALUE("value");
    }
    ASSERT_ITEMS("a=value b=value");
}

FIXTURE_TEST(a_write_uses_the_item_of_a_replica_and_not_one_with_a_pending_delete)
{
    fixture_start("ab");
    fixture_ring("ab", "replicas = 2");
    fixture_put('a', "10");
    fixture_put('b', "20");
    fixture_add_pending_delete('a');
    send_command("incr key 1");
    ASSERT_REPLY(REPLY_NUMBER);
    ASSERT_SPAN(fixture_wait()->line, "21\r\n");
    ASSERT_ITEMS("a=21 b=21");
    ASSERT_PENDING_DELETES("");
}

FIXTURE_TEST(a_write_goes_on_with_the_next_replica_if_the_primary_fails)
{
    fixture_start("b");
    fixture_ring("ab", "replicas = 2");
    fixture_put('b', "old");
    const struct request *request = send_command(APPEND);
    ASSERT_REPLY(REPLY_STORED);
    ASSERT_ITEMS("b=old+");
    ASSERT_PENDING_DELETES("a");
    ck_assert_ptr_eq(request->served_by, fixture_server('b'));
}

FIXTURE_TEST(a_write_that_may_have_arrived_is_not_carried_out_twice)
{
    fixture_start("ab");
    fixture_ring("ab", "failover = next");
    send_command("get key");
    ASSERT_REPLY(REPLY_END);
    fixture_kill('a');
    send_command("add key 0 0 3\r\nnew"); /* on the open connection, before its end is noticed */
    fixture_mark_down('a');
    ASSERT_REPLY(REPLY_FAILED);
    ASSERT_ITEMS("");
}

FIXTURE_TEST(a_write_that_fails_over_is_good_until_a_server_recovers)
{
    fixture_start("b");
    fixture_ring("ab", "failover = next");
    send_command(SET);
    ASSERT_REPLY(REPLY_STORED);
    ASSERT_ITEMS("b=new");
    ASSERT_PENDING_DELETES("a");
    fixture.pool->state->recoveries++;
    ASSERT_PENDING_DELETES("ab");
}

FIXTURE_TEST(a_counted_request_keeps_its_key_busy_until_it_ends)
{
    fixture_start("a");
    fixture_ring("a", "");
    slow_path_send(fixture.view, fixture.pool, &fixture.key, true, fixture_request(SET));
    ck_assert(slow_path_is_busy(fixture.view->router, &fixture.key));
    ASSERT_REPLY(REPLY_STORED);
    ck_assert(!slow_path_is_busy(fixture.view->router, &fixture.key));
}

FIXTURE_TEST(a_move_says_whether_an_old_owner_had_the_key_or_did_not_answer)
{
    hand_off_an_item();
    send_move();
    ASSERT_REPLY(REPLY_OK);
    ASSERT_ITEMS("a=old");
    send_move();
    ASSERT_REPLY(REPLY_NOT_FOUND);
    fixture_kill('b');
    send_move();
    ASSERT_REPLY(REPLY_FAILED);
}

FIXTURE_TEST(a_move_gives_the_item_to_every_new_replica)
{
    fixture_start("abc");
    fixture_ring("c", "");
    fixture_ring("ab", "replicas = 2");
    fixture_put('c', "old");
    send_move();
    ASSERT_REPLY(REPLY_OK);
    ASSERT_ITEMS("a=old b=old");
}

FIXTURE_TEST(a_move_does_not_fail_over)
{
    fixture_start("bc");
    fixture_ring("c", "failover = next");
    fixture_ring("ab", "failover = next");
    fixture_put('c', "old");
    fixture_mark_down('a');
    send_move();
    ASSERT_REPLY(REPLY_FAILED);
    ASSERT_ITEMS("c=old");
}

FIXTURE_TEST(a_replay_says_whether_the_server_has_deleted_the_key)
{
    fixture_start("b");
    fixture_ring("ab", "replicas = 2");
    fixture_put('b', "outdated");
    fixture_add_pending_delete('a');
    fixture_add_pending_delete('b');
    send_replay('a');
    ASSERT_REPLY(REPLY_FAILED);
    send_replay('b');
    ASSERT_REPLY(REPLY_OK);
    ASSERT_ITEMS("");
    ASSERT_PENDING_DELETES("a");
}

FIXTURE_TEST(a_replay_does_not_share_the_lock_with_a_read)
{
    fixture_start("a");
    fixture_ring("a", "");
    send_command("get key");
    send_replay('a'); /* it has nothing to send, so only the lock can make its reply the last */
    ASSERT_REPLY(REPLY_OK);
}

FIXTURE_TEST(a_replay_waits_for_an_earlier_write_and_does_not_delete_its_value)
{
    fixture_start("a");
    fixture_ring("a", "");
    fixture_add_pending_delete('a');
    send_command(SET);
    send_replay('a');
    ASSERT_REPLY(REPLY_OK);
    ASSERT_ITEMS("a=new");
    ASSERT_PENDING_DELETES("");
}
