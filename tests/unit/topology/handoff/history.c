#include "topology/handoff/history.h"

#include <stdio.h>

#include "base/core/clock.h"
#include "distribution/members.h"
#include "topology/handoff/change_list.h"
#include "topology/pool.h"
#include "unit.h"

enum { MOST_POOLS = 2 * HISTORY_MOST_KEPT, COUNTER = 500, STARTED = 1000 };

/* Each topology's pool is kept to the end of the test. No server is connected to. */
static struct pool pools[MOST_POOLS];
static struct pool_config configs[MOST_POOLS];
static struct members members;
static struct pool *pool;

static struct address address_of(char name)
{
    char text[32];
    struct address address;
    snprintf(text, sizeof text, "127.0.0.1:%d", name);
    ck_assert_ptr_null(address_parse(&address, span_of(text), MEMCACHED_PORT));
    return address;
}

static void follow_with(const struct pool_config *config)
{
    struct pool *next = pool ? pool + 1 : pools;
    ck_assert(pool_setup(next, config, pool, 1));
    pool = next;
    pool_activate(pool);
}

/* A new ring, with a server for each letter. */
static void change_to(const char *names)
{
    members.count = 0;
    for (; *names; names++)
        members.at[members.count++] = (struct member){address_of(*names), .weight = 1};
    struct pool_config *config = &configs[pool ? pool - pools + 1 : 0];
    *config = (struct pool_config){.servers = {.items = members.at, .count = members.count},
                                   .distribution.points = 160,
                                   .handoff_ms = 1000};
    follow_with(config);
}

/* Takes all changes through their stages, as the control thread does. */
static void end_handoffs(void)
{
    for (size_t i = 0; i < pool->history.changes->recent_count; i++) {
        change_close(pool->history.changes->entries[i].change, pool->history.generation);
        pool->history.changes->entries[i].change->stage = CHANGE_PAST;
    }
    ck_assert(history_is_outdated(&pool->history));
    follow_with(pool->config);
}

static void tear_down(void)
{
    for (struct pool *each = pools; each <= pool; each++)
        pool_teardown(each);
    pool = NULL;
}

static struct server *server(char name)
{
    struct address address = address_of(name);
    struct server **listed = placement_find(pool->placement, &address);
    return listed ? *listed : history_find_server(&pool->history, &address);
}

static struct hashed_key hashed(const char *key)
{
    return placement_hash(pool->placement, span_of(key));
}

static struct server *owner_of(const char *key)
{
    struct hashed_key hashed_key = hashed(key);
    return placement_owner(pool->placement, &hashed_key);
}

static bool needs_slow_path(const char *key)
{
    struct hashed_key hashed_key = hashed(key);
    return pool->history.needs_key_check &&
           history_needs_slow_path(&pool->history, &hashed_key, owner_of(key));
}

static uint64_t watermark_on(char name)
{
    struct hashed_key key = hashed("key");
    return history_watermark(&pool->history, &key, server(name));
}

static void expect_sources(const char *names)
{
    struct server *sources[MOST_POOLS];
    struct hashed_key key = hashed("key");
    ck_assert_uint_eq(history_sources(&pool->history, &key, owner_of("key"), sources),
                      strlen(names));
    for (size_t i = 0; names[i]; i++)
        ck_assert_ptr_eq(sources[i], server(names[i]));
}

static void probe(char name, uint64_t asked_ms, uint64_t counter, uint64_t started)
{
    history_update_watermarks(
        &pool->history, server(name),
        &(struct cas_probe_result){asked_ms, counter, started, .uptime_s = 3600});
}

TEST(only_keys_that_changed_owner_take_the_slow_path)
{
    change_to("abc");
    change_to("abcd");
    size_t moved = 0;
    for (int i = 0; i < 1000; i++) {
        char key[16];
        snprintf(key, sizeof key, "key%d", i);
        ASSERT_QUIETLY(needs_slow_path(key) == (owner_of(key) == server('d')));
        moved += needs_slow_path(key);
    }
    ck_assert_uint_gt(moved, 100);
    end_handoffs();
    ck_assert(!pool->history.needs_key_check);
    tear_down();
}

