#include <ctype.h>

#include "topology/handoff/fixture.h"
#include "unit.h"

static const struct test_gate allow_closing = {.stages = ALLOW_CLOSING};
static const struct test_gate allow_past = {.stages = ALLOW_PAST};
static const struct test_gate allow_all = {.stages = ALLOW_CLOSING | ALLOW_PAST};

static void note_old_owner(void *context, struct server *old_owner, bool swept)
{
    char letter = letter_of(old_owner);
    text_printf(context, "%c", swept ? toupper(letter) : letter);
}

/* `letters` has a capital for a server that has been swept. */
static void expect_old_owners(struct old_owner_filter filter, const char *letters)
{
    struct text visited = {0};
    size_t count = history_each_old_owner(history, filter, note_old_owner, &visited);
    ck_assert_str_eq(text_string(&visited), letters);
    ck_assert_uint_eq(count, strlen(letters));
    ck_assert_uint_eq(history_each_old_owner(history, filter, NULL, NULL), count);
    text_free(&visited);
}

TEST(a_change_keeps_the_time_at_which_it_was_first_started)
{
    change_to("a");
    build_topology((struct layout){"b"});
    ck_assert_uint_eq(history_describe_change(change_at(0)).started_ms, 0);
    history_start(history, 100, true);
    build_topology((struct layout){"c"});
    history_start(history, 200, true);

    struct change_summary older = history_describe_change(change_at(1));
    ck_assert_uint_eq(older.started_ms, 100);
    ck_assert_ptr_eq(older.before, pools[0].placement);
    ck_assert_ptr_eq(older.after, pools[1].placement);
    ck_assert_uint_eq(history_describe_change(change_at(0)).started_ms, 200);
    ck_assert_str_eq(sources_of("key"), "ba");
    tear_down();
}

TEST(starting_without_a_handoff_closes_the_old_owners_of_every_change)
{
    change_to("a");
    change_to("b");
    build_topology((struct layout){"c"});
    history_start(history, 100, false);
    ck_assert(!is_open(change_at(0)) && !is_open(change_at(1)));
    ck_assert_str_eq(sources_of("key"), "");
    ck_assert(needs_slow_path("key"));
    tear_down();
}

TEST(a_change_stays_open_until_the_gate_allows_closing)
{
    change_to("a");
    change_to("b");
    ck_assert_ptr_null(advance((struct test_gate){0}));
    ck_assert_ptr_null(advance(allow_past));
    ck_assert_str_eq(sources_of("key"), "a");
    ck_assert(!history_is_outdated(history));

    ck_assert_ptr_eq(advance(allow_closing), change_at(0));
    ck_assert_str_eq(sources_of("key"), "");
    tear_down();
}

TEST(a_change_without_open_old_owners_still_waits_for_the_gate)
{
    change_to("a");
    change_to("b");
    history_abandon(history, server('a'));
    ck_assert_ptr_null(advance(allow_past));
    ck_assert_ptr_eq(advance(allow_closing), change_at(0));
    tear_down();
}

TEST(a_change_is_ready_until_closing_begins_and_its_keys_move_until_it_has_ended)
{
    change_to("a");
    change_to("b");
    struct change *change = change_at(0);
    ck_assert_ptr_eq(advance(allow_all), change);
    ck_assert_ptr_eq(advance(allow_all), change);

    history_begin_closing(change);
    ck_assert_ptr_null(advance(allow_all));
    ck_assert(!history_is_outdated(history));
    refresh();
    ck_assert(history_has_moving_keys(history));

    history_end_change(change);
    ck_assert_ptr_null(advance(allow_all));
    ck_assert(history_is_outdated(history));
    ck_assert(history_has_moving_keys(history));
    refresh();
    ck_assert(!history_has_moving_keys(history));
    /* The gate allowed CHANGE_PAST too, but under a topology in which the keys were moving. */
    ck_assert(history_has_recent_change(history));
    tear_down();
}

TEST(the_keys_of_an_ended_change_take_the_slow_path_until_the_gate_allows_it_to_pass)
{
    change_to("a");
    change_to("b");
    end_change(advance(allow_closing));
    refresh();
    struct hashed_key key = hashed("key");
    ck_assert_ptr_null(advance(allow_closing));
    ck_assert(!history_is_outdated(history));
    refresh();
    ck_assert(history_moved_recently(history, &key));

    ck_assert_ptr_null(advance(allow_past));
    ck_assert(history_is_outdated(history));
    ck_assert(needs_slow_path("key"));
    refresh();
    ck_assert(!history_has_recent_change(history));
    ck_assert(!history_moved_recently(history, &key));
    ck_assert(!needs_slow_path("key"));
    tear_down();
}

