#include "route/operation/handoff.h"

#include <stdio.h>
#include <time.h>

#include "route/operation/fixture.h"

#define APPEND "append key 0 0 1\r\n+"
#define SET "set key 0 0 3\r\nnew"

static struct handoff phase;
static struct operation *operation;

/* Starts these servers, and makes 'a' the key's owner and 'b' its old owner. */
static void hand_off_from_b_to_a(const char *running)
{
    fixture_start(running);
    fixture_ring("b", "");
    fixture_ring("a", "");
}

/* The same, with 'c' as the old owner before 'b'. */
static void hand_off_from_c_to_b_to_a(const char *running)
{
    fixture_ring("c", "");
    hand_off_from_b_to_a(running);
}

/* If `command` is NULL, the move is the sweep's. */
static void start_move(const char *command)
{
    operation = fixture_operation(command ? OPERATION_CLIENT : OPERATION_MOVE, command);
    handoff_move(&phase, operation, fixture_done);
}

static void start_clear(const char *command)
{
    operation = fixture_operation(OPERATION_CLIENT, command);
    handoff_clear(&phase, operation, fixture_done);
}

static bool is_open(char old_owner)
{
    return history_has_source(&fixture.pool->history, &fixture.key, fixture_server(old_owner));
}

static bool has_item_count(char name, int count)
{
    char line[32];
    snprintf(line, sizeof line, "STAT curr_items %d\r\n", count);
    return strstr(fixture_ask(name, "stats"), line) != NULL;
}

static const char *const reads_and_sweep[] = {"get key", NULL};
static const char *const writes_and_sweep[] = {APPEND, "gat 100 key", NULL};

FIXTURE_TEST_EACH(a_move_takes_the_item_to_the_primary, COUNT_OF(reads_and_sweep))
{
    hand_off_from_b_to_a("ab");
    fixture_put('b', "old");
    start_move(reads_and_sweep[_i]);
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("a=old");
    ASSERT_PENDING_DELETES("");
    ck_assert_int_eq(fixture_seconds_left('a'), -1);
    ck_assert(operation->found.item_elsewhere);
    ck_assert(operation->found.copied_item);
    ck_assert(!operation->found.source_skipped);
}

static const long lifetimes_s[] = {1000, 2 * LONGEST_RELATIVE_EXPIRY_S};

FIXTURE_TEST_EACH(a_moved_item_keeps_its_flags_and_its_expiry, COUNT_OF(lifetimes_s))
{
    char set[64];
    hand_off_from_b_to_a("ab");
    snprintf(set, sizeof set, "set key 7 %ld 3\r\nold", time(NULL) + lifetimes_s[_i]);
    ck_assert_str_eq(fixture_ask('b', set), "STORED");
    start_move("get key");
    ASSERT_NO_REPLY();
    ck_assert_str_eq(fixture_ask('a', "mg key f"), "HD f7");
    long left_s = fixture_seconds_left('a');
    ck_assert_int_gt(left_s, lifetimes_s[_i] - 200);
    ck_assert_int_lt(left_s, lifetimes_s[_i] + 200);
}

FIXTURE_TEST(a_key_that_is_not_text_is_moved_too)
{
    hand_off_from_b_to_a("ab");
    ck_assert_str_eq(fixture_ask('b', "ms YSBi 3 b\r\nold"), "HD"); /* the key is "a b" */
    start_move("mg YSBi b v");
    ASSERT_NO_REPLY();
    ck_assert_str_eq(fixture_ask('a', "mg YSBi b v"), "VA 3\r\nold");
    ck_assert_str_eq(fixture_ask('b', "mg YSBi b v"), "EN");
}

FIXTURE_TEST(a_move_finds_nothing_if_no_old_owner_has_the_item)
{
    hand_off_from_b_to_a("ab");
    start_move("get key");
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("");
    ck_assert(!operation->found.item_elsewhere);
    ck_assert(!operation->found.source_skipped);
}

FIXTURE_TEST(a_move_goes_on_to_an_earlier_old_owner)
{
    hand_off_from_c_to_b_to_a("abc");
    fixture_put('c', "oldest");
    start_move("get key");
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("a=oldest");
}

FIXTURE_TEST(the_item_of_the_newest_old_owner_wins)
{
    hand_off_from_c_to_b_to_a("abc");
    fixture_put('b', "old");
    fixture_put('c', "oldest");
    start_move(NULL);
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("a=old");
}

