/* Chooses between the fast path and the slow path, for a command whose pool is known. */
#pragma once

#include "route/core/direct.h"
#include "route/operation/slow_path.h"

/* Whether the owner may hold an outdated value of the key. An owner that is merely down does not
 * need the slow path, because its backend refuses the request. */
static inline bool pool_route_owner_is_untrusted(const struct pool *pool, struct server *owner,
                                                 struct span key)
{
    return owner->health.distrust.cas ||
           health_find_pending_delete(&owner->health, key, pool_epoch(pool));
}

/* Sends a command on one key to the pool's servers, past the hot cache. */
static inline void pool_route_send_hashed(struct view *view, const struct pool *pool,
                                          const struct hashed_key *key, struct server *owner,
                                          struct request *request)
{
    request->served_by = owner;
    if (pool->always_locks ||
        (pool->history.needs_key_check && history_needs_slow_path(&pool->history, key, owner)))
        slow_path_send(view, pool, key, false, request);
    else if (slow_path_is_busy(view->router, key) ||
             (owner->health.degraded && pool_route_owner_is_untrusted(pool, owner, key->key)))
        slow_path_send(view, pool, key, true, request);
    else
        direct_send(view->router, pool, owner, key, request);
}

/* The same for a key that has not been hashed yet. */
static inline void pool_route_send(struct view *view, const struct pool *pool,
                                   struct request *request)
{
    struct hashed_key key = placement_hash(pool->placement, request->command.key);
    pool_route_send_hashed(view, pool, &key, placement_owner(pool->placement, &key), request);
}
