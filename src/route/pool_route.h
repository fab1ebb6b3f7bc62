/* Chooses the path for a command whose pool is known. */
#pragma once

#include "route/core/direct.h"
#include "route/operation/slow_path.h"

static inline bool is_moving_or_may_be_leftover(const struct pool *pool, const struct server *owner,
                                                struct span key, uint32_t hash)
{
    return history_needs_slow_path(&pool->history, &(struct hashed_key){key, pool->ring, hash},
                                   owner);
}

/* A server that is only down needs no care: its backend refuses the request. */
static inline bool cannot_be_trusted(const struct view *view, const struct pool *pool,
                                     struct server *owner, struct span key)
{
    return owner->health.distrust.cas ||
           health_find_pending_delete(&owner->health, key,
                                      router_epoch(view->router->shared, pool));
}

static inline void pool_route_send_hashed(struct view *view, const struct pool *pool, uint32_t hash,
                                          struct server *owner, struct request *request)
{
    struct span key = request->command.key;
    request->served_by = owner;
    if (pool->always_locks ||
        (pool->history.needs_key_check && is_moving_or_may_be_leftover(pool, owner, key, hash)))
        slow_path_send(view, pool, hash, false, request);
    else if (slow_path_is_busy(view->router, hash) ||
             (owner->health.degraded && cannot_be_trusted(view, pool, owner, key)))
        slow_path_send(view, pool, hash, true, request);
    else
        direct_send(view->router, pool, owner, hash, request);
}

/* For a command on one key of this pool, passing by the hot cache. */
static inline void pool_route_send(struct view *view, const struct pool *pool,
                                   struct request *request)
{
    uint32_t hash = ring_hash(pool->ring, request->command.key);
    pool_route_send_hashed(view, pool, hash, placement_owner(pool->placement, hash), request);
}