FIXTURE_TEST(an_item_with_a_pending_delete_is_not_moved)
{
    hand_off_from_b_to_a("ab");
    fixture_put('b', "outdated");
    fixture_add_pending_delete('b');
    start_move("get key");
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("b=outdated");
    ASSERT_PENDING_DELETES("b");
    ck_assert(!operation->found.item_elsewhere);
}

FIXTURE_TEST(a_leftover_is_deleted_and_not_moved)
{
    hand_off_from_b_to_a("ab");
    fixture_put('b', "leftover");
    fixture_distrust('b');
    start_move("get key");
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("");
}

FIXTURE_TEST(a_stale_item_is_deleted_and_not_moved)
{
    hand_off_from_b_to_a("ab");
    fixture_put('b', "stale");
    ck_assert_str_eq(fixture_ask('b', "md key I"), "HD");
    start_move("get key");
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("");
}

FIXTURE_TEST(the_added_item_is_taken_back_if_another_proxy_has_written_the_old_owner)
{
    hand_off_from_b_to_a("ab");
    fixture_put('b', "old");
    start_move("get key");
    fixture_run_until(&phase.step, VERB_MD);
    ASSERT_ITEMS("a=old b=old");
    fixture_put('b', "new");
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("b=new");
}

FIXTURE_TEST(the_added_item_is_taken_back_if_another_proxy_has_deleted_the_key)
{
    hand_off_from_b_to_a("ab");
    fixture_put('b', "older");
    fixture_put('b', "old"); /* so that the two servers give the item different CAS values */
    start_move("get key");
    fixture_run_until(&phase.step, VERB_MS);
    ck_assert_str_eq(fixture_ask('b', "delete key"), "DELETED");
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("");
}

FIXTURE_TEST(taking_back_spares_what_another_proxy_has_stored_on_the_primary)
{
    hand_off_from_b_to_a("ab");
    fixture_put('b', "old");
    start_move("get key");
    fixture_run_until(&phase.step, VERB_MD);
    ck_assert_str_eq(fixture_ask('b', "delete key"), "DELETED");
    fixture_put('a', "new");
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("a=new");
}

FIXTURE_TEST(a_change_on_one_old_owner_does_not_take_back_the_item_of_another)
{
    hand_off_from_c_to_b_to_a("abc");
    fixture_put('b', "old");
    fixture_put('c', "stale");
    ck_assert_str_eq(fixture_ask('c', "md key I"), "HD");
    start_move("get key");
    fixture_run_until(&phase.step, VERB_MD); /* to 'b' */
    fixture_run_until(&phase.step, VERB_MG);
    fixture_run_until(&phase.step, VERB_MD); /* to 'c' */
    ck_assert_str_eq(fixture_ask('c', "delete key"), "DELETED");
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("a=old");
}

FIXTURE_TEST(a_read_leaves_both_items_if_the_primary_has_the_key_too)
{
    hand_off_from_b_to_a("ab");
    fixture_put('a', "new");
    fixture_put('b', "old");
    start_move("get key");
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("a=new b=old");
    ck_assert(operation->found.source_skipped);
}

FIXTURE_TEST_EACH(a_write_or_the_sweep_deletes_the_old_item_if_the_primary_has_the_key_too,
                  COUNT_OF(writes_and_sweep))
{
    hand_off_from_b_to_a("ab");
    fixture_put('a', "new");
    fixture_put('b', "older");
    fixture_put('b', "old");
    start_move(writes_and_sweep[_i]);
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("a=new");
    ck_assert(!operation->found.source_skipped);
}

FIXTURE_TEST_EACH(one_process_with_two_addresses_keeps_its_item, COUNT_OF(writes_and_sweep))
{
    fixture_alias('b', 'a');
    hand_off_from_b_to_a("a");
    fixture_put('a', "only");
    start_move(writes_and_sweep[_i]);
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("a=only");
    ck_assert(has_item_count('a', 1)); /* the test key has gone */
    ck_assert(is_open('b'));
    ck_assert(!operation->found.source_skipped);
}

static void store_on_both_with_the_same_cas(void)
{
    hand_off_from_b_to_a("ab");
    fixture_put('a', "new");
    fixture_put('b', "old");
    ck_assert_uint_eq(fixture_cas('a'), fixture_cas('b'));
}