TEST(with_many_changes_open_a_key_takes_the_slow_path_if_any_of_them_moved_it)
{
    enum { KEYS = 20000 };
    static const char *const fleets[] = {"abcdefghijkl", "abcdefghijk", "abcdefghijkm",
                                         "bcdefghijkm", "bcdefghijkml"};
    for (size_t i = 0; i < COUNT_OF(fleets); i++)
        change_to(fleets[i]);
    size_t moved = 0;
    for (int i = 0; i < KEYS; i++) {
        char key[16];
        snprintf(key, sizeof key, "key%d", i);
        struct hashed_key hashed_key = hashed(key);
        bool has_moved = false;
        for (const struct pool *earlier = pools; earlier < pool; earlier++)
            has_moved |= placement_owner(earlier->placement, &hashed_key) != owner_of(key);
        ASSERT_QUIETLY(needs_slow_path(key) == has_moved);
        moved += hash_bitmap_may_have(pool->history.changes->bitmap, (uint32_t)hashed_key.hash);
    }
    ck_assert(moved > KEYS / 10 && moved < KEYS / 2);
    tear_down();
}

TEST(the_same_ring_again_is_no_change)
{
    change_to("ab");
    change_to("ba");
    ck_assert_uint_eq(pool->history.changes->count, 0);
    tear_down();
}

TEST(sources_come_newest_first_once_each_and_without_the_owner)
{
    for (const char *name = "abacbd"; *name; name++)
        change_to((char[]){*name, 0});
    expect_sources("bca");
    change_to("a");
    expect_sources("dbc");
    ck_assert_uint_eq(watermark_on('a'), 0);
    tear_down();
}

TEST(an_abandoned_server_is_no_source_and_is_distrusted_when_it_returns)
{
    change_to("a");
    change_to("b");
    ck_assert(history_abandon(&pool->history, server('a')));
    ck_assert(!history_abandon(&pool->history, server('a')));
    expect_sources("");
    ck_assert(needs_slow_path("key"));
    change_to("a");
    ck_assert_uint_eq(watermark_on('a'), WATERMARK_UNKNOWN);
    tear_down();
}

TEST(a_server_that_returned_inside_the_window_stays_trusted)
{
    change_to("a");
    change_to("b");
    change_to("a");
    end_handoffs();
    ck_assert_uint_eq(watermark_on('a'), 0);
    ck_assert(!needs_slow_path("key"));
    tear_down();
}

TEST(a_watermark_stays_until_the_server_restarts)
{
    change_to("a");
    change_to("b");
    end_handoffs();
    probe('a', clock_now_ms(), COUNTER, STARTED);
    change_to("a");
    end_handoffs();
    ck_assert(needs_slow_path("key"));
    probe('a', 0, COUNTER - 1, STARTED); /* one that began before the mark was taken */
    probe('a', clock_now_ms() + 1, COUNTER + 100, STARTED);
    ck_assert_uint_eq(watermark_on('a'), COUNTER);

    probe('a', clock_now_ms() + 1, COUNTER + 100, STARTED + 60);
    ck_assert_uint_eq(watermark_on('a'), 0);
    ck_assert(history_is_outdated(&pool->history));
    follow_with(pool->config);
    ck_assert(!needs_slow_path("key"));
    tear_down();
}

TEST(the_number_of_open_and_of_kept_changes_is_bounded)
{
    for (int i = 0; i <= HISTORY_MOST_KEPT + 3; i++)
        change_to(i % 2 ? "a" : "b");
    for (size_t i = 0; i < pool->history.changes->count; i++)
        ck_assert(change_has_open_old_owner(pool->history.changes->entries[i].change) ==
                  (i < HISTORY_MOST_OPEN));
    end_handoffs();
    ck_assert_uint_eq(pool->history.changes->count, HISTORY_MOST_KEPT);
    ck_assert_uint_eq(pool->history.forgotten, 3);
    tear_down();
}
