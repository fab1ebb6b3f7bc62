#include "base/core/clock.h"
#include "distribution/ring/ring.h"
#include "topology/handoff/change_list.h"
#include "topology/handoff/fixture.h"
#include "unit.h"

enum { COUNTER = 500 };

static struct server *owner_in(const struct pool *earlier, const char *key)
{
    struct hashed_key hashed_key = placement_hash(earlier->placement, span_of(key));
    return placement_owner(earlier->placement, &hashed_key);
}

static bool has_ever_moved(const char *key)
{
    const struct server *owner = owner_of(key);
    for (const struct pool *earlier = pools; earlier < pool; earlier++) {
        if (owner_in(earlier, key) != owner)
            return true;
    }
    return false;
}

static bool has_source(const char *key, char letter)
{
    struct hashed_key hashed_key = hashed(key);
    return history_has_source(history, &hashed_key, server(letter));
}

static void report_probe(uint64_t asked_ms, uint64_t counter, uint64_t started)
{
    struct cas_probe_result result = {asked_ms, counter, started, .uptime_s = 3600};
    history_update_watermarks(history, server('a'), &result);
}

TEST(only_keys_that_changed_owner_take_the_slow_path)
{
    change_to("abc");
    change_to("abcd");
    size_t moved = 0;
    for (int i = 0; i < 1000; i++) {
        const char *key = numbered_key(i);
        ASSERT_QUIETLY(needs_slow_path(key) == (owner_of(key) == server('d')));
        moved += needs_slow_path(key);
    }
    ck_assert_uint_gt(moved, 100);
    end_handoffs();
    ck_assert(!history->needs_key_check);
    tear_down();
}

TEST(with_many_changes_open_a_key_takes_the_slow_path_if_any_of_them_moved_it)
{
    enum { KEYS = 20000 };
    static const char *const fleets[] = {"abcdefghijkl", "abcdefghijk", "abcdefghijkm",
                                         "bcdefghijkm", "bcdefghijkml"};
    for (size_t i = 0; i < COUNT_OF(fleets); i++)
        change_to(fleets[i]);
    size_t in_bitmap = 0;
    for (int i = 0; i < KEYS; i++) {
        const char *key = numbered_key(i);
        ASSERT_QUIETLY(needs_slow_path(key) == has_ever_moved(key));
        in_bitmap += hash_bitmap_may_have(history->changes->bitmap, (uint32_t)hashed(key).hash);
    }
    ck_assert(in_bitmap > KEYS / 10 && in_bitmap < KEYS / 2);
    tear_down();
}

TEST(sources_come_newest_first_once_each_and_without_the_owner)
{
    for (const char *letter = "abacbd"; *letter; letter++)
        change_to((char[]){*letter, 0});
    ck_assert_str_eq(sources_of("key"), "bca");
    change_to("a");
    ck_assert_str_eq(sources_of("key"), "dbc");
    ck_assert_uint_eq(watermark_of("key", 'a'), 0);
    tear_down();
}

TEST(every_replica_that_a_key_lost_is_a_source)
{
    change_layout((struct layout){"abc", .replicas = 3});
    change_layout((struct layout){"cd", .replicas = 2});
    const char *sources = sources_of("key");
    ck_assert_str_eq(sources, sources[0] == 'a' ? "ab" : "ba");
    ck_assert(has_source("key", 'a') && has_source("key", 'b'));
    ck_assert(!has_source("key", 'c') && !has_source("key", 'd'));
    tear_down();
}

TEST(an_abandoned_old_owner_is_no_source_and_needs_a_watermark_when_it_returns)
{
    change_to("a");
    change_to("b");
    ck_assert(has_source("key", 'a'));
    ck_assert(history_abandon(history, server('a')));
    ck_assert(!history_abandon(history, server('a')));
    ck_assert_str_eq(sources_of("key"), "");
    ck_assert(!has_source("key", 'a'));
    ck_assert(needs_slow_path("key"));
    change_to("a");
    ck_assert_uint_eq(watermark_of("key", 'a'), WATERMARK_UNKNOWN);
    tear_down();
}

TEST(a_server_that_returned_during_the_handoff_has_no_leftovers)
{
    change_to("a");
    change_to("b");
    change_to("a");
    end_handoffs();
    ck_assert_uint_eq(watermark_of("key", 'a'), 0);
    ck_assert(!needs_slow_path("key"));
    tear_down();
}

TEST(a_watermark_stays_until_the_server_restarts)
{
    change_to("a");
    change_to("b");
    end_handoffs();
    probe('a', COUNTER);
    change_to("a");
    end_handoffs();
    ck_assert(needs_slow_path("key"));
    report_probe(0, COUNTER - 1, SERVER_STARTED); /* it began before the watermark was taken */
    report_probe(clock_now_ms() + 1, COUNTER + 100, SERVER_STARTED);
    ck_assert_uint_eq(watermark_of("key", 'a'), COUNTER);

    report_probe(clock_now_ms() + 1, COUNTER + 100, SERVER_STARTED + 60);
    ck_assert_uint_eq(watermark_of("key", 'a'), 0);
    ck_assert(history_is_outdated(history));
    refresh();
    ck_assert(!needs_slow_path("key"));
    tear_down();
}

/* Changes between placements whose arcs cannot be compared. */
static const struct layout without_arcs[][2] = {
    {{"abc", .modulo = true}, {"abcd", .modulo = true}},
    {{"abc", .modulo = true}, {"cba", .modulo = true}},
    {{"abc"}, {"abc", .modulo = true}},
    {{"abc", .modulo = true}, {"abc"}},
    {{"abc"}, {"bcd", .hash = HASH_MURMUR, .modulo = true}},
    {{"abc"}, {"abc", .hash = HASH_MURMUR}},
};

