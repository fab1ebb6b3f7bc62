#include "topology/handoff/fixture.h"

#include <stdio.h>

#include "base/core/clock.h"
#include "distribution/members.h"
#include "topology/core/modulo.h"
#include "topology/handoff/change_list.h"
#include "unit.h"

struct pool pools[MOST_TOPOLOGIES];
struct pool *pool;
const struct history *history;

static struct pool_config configs[MOST_TOPOLOGIES];
static size_t topology_count;

/* The port is the letter's code. */
static struct address address_of(char letter)
{
    char text[32];
    struct address address;
    snprintf(text, sizeof text, "127.0.0.1:%d", letter);
    ASSERT_QUIETLY(address_parse(&address, span_of(text), MEMCACHED_PORT) == NULL);
    return address;
}

static void add_topology(const struct pool_config *config)
{
    ck_assert_uint_lt(topology_count, MOST_TOPOLOGIES);
    struct pool *next = &pools[topology_count++];
    ck_assert(pool_setup(next, config, pool, 1));
    pool = next;
    history = &pool->history;
}

/* No setting chooses modulo, so the pool is built with a ring and its history is built again. */
static void switch_to_modulo(const struct pool *previous)
{
    history_teardown(&pool->history);
    modulo_replace_ring(pool->placement->distribution);
    ck_assert(history_setup(&pool->history, previous ? &previous->history : NULL,
                            previous ? previous->placement : NULL, pool->placement));
}

void build_topology(struct layout layout)
{
    static struct members members;
    members.count = 0;
    for (const char *letter = layout.servers; *letter; letter++)
        members.at[members.count++] = (struct member){address_of(*letter), .weight = 1};
    ck_assert_uint_lt(topology_count, MOST_TOPOLOGIES);
    struct pool_config *config = &configs[topology_count];
    *config = (struct pool_config){.servers = {.items = members.at, .count = members.count},
                                   .distribution = {.points = 160, .hash = layout.hash},
                                   .replicas = layout.replicas,
                                   .handoff_ms = 1000};
    const struct pool *previous = pool;
    add_topology(config);
    if (layout.modulo)
        switch_to_modulo(previous);
}

void change_layout(struct layout layout)
{
    build_topology(layout);
    pool_activate(pool);
}

void change_to(const char *servers)
{
    change_layout((struct layout){servers});
}

void refresh(void)
{
    add_topology(pool->config);
    pool_activate(pool);
}

void tear_down(void)
{
    while (topology_count)
        pool_teardown(&pools[--topology_count]);
    pool = NULL;
    history = NULL;
}

static bool gate_allows(const struct history_gate *gate, const struct change *change,
                        enum change_stage stage)
{
    const struct test_gate *test = CONTAINER_OF(gate, const struct test_gate, gate);
    ASSERT_QUIETLY(stage == CHANGE_CLOSING || stage == CHANGE_PAST);
    return (test->stages & 1U << stage) && (!test->only || test->only == change);
}

struct change *advance(struct test_gate gate)
{
    gate.gate.allows = gate_allows;
    return history_advance(history, &gate.gate);
}

void end_change(struct change *change)
{
    ck_assert_ptr_nonnull(change);
    history_begin_closing(change);
    history_end_change(change);
}

void end_handoffs(void)
{
    for (size_t open = history_summary(history).open_changes; open > 0; open--)
        end_change(advance((struct test_gate){.stages = ALLOW_CLOSING}));
    ck_assert(history_is_outdated(history));
    refresh();
    ck_assert_ptr_null(advance((struct test_gate){.stages = ALLOW_PAST}));
    ck_assert(history_is_outdated(history));
    refresh();
}

struct change *change_at(size_t index)
{
    ck_assert_uint_lt(index, change_count());
    return history->changes->entries[index].change;
}

size_t change_count(void)
{
    return history->changes->count;
}

bool is_open(const struct change *change)
{
    return history_describe_change(change).has_open_old_owner;
}

struct server *server(char letter)
{
    struct address address = address_of(letter);
    struct server **listed = placement_find(pool->placement, &address);
    return listed ? *listed : history_find_server(history, &address);
}

char letter_of(const struct server *server)
{
    return (char)server->address.port;
}

const char *numbered_key(int number)
{
    static char key[16];
    snprintf(key, sizeof key, "key%d", number);
    return key;
}

struct hashed_key hashed(const char *key)
{
    return placement_hash(pool->placement, span_of(key));
}

struct server *owner_of(const char *key)
{
    struct hashed_key hashed_key = hashed(key);
    return placement_owner(pool->placement, &hashed_key);
}

bool needs_slow_path(const char *key)
{
    struct hashed_key hashed_key = hashed(key);
    return history->needs_key_check && history_needs_slow_path(history, &hashed_key, owner_of(key));
}

uint64_t watermark_of(const char *key, char letter)
{
    struct hashed_key hashed_key = hashed(key);
    return history_watermark(history, &hashed_key, server(letter));
}

const char *sources_of(const char *key)
{
    static char letters[MOST_TOPOLOGIES];
    struct server *sources[MOST_TOPOLOGIES];
    struct hashed_key hashed_key = hashed(key);
    size_t count = history_sources(history, &hashed_key, owner_of(key), sources);
    ASSERT_QUIETLY(count <= history->most_sources);
    for (size_t i = 0; i < count; i++)
        letters[i] = letter_of(sources[i]);
    letters[count] = '\0';
    return letters;
}

void probe(char letter, uint64_t counter)
{
    struct cas_probe_result result = {clock_now_ms(), counter, SERVER_STARTED, .uptime_s = 3600};
    history_update_watermarks(history, server(letter), &result);
}