FIXTURE_TEST(two_processes_whose_items_have_the_same_cas_are_told_apart)
{
    store_on_both_with_the_same_cas();
    start_move(APPEND);
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("a=new");
    ck_assert(has_item_count('b', 0)); /* the test key has gone */
}

FIXTURE_TEST(nothing_is_deleted_if_the_test_key_is_lost)
{
    char delete[16 + OWN_KEY_BYTES];
    store_on_both_with_the_same_cas();
    start_move(APPEND);
    fixture_run_until(&phase.step, VERB_DELETE);
    snprintf(delete, sizeof delete, "delete %s", phase.test_key);
    ck_assert_str_eq(fixture_ask('b', delete), "DELETED");
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("a=new b=old");
    ck_assert(!is_open('b'));
}

FIXTURE_TEST_EACH(a_read_or_the_sweep_skips_an_old_owner_that_fails, COUNT_OF(reads_and_sweep))
{
    hand_off_from_b_to_a("a");
    start_move(reads_and_sweep[_i]);
    ASSERT_NO_REPLY();
    ck_assert(operation->found.source_skipped);
    ck_assert(is_open('b'));
}

FIXTURE_TEST(a_write_abandons_an_old_owner_that_fails)
{
    hand_off_from_b_to_a("a");
    start_move(APPEND);
    ASSERT_NO_REPLY();
    ck_assert(!is_open('b'));
}

FIXTURE_TEST(an_old_owner_that_fails_at_the_delete_is_abandoned_and_the_added_item_stays)
{
    hand_off_from_b_to_a("ab");
    fixture_put('b', "old");
    start_move("get key");
    fixture_run_until(&phase.step, VERB_MD);
    fixture_kill('b');
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("a=old");
    ck_assert(!is_open('b'));
}

FIXTURE_TEST(the_item_stays_on_the_old_owner_if_the_primary_fails)
{
    hand_off_from_b_to_a("b");
    fixture_put('b', "old");
    start_move(NULL);
    ASSERT_REPLY(REPLY_FAILED);
    ASSERT_ITEMS("b=old");
    ck_assert(is_open('b'));
}

static const char *const moves[] = {"get key", APPEND, NULL};

FIXTURE_TEST_EACH(an_item_that_the_primary_refuses_stays_on_the_old_owner, COUNT_OF(moves))
{
    fixture_start_small('a');
    hand_off_from_b_to_a("b");
    fixture_put_large('b');
    start_move(moves[_i]);
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("b=large");
    ASSERT_LIVE(&operation->replicas, "b");
    ck_assert(operation->found.copy_refused && is_open('b'));
}

FIXTURE_TEST(an_add_that_would_be_refused_does_not_cost_the_primary_its_own_item)
{
    fixture_start_small('a');
    hand_off_from_b_to_a("b");
    fixture_put('a', "new");
    fixture_put_large('b');
    start_move(APPEND);
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("a=new");
}

FIXTURE_TEST(a_clear_deletes_the_key_on_every_old_owner_and_not_on_the_primary)
{
    hand_off_from_c_to_b_to_a("abc");
    fixture_put('a', "new");
    fixture_put('b', "old");
    fixture_put('c', "oldest");
    start_clear(SET);
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("a=new");
}

static const char *const deletes[] = {"delete key", "md a2V5 b"};

FIXTURE_TEST_EACH(a_clear_reports_whether_any_old_owner_had_the_item, COUNT_OF(deletes))
{
    hand_off_from_c_to_b_to_a("bc");
    fixture_put('b', "old");
    start_clear(deletes[_i]);
    ASSERT_NO_REPLY();
    ck_assert(operation->found.item_elsewhere);

    start_clear(deletes[_i]);
    ASSERT_NO_REPLY();
    ck_assert(!operation->found.item_elsewhere);
}

FIXTURE_TEST(a_clear_does_not_report_an_item_with_a_pending_delete)
{
    hand_off_from_b_to_a("b");
    fixture_put('b', "outdated");
    fixture_add_pending_delete('b');
    start_clear("delete key");
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("");
    ck_assert(!operation->found.item_elsewhere);
}

FIXTURE_TEST(a_clear_abandons_an_old_owner_that_fails_and_goes_on)
{
    hand_off_from_c_to_b_to_a("c");
    fixture_put('c', "oldest");
    start_clear(SET);
    ASSERT_NO_REPLY();
    ASSERT_ITEMS("");
    ck_assert(!is_open('b'));
    ck_assert(is_open('c'));
}