enum { SAMPLE_KEYS = 1000 };

TEST_EACH(without_arcs_exactly_the_moved_keys_are_fetched_from_their_old_owners,
          COUNT_OF(without_arcs))
{
    change_layout(without_arcs[_i][0]);
    change_layout(without_arcs[_i][1]);
    size_t moved_count = 0;
    for (int i = 0; i < SAMPLE_KEYS; i++) {
        const char *key = numbered_key(i);
        bool moved = has_ever_moved(key);
        char old_owner[] = {letter_of(owner_in(&pools[0], key)), '\0'};
        ASSERT_QUIETLY(needs_slow_path(key) == moved);
        ASSERT_QUIETLY(strcmp(sources_of(key), moved ? old_owner : "") == 0);
        moved_count += moved;
    }
    ck_assert(moved_count > SAMPLE_KEYS / 10 && moved_count < SAMPLE_KEYS * 9 / 10);
    end_handoffs();
    ck_assert(!history->needs_key_check);
    tear_down();
}

TEST_EACH(without_arcs_exactly_the_keys_that_came_back_have_a_watermark, COUNT_OF(without_arcs))
{
    change_layout(without_arcs[_i][0]);
    change_layout(without_arcs[_i][1]);
    end_handoffs();
    for (const char *letter = without_arcs[_i][0].servers; *letter; letter++)
        probe(*letter, COUNTER + (uint64_t)*letter);
    change_layout(without_arcs[_i][0]);
    end_handoffs();
    size_t back_count = 0;
    for (int i = 0; i < SAMPLE_KEYS; i++) {
        const char *key = numbered_key(i);
        bool back = has_ever_moved(key);
        char owner = letter_of(owner_of(key));
        ASSERT_QUIETLY(needs_slow_path(key) == back);
        ASSERT_QUIETLY(watermark_of(key, owner) == (back ? COUNTER + (uint64_t)owner : 0));
        back_count += back;
    }
    ck_assert(back_count > SAMPLE_KEYS / 10 && back_count < SAMPLE_KEYS * 9 / 10);
    tear_down();
}

/* What a request costs after a long history, counted in lookups: a lookup is one key given to a
 * distribution's `owners`, or one call of its `next`. */

static size_t lookups;
static size_t earlier_lookups; /* those outside the newest placement */

static void count_lookups(const struct distribution *distribution, size_t count)
{
    lookups += count;
    if (distribution != pool->placement->distribution)
        earlier_lookups += count;
}

static void counting_owners(const struct distribution *distribution, const struct hashed_key *keys,
                            size_t count, uint32_t *members)
{
    count_lookups(distribution, count);
    ring_type.owners(distribution, keys, count, members);
}

static uint32_t counting_next(const struct distribution *distribution, const struct hashed_key *key,
                              uint64_t *cursor)
{
    count_lookups(distribution, 1);
    return ring_type.next(distribution, key, cursor);
}

/* One server leaves and returns until the history is full. The counting type is put in last,
 * because a history that is built with any type but ring_type makes no use of arcs. */
static void make_long_history(bool handoffs_end)
{
    static struct distribution_type counting_type;
    change_to("abcdefgh");
    for (int i = 0; i < HISTORY_MOST_KEPT; i++) {
        change_to(i % 2 ? "abcdefgh" : "abcdefg");
        if (handoffs_end)
            end_handoffs();
    }
    ck_assert_uint_eq(change_count(), HISTORY_MOST_KEPT);
    ck_assert(history->needs_key_check);

    counting_type = ring_type;
    counting_type.owners = counting_owners;
    counting_type.next = counting_next;
    for (struct pool *each = pools; each <= pool; each++)
        each->placement->distribution->type = &counting_type;
}

/* The hash bitmap is coarse, so a few keys just beside a moved arc are looked up all the same. */
TEST_EACH(after_a_long_history_a_key_that_never_moved_costs_no_lookup_in_earlier_placements, 2)
{
    make_long_history(_i);
    size_t untouched = 0;
    size_t looked_up = 0;
    for (int i = 0; i < SAMPLE_KEYS; i++) {
        const char *key = numbered_key(i);
        bool moved = owner_of(key) == server('h');
        earlier_lookups = 0;
        ASSERT_QUIETLY(needs_slow_path(key) == moved);
        ASSERT_QUIETLY(!moved || earlier_lookups > 0);
        untouched += !moved;
        looked_up += !moved && earlier_lookups > 0;
    }
    ck_assert_uint_gt(untouched, SAMPLE_KEYS * 3 / 4);
    ck_assert_uint_le(looked_up, untouched / 100);
    tear_down();
}

TEST(a_watermark_costs_at_most_two_lookups_for_each_kept_change)
{
    make_long_history(true);
    size_t with_watermark = 0;
    for (int i = 0; i < SAMPLE_KEYS; i++) {
        const char *key = numbered_key(i);
        char owner = letter_of(owner_of(key));
        lookups = 0;
        bool has_watermark = watermark_of(key, owner) != 0;
        ASSERT_QUIETLY(has_watermark == (owner == 'h'));
        ASSERT_QUIETLY(lookups >= has_watermark && lookups <= 2 * HISTORY_MOST_KEPT);
        with_watermark += has_watermark;
    }
    ck_assert_uint_gt(with_watermark, 0);
    tear_down();
}