TEST(changes_end_one_at_a_time_and_oldest_first)
{
    for (const char *letter = "abcd"; *letter; letter++)
        change_to((char[]){*letter, 0});
    for (size_t i = 3; i-- > 0;) {
        ck_assert_ptr_eq(advance(allow_all), change_at(i));
        history_begin_closing(change_at(i));
        ck_assert_ptr_null(advance(allow_all));
        history_end_change(change_at(i));
    }
    ck_assert_ptr_null(advance(allow_all));
    tear_down();
}

TEST(a_newer_change_can_close_its_old_owners_but_not_end_before_an_older_one)
{
    change_to("a");
    change_to("b");
    change_to("c");
    struct test_gate only_newer = {.stages = ALLOW_CLOSING, .only = change_at(0)};
    ck_assert_ptr_null(advance(only_newer));
    ck_assert_str_eq(sources_of("key"), "a");
    end_change(advance((struct test_gate){.stages = ALLOW_CLOSING, .only = change_at(1)}));
    ck_assert_ptr_eq(advance(only_newer), change_at(0));
    tear_down();
}

TEST(a_gate_that_awaits_the_sweep_leaves_an_old_owner_open_until_its_sweep_is_done_or_failed)
{
    struct test_gate refusing = {.gate.awaits_sweep = true};
    struct test_gate allowing = {.gate.awaits_sweep = true, .stages = ALLOW_CLOSING};
    change_layout((struct layout){"ab", .replicas = 2});
    change_to("c");
    ck_assert_ptr_null(advance(allowing));
    ck_assert_uint_eq(strlen(sources_of("key")), 2);

    history_record_sweep(history, server('a'), 1, false, 0);
    ck_assert_ptr_null(advance(refusing));
    ck_assert_uint_eq(strlen(sources_of("key")), 2);
    ck_assert_ptr_null(advance(allowing));
    ck_assert_str_eq(sources_of("key"), "b");

    history_record_sweep(history, server('b'), 1, true, 0);
    ck_assert_ptr_eq(advance(allowing), change_at(0));
    tear_down();
}

TEST(a_history_has_only_the_changes_up_to_its_own_topology)
{
    change_to("a");
    change_to("b");
    change_to("c");
    ck_assert(history_has_change(history, change_at(0)));
    ck_assert(history_has_change(&pools[1].history, change_at(1)));
    ck_assert(!history_has_change(&pools[1].history, change_at(0)));
    tear_down();
}

TEST(all_old_owners_come_newest_change_first_and_only_while_keys_are_moving)
{
    change_to("ab");
    change_to("b");
    change_to("c");
    struct change *older = change_at(1);
    expect_old_owners((struct old_owner_filter){NULL, OLD_OWNERS_ALL}, "bab");
    expect_old_owners((struct old_owner_filter){change_at(0), OLD_OWNERS_ALL}, "b");
    history_record_sweep(history, server('a'), 2, true, 0);
    expect_old_owners((struct old_owner_filter){older, OLD_OWNERS_ALL}, "Ab");

    end_change(advance(allow_closing));
    refresh();
    expect_old_owners((struct old_owner_filter){NULL, OLD_OWNERS_ALL}, "b");
    expect_old_owners((struct old_owner_filter){older, OLD_OWNERS_ALL}, "Ab");
    tear_down();
}

TEST(unprobed_old_owners_are_those_that_lost_keys_and_have_not_been_probed_since_closing)
{
    change_to("abc");
    change_to("c");
    struct old_owner_filter unprobed = {change_at(0), OLD_OWNERS_UNPROBED};
    expect_old_owners(unprobed, "ab");
    probe('a', 500);
    expect_old_owners(unprobed, "ab");
    history_begin_closing(advance(allow_closing));
    probe('a', 500);
    expect_old_owners(unprobed, "b");
    tear_down();
}

TEST(final_old_owners_are_those_that_no_later_change_has)
{
    change_to("abc");
    change_to("bc");
    change_to("c");
    expect_old_owners((struct old_owner_filter){change_at(1), OLD_OWNERS_FINAL}, "a");
    expect_old_owners((struct old_owner_filter){change_at(0), OLD_OWNERS_FINAL}, "bc");
    expect_old_owners((struct old_owner_filter){NULL, OLD_OWNERS_FINAL}, "bca");
    tear_down();
}
