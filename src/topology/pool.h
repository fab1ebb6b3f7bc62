/* A pool as it runs: its ring, its servers, and the changes that led there. Immutable. */
#pragma once

#include "topology/handoff/history.h"

struct pool {
    const struct pool_config *config;
    struct placement *placement;
    /* A key can be on more than one server, so each request takes a turn on it. */
    bool always_locks;
    /* A worker may have a hot cache, if only under the topology before this one. */
    bool guards_cache;
    struct history history;
    /* First the servers on the ring, then up to `used_count` those that keys are leaving. */
    struct server **servers;
    size_t server_count;
    size_t used_count;
    /* No other pool of any topology has the same. */
    uint64_t serial;
    /* What a line of the log about it starts with. */
    char log_prefix[POOL_NAME_BYTES + 8];
};

/* Takes over the servers and the history of `previous`, which may be NULL. `router_count` is the
 * number of threads that talk to servers. False if memory ran out; it must be torn down either way.
 */
bool pool_setup(struct pool *pool, const struct pool_config *config, const struct pool *previous,
                unsigned router_count);
void pool_teardown(struct pool *pool);

static inline struct distribution *pool_distribution(const struct pool *pool)
{
    return pool->placement->distribution;
}

/* The watermark for a key on this server: the higher of the history's and of the server's distrust.
 */
static inline uint64_t pool_watermark(const struct pool *pool, const struct hashed_key *key,
                                      const struct server *server)
{
    return size_max(history_watermark(&pool->history, key, server), server->health.distrust.cas);
}

/* Whether the server is among `servers`. */
bool pool_uses(const struct pool *pool, const struct server *server);

/* Gives the servers the pool's settings, and starts the handoff of a new change. */
void pool_activate(const struct pool *pool);

/* Stops fetching keys from this old owner, and logs the cause. Call it when a delete on the old
 * owner has failed: the server may now hold a value that is out of date. Any thread may call it. */
void pool_abandon_handoff(const struct pool *pool, const struct server *old_owner,
                          struct span cause);
