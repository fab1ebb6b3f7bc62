/* A running pool: its placement, its servers, and the history of its changes. Immutable. */
#pragma once

#include "topology/core/pool_state.h"
#include "topology/handoff/history.h"

struct pool {
    const struct pool_config *config;
    struct placement *placement;
    /* With replicas or failover a key can be on several servers, so every request takes the key
     * lock. */
    bool always_locks;
    /* Writes must update the write stamps, because a worker may have a hot cache for this pool,
     * under this topology or the previous one. */
    bool guards_cache;
    struct history history;
    struct pool_state *state;
    /* The first `server_count` are those of the placement. The rest, up to `used_count`, have left
     * the placement in a change whose keys are still moving. */
    struct server **servers;
    size_t server_count;
    size_t used_count;
    /* Unique among all pools of all topologies. */
    uint64_t serial;
    /* The start of each log line about this pool. */
    char log_prefix[POOL_NAME_BYTES + 8];
};

/* Shares the servers and continues the history of `previous`, which may be NULL. `router_count` is
 * the number of threads that talk to servers. Returns false if memory ran out. The pool must be
 * torn down either way. */
bool pool_setup(struct pool *pool, const struct pool_config *config, const struct pool *previous,
                unsigned router_count);
void pool_teardown(struct pool *pool);

static inline struct distribution *pool_distribution(const struct pool *pool)
{
    return pool->placement->distribution;
}

/* The epoch rises when a server of the pool is marked up, and when the placement changes. A
 * failover key is valid only during the epoch in which it was written. */
static inline uint64_t pool_epoch(const struct pool *pool)
{
    return HEALTH_FIRST_EPOCH + pool->state->recoveries + pool->history.generation;
}

/* The watermark for a key on this server. It is the higher of the history's watermark and the
 * server's distrust. */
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
