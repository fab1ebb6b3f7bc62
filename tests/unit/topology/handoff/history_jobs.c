#include "base/core/clock.h"
#include "topology/handoff/fixture.h"
#include "unit.h"

enum { COUNTER = 500 };

static struct server *next_to_scan(uint64_t now_ms)
{
    return history_next_to_scan(history, pool->placement, now_ms);
}

/* Server a leaves in generation 1 and returns in generation 2, after its handoff has ended. */
static void leave_and_return(void)
{
    change_to("a");
    change_to("b");
    end_handoffs();
    change_to("a");
    end_handoffs();
}

TEST(the_open_old_owners_are_swept_oldest_change_first)
{
    change_to("az");
    ck_assert_ptr_null(history_next_to_sweep(history, 0));
    change_to("z"); /* z loses no key here */
    change_to("b");
    change_to("c");
    for (const char *letter = "azb"; *letter; letter++) {
        ck_assert_ptr_eq(history_next_to_sweep(history, 0), server(*letter));
        history_record_sweep(history, server(*letter), history->generation, true, 0);
    }
    ck_assert_ptr_null(history_next_to_sweep(history, UINT64_MAX));
    ck_assert_str_eq(sources_of("key"), "");
    tear_down();
}

TEST(a_failed_sweep_is_due_again_at_its_time_and_does_not_hold_up_the_others)
{
    change_to("ab");
    change_to("c");
    history_record_sweep(history, server('a'), 1, false, 200);
    ck_assert_ptr_eq(history_next_to_sweep(history, 1000), server('b'));
    history_record_sweep(history, server('b'), 1, false, 300);
    ck_assert_ptr_null(history_next_to_sweep(history, 199));
    ck_assert_ptr_eq(history_next_to_sweep(history, 200), server('a'));
    history_record_sweep(history, server('a'), 1, false, 400);
    ck_assert_ptr_eq(history_next_to_sweep(history, 1000), server('b'));
    tear_down();
}

TEST(a_sweep_is_wanted_only_while_its_server_is_an_open_old_owner)
{
    change_to("ab");
    change_to("b");
    ck_assert(history_sweep_is_wanted(history, server('a'), 1));
    ck_assert(!history_sweep_is_wanted(history, server('b'), 1));
    history_abandon(history, server('a'));
    ck_assert(!history_sweep_is_wanted(history, server('a'), 1));
    ck_assert_ptr_null(history_next_to_sweep(history, 0));
    tear_down();
}

TEST(a_sweep_is_not_wanted_for_another_pools_server_at_the_same_address)
{
    change_to("a");
    change_to("b");
    struct server *other = server_create(&server('a')->address, 1);
    ck_assert_ptr_nonnull(other);
    ck_assert(!history_sweep_is_wanted(history, other, 1));
    server_release(other);
    tear_down();
}

TEST(a_sweep_does_not_count_for_a_change_that_came_after_its_listing_began)
{
    for (const char *letter = "abac"; *letter; letter++)
        change_to((char[]){*letter, 0});
    history_record_sweep(history, server('a'), 1, true, 0);
    ck_assert(!is_open(change_at(2)));
    ck_assert(is_open(change_at(0)));
    ck_assert(!history_sweep_is_wanted(history, server('a'), 2));
    ck_assert(history_sweep_is_wanted(history, server('a'), 3));
    tear_down();
}

static void expect_not_swept(void *context, struct server *old_owner, bool swept)
{
    ck_assert(!swept);
}

TEST(a_sweep_that_ends_after_its_server_was_abandoned_does_not_count)
{
    change_to("a");
    change_to("b");
    history_abandon(history, server('a'));
    history_record_sweep(history, server('a'), 1, true, 0);
    struct old_owner_filter all = {.kind = OLD_OWNERS_ALL};
    ck_assert_uint_eq(history_each_old_owner(history, all, expect_not_swept, NULL), 1);
    tear_down();
}

TEST(a_server_is_scanned_once_it_has_got_keys_back_and_its_scan_is_due)
{
    change_to("a");
    change_to("ab");
    end_handoffs();
    ck_assert_ptr_null(next_to_scan(UINT64_MAX));
    change_to("a");
    server('a')->scan_due_ms = 100;
    ck_assert_ptr_null(next_to_scan(99));
    ck_assert_ptr_eq(next_to_scan(100), server('a'));
    tear_down();
}

TEST(a_server_is_not_scanned_if_it_is_outside_the_placement_or_has_no_watermark)
{
    change_to("abc");
    change_to("c");
    end_handoffs();
    change_to("bc");
    ck_assert_ptr_eq(next_to_scan(0), server('b'));
    probe('b', COUNTER);
    history_clear_watermarks(history, server('b'), 1, clock_now_ms());
    ck_assert_ptr_null(next_to_scan(0));
    tear_down();
}

TEST(a_clean_listing_clears_the_watermark_and_returns_the_keys_to_the_fast_path)
{
    leave_and_return();
    probe('a', COUNTER);
    history_clear_watermarks(history, server('b'), 2, clock_now_ms());
    ck_assert_uint_eq(watermark_of("key", 'a'), COUNTER);
    ck_assert(!history_is_outdated(history));

    history_clear_watermarks(history, server('a'), 1, clock_now_ms());
    ck_assert_uint_eq(watermark_of("key", 'a'), 0);
    ck_assert(history_is_outdated(history));
    refresh();
    ck_assert(!history->needs_key_check);
    ck_assert_uint_eq(change_count(), 1);
    tear_down();
}

TEST(a_listing_clears_no_watermark_that_is_unknown_or_newer_than_the_listing)
{
    leave_and_return();
    history_clear_watermarks(history, server('a'), 2, clock_now_ms());
    ck_assert_uint_eq(watermark_of("key", 'a'), WATERMARK_UNKNOWN);

    uint64_t before_probe_ms = clock_now_ms() - 1;
    probe('a', COUNTER);
    history_clear_watermarks(history, server('a'), 2, before_probe_ms);
    ck_assert_uint_eq(watermark_of("key", 'a'), COUNTER);
    history_clear_watermarks(history, server('a'), 0, clock_now_ms());
    ck_assert_uint_eq(watermark_of("key", 'a'), COUNTER);
    tear_down();
}
