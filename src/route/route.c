#include "route/route.h"

#include "route/broadcast/flush.h"
#include "route/broadcast/stats.h"
#include "route/hot_cache.h"
#include "route/pool_route.h"

/* Fails the request if it is for a pool that has no servers yet. */
static bool refuse_early(const struct topology *topology, size_t entrance, struct request *request,
                         const struct span *key)
{
    if (!topology_awaits_servers(topology, topology->entrances[entrance].pool_name, key))
        return false;
    request_fail(request, SPAN("SERVER_ERROR no server has been discovered yet\r\n"));
    return true;
}

void route_everywhere(struct view *view, size_t entrance, struct request *request)
{
    if (request->command.verb == VERB_STATS) {
        stats_request(view, &view->topology->entrances[entrance], request);
    } else if (!refuse_early(view->topology, entrance, request, NULL)) {
        request = stamps_guard(&view->router->all->stamps.of_flushes, request);
        if (request)
            flush_request(view, &view->topology->entrances[entrance], request);
    }
}

/* For requests that all go to `pool`, which may be NULL. */
static void route_run(struct view *view, size_t entrance, const struct pool *pool,
                      struct request **requests, struct span *keys, size_t count)
{
    if (pool && !pool->guards_cache) {
        uint32_t hashes[HASH_BATCH_KEYS];
        ring_hash_batch(pool->ring, keys, count, hashes);
        /* In a loop of their own, so that their misses of the CPU's cache overlap. */
        struct server *owners[HASH_BATCH_KEYS];
        for (size_t i = 0; i < count; i++)
            owners[i] = placement_owner(pool->placement, hashes[i]);
        for (size_t i = 0; i < count; i++)
            pool_route_send_hashed(view, pool, hashes[i], owners[i], requests[i]);
        return;
    }
    for (size_t i = 0; i < count; i++) {
        if (pool)
            hot_request(view, pool, requests[i]);
        else if (!refuse_early(view->topology, entrance, requests[i], &keys[i]))
            request_fail(requests[i], SPAN("SERVER_ERROR no pool serves this key\r\n"));
    }
}

void route_batch(struct view *view, size_t entrance, struct request **requests, size_t count)
{
    const struct reach *reach = &view->topology->entrances[entrance].reach;
    const struct pool *pool = NULL;
    struct span keys[HASH_BATCH_KEYS];
    size_t first = 0;
    for (size_t i = 0; i < count; i++) {
        keys[i] = requests[i]->command.key;
        const struct pool *own = reach_pool(reach, keys[i]);
        if (own != pool && i > first) {
            route_run(view, entrance, pool, requests + first, keys + first, i - first);
            first = i;
        }
        pool = own;
    }
    route_run(view, entrance, pool, requests + first, keys + first, count - first);
}
