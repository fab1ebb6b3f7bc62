#include "route/route.h"

#include "base/core/clock.h"
#include "route/broadcast/flush.h"
#include "route/broadcast/stats.h"
#include "route/hot_cache.h"
#include "route/pool_route.h"

/* Fails the request, and returns true, if it is for a pool that has no servers yet. */
static bool refuse_early(const struct topology *topology, size_t frontend, struct request *request,
                         const struct span *key)
{
    if (!topology_awaits_servers(topology, topology->frontends[frontend].pool_name, key))
        return false;
    request_fail(request, SPAN("SERVER_ERROR no server has been discovered yet\r\n"));
    return true;
}

void route_everywhere(struct view *view, size_t frontend, const char *client_name,
                      struct request *request)
{
    request->pool_view = NULL;
    if (request->command.verb == VERB_STATS)
        stats_request(view, &view->topology->frontends[frontend], request);
    else if (!refuse_early(view->topology, frontend, request, NULL))
        flush_request(view, &view->topology->frontends[frontend], client_name, request);
}

static void start_deadline(uint64_t deadline_ms, struct request **requests, size_t count)
{
    uint64_t send_by_ms = clock_now_ms() + deadline_ms - request_reply_time_ms(deadline_ms);
    for (size_t i = 0; i < count; i++)
        requests[i]->send_by_ms = send_by_ms;
}

/* Routes consecutive requests that all go to `pool`. If `pool` is NULL, they fail. */
static void route_run(struct view *view, size_t frontend, const struct pool *pool,
                      struct request **requests, const struct span *keys, size_t count)
{
    struct pool_view *pool_view = pool ? view_of_pool(view, pool) : NULL;
    if (pool)
        pool_view_open(pool_view, count);
    for (size_t i = 0; i < count; i++)
        requests[i]->pool_view = pool_view;
    if (pool && pool->config->deadline_ms)
        start_deadline(pool->config->deadline_ms, requests, count);
    if (pool && !pool->guards_cache) {
        struct hashed_key hashed[HASH_BATCH_KEYS];
        struct server *owners[HASH_BATCH_KEYS];
        key_hasher_hash_batch(&pool_distribution(pool)->hasher, keys, count, hashed);
        /* All owners are looked up before any is used, so that the CPU's cache misses overlap. */
        placement_owners(pool->placement, hashed, count, owners);
        for (size_t i = 0; i < count; i++)
            pool_route_send_hashed(view, pool, &hashed[i], owners[i], requests[i]);
        return;
    }
    for (size_t i = 0; i < count; i++) {
        if (pool)
            hot_cache_send(view, pool, requests[i]);
        else if (!refuse_early(view->topology, frontend, requests[i], &keys[i]))
            request_fail(requests[i], SPAN("SERVER_ERROR no pool serves this key\r\n"));
    }
}

void route_batch(struct view *view, size_t frontend, struct request **requests, size_t count)
{
    const struct pool_selector *selector = &view->topology->frontends[frontend].selector;
    const struct pool *pool = NULL;
    struct span keys[HASH_BATCH_KEYS];
    size_t first = 0;
    for (size_t i = 0; i < count; i++) {
        keys[i] = requests[i]->command.key;
        const struct pool *own = pool_selector_find(selector, keys[i]);
        if (own != pool && i > first) {
            route_run(view, frontend, pool, requests + first, keys + first, i - first);
            first = i;
        }
        pool = own;
    }
    route_run(view, frontend, pool, requests + first, keys + first, count - first);
}
