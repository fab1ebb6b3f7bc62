#include "topology/handoff/history.h"

#include "topology/handoff/fixture.h"
#include "unit.h"

static void expect_summary(size_t open_changes, uint64_t newest_started_ms,
                           uint64_t ended_generation)
{
    struct history_summary summary = history_summary(history);
    ck_assert_uint_eq(summary.open_changes, open_changes);
    ck_assert_uint_eq(summary.newest_started_ms, newest_started_ms);
    ck_assert_uint_eq(summary.ended_generation, ended_generation);
}

TEST(the_same_ring_again_is_no_change)
{
    change_to("ab");
    change_to("ba");
    ck_assert_uint_eq(change_count(), 0);
    ck_assert_uint_eq(history->generation, 0);
    tear_down();
}

TEST(another_number_of_replicas_is_a_change)
{
    change_to("ab");
    change_layout((struct layout){"ab", .replicas = 2});
    ck_assert_uint_eq(change_count(), 1);
    ck_assert_uint_eq(history->generation, 1);
    tear_down();
}

TEST(a_server_that_returns_is_the_one_that_left)
{
    change_to("a");
    const struct server *left = server('a');
    change_to("b");
    change_to("c");
    ck_assert_ptr_eq(history_find_server(history, &left->address), left);
    ck_assert_ptr_null(history_find_server(history, &server('c')->address));
    change_to("a");
    ck_assert_ptr_eq(owner_of("key"), left);
    tear_down();
}

TEST(the_number_of_open_and_of_kept_changes_is_bounded)
{
    for (int i = 0; i <= HISTORY_MOST_KEPT + 3; i++)
        change_to(i % 2 ? "a" : "b");
    for (size_t i = 0; i < change_count(); i++)
        ck_assert(is_open(change_at(i)) == (i < HISTORY_MOST_OPEN));
    end_handoffs();
    ck_assert_uint_eq(change_count(), HISTORY_MOST_KEPT);
    ck_assert_uint_eq(history->forgotten, 3);
    tear_down();
}

TEST(the_summary_counts_a_change_as_open_until_it_has_ended)
{
    change_to("a");
    expect_summary(0, 0, 0);
    build_topology((struct layout){"b"});
    history_start(history, 100, true);
    build_topology((struct layout){"c"});
    history_start(history, 200, true);
    expect_summary(2, 200, 0);

    struct change *older = advance((struct test_gate){.stages = ALLOW_CLOSING});
    history_begin_closing(older);
    expect_summary(2, 200, 0);
    history_end_change(older);
    expect_summary(1, 200, 0);
    refresh();
    expect_summary(1, 200, 1);
    end_handoffs();
    expect_summary(0, 0, 2);
    tear_down();
}
